"""Every example runs as the gallery's command runs it, and finds what it claims."""

import importlib
from pathlib import Path

import numpy as np
import pytest

import jaxibl
from scripts.examples.__main__ import NAMES, main

slow = pytest.mark.slow


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example, and return its module and what it computed."""

    def run(name):
        example = importlib.import_module(f"scripts.examples.{name}")
        result = example.compute()
        monkeypatch.setattr(example, "compute", lambda: result)
        main([name, "-o", str(tmp_path)])
        in_gallery = Path(__file__).parents[2] / "docs/figures/gallery" / f"{name}.png"
        assert (tmp_path / f"{name}.png").exists() == in_gallery.exists()
        return example, result

    return run


@pytest.mark.parametrize("name", NAMES)
def test_each_example_is_tested_and_in_the_gallery(name):
    assert f'run("{name}")' in Path(__file__).read_text("utf-8")
    assert f"examples/{name}.py" in (Path(__file__).parents[2] / "docs/gallery.md").read_text(
        "utf-8"
    )


@slow
def test_the_step_slows_the_wind_only_inside_its_layer(run):
    step, sol = run("step")
    at_sea = 0.3 / 0.41 * np.log(step.Z / 2e-4)
    inland, inside = np.asarray(sol.velocity(step.Z[:, None]))[:, -1], sol.delta_i[-1] > step.Z
    np.testing.assert_allclose(inland[~inside], at_sea[~inside])
    assert (inland[step.Z < 20] < at_sea[step.Z < 20]).all()


@slow
def test_the_descent_ends_where_the_fit_does(run):
    descent, path = run("descent")
    values = jaxibl.fit(descent.OBSERVATIONS).values
    np.testing.assert_allclose(path[-1], [values["beta"][0], values["a1"][0]], rtol=0.01)


@slow
def test_the_network_beats_the_papers_closure_on_unseen_cases_and_runs_on_a_site(run):
    neural, result = run("neural")
    assert result.losses[-1, 1] < np.mean(jaxibl.residuals(neural.UNSEEN) ** 2) / 2
    paper, network = result.winds.values()
    assert (np.diff(network) < 0).all()
    assert 0.002 < np.max(np.abs(network / paper - 1)) < 0.05


@slow
@pytest.mark.filterwarnings("ignore::DeprecationWarning")  # those of JCM's own dependencies
def test_the_host_gives_back_the_forests_roughness(run):
    pytest.importorskip("jcm")
    host, (measured, path, winds, heat) = run("host")
    assert (winds[0] > measured).all()  # The first guess is smoother than the truth.
    assert path[-1] == pytest.approx(host.TRUE_FOREST_Z0, rel=0.01)
    # The forest passes more heat for each kelvin, and the grass about as much as it would alone:
    # 21 m up, uniform grass has κ² U / [ln(z/z0) (ln(z/z0) + 2)].
    grass, forest = np.asarray(heat[-1]) / host.WARMER / host.HEAT_CAPACITY / winds[-1, -1]
    assert forest > 1.5 * grass
    assert grass == pytest.approx(0.16 / (np.log(700) * (np.log(700) + 2)), rel=0.15)


@slow
def test_the_tower_sees_its_own_ground_highest_along_the_coast(run):
    _, winds = run("tower")
    north, east, south, west = np.asarray(winds.equilibrium_height)[::9]
    assert min(north, south) > east > west  # in the order of the fetches over grass
    assert winds.surface_stress[27] > winds.surface_stress[9]  # from the sea, and from farmland


@slow
def test_the_resource_map_follows_the_coast_and_the_atlases(run):
    _, grid = run("resource_map")
    at_sea, inland = grid.isel(x=0), grid.isel(x=-1)
    assert (at_sea.gross_yield > inland.gross_yield).all()
    assert float(at_sea.mean_speed[-1] / at_sea.mean_speed[0]) == pytest.approx(1.04, abs=0.01)


@slow
def test_the_layout_ends_at_the_best_distance_inland(run):
    layout, best = run("layout")
    inland = np.linspace(100, 4000, 400)
    np.testing.assert_allclose(best[:, 0], inland[layout.income(inland, 0.0).argmax()], atol=30)
    assert np.diff(np.sort(best[:, 1])).min() > 0.99 * layout.SPACING


@slow
def test_the_posterior_agrees_with_the_jacobians_error_bars(run):
    pytest.importorskip("blackjax")
    _, (result, samples) = run("posterior")
    for name, draws in zip(result.free, samples.T, strict=True):
        value, error = result.values[name][0], result.stderr[name][0]
        assert abs(draws.mean() - value) < 0.2 * error
        assert 0.8 < draws.std() / error < 1.2


@slow
def test_the_masts_move_each_class_to_its_true_roughness(run):
    roughness, (_, fitted) = run("roughness")
    for code, z0 in roughness.TRUTH.items():
        assert fitted.classes[code] == pytest.approx(z0, rel=0.25)


@slow
def test_the_hosts_cells_are_rougher_than_their_log_mean_only_where_they_are_mixed(run):
    _, cells = run("host_grid")
    np.testing.assert_allclose(cells.z0[:, 0], 2e-4, rtol=1e-6)  # The sea is in the west.
    gain = cells.z0 / cells.log_mean
    assert gain.min() == pytest.approx(1) and gain.max() > 2
