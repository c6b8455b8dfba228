"""The keywords that settle a table's doubts, and the account of what was read with them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self, TypedDict, cast

from jaxibl.errors import InputError, Option, quoted

_FORMS = {
    "block": (r"\d{1,9}-\d{0,9}", "FIRST-LAST"),
    "decimal": ("[.,]", "a point or a comma"),
    "dates": ("dmy|mdy|ymd", "dmy, mdy or ymd"),
}


class Keywords(TypedDict, total=False):
    """What every reader of a table takes. `tables` are options that several tables share."""

    column: Mapping[str, str]
    unit: Mapping[str, str]
    sheet: str
    block: str
    decimal: str
    dates: str
    gap: list[float | str] | float | str
    tables: "TableOptions"


@dataclass(frozen=True)
class TableOptions:
    """Options for all the tables of one call. Each holds where it fits, and must fit somewhere."""

    options: tuple[Option, ...] = ()

    @classmethod
    def of(cls, keywords: Keywords) -> Self:
        """The options that a caller's keywords stand for."""
        return cls((*_own_options(keywords), *keywords.get("tables", cls()).options))

    def refuse_unused(self) -> None:
        """Raise an error for an option that fits none of the tables that were read."""
        for unused in (each for each in self.options if not each.used):
            raise InputError(unused, " fits no table that was read")


def take_keywords(keywords: dict[str, Any]) -> Keywords:
    """Remove the keywords for tables from among a call's other keywords, and return them."""
    names = [name for name in Keywords.__annotations__ if name in keywords]
    return cast(Keywords, {name: keywords.pop(name) for name in names})


@contextmanager
def table_options(keywords: dict[str, Any]) -> Iterator[TableOptions]:
    """Take the `Keywords` out of a call's keywords, as options for all the tables read inside.

    At the end, one that fitted no table is refused. Those in `tables` are left to their owner.
    """
    taken = take_keywords(keywords)
    shared = taken.pop("tables", TableOptions())
    own = TableOptions.of(taken)
    yield TableOptions(own.options + shared.options)
    own.refuse_unused()


@dataclass
class Account:
    """What became of a table's lines, and how its columns (by their headings) were read."""

    source: str
    file: str
    own: list[Option]  # Given for this table alone, so each must fit it.
    shared: list[Option]
    expected: set[str] = field(default_factory=set)  # The keys of the names that its reader knows.
    separator: str = ","
    marks: set[str] = field(default_factory=set)  # The decimal marks that the table is seen to use.
    left_out: dict[str, list[int]] = field(default_factory=dict)  # Lines, by what they are.
    prose: list[str] = field(default_factory=list)  # Titles, comments and footers.
    roles: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def chosen(self, option: str) -> list[Option]:
        return [each for each in self.own + self.shared if each.option == option]

    def columns(self) -> str:
        """Each column that was read, with its part and its unit."""
        read = []
        for heading in self.roles | self.remarks:
            role = self.roles.get(heading, heading)
            named = role if role == heading else f"{role} = {quoted(heading)}"
            read.append(named + self.remarks.get(heading, ""))
        return "; ".join(read)


def open_account(source: str, file: str, keywords: Keywords) -> Account:
    """The account of one table, with the options that hold for it."""
    own = _own_options(keywords)
    shared = [o for o in keywords.get("tables", TableOptions()).options if o.file in ("", file)]
    for each in own + shared:
        if each.option in _FORMS and not re.fullmatch(_FORMS[each.option][0], each.value):
            raise InputError(each, f" needs {_FORMS[each.option][1]}")
    return Account(source, file, own, shared)


def _own_options(keywords: Keywords) -> list[Option]:
    own = []
    for option, given in keywords.items():
        if option not in Keywords.__annotations__:
            raise TypeError(f"a table's reader has no keyword {option!r}")
        if isinstance(given, Mapping):
            own += [Option(option, str(value), name) for name, value in given.items()]
        elif option != "tables" and given is not None:
            values = given if isinstance(given, list | tuple | set) else [given]
            own += [Option(option, str(value)) for value in values]
    return own


def refuse_keywords(source: object, keywords: Keywords) -> None:
    """For a file that is no table, and would leave them without effect."""
    for name in sorted(keywords.keys() - {"tables"}):
        raise InputError(Option(name), f" is for a table, which {source} is not")
