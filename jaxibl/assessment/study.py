"""The work of an assessment: the wind at the turbines, and above the mast."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from jaxibl.assessment.air import Air
from jaxibl.assessment.curves import TurbineType, curves_in_air
from jaxibl.maps.turbines import Turbines
from jaxibl.resource import (
    CarriedWind,
    Choice,
    Climate,
    Mast,
    PowerCurve,
    carry,
    sensitivities,
)
from jaxibl.resource.carried import PerPoint
from jaxibl.resource.climates.climate import AIR_DENSITY
from jaxibl.resource.turbines.power import in_air, stacked
from jaxibl.sites import Site

Figures = dict[str, NDArray[Any]]

_PROFILE_LEVELS = 32


@dataclass(frozen=True)
class Study:
    """The checked inputs of an assessment, and what follows from them."""

    site: Site
    turbines: Turbines | None
    mast: Mast
    choice: Choice
    air: Air
    types: Sequence[TurbineType]
    type_index: NDArray[np.intp]  # Each turbine's, among `types`.
    ti: float | None  # The turbulence intensity that is given for wakes.
    stamps: Mapping[str, Sequence[str]]  # The time columns of a series, as they were written.
    maps: Sequence[Path]
    files: Sequence[str | Path]  # The other inputs.

    @property
    def position(self) -> tuple[float, float]:
        """The mast's x and y, in the site's metres."""
        return self.mast.x, self.mast.y

    @property
    def measured(self) -> bool:
        """Whether the wind is a mast's, and not one that stands for uniform ground."""
        return self.mast.z0 is None

    @property
    def curve_types(self) -> list[PowerCurve]:
        """The distinct power curves."""
        return [in_air(each.curves, each.usual_density) for each in self.types]

    @cached_property
    def curves(self) -> list[PowerCurve]:
        """Each turbine's curve, in its own air; empty if none is given."""
        if not (self.turbines and self.types):
            return []
        density = self.air.at_turbines(self.turbines.height)
        return curves_in_air(self.types, self.type_index, density)

    @cached_property
    def air_density(self) -> NDArray[np.float64]:
        """At each hub, in kg/m³."""
        if self.curves:
            return np.array([curve.air_density for curve in self.curves], float)
        height = self.turbines.height if self.turbines else np.empty(0)
        return np.nan_to_num(self.air.at_turbines(height), nan=AIR_DENSITY)

    @property
    def has_rotor(self) -> NDArray[np.bool_]:
        """False for a point, such as a mast, that has no diameter in a layout where others do."""
        assert self.turbines
        diameter = self.turbines.diameter
        return np.ones(len(self.turbines.names), bool) if diameter is None else diameter > 0

    @cached_property
    def own_curves(self) -> PerPoint | None:
        """The turbines' curves, as an argument for the wind at the turbines."""
        return PerPoint(stacked(self.curves)) if self.curves else None

    def wind_at(self, x: ArrayLike, y: ArrayLike, height: ArrayLike) -> CarriedWind:
        """The mast's wind, carried to points."""
        return carry(self.site, self.mast, x, y, height, stability=self.choice.stability)

    def profile(self, highest: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Heights up to well above `highest`, and the mean wind at each above the mast."""
        z = self.mast.z
        levels = np.geomspace(min(10, z[0]), 1.3 * max(highest, z[-1]), _PROFILE_LEVELS)
        return levels, np.asarray(self.wind_at(*self.position, levels).map(Climate.mean_speed))

    def sensitivity(self) -> pd.DataFrame:
        """By how many per cent each turbine's figures would change with an input."""
        turbines = self.turbines
        assert turbines
        site, stability = self.site, self.choice.stability
        slopes = sensitivities(
            site, self.mast, *turbines[1:4], stability=stability, curve=self.own_curves
        )
        covers = self.site.class_names
        doubled = {
            f"z0 of class {code}" + (f" ({covers[code]})" if covers.get(code) else ""): figures
            for code, figures in slopes.classes.items()
        } | {"z0 of all land": slopes.land, "decay": slopes.decay}
        changes = [(name, "doubled", math.log(2), figures) for name, figures in doubled.items()]
        if stability.source != "neutral":
            changes.append(("stability", "removed", -1, slopes.stability))
        tables = [
            pd.DataFrame({"name": turbines.names, "input": name, "change": how}).assign(
                **{
                    f"{key}_percent": np.round(100 * size * np.asarray(figures[key], float), 2)
                    + 0.0
                    for key in sorted(figures, reverse=True)
                }
            )
            for name, how, size, figures in changes
        ]
        return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)

    def curve_and_density(self, height: float) -> tuple[PowerCurve | None, float]:
        """The power curve, if there is just one type, and the air's density at a grid's height."""
        density = self.air.over_site([height])
        if len(self.types) != 1:
            return None, np.nan_to_num(density, nan=AIR_DENSITY).item()
        (curve,) = curves_in_air(self.types, np.zeros(1, np.intp), density)
        return replace(curve, name=""), float(curve.air_density)  # Unnamed, it shares its program.
