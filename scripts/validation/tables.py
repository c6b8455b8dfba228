"""The tables of the validation page. Errors are in per cent."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jaxibl import DEFAULT, PAPER, TUNED, datasets
from jaxibl.baselines import describe, names
from jaxibl.calibration import Observations, error_norms, fit_closures
from jaxibl.calibration.comparison import COUPLED, Comparison
from jaxibl.calibration.norms import COLUMNS
from scripts.validation import assumptions, momentum
from scripts.validation.page import Table
from scripts.validation.study import LES_A, LES_STRONG, LI_ALL, TO_ROUGH, TO_SMOOTH, Study, score

_NONE = "–"
_PRESETS = {"`DEFAULT`": DEFAULT, "`TUNED`": TUNED}
_UNDER_A_LID = ("KM-SR4", "EK-SR")
_BALANCE_X = np.array([[1.0], [2.0], [4.0], [8.0]])


def make_tables(study: Study) -> dict[str, Table]:
    """Every table that the study's data allow, by the name of its marker."""
    tables = {
        "claims": claims(study.sets),
        "flows": baselines(study.sets, flow=True),
        "heights": baselines(study.sets, flow=False),
        "domains": domains(),
        "stratified": stratified(study),
        "momentum": momentum_balance(study),
        "assumptions": growth_law(),
        "optima": optima(study),
        "grids": grids(study),
        "cap": cap(study),
    }
    return tables | ({"closures": closures(study)} if study.tuned_without else {})


def closures(study: Study) -> Table:
    """Mean errors with the paper's closure and with ours, seen and unseen."""
    table = [["Data", *_PRESETS, "`TUNED`, case left out"]]
    for label, comparison in study.sets.items():
        seen = (_mean(score(comparison.obs, params)) for params in _PRESETS.values())
        table.append([label, *seen, _mean(score(comparison.obs, study.tuned_without))])
    return table


def domains() -> Table:
    """The closures against two steps, in the shipped domain and under the paper's lid."""
    table = [["Case", "Domain", *_PRESETS]]
    for case in _UNDER_A_LID:
        shipped = datasets.load(f"les/{case}")
        under_lid = _as_in_check(shipped, f"{case}-lid-2")
        for label, obs in ("as shipped", shipped), ("lid at 2", under_lid):
            table.append([case, label, *(_mean(score(obs, p)) for p in _PRESETS.values())])
    return table


def _as_in_check(obs: Observations, check: str) -> Observations:
    """The same rows, with the values of one of the LES's checks."""
    surface, profiles = (datasets.table(f"les/checks/{check}/{t}") for t in ("surface", "profiles"))
    wind = profiles.set_index(["x", "z"]).u.reindex(list(zip(obs.x, obs.z, strict=True)))
    values = {
        name: np.interp(obs.x, surface.x, surface[name]) for name in ("stress_ratio", "delta_i")
    }
    values["u"] = wind.to_numpy()
    return replace(obs, value=np.select([obs.quantity == q for q in values], list(values.values())))


def momentum_balance(study: Study) -> Table:
    """Each closure's `momentum.closure_share` in per cent, over the paper's twelve steps."""
    table = [["Steps", *_PRESETS]]
    for label in TO_ROUGH, TO_SMOOTH:
        obs = study.sets[label].obs
        x, z01, z02 = (a.ravel() for a in np.broadcast_arrays(_BALANCE_X, obs.z01, obs.z02))
        shares = (100 * momentum.closure_share(p, x, z01, z02) for p in _PRESETS.values())
        cells = (f"{share.min():.0f} to {share.max():.0f} %" for share in shares)
        table.append([label.removeprefix("Our LES, ").capitalize(), *cells])
    return table


def stratified(study: Study) -> Table:
    """Each stratified case by the neutral model, by ours, and by ours fitted without the case."""
    obs = study.stratified
    neutral = score(replace(obs, inv_obukhov2=None), TUNED)
    scores = neutral, score(obs, TUNED), score(obs, study.stratified_without)
    table = [["Case", "Neutral", "Stratified", "Stratified, case left out"]]
    table += [
        [case, *(_triple(each.loc[i]) for each in scores)] for i, case in enumerate(obs.cases)
    ]
    return [*table, ["Mean", *(_triple(each.mean(numeric_only=True)) for each in scores)]]


def claims(sets: dict[str, Comparison]) -> Table:
    """How many cases meet each of the paper's bounds, and the range of their errors."""
    table = [["Data", "ε_τ < 2.5, rough to smooth", "ε_τ < 15, smooth to rough", "ε_δ < 5"]]
    for label, comparison in sets.items():
        ours, to_smooth = _ours(comparison), comparison.obs.z01 > comparison.obs.z02
        bounds = (ours.eps_tau[to_smooth], 2.5), (ours.eps_tau[~to_smooth], 15), (ours.eps_delta, 5)
        table.append([label, *(_within(errors.dropna(), bound) for errors, bound in bounds)])
    return table


def baselines(sets: dict[str, Comparison], flow: bool) -> Table:
    """The mean errors of the baselines that predict the flow, or of those that give only δi."""
    means = {label: comparison.means().set_index("model") for label, comparison in sets.items()}
    run = [name for name in names() if any(name in errors.index for errors in means.values())]
    shown = [name for name in run if bool(describe(name).profile) == flow]
    table = [["Data", *(f"`{name}`" for name in shown)]]
    for label, errors in means.items():
        if label == LI_ALL and not flow:  # δi exists only in the window
            continue
        rows = (errors.loc[name] for name in shown)
        cells = (
            (_triple(r) if flow else _percent(r.eps_delta)) + "†" * bool(r.failed) for r in rows
        )
        table.append([label, *cells])
    return table


def by_case(sets: dict[str, Comparison]) -> pd.DataFrame:
    """Every model's errors in every case, and the data's stated σ in the same norms."""
    parts = []
    for label, comparison in sets.items():
        obs = comparison.obs
        spread = error_norms(obs, np.where(comparison.in_range, obs.value + obs.sigma, np.nan))
        stated = pd.DataFrame({norm: spread[name] for norm, name in COLUMNS.items()}, obs.cases)
        stated = stated.dropna(how="all").assign(model="uncertainty").reset_index(names="case")
        rows = pd.concat([comparison.scores, stated] if len(stated) else [comparison.scores])
        ratios = dict(zip(obs.cases, obs.z01 / obs.z02, strict=True))
        parts.append(rows.assign(data=label, m=rows["case"].map(ratios)))
    return pd.concat(parts)[["data", "case", "m", "model", *COLUMNS, "rows", "failed"]]


def growth_law() -> Table:
    """The paper's correlations and growth ratio in our LES, by direction of the step."""
    found = assumptions.correlations().merge(assumptions.growth_ratio())
    rows = {
        "r(σw, u*2)": ("r_sigma_w_paper", "0.6 to 0.9"),
        "r(w, the paper's w)": ("r_w_paper", "near 1"),
        "r(w, Savelyev & Taylor's w)": ("r_w_st", "−0.5 to 0.5"),
        "n": ("n", "0.6 to 0.9"),
    }
    table = [["Quantity", "The paper's LES", "Ours, rough to smooth", "Ours, smooth to rough"]]
    for name, (column, claim) in rows.items():
        groups = found[column][found.m > 1], found[column][found.m < 1]
        cells = (f"{g.min():.2f} to {g.max():.2f}, median {g.median():.2f}" for g in groups)
        table.append([name.replace("*", r"\*"), claim, *(c.replace("-", "−") for c in cells)])
    return table


def optima(study: Study) -> Table:
    """β and A1 of each case of set A, and the closures through them: the paper's and ours."""
    paper, ours = datasets.table("paper/optima").set_index("case"), study.through_optima.params
    table = [["Case", "m", "β, paper", "β, our LES", "A1, paper", "A1, our LES"]]
    for i, case in enumerate(study.data[LES_A].cases):
        pairs = ((paper[name][case], study.swept[name][i]) for name in ("beta", "a1"))
        table.append([case, _ratio(paper.m[case]), *(f"{v:.3g}" for pair in pairs for v in pair)])
    betas = (rf"{p.beta_scale:.2g} \|M\|^{p.beta_power:.3g}" for p in (DEFAULT, ours))
    a1s = (f"{p.a1_intercept:.2f} + {p.a1_slope:.2g} m" for p in (DEFAULT, ours))
    r2_beta, r2_a1 = study.through_optima.r2_beta, study.through_optima.r2_a1
    r2 = ["R²", "", "0.94", f"{r2_beta:.2f}", "0.96", f"{r2_a1:.2f}"]
    return [*table, ["Closure", "", *betas, *a1s], r2]


def grids(study: Study) -> Table:
    """The range of each case's β and A1, and of A1's slope with m, over several grids."""
    obs, found = study.data[LES_A], [study.swept, *study.swept_otherwise.values()]
    closures = (fit_closures(obs.z01 / obs.z02, best["beta"], best["a1"]) for best in found)
    slopes = np.array([closure.params.a1_slope for closure in closures])
    betas, a1s = (np.transpose([best[name] for best in found]) for name in ("beta", "a1"))
    return [
        ["Range", *obs.cases, "dA1/dm"],
        ["β", *(f"{own.min():.3g}–{own.max():.3g}" for own in betas), ""],
        [
            "A1",
            *(f"{own.min():.2f}–{own.max():.2f}" for own in a1s),
            f"{slopes.min():.2g}–{slopes.max():.2g}",
        ],
    ]


def cap(study: Study) -> Table:
    """The strong steps with A1 held at m = 125, and with A1 as printed."""
    comparison, printed = study.sets[LES_STRONG], score(study.data[LES_STRONG], PAPER)
    table = [["Case", "m", "`DEFAULT`", "`PAPER`"]]
    for i, row in _ours(comparison).iterrows():
        ratio = comparison.obs.z01[i] / comparison.obs.z02[i]
        table.append([row.case, _ratio(ratio), _triple(row), _triple(printed.loc[i])])
    return table


def _ours(comparison: Comparison) -> pd.DataFrame:
    return comparison.scores[comparison.scores.model == COUPLED].reset_index(drop=True)


def _within(errors: pd.Series, bound: float) -> str:
    if errors.empty:
        return "no data"
    span = f"{_percent(errors.min())} to {_percent(errors.max())}"
    return f"**{(errors < bound).sum()} of {len(errors)}** ({span})"


def _percent(error: float) -> str:
    return _NONE if np.isnan(error) else f"{error:.1f}"


def _triple(row: pd.Series) -> str:
    return "/".join(_percent(row[norm]) for norm in COLUMNS)


def _mean(scores: pd.DataFrame) -> str:
    return _triple(scores[list(COLUMNS)].mean())


def _ratio(m: float) -> str:
    text = f"{float(f'{max(m, 1 / m):.3g}'):g}"
    return text if m >= 1 else f"1/{text}"
