"""Figures of the flow behind a change in roughness."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from matplotlib import patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from jaxibl.core.status import NOT_OK, Status
from jaxibl.plots.style import COLOURS, label_panel, new_figure, styled

Floats = NDArray[np.float64]

_STRESS = r"$\tau_w/\tau_{w1}$"
_UNSOLVED = "0.8"
_HALO = [patheffects.withStroke(linewidth=2.6, foreground="white")]


@dataclass(frozen=True, kw_only=True)
class Section:
    """The flow at ascending `x` and, where it has a wind, at heights `z`.

    A quantity that the model does not give is None. `stations` are those of the `x` to mark, and
    `upstream` is the wind ahead of the first of the `edges`.
    """

    FLOW: ClassVar = ("status", "delta_i", "delta_e", "stress_ratio", "u")

    label: str
    x: Floats
    stations: Floats
    edges: Floats
    status: NDArray[np.integer]
    delta_i: Floats | None = None
    delta_e: Floats | None = None
    stress_ratio: Floats | None = None
    z: Floats | None = None
    u: Floats | None = None
    upstream: Floats | None = None

    def trusted(self, values: Floats) -> Floats:
        """The values along `x`, with NaN where they are not the model's answer for that point."""
        return np.where(self.status & NOT_OK == 0, values, np.nan)

    @property
    def marked(self) -> NDArray[np.intp]:
        """Where in `x` the stations are."""
        return np.searchsorted(self.x, self.stations)


@styled()
def plot_flow(section: Section, *, log_x: bool = False, in_u_star: bool = False) -> Figure:
    """The layers over the velocity field, the wall stress, and the profiles at the stations."""
    figure = new_figure(height=4.7)
    panels = figure.subplot_mosaic("ac;bc", width_ratios=[2.2, 1], height_ratios=[2, 1])
    field, stress, profiles = (panels[letter] for letter in "abc")
    field.sharex(stress)
    field.tick_params(labelbottom=False)
    speed = r"$u/u_{*1}$" if in_u_star else r"$u$ (m s$^{-1}$)"

    _draw_field(field, section, speed)
    _draw_profiles(profiles, section, speed)
    _draw_stress(stress, section, "black")
    for index, colour in zip(section.marked, COLOURS, strict=False):
        _mark(stress, section, section.stress_ratio, [index], colour)
    _finish_x(stress, section, log_x)
    label_panel(field, "a", section.label)
    label_panel(stress, "b", "Wall stress")
    label_panel(profiles, "c", "Profiles")
    handles = [h for axes in (field, stress) for h in axes.get_legend_handles_labels()[0]]
    if np.diff(section.x)[section.status[1:] & NOT_OK != 0].sum() > 0.003 * np.ptp(section.x):
        handles.append(Patch(color=_UNSOLVED, label="outside the model's range"))
    if handles:
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    return figure


@styled()
def plot_growth(sections: Sequence[Section], *, log_x: bool = False) -> Figure:
    """The IBL's height and, where the model gives it, the wall stress of several settings."""
    has_stress = sections[0].stress_ratio is not None
    figure = new_figure(7.2 if has_stress else 4.6, 3.0 + 0.2 * len(sections))
    height, *others = figure.subplots(1, 1 + has_stress, squeeze=False)[0]
    for section, colour in zip(sections, COLOURS, strict=False):
        assert section.delta_i is not None
        height.plot(section.x, section.trusted(section.delta_i), color=colour, label=section.label)
        _mark(height, section, section.delta_i, section.marked, colour)
        for stress in others:
            _draw_stress(stress, section, colour)
            _mark(stress, section, section.stress_ratio, section.marked, colour)
    height.set_ylabel(r"$\delta_i$ (m)")
    if log_x and any(np.any(line.get_ydata() > np.zeros(1)) for line in height.lines):
        height.set_yscale("log")
    for axes, letter, title in zip(
        (height, *others), "ab", ("IBL height", "Wall stress"), strict=False
    ):
        _finish_x(axes, sections[0], log_x)
        if others:
            label_panel(axes, letter, title)
    handles = height.get_legend_handles_labels()[0]
    if cautions := [h for axes in others for h in axes.get_legend_handles_labels()[0]]:
        handles.append(height.plot([], [], ":", color="black", label=cautions[0].get_label())[0])
    wide = has_stress and max(len(section.label) for section in sections) < 60
    figure.legend(handles=handles, loc="outside lower center", ncols=1 + wide)
    return figure


def _draw_field(axes: Axes, section: Section, speed: str) -> None:
    assert section.z is not None and section.u is not None
    u = section.trusted(section.u.T)
    top = np.fmax.reduce(u, axis=None, initial=0) or 1.0
    levels = ticker.MaxNLocator(20).tick_values(
        np.fmin.reduce(u, axis=None, initial=top) * 0.999, top
    )
    filled = axes.contourf(section.x, section.z, u, levels=levels, cmap="YlGnBu")
    filled.set_edgecolor("face")  # Closes the hairlines that PDF viewers show between bands.
    filled.set_linewidth(0.2)
    bar = axes.figure.colorbar(filled, pad=0.02, ticks=ticker.MaxNLocator(6))
    bar.ax.set_title(speed, loc="left")
    for depth, line, label in (
        (section.delta_i, "-", r"$\delta_i$"),
        (section.delta_e, "--", r"$\delta_e$"),
    ):
        if depth is not None and np.any(section.trusted(depth) > section.z[0]):
            height = np.where(depth > 0, section.trusted(depth), np.nan)
            axes.plot(section.x, height, line, color="black", label=label, path_effects=_HALO)
    axes.set_facecolor(_UNSOLVED)
    axes.set(yscale="log", ylim=section.z[[0, -1]], ylabel="$z$ (m)")


def _draw_profiles(axes: Axes, section: Section, speed: str) -> None:
    assert section.z is not None and section.u is not None and section.upstream is not None
    u = section.trusted(section.u.T)
    for index, colour in zip(section.marked, COLOURS, strict=False):
        label = f"$x$ = {float(f'{section.x[index]:.4g}'):g} m"
        label += " (not solved)" if section.status[index] & NOT_OK else ""
        axes.plot(u[:, index], section.z, color=colour, label=label)
    axes.plot(section.upstream, section.z, "--", color="black", linewidth=1, label="upstream")
    axes.set(yscale="log", ylim=section.z[[0, -1]], xlabel=speed, ylabel="$z$ (m)")
    axes.legend(loc="upper left", handlelength=1.4, handletextpad=0.5, borderaxespad=0.3)


def _draw_stress(axes: Axes, section: Section, colour: str) -> None:
    """The stress ratio: broken at each edge, where it jumps, and dotted in the near field."""
    assert section.stress_ratio is not None
    ratio = np.where(
        np.isin(section.x, section.edges), np.nan, section.trusted(section.stress_ratio)
    )
    near = (section.status & int(Status.NEAR_FIELD) != 0) & np.isfinite(ratio)
    axes.axhline(1, color="0.75", linewidth=0.6, zorder=1)
    axes.plot(section.x, np.where(near, np.nan, ratio), color=colour)
    if near.any():
        joined = near | np.append(False, near[:-1])
        axes.plot(section.x, np.where(joined, ratio, np.nan), ":", color=colour, label="near field")
    axes.set_ylabel(_STRESS)


def _mark(
    axes: Axes,
    section: Section,
    values: Floats | None,
    indices: Sequence[int] | NDArray[np.intp],
    colour: str,
) -> None:
    assert values is not None
    x, y = section.x[indices], section.trusted(values)[indices]
    axes.plot(x, y, "o", color=colour, clip_on=False, zorder=3)


def _finish_x(axes: Axes, section: Section, log_x: bool) -> None:
    axes.set(xscale="log" if log_x else "linear", xlim=section.x[[0, -1]], xlabel="$x$ (m)")
