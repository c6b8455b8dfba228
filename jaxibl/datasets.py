"""The data that ship with jaxibl, by name. Lengths are in δ0 and speeds in u*1.

`les/...` is jaxibl's own coarse LES, not the paper's; `les` itself is its neutral steps, and
`les/stratified` has heated and cooled ground behind the change. `gul2022/...` are points on the
power laws that Gul & Ganapathisubramani (2022) fitted to their measured IBL heights.
"""

import difflib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jaxibl.errors import InputError, quoted

if TYPE_CHECKING:
    import pandas as pd

    from jaxibl.calibration import Observations

__all__ = ["load", "names", "table"]

_LES_SOURCE = "jaxibl's own coarse LES (not the paper's)"
_GUL_SOURCE = "the published fits of Gul & Ganapathisubramani 2022, J. Fluid Mech. 947, A6"
_GUL_STATIONS = np.array([1, 3, 5.2, 7.2, 8.5, 9])


def names() -> list[str]:
    """Every name that `load` takes: single cases, and sets of them such as "les/A"."""
    return list(_members())


def load(name: str) -> "Observations":
    """Load a case or a set of cases. LES cases hold only the range that can be trusted.

    Example:
        >>> load("gul2022/P60-P24")
        <Observations: 1 case; 6 delta_i>
    """
    from jaxibl.calibration import Observations

    members = _members()
    if name not in members:
        raise InputError(f"there is no data set {quoted(name)}; {suggestion(name)}")
    read = _les_case if name.startswith("les") else _gul_case
    return Observations.concatenate(map(read, members[name]))


def table(name: str) -> "pd.DataFrame":
    """A shipped table as it is stored, such as "paper/optima" or "les/stripes/surface"."""
    import pandas as pd

    root = path("")
    tables = sorted(p.relative_to(root).with_suffix("").as_posix() for p in root.rglob("*.csv"))
    if name not in tables:
        close = ", ".join(difflib.get_close_matches(name, tables, cutoff=0))
        raise InputError(f"there is no table {quoted(name)}; the nearest are {close}")
    return pd.read_csv(path(f"{name}.csv"), comment="#")


def path(name: str) -> Path:
    """A file or folder of the data: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


def _members() -> dict[str, list[str]]:
    """The cases behind each name."""
    les = _les_cases().query("set != 'successive'")
    gul = list(table("gul2022/fits")["case"])
    return {
        "les": list(les.query("set != 'stratified'")["case"]),
        **{f"les/{name}": list(rows["case"]) for name, rows in les.groupby("set", sort=False)},
        **{f"les/{case}": [case] for case in les["case"]},
        "gul2022": gul,
        **{f"gul2022/{case}": [case] for case in gul},
    }


def _les_cases() -> "pd.DataFrame":
    import pandas as pd

    return pd.concat([table("les/cases"), table("les/stratified/cases")])


def suggestion(name: str) -> str:
    """Advice for a name that is no data set."""
    if name.removeprefix("les/") in set(table("les/cases")["case"]) and name.startswith("les/"):
        return f"it has several changes, so read it with datasets.table('{name}/surface')"
    return f"the data sets are {', '.join(names())}"


def _les_case(name: str) -> "Observations":
    from jaxibl.calibration import Observations

    case = _les_cases().set_index("case").loc[name]
    folder = f"les/stratified/{name}" if case["set"] == "stratified" else f"les/{name}"
    surface, profiles = table(f"{folder}/surface"), table(f"{folder}/profiles")
    surface = surface[surface["x"].between(case["x_min"], case["x_max"])]
    profiles = profiles[profiles["x"].between(case["x_min"], case["x_max"])]
    profiles = profiles[profiles["z"] >= case["z_min"]]
    parts = (("delta_i", surface), ("stress_ratio", surface), ("u", profiles))
    return Observations.concatenate(
        Observations.from_columns(
            case=name,
            quantity=quantity,
            x=rows["x"],
            z=rows.get("z", np.nan),
            value=rows[quantity],
            sigma=rows[f"{quantity}_sigma"],
            z01=case["z01"],
            z02=case["z02"],
            u_star1=1,
            delta0=1,
            inv_obukhov2=case["inv_obukhov2"],
            source=_LES_SOURCE,
        )
        for quantity, rows in parts
        if rows[quantity].notna().any()
    )


def _gul_case(name: str) -> "Observations":
    from jaxibl.calibration import Observations

    case = table("gul2022/fits").set_index("case").loc[name]
    z01 = case["z01_plus"] / case["delta0_plus"]
    return Observations.from_columns(
        case=name,
        quantity="delta_i",
        x=_GUL_STATIONS,
        value=case["a"] * _GUL_STATIONS ** case["b"],
        z01=z01,
        z02=z01 * np.exp(case["strength"]),
        delta0=1,
        source=_GUL_SOURCE,
    )
