"""What an assessment has found, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import jax
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jaxibl.assessment.cautions import Caution
from jaxibl.assessment.study import Figures, Study
from jaxibl.flags import flag_names
from jaxibl.resource import CarriedWind, Check, Mast
from jaxibl.resource.resource_maps import ResourceGrid
from jaxibl.sites import Site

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


@dataclass(frozen=True, eq=False)
class Results:
    """The data of an `Assessment`, which describes them."""

    _cautions: Sequence[Caution] = field(default=(), repr=False)
    turbines: pd.DataFrame | None = None
    sectors: pd.DataFrame | None = field(default=None, repr=False)
    sensitivity: pd.DataFrame | None = field(default=None, repr=False)
    uncertainty: pd.DataFrame | None = field(default=None, repr=False)
    _left_out: str = field(default="", repr=False)
    wind: CarriedWind | None = field(default=None, repr=False)
    grid: ResourceGrid | None = field(default=None, repr=False)
    checks: Sequence[Check] = field(default=(), repr=False)
    _study: Study = field(kw_only=True, repr=False)

    @property
    def warnings(self) -> list[str]:
        """What a user must know before trusting the results, in sentences."""
        return [caution.text for caution in self._cautions]

    @property
    def site(self) -> Site:
        """The ground, with its model."""
        return jax.device_get(self._study.site)

    @property
    def mast(self) -> Mast:
        """The wind that was carried, after its checks."""
        return self._study.mast


def turbine_table(names: list[str], height: ArrayLike, found: Figures) -> pd.DataFrame:
    """One row for each turbine."""
    return pd.DataFrame(
        {"name": names, "height": height}
        | {name: found[name] for name in (*_FIGURES, "power_density", "shear")}
        | {"flags": flag_names(found["status"])}
        | {name: found[name] for name in _OPTIONAL if name in found}
    )


def marks(cautions: Sequence[Caution], count: int) -> list[str]:
    """The kinds of caution that concern each turbine, such as relief|distance."""
    masks = [(each.kind, np.broadcast_to(each.turbines, count)) for each in cautions]
    return ["|".join(dict.fromkeys(k for k, mask in masks if mask[i])) for i in range(count)]


def sector_table(names: list[str], found: Figures) -> pd.DataFrame:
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


def check_table(checks: Sequence[Check]) -> pd.DataFrame:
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
