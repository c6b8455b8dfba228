import numpy as np
import pytest

from jaxibl import solve_table
from jaxibl.plots.style import save_figure

COAST = {"z01": 0.0002, "z02": 0.03}
DECADES = np.geomspace(10, 1e4, 20)


def curves(figure):
    return {line.get_label(): line.get_xydata().T for axes in figure.axes for line in axes.lines}


def test_one_setting_shows_its_layers_and_profiles():
    drawn = curves(solve_table(**COAST, x=[100, 1500.5], u_star1=0.41).plot())
    assert np.interp(1500.5, *drawn[r"$\delta_i$"]) == pytest.approx(63.16697137)
    assert np.interp(1500.5, *drawn[r"$\delta_e$"]) == pytest.approx(0.027 * 63.16697137)
    u, z = drawn["upstream"]
    np.testing.assert_allclose(u, np.log(z / 2e-4))
    u, z = drawn["$x$ = 100 m"]
    np.testing.assert_array_equal(u < np.log(z / 2e-4) - 1e-9, z < 5.97661064)


@pytest.mark.slow
def test_several_settings_get_a_curve_each(tmp_path):
    (tmp_path / "a.csv").write_text("x,z01\n100,0.0002\n2000,0.25\n")
    drawn = curves(solve_table(tmp_path / "a.csv", z02=0.03).plot())
    rough = drawn["$z_{01}$ = 0.25 m, $z_{02}$ = 0.03 m"]
    smooth = drawn["$z_{01}$ = 0.0002 m, $z_{02}$ = 0.03 m"]
    assert np.interp(2000, *rough) == pytest.approx(91.37526392)
    assert np.interp(100, *smooth) == pytest.approx(5.97661064)


@pytest.mark.parametrize(
    ("inputs", "scale"),
    [
        (COAST | {"x": DECADES}, "log"),
        (COAST | {"x": 0}, "linear"),
        (COAST | {"x": 1e-3}, "linear"),
        (COAST | {"x": 100, "u_star1": 0}, "linear"),
        (COAST | {"x": DECADES, "model": "wood"}, "log"),
        ({"x": 700, "edges": [0, 500], "z0": [0.03, 0.8, 0.03]}, "linear"),
    ],
)
@pytest.mark.slow
def test_unusual_requests_still_draw(tmp_path, inputs, scale):
    figure = solve_table(**inputs).plot()
    save_figure(figure, tmp_path / "a.svg")
    assert figure.axes[0].get_xscale() == scale
