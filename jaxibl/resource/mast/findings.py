"""The notes that the checks of a mast's data make."""

from dataclasses import dataclass

from jaxibl.notes import Level, Note


@dataclass(frozen=True)
class Finding(Note):
    """A note that also has the name of the `check` that made it."""

    check: str = ""

    @property
    def warning(self) -> bool:
        """Whether it deserves the user's attention: its level is at least `NOTE`."""
        return self.level >= Level.NOTE

    @property
    def serious(self) -> bool:
        """Whether it bears on how far the results can be trusted: its level is `WARNING`."""
        return self.level >= Level.WARNING


def finding(check: str, text: str, *, notable: bool = True, serious: bool = False) -> Finding:
    """Return a warning if `serious`, or else a note if `notable`, or else a detail."""
    level = Level.WARNING if serious else Level.NOTE if notable else Level.DETAIL
    return Finding(level, (text,), "mast", check=check)
