import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from jaxibl import plots
from jaxibl.baselines import names
from jaxibl.calibration import Observations
from jaxibl.calibration.comparison import Comparison, applicable
from jaxibl.plots.comparison import best_models, plot_comparison
from jaxibl.plots.legends import line_style, model_label

OBS = Observations.from_columns(
    quantity=["u_star2", "stress_ratio", "delta_i", "u", "u", "u"],
    x=[100, 900, 1e4, 500, 500, 500],
    z=[np.nan, np.nan, np.nan, 150, 250, 900],
    value=[0.6, 2.0, 250, 8, 12, 14],
    z01=0.001,
    z02=0.1,
    u_star1=0.4,
    delta0=1000,
)


def test_each_panel_has_the_data_and_the_models_that_predict_it():
    stress, height, wind = plot_comparison(Comparison(OBS, ("jaxibl", "wood"))).axes
    assert [len(axes.lines) - 2 for axes in (stress, height, wind)] == [1, 2, 1]
    assert_allclose(stress.lines[-2].get_xydata(), [[0.1, 2.25], [0.9, 2]])
    x, wood = 1000 * np.array(height.lines[1].get_data())
    assert_allclose(wood, 0.028 * (x / 0.1) ** 0.8)
    assert (height.get_xscale(), height.get_yscale()) == ("log", "log")
    assert (wind.get_xlabel(), wind.get_ylabel()) == ("$u/u_{*1}$", r"$z/\delta_0$")
    assert wind.lines[-2].get_xydata().tolist() == [[20, 0.15]]
    assert wind.lines[-1].get_xydata().tolist() == [[30, 0.25]]  # out of range, but near it


def test_the_public_functions_draw_on_the_users_axes_in_metres_if_asked():
    left, right = Figure().subplots(1, 2)
    assert plots.plot_ibl_height(left, OBS, models=["wood"], scaled=False) is left
    assert left.get_legend_handles_labels()[1] == ["Wood (1982)", "data"]
    assert left.get_xlabel() == "$x$ (m)"
    assert left.lines[1].get_xydata().tolist() == [[1e4, 250]]
    plots.plot_profile(right, OBS, 480, models=[], scaled=False)
    assert right.get_title() == "$x$ = 500 m"
    with pytest.raises(ValueError, match="no observation of stress_ratio"):
        plots.plot_stress(left, OBS.subset(OBS.quantity == "u"))


def test_each_chosen_station_gets_a_panel():
    x = [100, 200, 300, 400, 500]
    obs = Observations.from_columns(quantity="u", x=x, z=5, value=4, z01=0.1, z02=0.1, u_star1=0.4)
    figure = plot_comparison(Comparison(obs, ()), models=(), stations=[100, 210, 400, 900])
    assert [axes.get_title("left")[-5:] for axes in figure.axes] == [
        f"{at} m" for at in (100, 200, 400, 500)
    ]


def test_the_best_few_baselines_are_shown():
    # δi is Wood's, and the others give 0.32/0.28, 0.61/0.28 and 0.09 · 0.1^-0.2/0.28 of it.
    obs = Observations.from_columns(quantity="delta_i", x=1e4, value=280, z01=0.001, z02=0.1)
    models = ("jaxibl", "elliott", "jegede_foken", "pendergrass_arya", "wood")
    assert best_models(Comparison(obs, models)) == [m for m in models if m != "elliott"]


def test_no_two_models_look_alike_or_share_a_name():
    models = ("jaxibl", "tuned", "paper", *names())
    for mark in line_style, model_label:
        assert len({str(mark(model)) for model in models}) == len(models)


def test_the_default_models_suit_the_data():
    assert set(names()) - set(applicable(OBS)) == {"jegede_foken"}
    for_winds = applicable(OBS.subset(OBS.quantity == "u"))
    assert {"jaxibl", "two_layer", "finite_thickness"} < set(for_winds) and "wood" not in for_winds
