import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from jaxibl.cli import app, running
from jaxibl.cli.common import parse_list, parse_values
from jaxibl.cli.running import Command, cache_folder
from jaxibl.errors import InputError, Option
from jaxibl.notes import note, warn

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize(
    ("text", "values"),
    [("100, 1e3", [100, 1000]), ("-10:10:3", [-10, 0, 10]), ("0,1:100:3:log", [0, 1, 10, 100])],
)
def test_lists_and_ranges(text, values):
    assert parse_values(text, "--x") == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a finite number"),
        ("1,nan", "not a finite number"),
        ("1,000", "no thousands mark"),
        ("0,03", "decimal point"),
        ("1:10", "START:STOP:COUNT"),
        ("1:10:3:lin", "START:STOP:COUNT"),
        ("1:10:0.5", "whole number"),
        ("1:10:1e12", "whole number"),
        ("0:10:3:log", "positive ends"),
    ],
)
def test_bad_lists_name_the_option_and_the_cause(text, cause):
    with pytest.raises(InputError, match=f"--x.*{cause}"):
        parse_values(text, "--x")


def test_a_list_of_fixed_length():
    assert parse_list("1,2,3", "--mast", 3) == [1, 2, 3]
    with pytest.raises(InputError, match="--mast needs 3 numbers"):
        parse_list("1,2", "--mast", 3)


def test_each_message_is_shown_once_with_warnings_first_and_keywords_as_flags():
    own = typer.Typer()

    @own.command(cls=Command)
    def work():
        note("read")
        for _ in range(2):
            warn("try ", Option("unit", "mph", "speed", "a.csv"))
        raise InputError("give ", Option("air_density"))

    for _ in range(2):
        assert CliRunner().invoke(own).stderr == (
            "warning: try --unit a.csv:speed=mph\nnote: read\nerror: give --air-density\n"
        )


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_that_is_given_twice_is_kept_twice_or_refused(name):
    single = [
        p for p in COMMANDS[name].params if p.opts[0][0] == "-" and not (p.multiple or p.is_flag)
    ]
    assert single
    for option in single:
        result = CliRunner().invoke(app, [name, option.opts[0], "1", f"{option.opts[-1]}=2"])
        assert result.exit_code == 2 and "is given twice" in result.stderr, option.name


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("profiles a.csv --smooth --rough", "--smooth/--rough is given twice"),
        ("solve - --z01 1 --z02 2 --column x=a --column x=b", "--column"),
        ("solve - --z01 1 --z02 2 --column x=a --unit x=km --unit x=m", "--unit"),
        ("solve - --z01 1 --z02 2 --column x=a --decimal . --decimal ,", "--decimal"),
        ("solve - --z01 1 --z02 2 --column x=a --block 1-2 --block 1-3", "--block"),
        ("solve --device tpu", "cpu or gpu"),
    ],
)
def test_options_that_contradict_each_other_are_refused(line, words):
    result = CliRunner().invoke(app, line.split(), "a,b\n100,200\n300,400\n")
    assert result.exit_code == 2 and words in result.stderr.splitlines()[-1]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.slow
def test_a_full_disk_behind_standard_output_is_a_plain_error():
    call = [sys.executable, "-m", "jaxibl", "classes", "corine"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(call, stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr.endswith(b"error: cannot write the output: No space left on device\n")


@pytest.mark.slow
@pytest.mark.parametrize("platforms", ["cuda", "nonsense"])
def test_a_platform_that_is_not_there_is_a_plain_error(platforms):
    call = [sys.executable, "-m", "jaxibl", "solve", "--z01=0.1", "--z02=0.01", "--x=100"]
    env = os.environ | {"JAX_PLATFORMS": platforms, "CUDA_VISIBLE_DEVICES": ""}
    done = subprocess.run(call, env=env, capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: JAX_PLATFORMS is")
    assert subprocess.run([*call, "--device=cpu"], env=env, capture_output=True).returncode == 0


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="sets the cache's place by XDG")


@linux_only
def test_the_cache_keeps_its_newest_entries_and_must_be_private(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAXIBL_NO_CACHE")
    monkeypatch.setattr(running, "CACHE_LIMIT", 20)
    folder = cache_folder()
    for age, name in enumerate(["b-cache", "a-cache", "c-cache", "notes"]):
        (folder / name).write_bytes(bytes(10))
        os.utime(folder / name, (1000 - age,) * 2)
    assert {entry.name for entry in cache_folder().iterdir()} == {"a-cache", "b-cache", "notes"}
    folder.chmod(0o770)
    assert cache_folder() is None and "others can write" in caplog.text


@linux_only
def test_the_cache_is_optional(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("JAXIBL_NO_CACHE", "1")
    assert cache_folder() is None and not list(tmp_path.iterdir())
    monkeypatch.delenv("JAXIBL_NO_CACHE")
    assert cache_folder() == tmp_path / "jaxibl"
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    assert cache_folder() is None


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [(["--help"], "solve"), (["solve", "--help"], "Examples:"), (["--version"], "jaxibl 0.")],
)
def test_help_loads_nothing_heavy(arguments, shown):
    call = [sys.executable, "-X", "importtime", "-m", "jaxibl", *arguments]
    done = subprocess.run(call, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert shown in done.stdout and "typer" in loaded
    assert not loaded & {"jax", "numpy", "pandas", "matplotlib"}
