"""The flags of a status, by name and in words."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.status import Status
from jaxibl.notes import note, warn

HARMLESS = Status.UPSTREAM | Status.EXTRAPOLATED


def flag_names(status: ArrayLike) -> NDArray[np.object_]:
    """Each element's flags as text, such as NEAR_FIELD|TOO_CLOSE; empty where there are none."""
    codes, places = np.unique(np.asarray(status), return_inverse=True)
    names = ["|".join(str(flag.name) for flag in Status(int(code))) for code in codes]
    return np.array(names, object)[places]


def explain_flags(status: ArrayLike, what: str, harmless: int = HARMLESS) -> None:
    """Tell each flag that occurs, and in how many of `what`: as a warning, unless `harmless`."""
    codes = np.asarray(status)
    for flag in Status:
        if count := np.count_nonzero(codes & int(flag)):
            say = note if flag & harmless else warn
            say(f"{flag.name} in {count} of {codes.size} {what}: {flag.explain()}")
