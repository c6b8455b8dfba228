"""Several models drawn over the same observations."""

from collections.abc import Sequence
from itertools import chain, zip_longest

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxibl.baselines import names
from jaxibl.baselines.catalogue import Model
from jaxibl.calibration.comparison import Comparison, applicable
from jaxibl.calibration.norms import COLUMNS
from jaxibl.calibration.observations import Observations, case_index
from jaxibl.plots.legends import add_legend
from jaxibl.plots.panels import draw_panel, pick_stations, rows_of
from jaxibl.plots.style import escape, label_panel, new_figure, styled

MAX_CASES = 16

_BEST = 3  # baselines in a figure, unless the user chooses
_COLUMNS = 3
_Panel = tuple[int, str, float | None]  # case, quantity, station


def plot_stress(
    axes: Axes,
    obs: Observations,
    *,
    case: str | None = None,
    models: Sequence[Model] | Model | None = None,
    scaled: bool = True,
) -> Axes:
    """Draw the wall stress τw/τw1 along x on your axes: the observations, and models over them.

    The lines carry their authors' names, so `axes.legend()` makes the legend. Fonts, titles and
    sizes stay as you set them.

    Args:
        axes: Matplotlib axes, which are returned.
        obs: The observations. Those outside the models' range are drawn hollow.
        case: The name of the case, if there are several.
        models: Any that `solve` takes, such as a baseline's name or a fit's `fitted()`; empty for
            the data alone. By default they are the coupled model and the three baselines with
            the least errors on this case.
        scaled: Whether to divide lengths by δ0 and speeds by u*1, if the case has a δ0.
            Otherwise the labels say metres and seconds.
    """
    return _plot(axes, obs, "stress_ratio", None, case, models, scaled)


def plot_ibl_height(
    axes: Axes,
    obs: Observations,
    *,
    case: str | None = None,
    models: Sequence[Model] | Model | None = None,
    scaled: bool = True,
) -> Axes:
    """Draw δi against x on your axes, both logarithmic. The arguments are as in `plot_stress`."""
    return _plot(axes, obs, "delta_i", None, case, models, scaled)


def plot_profile(
    axes: Axes,
    obs: Observations,
    x: float | None = None,
    *,
    case: str | None = None,
    models: Sequence[Model] | Model | None = None,
    scaled: bool = True,
) -> Axes:
    """Draw the wind profile at the station nearest to `x` on your axes, and name it in the title.

    `x` is in the units of the observations; by default the station is the middle one. The other
    arguments are as in `plot_stress`.
    """
    return _plot(axes, obs, "u", x, case, models, scaled)


def _plot(
    axes: Axes,
    obs: Observations,
    quantity: str,
    station: float | None,
    case: str | None,
    models: Sequence[Model] | Model | None,
    scaled: bool,
) -> Axes:
    obs = obs.select(obs.cases[case_index(obs.cases, case)])
    if not rows_of(obs, 0, quantity).any():
        raise ValueError(f"the case {obs.cases[0]!r} has no observation of {quantity}")
    comparison = Comparison.of(obs, applicable(obs) if models is None else models)
    shown = best_models(comparison) if models is None else comparison.models
    title = draw_panel(axes, comparison, 0, quantity, station, models=shown, scaled=scaled)
    if quantity == "u":
        axes.set_title(title)
    return axes


def best_models(comparison: Comparison) -> list[str]:
    """The coupled model, and a few baselines: the best in each norm, then the second best."""
    if len(set(comparison.models) & set(names())) <= _BEST:
        return list(comparison.models)
    means = comparison.means()
    baselines = means[means["model"].isin(names())]
    # A model that fails on some rows was scored on fewer, so it ranks behind the others.
    baselines = baselines.assign(failed=baselines["failed"] > 0)
    ranks = [
        baselines.dropna(subset=norm).sort_values(["failed", norm], kind="stable")["model"]
        for norm in COLUMNS
    ]
    best = list(dict.fromkeys(filter(None, chain(*zip_longest(*ranks)))))[:_BEST]
    return [model for model in comparison.models if model in best or model not in names()]


@styled()
def plot_comparison(
    comparison: Comparison,
    *,
    models: Sequence[str] | None = None,
    stations: Sequence[float] | None = None,
    scaled: bool = True,
) -> Figure:
    """Stress, IBL height and wind profiles for each of the first `MAX_CASES` cases.

    By default it shows the best few models, and three stations of a lone case or else one a case.
    """
    models = best_models(comparison) if models is None else models
    rows = _arrange(comparison.obs, stations)
    widest = max(map(len, rows))
    figure = new_figure(
        4.8 if widest == 1 else 7.2, 0.8 + (3.2 if widest == 1 else 2.3) * len(rows)
    )
    # Six columns let rows of two panels and of three fill the same width.
    grid, count = figure.add_gridspec(len(rows), 6), 0
    for place, row in enumerate(rows):
        width = 6 // (len(row) if place == 0 else widest)
        for column, panel in enumerate(row):
            axes = figure.add_subplot(grid[place, column * width : (column + 1) * width])
            title = draw_panel(axes, comparison, *panel, models=models, scaled=scaled)
            label_panel(axes, count, title)
            count += 1
    unused = any(line.get_label() == "out of range" for a in figure.axes for line in a.lines)
    cases = comparison.obs.cases
    add_legend(figure, models, escape(cases[0]) if len(cases) == 1 else "data", unused, comparison)
    return figure


def _arrange(obs: Observations, stations: Sequence[float] | None) -> list[list[_Panel]]:
    """The panels, in rows. A case starts a new row, unless each has a single panel."""
    groups: list[list[_Panel]] = []
    for case in range(min(len(obs.cases), MAX_CASES)):
        along: list[_Panel] = [
            (case, name, None)
            for name in ("stress_ratio", "delta_i")
            if rows_of(obs, case, name).any()
        ]
        picked = pick_stations(obs, case, stations, _COLUMNS if len(obs.cases) == 1 else 1)
        profiles: list[_Panel] = [(case, "u", x) for x in picked]
        groups += [along + profiles] if len(along + profiles) <= _COLUMNS else [along, profiles]
    if all(len(group) == 1 for group in groups):
        groups = [list(chain(*groups))]
    return [group[i : i + _COLUMNS] for group in groups for i in range(0, len(group), _COLUMNS)]
