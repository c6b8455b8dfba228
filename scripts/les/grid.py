"""The grid: Fourier modes in x and y, staggered cells in z. Arrays are indexed [z, y, x].

u, v and the buoyancy lie at the cells' centres, and w on their lower faces.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

KAPPA = 0.41
UPSTREAM = 1.2  # from the end of the fringe to the first edge, at x = 0
FRINGE = 1.2  # the length over which the flow is nudged back to the precursor's
PRECURSOR = 6.4  # the precursor's length


@dataclass(frozen=True)
class Grid:
    """`nx` by `ny` points, which carry two thirds as many modes so that products do not alias.

    `nz` equal cells fill the boundary layer, and `padding` stretched ones reach on to the `lid`.
    The default resolves 0.12 by 0.06 by 0.025, and its lid is high enough to stand for open air.
    """

    nx: int = 160
    ny: int = 40
    nz: int = 40
    padding: int = 9
    length: float = 12.8
    width: float = 1.6
    lid: float = 8.0

    def __post_init__(self) -> None:
        if min(self.nx, self.ny, self.nz) < 4 or self.padding < 0:
            raise ValueError("the grid needs at least 4 points each way")
        if not FRINGE < self.length < np.inf or not self.fringe:
            raise ValueError("the length must exceed the fringe's, which needs a point or more")
        if self.padding and not 1 + self.padding / self.nz <= self.lid < np.inf:
            raise ValueError(f"the lid at {self.lid:g} leaves no room for the padding's cells")

    def __str__(self) -> str:
        box = f"{self.length:g}x{self.width:g}x{self.faces[-1]:.3g}"
        return f"{self.nx}x{self.ny}x{self.nz}+{self.padding} on {box}"

    @property
    def precursor(self) -> "Grid":
        """The periodic half channel, with the same spacing, that supplies the inflow."""
        length = min(PRECURSOR, self.length)
        return replace(self, nx=round(length / self.dx), length=length, padding=0, lid=1.0)

    def scaled(self, factor: float) -> "Grid":
        """The same box with `factor` times as many points each way, and a similar stretching."""
        nx, ny, nz = (round(factor * n) for n in (self.nx, self.ny, self.nz))
        padding = self.padding and max(self.padding + round(2 * np.log(factor)), 1)
        return replace(self, nx=nx, ny=ny, nz=nz, padding=padding)

    @property
    def dx(self) -> float:
        return self.length / self.nx

    @property
    def resolution(self) -> tuple[float, float]:
        """Half the shortest wavelength in x and in y."""
        return 1.5 * self.dx, 1.5 * self.width / self.ny

    @property
    def fringe(self) -> int:
        """How many of the last points along x are in the fringe."""
        return round(FRINGE / self.dx)

    @cached_property
    def x(self) -> NDArray:
        return np.arange(self.nx) * self.dx - UPSTREAM

    @cached_property
    def faces(self) -> NDArray:
        """The cells' boundaries, from the ground to the top."""
        layer = np.linspace(0, 1, self.nz + 1)
        if not self.padding:
            return layer
        powers = np.arange(1, self.padding + 1)
        ratio = brentq(lambda r: np.sum(r**powers) / self.nz - (self.lid - 1), 0.1, 100)
        return np.append(layer, 1 + np.cumsum(ratio**powers) / self.nz)

    @cached_property
    def z(self) -> NDArray:
        return (self.faces[1:] + self.faces[:-1]) / 2

    @cached_property
    def dz(self) -> NDArray:
        """The cells' heights, as a column."""
        return np.diff(self.faces).astype(np.float32)[:, None, None]

    @cached_property
    def gap(self) -> NDArray:
        """The distance between the centres on either side of each lower face, as a column."""
        return np.diff(self.z, prepend=-self.z[0]).astype(np.float32)[:, None, None]

    @cached_property
    def kx(self) -> NDArray:
        return (2 * np.pi / self.length * np.arange((self.nx + 2) // 3)).astype(np.float32)

    @cached_property
    def ky(self) -> NDArray:
        last = (self.ny - 1) // 3
        return (2 * np.pi / self.width * np.arange(-last, last + 1)).astype(np.float32)[:, None]
