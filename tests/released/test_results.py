"""Released calls give the results that they gave at each release."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
from released import calls

from jaxibl._moved import MOVED

RELEASES = [json.loads(path.read_text("utf-8")) for path in Path(__file__).parent.glob("*.json")]
TOLERANCE = {"fits": 1e-4, "yields": 1e-6}
RMS_TOLERANCE = {
    "sites": 0.003,  # 9c6bb24 sampled the ground in another way
    "several_edges": 0.03,  # a corrected result
}
QUICK = ("own_model", "readers")


@pytest.mark.parametrize(
    "group",
    [g if g in QUICK else pytest.param(g, marks=pytest.mark.slow) for g in calls.GROUPS],
)
def test_released_calls_keep_their_results(group):
    found, recorded = calls.run(group), [each[group] for each in RELEASES if group in each]
    assert recorded
    for results in recorded:
        for now, then in zip(found, results, strict=True):
            if group in RMS_TOLERANCE:
                assert np.sqrt(np.mean((np.array(now) / then - 1) ** 2)) < RMS_TOLERANCE[group]
            else:
                np.testing.assert_allclose(now, then, TOLERANCE.get(group, 1e-9), atol=1e-13)


@pytest.mark.parametrize("old", MOVED)
def test_released_import_paths_lead_to_the_same_modules(old):
    if "pywake" in old:
        pytest.importorskip("py_wake")
    assert importlib.import_module(old) is importlib.import_module(MOVED[old])
