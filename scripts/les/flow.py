"""One domain and its time step.

A step is taken in a frame that moves with the wind, and ends by shifting the modes back onto the
ground. Only the wind relative to that frame then limits the step.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from . import closure
from . import operators as op
from .cases import Case
from .closure import Fluxes, Ground
from .grid import KAPPA, Grid
from .operators import Fields

COURANT = 2.5  # four Runge-Kutta stages are stable up to 2.83
GUST = 2.2  # the speed across and upwards that the step allows for, where the wind is fastest
FRINGE_RATE = 260.0  # the peak rate of the nudging


def top_speed(z01: float) -> float:
    """About the mean wind at the top of the boundary layer."""
    return float(np.log(1 / z01)) / KAPPA + 1.5


def steps_per_unit(grid: Grid, z01: float) -> int:
    """How many steps one δ0/u*1 takes."""
    dx, dy = grid.resolution
    return int(np.ceil((np.pi / dx * top_speed(z01) / 2 + (np.pi / dy + grid.nz) * GUST) / COURANT))


class Flow:
    """The flow over one case's ground, and the sums of its moments since they were last taken."""

    _sums: Array
    _count: int

    def __init__(self, grid: Grid, case: Case, fields: tuple[NDArray, ...], matched: int) -> None:
        self.grid, self.case, self.matched = grid, case, matched
        self.ground = closure.ground(grid, case.roughness(grid), case.stability(grid), matched)
        self.frame = jnp.float32(0.55 * top_speed(case.z0[0]))
        self.steps = steps_per_unit(grid, case.z0[0])
        self.dt = jnp.float32(1 / self.steps)
        self.set_fields(fields)
        self._forget()

    def set_fields(self, fields: tuple[NDArray, ...]) -> None:
        """Start from the resolved, divergence-free part of this wind over the ground."""
        u, v, w = (np.asarray(field, np.float32) for field in fields[:3])
        heat = (np.zeros_like(u),) if self.case.inv_obukhov else ()
        self.modes = _admissible(self.grid, (u - float(self.frame), v, w, *heat))

    def fields(self, grid: Grid | None = None) -> NDArray:
        """The wind over the ground, at the points in x and y of this grid or a finer one."""
        grid = grid or self.grid
        fields = np.array(_at_points(grid, self.modes[:3]))
        fields *= grid.nx * grid.ny / (self.grid.nx * self.grid.ny)
        fields[0] += float(self.frame)
        return fields

    def step(self, inflow: Fields | None = None) -> Fields:
        """Advance, nudged towards `inflow`. Returns the wind that was in the fringe's place."""
        self.modes, self._sums, outflow = _step(
            self.grid, self.modes, self._sums, self.ground, self.frame, self.dt, inflow
        )
        self._count += 1
        return outflow

    def take_moments(self) -> NDArray:
        """Means over y and the steps since the last call, as [moment, z, x].

        They are u, its variance, w, its variance, and the resolved and the modelled stress; then,
        in stratified air, b and its total flux. Those of w and the fluxes are on the lower faces.
        """
        u, uu, w, ww, uw, modelled, *heat = np.asarray(self._sums, float) / self._count
        self._forget()

        def carried(mean: NDArray) -> NDArray:  # by the mean w, which is zero on the ground
            return w * (mean + np.roll(mean, 1, axis=0)) / 2

        moments = [u + float(self.frame), uu - u**2, w, ww - w**2, carried(u) - uw, -modelled]
        return np.array(moments + ([heat[0], heat[1] - carried(heat[0])] if heat else []))

    def _forget(self) -> None:
        shape = 2 * len(self.modes), self.grid.z.size, self.grid.nx
        self._sums, self._count = jnp.asarray(np.zeros(shape, np.float32)), 0


@partial(jax.jit, static_argnums=0)
def _admissible(grid: Grid, fields: Fields) -> Fields:
    return op.project(grid, tuple(op.to_modes(grid, field) for field in fields))


@partial(jax.jit, static_argnums=0)
def _at_points(grid: Grid, modes: Fields) -> Fields:
    return tuple(op.to_points(grid, m) for m in modes)


@partial(jax.jit, static_argnums=0, donate_argnums=(1, 2))
def _step(
    grid: Grid,
    modes: Fields,
    sums: Array,
    ground: Ground,
    frame: Array,
    dt: Array,
    inflow: Fields | None,
) -> tuple[Fields, Array, Fields]:
    """Four Runge-Kutta stages, during which the modelled fluxes and the forcing are held."""
    fields = _at_points(grid, modes)
    modelled = closure.modelled_fluxes(grid, modes, fields, ground, frame, dt)
    modelled = jax.lax.optimization_barrier(modelled)
    sums += _moments(fields, modelled)
    last = tuple(field[..., -grid.fringe :] for field in fields)
    last = last[0] + frame, *last[1:]
    forcing = _forcing(grid, last, inflow, dt)

    stage = modes
    for share in 1 / 4, 1 / 3, 1 / 2, 1:
        change = zip(modes, rates(grid, stage, fields, modelled), forcing, strict=True)
        stage = op.project(grid, tuple(m + share * dt * (r + f) for m, r, f in change))
        fields = _at_points(grid, stage)
    shift = jnp.exp(-1j * (grid.kx * frame * dt))
    return tuple(m * shift for m in stage), sums, last


def rates(grid: Grid, modes: Fields, fields: Fields, modelled: Fluxes) -> Fields:
    """The modes' rates of change by advection, the modelled fluxes and buoyancy."""
    u, v, w = fields[:3]
    ww = op.to_centres(w) ** 2
    resolved = u * u - ww, u * v, v * v - ww, op.to_faces(u) * w, op.to_faces(v) * w
    xx, xy, yy, xz, yz = (
        op.to_modes(grid, a + b) for a, b in zip(resolved, modelled[:5], strict=True)
    )
    du, dv = -op.divergence(grid, xx, xy, xz), -op.divergence(grid, xy, yy, yz)
    aloft = (grid.z > grid.z[0])[:, None, None]
    dw = jnp.where(aloft, -op.d_dx(grid, xz) - op.d_dy(grid, yz), 0)
    if len(fields) == 3:
        return du, dv, dw

    b = fields[3]
    carried = zip((u * b, v * b, w * op.to_faces(b)), modelled.heat, strict=True)
    db = -op.divergence(grid, *(op.to_modes(grid, a + b) for a, b in carried))
    return du, dv, dw + op.to_faces(modes[3]), db


def _forcing(grid: Grid, last: Fields, inflow: Fields | None, dt: Array) -> list[Array]:
    """The modes of the fringe's nudging, and of the mean pressure gradient below z = 1."""
    forcing = [jnp.zeros((), jnp.complex64)] * len(last)
    if inflow is not None:
        ramp = np.sin(np.pi * (np.arange(grid.fringe) + 0.5) / grid.fringe) ** 2
        rate = jnp.minimum(FRINGE_RATE * ramp.astype(np.float32), 0.5 / dt)
        above, ahead = ((0, grid.padding), (0, 0), (0, 0)), (grid.nx - grid.fringe, 0)
        u, v = (jnp.pad(field, above, "edge") for field in inflow[:2])
        targets = u, v, jnp.pad(inflow[2], above), jnp.zeros(())
        forcing = [
            op.to_modes(grid, jnp.pad(rate * (target - own), ((0, 0), (0, 0), ahead)))
            for own, target in zip(last, targets, strict=False)
        ]
    driven = jnp.asarray(grid.z < 1)[:, None, None] & (grid.ky == 0) & (grid.kx == 0)
    return [forcing[0] + jnp.where(driven, np.float32(grid.nx * grid.ny), 0), *forcing[1:]]


def _moments(fields: Fields, modelled: Fluxes) -> Array:
    u, _, w, *heat = fields
    products = [u, u * u, w, w * w, op.to_faces(u) * w, modelled.xz]
    if heat:
        products += [heat[0], op.to_faces(heat[0]) * w + modelled.heat[2]]
    return jnp.stack([product.mean(1) for product in products])
