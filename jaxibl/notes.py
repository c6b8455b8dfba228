"""What jaxibl tells its user beside a result. Each note is logged, and can be collected too."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import IntEnum

from jaxibl.errors import worded

_log = logging.getLogger("jaxibl")
_collectors: ContextVar[tuple[list["Note"], ...]] = ContextVar("collectors", default=())
_muted: ContextVar[bool] = ContextVar("muted", default=False)


class Level(IntEnum):
    """How much a note matters. The values are those of `logging`."""

    DETAIL = logging.DEBUG  # such as a check that found nothing
    NOTE = logging.INFO  # what was assumed or done
    WARNING = logging.WARNING  # what bears on how far the result can be trusted


@dataclass(frozen=True)
class Note:
    """Something that the user should know.

    Attributes:
        level: How much it matters.
        parts: Its text, and any `Option` that it names, which a command spells as a flag.
        topic: A word for what it is about.
        turbines: The rows of the layout that it concerns; None for all.
    """

    level: Level
    parts: tuple[object, ...]
    topic: str = "input"
    turbines: tuple[int, ...] | None = None

    @property
    def text(self) -> str:
        """The note as a Python user reads it."""
        return worded(self.parts)


def note(*parts: object, topic: str = "input") -> None:
    """Say what was assumed or done."""
    tell([Note(Level.NOTE, parts, topic)])


def warn(*parts: object, topic: str = "input") -> None:
    """Say what puts a result in doubt."""
    tell([Note(Level.WARNING, parts, topic)])


def tell(notes: Iterable[Note]) -> None:
    """Log the notes, and add them to whatever is `collecting`."""
    for each in () if _muted.get() else notes:
        _log.log(each.level, "%s", each.text, extra={"note": each})
        for collected in _collectors.get():
            if each not in collected:
                collected.append(each)


@contextmanager
def collecting() -> Iterator[list[Note]]:
    """Give a list of the distinct notes that are told inside, whatever the logger's level."""
    collected: list[Note] = []
    token = _collectors.set((*_collectors.get(), collected))
    try:
        yield collected
    finally:
        _collectors.reset(token)


@contextmanager
def muted() -> Iterator[None]:
    """Tell nothing inside, as when a file is read again whose notes have been told."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)
