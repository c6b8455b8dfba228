"""The user's answers to a table's doubts, and the account of what was read with them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

_current: ContextVar[tuple[tuple["Choice", ...], list["Account"]]] = ContextVar("choices")


@dataclass
class Choice:
    """An option such as `--unit mast.csv:speed=mph`. Without a `file`, it holds for all."""

    option: str
    value: str
    name: str = ""
    file: str = ""
    used: bool = False

    def take(self) -> str:
        self.used = True
        return self.value


@dataclass
class Account:
    """What became of a table's lines, and how its columns (by their headings) were read."""

    source: str
    file: str
    choices: list[Choice]
    rows: int = 0
    left_out: dict[str, list[int]] = field(default_factory=dict)  # Lines, by what they are.
    notes: list[str] = field(default_factory=list)  # Titles, comments and footers.
    roles: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)

    def chosen(self, option: str) -> list[Choice]:
        return [choice for choice in self.choices if choice.option == option]


@contextmanager
def choosing(*choices: Choice) -> Iterator[list[Account]]:
    """Let these choices hold for the tables that are read inside, and collect their accounts."""
    token = _current.set((choices, []))
    try:
        yield _current.get()[1]
    finally:
        _current.reset(token)


def open_account(path: str | Path) -> Account:
    choices, accounts = _current.get(((), []))
    source, file = "standard input" if str(path) == "-" else str(path), Path(path).name
    accounts.append(Account(source, file, [c for c in choices if c.file in ("", file)]))
    return accounts[-1]
