"""The figures of the validation page. They show no measured point: only errors, and our LES."""

import io
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from PIL import Image

from jaxibl import DEFAULT, Params, datasets
from jaxibl.calibration import Observations
from jaxibl.calibration.comparison import COUPLED, Comparison
from jaxibl.files import atomic_write
from jaxibl.plots.legends import add_legend, line_style, model_label
from jaxibl.plots.panels import draw_panel
from jaxibl.plots.style import COLOURS, label_panel, new_figure, styled
from scripts.validation import assumptions
from scripts.validation.study import (
    GUL,
    LES_A,
    LES_B,
    LI_ALL,
    LI_WINDOW,
    TO_ROUGH,
    TO_SMOOTH,
    Study,
    score,
)

_SHOWN = (COUPLED, "tuned", "finite_thickness", "wasp", "ghaisas", "savelyev_taylor", "wood")
_DATA = "jaxibl's own coarse LES"
_FORMULAS = (
    ("paper", "black", "against the paper’s formula"),
    ("st", "none", "against Savelyev & Taylor’s"),
)
_AXES = {
    "eps_tau": r"stress, $\epsilon_\tau$ (%)",
    "eps_u": r"wind, $\epsilon_u$ (%)",
    "eps_delta": r"IBL height, $\epsilon_\delta$ (%)",
}


def make_figures(study: Study) -> Iterator[tuple[str, Figure]]:
    """Each figure that the study's data allow, with its name."""
    both = Observations.concatenate(study.data[label] for label in (LES_A, LES_B))
    les = Comparison(both, _SHOWN)
    if LI_WINDOW in study.sets:
        yield "errors", errors(study)
    yield "les_errors", les_errors(les)
    yield "stress", overlay(les, "stress_ratio")
    yield "height", overlay(les, "delta_i")
    yield "profiles", profiles(les)
    yield "assumptions", growth_law()
    yield "closure", closure(study)


def save_small(figure: Figure, path: Path) -> None:
    """Save a PNG with a palette, which is a third of the size."""
    path.parent.mkdir(exist_ok=True)
    buffer = io.BytesIO()
    with styled():
        figure.savefig(buffer, format="png", dpi=130)
    small = Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
    with atomic_write(path) as temporary:
        small.save(temporary, optimize=True)


@styled()
def errors(study: Study) -> Figure:
    """The headline: mean errors of a few models. `TUNED` is scored on each case left out."""

    def means(label: str) -> pd.DataFrame:
        table = study.sets[label].means().set_index("model")[list(_AXES)]
        table.loc["tuned"] = score(study.sets[label].obs, study.tuned_without)[list(_AXES)].mean()
        return table

    groups = {
        "Li 2021 tunnel\n0.4 < $x/\\delta_0$ < 16": means(LI_WINDOW),
        "Li 2021 tunnel\nall stations": means(LI_ALL).assign(eps_delta=np.nan),
        "Gul 2022 tunnel": means(GUL),
        "our coarse LES\nrough to smooth": means(TO_SMOOTH),
        "our coarse LES\nsmooth to rough": means(TO_ROUGH),
    }
    figure = new_figure(height=5.4)
    for axes, norm in zip(figure.subplots(1, 3, sharey=True), _AXES, strict=True):
        for row, table in enumerate(groups.values()):
            known = table[norm].reindex(_SHOWN).dropna()
            places = row + 0.125 * (np.arange(len(known)) - (len(known) - 1) / 2)
            colours = [_colour(model) for model in known.index]
            bars = axes.barh(places, known, 0.11, color=colours)
            axes.bar_label(bars, fmt="%.1f", fontsize=7, padding=2)
            if known.empty:
                axes.annotate(
                    "no data" if row == 2 else "as above",
                    (0.04, row),
                    xycoords=("axes fraction", "data"),
                    color="0.5",
                    fontsize=8,
                    va="center",
                )
        axes.set(xlabel=_AXES[norm], yticks=range(len(groups)), yticklabels=list(groups))
        axes.set_ylim(len(groups) - 0.5, -0.5)
        axes.margins(x=0.18)
        axes.spines[["top", "right"]].set_visible(False)
    _model_legend(figure)
    return figure


@styled()
def les_errors(les: Comparison) -> Figure:
    """The paper's error charts: each case's errors, in order of m."""
    order = np.array(les.obs.cases)[np.argsort(les.obs.z01 / les.obs.z02)]
    figure = new_figure(height=5.2)
    for axes, norm in zip(figure.subplots(3, 1, sharex=True), _AXES, strict=True):
        table = les.scores.pivot(index="case", columns="model", values=norm)
        table = table.loc[order, list(_SHOWN)].dropna(axis="columns", how="all")
        table.plot.bar(ax=axes, color=list(map(_colour, table)), width=0.8, legend=False, rot=30)
        axes.set(ylabel=_AXES[norm].replace(", ", "\n"), xlabel="")
    axes.set_xlabel(f"{_DATA}, in order of $m$")
    _model_legend(figure)
    return figure


@styled()
def overlay(les: Comparison, quantity: str) -> Figure:
    """Stress or IBL height along x, a panel a case."""
    figure = new_figure(height=5.8)
    for case, axes in zip(range(len(les.obs.cases)), figure.subplots(3, 4).flat, strict=False):
        axes.set_title(draw_panel(axes, les, case, quantity), loc="left")
        _outer_labels(axes, axes.get_xlabel(), axes.get_ylabel())
    add_legend(figure, _SHOWN if quantity == "delta_i" else _SHOWN[:5], _DATA)
    return figure


@styled()
def profiles(les: Comparison) -> Figure:
    """The wind at the first and the last station of four cases."""
    obs, figure = les.obs, new_figure(height=4.8)
    names = ("EK-SR", "KM-SR4", "KM-RS3", "KM-RS1")
    for name, column in zip(names, figure.subplots(2, 4, sharey=True).T, strict=True):
        case = obs.cases.index(name)
        stations = obs.x[(obs.case == case) & (obs.quantity == "u")]
        for axes, x in zip(column, (stations.min(), stations.max()), strict=True):
            axes.set_title(draw_panel(axes, les, case, "u", x), loc="left")
            _outer_labels(axes, "$u/u_{*1}$", r"$z/\delta_0$")
    add_legend(figure, _SHOWN[:5], _DATA, unused=True)
    return figure


@styled()
def growth_law() -> Figure:
    """The paper's tests of its growth law on set A: σw, w and the growth ratio."""
    points = assumptions.standardised().query("set == 'A'")
    found = assumptions.correlations()
    figure = new_figure(height=5.0)
    panels = figure.subplots(2, 3).ravel()
    scatters = (
        ("u_star2", "sigma_w", r"$\tilde u_{*2}$", r"$\tilde\sigma_w$", "diffusion"),
        ("w_paper", "w", r"$\tilde w$, model", r"$\tilde w$, LES", "by the paper’s formula"),
        ("w_st", "w", r"$\tilde w$, model", r"$\tilde w$, LES", "by Savelyev & Taylor’s"),
    )
    for letter, axes, (x, y, xlabel, ylabel, title) in zip("abc", panels, scatters, strict=False):
        _by_case(axes, points, x, y)
        axes.axline((0, 0), slope=1, color="black", linestyle="--", linewidth=0.7)
        axes.set(xlabel=xlabel, ylabel=ylabel)
        label_panel(axes, letter, title)
    for letter, axes, name, symbol in zip(
        "de", panels[3:], ("sigma_w", "w"), (r"\sigma", "w"), strict=False
    ):
        for model, face, label in _FORMULAS:
            axes.plot(found.m, found[f"r_{name}_{model}"], "ko", mfc=face, mew=0.6, label=label)
        axes.set(xscale="log", xlabel="$m$", ylabel=f"$r_{symbol}$", ylim=(-1.1, 1.1))
        label_panel(axes, letter, "correlation, all steps")
    _by_case(panels[5], points, "x", "n")
    panels[5].axhline(DEFAULT.n, color="black", linestyle="--", linewidth=0.7)
    panels[5].set(xlabel=r"$x/\delta_0$", ylabel="$n$")
    label_panel(panels[5], "f", "growth ratio")
    handles = [h for axes in (panels[0], panels[3]) for h in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4, title=_DATA)
    return figure


@styled()
def closure(study: Study) -> Figure:
    """The optima of β and A1 and the closures through them, the paper's and ours."""
    paper = datasets.table("paper/optima").set_index("case").loc[list(study.data[LES_A].cases)]
    size, m = np.linspace(0, 5.1, 100), np.linspace(0, 125, 2)
    curves: tuple[tuple[Params, str, str], ...] = (
        (DEFAULT, "black", "the paper's closure"),
        (study.through_optima.params, COLOURS[1], "the closure through ours"),
    )
    figure = new_figure(height=3.4)
    left, right = figure.subplots(1, 2)
    for axes, name, x in ((left, "beta", np.abs(np.log(paper.m))), (right, "a1", paper.m)):
        axes.plot(x, paper[name], "ko", label="the paper's optima")
        axes.plot(
            x, study.swept[name], "s", color=COLOURS[1], mfc="none", label="the optima of our LES"
        )
    for p, colour, label in curves:
        left.plot(size, p.beta_scale * size**p.beta_power, color=colour, linewidth=1, label=label)
        right.plot(m, p.a1_intercept + p.a1_slope * m, color=colour, linewidth=1)
    left.set(xlabel="$|M|$", ylabel=r"$\beta$")
    right.set(xlabel="$m$", ylabel="$A_1$")
    figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _colour(model: str) -> str:
    return line_style(model)["color"]


def _model_legend(figure: Figure) -> None:
    handles = [Patch(color=_colour(model), label=model_label(model)) for model in _SHOWN]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)


def _by_case(axes: Axes, points: pd.DataFrame, x: str, y: str) -> None:
    for case, rows in points.groupby("case", sort=False):
        axes.plot(rows[x], rows[y], ".", markersize=3, label=case)


def _outer_labels(axes: Axes, xlabel: str, ylabel: str) -> None:
    place = axes.get_subplotspec()
    assert place is not None
    axes.set(xlabel=xlabel * place.is_last_row(), ylabel=ylabel * place.is_first_col())
