"""Transforms, vertical differences and the pressure's projection.

Across the flow the modes are Hartley's waves, cos(ky) + sin(ky). They are real, so one small matrix
transforms and truncates at once, and the FFT along x then has a third fewer rows to do.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray

from .grid import Grid

Fields = tuple[Array, ...]  # u, v, w and, in stratified air, the buoyancy b
PRECISION = "highest"  # GPUs would otherwise multiply float32 matrices with only ten bits


def to_modes(grid: Grid, field: Array) -> Array:
    """The modes that the grid keeps."""
    rows = _across(_waves(grid.ny, grid.ky.size).T, field)
    return jnp.fft.rfft(rows)[..., : grid.kx.size]


def to_points(grid: Grid, modes: Array) -> Array:
    """Values at the grid's points. Modes of a coarser grid are interpolated, up to a factor."""
    return _across(_waves(grid.ny, modes.shape[1]) / grid.ny, jnp.fft.irfft(modes, grid.nx))


def d_dx(grid: Grid, modes: Array) -> Array:
    return 1j * jnp.asarray(grid.kx) * modes


def d_dy(grid: Grid, modes: Array) -> Array:
    """The slope of the wave k is k times the wave −k."""
    return -jnp.asarray(grid.ky) * modes[:, ::-1]


def to_faces(centred: Array) -> Array:
    """The mean across each lower face. On the ground it is zero."""
    return _from_ground((centred[1:] + centred[:-1]) / 2)


def to_centres(on_faces: Array) -> Array:
    """The mean over each cell of a quantity that vanishes at the top."""
    return (_upper(on_faces) + on_faces) / 2


def d_dz_on_faces(grid: Grid, centred: Array) -> Array:
    """The gradient across each lower face. On the ground it is zero."""
    return _from_ground((centred[1:] - centred[:-1]) * (1 / grid.gap[1:]))


def d_dz_at_centres(grid: Grid, on_faces: Array) -> Array:
    """The gradient over each cell of a quantity that vanishes at the top."""
    return (_upper(on_faces) - on_faces) * (1 / grid.dz)


def divergence(grid: Grid, along: Array, across: Array, up: Array) -> Array:
    """The divergence at the centres, from and to modes."""
    return d_dx(grid, along) + d_dy(grid, across) + d_dz_at_centres(grid, up)


def project(grid: Grid, modes: Fields) -> Fields:
    """Subtract the pressure gradient that leaves the velocity free of divergence."""
    u, v, w, *rest = modes
    values, forward, back = _vertical_modes(grid)
    source = divergence(grid, u, v, w)
    laplacian = jnp.asarray(values)[:, None, None] - jnp.square(grid.kx) - jnp.square(grid.ky)
    inverse = jnp.where(laplacian < 0, 1 / laplacian, 0)

    parts = jnp.stack([source.real, source.imag], axis=1)
    parts = jnp.tensordot(forward, parts, 1, precision=PRECISION) * inverse[:, None]
    parts = jnp.tensordot(back, parts, 1, precision=PRECISION)
    p = parts[:, 0] + 1j * parts[:, 1]
    return u - d_dx(grid, p), v - d_dy(grid, p), w - d_dz_on_faces(grid, p), *rest


@cache
def _vertical_modes(grid: Grid) -> tuple[NDArray, NDArray, NDArray]:
    """The eigenvalues of ∂²/∂z² between two walls, and the matrices to and from its modes."""
    root = np.sqrt(np.diff(grid.faces))
    difference = np.diff(np.diag(1 / root), axis=0)
    values, vectors = np.linalg.eigh(-difference.T / np.diff(grid.z) @ difference)
    values[-1] = 0  # a uniform pressure
    forward, back = vectors.T * root, vectors / root[:, None]
    return values.astype(np.float32), forward.astype(np.float32), back.astype(np.float32)


def _from_ground(inner: Array) -> Array:
    return jnp.pad(inner, ((1, 0), (0, 0), (0, 0)))


def _upper(on_faces: Array) -> Array:
    return jnp.pad(on_faces[1:], ((0, 1), (0, 0), (0, 0)))


def _waves(points: int, count: int) -> NDArray:
    """The `count` longest of Hartley's waves, as [point, wave] from the most negative k."""
    phase = 2 * np.pi / points * np.outer(np.arange(points), np.arange(count) - count // 2)
    return (np.cos(phase) + np.sin(phase)).astype(np.float32)


def _across(matrix: NDArray, field: Array) -> Array:
    """The matrix applied along y. One copy for each level spares XLA two transpositions."""
    copies = jnp.broadcast_to(matrix, (len(field), *matrix.shape))
    return jnp.matmul(copies, field, precision=PRECISION)
