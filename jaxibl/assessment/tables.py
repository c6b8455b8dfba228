"""What an assessment has found, as tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxibl.assessment.study import Figures
from jaxibl.flags import flag_names
from jaxibl.notes import Level, Note
from jaxibl.resource import Check

PREDICTIONS = ("jaxibl", "log_law", "power_law")

_FIGURES = ("mean_speed", "weibull_a", "weibull_k")
_OPTIONAL = (
    "ti",
    "gross_yield",
    "speed_uncertainty",
    "yield_uncertainty",
    "wake_loss",
    "net_yield",
    "air_density",
)


def tabulate_turbines(names: list[str], height: ArrayLike, found: Figures) -> pd.DataFrame:
    """One row for each turbine."""
    return pd.DataFrame(
        {"name": names, "height": height}
        | {name: found[name] for name in (*_FIGURES, "power_density", "shear")}
        | {"flags": flag_names(found["status"])}
        | {name: found[name] for name in _OPTIONAL if name in found}
    )


def warnings_at(notes: Sequence[Note], turbine: int) -> dict[int, Note]:
    """Return the warnings that concern a row of the layout, by their number among all warnings."""
    numbered = enumerate((each for each in notes if each.level >= Level.WARNING), 1)
    return {n: each for n, each in numbered if each.turbines is None or turbine in each.turbines}


def warning_topics(notes: Sequence[Note], turbine: int) -> str:
    """Return the topics of a turbine's warnings, such as relief|distance."""
    return "|".join(dict.fromkeys(each.topic for each in warnings_at(notes, turbine).values()))


def tabulate_sectors(names: list[str], found: Figures) -> pd.DataFrame:
    """A sector without wind has a frequency of 0, and no other figures."""
    frequency = found["frequency"]
    sectors = frequency.shape[1]
    return pd.DataFrame(
        {
            "name": np.repeat(names, sectors),
            "direction": np.tile(np.arange(sectors) * 360 / sectors, len(names)),
            "frequency": frequency.ravel(),
        }
        | {name: np.where(frequency > 0, found[name], np.nan).ravel() for name in _FIGURES}
    )


def tabulate_checks(checks: Sequence[Check]) -> pd.DataFrame:
    """Mean speeds, their errors in per cent, and the RMS of the sectors' errors in per cent."""
    table = {
        "height": [check.height for check in checks],
        "from_height": [check.reference for check in checks],
    }
    for name in ("measured", *PREDICTIONS):
        table[name] = [check.mean(name) for check in checks]
    for name in PREDICTIONS:
        table[f"{name}_error_percent"] = [100 * check.error(name) for check in checks]
    for name in PREDICTIONS:
        table[f"{name}_rms_percent"] = [100 * check.rms(name) for check in checks]
    return pd.DataFrame(table)
