"""The flags of a status, by name and in words."""

import logging
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.status import Status

HARMLESS = Status.UPSTREAM | Status.EXTRAPOLATED

_AT_A_SITE = {
    Status.NEAR_FIELD: (
        "The wind at the point or the mast depends on a change whose equilibrium layer is still "
        "inside the roughness, as within some 100 m of a forest's edge, or it is sheltered by "
        "trees upwind, as in a clearing; winds higher up are safer."
    ),
    Status.TOO_CLOSE: (
        "The wind at the point or the mast depends on a change too close for the model, within "
        "about 100 roughness lengths; do not rely on this sector."
    ),
    Status.EXTRAPOLATED: (
        "The wind at the point or the mast depends on a change in z0 beyond those for which the "
        "model was fitted (a factor of 125 to 150 for the presets), as at many coasts; "
        "treat it as an estimate."
    ),
}

_log = logging.getLogger(__name__)


def at_a_site(flag: Status) -> str:
    """What a flag means on a map."""
    return _AT_A_SITE.get(flag, flag.explain())


def flag_names(status: ArrayLike) -> NDArray[np.object_]:
    """Each element's flags as text, such as NEAR_FIELD|TOO_CLOSE; empty where there are none."""
    codes, places = np.unique(np.asarray(status), return_inverse=True)
    names = ["|".join(str(flag.name) for flag in Status(int(code))) for code in codes]
    return np.array(names, object)[places]


def explain_flags(
    status: ArrayLike,
    what: str,
    explain: Callable[[Status], str],
    harmless: int = HARMLESS,
) -> None:
    """Log each flag that occurs, and in how many of `what`: as a warning, unless `harmless`."""
    codes = np.asarray(status)
    for flag in Status:
        if count := np.count_nonzero(codes & int(flag)):
            level = logging.INFO if flag & harmless else logging.WARNING
            _log.log(level, f"{flag.name} in {count} of {codes.size} {what}: {explain(flag)}")
