import pytest

from jaxibl.assessment.folder import results_folder
from jaxibl.errors import InputError

NAMES = ["report.html", "turbines.csv", "sectors.csv", "series.csv", "tab/A.tab"]


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def write(folder, names, text="result", inputs=(), overwrite=False):
    with results_folder(folder, inputs, overwrite) as temporary:
        put(temporary, dict.fromkeys(names, text))


@pytest.mark.parametrize("name", [*NAMES, "map.wrg", "map.tif", "check.csv"])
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
    put(tmp_path, {"notes.txt": "mine"})
    write(tmp_path, NAMES)
    write(tmp_path, ["report.html"])
    assert "still holds sectors.csv, series.csv, tab/A.tab, turbines.csv" in caplog.text
    write(tmp_path, NAMES, "again")
    assert {(tmp_path / name).read_text() for name in NAMES} == {"again"}
    assert (tmp_path / "notes.txt").read_text() == "mine"
