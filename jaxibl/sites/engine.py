"""Points of any shape and number, in batches of places and across devices."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, PartitionSpec

from jaxibl.core.arrays import replicated
from jaxibl.core.batches import Progress, batch_size, in_batches, is_traced, numpy_for
from jaxibl.sites.flow import BY_PLACE, FEW_LEVELS, OVER_ROTOR, Physics, sector_winds
from jaxibl.sites.north import NorthGradient
from jaxibl.sites.points import Points
from jaxibl.sites.raster import Raster
from jaxibl.sites.upwind import Canopy, Ground, Resolution, Rose, Wedges

Fields = dict[str, Array]

_CELLS_IN_A_BATCH = 72_000  # the cells of all the roses that a CPU works on at once

# Reverse mode stores one array for each height and two for the root, in every batch. Above this
# total, each batch is recomputed instead.
_MOST_STORED_ARRAYS = 27


class SharedInputs(NamedTuple):
    """The traced values that are the same for all points."""

    ground: Ground
    physics: Physics
    direction: Array  # [sector, wedge], from the map's north
    geostrophic: Array  # [sector]
    north_gradient: NorthGradient | None


class ProgramShape(NamedTuple):
    """The static values, each set of which compiles a program of its own."""

    resolution: Resolution
    place_axes: int  # along the points' later axes only the height varies
    nodes: int  # over a rotor
    only: frozenset[str]


def wedge_directions(centres: Array, width: float, widest: float) -> tuple[Array, float]:
    """Split each sector evenly: the middles[sector, wedge], and the width of a wedge."""
    count = math.ceil(width / widest - 1e-9)
    offsets = width * ((np.arange(count) + 0.5) / count - 0.5)
    return centres[:, None] + offsets.astype(centres.dtype), width / count


def winds(
    points: Points,
    mast: Points | None,
    shared: SharedInputs,
    plan: ProgramShape,
    progress: Progress | None,
) -> tuple[Fields, Fields]:
    """The fields of `Winds` at the points, and at a mast if there is one.

    The points are broadcast, and relative to the origin. The mast is a single point. It joins the
    last batch, so that a transformed function holds the solver once, and compiles in half the time.
    """
    if sharding := _sharding(points.x):
        return _on_each_device(points, mast, shared, plan, *sharding)
    return _on_one_device(points, mast, shared, plan, progress)


def _on_one_device(
    points: Points,
    mast: Points | None,
    shared: SharedInputs,
    plan: ProgramShape,
    progress: Progress | None = None,
) -> tuple[Fields, Fields]:
    shape, axes = points.x.shape, plan.place_axes
    places, levels = math.prod(shape[:axes]), math.prod(shape[axes:])
    if not levels:
        places, levels, axes = 0, 1, len(shape)
    rows = Points(*(a.reshape(places, levels) for a in points))
    if mast:
        xp = numpy_for(points, mast)
        rows = jax.tree.map(lambda a, b: xp.vstack([a, xp.full(levels, b)]), rows, mast)
    rows = rows._replace(x=rows.x[:, 0], y=rows.y[:, 0], land_shift=rows.land_shift[:, 0])
    report = (lambda done, _: progress(min(done, places), places)) if progress else None
    fields = _in_batches(rows, shared, plan, report)
    at_mast = {name: values[-1, 0].copy() for name, values in fields.items()} if mast else {}

    def shaped(name: str) -> Array:
        above = (1,) * len(shape[axes:]) if name in BY_PLACE else shape[axes:]
        values = fields.pop(name)[:places].reshape(*shape[:axes], *above, len(shared.direction))
        # Waiting frees each of the host's arrays before the next is copied.
        return values if is_traced(values) else jax.device_put(values).block_until_ready()

    return {name: shaped(name) for name in list(fields)}, at_mast


def _in_batches(
    rows: Points, shared: SharedInputs, plan: ProgramShape, progress: Progress | None
) -> Fields:
    """The map, the roses and the flow compile apart, so another map needs no new solver."""
    places, levels = rows.height.shape
    wedges = _prepared(shared.ground, plan.resolution)
    cells = shared.direction.size * wedges.changes(plan.resolution)
    size = max(batch_size(_CELLS_IN_A_BATCH) // (cells * math.ceil(levels / FEW_LEVELS)), 1)
    batch: Callable[..., Fields] = partial(_batch, plan)
    if not is_traced(rows, shared, wedges):
        return in_batches(batch, rows, size, shared, wedges, progress=progress, on_device=True)
    count = math.ceil(places / size)
    heights = levels * (plan.nodes if plan.only & OVER_ROTOR else 1)
    if count <= 1 or count * (2 + heights) <= _MOST_STORED_ARRAYS:  # This compiles sooner.
        return batch(rows, shared, wedges)
    batch = jax.checkpoint(batch, prevent_cse=False)  # a gradient works each batch out again
    return in_batches(batch, rows, math.ceil(places / count), shared, wedges)


def _batch(plan: ProgramShape, rows: Points, shared: SharedInputs, wedges: Wedges) -> Fields:
    around = _roses(
        shared.ground,
        wedges,
        rows.x,
        rows.y,
        shared.direction,
        shared.north_gradient,
        plan.resolution,
    )
    return sector_winds(
        *around, *rows[2:], shared.geostrophic, shared.physics, plan.nodes, plan.only
    )


def _prepared(ground: Ground, resolution: Resolution) -> Wedges:
    """What the roses of all points share. A map keeps it, since blurring a map is slow."""
    if not isinstance(ground, Raster):
        return ground.prepared(resolution)
    if is_traced(ground):
        return _pyramid(ground, resolution)
    key = resolution, jnp.result_type(float)
    if key not in ground.pyramids:
        with jax.ensure_compile_time_eval():  # even under `jit`, which must not keep a tracer here
            ground.pyramids[key] = _pyramid(ground, resolution)
    return ground.pyramids[key]


_pyramid = jax.jit(Raster.prepared, static_argnums=1)


@partial(jax.jit, static_argnames="resolution")
def _roses(
    ground: Ground,
    wedges: Wedges,
    x: Array,
    y: Array,
    direction: Array,
    north_gradient: NorthGradient | None,
    resolution: Resolution,
) -> tuple[Rose, Canopy, Array]:
    covered = ground.covers(x, y)
    x, y = jnp.where(covered, x, 0), jnp.where(covered, y, 0)
    turn = 0 if north_gradient is None else north_gradient.at(x, y)[:, None]
    rose = wedges.rose(x, y, direction.ravel() - turn, resolution)

    def by_sector(a: Array) -> Array:
        return a if a.ndim == 1 else a.reshape(len(x), *direction.shape, a.shape[-1])

    return jax.tree.map(by_sector, rose), ground.canopy(x, y), covered


def _sharding(x: Any) -> tuple[Mesh, PartitionSpec] | None:
    """How the points are spread over devices, if they are."""
    if not isinstance(x, Array):
        return None
    sharding: Any = jax.typeof(x).sharding if is_traced(x) else x.sharding
    if not isinstance(sharding, jax.NamedSharding) or sharding.mesh.empty or not x.size:
        return None
    mesh: Any = sharding.mesh
    if any(sharding.spec):
        return mesh, sharding.spec
    # While tracing, an automatic mesh does not tell which axis it splits.
    if is_traced(x) and mesh.are_all_axes_auto and x.ndim and len(x) % mesh.size == 0:
        return mesh, PartitionSpec(mesh.axis_names)
    return None


@partial(jax.jit, static_argnames=("plan", "mesh", "spec"))
def _on_each_device(
    points: Points,
    mast: Points | None,
    shared: SharedInputs,
    plan: ProgramShape,
    mesh: Mesh,
    spec: PartitionSpec,
) -> tuple[Fields, Fields]:
    def own(
        points: Points, mast: Points | None, shared: SharedInputs
    ) -> tuple[Fields, Fields, Fields]:
        fields, at_mast = _on_one_device(points, mast, shared, plan)
        return {name: fields.pop(name) for name in BY_PLACE if name in fields}, fields, at_mast

    if mesh.are_all_axes_explicit:  # y and the heights follow x
        points = jax.sharding.reshard(points, jax.NamedSharding(mesh, spec))
    whole = PartitionSpec()
    by_place, at_height, at_mast = jax.shard_map(
        own,
        mesh=mesh,
        in_specs=(spec, whole, whole),
        out_specs=(PartitionSpec(*spec[: plan.place_axes]), spec, whole),
        check_vma=False,
    )(points, *replicated((mast, shared)))
    return by_place | at_height, at_mast
