"""The surfaces: the twelve of Mondal & Ghaisas, two strong steps, a patch, stripes and checks.

Two of the steps are also heated or cooled behind the edge. `PERIODIC` holds stripes without end.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .grid import Grid

PERIODIC_Z0 = (1.2e-3, 1.2e-6)  # of the rough and the smooth periodic stripes


@dataclass(frozen=True)
class Case:
    """Roughness `z0[0]` ahead of `edges[0]`, then `z0[1]` up to `edges[1]`, and so on.

    The ground behind the first edge is heated or cooled so that δ0/L there is `inv_obukhov`.
    `neutral` then names the case with the same ground and no heat.
    """

    name: str
    set: str
    z0: tuple[float, ...]
    edges: tuple[float, ...] = (0.0,)
    inv_obukhov: float = 0.0
    neutral: str = ""

    def roughness(self, grid: Grid) -> NDArray:
        """z0 along x."""
        return np.exp(self._along(grid, np.log(self.z0)))

    def stability(self, grid: Grid) -> NDArray:
        """δ0/L along x. Ground without an edge is heated or cooled throughout."""
        ahead = 0 if self.edges else self.inv_obukhov
        return self._along(grid, np.array([ahead] + [self.inv_obukhov] * len(self.edges)))

    def _along(self, grid: Grid, values: NDArray) -> NDArray:
        """The strips' values, and the first again in the fringe. Sharper edges would ring."""
        edges = np.array([*self.edges, grid.x[-grid.fringe]])
        passed = (1 + np.tanh((grid.x[:, None] - edges) / grid.dx)) / 2
        return values[0] + passed @ np.diff(values, append=values[0])


@dataclass(frozen=True, kw_only=True)
class Periodic(Case):
    """Rough and smooth stripes of the given `lengths`, which repeat for ever and need no fringe.

    `z0` holds a guess of their effective roughness. The flow starts as over such ground, and is
    compared with it.
    """

    lengths: tuple[float, float]

    def is_rough(self, grid: Grid) -> NDArray:
        """Which points along x are rough. Smoothed edges would change the stripes' drag."""
        return (np.arange(grid.nx) + 0.5) * grid.dx % sum(self.lengths) < self.lengths[0]

    def roughness(self, grid: Grid) -> NDArray:
        return np.where(self.is_rough(grid), *PERIODIC_Z0)


def uniform(name: str, z0: float, inv_obukhov: float = 0.0) -> Case:
    """Ground without an edge."""
    return Case(name, "uniform", (z0,), (), inv_obukhov)


def _step(name: str, set_: str, z01: float, m: float) -> Case:
    return Case(name, set_, (z01, z01 / m))


def _periodic(name: str, rough: float, smooth: float, guess: float) -> Periodic:
    return Periodic(name, "periodic", (guess,), (), lengths=(rough, smooth))


def _stratified(neutral: Case, inv_obukhov: float) -> Case:
    name = f"{neutral.name}-{'cooled' if inv_obukhov > 0 else 'heated'}-{abs(inv_obukhov):g}"
    return replace(
        neutral, name=name, set="stratified", inv_obukhov=inv_obukhov, neutral=neutral.name
    )


CASES = {
    case.name: case
    for case in (
        _step("EK-SR", "A", 3e-5, 1 / 150),
        _step("GG-SR", "A", 2.5e-4, 1 / 4.34),
        _step("LI-RS1", "A", 4.6e-5, 15),
        _step("LI-RS2", "A", 2e-5, 21),
        _step("KM-RS1", "A", 1.2e-3, 83.3),
        _step("KM-RS2", "A", 1.2e-3, 125),
        _step("KM-SR1", "B", 3e-5, 1 / 113),
        _step("KM-SR2", "B", 3e-5, 1 / 77),
        _step("KM-SR3", "B", 3e-5, 1 / 60),
        _step("KM-SR4", "B", 3e-5, 1 / 40),
        _step("LI-RS3", "B", 2e-5, 21.75),
        _step("KM-RS3", "B", 3e-5, 40),
        _step("M1000", "strong", 1.2e-3, 1000),
        _step("M5000", "strong", 1.2e-3, 5000),
        Case("patch", "successive", (3e-5, 1.2e-3, 3e-5), (0, 3)),
        Case("stripes", "successive", (3e-5, 1.2e-3) * 3, (0, 2, 4, 6, 8)),
        _step("no-step", "check", 3e-5, 1),
        _step("Re21ks16", "check", 1.94e-4, 21.8),  # the wind tunnel of Li et al. (2021)
    )
}
CASES |= {
    case.name: case
    for neutral, strengths in (("KM-SR4", (-2, -0.5, 0.5, 2)), ("KM-RS1", (-4, -2, 2, 4)))
    for case in (_stratified(CASES[neutral], inv_obukhov) for inv_obukhov in strengths)
}
PERIODIC = (
    _periodic("short-stripes", 0.8, 0.8, guess=2.5e-4),
    _periodic("medium-stripes", 3.2, 3.2, guess=2.5e-4),
    _periodic("long-stripes", 12.8, 12.8, guess=2.5e-4),
    _periodic("belts", 0.8, 5.6, guess=3e-5),
)
