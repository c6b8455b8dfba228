"""A site's map with its mast and named points, beside each point's speed-up by direction."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator

from jaxibl.plots.style import COLOURS, escape, label_panel, new_figure, styled
from jaxibl.sites import Site, Speedups
from jaxibl.sites.flow import ROUGHEST_WATER
from jaxibl.sites.upwind import Roses

__all__ = ["plot_site"]

_KM = 1000.0
_MARGIN = 1500.0  # m of ground around the points, at least
_PIXELS = 600
_HALO = [withStroke(linewidth=1.5, foreground="white")]
_LABEL_LENGTH = 20
_MOST_ROSES = 6
_MOST_NAMES = 150
_ROW = 0.088  # inches for a named row of speed-ups, at least
_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1))
_GROUND = LinearSegmentedColormap.from_list(
    "roughness", [(0, "#cfe6f5"), (0.3, "#faf3d6"), (0.6, "#d3e3a8"), (1, "#4d7f52")]
)


@styled()
def plot_site(
    site: Site,
    speedups: Speedups,
    mast: Sequence[float],
    names: Sequence[str] | None = None,
    title: str = "",
) -> Figure:
    """Draw the ground and the speed-ups: as roses for a few points, and as rows for more."""
    x, y = np.ravel(speedups.x), np.ravel(speedups.y)
    names = [str(i + 1) for i in range(x.size)] if names is None else names
    values = np.asarray(speedups.speedup).reshape(x.size, -1)
    few = x.size <= _MOST_ROSES
    if x.size <= 30:
        figure = new_figure(height=3.9)
        panels: Any = figure.subfigures(1, 2, width_ratios=[1.3, 1])
    else:
        columns = 3 if x.size <= _MOST_NAMES else 1
        rows = 1.1 + _ROW * (-(-x.size // columns) if columns > 1 else 30)
        figure = new_figure(height=6 + rows)
        panels = figure.subfigures(2, 1, height_ratios=[6, rows])
    ground = panels[0].add_subplot()
    draw_ground(ground, site, x, y, names, mast, COLOURS[: x.size] if few else None)
    label_panel(ground, "a", "Roughness")
    heading = f"Speed-up over the mast at {mast[2]:g} m"
    if few:
        rose = panels[1].add_subplot(projection="polar")
        _draw_roses(rose, speedups, values, [_label(name) for name in names])
        label_panel(rose, "b", heading)
    else:
        parts = panels[1].subplots(1, 1 if x.size <= 30 else columns, squeeze=False)[0]
        _draw_rows(parts, speedups, values, names)
        panels[1].suptitle(f"(b) {heading}", x=0.05, ha="left", size="medium")
    if title:
        figure.suptitle(escape(title))
    return figure


def draw_ground(
    axes: Axes,
    site: Site,
    x: Any,
    y: Any,
    names: Sequence[str],
    mast: Sequence[float] | None,
    colours: Sequence[str] | None = None,
    extent: Sequence[float] | None = None,
) -> None:
    """Draw z0 on axes in km: around the mast and the points, and within `extent` (W, S, E, N)."""
    at = np.r_[np.c_[x, y], np.reshape([] if mast is None else mast[:2], (-1, 2))]
    margin = max(_MARGIN, np.ptp(at, axis=0).max() / 10) if at.size else 0
    at = np.r_[at - margin, at + margin, np.reshape([] if extent is None else extent, (-1, 2))]
    side = np.linspace(-0.5, 0.5, _PIXELS) * np.ptp(at, axis=0).max()
    east, north = (at.min(axis=0) + at.max(axis=0))[:, None] / 2 + side
    z0 = _roughness(site, at.mean(axis=0) if mast is None else mast, *np.meshgrid(east, north))
    norm = LogNorm(min(1e-4, np.nanmin(z0)), max(1.5, np.nanmax(z0)))
    box = east[0] / _KM, east[-1] / _KM, north[0] / _KM, north[-1] / _KM
    axes.imshow(z0, cmap=_GROUND, norm=norm, extent=box, origin="lower", interpolation="nearest")
    axes.set(xlim=box[:2], ylim=box[2:], xlabel="East (km)", ylabel="North (km)")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(ScalarMappable(norm, _GROUND), cax=bar, label="$z_0$ (m)")
    draw_points(axes, x, y, names, mast, colours)


def draw_points(
    axes: Axes,
    x: Any,
    y: Any,
    names: Sequence[str],
    mast: Sequence[float] | None,
    colours: Sequence[str] | None = None,
) -> None:
    """Mark the mast and the points, given in metres, on axes in km, and name those that fit."""
    at, crowded = np.c_[x, y] / _KM, len(names) > 30
    size = 9 if crowded else 24
    axes.scatter(at[:, 0], at[:, 1], size, colours or "0.1", edgecolors="white", lw=0.5, zorder=3)
    texts = list(map(_label, names)) if len(names) <= _MOST_NAMES else []
    if mast is not None:
        at, texts = np.r_[[np.divide(mast[:2], _KM)], at], ["mast", *texts]
        axes.plot(*at[0], "^", color="#b2182b", markersize=7, mec="white", mew=0.6, zorder=4)
    axes.add_artist(_Names(at[: len(texts)], texts, 6.5 if crowded else 8))


def draw_coast(axes: Axes, site: Site) -> None:
    """Outline the water within the limits of axes in km."""
    east, north = (np.linspace(*limits, _PIXELS) for limits in (axes.get_xlim(), axes.get_ylim()))
    water = np.asarray(site.roughness(*np.meshgrid(east * _KM, north * _KM))) < ROUGHEST_WATER
    if water.any() and not water.all():
        axes.contour(east, north, water, [0.5], colors="0.15", linewidths=0.6)


class _Names(Artist):
    """Labels that find a free side of their points when drawn, as only then is the size known."""

    def __init__(self, at: Any, texts: list[str], size: float) -> None:
        super().__init__()
        self._at, self._texts, self._size = at, texts, size
        self.set(zorder=5, in_layout=False)

    def draw(self, renderer: Any) -> None:
        axes: Any = self.axes
        pixels, gap = axes.transData.transform(self._at), renderer.points_to_pixels(2.0)
        taken = np.c_[pixels - gap, pixels + gap]
        unnamed = 0
        for at, pixel, text in zip(self._at, pixels, self._texts, strict=True):
            if not axes.bbox.contains(*pixel):
                continue
            label = self._text(text, at, textcoords="offset pixels", ha="center", va="center")
            half = np.divide(label.get_window_extent(renderer).size, 2)
            for side in _SIDES:
                offset = np.multiply(side, half + gap * (1.01 if all(side) else 1.6))
                low, high = pixel + offset - half, pixel + offset + half
                hits = ((taken[:, :2] < high) & (taken[:, 2:] > low)).all(axis=1)
                if not hits.any() and axes.bbox.contains(*low) and axes.bbox.contains(*high):
                    label.set_position(tuple(offset))
                    label.draw(renderer)
                    taken = np.r_[taken, [np.r_[low, high]]]
                    break
            else:
                unnamed += 1
        if unnamed:
            note = f"no room for {unnamed} of the names"
            self._text(note, (0.01, 0.01), xycoords="axes fraction", va="bottom").draw(renderer)

    def _text(self, text: str, at: Any, **style: Any) -> Annotation:
        start = (0, 0) if "textcoords" in style else None
        label = Annotation(text, at, start, size=self._size, path_effects=_HALO, **style)
        label.axes = self.axes
        label.set_figure(self.figure)
        return label


def _label(name: str) -> str:
    """A name, without its middle if it is long: numbers tend to stand at the end."""
    half = _LABEL_LENGTH // 2
    return escape(name if len(name) <= _LABEL_LENGTH else f"{name[: half - 1]}…{name[-half:]}")


def _roughness(site: Site, mast: Sequence[float], x: Any, y: Any) -> Any:
    """z0 at each position, NaN where it is unknown. A table of sectors shows the mast's view."""
    if not isinstance(site._ground, Roses):
        return np.asarray(site.roughness(x, y))
    east, north = map(np.asarray, site._local(mast[0], mast[1]))
    rose = site._ground.view_from(east, north, np.arange(360) + 0.5 - site.grid_north, site.reach)
    distance, z0 = np.asarray(rose.distance), np.exp(rose.log_z0)
    ray = np.floor(np.rad2deg(np.arctan2(x - mast[0], y - mast[1]))).astype(int) % 360
    radius = np.hypot(x - mast[0], y - mast[1])
    return z0[ray, sum(column[ray] < radius for column in distance.T)]


def _draw_roses(axes: Any, speedups: Speedups, values: Any, labels: list[str]) -> None:
    """One arc a sector. The radius does not start at 0, so that small differences show."""
    arc = np.linspace(-0.5, 0.5, 9 + int(speedups.width)) * speedups.width
    angle = np.deg2rad(np.asarray(speedups.direction)[:, None] + arc).ravel()
    closed = np.r_[0 : angle.size, 0]
    for speedup, label in zip(values, labels, strict=True):
        axes.plot(angle[closed], speedup.repeat(arc.size)[closed], label=label, lw=1.2)
    low, high = _range(values)
    axes.set(theta_direction=-1, theta_offset=np.pi / 2, rlabel_position=75)
    axes.set_ylim(low - 0.5 * (high - low), high + 0.1 * (high - low))
    axes.set_xticks(np.deg2rad([0, 90, 180, 270]), ["N", "E", "S", "W"])
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], prune="both"))
    for label in axes.get_yticklabels():
        label.set_path_effects(_HALO)
    axes.set_axisbelow(False)
    axes.tick_params(axis="x", pad=-2)
    axes.tick_params(axis="y", labelsize=8)
    axes.grid(lw=0.4, alpha=0.6)
    axes.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, -0.1),
        ncols=3 if max(map(len, labels)) <= 4 else 2,
        handlelength=1.2,
        columnspacing=1,
    )


def _draw_rows(parts: Any, speedups: Speedups, values: Any, names: Sequence[str]) -> None:
    """A row of colours for each point, in the points' order through the axes `parts`."""
    direction, norm = np.asarray(speedups.direction) % 360, Normalize(*_range(values))
    angle = np.linspace(0, 360, 1440, endpoint=False) - speedups.width / 2 + 0.125
    apart = np.abs((angle[:, None] - direction + 180) % 360 - 180)
    image = np.where(
        apart.min(axis=1) <= speedups.width / 2, values[:, apart.argmin(axis=1)], np.nan
    )
    for axes, rows in zip(parts, np.array_split(np.arange(len(values)), len(parts)), strict=True):
        extent = angle[0], angle[-1], rows[-1] + 1.5, rows[0] + 0.5
        axes.imshow(image[rows], norm=norm, extent=extent, aspect="auto", interpolation="nearest")
        axes.set_xticks([0, 90, 180, 270], ["N", "E", "S", "W"])
        axes.set_xlabel("Wind from")
        if len(names) <= _MOST_NAMES:
            size = 8 if len(names) <= 20 else 6.5
            axes.set_yticks(rows + 1, [_label(names[row]) for row in rows], size=size)
            axes.tick_params(axis="y", length=0, pad=2)
        else:
            axes.set_ylabel("Point")
    parts[0].figure.colorbar(ScalarMappable(norm), ax=list(parts), aspect=30, pad=0.02)


def _range(values: Any) -> tuple[float, float]:
    finite = values[np.isfinite(values)] if np.isfinite(values).any() else np.ones(1)
    spare = max(0.02 - np.ptp(finite), 0) / 2
    return finite.min() - spare, finite.max() + spare
