"""The constants of the change with height and its error bar, fitted without each site in turn."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from jaxibl import Site
from jaxibl.maps.land_cover import load_classes
from jaxibl.resource import Stability, carry
from jaxibl.resource.carried import neutral_flow_of
from jaxibl.resource.climates.climate import sector_means
from jaxibl.resource.crosscheck import check_height
from jaxibl.resource.error_bars import BY_HEIGHT
from jaxibl.resource.stability.corrections import (
    MEAN_CONSTANTS,
    USUAL_HEIGHT,
    MeanStabilityConstants,
    Upwind,
    wind_at_100,
    with_height,
)
from jaxibl.resource.stability.fitted import LEAST_HEIGHT_RATIO
from scripts.validation.mast_data import SOURCES, Case, Test, cases, sectors_of
from scripts.validation.sites import markdown, rms

Floats = NDArray[np.float64]

MAPPED = ("Høvsøre", "Cabauw")
MAPPED_WEIGHT = 3  # in the fit, since their roughness is no guess
NO_CORRECTION = MEAN_CONSTANTS._replace(size=0)
TREE_COVER = 10  # WorldCover's code
TALL = 61.0  # m
WITHIN = 0.683  # the share of normal errors within one standard deviation


class Means(NamedTuple):
    """A mast's mean winds by height and sector, beside the neutral ones."""

    case: Case
    measured: Floats
    frequency: Floats  # 0 in a sector that does not count
    neutral: Floats  # with a last row for 100 m
    upwind: Upwind

    def predicted(self, start: Any, end: Any, constants: MeanStabilityConstants) -> Floats:
        """The mean correction's wind at the anemometers `end`, from those at `start`."""
        low, high = (self.case.mast.z[h, None] for h in (start, end))
        scale = self.measured[start] / self.neutral[start]
        wind = wind_at_100(self.upwind, low, scale * self.neutral[-1], constants)
        before, after = (with_height(self.upwind, z, wind, constants) for z in (low, high))
        return scale * self.neutral[end] * np.exp(after - before)

    def error(self, start: int, constants: MeanStabilityConstants) -> float:
        """That of the mean wind at the top, in %."""
        predicted = self.predicted(start, len(self.measured) - 1, constants)
        return float(100 * (predicted @ self.frequency / (self.measured[-1] @ self.frequency) - 1))

    @property
    def middle(self) -> int:
        """The lower anemometer that is nearest to half the top's height."""
        z = self.case.mast.z
        return int(np.argmin(np.abs(np.log(2 * z[:-1] / z[-1]))))


@cache
def all_means(data: Path) -> dict[str, Means]:
    found = {}
    for name, case in cases(data).items():
        mast = case.mast
        levels = [*mast.z, USUAL_HEIGHT]
        wind = carry(case.site, mast, mast.x, mast.y, levels, stability=Stability("neutral"))
        places = jax.device_get(neutral_flow_of(wind))
        measured, frequency = sector_means(mast.bins.climate)
        counts = np.zeros(mast.sectors, bool)
        counts[sectors_of(name)] = frequency[-1, sectors_of(name)] > 0.01
        upwind = Upwind(*(part[-1] for part in places.upwind))
        measured = np.where(counts, measured, 1)
        found[name] = Means(case, measured, counts * frequency[-1], places.speed, upwind)
    return found


@cache
def fit_mean_correction(data: Path, without: str = "") -> MeanStabilityConstants:
    """Least squares in ln(wind), over the sectors and pairs of heights of each flat site."""
    masts = [
        m for m in all_means(data).values() if m.case.kind == "flat" and m.case.place != without
    ]
    sharing = Counter(m.case.place for m in masts)

    def residuals(constants: Floats) -> Floats:
        parts = []
        for m in masts:
            ratio = m.case.mast.z / m.case.mast.z[:, None]
            start, end = np.nonzero((ratio >= LEAST_HEIGHT_RATIO) & (ratio <= 10))
            errors = np.log(
                m.predicted(start, end, MeanStabilityConstants(*constants)) / m.measured[end]
            )
            errors = errors[:, m.frequency > 0].ravel()
            weight = (MAPPED_WEIGHT if m.case.place in MAPPED else 1) / sharing[m.case.place]
            parts.append(errors * np.sqrt(weight / errors.size))
        return np.concatenate(parts)

    return MeanStabilityConstants(
        *least_squares(residuals, [0.3, 10, 10], x_scale=[0.3, 10, 10], ftol=1e-6).x
    )


def sector_error(data: Path, test: Test) -> float:
    """The RMS over sectors in %, from one height, with constants fitted without that mast."""
    means = all_means(data)[test.mast]
    start, end = (means.case.mast.heights.index(z) for z in (*test.start, test.height))
    errors = (
        means.predicted(start, end, fit_mean_correction(data, test.mast)) / means.measured[end] - 1
    )
    return 100 * rms(errors[means.frequency > 0])


def one_height(data: Path) -> str:
    """The bias (and RMS) in % of the mean wind at the top, from the lowest height."""
    groups: dict[str, list[Means]] = {}
    for name, means in all_means(data).items():
        if name not in SOURCES:
            kind, tall = means.case.kind, means.case.mast.z[-1] > TALL
            label = (
                f"flat, top {'above' if tall else 'up to'} {TALL:g} m" if kind == "flat" else kind
            )
            groups.setdefault(label, []).append(means)
    rows = []
    for label, masts in sorted(groups.items()):
        choices = [
            (NO_CORRECTION, fit_mean_correction(data, m.case.place), MEAN_CONSTANTS) for m in masts
        ]
        errors = [[m.error(0, c) for c in own] for m, own in zip(masts, choices, strict=True)]
        cells = [f"{column.mean():+.1f} ({rms(column):.1f})" for column in np.transpose(errors)]
        rows.append([label, str(len(masts)), *cells])
    table = markdown(["Ground", "Masts", "Log law", "Left out", "jaxibl"], rows)
    return "{}\n\nFitted to all: MeanStabilityConstants({:.3f}, {:.2f}, {:.2f})".format(
        table, *fit_mean_correction(data)
    )


def forests(data: Path) -> str:
    """The error in % of the top's mean wind, from the lowest anemometer above the default trees."""
    trees = load_classes("worldcover")
    z0, d = trees.z0[TREE_COVER], trees.d[TREE_COVER]
    rows = []
    for name, (_, kind, site, mast) in cases(data).items():
        if kind == "forest":
            start, top = mast.z[mast.z > 1.5 * d][0], mast.z[-1]
            sites = (Site.from_uniform(z0, lift, latitude=site.latitude) for lift in (0, d))
            checks = [check_height(own, mast, top, [start], Stability("mean")) for own in sites]
            errors = [f"{100 * check.error('jaxibl'):+.1f}" for check in checks]
            rows.append([name, f"{start:g}→{top:g}", *errors])
    return markdown(["Mast", "Heights, m", f"z0 = {z0:g} m", f"and d = {d:g} m"], rows)


def error_bar(data: Path) -> str:
    """The error in % of the top's mean wind for each unit of ln z, outside hills and forests."""
    neutral, one, two = [], [], []
    for name, means in all_means(data).items():
        (place, kind, site, mast), z = means.case, means.case.mast.z
        if kind in ("hill", "forest"):
            continue
        for start in {0, means.middle}:
            span = np.log(z[-1] / z[start])
            neutral.append((place, means.error(start, NO_CORRECTION) / span))
            one.append((place, means.error(start, fit_mean_correction(data, place)) / span))
        upper = max(means.middle, int(np.searchsorted(z, LEAST_HEIGHT_RATIO * z[0])))
        if upper < z.size - 1:
            check = check_height(site, mast, z[-1], z[[0, upper]].tolist(), Stability("fitted"))
            weight = means.frequency if name in SOURCES else check.frequency
            error = 100 * (check.jaxibl @ weight / (check.measured @ weight) - 1)
            two.append((place, error / np.log(z[-1] / z[upper])))
    rows = [
        _coverage("one, in neutral air", neutral, BY_HEIGHT["neutral"]),
        _coverage("one", one, BY_HEIGHT["mean"]),
        _coverage("two", two, BY_HEIGHT["fitted"]),
    ]
    header = "Heights", "Errors", "FittedProfile", "Within, left out, %", "Stated", "Within that, %"
    return markdown(header, rows)


def _coverage(label: str, errors: Iterable[tuple[str, float]], stated: float) -> Sequence[str]:
    """Each site counts once, however many masts it has."""
    places, size = (np.array(column) for column in zip(*errors, strict=True))
    size, weight = np.abs(size), 1 / (places == places[:, None]).sum(1)

    def deviation(rows: Any) -> float:
        return np.quantile(size[rows], WITHIN, weights=weight[rows], method="inverted_cdf")

    left_out = [deviation(places != place) for place in places]
    within = [f"{100 * np.average(size <= s, weights=weight):.0f}" for s in (left_out, stated)]
    return label, str(size.size), f"{deviation(np.s_[:]):.1f}", within[0], f"{stated:g}", within[1]
