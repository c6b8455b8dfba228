"""Everything that the validation computes."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from jaxibl import TUNED, Params, datasets
from jaxibl.baselines.catalogue import resolve
from jaxibl.calibration import Closures, Observations, fit, fit_closures, sweep
from jaxibl.calibration.comparison import COUPLED, Comparison, applicable
from jaxibl.core.interface import StepModel
from scripts.validation import presets

LI, GUL = "Li 2021", "Gul 2022"
LI_WINDOW, LI_ALL = f"{LI}, 0.4 < x/δ0 < 16", f"{LI}, all stations"
TO_SMOOTH, TO_ROUGH = "Our LES, rough to smooth", "Our LES, smooth to rough"
LES_A, LES_B, LES_STRONG = "Our LES, set A", "Our LES, set B", "Our LES, strong steps"
OTHER_GRIDS = {
    "β to 0.1": {"beta": np.linspace(0, 0.1, 21)},
    "β to 0.2": {"beta": np.linspace(0, 0.2, 41)},
    "β to 0.8": {"beta": np.linspace(0, 0.8, 161)},
    "A1 to 1.4": {"a1": np.linspace(0.2, 1.4, 61)},
    "A1 to 3": {"a1": np.linspace(0.2, 3, 141)},
    "Steps twice as long": {"beta": np.linspace(0, 0.4, 41), "a1": np.linspace(0.2, 2, 46)},
}


@dataclass(frozen=True)
class Study:
    """The scores and the fits.

    Attributes:
        data: By label, the tunnels' data, and our LES in the paper's sets.
        sets: By label, every model on one data set, with our LES split by direction instead.
        swept: β and A1 of each case of LES set A, by the paper's least composite error on a grid.
        swept_otherwise: The same on each of `OTHER_GRIDS`.
        through_optima: The paper's two closures, fitted through `swept`.
        tuned_without: By case, the constants of `TUNED` fitted without it. They need the tunnel.
        stratified: Our LES with heated and cooled ground.
        stratified_without: By case, the constants of stratified air fitted without it.
    """

    data: dict[str, Observations]
    sets: dict[str, Comparison]
    swept: dict[str, np.ndarray]
    swept_otherwise: dict[str, dict[str, np.ndarray]]
    through_optima: Closures
    tuned_without: dict[str, StepModel]
    stratified: Observations
    stratified_without: dict[str, StepModel]


def score(obs: Observations, params: Params | Mapping[str, StepModel]) -> pd.DataFrame:
    """The coupled model's errors in each case, with these constants or with each case's own."""
    each = [params if isinstance(params, Params) else params[case] for case in obs.cases]
    return Comparison(obs, [COUPLED], list(map(resolve, each))).scores


def run_study(tunnel: Path | None) -> Study:
    """Score all models with their default coefficients, and refit ours."""
    data, tuned_without = {}, {}
    if tunnel is not None:
        li = presets.read_tunnel(tunnel)
        data = {LI_WINDOW: presets.in_window(li), LI_ALL: li}
        tuned_without = _without_each(presets.tuned_data(li), presets.FREE, presets.START)
    shipped = {GUL: "gul2022", LES_A: "les/A", LES_B: "les/B", LES_STRONG: "les/strong"}
    data |= {label: datasets.load(name) for label, name in shipped.items()}
    les = Observations.concatenate([data[LES_A], data[LES_B]])
    to_smooth = (les.z01 > les.z02)[les.case]
    split = {
        LES_A: (TO_SMOOTH, les.subset(to_smooth)),
        LES_B: (TO_ROUGH, les.subset(~to_smooth)),
    }
    compared = (split.get(label, (label, obs)) for label, obs in data.items())
    sets = {label: Comparison(obs, applicable(obs)) for label, obs in compared}
    for label, comparison in sets.items():
        scored, failed = comparison.scores[["rows", "failed"]].sum()
        print(f"{label}: {scored} predictions scored, {failed} failed", file=sys.stderr)

    obs, stratified = data[LES_A], presets.stratified_data()
    swept = sweep(obs).optima
    return Study(
        data=data,
        sets=sets,
        swept=swept,
        swept_otherwise={
            label: sweep(obs, grid.get("beta"), grid.get("a1")).optima
            for label, grid in OTHER_GRIDS.items()
        },
        through_optima=fit_closures(obs.z01 / obs.z02, swept["beta"], swept["a1"]),
        tuned_without=tuned_without,
        stratified=stratified,
        stratified_without=_without_each(stratified, presets.STRATIFIED, TUNED),
    )


def _without_each(obs: Observations, free: Sequence[str], start: Params) -> dict[str, StepModel]:
    return {case: fit(obs, free, params=start, hold_out=case).fitted() for case in obs.cases}
