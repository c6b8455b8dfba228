"""Test the assumptions behind the growth law on our LES. "ST" is Savelyev & Taylor (2005)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jaxibl import datasets
from scripts.les.grid import KAPPA

Reader = Callable[[str], pd.DataFrame]  # of a table such as "les/cases"
# Each correlation: what the LES gives at δi, and what it is assumed to be proportional to.
ASSUMPTIONS = {
    "r_sigma_w_paper": ("sigma_w", "u_star2"),
    "r_sigma_w_st": ("sigma_w", "u_star1"),
    "r_w_paper": ("w", "w_paper"),
    "r_w_st": ("w", "w_st"),
}


def samples(read: Reader = datasets.table) -> pd.DataFrame:
    """A row for each trusted station of each single step, with the terms of both models.

    Columns: case, set, m, x, delta_i, u_star1, u_star2, sigma_w, w, w_paper, w_st, and the local
    growth ratio n = (dδi/dx) / (δi/x), from a power law through stations within a factor 1.3 of x.
    """
    frames = []
    for case in read("les/cases").query("set != 'successive'").itertuples():
        rows = read(f"les/{case.case}/surface").dropna(subset="delta_i")
        rows = rows[rows.x.between(case.x_min, case.x_max)]
        x, delta_i, u_star2 = rows.x, rows.delta_i, np.sqrt(rows.stress_ratio)
        gain = (u_star2 * np.log(delta_i / case.z02) - np.log(delta_i / case.z01)) / KAPPA
        columns = {"case": case.case, "set": case.set, "m": case.z01 / case.z02}
        columns |= {"x": x, "delta_i": delta_i, "u_star1": 1.0, "u_star2": u_star2}
        columns |= {"sigma_w": rows.sigma_w, "w": rows.w, "w_paper": -gain * delta_i / x}
        columns["w_st"] = np.log(case.z02 / case.z01) / KAPPA * delta_i / x
        columns["n"] = [_exponent(rows[x.between(at / 1.3, at * 1.3)]) for at in x]
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)


def standardised(read: Reader = datasets.table) -> pd.DataFrame:
    """`samples`, with the speeds scaled to zero mean and unit variance in each case.

    The constant u*1 becomes zero, as in the paper, so its correlation is zero by definition.
    """
    table = samples(read)
    speeds = sorted({name for pair in ASSUMPTIONS.values() for name in pair})
    by_case = table.groupby("case")[speeds]
    scaled = (table[speeds] - by_case.transform("mean")) / by_case.transform("std", ddof=0)
    return table.assign(**scaled.fillna(0))


def correlations(read: Reader = datasets.table) -> pd.DataFrame:
    """Pearson's r along x, a row a case: case, set, m, and the keys of `ASSUMPTIONS`."""
    table = standardised(read)
    products = table.assign(**{r: table[a] * table[b] for r, (a, b) in ASSUMPTIONS.items()})
    return products.groupby(["case", "set", "m"], sort=False)[[*ASSUMPTIONS]].mean().reset_index()


def growth_ratio(read: Reader = datasets.table) -> pd.DataFrame:
    """A row a case: case, set, m, n of one power law for δi, and the local n_min and n_max."""
    by_case = samples(read).groupby(["case", "set", "m"], sort=False)
    whole = by_case[["x", "delta_i"]].apply(_exponent)
    columns = {"n": whole, "n_min": by_case.n.min(), "n_max": by_case.n.max()}
    return pd.DataFrame(columns).reset_index()


def _exponent(rows: pd.DataFrame) -> float:
    return np.polyfit(np.log(rows.x), np.log(rows.delta_i), 1)[0]
