"""How the data and each model look, and what they are called: the same in every figure."""

import re
from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from jaxibl.baselines import names
from jaxibl.baselines.catalogue import resolve
from jaxibl.calibration.comparison import COUPLED, NAMES, Comparison
from jaxibl.plots.style import COLOURS, escape

_DATA: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3.6}
USED: dict[str, Any] = _DATA | {"color": "0.45", "markeredgecolor": "white", "markeredgewidth": 0.3}
UNUSED: dict[str, Any] = _DATA | {"color": "0.7", "markerfacecolor": "none", "markeredgewidth": 0.5}

# The coupled model under each of its closures: the name in a legend, and the colour.
_CLOSURES = {
    COUPLED: ("Mondal & Ghaisas", "black"),
    "default": ("Mondal & Ghaisas", "black"),
    "paper": ("Mondal & Ghaisas, as printed", COLOURS[7]),
    "tuned": ("jaxibl's tuned closure", "#332288"),
}
_LABELS = {  # where the source alone is too long, or is that of another model too
    "two_layer": "Elliott (1958), two log laws",
    "diffusion": "Savelyev & Taylor (2005), integrated",
    "finite_thickness": "after Li et al. (2022)",
    "wasp": "after the European Wind Atlas",
}
_GIVEN_COLOURS = ("#882255", "#117733", "#999933", "#44AA99")  # for models that the user built
_COLOUR_ORDER = (3, 4, 2, 1, 0, 5, 5, 4, 3, 2, 1, 0, 2, 4, 5, 3, 0, 1)  # keeps the best apart


def line_style(model: str, comparison: Comparison | None = None) -> dict[str, Any]:
    """A model's colour and dashes."""
    if comparison and model in comparison.given:
        colour = _GIVEN_COLOURS[list(comparison.given).index(model) % len(_GIVEN_COLOURS)]
        return {"color": colour, "linewidth": 1.6, "zorder": 3}
    if model in _CLOSURES:
        return {"color": _CLOSURES[model][1], "linewidth": 1.6, "zorder": 3}
    place = names().index(model)
    colour = COLOURS[_COLOUR_ORDER[place % len(_COLOUR_ORDER)]]
    return {"color": colour, "linestyle": (":", "--", "-.")[place // 6 % 3], "linewidth": 1.2}


def model_label(model: str, comparison: Comparison | None = None) -> str:
    """A model by its authors. What is only our reconstruction, or was calibrated, says so.

    >>> model_label("wood"), model_label("two_layer")
    ('Wood (1982)', 'Elliott (1958), two log laws')
    """
    about = (comparison.model(model) if comparison else resolve(model)).description
    ran_as = comparison.closure(model) if comparison else model
    name = ran_as or about.name
    if name in _CLOSURES:
        label = _CLOSURES[name][0]
    else:
        cited = escape(re.sub(r" (\d{4})$", r" (\1)", about.source))
        label = _LABELS.get(name, f"after {cited}" if about.standing == "C" else cited)
    if ran_as:
        return label
    remark = "calibrated" if model in NAMES else model.removeprefix(name).strip()
    return f"{label}, {remark}" if remark else label


def add_legend(
    figure: Figure,
    models: Iterable[str],
    data: str = "data",
    unused: bool = False,
    comparison: Comparison | None = None,
) -> None:
    """Name the symbols and lines, below the panels."""
    entries = [(data, USED), *[("out of range", UNUSED)] * unused]
    entries += [(model_label(model, comparison), line_style(model, comparison)) for model in models]
    handles = [Line2D([], [], label=label, **style) for label, style in entries]
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
