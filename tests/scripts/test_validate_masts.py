import numpy as np
import pytest

from jaxibl.resource import Stability
from jaxibl.resource.crosscheck import check_height
from scripts.validation import masts as script


def test_turbulence_is_within_seven_per_cent_of_the_les():
    for model, unchanged in script.les_intensity().values():
        assert script.rms(model) < 0.07 < script.rms(unchanged)


def test_turbulence_is_within_seven_per_cent_of_the_wind_tunnel(shared):
    assert script.rms(script.tunnel_intensity(shared / "data")[0]) < 0.07


@pytest.mark.parametrize(
    ("test", "source", "most"),
    [
        (script.Test("Høvsøre", (10,), 100), "long-term", 0.060),
        (script.Test("Høvsøre", (40,), 100), "long-term", 0.039),
        (script.Test("Cabauw", (40,), 140, (2, 40)), "records", 0.042),
        (script.Test("M5", (55, 80), 130), "fitted", 0.030),
    ],
    ids=lambda value: getattr(value, "mast", None),
)
def test_real_masts(shared, test, source, most):
    site, mast = script.site_of(shared / "data", test.mast), script.mast_of(shared / "data", test)
    check = check_height(site, mast, test.height, test.start, Stability(source))
    sectors = script.WAKE_FREE if test.mast == "Høvsøre" else np.s_[:]
    assert check.rms("jaxibl", sectors) < min(most, check.rms("log_law", sectors))
