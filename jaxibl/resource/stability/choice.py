"""The choice between the sources of stability, by what a mast has measured, and its reasons."""

from dataclasses import dataclass, replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxibl.core.batches import is_traced
from jaxibl.core.status import NO_VALUE
from jaxibl.notes import Level, Note, collecting, note, warn
from jaxibl.resource.mast.mast import Mast
from jaxibl.resource.mast.series import speed_rows
from jaxibl.resource.stability.corrections import (
    INV_OBUKHOV_LIMITS,
    MeasuredWind,
    Stability,
)
from jaxibl.resource.stability.fitted import (
    LEAST_HEIGHT_RATIO,
    ROUGHNESS_LIMIT,
    SHEAR_LIMITS,
    FittedProfile,
    shear_anemometer,
)
from jaxibl.resource.stability.mast_model import MastModel, model_mast
from jaxibl.sites import Site

TRUSTED = (0.5, 2.0)  # the range of `Choice.trust` in which stability by record is used

_FACTORS = np.arange(61) / 20  # the values of `Choice.trust` that are tried
_SAMPLE = 8192  # records, spread evenly over the series
_LEAST_KNOWN = 0.5  # the share of the records that must have a stability
_MOST_CLAMPED = 0.6  # the share that unchecked thermometers may put at a limit
_CONTRADICTION = 0.04  # in the shear exponent, between the mast and the mean correction
# At sound masts the shear exponent in strong winds, less that which the ground gives, lies in this
# range. Its upper end grows by the last number for each metre of the top anemometer's height.
_LEAST_EXCESS_SHEAR, _MOST_EXCESS_SHEAR, _EXCESS_SHEAR_PER_METRE = -0.07, 0.06, 0.0006
_WHAT_TO_CHECK = (
    "check the anemometers' heights and calibrations, and whether hills, trees or wakes disturb "
    "the mast"
)

_note, _warn = partial(note, topic="stability"), partial(warn, topic="stability")


@dataclass(frozen=True)
class Choice:
    """A source of stability, and why it was chosen. What was not found is None.

    Attributes:
        stability: For `carry`.
        notes: What is used, and what it assumes.
        trust: The factor on each record's 1/Obukhov length that best predicts a lower anemometer
            from the top one. It is 1 where Monin-Obukhov similarity holds.
        clamped: The share of the records whose stability is held at a limit.
        extra_shear: The fitted peak of what stability adds to the shear exponent.
        roughness_factor: The fitted factor on the land's z0, for the change with height.
    """

    stability: Stability
    notes: tuple[Note, ...] = ()
    trust: float | None = None
    clamped: float | None = None
    extra_shear: float | None = None
    roughness_factor: float | None = None

    @property
    def notices(self) -> tuple[str, ...]:
        """The texts of the notes."""
        return tuple(each.text for each in self.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """The texts of the notes that bear on how far the results can be trusted."""
        return tuple(each.text for each in self.notes if each.level >= Level.WARNING)


def choose_stability(site: Site, mast: Mast) -> Choice:
    """Choose the best source of stability that a mast offers, and log the reasons.

    Stability by record comes first, unless a lower anemometer contradicts it. Next is a fit to the
    mast's heights, unless their shear is absurd. With one height there is only the mean
    stability correction.
    """
    if mast.z0 is None:
        names = [f"the anemometer at {z:g} m" for z in mast.heights]
        site.check(mast.x, mast.y, mast.z, names=names)
    with collecting() as notes:
        choice = _choose(site, mast)
    return replace(choice, notes=tuple(each for each in notes if each.topic == "stability"))


def _choose(site: Site, mast: Mast) -> Choice:
    choice, lower = Choice(Stability("mean")), _lower_anemometer(mast)
    if mast.bins.stratification is not None:
        choice = _try_records(choice, site, mast, lower)
    if mast.atlas is not None:
        _note(
            "the change with height is that between the climate's own heights, and beyond them "
            "the mean stability correction"
        )
    elif choice.stability.source != "records":
        if lower is not None:
            return _try_fit(choice, site, mast, lower)
        _explain_mean_correction(mast)
    return choice


def default_stability(site: Site, mast: Mast) -> Stability:
    """That of `choose_stability`, or the mean correction where `jit` hides the numbers."""
    site, mast = jax.tree.map(
        lambda leaf: jax.lax.stop_gradient(leaf) if is_traced(leaf) else leaf, (site, mast)
    )
    staged = jax.lax.iota(int, 1)  # Under `jit`, even a constant is traced.
    if not is_traced(site, mast, staged):
        return choose_stability(site, mast).stability
    if mast.atlas is None and (len(mast.z) > 1 or mast.bins.stratification is not None):
        warn(
            "under jit the mean stability correction is used, though this mast may allow a better "
            "one; call choose_stability outside, and pass its stability"
        )
    return Stability("mean")


def _lower_anemometer(mast: Mast) -> int | None:
    """The one that shows the shear below the top, if any does."""
    h = int(shear_anemometer(mast.z))
    apart = mast.z[h] * LEAST_HEIGHT_RATIO <= mast.z[-1] * (1 + 1e-6)
    return h if apart and mast.deciles.frequency[h].any() else None


def _at_mast(site: Site, mast: Mast, source: str) -> MastModel:
    top = np.array([[mast.x], [mast.y], [mast.z[-1]]], float)
    return model_mast(site, mast, Stability(source), list(top))[0]


def _explain_mean_correction(mast: Mast) -> None:
    why = "with one height"
    if len(mast.z) > 1:
        why = f"with no concurrent anemometer at or below {mast.z[-1] / LEAST_HEIGHT_RATIO:.4g} m"
    _note(
        f"{why}, the change with height is the mean stability correction, which assumes flat land; "
        "on a ridge, in a basin or on a warm coast it overstates the wind aloft, which a second "
        "height would show"
    )


def _try_fit(choice: Choice, site: Site, mast: Mast, lower: int) -> Choice:
    if mast.z0 is not None and mast.records is None:
        choice = replace(choice, stability=Stability("fitted"))
        _note("the change with height is that between the climate's own heights")
        return choice
    origin = _at_mast(site, mast, "fitted")
    assert isinstance(origin.measured, FittedProfile)
    low, top = mast.z[lower], mast.z[-1]
    exponent, strong, neutral = _exponents(origin, mast, lower)
    pair = f"between {low:g} and {top:g} m"
    if not SHEAR_LIMITS[0] < exponent < SHEAR_LIMITS[1]:
        _warn(
            f"the shear exponent {pair} is {exponent:.2f}, which is not believed, so the mean "
            f"stability correction is used; the wind far from these heights may be 10 % off: "
            + _WHAT_TO_CHECK
        )
        return choice
    error = _mean_error(origin, mast, lower)
    if abs(np.log1p(error)) > _CONTRADICTION * np.log(top / low):
        _note(
            f"the mast contradicts the mean stability correction, which would predict the wind at "
            f"{low:g} m from that at {top:g} m {100 * abs(error):.1f} % too "
            f"{'high' if error > 0 else 'low'}; so the mast's own profile is used"
        )
    shear, factor = float(origin.measured.extra_shear), np.exp(origin.measured.roughness_shift)
    choice = replace(
        choice, stability=Stability("fitted"), extra_shear=shear, roughness_factor=float(factor)
    )
    heights = ", ".join(f"{z:g}" for z in mast.z[:-1])
    held = ", which is its limit" if abs(np.log(factor)) > 0.999 * np.log(ROUGHNESS_LIMIT) else ""
    _note(
        f"the change with height is fitted to the anemometers at {heights} and {top:g} m: "
        f"stability adds up to {shear:.2f} to the shear exponent, and the land's z0 is multiplied "
        f"by {factor:.2f}{held}"
    )
    most = _MOST_EXCESS_SHEAR + _EXCESS_SHEAR_PER_METRE * top
    if not _LEAST_EXCESS_SHEAR < strong - neutral < most:
        _warn(
            f"in strong winds the shear exponent {pair} is {strong:.2f}, where the ground gives "
            f"{neutral:.2f}. If a cup is at fault, the wind at {1.5 * top:g} m is about "
            f"{100 * abs(1.5 ** (strong - neutral) - 1):.0f} % off: " + _WHAT_TO_CHECK
        )
    return choice


def _exponents(origin: MastModel, mast: Mast, lower: int) -> tuple[float, float, float]:
    """The shear exponent below the top: in all winds, in the strongest tenth, and if neutral."""
    own, top, frequency = (np.asarray(a[lower]) for a in mast.deciles)
    frequency = frequency * _known(origin, lower)
    neutral = np.asarray(origin.anemometers.speed)
    pairs = [
        (own.mean(-1), top.mean(-1)),
        (own[:, -1], top[:, -1]),
        (top[:, -1] * neutral[lower] / neutral[-1], top[:, -1]),
    ]
    below, above = (np.array(pairs) @ frequency + 1e-9).T
    return tuple(np.log(above / below) / np.log(mast.z[-1] / mast.z[lower]))


def _mean_error(origin: MastModel, mast: Mast, lower: int) -> float:
    """The relative error of the lower anemometer's mean, as predicted from the top one."""
    own, top, frequency = (np.asarray(a[lower]) for a in mast.deciles)
    frequency = frequency * _known(origin, lower)
    at_cup = MeasuredWind(mast.z[-1], np.arange(mast.sectors), top.mean(-1))
    predicted = at_cup.speed * np.asarray(_downwards(origin._replace(measured=None), lower, at_cup))
    return float((frequency @ predicted + 1e-9) / (frequency @ own.mean(-1) + 1e-9) - 1)


def _known(origin: MastModel, lower: int) -> np.ndarray:
    """The sectors in which the model has a wind at a lower anemometer."""
    return np.asarray(origin.anemometers.status)[lower] & NO_VALUE == 0


@jax.jit
def _downwards(origin: MastModel, lower: int, at_cup: MeasuredWind) -> Array:
    """The wind at a lower anemometer over that at the top one."""
    return origin.factor(
        jax.tree.map(lambda a: a[lower], origin.anemometers), jnp.array(-1), at_cup
    )


def _try_records(choice: Choice, site: Site, mast: Mast, lower: int | None) -> Choice:
    assert mast.index is not None and mast.index.stratification is not None
    source = "the measured Obukhov length"
    if (thermometers := mast.index.stratification.heights) is not None:
        source = f"the thermometers at {thermometers[0]:g} and {thermometers[1]:g} m"
        if thermometers[1] < 2 * thermometers[0]:
            _note(f"{source} are not used: one must be twice as high as the other")
            return choice
    used = mast.index.sector[-1] >= 0
    known = used & ~np.isnan(mast.index.stratification.value)
    if (share := known.sum() / used.sum()) < _LEAST_KNOWN:
        _note(
            f"stability from {source} is not used: only {100 * share:.0f} % of the records have it"
        )
        return choice

    origin = _at_mast(site, mast, "records")
    s = np.asarray(origin.inv_obukhov(mast.index, _spread_rows(known)))
    lowest, highest = np.multiply(INV_OBUKHOV_LIMITS, 1 - 1e-5)
    clamped = float(np.mean((s <= lowest) | (s >= highest)))
    choice = replace(choice, clamped=clamped)
    checked = "no lower anemometer checks it, and it assumes flat land"
    if lower is not None and (both := known & (mast.index.sector[lower] >= 0)).any():
        trust = _trust(origin, mast, lower, _spread_rows(both))
        choice = replace(choice, trust=trust)
        checked = f"the anemometer at {mast.z[lower]:g} m asks for {trust:.2f} times its effect"
        if not TRUSTED[0] <= trust <= TRUSTED[1]:
            _note(f"the mast contradicts stability from {source}, so that is not used: {checked}")
            return choice
    elif thermometers is not None and clamped > _MOST_CLAMPED:
        _note(
            f"{source} are not used: they put {100 * clamped:.0f} % of the records beyond the "
            "range of the theory, as a faulty one would, and no lower anemometer checks them"
        )
        return choice
    choice = replace(choice, stability=Stability("records"))
    _note(f"each record's stability comes from {source}; {checked}")
    if clamped >= 0.005:
        _note(
            f"{100 * clamped:.0f} % of the records are beyond an Obukhov length of "
            f"{1 / INV_OBUKHOV_LIMITS[0]:g} or {1 / INV_OBUKHOV_LIMITS[1]:g} m, and are held there"
        )
    if share < 1:
        _note(
            f"{used.sum() - known.sum():,} of {used.sum():,} records have no stability of their "
            "own, and take the mean stability correction"
        )
    return choice


def _spread_rows(where: np.ndarray) -> np.ndarray:
    """Pick a fixed number of rows, so that nothing compiles again. A short series repeats."""
    rows = np.flatnonzero(where)
    return rows[np.arange(_SAMPLE) * rows.size // _SAMPLE]


def _trust(origin: MastModel, mast: Mast, lower: int, rows: np.ndarray) -> float:
    """Least squares in m/s, record by record, with a free factor for each sector."""
    assert mast.records is not None and mast.index is not None
    low, top = speed_rows(mast.records, rows)[[lower, -1]]
    sector, s = mast.index.sector[-1, rows], np.asarray(origin.inv_obukhov(mast.index, rows))
    known = _known(origin, lower)[sector]

    def misfit(factor: float) -> float:
        at_cup = MeasuredWind(mast.z[-1], sector, top, factor * s)
        model = known * top * np.asarray(_downwards(origin, lower, at_cup), float)
        scale = np.bincount(sector, model * low) / np.maximum(np.bincount(sector, model**2), 1e-12)
        return float(np.mean(known * (scale[sector] * model - low) ** 2))

    misfits = [misfit(factor) for factor in _FACTORS]
    if misfit(1.0) <= min(misfits) * 1.001 + 1e-8:  # as where stability hardly varies
        return 1.0
    return float(_FACTORS[np.argmin(misfits)])
