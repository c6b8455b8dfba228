"""What puts an assessment in doubt, how much, and at which turbines."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import xarray
from numpy.typing import NDArray

from jaxibl.assessment.study import Study
from jaxibl.errors import quoted
from jaxibl.maps.turbines import Turbines
from jaxibl.notes import Level, Note
from jaxibl.resource import CarriedWind
from jaxibl.resource.carried import NeutralFlow, neutral_flow_of

Mask = NDArray[np.bool_]

FAR = 10_000.0  # m from the mast

_FAR_BETWEEN_CLIMATES = 50_000.0  # m; up to here, a point may be as far from one as the next is
_STEP = 20.0  # m of elevation between a turbine and the mast, above which it is pointed out
_HILLS, _NEAR = 50.0, 2000.0  # Ground that varies by the first in m, within the second, is hilly.
_RULE_OF_THUMB = "as a rule of thumb, 100 m of elevation change the wind by 5 to 10 %"
_WOODED = 0.5  # m of z0
_DISPLACEMENT = 15.0  # m, that of a forest some 20 m tall


def cautions(
    study: Study,
    wind: CarriedWind | None,
    elevation: float | None,
    grid: xarray.Dataset | None = None,
) -> list[Note]:
    """Return the warnings about the ground, the distances and the curves.

    `wind` is that at the turbines, and `elevation` the ground's at the mast.
    """
    found = list(_relief(study, elevation))
    if wind and (turbines := study.turbines):
        found += _distance(study, turbines)
        found += _forest(study, turbines, wind)
        found += _one_curve(study, turbines)
        found += _no_rotor(study, turbines)
    if grid is not None:
        found += _grid_distance(study, grid)
    return found


def _warning(topic: str, text: str, concerned: Mask | None = None) -> Note:
    rows = None if concerned is None else tuple(np.flatnonzero(concerned).tolist())
    return Note(Level.WARNING, (text,), topic, rows)


def _relief(study: Study, at_mast: float | None) -> Iterator[Note]:
    relief, turbines = study.site.relief, study.turbines
    if relief and (span := float(relief.span(*study.position, _NEAR))) > _HILLS:
        yield _warning("relief", _among_hills("the mast" if study.measured else "the site", span))
    elif (
        relief and turbines and (spans := relief.span(turbines.x, turbines.y, _NEAR)).max() > _HILLS
    ):
        hilly = spans > _HILLS
        yield _warning("relief", _among_hills(_named(turbines, hilly), spans.max()), hilly)
    if not turbines:
        return
    elevation, reference = turbines.elevation, "the mast"
    if relief and (elevation is None or at_mast is None):
        elevation = relief.elevation(turbines.x, turbines.y)
        at_mast = float(relief.elevation(*study.position))
    if elevation is None or np.isnan(elevation).all():
        return
    if at_mast is None or not study.measured:
        apart = _distance_to_mast(study, turbines.x, turbines.y)
        nearest = int(np.argmin(np.where(np.isnan(elevation), np.inf, apart)))
        at_mast, reference = elevation[nearest], quoted(turbines.names[nearest])
    rise = np.nan_to_num(elevation - at_mast)
    for side, verdict, steps in (("above", "low", rise), ("below", "high", -rise)):
        if (concerned := steps > _STEP).any():
            most = steps.max()
            text = (
                f"The ground at {_named(turbines, concerned)} lies up to {most:.0f} m {side} that "
                f"at {reference}, but is taken as flat. The wind there may be {most / 20:.0f} to "
                f"{most / 10:.0f} % too {verdict}, by a rule of thumb."
            )
            yield _warning("relief", text, concerned)


def _among_hills(place: str, span: float) -> str:
    return (
        f"The elevation varies by {span:.0f} m within {_NEAR / 1000:g} km of {place}, but the "
        f"ground is taken as flat; {_RULE_OF_THUMB}. Such relief needs a model of hills."
    )


def _distance(study: Study, turbines: Turbines) -> Iterator[Note]:
    apart, most = _distance_to_wind(study, turbines.x, turbines.y)
    if (far := apart > most).any():
        yield _warning("distance", _far_away(study, _named(turbines, far), apart.max()), far)


def _grid_distance(study: Study, grid: xarray.Dataset) -> Iterator[Note]:
    """Warn if most nodes are far, or some lie beyond the corners of the default square."""
    x, y = (np.linspace(a[0], a[-1], min(a.size, 200)) for a in (grid.x.values, grid.y.values))
    apart, most = _distance_to_wind(study, *np.meshgrid(x, y))
    if np.median(apart) > most or apart.max() > 1.5 * most:
        text = _far_away(study, "the map of the wind", apart.max())
        yield Note(Level.WARNING, (text,), "distance", turbines=())


def _distance_to_wind(study: Study, x: Any, y: Any) -> tuple[NDArray[np.float64], float]:
    """How far points are from the mast or the nearest climate, and from where that is too far."""
    if study.mast.atlas is not None and (places := study.mast.atlas.places):
        return places.distance(x, y), float(np.clip(places.spacing, FAR, _FAR_BETWEEN_CLIMATES))
    return _distance_to_mast(study, x, y), FAR


def _far_away(study: Study, place: str, distance: float) -> str:
    origin, assumed = "the mast" if study.measured else "the middle of the site", "the same"
    if study.mast.atlas is not None and study.mast.atlas.places:
        origin, assumed = "the nearest climate", "linear between climates and constant beyond them"
    return (
        f"The distance from {origin} to {place} is up to {distance / 1000:,.0f} km, and the "
        f"regional wind is taken as {assumed}. Beyond {FAR / 1000:g} km it can differ by several "
        "per cent, and over 100 km by ten or more."
    )


def _forest(study: Study, turbines: Turbines, wind: CarriedWind) -> Iterator[Note]:
    """Warn of forest without a displacement height, and estimate its effect by the log law."""
    at_hubs = _forest_excess(jax.device_get(neutral_flow_of(wind)))
    cup = np.searchsorted(study.mast.z, np.asarray(wind.reference) - 1e-3)
    at_mast = (
        _forest_excess(jax.device_get(wind.origin.anemometers))[cup]
        if study.measured
        else 0 * at_hubs
    )
    if (concerned := (at_hubs > 0) | (at_mast > 0)).any():
        error = 100 * np.expm1(at_hubs - at_mast)
        worst = error[np.argmax(np.abs(error))]
        where = ["the mast"] * bool(at_mast.any())
        where += [_named(turbines, at_hubs > 0)] * bool(at_hubs.any())
        text = (
            f"The forest or town around {' and '.join(where)} has no displacement height. If it is "
            f"{_DISPLACEMENT:g} m, the wind at the hubs is up to {max(abs(worst), 1):.0f} % too "
            f"{'high' if worst > 0 else 'low'}. Give the tree height for a map of land cover, "
            "or else a displacement height with the ground."
        )
        yield _warning("forest", text, concerned)


def _forest_excess(places: NeutralFlow) -> NDArray[np.float64]:
    """The ln of the factor by which the wind is too high; 0 unless most sectors are wooded."""
    z0 = np.maximum(places.local_z0, places.upwind.land_z0 * (places.upwind.land_share > 0.5))
    wooded = (z0 >= _WOODED) & (places.upwind.displacement < _WOODED)
    z, z0 = np.asarray(places.height)[:, None], np.maximum(z0, _WOODED)
    above = np.log(np.maximum([z, z - _DISPLACEMENT], 2 * z0) / z0)
    return np.where(wooded.mean(-1) > 0.5, (wooded * np.log(above[0] / above[1])).mean(-1), 0)


def _one_curve(study: Study, turbines: Turbines) -> Iterator[Note]:
    rotors = set() if turbines.diameter is None else set(turbines.diameter) - {0}
    types = set(turbines.types or ()) - {""}
    if len(study.curve_types) == 1 and (count := max(len(types), len(rotors))) > 1:
        text = (
            f"The layout has {count} types or sizes of turbine, but one power curve serves all. A "
            "yield can be wrong by the ratio of two rotors' areas; give a curve for each type."
        )
        yield _warning("curve", text)


def _no_rotor(study: Study, turbines: Turbines) -> Iterator[Note]:
    if study.curves and (bare := ~study.has_rotor).any():
        text = f"The layout gives no diameter for {_named(turbines, bare)}, so there is no yield"
        yield _warning("curve", f"{text} and no wake there.", bare)


def _distance_to_mast(study: Study, x: Any, y: Any) -> NDArray[np.float64]:
    return np.hypot(x - study.position[0], y - study.position[1])


def _named(turbines: Turbines, concerned: Mask) -> str:
    names = [quoted(turbines.names[i]) for i in np.flatnonzero(concerned)]
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
