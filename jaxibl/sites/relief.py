"""The ground's elevation from height contours. It serves only to warn, as the model is flat."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

Floats = NDArray[np.float64]

_MOST_VERTICES = 100_000


class Relief:
    """The vertices of a map's contours, with their elevations, all in metres."""

    def __init__(self, x: Floats, y: Floats, elevation: Floats) -> None:
        some = slice(None, None, x.size // _MOST_VERTICES + 1)
        self._vertices, self._elevation = KDTree(np.c_[x, y][some]), elevation[some]

    def elevation(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Linear between the contours, and beyond them that of the nearest."""
        at = np.stack(np.broadcast_arrays(x, y), axis=-1)
        nearest = self._elevation[self._vertices.query(at)[1]]
        between = self._triangles(at).reshape(nearest.shape) if self._triangles else nearest
        return np.where(np.isnan(between), nearest, between)

    def span(self, x: ArrayLike, y: ArrayLike, radius: float) -> Floats:
        """The highest ground within `radius` of each place, less the lowest."""
        x, y = np.broadcast_arrays(x, y)
        steps = np.linspace(0, radius, 9)[:, None] * np.exp(2j * np.pi * np.arange(24) / 24)
        around = x[..., None] + steps.real.ravel(), y[..., None] + steps.imag.ravel()
        return np.ptp(self.elevation(*around), axis=-1)

    @cached_property
    def _triangles(self) -> LinearNDInterpolator | None:
        try:
            return LinearNDInterpolator(self._vertices.data, self._elevation)
        except QhullError:  # All lie on one line.
            return None
