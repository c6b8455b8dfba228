import errno
import os
import shutil
import signal
import subprocess
import sys
from contextlib import nullcontext

import pytest

from jaxibl.errors import InputError
from jaxibl.files import TABLE_SUFFIXES, atomic_folder, atomic_write, check_folder, check_output


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "old.csv"
    path.write_text("old")
    return path


@pytest.mark.parametrize(
    ("failure", "seen"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), InputError)],
)
def test_a_failed_write_leaves_the_old_file_and_nothing_else(old, failure, seen):
    with pytest.raises(seen), atomic_write(old) as temporary:
        temporary.write_text("half")
        raise failure
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.skipif(sys.platform == "win32", reason="a process is ended without a signal there")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_nothing_behind(old, name):
    code = (
        "import signal, sys; from jaxibl.files import atomic_folder, atomic_write\n"
        f"signal.signal(ending := signal.{name}, signal.SIG_DFL)\n"
        "with atomic_folder(sys.argv[1]) as folder, atomic_write(folder / 'old.csv') as file:\n"
        "    file.write_text('half'); signal.raise_signal(ending)"
    )
    done = subprocess.run([sys.executable, "-c", code, old.parent])
    assert done.returncode == -getattr(signal, name)
    assert list(old.parent.iterdir()) == [old] and old.read_text() == "old"


def test_a_folder_appears_whole_and_keeps_other_files(tmp_path):
    target = tmp_path / "out"
    for names in (["a", "sub/b", "sub/c"], ["sub/b", "d"]):
        with atomic_folder(target) as folder:
            (folder / "sub").mkdir()
            for name in names:
                (folder / name).write_text(names[0])
            assert not (target / names[-1]).exists()
    found = {p.relative_to(target).as_posix(): p.read_text() for p in target.rglob("?")}
    assert found == {"a": "a", "sub/b": "sub/b", "sub/c": "a", "d": "sub/b"}
    assert list(tmp_path.iterdir()) == [target] and len(list(target.iterdir())) == 3


@pytest.mark.parametrize("full", [False, True])
def test_a_subfolder_on_another_disk_changes_with_the_rest(tmp_path, monkeypatch, full):
    out, disk = tmp_path / "out", tmp_path / "disk"
    for folder in (out, disk):
        folder.mkdir()
        (folder / "a").write_text("old")
    (out / "tab").symlink_to(disk)
    rename = os.replace

    def within_a_disk(source, target):
        if len({str(disk) in os.path.realpath(path) for path in (source, target)}) > 1:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        rename(source, target)

    def no_space(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "rename", within_a_disk)
    monkeypatch.setattr(os, "replace", within_a_disk)
    if full:
        monkeypatch.setattr(shutil, "copyfile", no_space)
    with pytest.raises(InputError) if full else nullcontext(), atomic_folder(out) as folder:
        (folder / "tab").mkdir()
        for name in ("a", "tab/a"):
            (folder / name).write_text("new")
    assert {(folder / "a").read_text() for folder in (out, disk)} == {"old" if full else "new"}
    assert {path.name for path in (*out.iterdir(), *disk.iterdir())} == {"a", "tab"}


def test_unusable_folders(old):
    check_folder(old.parent / "new", ["old.csv"], [old])
    with pytest.raises(InputError, match="a folder is needed"):
        check_folder(old)
    with pytest.raises(InputError, match="also uses it"):
        check_folder(old.parent, ["old.csv"], [old])


def test_a_write_follows_links_and_keeps_permissions(old):
    old.chmod(0o640)
    (link := old.with_name("link.csv")).symlink_to(old)
    with atomic_write(link) as temporary:
        temporary.write_text("new")
    assert (old.read_text(), old.stat().st_mode & 0o777, link.is_symlink()) == ("new", 0o640, True)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_an_input_is_no_output_under_another_name(old, link):
    getattr(other := old.with_name("other.csv"), link)(old)
    with pytest.raises(InputError, match="also uses it"):
        check_output(other, TABLE_SUFFIXES, inputs=[None, old])


@pytest.mark.parametrize(
    ("name", "cause"),
    [("a.doc", "must end in .csv"), ("no/a.csv", "no folder"), ("d.csv", "a folder")],
)
def test_unusable_paths(tmp_path, name, cause):
    (tmp_path / "d.csv").mkdir()
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, TABLE_SUFFIXES)
