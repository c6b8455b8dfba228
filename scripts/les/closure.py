"""What the grid does not resolve: the subgrid fluxes and the ground."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from . import operators as op
from .grid import KAPPA, Grid
from .operators import Fields
from .similarity import wind_profile

PRANDTL = 0.7  # the subgrid viscosity over the subgrid diffusivity
MATCHED = 2  # how many faces above the ground can be held to the log law


class Fluxes(NamedTuple):
    """Fluxes of momentum, with the pressure taking the zz part, and of buoyancy."""

    xx: Array
    xy: Array
    yy: Array
    xz: Array
    yz: Array
    heat: tuple[Array, ...] = ()


class Ground(NamedTuple):
    """The wall model's coefficients along x."""

    drag: Array  # stress over squared difference in speed, on the ground and the next faces
    matched: Array  # 1 for each of those next faces that is held to the log law, else 0
    inv_obukhov: Array


def ground(grid: Grid, z0: NDArray, inv_obukhov: NDArray, matched: int) -> Ground:
    """Monin-Obukhov's drag over `z0`, with the lowest `matched` faces held to it too."""
    z = np.vstack([z0, np.outer(grid.z[: MATCHED + 1], np.ones(grid.nx))])
    drag = wind_profile(z[1:], z[:-1], inv_obukhov) ** -2
    arrays = drag[:, None], (np.arange(MATCHED) < matched)[:, None, None], inv_obukhov
    return Ground(*(jnp.asarray(a, jnp.float32) for a in arrays))


def modelled_fluxes(
    grid: Grid, modes: Fields, fields: Fields, ground: Ground, frame: Array, dt: Array
) -> Fluxes:
    """The subgrid and wall fluxes of a flow whose u is relative to a moving `frame`."""
    u, v, w = fields[:3]
    ux, vx, wx = (op.to_points(grid, op.d_dx(grid, m)) for m in modes[:3])
    uy, wy = (op.to_points(grid, op.d_dy(grid, m)) for m in (modes[0], modes[2]))
    uz, vz, wz = op.d_dz_on_faces(grid, u), op.d_dz_on_faces(grid, v), op.d_dz_at_centres(grid, w)
    vy = -ux - wz
    gradient = (
        (op.to_faces(ux), op.to_faces(vx), wx),
        (op.to_faces(uy), op.to_faces(vy), wy),
        (uz, vz, op.to_faces(wz)),
    )
    nu = jax.lax.optimization_barrier(_viscosity(grid, gradient, dt))  # so it is computed once
    nu_centre = op.to_centres(nu) * np.where(grid.z == grid.z[0], 2, 1)[:, None, None]

    on_ground = (grid.z == grid.z[0])[:, None, None]
    wall_x, wall_y = _wall_flux(grid, modes, ground, frame, dt)
    xz = -nu * (uz + wx)
    xz = jnp.where(on_ground, wall_x, xz + _log_law_excess(grid, u, w, xz, ground, dt))
    yz = jnp.where(on_ground, wall_y, -nu * (vz + wy))
    xx, xy, yy = (-nu_centre * strain for strain in (2 * (ux - wz), uy + vx, 2 * (vy - wz)))
    fluxes = Fluxes(xx, xy, yy, xz, yz)
    if len(fields) == 3:
        return fluxes

    bx, by = (op.to_points(grid, d(grid, modes[3])) for d in (op.d_dx, op.d_dy))
    from_ground = -(jnp.abs(wall_x.mean(1, keepdims=True)) ** 1.5) * ground.inv_obukhov / KAPPA
    up = jnp.where(on_ground, from_ground, -nu / PRANDTL * op.d_dz_on_faces(grid, fields[3]))
    return fluxes._replace(heat=(-nu_centre / PRANDTL * bx, -nu_centre / PRANDTL * by, up))


def _viscosity(grid: Grid, gradient: tuple[Fields, ...], dt: Array) -> Array:
    """Anisotropic minimum dissipation on the faces, from gradient[k][i] = ∂u_i/∂x_k.

    The Poincaré constants are 1/12 for Fourier modes and 1/3 for second-order differences (Abkar,
    Bae & Moin 2016). Rare peaks are cut to what an explicit step can bear.
    """
    dx, dy = grid.resolution
    pairs = [(i, j) for i in range(3) for j in range(3)]
    production = -sum(
        scale * sum(row[i] * row[j] * gradient[i][j] for i, j in pairs)
        for scale, row in zip((dx**2 / 12, dy**2 / 12, grid.gap**2 / 3), gradient, strict=True)
    )
    norm = sum(gradient[i][j] ** 2 for i, j in pairs)
    stiffness = (np.pi / dx) ** 2 + (np.pi / dy) ** 2 + 4 / grid.gap**2
    return jnp.clip(production / (norm + 1e-12), 0, 1.5 / (dt * stiffness))


def _wall_flux(grid: Grid, modes: Fields, ground: Ground, frame: Array, dt: Array) -> Fields:
    """The log law on the first level's wind, filtered at twice the grid (Bou-Zeid et al. 2004)."""
    dx, dy = grid.resolution
    gaussian = np.exp(-((2 * dx * grid.kx) ** 2 + (2 * dy * grid.ky) ** 2) / 24)
    u, v = (op.to_points(grid, m[:1] * gaussian) for m in modes[:2])
    u += frame
    # The bound acts only on an edge to very rough ground, where one step would reverse the wind.
    friction = jnp.minimum(ground.drag[:1] * jnp.hypot(u, v), 0.6 * grid.dz[0] / dt)
    return -friction * u, -friction * v


def _log_law_excess(grid: Grid, u: Array, w: Array, xz: Array, ground: Ground, dt: Array) -> Array:
    """What the lowest faces' flux, averaged over y, lacks of the log law's for the same shear.

    The eddies that carry the stress there are smaller than the grid, and adjust to new ground at
    once. The subgrid model waits for resolved ones to grow, and meanwhile the wall's stress dips.
    """

    def mean(a: Array) -> Array:
        return a.mean(1, keepdims=True)

    u, w, xz = u[: MATCHED + 1], w[1 : MATCHED + 1], xz[1 : MATCHED + 1]
    carried = mean((u[1:] + u[:-1]) / 2 * (w - mean(w)) + xz)
    rise = jnp.diff(mean(u), axis=0)
    friction = jnp.minimum(ground.drag[1:] * jnp.abs(rise), 0.25 * grid.dz[0] / dt)
    excess = ground.matched * (-friction * rise - carried)
    return jnp.pad(excess, ((1, grid.z.size - MATCHED - 1), (0, 0), (0, 0)))
