"""Writing a file without ever harming what is already there."""

import os
import shutil
import signal
import tempfile
import threading
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from jaxibl.errors import InputError

TABLE_SUFFIXES = (".csv", ".tsv", ".json", ".xlsx")
FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".eps", ".jpg", ".jpeg", ".tif", ".tiff")

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


def check_output(
    path: str | Path | None, suffixes: Collection[str], inputs: Iterable[str | Path | None] = ()
) -> None:
    """Refuse, before any work, a path that cannot be written or that is one of the `inputs`."""
    if path is None:
        return
    path = Path(path)
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(suffixes)}")
    try:
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device")
        if any(_same_file(target, Path(other)) for other in inputs if other is not None):
            raise InputError(f"cannot write {path}: this command also uses it; choose another name")
        if not all(os.access(p, os.W_OK) for p in (target, target.parent) if p.exists()):
            raise InputError(f"cannot write {path}: permission denied")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def check_folder(
    path: str | Path, names: Iterable[str] = (), inputs: Iterable[str | Path | None] = ()
) -> None:
    """Refuse, before any work, a folder that cannot take files of these `names`."""
    path, inputs = Path(path), list(inputs)
    try:
        if not path.exists():
            check_output(path, [path.suffix.lower()])
        elif not path.is_dir():
            raise InputError(f"cannot write {path}: it is a file, and a folder is needed")
        elif not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: permission denied")
        for file in (path / name for name in names if (path / name).parent.is_dir()):
            check_output(file, [file.suffix.lower()], inputs)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def atomic_write(path: str | Path) -> Iterator[Path]:
    """Give a temporary path with the same name, which replaces `path` if the block succeeds."""
    target = Path(os.path.realpath(path))
    with _scratch(target.parent, path) as folder:
        temporary = folder / Path(path).name
        yield temporary
        _move_in([(temporary, target)])


@contextmanager
def atomic_folder(path: str | Path) -> Iterator[Path]:
    """Give a temporary folder, whose files all appear in `path` if the block succeeds.

    Files of other names that `path` or its subfolders already hold are kept.
    """
    target = Path(os.path.realpath(path))
    with ExitStack() as stack:
        scratch = stack.enter_context(_scratch(target if target.is_dir() else target.parent, path))
        temporary = scratch / "new"
        temporary.mkdir()
        try:
            yield temporary
        except InputError as error:  # The user knows a file by its place in their own folder.
            paths = str(temporary), str(path)
            parts = (part.replace(*paths) if isinstance(part, str) else part for part in error.args)
            raise InputError(*parts) from None
        # A link may lead to another disk, so each file is first brought next to its place.
        moves, beside = [], {}
        for new, place in list(_moves(temporary, target)):
            if place.parent not in beside:
                beside[place.parent] = stack.enter_context(_scratch(place.parent, path))
            moves.append((Path(shutil.move(new, beside[place.parent] / place.name)), place))
        _move_in(moves)


def remove_leftovers(path: str | Path) -> None:
    """Remove the hidden folders that a process left when it was killed while writing `path`."""
    target, hidden = Path(os.path.realpath(path)), f"{_prefix(path)}*"
    for left in [*target.parent.glob(hidden), *target.glob(hidden), *target.glob(f"*/{hidden}")]:
        shutil.rmtree(left, ignore_errors=True)


def _prefix(path: str | Path) -> str:
    """How the hidden folders for one path begin, unlike those of other runs beside it."""
    return f".jaxibl-{zlib.crc32(os.fsencode(os.path.realpath(path))):08x}-"


def _moves(new: Path, target: Path) -> Iterator[tuple[Path, Path]]:
    """The fewest renames that put everything in a new folder into its place."""
    if not target.exists() or not (new.is_dir() or target.is_dir()):
        yield new, target
    elif new.is_dir() and target.is_dir():
        for child in new.iterdir():
            yield from _moves(child, Path(os.path.realpath(target / child.name)))
    else:
        raise OSError(f"{target.name} is in the way")


def _move_in(moves: list[tuple[Path, Path]]) -> None:
    for new, target in moves:
        for file in filter(Path.is_file, (new, *new.rglob("*"))):
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())
        if target.exists():
            shutil.copymode(target, new)
    try:
        for new, target in moves:
            new.replace(target)
    except (KeyboardInterrupt, _Terminated):  # Too late to stop: old and new files must not mix.
        for new, target in (move for move in moves if move[0].exists()):
            new.replace(target)
        raise


class _Terminated(BaseException):
    """A signal that ends the process, as an exception, so that temporary files are removed."""


def _terminate(number: int, _: object) -> None:
    raise _Terminated(number)


@contextmanager
def _scratch(parent: Path, path: str | Path) -> Iterator[Path]:
    """A hidden folder that is gone afterwards, even if the process is told to end."""
    in_charge = threading.current_thread() is threading.main_thread()
    ours = [each for each in _ENDINGS if in_charge and signal.getsignal(each) is signal.SIG_DFL]
    for each in ours:
        signal.signal(each, _terminate)
    try:
        with tempfile.TemporaryDirectory(prefix=_prefix(path), dir=parent) as folder:
            yield Path(folder)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    except _Terminated as ending:
        if (number := ending.args[0]) in ours:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)
        raise
    finally:
        for each in ours:
            signal.signal(each, signal.SIG_DFL)


def _same_file(target: Path, other: Path) -> bool:
    if target.exists() and other.exists():
        return target.samefile(other)
    return target == Path(os.path.realpath(other))
