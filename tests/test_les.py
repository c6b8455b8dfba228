"""The LES's scheme on a tiny grid, its runs and tables, and the data that it made."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

from jaxibl import datasets, read_observations
from scripts.les import closure, errors, plan, run
from scripts.les import operators as op
from scripts.les.__main__ import main
from scripts.les.cases import CASES, PERIODIC, Case, uniform
from scripts.les.flow import Flow, rates
from scripts.les.grid import KAPPA, Grid
from scripts.les.periodic import summarise_periodic
from scripts.les.run import Record, Run
from scripts.les.similarity import buoyancy_profile, phi_h, phi_m, wind_profile
from scripts.les.statistics import Result, summarise

GRID = Grid(24, 12, 10, 0, length=3.2)
SMALL = Grid(32, 8, 8, 3)
HEATED = Case("heated", "test", (1e-4, 1e-3), inv_obukhov=-2)
Z01 = 3e-5


def read(name):
    return datasets.table(f"les/{name}")


def trusted(name, case):
    return read(f"{name}/surface").set_index("x").loc[case.x_min : case.x_max]


def assert_positive(surface):
    """Only heights may have gaps, and each has a sigma wherever it has a value."""
    assert not (surface <= 0).any(axis=None)
    assert surface[["stress_ratio", "stress_ratio_sigma"]].notna().all(axis=None)
    assert surface.delta_i.notna().any()
    assert surface.delta_i.isna().equals(surface.delta_i_sigma.isna())


def stirred(case, grid=GRID):
    fields = np.random.default_rng(0).standard_normal((3, grid.z.size, grid.ny, grid.nx))
    fields[0] += np.log(grid.z / case.z0[0])[:, None, None] / KAPPA
    fields[2, 0] = 0
    return Flow(grid, case, tuple(fields), closure.MATCHED)


def steady(case, u, v=0.0):
    shape = GRID.nz, GRID.ny, GRID.nx
    return Flow(GRID, case, tuple(np.broadcast_to(a, shape) for a in (u, v, 0.0)), matched=2)


@pytest.fixture
def short_spin_up(monkeypatch):
    monkeypatch.setattr(run, "SPIN_UP", {20: 2})


def test_derivatives_of_a_wave_are_exact():
    kx, ky = 2 * np.pi * 5 / GRID.length, 2 * np.pi * 3 / GRID.width
    phase = kx * GRID.x + ky * np.arange(GRID.ny)[:, None] * GRID.width / GRID.ny + 0.3
    modes = op.to_modes(GRID, jnp.sin(phase)[None])
    for derivative, k in (op.d_dx, kx), (op.d_dy, ky):
        slope = op.to_points(GRID, derivative(GRID, modes))[0]
        np.testing.assert_allclose(slope, k * np.cos(phase), atol=1e-4)


def test_projection_conserves_mass_under_a_stretched_padding():
    grid = replace(GRID, padding=4)
    modes = stirred(HEATED, grid).modes
    assert np.abs(op.to_points(grid, op.divergence(grid, *modes[:3]))).max() < 1e-3


@pytest.mark.slow
def test_advection_conserves_energy():
    modes = stirred(CASES["no-step"]).modes
    fields = tuple(op.to_points(GRID, m) for m in modes)
    change = op.project(GRID, rates(GRID, modes, fields, closure.Fluxes(*jnp.zeros(5))))
    power = np.array([f * op.to_points(GRID, c) for f, c in zip(fields, change, strict=True)])
    assert abs(power.mean()) < 1e-5 * np.abs(power).mean()


@pytest.mark.slow
def test_only_the_ground_and_the_drive_change_momentum_and_heat():
    flow = stirred(HEATED)
    before, time = flow.fields()[0].mean(dtype=float), 20 * float(flow.dt)
    for _ in range(20):
        flow.step()
    stress, _, heat_flux = flow.take_moments()[5:, 0].mean(-1)
    gain = flow.fields()[0].mean(dtype=float) - before
    assert gain == pytest.approx((1 - stress) * time, abs=1e-4)
    assert op.to_points(GRID, flow.modes[3]).mean() == pytest.approx(heat_flux * time, rel=1e-3)


@pytest.mark.slow
def test_the_log_law_has_unit_stress_on_the_ground_and_the_matched_faces():
    flow = steady(CASES["no-step"], np.log(GRID.z / Z01)[:, None, None] / KAPPA)
    flow.step()
    np.testing.assert_allclose(flow.take_moments()[5, :3], 1, rtol=1e-4)


@pytest.mark.slow
def test_a_weak_wave_travels_with_the_wind():
    k = 2 * np.pi / GRID.length
    flow = steady(uniform("flat", Z01), 20.0, 1e-3 * np.sin(k * GRID.x))
    for _ in range(5):
        flow.step()
    time = 5 * float(flow.dt)
    moved = 1e-3 * np.sin(k * (GRID.x - 20 * time - time**2 / 2))  # the drive speeds it up
    np.testing.assert_allclose(flow.fields()[1, -1, 3], moved, atol=5e-6)


@pytest.mark.slow
def test_a_stable_layer_swings_at_the_frequency_of_its_gravity_wave():
    flow, k, frequency = steady(uniform("calm", Z01, 1e-9), 0.0), 4 * np.pi / GRID.length, 8
    z = GRID.z[:, None, None] + np.zeros((GRID.ny, 1))
    b = frequency**2 * z + 0.1 * np.cos(k * GRID.x) * np.sin(np.pi * z)
    flow.modes = (*flow.modes[:3], op.to_modes(GRID, jnp.asarray(b, jnp.float32)))
    quarter = np.pi / 2 / (frequency * k / np.hypot(k, np.pi))
    energy = []
    for _ in range(round(1.5 * quarter * flow.steps)):  # w grows from rest for a quarter period
        flow.step()
        energy.append(flow.fields()[2].var())
    assert (np.argmax(energy) + 1) / flow.steps == pytest.approx(quarter, rel=0.05)


@pytest.mark.parametrize("inv_obukhov", [-4.0, 4.0])
def test_similarity_profiles_are_the_integrals_of_their_gradients(inv_obukhov):
    z = np.geomspace(0.01, 0.5, 2000)
    for profile, phi in (wind_profile, phi_m), (buoyancy_profile, phi_h):
        integral = np.trapezoid(phi(z * inv_obukhov), np.log(z)) / KAPPA
        assert profile(0.5, 0.01, inv_obukhov) == pytest.approx(integral, rel=1e-5)


@pytest.mark.slow
def test_a_run_does_not_depend_on_interruptions_or_other_cases(tmp_path, short_spin_up):
    cooled, other = (Run(CASES[name], SMALL) for name in ("KM-SR4-cooled-2", "patch"))
    run.simulate([cooled], 2, tmp_path / "straight")
    run.simulate([cooled], 1, tmp_path / "resumed")
    run.simulate([other, cooled], 2, tmp_path / "resumed")
    straight, resumed = (run.record(cooled, tmp_path / name) for name in ("straight", "resumed"))
    assert len(straight.main) == 2
    np.testing.assert_array_equal(straight.main, resumed.main)
    np.testing.assert_array_equal(
        run.record(other, tmp_path / "resumed").inflow[0], resumed.inflow[0]
    )


@pytest.mark.slow
def test_a_blown_up_run_keeps_its_last_checkpoint(tmp_path, monkeypatch, short_spin_up):
    smooth = Run(CASES["KM-RS3"], SMALL)
    run.simulate([smooth], 1, tmp_path)
    before = smooth.checkpoint(tmp_path).read_bytes()
    monkeypatch.setattr("scripts.les.flow.COURANT", 25.0)
    with pytest.raises(FloatingPointError, match="KM-RS3"):
        run.simulate([smooth], 4, tmp_path)
    assert smooth.checkpoint(tmp_path).read_bytes() == before


@pytest.mark.slow
def test_command_writes_tables_like_the_shipped_ones(tmp_path, short_spin_up):
    def written(name):
        return pd.read_csv(tmp_path / f"{name}.csv", comment="#")

    options = ["--grid", "32", "8", "8", "3", "--duration", "2"]
    options += ["--work", str(tmp_path / "work"), "--output", str(tmp_path)]
    main(["KM-RS3", "KM-SR4-cooled-2", "uniform-cooled-2", "belts", *options])
    main(["KM-SR4", *options])
    assert list(written("cases").case) == ["KM-SR4", "KM-RS3"]
    folders = ("KM-RS3", "stratified/KM-SR4-cooled-2")
    tables = [f"{at}/{name}" for at in folders for name in ("surface", "profiles", "inflow")]
    tables += ["periodic/belts/cell", "periodic/belts/profiles"]
    for name in "cases", "stratified/cases", "checks/uniform-cooled-2", *tables:
        assert list(written(name)) == list(read(name))
    assert written("KM-SR4/surface").stress_ratio.min() > 1
    assert written("KM-RS3/surface").stress_ratio.max() < 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("KM-RS9", "unknown case"),
        ("--duration 1", "at least 2"),
        ("--grid 64 8 0 3", "at least 4 points"),
        ("--lid 1", "no room"),
        ("--length 5", "length"),
        ("EK-SR --grid 64 8 120 3", "inside the roughness of EK-SR"),
    ],
)
def test_command_refuses_bad_options_before_it_runs(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main([*arguments.split(), "--work", str(tmp_path), "--output", str(tmp_path)])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_the_sampling_error_of_a_mean_is_its_standard_error():
    stresses = np.array([2.0, 2.2, 2.1, 2.5])
    main = np.ones((4, 6, SMALL.z.size, SMALL.nx))
    main[:, 4], main[:, 5] = 0, stresses[:, None, None]
    inflow = np.ones((4, 6, SMALL.nz)) * np.array([1, 1, 1, 1, 0, 1])[:, None]
    surface = summarise(Record(Run(CASES["KM-SR4"], SMALL), main, inflow)).surface
    np.testing.assert_allclose(surface.stress_ratio, 2.2)
    np.testing.assert_allclose(surface.stress_ratio_sigma, stresses.std(ddof=1) / 2)


@pytest.mark.parametrize("case", PERIODIC, ids=lambda case: case.name)
def test_periodic_stripes_have_their_exact_areas_on_the_shipped_grids(case):
    for job in plan.jobs(Grid()).values():
        if job.run.case == case:
            rough = case.is_rough(job.run.grid)
            assert rough.mean() == pytest.approx(case.lengths[0] / sum(case.lengths))
            assert rough.argmin() * job.run.grid.dx == pytest.approx(case.lengths[0])


def test_the_effective_roughness_is_that_of_the_log_law_less_the_bias_of_uniform_ground():
    belts = plan.jobs(Grid())["belts"].run
    z, rough = belts.grid.z, belts.case.is_rough(belts.grid)
    main, inflow = np.zeros((10, 6, z.size, rough.size)), np.zeros((10, 6, z.size))
    stress = np.where(rough, 18, 2)  # whose mean is 4, since an eighth is rough
    main[:, 0], main[:, 5] = 2 * (np.log(z / 1e-4) / KAPPA + z)[:, None], stress
    inflow[:, 0], inflow[:, 5] = 3 * (np.log(z / belts.case.z0[0]) / KAPPA + z), 9
    cell = summarise_periodic(Record(belts, main, inflow))["cell"].iloc[0]
    np.testing.assert_allclose(cell[["z0", "rough_stress", "smooth_stress"]], [1e-4, 4.5, 0.5])


def test_grid_and_inflow_errors_add_in_quadrature():
    def constant(name, value):
        x = np.array([1.0, 2.0, 4.0])
        surface = {"x": x, "stress_ratio": value, "stress_ratio_sigma": 0.3}
        surface = pd.DataFrame(surface | {"delta_i": value, "delta_i_sigma": 0.0})
        profile = pd.DataFrame({"x": 1.0, "z": x / 10, "u": value, "u_sigma": 0.3})
        return Result(Run(CASES[name], GRID), 4, surface, profile, profile)

    changes = {"EK-SR": 3.0, "KM-SR4-cooled-2": 2.0, "KM-SR4": 1.4, "KM-RS3": 1.0}
    refinements = [(constant(name, 1.0), constant(name, value)) for name, value in changes.items()]
    patch = errors.with_grid_error(constant("patch", 1.0), refinements)
    np.testing.assert_allclose(patch.surface.stress_ratio_sigma, [0.5, 0.5, 0.3])
    np.testing.assert_allclose(patch.surface.delta_i_sigma, [0.4, 0.4, 0])
    np.testing.assert_allclose(patch.profiles.u_sigma, 0.5)
    too_fast = patch.inflow.assign(u=np.log(patch.inflow.z / Z01) / KAPPA + 1.2)
    patch = errors.with_inflow_error(patch._replace(inflow=too_fast))
    np.testing.assert_allclose(patch.profiles.u_sigma, 1.3)


def test_shipped_files_are_complete_labelled_and_small():
    folder, expected = datasets.path("les"), {"cases", "stratified/cases"}
    for name, job in plan.jobs(Grid()).items():
        parts = ("/surface", "/profiles", "/inflow") if job.run.case.edges else ("",)
        parts = ("/cell", "/profiles") if job.run.case.set == "periodic" else parts
        for table in (f"{job.folder}/{name}{part}".lstrip("/") for part in parts):
            expected.add(table)
            label = (folder / f"{table}.csv").read_text("utf-8").partition("\n")[0]
            assert label.startswith("# jaxibl's own coarse LES")
            assert f"Grid {job.run.grid}. Averaged for {job.repeats * plan.DURATION}." in label
            assert ("grid and inflow" in label) == (job.folder in ("", "stratified"))
    files = list(folder.rglob("*.csv"))
    assert {file.relative_to(folder).as_posix()[:-4] for file in files} == expected
    assert sum(file.stat().st_size for file in files) < 3e6


@pytest.mark.parametrize("case", [*read("cases").itertuples()], ids=lambda case: case.case)
def test_shipped_case_is_physical_in_its_trusted_range(case):
    second_edge = [*map(float, str(case.edges).split()), np.inf][1]
    surface = trusted(case.case, case).loc[: second_edge - 0.3]
    rougher = np.sign(case.z02 - case.z01)
    assert_positive(surface.drop(columns=["w", "outer_speedup"]))
    assert (np.sign(surface.stress_ratio - 1) == rougher).all()
    assert np.sign(surface.w.mean()) == rougher  # slowed air is pushed up
    assert (np.diff(surface.delta_i.dropna().iloc[::10]) > 0).all()
    inflow = read(f"{case.case}/inflow")
    np.testing.assert_allclose(inflow.stress, 1 - inflow.z, atol=0.02)
    low = inflow.query("z < 0.1")
    np.testing.assert_allclose(low.u, np.log(low.z / case.z01) / KAPPA, atol=0.3)


@pytest.mark.parametrize("case", [*read("stratified/cases").itertuples()], ids=lambda c: c.case)
def test_shipped_heat_changes_the_stress_clearly_and_keeps_its_obukhov_length(case):
    surface, twin = trusted(f"stratified/{case.case}", case), trusted(case.neutral, case)
    np.testing.assert_allclose(surface.inv_obukhov, case.inv_obukhov2, rtol=0.01)
    gain = (surface.stress_ratio / twin.stress_ratio - 1) * -np.sign(case.inv_obukhov2)
    assert gain.min() > 0.02 and gain.iloc[-1] > 0.07  # heating mixes momentum down
    assert_positive(surface.filter(regex="stress|delta"))


@pytest.mark.parametrize(("name", "inv_obukhov"), [("heated-2", -2), ("cooled-2", 2)])
def test_shipped_uniform_ground_follows_monin_obukhov(name, inv_obukhov):
    rows = read(f"checks/uniform-{name}").query("z < 0.22")
    similar = wind_profile(rows.z, Z01, inv_obukhov)
    np.testing.assert_allclose(rows.u, similar, atol=0.65)
    assert abs(similar.iloc[-1] - np.log(rows.z.iloc[-1] / Z01) / KAPPA) > 1.7  # heat matters
    share = rows.buoyancy_flux * -KAPPA / inv_obukhov  # of the ground's flux
    assert share[0] == pytest.approx(1 - rows.z[0], abs=0.02) and share.is_monotonic_decreasing


def test_shipped_very_rough_ground_follows_the_log_law_only_with_matched_faces():
    def departure(name):
        rows = read(f"checks/{name}")
        return (rows.u - np.log(1.4 * rows.z / rows.z[0]) / KAPPA).abs()

    free = closure.MATCHED + 1  # the lowest level whose wind the matching does not impose
    assert departure("uniform-rough")[free] < 0.5
    assert departure("uniform-rough-coarse")[[free, free + 1]].max() < 0.5
    assert departure("uniform-rough-unmatched")[free] > 2


def test_shipped_run_without_a_step_keeps_its_stress():
    np.testing.assert_allclose(read("checks/no-step/surface").stress_ratio, 1, rtol=0.01)


@pytest.mark.parametrize("case", ["KM-SR4", "KM-RS1"])
def test_shipped_stress_hardly_feels_the_end_of_the_domain(case):
    limits = read("cases").set_index("case").loc[case]
    short, long = (trusted(name, limits).stress_ratio for name in (case, f"checks/{case}-long"))
    np.testing.assert_allclose(short, long, rtol=0.04)


def test_shipped_stress_agrees_with_the_oil_film(shared):
    tunnel, les = read_observations(shared / "data/li2021"), read("checks/Re21ks16/surface")
    case, limits = tunnel.cases.index("Re21ks16"), read("cases").query("z02 < z01").iloc[0]
    x = tunnel.x / tunnel.delta0[case]
    rows = (tunnel.case == case) & (tunnel.quantity == "stress_ratio")
    rows &= (x >= limits.x_min) & (x <= limits.x_max)
    assert rows.sum() == 2
    ours = np.interp(x[rows], les.x, les.stress_ratio)
    np.testing.assert_allclose(ours, tunnel.value[rows], rtol=0.06)


@pytest.mark.parametrize("name", plan.REFINED)
def test_shipped_sigmas_cover_what_the_finer_grid_changes(name):
    folder = "stratified/" if CASES[name].neutral else ""
    case = read(f"{folder}cases").set_index("case").loc[name]
    coarse, fine = trusted(folder + name, case), trusted(f"checks/{name}-fine", case)
    for quantity in "stress_ratio", "delta_i":
        change, stated = fine[quantity] - coarse[quantity], coarse[f"{quantity}_sigma"]
        assert 0 < (change**2).mean() < 1.2**2 * (stated**2).mean()
