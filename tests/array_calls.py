"""A call of each public function that takes arrays. Each gets `a`, which makes its arrays."""

import numpy as np
import synthetic
import xarray

import jaxibl
from jaxibl import baselines, calibration, mosaics, resource
from jaxibl.maps.turbines import Turbines
from jaxibl.resource import Climate, GeneralisedClimate, Mast, PowerCurve, Series

X, Z, FOUR = [300, 600, 900, 1200], [5, 10, 20, 40], np.arange(1, 5)
STEP = {"z01": 0.001, "z02": 0.03}
PATCHES = [[0.03, 1]] * 4, [[0.5, 0.5], [0.2, 0.8]] * 2, [[500, 300]] * 4
MAP, AXIS = np.tile([0.03, 0.03, 0.5, 0.5], (4, 1)), [0, 500, 1000, 1500]
RECORDS = [5, 7, 6, 9], [0, 90, 180, 270]
CURVE = [3, 8, 12, 25], [0, 1e6, 2e6, 2e6]


def solution(a):
    return jaxibl.solve(a(X), z01=a([0.001] * 4), z02=0.03, u_star1=a(FOUR), beta=a(FOUR / 20))


def profiles(flow, z):
    return flow.velocity(z), flow.friction_velocity(z), flow.eddy_viscosity(z)


def transect(a):
    ground = {"edges": a([[0, 200]] * 4), "z0": a([[2e-4, 0.03, 0.5]] * 4), "d": [0, 0, 2]}
    return jaxibl.transect(a(X), **ground)


def cell(a):
    return jaxibl.effective_roughness(*map(a, PATCHES))


def coast():
    return jaxibl.Site.from_array(MAP, x=AXIS, y=AXIS, d=4 * MAP)


def speedups(a):
    return coast().speedups(a(X), a(X), a(20 * FOUR), mast=(500, 0, 10), diameter=a(Z), sectors=4)


def climate(a):
    return Climate.from_weibull(a(FOUR), a(FOUR + 5), a([2] * 4))


def curve(a):
    return PowerCurve.from_table(*map(a, CURVE))


def mast(a):
    speed, direction = map(a, RECORDS)
    others = {"std": {10: a(FOUR / 5)}, "inv_obukhov": a(FOUR / 900 - 0.002), "sectors": 4}
    return Mast.from_records(500, 0, speed={10: speed}, direction=direction, **others)


def carried(a):
    return resource.carry(coast(), mast(a), a(X), a(X), a(20 * FOUR))


def observations(a):
    rows = {"x": a(X), "value": a([20, 32, 45, 55]), "delta0": 500.0}
    return jaxibl.Observations.from_columns(quantity="delta_i", **rows, **STEP)


def atlas(a):
    weibull = a(np.full((4, 2, 4), 7)), a(np.full((4, 2, 4), 2))
    return GeneralisedClimate(a([0, 0.03, 0.1, 0.4]), [10, 100], a(np.ones((4, 4))), *weibull)


def labelled(a, values, *dims):
    return xarray.DataArray(a(values), dims=dims)


def labelled_cells(a):
    patches = zip(("z0", "fraction", "length"), PATCHES, strict=True)
    return xarray.Dataset({name: labelled(a, each, "cell", "patch") for name, each in patches})


CALLS = {
    "solve": lambda a: (solution(a).delta_i, *profiles(solution(a), a(Z))),
    "solve in stable air": lambda a: jaxibl.solve(a(X), inv_obukhov2=a(FOUR / 900), **STEP).delta_i,
    "Params": lambda a: jaxibl.solve(900, params=jaxibl.Params(alpha=a(FOUR / 99)), **STEP).delta_i,
    "turbulence_intensity": lambda a: solution(a).turbulence_intensity(a(Z), a(FOUR / 20)),
    "u_star_from_wind": lambda a: jaxibl.u_star_from_wind(a(FOUR), a(Z), x=a(X), **STEP),
    "fetch_for_height": lambda a: jaxibl.fetch_for_height(a(Z), **STEP),
    "transect": lambda a: (transect(a).displacement, *profiles(transect(a), a(Z))),
    "transect of shared ground": lambda a: jaxibl.transect(a(X), edges=[0], z0=[0.1, 1]).u_star2,
    "effective_roughness": lambda a: (cell(a).velocity(a(Z), a(FOUR)), cell(a).drag_coefficient(9)),
    **{
        name: lambda a, name=name: getattr(mosaics, name)(*map(a, PATCHES))
        for name in ("log_mean", "mason", "claussen", "bou_zeid")
    },
    "predict": lambda a: baselines.predict("ghaisas", a(X), beta=a(FOUR / 20), **STEP).delta_i,
    "residuals": lambda a: jaxibl.residuals(
        synthetic.observations(1e-3, FOUR * 1e-5), a1=a(FOUR / 4), u_star1=a(FOUR)
    ),
    "winds": lambda a: coast().winds(a(X), a(X), a(Z), geostrophic=a(FOUR + 8), sectors=4).speed,
    "speedups": lambda a: speedups(a).series(*map(a, RECORDS)),
    "roughness": lambda a: coast().roughness(a(X), a(X)),
    "from_histogram": lambda a: Climate.from_histogram([0, 4, 9], a(PATCHES[1])).weibull(),
    "scaled": lambda a: climate(np.array).scaled(a(FOUR[:, None])).regrouped(6).mean_speed(),
    "average": lambda a: climate(np.array).average(a(np.ones((4, 96)))),
    "power_density": lambda a: climate(np.array).power_density(a(FOUR), by_sector=True),
    "histogram": lambda a: climate(np.array).histogram(a(Z)),
    "PowerCurve": lambda a: (curve(np.array)(a(Z)), curve(np.array).mean_power(a(FOUR), a(Z))),
    "from_array": lambda a: jaxibl.Site.from_array(a(MAP), x=a(AXIS), y=a(AXIS)).roughness(X, 9),
    "from_classes": lambda a: jaxibl.Site.from_classes(
        a(MAP > 0.1), {0: 0.03, 1: 0.5}, x=a(AXIS), y=a(AXIS)
    ).roughness(X, 9),
    "from_sectors": lambda a: jaxibl.Site.from_sectors(
        a(RECORDS[1]), a([0] * 4), a(FOUR / 9)
    ).roughness(0, 0),
    "from_edge": lambda a: jaxibl.Site.from_edge(a([0, 0]), 270, z0_beyond=1, z0=0.1).roughness(
        X, 9
    ),
    "check": lambda a: coast().check(a(X), a(X), a(Z)),
    "patches_on_grid": lambda a: (
        jaxibl.patches_on_grid(coast(), x=a([250, 1250]), y=a([250, 1250])).coverage.values
    ),
    "Climate": lambda a: Climate(a(PATCHES[0]), a(PATCHES[2]), a(PATCHES[1])).mean_speed(),
    "from_records": lambda a: Climate.from_records(*map(a, RECORDS), sectors=4).frequency,
    "gross_yield": lambda a: resource.gross_yield(climate(a), curve(a).at_density(1.1)),
    "gross_yield of bare arrays": lambda a: resource.gross_yield(
        climate(a), PowerCurve(*map(a, CURVE), 3, 25)
    ),
    "summarise": lambda a: resource.summarise(climate(a), curve(a)),
    "check_series": lambda a: len(resource.check_series(Series({9: a(RECORDS[0])}, a(X) / 9))),
    "GeneralisedClimate": lambda a: (
        atlas(a).mast(coast(), 0, 0, sectors=4).climate(100).mean_speed()
    ),
    "carry": lambda a: (carried(a).climate().mean_speed(), carried(a).series()),
    "carry's turbulence": lambda a: carried(a).turbulence_intensity(),
    "uncertainty": lambda a: resource.uncertainty(carried(a), curve(a)).speed,
    "sensitivities": lambda a: resource.sensitivities(coast(), mast(a), a(X), a(X), a(Z)).land,
    "assess": lambda a: (
        jaxibl.assess(
            coast(), mast(a), Turbines(list("abcd"), a(X), a(X), a(20 * FOUR), None), curve(a)
        ).turbines.gross_yield.values
    ),
    "ibl_height": lambda a: jaxibl.ibl_height(a(Z), a([0.14, 0.12, 0.1, 0.1]), 0.1),
    "fit": lambda a: jaxibl.fit(observations(a), ["a1"]).predict("u", a(X), a(Z)),
    "sweep": lambda a: calibration.sweep(observations(a), a(FOUR / 20), a(FOUR / 4)).loss,
    "error_norms": lambda a: calibration.error_norms(observations(a), a(Z)),
    "fit_closures": lambda a: (
        calibration.fit_closures(a(FOUR + 1), a(FOUR / 20), a(FOUR / 4)).r2_a1
    ),
    "place_sensor": lambda a: jaxibl.place_sensor(z=a(Z), **STEP).select_dtypes(float).values,
    "solve_table": lambda a: jaxibl.solve_table(x=a(X), **STEP).results,
    "to_xarray": lambda a: jaxibl.to_xarray(solution(a), z=a(Z)).velocity.values,
    "xarray.solve": lambda a: jaxibl.xarray.solve(labelled(a, X, "x"), **STEP).delta_i.values,
    "xarray.effective_roughness": lambda a: (
        jaxibl.xarray.effective_roughness(labelled_cells(a)).z0.values
    ),
    "to_pywake": lambda a: jaxibl.to_pywake(speedups(a), frequency=a(FOUR)).ds.Speedup.values,
    "to_floris": lambda a: jaxibl.to_floris(speedups(a))[0].speed_multipliers,
}

OPTIONAL = {"to_pywake": "py_wake", "to_floris": "floris"}  # the package that each needs
