"""The folder of results, in which only files that jaxibl wrote are replaced."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from jaxibl.errors import InputError, Option
from jaxibl.files import atomic_folder, atomic_write, check_folder, remove_leftovers
from jaxibl.notes import note

CHECKSUMS = "jaxibl.sha256"

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # No file's name on Windows.


def file_names(turbines: Iterable[str] | None, grid: bool, series: bool) -> list[str]:
    """The files that a run writes, given its turbines' names. One height has no check.csv."""
    names = ["report.html"]
    if turbines is not None:
        names += ["turbines.csv", "sectors.csv", "sensitivity.csv", *tab_names(turbines)]
    names += ["map.tif", "map.nc", "map.wrg"] if grid else []
    return names + (["series.csv"] if series else [])


def tab_names(turbines: Iterable[str]) -> list[str]:
    """Paths that any system takes, distinct whatever their case.

    >>> tab_names(["WTG 1", "../a", "wtg/1", "nul"])
    ['tab/WTG_1.tab', 'tab/a.tab', 'tab/wtg_1-2.tab', 'tab/nul-2.tab']
    """
    stems: dict[str, str] = {}
    for name in turbines:
        stem = base = re.sub(r"[^\w-]+", "_", name[:50]).strip("_-") or "point"
        count = 1
        while stem.casefold() in stems or _DEVICES.fullmatch(stem):
            count += 1
            stem = f"{base}-{count}"
        stems[stem.casefold()] = stem
    return [f"tab/{stem}.tab" for stem in stems.values()]


def check_results(
    folder: Path, names: list[str], inputs: Iterable[str | Path | None], overwrite: bool
) -> dict[str, str]:
    """Refuse to replace an input, or a file that jaxibl did not write unless told to `overwrite`.

    Returns the checksums of the files in the folder that jaxibl did write.
    """
    check_folder(folder, [*names, CHECKSUMS], inputs)
    ours = _our_files(folder)
    others = [name for name in names if name not in ours and (folder / name).exists()]
    if others and not overwrite:
        raise InputError(
            f"{folder} holds {_listed(others)}, which jaxibl did not write or which changed "
            "since; choose another folder, or allow replacing with ",
            Option("overwrite"),
        )
    return ours


@contextmanager
def results_folder(
    folder: Path, inputs: Iterable[str | Path | None], overwrite: bool
) -> Iterator[Path]:
    """Give a temporary folder, whose files all appear in `folder` if they may."""
    check_folder(folder)
    remove_leftovers(folder)
    remove_leftovers(folder / CHECKSUMS)
    with atomic_folder(folder) as temporary:
        yield temporary
        files = sorted(filter(Path.is_file, temporary.rglob("*")))
        new = {file.relative_to(temporary).as_posix(): _checksum(file) for file in files}
        old = check_results(folder, list(new), inputs, overwrite)
        # Both versions are listed while the files move, so that a kill leaves none unknown.
        place = folder if folder.is_dir() else temporary
        _write_checksums(place, [*old.items(), *new.items()])
    _write_checksums(folder, (old | new).items())
    if stale := [name for name in old if name not in new]:
        note(f"{folder} still holds {_listed(stale)}, which this run did not make")


def _write_checksums(folder: Path, files: Iterable[tuple[str, str]]) -> None:
    with atomic_write(folder / CHECKSUMS) as temporary:
        temporary.write_text("".join(f"{checksum}  {name}\n" for name, checksum in files), "utf-8")


def _our_files(folder: Path) -> dict[str, str]:
    try:
        if not (folder / CHECKSUMS).exists():
            return {}
        text = (folder / CHECKSUMS).read_text("utf-8", "replace")
        return {
            name: checksum
            for checksum, name in re.findall(r"(?m)^(\w{64})  (.+)$", text)
            if (folder / name).is_file() and _checksum(folder / name) == checksum
        }
    except OSError as error:
        raise InputError(f"cannot read {error.filename}: {error.strerror}") from None


def _checksum(file: Path) -> str:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if len(names) > 6 else "")
