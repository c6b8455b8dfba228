"""The fits that make our own constants: those of `TUNED`, and the two of stratified air."""

import argparse
import dataclasses
import math
from pathlib import Path

import numpy as np

from jaxibl import DEFAULT, TUNED, datasets
from jaxibl.calibration import FitResult, Observations, fit
from jaxibl.calibration.li2021 import read_li2021
from jaxibl.calibration.misfit import beyond_window
from jaxibl.errors import InputError

FREE = ("alpha", "gamma", "gamma_rate", "a1_intercept", "a1_slope", "a1_rate")
STRATIFIED = ("buoyancy", "stability_power")
START = DEFAULT.replace(beta_scale=0.0)


def read_tunnel(folder: Path) -> Observations:
    """The cases of Li et al. 2021, from their folder or the one above it."""
    if not folder.is_dir():
        raise InputError(f"--tunnel: {folder} is not a folder")
    return read_li2021(folder / "li2021" if (folder / "li2021").is_dir() else folder)


def in_window(tunnel: Observations) -> Observations:
    """The stations with 0.4 < x/δ0 < 16."""
    return tunnel.subset(~beyond_window(tunnel))


def weighted(obs: Observations) -> Observations:
    """Set σ so that `fit` minimises the sum over cases of (ε_τ/2)² + (ε_u/1.5)² + (ε_δ/4)².

    From smooth to rough the stress is up to four times the upstream one, and its error grows with
    it, so 8 takes the place of 2.
    """
    z01, z02, u_star1, delta0 = (a[obs.case] for a in (obs.z01, obs.z02, obs.u_star1, obs.delta0))
    per_cent = {
        "stress_ratio": np.where(z01 < z02, 8, 2),
        "u": 1.5 * u_star1 / DEFAULT.kappa * np.log(np.fmax(obs.z / z01, math.e)),
        "delta_i": 4 * delta0,
    }
    sigma = np.select([obs.quantity == name for name in per_cent], list(per_cent.values())) / 100
    return dataclasses.replace(obs, sigma=sigma)


def tuned_data(tunnel: Observations) -> Observations:
    """Our neutral LES steps and both tunnels. The patch and the stripes play no part."""
    parts = [datasets.load("les"), in_window(tunnel), datasets.load("gul2022")]
    return weighted(Observations.concatenate(parts))


def fit_tuned(tunnel: Observations) -> FitResult:
    """The constants of `TUNED`, from the paper's with β = 0."""
    return fit(tuned_data(tunnel), FREE, params=START)


def stratified_data() -> Observations:
    """Our LES with heated and cooled ground, weighted likewise."""
    return weighted(datasets.load("les/stratified"))


def fit_stratified() -> FitResult:
    """The two constants of stratified air, with the rest held at `TUNED`."""
    return fit(stratified_data(), STRATIFIED, params=TUNED)


def tunnel_parser(description: str | None, without: str) -> argparse.ArgumentParser:
    """A parser with the option --tunnel, whose help says what happens `without` it."""
    parser = argparse.ArgumentParser(description=description)
    text = f"the case folders of Li et al. 2021; without them, {without}"
    parser.add_argument("--tunnel", type=Path, metavar="FOLDER", help=text)
    return parser


def main(argv: list[str] | None = None) -> None:
    """Print each fitted constant beside the one that jaxibl ships."""
    parser = tunnel_parser(__doc__, without="only stratified air is fitted")
    args = parser.parse_args(argv)
    try:
        results = [fit_tuned(read_tunnel(args.tunnel))] if args.tunnel else []
    except InputError as error:
        parser.exit(2, f"error: {error}\n")
    print("name,fitted,shipped")
    for result in [*results, fit_stratified()]:
        for name, value in result.values.items():
            print(f"{name},{value:.3g},{getattr(TUNED, name):g}")
