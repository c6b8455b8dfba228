"""A grid's figures from a lattice of its nodes, wherever the wind varies smoothly between them."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxibl.sites.points import survey
from jaxibl.sites.site import Site
from jaxibl.sites.upwind import is_uniform

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_SPACING = 3.0  # heights between the lattice's nodes, at most
_LONGEST_STRIDE = 32  # of the grid's nodes, from one of the lattice's to the next
_TOLERANCE = 0.0015  # the estimated error of a wind, as an RMS over sectors, that is interpolated


class Knots:
    """Every so many nodes of an axis, and where each node lies between them.

    Knots are fixed to the ground, and go on beyond both ends. So a node's value does not depend on
    where its grid ends.
    """

    def __init__(self, axis: range, spacing: float) -> None:
        self.stride = int(np.clip(spacing / axis.step + 1e-9, 1, _LONGEST_STRIDE))
        first, rest = divmod(axis.start, axis.step)
        whole, part = np.divmod(first + np.arange(len(axis)), self.stride)
        spare = int(self.stride > 1)  # The error beside a knot is found from its neighbours.
        numbers = np.arange(whole[0] - spare, whole[-1] + (part[-1] > 0) + spare + 1)
        self.at = (rest + axis.step * self.stride * numbers).astype(float)
        self.before, self.share = whole - numbers[0], part / self.stride
        self.after = self.before + (part > 0)

    def between(self, values: Floats) -> Floats:
        """Values at the knots, along the first axis, interpolated to all nodes."""
        before = values[self.before]
        share = self.share.reshape(-1, *[1] * (values.ndim - 1)).astype(values.dtype)
        return before + share * (values[self.after] - before)

    def error(self, values: Floats) -> Floats:
        """About the largest error of `between` beside each knot, from the change in slope there."""
        bend = np.abs(np.diff(values, 2, axis=0))
        return np.concatenate([bend[:1], bend, bend[-1:]]) / 8


def on_grid(
    figures: Callable[[Floats, Floats], Any],
    speed: Callable[[Any], Floats],
    site: Site,
    x: range,
    y: range,
    height: float,
    exact: bool = False,
) -> Any:
    """`figures` at every node of a grid with square cells, with the axes (row, column, ...).

    The wind at a height changes little over a few times that distance. So the figures are solved
    on a coarser lattice, and interpolated. A node is solved itself if the winds around it bend,
    if a flag changes or a value is missing there, or if the site cannot use it. A caution that
    holds only between the lattice's nodes is missed.

    Args:
        figures: Takes flat x and y, and returns a pytree of NumPy arrays, points first. Its
            integers are flags.
        speed: Picks the winds[point, sector] from such a pytree.
        site: The ground that `figures` uses.
        x: The columns' positions, ascending.
        y: The rows' positions, likewise.
        height: That of all nodes.
        exact: Solve every node.
    """
    spacing = 0 if exact else np.inf if is_uniform(site._ground) else _SPACING * height
    rows, columns = Knots(y, spacing), Knots(x, spacing)
    solved = figures(*(a.ravel() for a in np.meshgrid(columns.at, rows.at)))
    solved = jax.tree.map(lambda a: a.reshape(rows.at.size, columns.at.size, *a.shape[1:]), solved)
    if rows.stride == 1:
        return solved

    def interpolated(values: NDArray[Any]) -> NDArray[Any]:
        if values.dtype.kind != "f":
            return values[np.ix_(rows.before, columns.before)]
        return rows.between(columns.between(values.swapaxes(0, 1)).swapaxes(0, 1))

    east, north = np.meshgrid(np.array(x, float), np.array(y, float))
    doubtful = _doubtful(solved, speed(solved), rows, columns)
    doubtful |= ~survey(site._ground, site._origin, east, north, height, 0).usable
    doubtful[np.ix_(rows.share == 0, columns.share == 0)] = False
    result = jax.tree.map(interpolated, solved)
    if doubtful.any():
        own = jax.tree.leaves(figures(east[doubtful], north[doubtful]))
        for values, found in zip(jax.tree.leaves(result), own, strict=True):
            values[doubtful] = found
    return result


def _doubtful(solved: Any, speed: Floats, rows: Knots, columns: Knots) -> Mask:
    """The nodes whose surrounding knots have bent or missing winds, or unequal flags."""
    error = rows.error(speed) + columns.error(speed.swapaxes(0, 1)).swapaxes(0, 1)
    error = np.where(np.isnan(speed), 0, error)  # beside a gap it stays unknown
    smooth = np.sum(error**2, axis=-1) <= _TOLERANCE**2 * np.nansum(speed**2, axis=-1)
    corners = [
        np.ix_(row, column)
        for row in (rows.before, rows.after)
        for column in (columns.before, columns.after)
    ]
    alike = np.all([smooth[corner] for corner in corners], axis=0)
    for values in jax.tree.leaves(solved):
        kind = np.isfinite(values) if values.dtype.kind == "f" else values
        kind = kind.reshape(*smooth.shape, -1)
        for corner in corners[1:]:
            alike &= (kind[corner] == kind[corners[0]]).all(axis=-1)
    return ~alike
