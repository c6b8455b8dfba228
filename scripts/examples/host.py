"""A patchy grid cell inside the climate model JCM, and a patch's z0 recovered through that host.

The cell is grass with belts of forest. It does not depend on the wind, so `effective_roughness`
runs once, before the time loop, and gives its drag to JCM's own surface and turbulence schemes in
one dry column. JCM's wind then gives each patch's own wind and heat flux, which do not act back on
the column. The "measured" winds come from the same model, so this says nothing of real air.

It needs `pip install jcm`, and was written for version 3.1. Compiling takes a minute or two.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from dinosaur.sigma_coordinates import SigmaCoordinates
from jax import Array
from jcm import SingleColumnModel
from jcm.forcing import ForcingData
from jcm.physics.clouds.sundqvist import SundqvistCloudFraction
from jcm.physics.composable_physics import ComposablePhysics
from jcm.physics.diagnostics.moist_air_state import MoistAirColumnState
from jcm.physics.forcing.echam_boundary_conditions import EchamBoundaryConditions
from jcm.physics.surface.slim import SlimLand
from jcm.physics.vertical_diffusion.tte_tke import TteTkeVerticalDiffusion
from jcm.physics_interface import PhysicsState
from jcm.single_column_model import hydrostatic_geopotential
from jcm.terrain import TerrainData
from matplotlib.figure import Figure

import jaxibl
from jaxibl.mosaics import Cell

GRASS_Z0, TRUE_FOREST_Z0, GUESS = 0.03, 0.8, 0.1  # metres
FRACTION, LENGTH = np.array([0.7, 0.3]), np.array([700.0, 300.0])  # of grass and forest
LEVELS, STEPS, SECONDS = 12, 120, 60.0
WARMER = np.array([3.0, 0.5])  # K, by which the grass and the forest are warmer than the air
KAPPA, GRAVITY, HEAT_CAPACITY = 0.4, 9.81, 1230.0  # the last is ρ cp, in J/(m³ K)
EXCESS_RESISTANCE = 2.0  # to heat, as ln(z0/z0h)

VERTICAL = SigmaCoordinates(1 - np.r_[np.geomspace(1, 0.005, LEVELS), 0])
TERMS = [MoistAirColumnState(), EchamBoundaryConditions(), SundqvistCloudFraction()]
TERMS += [TteTkeVerticalDiffusion(land_model="slim"), SlimLand()]
COLUMN = SingleColumnModel(
    ComposablePhysics(TERMS, checkpoint_terms=False, vectorize_columns=True),
    VERTICAL,
    lat_deg=52.0,
    terrain=TerrainData.single_column(fmask=1.0),
    dt_seconds=SECONDS,
    relaxation_timescales={"u_wind": 3600.0},  # stands for the pressure gradient
)


def neutral_air() -> PhysicsState:
    """The column that the wind is nudged towards: 10 m/s at every level."""
    zeros, temperature = jnp.zeros(LEVELS), 288 * jnp.asarray(VERTICAL.centers) ** (2 / 7)
    tracers = {"qc": zeros, "qi": zeros}
    return PhysicsState(
        u_wind=zeros + 10,
        v_wind=zeros,
        temperature=temperature,
        specific_humidity=zeros,
        geopotential=hydrostatic_geopotential(VERTICAL, temperature, zeros, tracers, 1e5, 0.0),
        normalized_surface_pressure=jnp.ones(()),
        tracers=tracers,
    )


def run(forest_z0: Array) -> tuple[Array, Array]:
    """The wind at the lowest level at each step, and each patch's heat flux in W/m²."""
    cell = jaxibl.effective_roughness(jnp.array([GRASS_Z0, forest_z0]), FRACTION, LENGTH)
    air = neutral_air()
    height = air.geopotential[-1] / GRAVITY
    wind = time_loop(air, height / jnp.expm1(KAPPA / jnp.sqrt(cell.drag_coefficient(height))))
    return wind, heat_fluxes(cell, height, wind)


def heat_fluxes(cell: Cell, height: Array, wind: Array) -> Array:
    """Each patch's flux by neutral bulk transfer, from its own wind and friction velocity."""
    u_star = (jnp.sqrt(cell.drag_coefficient(height)) * wind)[:, None]
    own_wind, own_u_star = u_star * cell.velocity(height), u_star * jnp.sqrt(cell.stress_ratio)
    resistance = own_wind / own_u_star**2 + EXCESS_RESISTANCE / (KAPPA * own_u_star)
    return HEAT_CAPACITY * WARMER / resistance


def time_loop(air: PhysicsState, z0: Array) -> Array:
    """JCM's lowest wind at each step, over ground whose drag coefficient is [κ/ln(1 + z/z0)]²."""
    land: dict[str, Any] = {"roughness": 10 * z0}  # JCM asks for a vegetation height.
    land |= {"glc_mask": 0.0, "bucketdepth": 200.0, "evap_res": 100.0}
    land |= {"soil_tk_1d": 1.5, "glc_tk_1d": 2.4, "glc_cv_1d": 2e6}
    land["soil_cv_1d"] = 1e12  # so large a heat capacity holds the ground at the air's temperature
    forcing = ForcingData.zeros((1, 1), stl_am=jnp.full((1, 1), 288.0), soilw_rel=jnp.zeros((1, 1)))
    forcing = forcing.copy(slim_properties={k: jnp.full((1, 1), v) for k, v in land.items()})
    states = jax.tree.map(lambda a: jnp.broadcast_to(a, (STEPS, *a.shape)), air)
    return COLUMN.run(states, forcing).relaxed_states["u_wind"][:, -1]


@jax.jit
def gradient(log_z0: Array, measured: Array) -> tuple[Array, tuple[Array, Array]]:
    """The derivative of the mean square error in ln z0, and the results of `run`."""

    def loss(log_z0: Array) -> tuple[Array, tuple[Array, Array]]:
        wind, heat = run(jnp.exp(log_z0))
        return jnp.mean((wind - measured) ** 2), (wind, heat)

    return jax.grad(loss, has_aux=True)(log_z0)


def compute(steps: int = 40) -> tuple[Array, Array, Array, Array]:
    """The measured winds, the forest's z0 and the winds during the descent, and the last fluxes."""
    log_z0, truth = jnp.log(jnp.array([GUESS, TRUE_FOREST_Z0]))
    _, (measured, _) = gradient(truth, jnp.zeros(STEPS))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.3, steps), b1=0.5)
    state, path, winds = optimiser.init(log_z0), [], []
    for _ in range(steps):
        slope, (wind, heat) = gradient(log_z0, measured)
        path.append(jnp.exp(log_z0))
        winds.append(wind)
        change, state = optimiser.update(slope, state)
        log_z0 += change
    return measured, jnp.array(path), jnp.array(winds), heat


def show(result: tuple[Array, Array, Array, Array]) -> Figure:
    measured, path, winds, heat = result
    print(f"the forest's z0: {path[-1]:.4f} m found, {TRUE_FOREST_Z0} m put in")
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    column, descent, tiles = figure.subplots(1, 3)
    minutes = np.arange(1, STEPS + 1) * SECONDS / 60
    column.plot(minutes[::6], measured[::6], "ko", label="made with the true $z_0$")
    column.plot(minutes, winds[0], label="first guess")
    column.plot(minutes, winds[-1], label="fitted")
    column.set(xlabel="Time (min)", ylabel="JCM's lowest wind (m/s)")
    column.legend()
    descent.plot(path, ".-", color="C1")
    descent.axhline(TRUE_FOREST_Z0, color="k", linestyle=":")
    descent.set(xlabel="Step of the descent", ylabel="The forest's $z_0$ (m)")
    tiles.plot(minutes, heat, label=["grass, 3 K warmer", "forest, 0.5 K warmer"])
    tiles.plot(minutes, heat @ FRACTION, "k:", label="the cell")
    tiles.set(xlabel="Time (min)", ylabel="Heat flux (W/m²)", ylim=(0, None))
    tiles.legend()
    return figure
