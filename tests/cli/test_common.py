import logging
import subprocess
import sys
from pathlib import Path

import pytest

from jaxibl.cli.common import cache_folder, command, parse_list, parse_values
from jaxibl.io.errors import InputError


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


def test_a_repeated_warning_is_one_notice_in_each_command(capsys):
    @command
    def work():
        for message in "aba":
            logging.getLogger("jaxibl.part").warning(message)

    work()
    work()
    assert capsys.readouterr().err == "note: a\nnote: b\n" * 2


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_behind_standard_output_is_a_plain_error():
    code = (
        "import typer; from jaxibl.cli.common import command; "
        "from jaxibl.io.export.output import write_table; "
        "typer.run(command(lambda: write_table({'x': [1]})))"
    )
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([sys.executable, "-c", code], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2
    assert done.stderr == b"error: cannot write the output: No space left on device\n"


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
