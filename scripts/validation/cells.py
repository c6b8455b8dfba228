"""Print the error tables of the effective roughness, for docs/accuracy.md, as Markdown.

python -m scripts.validation cells
"""

import argparse
from typing import Any, NamedTuple

import jax
import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

import jaxibl
from jaxibl import datasets, mosaics
from scripts.validation.sites import KAPPA, LES_TOP, markdown, rms

Floats = NDArray[Any]

CASES = ("short-stripes", "medium-stripes", "long-stripes", "belts")
REFINED = ("short-stripes", "medium-stripes", "belts")
CLOSURES = {"`DEFAULT`": jaxibl.DEFAULT, "`TUNED`": jaxibl.TUNED}
FORMULAS = {
    "Mason (1988)": mosaics.mason,
    "Claussen (1991)": mosaics.claussen,
    "Bou-Zeid et al. (2004)": mosaics.bou_zeid,
}
LOWEST = 0.025  # of δ0: the wall model sets the wind below this

# Bou-Zeid, Parlange & Meneveau 2007, table 2, at second hand: the smooth share and ze in m.
_SMOOTH = np.array([0.07, 0.12, 0.25, 0.33, 0.67, 0.75, 0.88, 0.93])
_FRACTION = np.stack([_SMOOTH, 1 - _SMOOTH], axis=-1)
BOU_ZEID_PATCHES = np.array([0.01, 0.1]), _FRACTION, 2 * 3140 * _FRACTION
BOU_ZEID_Z0 = np.array([0.090, 0.080, 0.063, 0.058, 0.028, 0.023, 0.017, 0.014])


class Outcome(NamedTuple):
    """A cell's roughness, its patches' stress ratios, and their u/u* as [height, patch]."""

    z0: float
    stress: Floats
    wind: Floats


class Stripes(NamedTuple):
    """A periodic run: its patches' z0, fraction and length, and what it found at the heights z."""

    patches: tuple[Floats, Floats, Floats]
    z: Floats
    found: Outcome


def simulated(folder: str) -> Stripes:
    """A run of our LES. Its winds are freed of what its uniform twin lacks of the log law."""
    cell = datasets.table(f"les/{folder}/cell").iloc[0]
    profiles = datasets.table(f"les/{folder}/profiles").query(f"{LOWEST} < z < {LES_TOP}")
    z0, length, stress = (
        cell[[f"rough_{name}", f"smooth_{name}"]].to_numpy() for name in ("z0", "length", "stress")
    )
    excess = profiles.uniform_u - np.log(profiles.z / cell.uniform_z0) / KAPPA
    wind = profiles[["rough_u", "smooth_u"]].sub(excess, axis=0).to_numpy()
    patches = z0, length / length.sum(), length
    return Stripes(patches, profiles.z.to_numpy(), Outcome(cell.z0, stress, wind))


def tiles(effective: float, z0: Floats, fraction: Floats, z: Floats) -> Outcome:
    """What a formula implies: each patch has its own log law up to the blending height."""

    def stress(log_height: float) -> Floats:
        return ((log_height - np.log(effective)) / (log_height - np.log(z0))) ** 2

    lowest = np.log(z0.max())
    log_height = brentq(lambda h: fraction @ stress(h) - 1, lowest + 0.1, lowest + 30)
    own, blended = np.sqrt(stress(log_height)) * np.log(z[:, None] / z0), np.log(z / effective)
    wind = np.where(np.log(z[:, None]) < log_height, own, blended[:, None]) / KAPPA
    return Outcome(effective, stress(log_height), wind)


def predictions(patches: tuple[Any, Any, Any], z: Floats) -> dict[str, Outcome]:
    """Each model's. The log mean gives all patches the stress and the wind of uniform ground."""
    found = {}
    for name, params in CLOSURES.items():
        cell = jaxibl.effective_roughness(*patches, params)
        stress, wind = np.asarray(cell.stress_ratio), np.asarray(cell.velocity(z))
        found[name] = Outcome(float(cell.z0), stress, wind)
    for name, formula in FORMULAS.items():
        found[name] = tiles(float(formula(*patches)), *patches[:2], z)
    z0 = float(mosaics.log_mean(*patches))
    found["Log mean"] = Outcome(z0, np.ones(2), np.log(z[:, None] / z0) / KAPPA * np.ones(2))
    return found


def _summary(outcome: Outcome, run: Stripes) -> str:
    wind = 100 * rms(outcome.wind / run.found.wind - 1)
    return f"{outcome.z0 / run.patches[0][0]:.3f}/{outcome.stress[1]:.2f}/{wind:.1f}"


def _measured(folder: str) -> str:
    cell = datasets.table(f"les/{folder}/cell").iloc[0]
    z0, sigma = cell.z0 / cell.rough_z0, cell.z0_sigma / cell.z0
    return f"{z0:.3f}±{sigma:.0%}/{cell.smooth_stress:.2f}"


def stripes_report() -> str:
    """ze over the rough z0, the smooth stripe's stress ratio, and the winds' RMS error in %.

    The winds are scored against each case's finest run.
    """
    coarse = {name: f"periodic/{name}" for name in CASES}
    fine = {name: f"checks/{name}-fine" for name in REFINED}
    rows = [
        ["LES, 40 cells in δ0", *map(_measured, coarse.values())],
        ["LES, 60 cells in δ0", *(_measured(fine[n]) if n in fine else "–" for n in CASES)],
    ]
    runs = [simulated(folder) for folder in (coarse | fine).values()]
    found = [predictions(run.patches, run.z) for run in runs]
    for model in found[0]:
        rows.append([model, *(_summary(own[model], r) for own, r in zip(found, runs, strict=True))])
    lengths = ("{:g} + {:g}".format(*run.patches[2]) for run in runs)
    return markdown(["Rough + smooth length, δ0", *lengths], rows)


def bou_zeid_report() -> str:
    """The RMS error of ln ze."""
    patches = BOU_ZEID_PATCHES
    found = {name: jaxibl.effective_roughness(*patches, p).z0 for name, p in CLOSURES.items()}
    found |= {name: formula(*patches) for name, formula in FORMULAS.items()}
    found["Log mean"] = mosaics.log_mean(*patches)
    errors = [f"{rms(np.log(z0 / BOU_ZEID_Z0)):.3f}" for z0 in found.values()]
    return markdown(list(found), [errors])


def main() -> None:
    argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    ).parse_args()
    jax.config.update("jax_enable_x64", True)
    print(f"## Bou-Zeid et al. (2007)\n\n{bou_zeid_report()}\n")
    print(f"## Periodic stripes in jaxibl's own coarse LES\n\n{stripes_report()}")
