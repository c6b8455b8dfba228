"""Calls that between them use the released surface, and the numbers that they give.

To record a release, run this with that release on the path:

    python tests/released/calls.py > tests/released/COMMIT.json
"""

import json
import re
import tempfile
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from typer.testing import CliRunner

import jaxibl
from jaxibl import Site, baselines, calibration, datasets
from jaxibl.cli import app

X = np.array([-5.0, 0.5, 20.0, 300.0, 4000.0, 2e5, np.nan])
STEP = {
    "z01": np.array([0.01, 0.3, 2e-4, 1.0, 2e-4, 0.03, 0.1]),
    "z02": np.array([0.1, 0.01, 0.5, 2e-4, 0.03, 0.03, 0.1]),
}
Z = np.array([[0.2], [3.0], [40.0], [900.0]])
OWN = {
    "beta": 0.1,
    "a1": 0.7,
    "params": jaxibl.Params(alpha=0.04, a2=0.4, n=0.75, c=1.2, kappa=0.4),
}
BASELINES = (
    "elliott wood pendergrass_arya jegede_foken panofsky_dutton savelyev_taylor "
    "savelyev_taylor_2001 diffusion two_layer ghaisas wasp finite_thickness"
)


def take(result, names):
    values = [getattr(result, name) for name in names.split()]
    return [value(Z) if callable(value) else value for value in values]


def frozen_les():
    rows = pd.read_csv(Path(__file__).with_name("KM-RS1.csv"), comment="#")
    return jaxibl.Observations.from_columns(
        **{name: column.to_numpy() for name, column in rows.items()},
        z01=0.0012,
        z02=1.44058e-05,
        u_star1=0.41 / 0.4,
        delta0=1,
    )


def model():
    names = (
        "delta_i delta_e u_star2 stress_ratio beta a1 w_at_delta_i status ok "
        "velocity friction_velocity eddy_viscosity"
    )
    for options in ({}, {"params": jaxibl.PAPER}, OWN | {"solver": "jaxopt"}):
        yield take(jaxibl.solve(X, **STEP, u_star1=0.3, **options), names)
    for options in ({}, OWN):
        yield jaxibl.u_star_from_wind(8.0, 10.0, x=X, **STEP, **options)
    yield jaxibl.fetch_for_height(Z, **STEP)
    yield jaxibl.fetch_for_height(Z, **STEP, layer="equilibrium", **OWN)
    flow = jaxibl.transect(X, edges=[10, np.inf], z0=[2e-4, 0.8, 0.03], u_star1=0.3)
    yield take(flow, "u_star2 stress_ratio local_z0 status ok velocity")
    yield jaxibl.ibl_height([10, 20, 30, 40], [0.14, 0.125, 0.1, 0.1], 0.1, 0.05)


def other_models():
    options = {"finite_thickness": {"delta0": 800.0}, "wasp": {"decay_length": 1e4}}
    for name in BASELINES.split():
        flow = baselines.predict(name, X, **STEP, u_star1=0.3, kappa=0.4, **options.get(name, {}))
        more = "u_star2 stress_ratio velocity" if hasattr(flow, "u_star2") else ""
        yield take(flow, f"delta_i status ok {more}")


def scores():
    obs = frozen_les().subset(np.arange(0, 200, 9))
    yield obs.x, obs.value, obs.sigma, datasets.load("les/KM-RS1").z01
    yield (
        jaxibl.residuals(obs),
        jaxibl.residuals(obs, z02=1e-5, max_height=0.1, balance=False, **OWN),
    )
    yield list(calibration.error_norms(obs, 1.1 * obs.value).values())
    sweep = calibration.sweep(obs, [0, 0.1], [0.5, 0.9])
    yield sweep.loss, sweep.composite, list(sweep.errors.values()), list(sweep.optima.values())


def fits():
    result = jaxibl.fit(frozen_les())
    yield [[result.values[name], result.stderr[name]] for name in result.free]
    yield result.loss, result.converged, result.correlation, list(result.errors.values())
    yield result.predict("u", [1.0, 4.0], 0.1), result.predict("delta_i", 2.0, fitted=False)[0]
    obs = datasets.load("gul2022")
    yield calibration.leave_one_out(obs, ["a1_intercept"])["delta_i"]
    result = jaxibl.fit(obs, "a1_intercept", hold_out=obs.cases[0], balance=False)
    with tempfile.TemporaryDirectory() as folder:
        jaxibl.write_calibration(result, Path(folder, "fit.json"))
        yield jaxibl.read_calibration(Path(folder, "fit.json"))["params"].a1_intercept
    closures = calibration.fit_closures(
        [0.1, 2, 20, 90], [0.02, 0.003, 0.03, 0.06], [0.5, 0.5, 0.7, 1]
    )
    yield closures.params.beta_power, closures.params.a1_slope, closures.r2_a1, closures.r2_beta


def numbers(command):
    result = CliRunner().invoke(app, command)
    assert result.exit_code == 0, result.output
    return [float(text) for text in re.findall(r"(?<=,)-?\d[\d.e+-]*(?=[,\n])", result.stdout)]


def commands():
    step = "solve --z01 0.0002 --z02 0.03 --x 100,1000 --z 10"
    yield numbers(f"{step} --u-ref 8 --z-ref 10 --x-ref 500 --params paper")
    yield numbers(f"{step} --model wasp --u-star1 0.3")
    yield numbers("solve --edges 0,500 --z0 0.03,0.8,0.03 --x 400 --z 10")
    yield numbers("compare gul2022 --model wood --mean --window 2,9")


def sites():
    for site in (
        Site.from_edge((0, 0), 270, z0_beyond=2e-4, z0=0.05, latitude=56),
        Site.from_sectors([90, 270, 270], [0, 0, 1500], [0.05, 0.05, 2e-4]),
    ):
        result = site.speedups([300, 2000], 0, 100, diameter=120, mast=(-1500, 100, 80))
        yield result.speedup, result.rotor_speedup, result.log_law, result.series(8.0, [265, 10])


def several_edges():
    """These were corrected, so they only stay near what was released."""
    flow = jaxibl.transect(X[3:6], edges=[0, 10, 250], z0=[2e-4, 0.8, 0.03, 0.1], u_star1=0.3)
    yield flow.u_star2, flow.local_z0, flow.velocity(Z[1:])
    axis = np.arange(-3000, 3001, 100)
    cover = np.where(np.hypot(axis, axis[:, None]) < 800, 2, 1)
    site = Site.from_classes(cover, {1: 0.03, 2: 0.5}, x=axis, y=axis)
    result = site.speedups([300, 2000], 0, 100, diameter=120, mast=(-1500, 100, 80))
    yield result.speedup, result.rotor_speedup, result.log_law, result.series(8.0, [265, 10])


# The rest came with af4ba96.


def extensions():
    names = "delta_i delta_e u_star2 displacement ok velocity friction_velocity"
    forest = jaxibl.solve(X, **STEP, d1=0.5, d2=2.0, params=jaxibl.DEEP)
    yield take(forest, f"{names} status"), forest.turbulence_intensity(Z, 0.1)
    yield forest.inputs["gamma"], forest.inputs["d2"], forest.model.name == "jaxibl"
    air = {"inv_obukhov1": 0.002, "inv_obukhov2": -0.005, "z_top": 800.0}
    yield take(jaxibl.solve(X, **STEP, **air), names)
    for name in ("panofsky_townsend", "chamorro_porte_agel", "abkar_porte_agel"):
        flow = baselines.predict(baselines.model(name, kappa=0.4), X, **STEP)
        yield take(flow, "delta_i u_star2 status velocity")
    flow = jaxibl.transect(X, edges=[10], z0=[0.5, 0.03], model="wasp")
    yield take(flow, "u_star2 status velocity")


def own_model():
    """As the manual taught it, with the import paths of that time."""
    from jaxibl.inputs import POSITIVE
    from jaxibl.model.interface import Layer, StepModel
    from jaxibl.model.surface import log_law

    from jaxibl.baselines.frame import baseline, clear_of_roughness
    from jaxibl.baselines.layered import two_log_laws

    def wedge(step, *, slope):
        delta_i, status = clear_of_roughness(slope * step.x, step.rougher)
        return Layer(delta_i, status, log_law(delta_i, step.up.z0) / log_law(delta_i, step.down.z0))

    def profile(step, layer, *, slope):
        return two_log_laws(step, layer)

    def wind(model):
        flow = jaxibl.transect(700.0, edges=[0, 500], z0=[0.03, 0.8, 0.03], model=model)
        return flow.velocity(10.0)

    options = {"defaults": {"slope": 0.1}, "ranges": {"slope": POSITIVE}}
    model = StepModel.of(baseline("wedge", "An example", "C", wedge, profile, **options))
    value, gradient = jax.value_and_grad(wind)(model)
    yield value, gradient.coefficients["slope"]


def readers():
    from jaxibl.io.choices import Choice, choosing

    text = "# Høvsøre, 5 °C\nspeed;power [kW]\n8;0\n20,5;900\n30;2000\n55;2000\n"
    with tempfile.TemporaryDirectory() as folder:
        for encoding in ("utf-8", "utf-8-sig", "cp1252", "utf-16"):
            Path(folder, "curve.csv").write_text(text, encoding)
            with choosing(Choice("unit", "mph", name="speed")):
                curve = jaxibl.read_power_curve(Path(folder, "curve.csv"))
            yield curve.speed, curve.power


def yields():
    from jaxibl import resource

    random = np.random.default_rng(0)
    u, direction = 7 * random.weibull(2, 1000), random.uniform(0, 360, 1000)
    mast = resource.Mast.from_records(
        0, 0, speed={40: u, 80: 1.15 * u}, direction=direction, std={80: u / 8}
    )
    site = Site.from_edge((-2000, 0), 270, z0_beyond=2e-4, z0=0.03, params=jaxibl.DEEP)
    wind = resource.carry(site, mast, [500, 3000], 0, 120)
    curve = jaxibl.read_power_curve(datasets.path("example_site/power_curve.csv"))
    yield wind.climate().mean_speed(), wind.turbulence_intensity(), wind.climate().weibull()
    yield resource.gross_yield(wind.climate(), curve)
    winds = site.winds(500.0, 0.0, 80.0)
    yield winds.speed, winds.friction_velocity


FIRST = (model, other_models, scores, fits, commands, sites, several_edges)
GROUPS = {f.__name__: f for f in (*FIRST, extensions, own_model, readers, yields)}


def run(group):
    def flat(values):
        return np.concatenate([np.ravel(leaf) for leaf in jax.tree.leaves(values)], dtype=float)

    return [flat(values).tolist() for values in GROUPS[group]()]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    groups = GROUPS if hasattr(jaxibl, "DEEP") else [f.__name__ for f in FIRST]
    print(json.dumps({group: run(group) for group in groups}))
