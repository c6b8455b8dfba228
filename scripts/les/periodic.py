"""The tables of periodic stripes: their effective roughness, and each stripe's stress and wind.

Speeds are in units of the root of the mean stress. The precursor is the uniform ground that the
stripes are compared with, so that what both runs lack of the log law cancels.
"""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .cases import PERIODIC_Z0, Periodic
from .grid import KAPPA
from .run import Record
from .statistics import Columns, jackknife

BLENDED = (0.1, 0.3)  # the heights whose mean wind gives the effective roughness
BATCHES = 5  # for the sampling error; single blocks are too alike in a periodic box
_WIND, _MODELLED_STRESS = 0, 5  # among the moments


def summarise_periodic(record: Record) -> dict[str, pd.DataFrame]:
    """The table `cell`, which has one row, and the table `profiles`."""
    count = min(BATCHES, len(record.main))
    main, inflow = (
        np.array([batch.mean(0, dtype=float) for batch in np.array_split(blocks, count)])
        for blocks in (record.main, record.inflow)
    )
    batches = Record(record.run, main, inflow)
    cell = jackknife(partial(_cell, batches), batches, ("z0", "rough_stress", "smooth_stress"))
    profiles = jackknife(partial(_profiles, batches), batches, ("rough_u", "smooth_u", "uniform_u"))
    return {"cell": cell, "profiles": profiles}


def _stripes(record: Record) -> Periodic:
    assert isinstance(record.run.case, Periodic)
    return record.run.case


def _profiles(record: Record, batches: NDArray) -> Columns:
    rough = _stripes(record).is_rough(record.run.grid)
    main, uniform = record.main[batches].mean(0), record.inflow[batches].mean(0)
    u = main[_WIND] / np.sqrt(main[_MODELLED_STRESS, 0].mean())
    return {
        "z": record.run.grid.z,
        "u": u.mean(1),
        "rough_u": u[:, rough].mean(1),
        "smooth_u": u[:, ~rough].mean(1),
        "uniform_u": uniform[_WIND] / np.sqrt(uniform[_MODELLED_STRESS, 0]),
    }


def _cell(record: Record, batches: NDArray) -> Columns:
    case, grid, _ = record.run
    rough, winds = _stripes(record).is_rough(grid), _profiles(record, batches)
    blended = (grid.z > BLENDED[0]) & (grid.z < BLENDED[1])
    slowing = (winds["uniform_u"] - winds["u"])[blended].mean()
    stress = record.main[batches, _MODELLED_STRESS, 0].mean(0)
    values = {
        "rough_z0": PERIODIC_Z0[0],
        "smooth_z0": PERIODIC_Z0[1],
        "uniform_z0": case.z0[0],
        "rough_length": _stripes(record).lengths[0],
        "smooth_length": _stripes(record).lengths[1],
        "z0": case.z0[0] * np.exp(KAPPA * slowing),
        "rough_stress": stress[rough].mean() / stress.mean(),
        "smooth_stress": stress[~rough].mean() / stress.mean(),
    }
    return {name: np.array([value]) for name, value in values.items()}
