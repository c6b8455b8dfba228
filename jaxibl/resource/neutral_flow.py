"""The neutral flow at points, and the ground upwind of them, as a mast's wind needs to know it."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxibl.core.batches import Progress, batch_size, in_batches, is_traced
from jaxibl.core.status import NO_VALUE
from jaxibl.core.surface import geostrophic_u_star, log_law, sigma_u_ratio
from jaxibl.resource.stability.corrections import GEOSTROPHIC_WIND, Upwind
from jaxibl.sites import Site
from jaxibl.sites.flow import land_share

MOST_POINTS = 256  # in one batch

_FIELDS = ("speed", "shear", "land_share", "land_z0", "far_z0", "local_z0", "displacement")


class NeutralFlow(NamedTuple):
    """The neutral flow at a point, by sector. Where `status` says so, the values are stand-ins."""

    height: Array
    speed: Array
    shear: Array
    sigma: Any  # σu, but for a constant factor
    upwind: Upwind
    local_z0: Array
    status: Array
    neighbours: Any = None  # among the places of an atlas that has several


def over_site(
    site: Site,
    x: Any,
    y: Any,
    z: Any,
    shift: Any,
    sectors: int,
    turbulent: bool = False,
    progress: Progress | None = None,
) -> NeutralFlow:
    """A row for each point, over land whose ln z0 is raised by `shift`."""
    only = (*_FIELDS, "friction_velocity") if turbulent else _FIELDS
    winds = site.winds(
        x,
        y,
        z,
        geostrophic=GEOSTROPHIC_WIND,
        land_shift=shift,
        sectors=sectors,
        only=only,
        progress=progress,
    )
    rows = z, {name: getattr(winds, name) for name in only}, winds.status
    if is_traced(rows, site):
        return _place(rows, site.latitude, site.kappa)
    size = batch_size(MOST_POINTS)
    return in_batches(_place, rows, size, site.latitude, site.kappa, on_device=True)


@partial(jax.jit, static_argnames="turbulent")
def over_uniform_ground(
    z0: Array, z: Array, shift: Array, latitude: Any, kappa: Any, turbulent: bool
) -> NeutralFlow:
    """The same for heights z over ground that has one z0 in each sector."""
    share = land_share(jnp.log(z0))
    z0 = z0 * jnp.exp(shift[:, None] * share)
    u_star = geostrophic_u_star(GEOSTROPHIC_WIND, z0, latitude, kappa)
    profile = log_law(z[:, None], z0)
    upwind = Upwind(jnp.broadcast_to(share, z0.shape), z0, z0, jnp.zeros_like(z0))
    sigma, status = u_star if turbulent else None, jnp.zeros(z0.shape, jnp.int32)
    return NeutralFlow(z, u_star / kappa * profile, 1 / profile, sigma, upwind, z0, status)


@jax.jit
def _place(rows: tuple[Array, dict[str, Array], Array], latitude: Any, kappa: Any) -> NeutralFlow:
    z, found, status = rows
    known = status & NO_VALUE == 0
    found = {name: jnp.where(known, values, 0.5) for name, values in found.items()}
    sigma = None
    if "friction_velocity" in found:
        far = geostrophic_u_star(GEOSTROPHIC_WIND, found["far_z0"], latitude, kappa)
        sigma = far * sigma_u_ratio(found["friction_velocity"] / far)
    upwind = Upwind(*(found[name] for name in Upwind._fields))
    z = jnp.where((z > 0) & (z < jnp.inf), z, 100.0)
    return NeutralFlow(z, found["speed"], found["shear"], sigma, upwind, found["local_z0"], status)
