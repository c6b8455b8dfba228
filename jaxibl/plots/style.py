"""The look that all figures share, and how they are saved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.style
from cycler import cycler
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from jaxibl.errors import printable
from jaxibl.files import FIGURE_SUFFIXES, atomic_write, check_output

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
PAGE_WIDTH = 7.2  # Inches: two columns of a journal.

_STYLE: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "mathtext.fontset": "stix",
    "font.size": 10,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "savefig.dpi": 300,
    "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
    "ps.fonttype": 42,
}


@contextmanager
def styled() -> Iterator[None]:
    """Apply the style within a block or, as `@styled()`, within a function that draws."""
    with matplotlib.style.context(["default", _STYLE]):
        yield


def new_figure(width: float = PAGE_WIDTH, height: float = 4.5) -> Figure:
    """An empty figure that lays itself out, with its size in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def label_panel(axes: Axes, letter: str | int, title: str = "") -> None:
    """Put "(a) title" above a panel's left edge. A number counts panels: 0 is a, and 26 is aa."""
    if isinstance(letter, int):
        letter = ascii_lowercase[letter % 26] * (1 + letter // 26)
    axes.set_title(f"({letter}) {title}".rstrip(), loc="left")


def log_ticks(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers where it spans too few decades for powers."""
    low, high = sorted(axis.get_view_interval())
    axis.set_minor_formatter(ticker.NullFormatter())
    if high < 60 * low:
        wide = high > 4 * low
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if wide else ticker.MaxNLocator(4))
        axis.set_major_formatter("{x:g}")


def escape(text: str) -> str:
    r"""Make a user's text show as written in a title or a legend.

    >>> escape("$5 to $6")
    '\\$5 to \\$6'
    """
    text = printable(text).replace("\t", " ").replace("$", r"\$")
    return " " + text if text.startswith("_") else text  # Legends hide labels that start with _.


def save_figure(figure: Figure, path: str | Path) -> None:
    """Save in the format of the extension. A failure leaves an existing file as it was."""
    check_output(path, FIGURE_SUFFIXES)
    with atomic_write(path) as temporary, styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure.savefig(temporary)
