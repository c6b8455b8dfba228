"""Calibration by descent, beside a sweep and beside SciPy over an `fsolve` loop."""

import logging
from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

import jaxibl
from jaxibl import Observations, calibration, datasets
from jaxibl.calibration import misfit
from scripts.benchmarks import scalar
from scripts.benchmarks.timing import in_new_process, median_time, print_table, timed

logging.getLogger("jaxibl").setLevel(logging.ERROR)


def with_scipy(obs: Observations) -> float:
    """The least loss of one case, with one `fsolve` a station and finite differences."""
    weight = misfit.weights(obs, misfit.usable(obs))
    z01, z02, u_star1 = obs.z01[0], obs.z02[0], obs.u_star1[0]
    rows = [(obs.quantity[i], obs.x[i], obs.z[i]) for i in np.flatnonzero(weight)]

    def residuals(coefficients: np.ndarray) -> np.ndarray:
        beta, a1 = coefficients
        roots = {x: scalar.solve(x, z01, z02, beta, a1) for x in {x for _, x, _ in rows}}

        def model(quantity: str, x: float, z: float) -> float:
            if quantity == "u":
                return u_star1 * scalar.velocity(z, z01, z02, beta, *roots[x])
            return roots[x][1] if quantity == "delta_i" else roots[x][0] ** 2

        return weight[weight > 0] * ([model(*row) for row in rows] - obs.value[weight > 0])

    return 2 * least_squares(residuals, [0.03, 0.65], bounds=([0, 0.1], np.inf)).cost / len(obs)


def twelve_cases() -> tuple[float, float]:
    """The seconds for a first fit of the paper's twelve cases, and for a second."""
    obs = Observations.concatenate([datasets.load("les/A"), datasets.load("les/B")])
    first, second = (timed(lambda: jaxibl.fit(obs).loss)[0] for _ in range(2))
    return first, second


def many_cases(count: int) -> Observations:
    """Steps of random strength, each with 50 model-made rows that carry 2 % of noise."""
    rng = np.random.default_rng(0)
    z02, x = 1e-3 * np.exp(rng.uniform(-4.5, 1.5, (count, 1, 1))), np.geomspace(0.5, 8, 10)[:, None]
    z = np.array([0.03, 0.08, 0.15])
    sol = jaxibl.solve(x, z01=1e-3, z02=z02, beta=0.1, a1=0.8)
    exact = np.concatenate([sol.delta_i, sol.stress_ratio, sol.velocity(z)], axis=-1)
    return Observations.from_columns(
        case=np.arange(count)[:, None, None],
        quantity=["delta_i", "stress_ratio", "u", "u", "u"],
        x=x,
        z=[np.nan, np.nan, *z],
        value=exact * (1 + 0.02 * rng.standard_normal(exact.shape)),
        z01=1e-3,
        z02=z02,
        u_star1=1.0,
    )


def report(data: str | None, grid: int = 200) -> None:
    """Print each case's least loss by three methods, and the time against the number of cases."""
    obs = jaxibl.read_observations(f"{data}/li2021") if data else datasets.load("les/A")
    beta, a1 = np.linspace(0, 0.5, grid), np.linspace(0.1, 2, grid)

    def rows() -> Iterator[list[str]]:
        for name in obs.cases:
            case = obs.select(name)
            ours, scipy = (median_time(f, case, repeats=9) for f in (jaxibl.fit, with_scipy))
            calibration.sweep(case, beta[:1], a1)  # compiles
            seconds, swept = timed(calibration.sweep, case, beta, a1)
            yield [
                name,
                f"{jaxibl.fit(case).loss:.5f} in {ours * 1e3:.1f} ms",
                f"{with_scipy(case):.5f} in {scipy * 1e3:.0f} ms",
                f"{scipy / ours:.1f}",
                f"{np.nanmin(swept.loss):.5f} in {seconds * 1e3:.0f} ms",
            ]

    def scaling() -> Iterator[list[str]]:
        for count in (30, 300, 3000):
            seconds = median_time(jaxibl.fit, many_cases(count), repeats=3)
            yield [str(count), f"{seconds * 1e3:.0f} ms", f"{seconds / count * 1e3:.2f} ms"]

    methods = ("`jaxibl.fit`", "`least_squares` over `fsolve`", "Ratio", f"{grid}×{grid} sweep")
    print_table(("Case", *methods), rows())
    print_table(("Cases of 50 rows", "`jaxibl.fit`", "Per case"), scaling())
    first, second = in_new_process("fits", "twelve_cases()")
    print(f"\nTwelve LES cases: {first:.1f} s with compilation, then {second * 1e3:.0f} ms.")
