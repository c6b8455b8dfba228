import hashlib
import subprocess
import sys

import pytest

from jaxibl.assessment.folder import results_folder
from jaxibl.errors import InputError
from jaxibl.files import atomic_write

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


KILLED = """
import os, sys
from pathlib import Path
from jaxibl.assessment.folder import results_folder

folder, left, rename = Path(sys.argv[1]), iter(range(int(sys.argv[2]))), Path.replace
Path.replace = lambda *paths: os._exit(9) if next(left, None) is None else rename(*paths)
with results_folder(folder, (), False) as temporary:
    (temporary / "tab").mkdir()
    for name in sys.argv[3:]:
        (temporary / name).write_text("killed")
"""


@pytest.mark.parametrize(("earlier", "renames"), [(0, 1), (0, 2), *((1, n) for n in (0, 1, 3, 6))])
def test_the_run_after_a_kill_recovers_by_itself(tmp_path, earlier, renames):
    out = tmp_path / "out"
    if earlier:
        write(out, NAMES)
    assert subprocess.run([sys.executable, "-c", KILLED, out, str(renames), *NAMES]).returncode == 9
    write(out, NAMES, "again")
    assert {(out / name).read_text() for name in NAMES} == {"again"}
    assert not list(tmp_path.rglob(".*"))
    checksum = hashlib.sha256(b"again").hexdigest()
    listed = (out / "jaxibl.sha256").read_text().splitlines()
    assert sorted(listed) == sorted(f"{checksum}  {name}" for name in NAMES)


def test_a_full_disk_is_reported_with_the_users_path(tmp_path):
    with (
        pytest.raises(InputError) as refusal,
        results_folder(tmp_path / "out", (), False) as temporary,
        atomic_write(temporary / "turbines.csv"),
    ):
        raise OSError(28, "No space left on device")
    path = tmp_path / "out" / "turbines.csv"
    assert str(refusal.value) == f"cannot write {path}: No space left on device"
