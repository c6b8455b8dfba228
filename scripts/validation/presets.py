"""The fits that make our own constants: those of `DEEP`, and the buoyancy of the growth law."""

import dataclasses
from pathlib import Path

import numpy as np

from jaxibl import DEEP, DEFAULT, datasets
from jaxibl.calibration import FitResult, Observations, fit
from jaxibl.io.errors import InputError
from jaxibl.io.tables.li2021 import read_li2021

DEEP_FREE = ("gamma", "gamma_rate", "a1_intercept", "a1_slope", "a1_rate")
DEEP_START = DEFAULT.replace(beta_scale=0.0)


def read_tunnel(folder: Path) -> Observations:
    """The cases of Li et al. 2021, from their folder or the one above it."""
    if not folder.is_dir():
        raise InputError(f"--tunnel: {folder} is not a folder")
    return read_li2021(folder / "li2021" if (folder / "li2021").is_dir() else folder)


def in_window(tunnel: Observations) -> Observations:
    """The stations with 0.4 < x/δ0 < 16."""
    fetch = tunnel.x / tunnel.delta0[tunnel.case]
    return tunnel.subset((fetch > 0.4) & (fetch < 16))


def weighted(obs: Observations) -> Observations:
    """Set σ so that `fit` minimises the sum over cases of (ε_τ/2)² + (ε_u/1.5)² + (ε_δ/4)².

    From smooth to rough the only stress is that of our coarse LES. It is doubtful, so 8 takes
    the place of 2.
    """
    z01, z02, u_star1, delta0 = (a[obs.case] for a in (obs.z01, obs.z02, obs.u_star1, obs.delta0))
    per_cent = {
        "stress_ratio": np.where(z01 < z02, 8, 2),
        "u": 1.5 * u_star1 / DEFAULT.kappa * np.log(np.fmax(obs.z / z01, np.e)),
        "delta_i": 4 * delta0,
    }
    sigma = np.select([obs.quantity == name for name in per_cent], list(per_cent.values())) / 100
    return dataclasses.replace(obs, sigma=sigma)


def deep_data(tunnel: Observations) -> Observations:
    """Our neutral LES steps and both tunnels. The patch and the stripes play no part."""
    parts = [datasets.load("les"), in_window(tunnel), datasets.load("gul2022")]
    return weighted(Observations.concatenate(parts))


def fit_deep(tunnel: Observations) -> FitResult:
    """The constants of `DEEP`, from the paper's with β = 0."""
    return fit(deep_data(tunnel), DEEP_FREE, params=DEEP_START)


def stratified_data() -> Observations:
    """Our LES with heated and cooled ground, weighted likewise."""
    return weighted(datasets.load("les/stratified"))


def fit_buoyancy() -> FitResult:
    """The one constant of the stratified growth law, with the rest held at `DEEP`."""
    return fit(stratified_data(), "buoyancy", params=DEEP)
