"""The wind at the middle of a rose, under one geostrophic wind for the whole site.

The fading of distant changes and the drag law follow the European Wind Atlas (Troen & Petersen
1989). A rose has the axes (place, sector, wedge within the sector, ring).
"""

import contextlib
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxibl.core.arrays import along_ground, running_sum, stored
from jaxibl.core.cleaning import clean_model
from jaxibl.core.interface import NotPredictedError, StepModel
from jaxibl.core.status import Status, flag
from jaxibl.core.surface import adjustment_length, displacement_behind_edges, geostrophic_u_star
from jaxibl.edges import Edges, solve_edges
from jaxibl.sites import rotor
from jaxibl.sites.upwind import Canopy, Rose
from jaxibl.sites.waves import with_young_waves

AT_HEIGHT = ("speed", "rotor_speed", "shear", "friction_velocity", "eddy_viscosity", "displacement")
BY_PLACE = ("local_z0", "far_z0", "land_share", "land_z0", "surface_stress", "equilibrium_height")
OVER_ROTOR = {"shear", "rotor_speed"}
FEW_LEVELS = 4  # heights above a place, up to which memory needs no care

# Ground counts as land by degrees between these roughness lengths, in metres. Maps give water a z0
# of up to 0.001 m, and the first lies just above that, clear of their rounding.
ROUGHEST_WATER, _LAND = 0.00101, 0.01
_GRASS = 0.03  # m: the land's roughness where there is no land
_LAND_DECAY = 10_000.0  # m

# Taller ground upwind lifts the profile in full up to the first of these shares of a point's height
# above its own ground, and never by more than the second.
_FREE_LIFT, _MOST_LIFT = 0.5, 0.75

_CAUTIONS = (Status.NEAR_FIELD, Status.TOO_CLOSE, Status.EXTRAPOLATED)
_NOTABLE = 0.01  # the change in the wind from which a flagged step flags the sector
_OTHER_GROUND = 1.5  # a factor on z0 that changes the stress by about a tenth
_STAND_IN = 200.0  # replaces a bad height or wind, so that it spoils no derivative


class Physics(NamedTuple):
    """The settings of a site that turn a rose into a wind."""

    model: StepModel
    latitude: Any
    decay: Any
    reach: Any
    young_waves: Any


class _WedgeFlow(NamedTuple):
    """The air above each place, wedge by wedge."""

    edges: Edges
    u_star: Array  # at the far end
    log_z0: Array  # faded
    displacement: Array
    unsettled: Array  # the part of the displacement that comes from changes close by
    canopy: Canopy | None  # with the axes of the wedges; None if the ground has no displacement
    edge_status: Array  # of each change
    valid: Array  # by sector
    failure: Array  # by sector, the bits of `NO_VALUE` that any step has

    def lift(self, z: Array) -> Array:
        """The displacement of each wedge's profile at the height z[..., place, sector].

        The air in a clearing still moves below the displacement of the trees around it. So the
        displacement levels off smoothly before it reaches the point.
        """
        if self.canopy is None:
            return self.displacement
        ground = self.canopy.tapered
        room = jnp.maximum(z[..., None] - ground - jnp.exp(self.log_z0[..., 0]), 1e-3)
        excess = jnp.maximum(self.displacement - ground - _FREE_LIFT * room, 0)
        spare = (_MOST_LIFT - _FREE_LIFT) * room
        return self.displacement - excess + spare * jnp.tanh(excess / spare)

    def profile(self, name: str, z: Array) -> tuple[Array, Array]:
        """Return a profile's mean over each sector at z above the lift, and each edge's factor."""
        values, factors = self.edges.profile(name, jnp.maximum(z, 0))
        return (self.u_star * values).mean(axis=-1), factors


@partial(jax.jit, static_argnames=("nodes", "only"))
def sector_winds(
    rose: Rose,
    canopy: Canopy,
    covered: Array,
    height: Array,
    diameter: Array,
    land_shift: Array,
    geostrophic: Array,
    physics: Physics,
    nodes: int,
    only: frozenset[str],
) -> dict[str, Array]:
    """The fields of `Winds` with the axes (place, level, sector), for height[place, level]."""
    land = land_share(rose.log_z0)
    covered &= jnp.isfinite(land_shift)
    shift = jnp.where(covered, land_shift, 0)[:, None, None, None]
    local = rose.log_z0[..., :1] if rose.underfoot is None else rose.underfoot
    local += shift * land_share(local)
    rose = rose._replace(log_z0=rose.log_z0 + shift * land)
    air = _wedge_flow(rose, canopy, covered, geostrophic, physics)

    def at_level(level: tuple[Array, Array]) -> dict[str, Array]:
        return _at_height(air, *level, nodes, only)

    if height.shape[1] > FEW_LEVELS:  # a gradient works each level out again
        at_level = jax.checkpoint(at_level, prevent_cse=False)
    at_height = lax.map(at_level, (height.T[..., None], diameter.T[..., None]))
    fields = {name: jnp.moveaxis(values, 0, 1) for name, values in at_height.items()}
    for name, values in _surroundings(rose, local, land, air).items():
        if name in only:
            fields[name] = jnp.where(covered[:, None], values, jnp.nan)[:, None]
    if "surface_stress" in only:
        fields["surface_stress"] = _surface_stress(air)[:, None]
    if "equilibrium_height" in only:
        with contextlib.suppress(NotPredictedError):
            top = _equilibrium_height(rose, local, air, physics.reach)
            fields["equilibrium_height"] = top[:, None]
    return fields


def land_share(log_z0: ArrayLike) -> Array:
    """How far ground counts as land: 0 up to a z0 of 0.001 m, and 1 from 0.01 m."""
    return jnp.clip((log_z0 - math.log(ROUGHEST_WATER)) / math.log(_LAND / ROUGHEST_WATER), 0, 1)


def _wedge_flow(
    rose: Rose, canopy: Canopy, covered: Array, geostrophic: Array, physics: Physics
) -> _WedgeFlow:
    blows = (geostrophic > 0) & (geostrophic < jnp.inf)
    geostrophic = jnp.where(blows, geostrophic, _STAND_IN)[..., None]
    usable = jnp.isfinite(rose.log_z0.sum(axis=-1, keepdims=True))
    log_z0 = jnp.where(usable, rose.log_z0, 0)
    roughened = partial(with_young_waves, rose.distance, reach=physics.reach)
    log_z0 = lax.cond(physics.young_waves, roughened, lambda own: own, log_z0)
    faded = partial(fade, decay=physics.decay, reach=physics.reach)
    log_z0 = stored(along_ground(faded, rose.distance, log_z0))
    model, valid = clean_model(_for_many_edges(physics.model, log_z0.dtype), log_z0.dtype)
    far_z0, kappa = jnp.exp(log_z0[..., -1]), model.coefficients["kappa"]
    u_star = geostrophic_u_star(geostrophic, far_z0, physics.latitude, kappa)
    edges = solve_edges(rose.distance, log_z0, model)

    status = edges.status
    if rose.too_close is not None:
        status |= flag(Status.TOO_CLOSE, rose.distance < rose.too_close)
    valid &= covered[:, None] & blows & (usable[..., 0] & jnp.isfinite(u_star)).all(axis=-1)
    failure = jnp.bitwise_or.reduce(edges.failure, axis=-1)
    under = None if rose.d is None else Canopy(*(d[:, None, None] for d in canopy))
    return _WedgeFlow(edges, u_star, log_z0, *_displacement(rose), under, status, valid, failure)


def _for_many_edges(model: StepModel, dtype: Any) -> StepModel:
    """In float32, let the model stop its search early, if it can."""
    if dtype == jnp.float32 and "quick" in model.description.settings:
        return replace(model, settings=(*model.settings, ("quick", True)))
    return model


def fade(distance: Array, log_z0: Array, decay: ArrayLike, reach: ArrayLike) -> Array:
    """Weight each change in ln z0 by exp(−r/decay), tapered to 0 over the ray's far half."""
    taper = jnp.sin(jnp.pi * jnp.clip(1 - distance / reach, 0, 0.5)) ** 2
    changes = jnp.diff(log_z0, axis=-1) * stored(jnp.exp(-distance / decay) * taper)
    own = log_z0[..., :1]
    faded = own + running_sum(changes)
    # A point that stands on an edge has the ground ahead of it.
    return jnp.concatenate([jnp.where(distance[..., :1] == 0, faded[..., :1], own), faded], axis=-1)


def _weighted(distance: Array, values: Array, length: ArrayLike) -> Array:
    """The mean along each wedge, weighted by exp(−r/length)."""
    return values[..., 0] + (jnp.diff(values, axis=-1) * jnp.exp(-distance / length)).sum(axis=-1)


def _displacement(rose: Rose) -> tuple[Array, Array]:
    """Return the wind's displacement, and the part of it due to edges within their own ℓ."""
    if rose.d is None:
        return (jnp.zeros((), rose.log_z0.dtype),) * 2
    displacement, parts = displacement_behind_edges(rose.distance, rose.d)
    close = rose.distance < adjustment_length(rose.d[..., 1:], rose.d[..., :-1])
    return displacement, jnp.where(close, parts, 0).sum(axis=-1)


def _surroundings(rose: Rose, local: Array, land: Array, air: _WedgeFlow) -> dict[str, Array]:
    share, log_land = (
        _weighted(rose.distance, values, _LAND_DECAY).mean(axis=-1)
        for values in (land, land * rose.log_z0)
    )
    trace = 100 * jnp.finfo(share.dtype).eps ** 0.75  # of grass, which outweighs rounding
    return {
        "local_z0": jnp.exp(local.mean(axis=(-2, -1))),
        "far_z0": jnp.exp(air.log_z0[..., -1].mean(axis=-1)),
        "land_share": jnp.clip(share, 0, 1),
        "land_z0": jnp.exp((log_land + trace * math.log(_GRASS)) / (share + trace)),
    }


def _surface_stress(air: _WedgeFlow) -> Array:
    stress = ((air.u_star * air.edges.friction_ratio()) ** 2).mean(axis=-1)
    return jnp.where(air.valid & (air.failure == 0), stress, jnp.nan)


def _equilibrium_height(rose: Rose, local: Array, air: _WedgeFlow, reach: float) -> Array:
    """The top of the lowest equilibrium layer that grows from other ground in each sector."""
    depth = air.edges.delta_e
    other = jnp.abs(rose.log_z0[..., 1:] - local) > math.log(_OTHER_GROUND)
    other &= rose.distance < reach
    known = air.valid & ~jnp.isnan(depth).any(axis=(-2, -1))
    depth = jnp.where(other & known[..., None, None], depth, jnp.inf).min(axis=-1)
    return jnp.where(known, (depth + air.displacement).min(axis=-1), jnp.nan)


def _at_height(
    air: _WedgeFlow, height: Array, diameter: Array, nodes: int, only: frozenset[str]
) -> dict[str, Array]:
    """The fields at one height above each place, with the axes (place, sector)."""
    floor = (air.edges.local_z0 + (0 if air.canopy is None else air.canopy.own)).max(axis=-1)
    clear = rotor.lowest_height(height, diameter) > floor
    valid = air.valid & clear & jnp.isfinite(height) & (diameter >= 0)
    height = jnp.where(valid, height, _STAND_IN)
    z = rotor.heights(height, jnp.where(valid, diameter, 0), nodes)
    lift = air.lift(height)
    above = height[..., None] - lift
    speed, factors = air.profile("velocity", above)
    known = valid & (air.failure == 0)

    def usable(values: Array) -> Array:
        return jnp.where(known, values, 1)

    fields = {
        "speed": usable(speed),
        "displacement": jnp.broadcast_to(lift, above.shape[:-1] + air.u_star.shape[-1:]).mean(-1),
    }
    for name in sorted(only & {"friction_velocity", "eddy_viscosity"}):
        with contextlib.suppress(NotPredictedError):
            fields[name] = air.profile(name, above)[0]
    if only & OVER_ROTOR:
        hub = nodes // 2
        off_hub = jnp.concatenate([z[:hub], z[hub + 1 :]])
        others = usable(air.profile("velocity", off_hub[..., None] - air.lift(off_hub))[0])
        u = jnp.concatenate([others[:hub], fields["speed"][None], others[hub:]])
        fields["shear"] = rotor.shear_exponent(z, u)
        fields["rotor_speed"] = jnp.where(diameter > 0, rotor.equivalent_speed(u), u[hub])
    status = jnp.where(valid, _status(air, above, lift, factors), int(Status.INVALID))
    asked = sorted(only & fields.keys())  # a set's order would change the program from run to run
    return {name: jnp.where(known, fields[name], jnp.nan) for name in asked} | {"status": status}


def _status(air: _WedgeFlow, z: Array, lift: Array, factors: Array) -> Array:
    """Each sector's flags at `z` above the `lift`, from the edges' factors on the wind.

    Nearly every wedge of a map has some small flagged step, whose internal boundary layer ends far
    below a turbine. So a caution counts only if the steps that carry it move the wind by 1 %.
    """
    air, z, lift, factors = lax.stop_gradient((air, z, lift, factors))
    log_law = jnp.maximum(jnp.log(z)[..., None] - air.log_z0, 0.1)
    # Above its internal boundary layer, an edge's factor only swaps one log law for the other.
    with_edge, without_edge = factors * log_law[..., :-1], log_law[..., 1:]
    effect = 2 * (with_edge - without_edge) / (with_edge + without_edge)
    status = air.failure
    for caution in _CAUTIONS:
        moved = jnp.abs(jnp.where(air.edge_status & int(caution) != 0, effect, 0).sum(axis=-1))
        if caution is Status.NEAR_FIELD:
            held_back = air.displacement - lift
            moved += (jnp.abs(air.unsettled) + held_back) / (z * log_law[..., 0])
        status |= flag(caution, moved.mean(axis=-1) > _NOTABLE)
    return status
