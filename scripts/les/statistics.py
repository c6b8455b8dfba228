"""From a run's blocks to tables, with sampling errors from a jackknife over the blocks."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jaxibl import ibl_height

from .grid import KAPPA, Grid
from .run import Record, Run

PROFILE_X = (0.5, 1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 20, 25, 30, 35)
CLEAR_OF_FRINGE = 2.0  # nearer to the fringe, its pressure field shows in the stress
DEEPEST = 0.6  # δi; higher up, the intensity differs from the precursor's for want of its lid
WIND_CHANGE = 0.01  # the share of the upstream wind by which it still differs at `delta_u`
TOP_FLUX = 0.1  # the share of the ground's heat flux that is left at `delta_theta`
Columns = dict[str, NDArray]


class Result(NamedTuple):
    """The three tables of a run with an edge."""

    run: Run
    duration: int
    surface: pd.DataFrame
    profiles: pd.DataFrame
    inflow: pd.DataFrame


def summarise(record: Record) -> Result:
    """A run's tables. u*1 and the upstream profile are the precursor's."""

    def table(columns: Callable[[_Average], Columns], *uncertain: str) -> pd.DataFrame:
        return jackknife(lambda blocks: columns(_Average(record, blocks)), record, uncertain)

    return Result(
        record.run,
        len(record.main),
        table(_Average.surface, "stress_ratio", "delta_i", "delta_u", "delta_theta"),
        table(_Average.profiles, "u"),
        table(_Average.inflow, "u"),
    )


def summarise_uniform(record: Record) -> pd.DataFrame:
    """The profiles over uniform ground, in units of its own u*.

    `buoyancy` counts from the first level, since the air as a whole keeps warming or cooling.
    """

    def estimate(blocks: NDArray) -> Columns:
        u, _, _, _, resolved, modelled, *heat = record.main[blocks].mean((0, -1), dtype=float)
        stress = np.append(resolved + modelled, 0)
        u_star = np.sqrt(stress[0])
        columns = {"z": record.run.grid.z, "u": u / u_star}
        if heat:
            columns["buoyancy"] = (heat[0] - heat[0][0]) / u_star**2
        columns["stress"] = _at_centres(stress) / u_star**2
        if heat:
            columns["buoyancy_flux"] = _at_centres(np.append(heat[1], 0)) / u_star**3
        return columns

    return jackknife(estimate, record, ("u", "buoyancy"))


def last_clear_x(grid: Grid) -> float:
    """The greatest whole x that does not feel the fringe."""
    return float(np.floor(grid.x[-grid.fringe] - CLEAR_OF_FRINGE + 1e-6))


def jackknife(
    estimate: Callable[[NDArray], Columns], record: Record, uncertain: Collection[str]
) -> pd.DataFrame:
    """The columns from all blocks, with a sigma beside each that is `uncertain`."""
    blocks = np.arange(len(record.main))
    frame = pd.DataFrame(estimate(blocks))
    one_left_out = [estimate(blocks != block) for block in blocks]
    for name in frame.columns.intersection(list(uncertain)):
        spread = np.std([sample[name] for sample in one_left_out], axis=0)
        frame[name] = frame[name].where(np.isfinite(spread))  # a height that one block decides
        sigma = np.where(frame[name].notna(), spread * np.sqrt(blocks.size - 1), np.nan)
        frame.insert(list(frame).index(name) + 1, f"{name}_sigma", sigma)
    return frame


class _Average:
    """Means over some blocks, as [x, z] and in units of the precursor's u* in the same blocks."""

    def __init__(self, record: Record, blocks: NDArray) -> None:
        self.case, grid, _ = record.run
        self.x, weights = _stations(grid)
        self.x_max = last_clear_x(grid)
        self.z, self.faces = grid.z[: grid.nz], grid.faces[: grid.nz + 1]
        main, inflow = record.main[blocks] @ weights, record.inflow[blocks]
        self.u_star1 = np.sqrt(inflow[:, 5, 0].mean())

        u, sigma_u, w, sigma_w, stress = (a.T for a in self._pool(main))
        self.outer_wind = u[:, grid.nz]
        self.u, self.intensity = u[:, : grid.nz], (sigma_u / u)[:, : grid.nz]
        self.w, self.sigma_w, self.stress = (a[:, : grid.nz + 1] for a in (w, sigma_w, stress))
        self.heat = main[:, 6:, : grid.nz + 1].mean(0).transpose(0, 2, 1)

        self.u1, sigma_u1, _, _, stress1 = self._pool(inflow)
        self.intensity1, self.stress1 = sigma_u1 / self.u1, np.append(stress1, 0)

    def _pool(self, blocks: NDArray) -> tuple[NDArray, ...]:
        """u, σu, w, σw and the total stress."""
        mean, between = blocks.mean(0), blocks.var(0)
        sigma_u, sigma_w = np.sqrt(mean[1] + between[0]), np.sqrt(mean[3] + between[2])
        speeds = (a / self.u_star1 for a in (mean[0], sigma_u, mean[2], sigma_w))
        return *speeds, (mean[4] + mean[5]) / self.u_star1**2

    def inflow(self) -> Columns:
        stress = _at_centres(self.stress1)
        return {"z": self.z, "u": self.u1, "intensity": self.intensity1, "stress": stress}

    def profiles(self) -> Columns:
        rows = np.isin(self.x, PROFILE_X) & (self.x <= self.x_max)
        x, z = np.meshgrid(self.x, self.z, indexing="ij")
        columns = {"x": x, "z": z, "u": self.u, "intensity": self.intensity}
        if self.case.inv_obukhov:
            columns["buoyancy"] = self.heat[0, :, :-1] / self.u_star1**2
        return {name: column[rows].ravel() for name, column in columns.items()}

    def surface(self) -> Columns:
        single = self.x < min(self.case.edges[1:], default=np.inf)  # else there is no one layer
        delta_i = ibl_height(self.z, self.intensity, self.intensity1)
        delta_i[(delta_i > DEEPEST) | ~single] = np.nan
        delta_u = _falls_to(WIND_CHANGE, self.z, self.u / self.u1 - 1)

        def at_top(field: NDArray) -> NDArray:
            pairs = zip(delta_i, field, strict=True)
            return np.array([np.interp(top, self.faces, column) for top, column in pairs])

        columns = {"x": self.x, "stress_ratio": self.stress[:, 0], "delta_i": delta_i}
        columns |= {"sigma_w": at_top(self.sigma_w), "w": at_top(self.w)}
        if self.case.inv_obukhov:
            columns |= self._heat()
        columns["delta_u"] = np.where(single, delta_u, np.nan)
        columns["outer_speedup"] = self.outer_wind / self.u1[-1] - 1
        rows = ~np.isin(self.x, self.case.edges)
        return {name: column[rows] for name, column in columns.items()}

    def _heat(self) -> Columns:
        """The ground's flux, the Obukhov length that results, and how high the flux reaches."""
        flux = self.heat[1] / self.u_star1**3
        return {
            "buoyancy_flux": flux[:, 0],
            "inv_obukhov": -KAPPA * flux[:, 0] / self.stress[:, 0] ** 1.5,
            "delta_theta": _falls_to(TOP_FLUX, self.faces, flux / flux[:, :1]),
        }


def _stations(grid: Grid) -> tuple[NDArray, NDArray]:
    """Stations behind the first edge, and weights that average the edges' ringing away."""
    tenths = np.arange(1, 10 * round(last_clear_x(grid) + 1) + 1)
    x = tenths[(tenths <= 100) | (tenths % 5 == 0)] / 10
    weights = np.exp(-0.5 * ((grid.x[:, None] - x) / grid.resolution[0]) ** 2)
    return x, weights / weights.sum(0)


def _at_centres(on_faces: NDArray) -> NDArray:
    return (on_faces[..., 1:] + on_faces[..., :-1]) / 2


def _falls_to(threshold: float, z: NDArray, change: NDArray) -> NDArray:
    """Where each station's change, signed as at its lowest level, first falls to `threshold`."""
    falling = np.minimum.accumulate(change * np.sign(change[:, :1]), axis=1)
    return np.array([np.interp(-threshold, -row, z, left=np.nan, right=np.nan) for row in falling])
