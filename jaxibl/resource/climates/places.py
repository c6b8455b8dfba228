"""The places of several wind climates, and how much each of them counts at a point."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray
from scipy.spatial import Delaunay, KDTree, QhullError

from jaxibl.core.batches import is_traced

Floats = NDArray[np.float64]

_SAME_PLACE = 1.0  # m


class Neighbours(NamedTuple):
    """The three places that each point takes its climate from, and their weights."""

    place: Any
    weight: Any


@jax.tree_util.register_static
class Places:
    """Positions in metres, between which a value is linear on their Delaunay triangles.

    A point outside the triangles takes the value at the nearest point of their border. Places
    along one line have only that border.

    >>> Places([0, 400], [0, 0]).neighbours(np.array([100.0]), np.array([50.0])).weight
    array([[0.75, 0.25, 0.  ]])
    """

    def __init__(self, x: Any, y: Any) -> None:
        at = np.column_stack([x, y]).astype(float)
        self._origin = at[0]
        self._at = at - at[0]
        self._tree = KDTree(self._at)
        apart = self._tree.query(self._at, 2)[0][:, 1]
        if apart.min() < _SAME_PLACE:
            east, north = at[np.argmin(apart)]
            raise ValueError(f"two climates are for one place, x = {east:.0f}, y = {north:.0f}")
        self.spacing = float(np.median(apart))  # from a place to its nearest neighbour
        try:
            self._triangles: Delaunay | None = Delaunay(self._at)
            self._border = self._triangles.convex_hull
        except QhullError:
            order = np.argsort(self._at @ self._at[1])
            self._triangles, self._border = None, np.column_stack([order[:-1], order[1:]])

    def distance(self, x: Any, y: Any) -> Floats:
        """From each point to the nearest place."""
        return self._tree.query(np.stack([x, y], axis=-1) - self._origin)[0]

    def neighbours(self, x: Any, y: Any) -> Neighbours:
        """For flat x and y. The weights have a derivative in them."""
        if not is_traced(x, y):
            return Neighbours(*self._linear(np.column_stack([x, y]))[:2])
        at = jnp.column_stack([x, y])
        fixed = jax.lax.stop_gradient(at)
        shapes = [
            jax.ShapeDtypeStruct((len(at), *shape), kind)
            for shape, kind in (((3,), np.int32), ((3,), at.dtype), ((3, 2), at.dtype))
        ]

        def on_host(at: Any) -> list[NDArray[Any]]:
            found: Any = zip(self._linear(np.asarray(at)), shapes, strict=True)
            return [values.astype(shape.dtype) for values, shape in found]

        place, weight, slope = jax.pure_callback(on_host, shapes, fixed, vmap_method="sequential")
        return Neighbours(place, weight + (slope * (at - fixed)[:, None]).sum(axis=-1))

    def _linear(self, at: Floats) -> tuple[NDArray[np.int32], Floats, Floats]:
        """Return each point's places, their weights, and the weights' slopes in x and y."""
        at = np.where(np.isfinite(at), at - self._origin, 0)
        place, weight = np.zeros((len(at), 3), np.int32), np.zeros((len(at), 3))
        slope, inside = np.zeros((len(at), 3, 2)), np.zeros(len(at), bool)
        if self._triangles is not None:
            triangle = self._triangles.find_simplex(at)
            inside = triangle >= 0
            place[inside] = self._triangles.simplices[triangle[inside]]
            transform = self._triangles.transform[triangle[inside]]
            slope[inside, :2] = transform[:, :2]
            weight[inside, :2] = np.einsum(
                "pij,pj->pi", transform[:, :2], at[inside] - transform[:, 2]
            )
            weight[inside, 2], slope[inside, 2] = 1 - weight[inside].sum(1), -slope[inside].sum(1)
        if (outside := ~inside).any():
            place[outside, :2], share, along = self._on_border(at[outside])
            weight[outside, :2] = np.column_stack([1 - share, share])
            slope[outside, :2] = np.stack([-along, along], axis=1)
        return place, weight, slope

    def _on_border(self, at: Floats) -> tuple[NDArray[np.int32], Floats, Floats]:
        """Return the ends of the nearest edge, the share of it that is passed, and its slope."""
        start, end = self._at[self._border.T]
        along = (end - start) / np.square(end - start).sum(axis=1, keepdims=True)
        nearest, least = np.zeros(len(at), int), np.full(len(at), np.inf)
        for edge in range(len(start)):
            share = np.clip((at - start[edge]) @ along[edge], 0, 1)[:, None]
            apart = np.hypot(*(at - start[edge] - share * (end[edge] - start[edge])).T)
            nearest, least = np.where(apart < least, edge, nearest), np.minimum(apart, least)
        share = ((at - start[nearest]) * along[nearest]).sum(axis=1)
        between = ((share > 0) & (share < 1))[:, None]
        return self._border[nearest], np.clip(share, 0, 1), np.where(between, along[nearest], 0)
