"""From measured profiles to observations: z01, z02, u*1, δ0 and δi, and how each was found."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxibl.calibration.intensity import ibl_height
from jaxibl.calibration.observations import WINDOW, Floats, Observations
from jaxibl.core.interface import KAPPA
from jaxibl.errors import InputError, Option
from jaxibl.notes import Level, Note, note
from jaxibl.tables.headings import Unit

_SMOOTH_Z0 = np.exp(-5 * KAPPA)  # in ν/u*: the smooth wall's log law is u+ = ln(z+)/κ + 5
_SMOOTH_LIMIT = 0.3  # z0 u*/ν below which a wall counts as smooth
_VISCOUS_TOP = 50  # z+ below which viscosity matters
_USUAL_U_PLUS = 25  # the greatest wind over u*; gives z+ where u* was not measured
_AIR_VISCOSITY = 1.5e-5  # m²/s
_AIR_DENSITY = 1.225  # kg/m³
_LOG_LAYER = (0.04, 0.15)  # in δ0
_WALL_LAYER = 0.1  # the share of δi that is taken to follow the new surface's log law
_WIND_CHANGE = 0.02  # marks δi where the turbulence was not measured
_LISTED = 12  # the most stations that a note names
_POOR_FIT = 0.02  # RMS misfit of a log law, over the mean wind


class MeasuredProfile(NamedTuple):
    """One station's measurements. `intensity` is σu/u. What was not measured is NaN."""

    x: float
    z: Floats
    u: Floats
    intensity: Floats
    u_star: float = np.nan
    viscosity: float = np.nan
    delta0: float = np.nan


def intensity_from(form: str, values: Floats, u: Floats) -> Floats:
    """Return σu/u from a "variance", a "sigma_u" or an "intensity".

    The values may be in any unit, since only their ratio to the upstream ones is used.
    """
    if form == "intensity":
        return values
    return (np.sqrt(values) if form == "variance" else values) / u


def u_star_from_stress(stress: Floats, unit: Unit | None, density: float | None) -> Floats:
    """Return u* from a wall stress in SI units, which is in pascals unless `unit` is kinematic."""
    if unit and unit.name != "Pa":
        return np.sqrt(stress)
    density = density or _AIR_DENSITY
    note(f"the wall stress is divided by a density of {density:g} kg/m3")
    return np.sqrt(stress / density)


class LogLaw(NamedTuple):
    """u = (u*/κ) ln(z/z0), fitted to a profile's heights where `used` is true."""

    u_star: float
    z0: float
    used: np.ndarray

    def wind(self, z: Floats) -> Floats:
        return self.u_star / KAPPA * np.log(z / self.z0)


class Station(NamedTuple):
    """A profile above its viscous layer, with what was found from it."""

    profile: MeasuredProfile
    law: LogLaw | None = None
    delta_i: float = np.nan


@dataclasses.dataclass(frozen=True)
class KnownValues:
    """What the user gives in place of derived values. None means that it is to be derived.

    Attributes:
        z01, z02, u_star1, delta0: Values to take as they are.
        log_layer: The lowest and highest height for the upstream log law.
        window: The range of x/δ0 whose stations give δi and z02.
        smooth: Whether the wall behind the change is aerodynamically smooth.
    """

    z01: float | None = None
    z02: float | None = None
    u_star1: float | None = None
    delta0: float | None = None
    log_layer: tuple[float, float] | None = None
    window: tuple[float, float] | None = None
    smooth: bool | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None or name == "smooth":
                continue
            if name in ("log_layer", "window"):
                if len(value) != 2 or not 0 <= value[0] < value[1]:
                    raise InputError(
                        Option(name), f" needs two rising numbers from 0 up, not {value}"
                    )
            elif not 0 < value < np.inf:
                raise InputError(Option(name), f" must be positive, not {value:g}")


@dataclasses.dataclass(frozen=True)
class Reduction:
    """One case's profiles and the values derived from them. `notes` say how."""

    case: str
    upstream: Station
    stations: Sequence[Station]
    z01: float
    z02: float
    u_star1: float
    delta0: float
    notes: Sequence[Note]

    def observations(self, source: str = "") -> Observations:
        """δi, the measured stress and the winds of the stations behind the change."""
        rows = [("delta_i", at.profile.x, np.nan, at.delta_i) for at in self.stations]
        for at, *_ in self.stations:
            rows.append(("stress_ratio", at.x, np.nan, (at.u_star / self.u_star1) ** 2))
            rows += [("u", at.x, z, u) for z, u in zip(at.z, at.u, strict=True)]
        quantity, x, z, value = zip(*rows, strict=True)
        return Observations.from_columns(
            case=self.case,
            quantity=quantity,
            x=x,
            z=z,
            value=value,
            z01=self.z01,
            z02=self.z02,
            u_star1=self.u_star1,
            delta0=self.delta0,
            source=source,
        )


class _Notes(list[Note]):
    """Notes that are held back, since only the caller knows whether and how to tell them."""

    def note(self, text: str) -> None:
        self.append(Note(Level.NOTE, (text,)))

    def warn(self, text: str) -> None:
        self.append(Note(Level.WARNING, (text,)))


def reduce_profiles(
    case: str, profiles: Sequence[MeasuredProfile], given: KnownValues
) -> Reduction:
    """Derive a case's conditions and IBL heights from its profiles, in any consistent units."""
    notes = _Notes()
    upstream, behind = _split_at_change(sorted(profiles, key=lambda at: at.x), notes)
    if given.u_star1 is not None:
        upstream = upstream._replace(u_star=given.u_star1)
    upstream, *behind = _above_viscous_layer([upstream, *behind], notes)
    delta0 = _thickness(upstream, given, notes)
    law = _upstream_law(upstream, delta0, given, notes)

    within = _in_window(behind, delta0, given, notes)
    heights = _ibl_heights(behind, within, upstream, notes)
    stations = [
        Station(at, _fit_log_law(at, at.z <= _WALL_LAYER * at_least), delta_i)
        for at, delta_i, at_least in zip(behind, heights, np.fmax.accumulate(heights), strict=True)
    ]
    for_z02 = [at for at, inside in zip(stations, within, strict=True) if inside] or stations
    z02 = _downstream_z0(for_z02, given, notes)
    if unmeasured := [at for at in behind if np.isnan(at.u_star)]:
        notes.note(f"no stress is given {_places(unmeasured, behind)}, since none was measured")
    return Reduction(case, Station(upstream, law), stations, law.z0, z02, law.u_star, delta0, notes)


def _split_at_change(
    profiles: list[MeasuredProfile], notes: _Notes
) -> tuple[MeasuredProfile, list[MeasuredProfile]]:
    """Return the upstream profile and those behind the change, from profiles in order of x."""
    ahead = [at for at in profiles if at.x <= 0]
    behind = [at for at in profiles if at.x > 0]
    if not ahead:
        raise ValueError("there is no upstream station; x counts from the change, so it has x <= 0")
    if not any(at.z.size for at in behind):
        raise ValueError("there is no wind behind the change, at x > 0")
    upstream = next((at for at in ahead if at.z.size), ahead[0])
    if others := _positions([at for at in ahead if at is not upstream]):
        notes.note(f"the upstream station is x = {upstream.x:g}; x = {others} is not used")
    return upstream, behind


def _places(some: Sequence[MeasuredProfile], of: Sequence[MeasuredProfile]) -> str:
    if len(some) == len(of):
        return "at any station"
    return f"at x = {_positions(some)}"


def _positions(stations: Sequence[MeasuredProfile]) -> str:
    """List the stations' x for a note. A long list is cut to its first few and its last."""
    listed = [f"{at.x:g}" for at in stations]
    if len(listed) > _LISTED:
        return f"{', '.join(listed[:3])}, ..., {listed[-1]} ({len(listed)} stations)"
    return ", ".join(listed)


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'' if number == 1 else 's'}"


def _above_viscous_layer(
    profiles: Sequence[MeasuredProfile], notes: _Notes
) -> list[MeasuredProfile]:
    """Sort each profile upwards, and drop the heights at which no log law holds."""
    kept, doubtful = [], 0
    for at in profiles:
        order = np.argsort(at.z, kind="stable")
        u_star = at.u_star if at.u_star > 0 else at.u.max(initial=0) / _USUAL_U_PLUS
        order = order[~(at.z[order] * u_star / at.viscosity <= _VISCOUS_TOP)]
        if np.isnan(at.viscosity):
            doubtful += int(np.sum(at.z * u_star / _AIR_VISCOSITY <= _VISCOUS_TOP))
        if at.z.size and not order.size:
            raise ValueError(
                f"the profile at x = {at.x:g} has no point above z+ = {_VISCOUS_TOP}; "
                "check the units of z and nu"
            )
        kept.append(at._replace(z=at.z[order], u=at.u[order], intensity=at.intensity[order]))
    if dropped := sum(at.z.size for at in profiles) - sum(at.z.size for at in kept):
        notes.note(f"left out {_count(dropped, 'point')} below z+ = {_VISCOUS_TOP}, as viscous")
    if doubtful:
        notes.warn(
            f"in air, {_count(doubtful, 'point')} would be viscous, below z+ = {_VISCOUS_TOP}, and "
            "would spoil z02; give the viscosity nu to leave them out"
        )
    if not kept[0].z.size:
        raise ValueError(f"the upstream station, at x = {kept[0].x:g}, has no wind")
    return kept


def _thickness(upstream: MeasuredProfile, given: KnownValues, notes: _Notes) -> float:
    """δ0 as given, or else δ99 of a profile that levels off."""
    delta0 = given.delta0 or upstream.delta0
    if delta0 > 0:
        notes.note(f"delta0 = {delta0:.4g}, as given")
        return delta0
    z, u = upstream.z, upstream.u
    edge = 0.99 * u.max()
    first = int(np.argmax(u >= edge))
    if first > 2 and len(z) - first >= 3 and z[first] < 0.85 * z[-1]:
        delta0 = float(np.interp(edge, u[first - 1 : first + 1], z[first - 1 : first + 1]))
        notes.note(f"delta0 = {delta0:.4g}, where the upstream wind is 99 % of its greatest")
    else:
        notes.note("delta0 is left empty, since the upstream wind does not level off")
    return delta0


def _fit_log_law(at: MeasuredProfile, used: np.ndarray, z0: float | None = None) -> LogLaw | None:
    """Least squares in u, for whichever of u* and z0 is unknown. None if the points cannot tell."""
    log_z, u, u_star = np.log(at.z[used]), at.u[used], at.u_star
    if len(np.unique(log_z)) < int(np.isnan(u_star)) + (z0 is None):
        return None
    if np.isnan(u_star):
        shape = log_z - (log_z.mean() if z0 is None else np.log(z0))
        u_star = KAPPA * float(shape @ u / (shape @ shape))
    if not u_star > 0:
        return None
    z0 = z0 or float(np.exp(np.mean(log_z - KAPPA * u / u_star)))
    return LogLaw(u_star, z0, used) if z0 > 0 else None


def _upstream_law(at: MeasuredProfile, delta0: float, given: KnownValues, notes: _Notes) -> LogLaw:
    if given.log_layer:
        low, high = given.log_layer
    else:
        low, high = np.multiply(_LOG_LAYER, delta0) if delta0 > 0 else at.z[[0, -1]]
    used = (at.z >= low) & (at.z <= high)
    where = f"{_count(used.sum(), 'upstream point')} from z = {low:.4g} to {high:.4g}"
    law = _fit_log_law(at, used, given.z01)
    if law is None:
        raise ValueError(
            f"no log law that rises with height can be fitted to the {where}; "
            "choose another log layer, or give z01 or u_star1"
        )
    fitted = f"from the log law (kappa = {KAPPA}) through the {where}"
    known = "as given" if given.u_star1 else "as measured"
    notes.note(f"u_star1 = {law.u_star:.4g}, {fitted if np.isnan(at.u_star) else known}")
    notes.note(f"z01 = {law.z0:.4g}, {'as given' if given.z01 else fitted}")
    if used.any():
        misfit = np.sqrt(np.mean((law.wind(at.z[used]) - at.u[used]) ** 2)) / at.u[used].mean()
        if misfit > _POOR_FIT:
            notes.warn(
                f"the upstream log law misses its points by {100 * misfit:.1f} % RMS, so z01 and "
                "u_star1 are in doubt; check the units, the displacement height and the log layer"
            )
    return law


def _in_window(
    behind: Sequence[MeasuredProfile], delta0: float, given: KnownValues, notes: _Notes
) -> list[bool]:
    if np.isnan(delta0):
        if given.window:
            raise ValueError("the window is in units of delta0, which is unknown; give delta0")
        return [True] * len(behind)
    first, last = given.window or WINDOW
    within = [first <= at.x / delta0 <= last for at in behind]
    if outside := [at for at, inside in zip(behind, within, strict=True) if not inside]:
        notes.note(
            f"delta_i is not sought {_places(outside, behind)}: the window is "
            f"{first:g} < x/delta0 < {last:g}"
        )
    return within


def _ibl_heights(
    behind: Sequence[MeasuredProfile],
    within: Sequence[bool],
    upstream: MeasuredProfile,
    notes: _Notes,
) -> list[float]:
    """δi at each station. One criterion serves them all, so that they can be compared."""
    turbulence = all(
        any(np.isfinite(at.intensity).any() for at in side) for side in ([upstream], behind)
    )
    field, threshold = ("intensity", 0.1) if turbulence else ("u", _WIND_CHANGE)
    known = np.isfinite(getattr(upstream, field))
    z, ahead = upstream.z[known], getattr(upstream, field)[known]
    # The wind is nearly linear in ln z, which matters between the few heights of a mast.
    scale = np.asarray if turbulence else np.log

    heights, missing = [np.nan] * len(behind), []
    for place, at in enumerate(behind):
        if within[place] and at.z.size > 1:
            beside = np.interp(scale(at.z), scale(z), ahead, left=np.nan, right=np.nan)
            heights[place] = float(ibl_height(at.z, getattr(at, field), beside, threshold))
        if within[place] and np.isnan(heights[place]):
            missing.append(at)
    if found := np.count_nonzero(np.isfinite(heights)):
        what = "the turbulence intensity" if turbulence else "the mean wind"
        caveat = "" if turbulence else "; the model's delta_i is defined by turbulence, and differs"
        notes.note(
            f"delta_i at {_count(int(found), 'station')} is where {what} comes back to within "
            f"{100 * threshold:g} % of upstream{caveat}"
        )
    if missing:
        notes.note(
            f"no delta_i {_places(missing, behind)}: the heights measured both there and "
            "upstream do not span the top of the layer"
        )
    return heights


def _downstream_z0(stations: Sequence[Station], given: KnownValues, notes: _Notes) -> float:
    """z02 as given, or the geometric mean of the stations' log laws or smooth-wall values."""
    if given.z02:
        notes.note(f"z02 = {given.z02:.4g}, as given")
        return given.z02
    viscous = [at.viscosity / at.u_star for at, *_ in stations if at.viscosity / at.u_star > 0]
    reynolds = _roughness_reynolds(stations)
    if reynolds < _SMOOTH_LIMIT if given.smooth is None else given.smooth:
        if not viscous:
            raise ValueError("a smooth wall's z02 needs nu and the wall stress behind the change")
        z02 = _SMOOTH_Z0 * _geometric_mean(viscous)
        notes.note(
            f"z02 = {z02:.4g}, the geometric mean of a smooth wall's {_SMOOTH_Z0:.3f} nu/u_star at "
            f"{_count(len(viscous), 'station')}; the lowest winds give {reynolds:.3f} nu/u_star"
        )
        return z02
    if fitted := [at.law.z0 for at in stations if at.law]:
        z02 = _geometric_mean(fitted)
        spread = f" (from {min(fitted):.3g} to {max(fitted):.3g})" * (len(fitted) > 1)
        if any(at.law and np.isnan(at.profile.u_star) for at in stations):
            spread += "; without a measured stress, it may be wrong by a factor of several"
        notes.note(
            f"z02 = {z02:.4g}, the geometric mean of the log laws below {_WALL_LAYER} delta_i at "
            f"{_count(len(fitted), 'station')}{spread}"
        )
        return z02
    notes.note(
        f"z02 is left empty, since no station has the points for a log law below {_WALL_LAYER} "
        "delta_i; give it, or let a fit find it"
    )
    return np.nan


def _roughness_reynolds(stations: Sequence[Station]) -> float:
    """The median z0 u*/ν of the log laws through each station's lowest point; inf without any."""
    values = [
        at.z[0] * np.exp(-KAPPA * at.u[0] / at.u_star) * at.u_star / at.viscosity
        for at, *_ in stations
        if at.z.size and at.viscosity / at.u_star > 0
    ]
    return float(np.median(values)) if values else np.inf


def _geometric_mean(values: Sequence[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))
