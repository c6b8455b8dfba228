import pytest

from jaxibl.assessment.folder import results_folder
from jaxibl.io.errors import InputError

# How each file starts in a folder from the release af4ba96, which wrote no checksums.
EARLIER = {
    "report.html": "<p>From a mast’s measurements and the roughness of the ground, by jaxibl 0.1.0."
    "</p><pre>jaxibl assess --write-series</pre>",
    "turbines.csv": "name,height,mean_speed,weibull_a,weibull_k,power_density,shear,flags,ti\n",
    "sectors.csv": "name,direction,frequency,mean_speed,weibull_a,weibull_k\n",
    "series.csv": "time,A\n",
    "tab/A.tab": "A, predicted by jaxibl\r\n",
}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def write(folder, names, text="result", inputs=(), overwrite=False):
    with results_folder(folder, inputs, overwrite) as temporary:
        put(temporary, dict.fromkeys(names, text))


@pytest.mark.parametrize("name", [*EARLIER, "map.wrg", "map.tif", "check.csv"])
@pytest.mark.parametrize("earlier_run", [False, True])
def test_the_users_own_file_is_replaced_only_on_request(tmp_path, name, earlier_run):
    if earlier_run:
        write(tmp_path, [name])
    put(tmp_path, {name: "name,x,y,height\n"})
    with pytest.raises(InputError, match=f"holds {name}, which jaxibl did not write"):
        write(tmp_path, [name, "other.csv"])
    assert (tmp_path / name).read_text() == "name,x,y,height\n"
    assert not (tmp_path / "other.csv").exists() and not list(tmp_path.glob(".*"))
    write(tmp_path, [name], overwrite=True)
    assert (tmp_path / name).read_text() == "result"


def test_an_input_is_never_replaced(tmp_path):
    write(tmp_path, ["tab/A.tab"])
    with pytest.raises(InputError, match="also uses it"):
        write(tmp_path, ["tab/A.tab"], inputs=[tmp_path / "tab/A.tab"], overwrite=True)


def test_reruns_replace_what_any_earlier_run_wrote(tmp_path, caplog):
    caplog.set_level("INFO")
    put(tmp_path, EARLIER | {"notes.txt": "mine"})
    write(tmp_path, ["report.html"])
    assert "still holds turbines.csv, sectors.csv, tab/A.tab, series.csv" in caplog.text
    write(tmp_path, EARLIER, "again")
    assert {(tmp_path / name).read_text() for name in EARLIER} == {"again"}
    assert (tmp_path / "notes.txt").read_text() == "mine"
