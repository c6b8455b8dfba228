"""Each of a mast's heights, predicted without it, beside the log law and the power law."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxibl.resource.carried import carry
from jaxibl.resource.climates.climate import Climate, sector_means
from jaxibl.resource.mast.mast import Mast
from jaxibl.resource.mast.series import Floats
from jaxibl.resource.stability.choice import default_stability
from jaxibl.resource.stability.corrections import Stability
from jaxibl.resource.stability.fitted import LEAST_HEIGHT_RATIO
from jaxibl.sites import Site


@dataclass(frozen=True)
class Check:
    """One height's mean speeds by sector in m/s: as measured, and as predicted from other heights.

    Attributes:
        height: The anemometer that was left out.
        reference: The nearest of the others, from which the log law and the power law start.
        source: The source of stability that the others allowed.
        frequency: Each sector's share of the time at `height`; 0 where there is no prediction.
        log_law: With the map's z0 at the mast.
        power_law: With each sector's exponent between `reference` and the next nearest height.
            None without such a height.
    """

    height: float
    reference: float
    source: str
    frequency: Floats
    measured: Floats
    jaxibl: Floats
    log_law: Floats
    power_law: Floats | None

    def mean(self, name: str) -> float:
        """The mean over all sectors of "measured", "jaxibl", "log_law" or "power_law"."""
        return self._average(self._speeds(name), self.frequency)

    def error(self, name: str) -> float:
        """The relative error of a prediction's mean; NaN if there is none."""
        return self.mean(name) / self.mean("measured") - 1 if self.mean("measured") else np.nan

    def rms(self, name: str, sectors: Any = slice(None)) -> float:
        """The RMS of a prediction's relative errors in the sectors that have wind, or in some."""
        errors = self._speeds(name) / np.where(self.measured > 0, self.measured, np.nan) - 1
        counted = (self.frequency > 0) & (self.measured > 0)
        return float(np.sqrt(self._average(errors[sectors] ** 2, counted[sectors])))

    def _speeds(self, name: str) -> Floats:
        speeds = getattr(self, name)
        return np.full_like(self.measured, np.nan) if speeds is None else speeds

    @staticmethod
    def _average(values: Floats, weights: Any) -> float:
        used = weights > 0
        return float(np.average(values[used], weights=weights[used])) if used.any() else np.nan


def cross_check(site: Site, mast: Mast, stability: Stability | None = None) -> list[Check]:
    """Predict each of a mast's heights from the others, which are fitted again without it.

    A mast with one height gives no checks, nor does a height that shares no record with another,
    nor a wind that stands for uniform ground. The stability is by default that of `carry`.
    """
    stability = stability or default_stability(site, mast)
    checks = []
    for height in mast.heights if mast.z0 is None else ():
        if others := [z for z in mast.heights if z != height and _overlap(mast, height, z)]:
            checks.append(check_height(site, mast, height, others, stability))
    return checks


def check_height(
    site: Site, mast: Mast, height: float, others: Sequence[float], stability: Stability
) -> Check:
    """Predict one of a mast's heights from `others`. A series is compared in the same records."""
    reference, *farther = sorted(others, key=lambda z: abs(np.log(z / height)))
    farther = [z for z in farther if _overlap(mast, height, reference, z)]
    across = [z for z in farther if (z > height) != (reference > height)]
    blended = [reference, *across[:1]]
    rest = mast.select([reference, *farther], during=[height, *blended])
    measured = mast.select([height], during=blended).climate(height)
    if stability.source == "fitted" and rest.z[-1] < LEAST_HEIGHT_RATIO * rest.z[0]:
        stability = Stability("mean", stability.strength)

    if mast.bins.intensity is not None:  # Asking the site for other fields would compile it anew.
        unused = np.zeros(rest.bins.climate.lower.shape)
        rest = replace(rest, bins=rest.bins._replace(intensity=unused, turbulent=unused))

    wind = carry(site, rest, mast.x, mast.y, height, stability=stability)
    start, anemometers = _means(rest.climate(reference)), wind.origin.anemometers
    z0, d = np.asarray(anemometers.local_z0[-1]), np.asarray(anemometers.upwind.displacement[-1])
    with np.errstate(invalid="ignore", divide="ignore"):
        log_law = start * np.log((height - d) / z0) / np.log((reference - d) / z0)
    apart = [z for z in farther if max(z / reference, reference / z) >= LEAST_HEIGHT_RATIO]
    apart = apart or farther
    power_law = None
    if apart:
        power_law = start * (height / reference) ** _exponents(rest, reference, apart[0])
    frequency = np.where(start > 0, sector_means(measured)[1], 0)
    predicted = _means(wind.climate())
    return Check(
        height,
        reference,
        stability.source,
        frequency,
        _means(measured),
        predicted,
        log_law,
        power_law,
    )


def _overlap(mast: Mast, *heights: float) -> bool:
    """Whether any record has all of these heights. Histograms are taken to."""
    if mast.index is None:
        return True
    measured = (mast.index.sector >= 0) & ~mast.index.unmeasured
    return bool(measured[np.searchsorted(mast.z, heights)].all(axis=0).any())


def _means(climate: Climate) -> Floats:
    return sector_means(climate)[0]


def _exponents(mast: Mast, first: float, second: float) -> Floats:
    """Each sector's shear exponent between two heights, or that of all sectors if it has none."""
    pair = mast.select([first, second], during=[first, second])
    means = np.array([_means(pair.climate(z)) for z in pair.heights])
    known = (means > 0).all(axis=0)
    overall = means @ sector_means(pair.climate(first))[1]
    low, high = np.where(known, means, np.maximum(overall, 1e-9)[:, None])
    return np.log(high / low) / np.log(pair.z[1] / pair.z[0])
