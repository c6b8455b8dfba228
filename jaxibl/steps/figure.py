"""What is drawn of a solved table: the model between and around its rows."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from jaxibl.notes import note
from jaxibl.plots.solution import Floats, Section, plot_flow, plot_growth
from jaxibl.plots.style import COLOURS
from jaxibl.steps.rows import InputRows
from jaxibl.steps.runner import Arrays, Runner

_SYMBOLS = {
    "z01": "z_{01}",
    "z02": "z_{02}",
    "beta": r"\beta",
    "a1": "A_1",
    "delta0": r"\delta_0",
    "d1": "d_1",
    "d2": "d_2",
    "inv_obukhov1": "1/L_1",
    "inv_obukhov2": "1/L_2",
    "z_top": r"z_\mathrm{top}",
}
_COLUMNS, _LEVELS, _STATIONS = 400, 240, 4


def draw(runner: Runner, rows: InputRows, results: Arrays) -> Figure:
    """One setting gets its whole flow; several get their growth and stress side by side."""
    outputs = tuple(name for name in runner.outputs if name in Section.FLOW)
    runner = replace(runner, outputs=outputs)
    values = rows.values
    names = [name for name in (*runner.required, *runner.optional) if name in values]
    keys = np.column_stack([np.zeros_like(values["x"]), *(values[name] for name in names)])
    firsts = np.sort(np.unique(keys, axis=0, return_index=True)[1])
    if len(firsts) > len(COLOURS):
        note(f"the figure shows the first {len(COLOURS)} of {len(firsts)} settings")
    log_x = not runner.transect and _is_spread_over_decades(values["x"])
    grid = _grid(values["x"], runner.edges, log_x)
    one_wind = rows.has_wind and np.ptp(values["u_star1"]) == 0
    u_star1 = values["u_star1"][0] if one_wind else 1.0
    z = _heights(runner, values, results) if len(firsts) == 1 and "u" in outputs else None

    sections = []
    for first in firsts[: len(COLOURS)]:
        setting = {name: float(values[name][first]) for name in names}
        stations = _stations(values["x"][(keys == keys[first]).all(axis=1)], runner.edges)
        sections.append(_section(runner, setting, u_star1, grid, stations, z))
    if z is None:
        return plot_growth(sections, log_x=log_x)
    return plot_flow(sections[0], log_x=log_x, in_u_star=not one_wind)


def _section(
    runner: Runner,
    setting: dict[str, float],
    u_star1: float,
    grid: Floats,
    stations: Floats,
    z: Floats | None,
) -> Section:
    x = np.append(runner.edges[0], np.union1d(grid, stations))  # The first has the upstream wind.
    inputs = {name: np.full_like(x, v) for name, v in (setting | {"u_star1": u_star1}).items()}
    flow = runner.run(inputs | {"x": x} | ({} if z is None else {"z": np.tile(z, (len(x), 1))}))
    lift = np.where(x > 0, flow.pop("displacement", 0), 0)  # The figure is in heights above ground.
    flow |= {name: flow[name] + lift for name in ("delta_i", "delta_e") if name in flow}
    return Section(
        label=_label(runner, setting),
        x=x[1:],
        stations=stations,
        edges=runner.edges,
        z=z,
        upstream=None if z is None else flow["u"][0],
        **{name: values[1:] for name, values in flow.items()},
    )


def _is_spread_over_decades(x: Floats) -> bool:
    x = np.unique(x)
    return bool(x[0] > 0 and x[-1] >= 100 * x[0] and np.median(x) < 0.15 * x[-1])


def _grid(x: Floats, edges: Floats, log_x: bool) -> Floats:
    """Positions that cover the rows and the approach to the first edge, denser behind edges."""
    if log_x:
        return np.geomspace(x.min(), x.max(), _COLUMNS)
    span = (x.max() if x.max() > edges[0] else 2 * edges[0] - x.min()) - edges[0] or 1.0
    start, stop = min(x.min(), edges[0] - 0.08 * span), edges[0] + span
    behind = edges[:50, None] + span * np.append(0, np.geomspace(1e-5, 2e-2, 60))
    return np.union1d(np.linspace(start, stop, _COLUMNS), behind[behind < stop])


def _stations(x: Floats, edges: Floats) -> Floats:
    """A few of the rows' positions, spread over those behind the first edge."""
    x = np.unique(x[x > edges[0]])
    return x[np.unique(np.linspace(0, len(x) - 1, min(len(x), _STATIONS)).round().astype(int))]


def _heights(runner: Runner, values: Arrays, results: Arrays) -> Floats:
    """From just above the rougher surface to above the deepest layer and the highest row."""
    if runner.transect:
        rough = runner.transect["z0"].max()
        fetch = max(values["x"].max() - runner.edges[0], 0)
        depth = 0.5 * rough**0.2 * fetch**0.8  # Only for the frame: a transect has no one IBL.
    else:
        rough = max(values["z01"][0], values["z02"][0])
        depth = np.fmax.reduce(results["delta_i"] + results.get("displacement", 0), initial=0)
    asked = np.fmax.reduce(values.get("z", np.zeros(1)), initial=0)
    top = max(2.5 * depth, 1.5 * asked, 100 * rough)
    return np.geomspace(max(2 * rough, top / 3000), top, _LEVELS)


def _label(runner: Runner, setting: dict[str, float]) -> str:
    name = runner.model.description.name
    model = "" if name == "jaxibl" else f"{name}: "
    if runner.transect:
        lengths = runner.transect["z0"]
        if len(lengths) > 6:
            return f"{model}{len(lengths) - 1} changes in roughness"
        return f"{model}$z_0$ = {' → '.join(f'{length:.3g}' for length in lengths)} m"
    units = {"beta": "", "a1": "", "inv_obukhov1": "/m", "inv_obukhov2": "/m"}
    parts = [f"${_SYMBOLS[n]}$ = {value:.3g}{units.get(n, ' m')}" for n, value in setting.items()]
    return model + ",\n".join(", ".join(parts[i : i + 4]) for i in range(0, len(parts), 4))
