"""The figure of a fit: the data against the model and, if asked for, the optimiser's path."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from jaxibl.calibration import FitResult, Observations, misfit, sweep
from jaxibl.calibration.observations import QUANTITIES
from jaxibl.plots.panels import Scales, curve_points, finish_axes, pick_stations, rows_of
from jaxibl.plots.style import (
    COLOURS,
    PAGE_WIDTH,
    escape,
    label_panel,
    log_ticks,
    new_figure,
    styled,
)

_PROFILES = 3
_MARKERS = "os^Dv"
_POINT: dict[str, Any] = {"linestyle": "", "mfc": "none", "mew": 0.6, "markersize": 3}


@styled()
def plot_fit(
    obs: Observations,
    result: FitResult,
    *,
    stations: Sequence[float] | None = None,
    trace: bool = False,
    scaled: bool = True,
    **options: Any,
) -> Figure:
    """A figure of the observations, with the model before the fit and after it.

    Args:
        obs: The observations that `fit` was given.
        result: What it returned.
        stations: The x of the wind profiles to show, by default three. Each stands for the nearest
            station of the first case that has winds.
        trace: Whether to add the loss at each iteration and, in a fit of β and A1, the first
            case's path over its loss.
        scaled: Whether to divide lengths by δ0 and speeds by u*1, if every case has a δ0.
        **options: The `window`, `max_height` and `balance` of the fit, if it had any.
    """
    limits = {name: options[name] for name in ("window", "max_height") if name in options}
    shown = obs.subset(misfit.usable(obs, free=result.free, **limits))
    quantities = [name for name in QUANTITIES if name in shown.quantity]
    scales = [Scales.of(shown, case, scaled) for case in range(len(shown.cases))]
    scales = [Scales(*row) for row in np.where(np.isnan(scales).any(axis=0), np.nan, scales)]

    legend_rows = 1 + min(len(result.cases), 2 * len(COLOURS)) // 5
    width = PAGE_WIDTH if trace or len(quantities) > 1 else 5.4
    figure = new_figure(width, 3.0 + 0.2 * legend_rows + 2.6 * trace)
    parts = figure.subfigures(1 + trace, 1, squeeze=False)[:, 0]
    panels = parts[0].subplots(1, len(quantities), squeeze=False)[0]
    for place, (axes, quantity) in enumerate(zip(panels, quantities, strict=True)):
        if quantity == "u":
            label_panel(axes, place, _draw_winds(axes, shown, result, scales, stations))
        else:
            _draw_along_x(axes, shown, result, scales, quantity)
            label_panel(axes, place)
    if trace:
        landscape = {"beta", "a1"} == set(result.free)
        lower = parts[1].subplots(1, 1 + landscape, squeeze=False)[0]
        _draw_history(lower[0], result)
        label_panel(lower[0], len(panels), "Descent")
        if landscape:
            _draw_landscape(lower[1], obs.select(shown.cases[0]), result, options)
            label_panel(lower[1], len(panels) + 1, f"Loss of {escape(shown.cases[0])}")
    _add_legend(figure, result)
    figure.suptitle(escape(f"Data: {obs.source}") if obs.source else "", fontsize=9, wrap=True)
    return figure


def _style(index: int) -> dict[str, Any]:
    colour, marker = COLOURS[index % len(COLOURS)], _MARKERS[index // len(COLOURS) % len(_MARKERS)]
    return {"color": colour, "marker": marker}


def _draw_series(
    axes: Axes,
    obs: Observations,
    result: FitResult,
    scale: Scales,
    style: Mapping[str, Any],
    label: str | None = None,
) -> None:
    """Draw one profile, or one quantity along x: the data, both models and the 95 % band."""
    quantity, case = str(obs.quantity[0]), obs.cases[0]
    along = "z" if quantity == "u" else "x"
    curve = curve_points(getattr(obs, along))
    x, z = (obs.x[0], curve) if quantity == "u" else (curve, np.nan)
    after, error = result.predict(quantity, x, z, case=case)
    before, _ = result.predict(quantity, x, z, case=case, fitted=False)
    colour = style["color"]
    scale.plot(axes, quantity, curve, before, linestyle="--", color=colour, linewidth=0.8)
    scale.plot(axes, quantity, curve, after, color=colour, label=label)
    band = scale.apply(quantity, np.array([after - 1.96 * error, after + 1.96 * error]))
    fill = axes.fill_betweenx if quantity == "u" else axes.fill_between
    fill(scale.apply(along, curve), *band, color=colour, alpha=0.25, linewidth=0)
    scale.plot(axes, quantity, getattr(obs, along), obs.value, **_POINT, **style)


def _draw_along_x(
    axes: Axes, obs: Observations, result: FitResult, scales: Sequence[Scales], quantity: str
) -> None:
    points = []
    for i in np.unique(obs.case[obs.quantity == quantity]):
        part, scale = obs.subset((obs.case == i) & (obs.quantity == quantity)), scales[i]
        _draw_series(axes, part, result, scale, _style(result.cases.index(obs.cases[i])))
        points.append([scale.apply("x", part.x), scale.apply(quantity, part.value)])
    finish_axes(axes, scales[0], quantity, *np.concatenate(points, axis=1))


def _draw_winds(
    axes: Axes,
    obs: Observations,
    result: FitResult,
    scales: Sequence[Scales],
    stations: Sequence[float] | None,
) -> str:
    """Draw a few profiles of the first case that has winds, and return its name."""
    index = int(obs.case[obs.quantity == "u"][0])
    winds, scale = obs.subset(rows_of(obs, index, "u")), scales[index]
    picked = pick_stations(obs, index, stations, _PROFILES)
    for x, shade in zip(picked, np.linspace(0, 0.65, len(picked)), strict=True):
        style = {"color": str(shade), "marker": "o"}
        _draw_series(axes, winds.subset(winds.x == x), result, scale, style, scale.station(x))
    finish_axes(axes, scale, "u", winds.z, winds.value)
    axes.legend(loc="upper left", handlelength=1, fontsize=8, borderaxespad=0.2)
    return escape(obs.cases[index])


def _draw_history(axes: Axes, result: FitResult) -> None:
    axes.plot(np.maximum(result.history, 1e-30), color="black")
    axes.set(xlabel="iteration", ylabel="loss", yscale="log")
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    log_ticks(axes.yaxis)


def _draw_landscape(
    axes: Axes, obs: Observations, result: FitResult, options: Mapping[str, Any]
) -> None:
    index = result.cases.index(obs.cases[0])
    beta, a1 = result.path["beta"][:, index], result.path["a1"][:, index]
    grid = sweep(
        obs,
        np.linspace(0, max(1.3 * beta.max(), 0.1), 40),
        np.linspace(0.6 * a1.min(), 1.3 * a1.max(), 40),
        model=result.fitted(obs.cases[0]),
        **options,
    )
    loss = np.log10(np.maximum(grid.loss[..., 0].T, 1e-30))
    filled = axes.contourf(grid.beta, grid.a1, loss, 14, cmap="Blues")
    axes.figure.colorbar(filled, ax=axes, label=r"$\log_{10}$ loss", ticks=ticker.MaxNLocator(5))
    axes.plot(beta, a1, ".-", color=COLOURS[1], linewidth=0.8, markersize=3, clip_on=False)
    axes.plot(beta[0], a1[0], "o", color="black", mfc="white", clip_on=False, label="start")
    axes.plot(beta[-1], a1[-1], "*", color="black", markersize=9, clip_on=False, label="end")
    axes.set(xlabel=r"$\beta$", ylabel="$A_1$")
    axes.legend(loc="upper right", frameon=True, handlelength=1, fontsize=8)


def _add_legend(figure: Figure, result: FitResult) -> None:
    handles: list[Any] = [
        Line2D([], [], color="0.3", linestyle="--", linewidth=0.8, label="before the fit"),
        Line2D([], [], color="0.3", label="fitted"),
        Patch(color="0.8", label="95 % band"),
    ]
    for i, case in enumerate(result.cases[: 2 * len(COLOURS)]):
        label = escape(case) + " (held out)" * (case in result.held_out)
        handles.append(Line2D([], [], ls="", mfc="none", label=label, **_style(i)))
    figure.legend(handles=handles, loc="outside lower center", ncols=min(len(handles), 5))
