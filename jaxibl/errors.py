"""The one error for input that the user can put right, and how their text is shown."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

__all__ = ["InputError"]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

_KEYWORD = r"""\b[a-z_0-9]+=(?:'[^']*'|"[^"]*"|\{[^}]*\}|(?=[\s,;.]|$))"""  # as `Option` prints
_ADVICE = re.compile(rf"""(?:;|, and) (?:(?!, and )[^;'"])*?{_KEYWORD}[^;]*""")


@dataclass(unsafe_hash=True)
class Option:
    """A reader's keyword: one that the user gives, or one that a message asks for.

    `name` is the column that it is about. With a `file`, it holds for that file only.

    >>> print(Option("unit", "mph", name="speed"), Option("sheet", "2024"), Option("crs"))
    unit={'speed': 'mph'} sheet='2024' crs=
    """

    option: str
    value: str = ""
    name: str = ""
    file: str = ""
    used: bool = field(default=False, compare=False)

    def __str__(self) -> str:
        value = {self.name: self.value} if self.name else self.value
        return f"{self.option}={value!r}" if value else f"{self.option}="

    def take(self) -> str:
        self.used = True
        return self.value


class InputError(ValueError):
    """A file or an option cannot be used. The message says where and why.

    It is given in parts: text, other errors, and any `Option` that would settle the matter.
    """

    def __str__(self) -> str:
        return worded(self.args)


def worded(parts: Iterable[object], spell: Callable[[Option], str] = str) -> str:
    """A message from its parts, with each option as `spell` writes it, such as a command's flag."""

    def text(part: object) -> str:
        if isinstance(part, InputError):
            return worded(part.args, spell)
        return spell(part) if isinstance(part, Option) else str(part)

    return "".join(map(text, parts))


@contextmanager
def refusing(source: object = None) -> Iterator[None]:
    """Turn the library's `ValueError` into an `InputError`, after the file or option at fault."""
    try:
        yield
    except ValueError as error:
        raise InputError(*(() if source is None else (source, ": ")), error) from None


@contextmanager
def renaming(**names: str) -> Iterator[None]:
    """Let an error ask for a keyword by the name that the calling function has for it."""
    renamed = {Option(inner): Option(outer) for inner, outer in names.items()}
    try:
        yield
    except InputError as error:
        parts = (renamed.get(p, p) if isinstance(p, Option) else p for p in error.args)
        raise InputError(*parts) from None


def quoted(text: str, limit: int = 60) -> str:
    """Quote a user's text for a message: on one line, and cut short if it is long."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def without_options(message: str) -> str:
    """A message without the clauses that advise an `Option`, for a reader who can give none.

    >>> without_options(f"the first is used, and {Option('table')} picks another; it has 3")
    'the first is used; it has 3'
    """
    return _ADVICE.sub("", message)


def printable(text: str) -> str:
    """Spell out the control characters, which a terminal would obey and a workbook refuses."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
