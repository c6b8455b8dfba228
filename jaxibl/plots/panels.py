"""One quantity of one case on given axes: the data, with models drawn over them."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from jaxibl.calibration.comparison import Comparison
from jaxibl.calibration.observations import Floats, Observations
from jaxibl.plots.legends import UNUSED, USED, line_style, model_label
from jaxibl.plots.style import escape, log_ticks

_POINTS = 128
_HEADROOM = 2  # a profile is drawn up to this many times the height of its last scored point
_SYMBOLS = {"x": "x", "z": "z", "delta_i": r"\delta_i"}


class Scales(NamedTuple):
    """What a case's lengths and speeds are divided by. NaN leaves them in metres and seconds."""

    length: float = np.nan
    speed: float = np.nan

    @classmethod
    def of(cls, obs: Observations, case: int, scaled: bool = True) -> Self:
        """δ0 and u*1, where the case has a δ0."""
        if scaled and obs.delta0[case] > 0:
            return cls(obs.delta0[case], obs.u_star1[case])
        return cls()

    def apply(self, name: str, values: Any) -> Any:
        """The values of "x", "z" or a quantity, as they are drawn."""
        unit = self.length if name in _SYMBOLS else 1.0 if name == "stress_ratio" else self.speed
        return values / unit if unit > 0 else values

    def plot(self, axes: Axes, quantity: str, along: Floats, values: Floats, **style: Any) -> None:
        """Draw a wind against its height, which points up, or another quantity against x."""
        if quantity == "u":
            axes.plot(self.apply("u", values), self.apply("z", along), **style)
        else:
            axes.plot(self.apply("x", along), self.apply(quantity, values), **style)

    def label(self, name: str) -> str:
        """The label of the axis of "x", "z" or a quantity."""
        if name == "stress_ratio":
            return r"$\tau_w/\tau_{w1}$"
        if name in _SYMBOLS:
            return rf"${_SYMBOLS[name]}/\delta_0$" if self.length > 0 else f"${_SYMBOLS[name]}$ (m)"
        symbol = "u" if name == "u" else "u_{*2}"
        return f"${symbol}/u_{{*1}}$" if self.speed > 0 else f"${symbol}$ (m s$^{{-1}}$)"

    def station(self, x: float) -> str:
        """A station's place, for a title."""
        value = float(f"{self.apply('x', x):.3g}")
        return rf"$x/\delta_0$ = {value:g}" if self.length > 0 else f"$x$ = {value:g} m"


def rows_of(obs: Observations, case: int, quantity: str) -> NDArray[np.bool_]:
    """The rows of one case and quantity. u*2 counts as stress."""
    kinds = (quantity, "u_star2") if quantity == "stress_ratio" else (quantity,)
    return (obs.case == case) & np.isin(obs.quantity, kinds)


def pick_stations(
    obs: Observations, case: int, wanted: Sequence[float] | None, count: int
) -> list[float]:
    """The profiles nearest to `wanted`; by default `count` that are spread behind the change."""
    stations = np.unique(obs.x[rows_of(obs, case, "u")])
    if not stations.size:
        return []
    if wanted is not None:
        if not np.isfinite(wanted).all():
            raise ValueError(f"a station must be a finite x, not {list(wanted)}")
        places = np.array([np.argmin(np.abs(stations - x)) for x in wanted], int)
    else:
        stations = stations[stations > 0] if stations[-1] > 0 else stations
        places = ((np.arange(count) + 0.5) / count * len(stations)).astype(int)
    return stations[np.unique(places)].tolist()


def curve_points(values: Floats) -> Floats:
    """Points for a curve through the data, with some room about a lone point."""
    low, high = values.min(), values.max()
    if low > 0:
        return np.geomspace(*((low, high) if low < high else (low / 2, high * 2)), _POINTS)
    return np.linspace(low, high if low < high else low + 1, _POINTS)


def finish_axes(axes: Axes, scales: Scales, quantity: str, along: Floats, values: Floats) -> None:
    """Label the axes. Heights and δi are logarithmic, and so is a fetch that spans decades."""
    positive = along.min() > 0
    if quantity == "u":
        axes.set(xlabel=scales.label("u"), ylabel=scales.label("z"))
        log_x, log_y = False, positive
    else:
        axes.set(xlabel=scales.label("x"), ylabel=scales.label(quantity))
        log_y = quantity == "delta_i" and positive and values.min() > 0
        log_x = log_y or (positive and along.max() > 30 * along.min())
    axes.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    axes.autoscale_view()
    for axis, log in (axes.xaxis, log_x), (axes.yaxis, log_y):
        if log:
            log_ticks(axis)


def draw_panel(
    axes: Axes,
    comparison: Comparison,
    case: int,
    quantity: str,
    station: float | None = None,
    *,
    models: Sequence[str] | None = None,
    scaled: bool = True,
) -> str:
    """Draw one quantity of one case, and return a title that tells it from the others.

    A profile is the one nearest to `station`, by default the middle one.
    """
    obs, rows = comparison.obs, rows_of(comparison.obs, case, quantity)
    scales, title = Scales.of(obs, case, scaled), [escape(obs.cases[case])] * (len(obs.cases) > 1)
    values = np.where(
        obs.quantity == "u_star2", (obs.value / obs.u_star1[obs.case]) ** 2, obs.value
    )
    along = obs.x
    if quantity == "u":
        (x,) = pick_stations(obs, case, None if station is None else [station], 1)
        rows &= obs.x == x
        along = obs.z
        title.append(scales.station(x))

    plot = partial(scales.plot, axes, quantity)
    scored = rows & comparison.in_range
    if quantity == "u" and scored.any():  # the outer flow would crowd out the models
        rows &= obs.z <= _HEADROOM * obs.z[scored].max()
    curve = curve_points(along[scored if scored.any() else rows])
    for model in comparison.models if models is None else models:
        if quantity in comparison.model(model).description.quantities:
            points = (x, curve) if quantity == "u" else (curve, 0.0)
            found = comparison.values(model, case, quantity, points[0], points[1])
            plot(
                curve, found, label=model_label(model, comparison), **line_style(model, comparison)
            )
    for which, style, label in (scored, USED, "data"), (rows & ~scored, UNUSED, "out of range"):
        on_top = which.sum() < 30  # a dense row of points would hide the lines
        label = label if which.any() else "_none"
        plot(along[which], values[which], zorder=4 if on_top else 1, label=label, **style)
    finish_axes(axes, scales, quantity, along[rows], values[rows])
    return ", ".join(title)
