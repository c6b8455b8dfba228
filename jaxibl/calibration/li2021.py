"""The wind-tunnel files of Li, de Silva, Chung, Pullin, Marusic & Hutchins (2021).

A case is a folder with an upstream profile, `*_rough.txt`, and one `*_hatx<N>mm.txt` for each
station behind the rough-to-smooth change. The files give no roughness lengths, so they are derived
as for any other profiles.
"""

import re
from pathlib import Path

import numpy as np

from jaxibl.calibration.observations import Floats, Observations
from jaxibl.calibration.profiles import KnownValues, MeasuredProfile, Reduction, reduce_profiles
from jaxibl.errors import InputError, quoted, refusing
from jaxibl.tables.records import read_text

SOURCE = "Li, de Silva, Chung, Pullin, Marusic & Hutchins 2021, J. Fluid Mech. 923, A18"


def read_li2021(folder: Path) -> Observations:
    """Read one case's folder, or a folder of such folders, in metres and seconds."""
    cases = read_reductions(folder)
    with refusing(folder):
        return Observations.concatenate(case.observations(SOURCE) for case in cases)


def read_reductions(folder: Path) -> list[Reduction]:
    """Each case's profiles, turbulence included, with the values derived from them."""
    upstream = sorted([*folder.glob("*_rough.txt"), *folder.glob("*/*_rough.txt")])
    if not upstream:
        raise InputError(
            f"{folder} is a folder with no *_rough.txt of Li et al. 2021; name a table instead"
        )
    return [_read_case(path) for path in upstream]


def _read_case(path: Path) -> Reduction:
    name, rough = path.name.removesuffix("_rough.txt"), _read_profile(path)
    files = [p for p in path.parent.glob("*_hatx*.txt") if p.name.startswith(f"{name}_")]
    if not files:
        raise InputError(f"{path.parent} has no profiles {name}_hatx*mm.txt behind the change")
    stations = [_read_profile(file) for file in files]
    with refusing(path):
        return reduce_profiles(name, [rough, *stations], KnownValues(smooth=True))


def _read_profile(path: Path) -> MeasuredProfile:
    text = read_text(path)

    def setting(name: str, lowest: float = 0) -> float:
        found = re.search(rf"(?<!\w){re.escape(name)}\s*=\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)\s", text)
        if not found or not float(found[1]) > lowest:
            raise InputError(f"{path}: the header has no usable value for {name}")
        return float(found[1])

    u_tau, delta99, viscosity = setting("Utau"), setting("del99"), setting("nu")
    z_plus, _, u_plus, _, variance = _read_rows(path, text.splitlines()).T
    x = setting(r"\hat{x}", -np.inf)
    z, u = z_plus * (viscosity / u_tau), u_plus * u_tau
    return MeasuredProfile(x, z, u, np.sqrt(variance) / u_plus, u_tau, viscosity, delta99)


def _read_rows(path: Path, lines: list[str]) -> Floats:
    """The five columns below the header `z+ ...`, from the wall upwards."""
    header = next((i for i, line in enumerate(lines) if line.lstrip().startswith("z+")), len(lines))
    rows = []
    for number, line in enumerate(lines[header + 1 :], header + 2):
        if not line.strip("- \t"):
            continue
        try:
            row = [float(cell) for cell in line.split()]
        except ValueError:
            row = []
        if len(row) != 5 or not (np.isfinite(row).all() and min(row[::2]) >= 0 and row[2] > 0):
            raise InputError(f"{path}, line {number}: expected five numbers; found {quoted(line)}")
        rows.append(row)
    if len(rows) < 2:
        raise InputError(f"{path} has no profile under a header that starts with z+")
    return np.array(sorted(rows))
