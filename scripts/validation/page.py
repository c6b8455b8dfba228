"""A Markdown page whose tables stand between `<!-- table NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Mapping
from pathlib import Path

from jaxibl.errors import InputError
from jaxibl.files import atomic_write

Table = list[list[str]]  # the header, then the rows

_BLOCK = re.compile(r"<!-- table (\S+) -->\n((?:\|.*\n|\n)*)<!-- end -->")


def read(path: Path) -> str:
    """The page's text, which must have markers."""
    try:
        text = path.read_text("utf-8")
    except (OSError, UnicodeError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if not _BLOCK.search(text):
        raise InputError(f"{path} has no table between <!-- table NAME --> and <!-- end -->")
    return text


def write(path: Path, text: str) -> None:
    """Replace the page, or leave it whole."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, "utf-8", newline="\n")


def rewrite(text: str, tables: Mapping[str, Table], keep: str | None = None) -> str:
    """Replace the named tables. Old rows whose first cell starts with `keep` stay, at the top."""
    if missing := tables.keys() - {name for name, _ in _BLOCK.findall(text)}:
        raise InputError(f"the page has no markers for the table {', '.join(sorted(missing))}")

    def replace(block: re.Match[str]) -> str:
        name, old = block.groups()
        if name not in tables:
            return block[0]
        header, *rows = (f"| {' | '.join(cells)} |" for cells in tables[name])
        kept = [line for line in old.splitlines() if keep and line.startswith(f"| {keep}")]
        lines = [header, "|" + "---|" * len(tables[name][0]), *kept, *rows]
        return "\n".join([f"<!-- table {name} -->", "", *lines, "", "<!-- end -->"])

    return _BLOCK.sub(replace, text)
