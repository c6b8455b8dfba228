"""A patchy grid cell inside the climate model JCM, and a patch's z0 recovered through that host.

The cell is grass with belts of forest. At every time step `jaxibl.effective_roughness` gives its
roughness length to JCM's own surface and turbulence schemes, which run in one dry column. The
"measured" winds come from the same model, so this shows the method and says nothing of real air.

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

GRASS_Z0, TRUE_FOREST_Z0, GUESS = 0.03, 0.8, 0.1  # metres
FRACTION, LENGTH = np.array([0.7, 0.3]), np.array([700.0, 300.0])  # of grass and forest
LEVELS, STEPS, SECONDS = 12, 120, 60.0


class PatchyLand(TteTkeVerticalDiffusion):
    """JCM's turbulence scheme, with the land's roughness from jaxibl. This is all the coupling.

    JCM's "roughness" is a vegetation height, ten times z0. It comes in as the forest's, and goes on
    as the whole cell's.
    """

    def __call__(self, state: Any, diagnostics: dict, forcing: Any, terrain: Any) -> Any:
        land = dict(forcing.slim_properties)
        z0 = jnp.stack(jnp.broadcast_arrays(GRASS_Z0, land["roughness"] / 10), axis=-1)
        land["roughness"] = 10 * jaxibl.effective_roughness(z0, FRACTION, LENGTH).z0
        return super().__call__(state, diagnostics, forcing.copy(slim_properties=land), terrain)


VERTICAL = SigmaCoordinates(1 - np.r_[np.geomspace(1, 0.005, LEVELS), 0])
TERMS = [MoistAirColumnState(), EchamBoundaryConditions(), SundqvistCloudFraction()]
TERMS += [PatchyLand(land_model="slim"), SlimLand()]
COLUMN = SingleColumnModel(
    ComposablePhysics(TERMS, checkpoint_terms=False, vectorize_columns=True),
    VERTICAL,
    lat_deg=52.0,
    terrain=TerrainData.single_column(fmask=1.0),
    dt_seconds=SECONDS,
    relaxation_timescales={"u_wind": 3600.0},  # stands for the pressure gradient
)


def run(forest_z0: Array | float) -> Array:
    """The wind at the lowest level at each step, in neutral air that is nudged towards 10 m/s."""
    zeros, temperature = jnp.zeros(LEVELS), 288 * jnp.asarray(VERTICAL.centers) ** (2 / 7)
    tracers = {"qc": zeros, "qi": zeros}
    air = PhysicsState(
        u_wind=zeros + 10,
        v_wind=zeros,
        temperature=temperature,
        specific_humidity=zeros,
        geopotential=hydrostatic_geopotential(VERTICAL, temperature, zeros, tracers, 1e5, 0.0),
        normalized_surface_pressure=jnp.ones(()),
        tracers=tracers,
    )
    land = {"roughness": 10 * forest_z0, "glc_mask": 0.0, "bucketdepth": 200.0, "evap_res": 100.0}
    land |= {"soil_tk_1d": 1.5, "glc_tk_1d": 2.4, "glc_cv_1d": 2e6}
    land["soil_cv_1d"] = 1e12  # so large a heat capacity holds the ground at the air's temperature
    forcing = ForcingData.zeros((1, 1), stl_am=jnp.full((1, 1), 288.0), soilw_rel=jnp.zeros((1, 1)))
    forcing = forcing.copy(slim_properties={k: jnp.full((1, 1), v) for k, v in land.items()})
    states = jax.tree.map(lambda a: jnp.broadcast_to(a, (STEPS, *a.shape)), air)
    return COLUMN.run(states, forcing).relaxed_states["u_wind"][:, -1]


@jax.jit
def gradient(log_z0: Array, measured: Array) -> tuple[Array, Array]:
    """The derivative of the mean square error in ln z0, and the winds."""

    def loss(log_z0: Array) -> tuple[Array, Array]:
        wind = run(jnp.exp(log_z0))
        return jnp.mean((wind - measured) ** 2), wind

    return jax.grad(loss, has_aux=True)(log_z0)


def compute(steps: int = 40) -> tuple[Array, Array, Array]:
    """The measured winds, and the forest's z0 and the winds at each step of the descent."""
    log_z0, truth = jnp.log(jnp.array([GUESS, TRUE_FOREST_Z0]))
    _, measured = gradient(truth, jnp.zeros(STEPS))
    optimiser = optax.adam(optax.cosine_decay_schedule(0.3, steps), b1=0.5)
    state, path, winds = optimiser.init(log_z0), [], []
    for _ in range(steps):
        slope, wind = gradient(log_z0, measured)
        path.append(jnp.exp(log_z0))
        winds.append(wind)
        change, state = optimiser.update(slope, state)
        log_z0 += change
    return measured, jnp.array(path), jnp.array(winds)


def show(result: tuple[Array, Array, Array]) -> Figure:
    measured, path, winds = result
    print(f"the forest's z0: {path[-1]:.4f} m found, {TRUE_FOREST_Z0} m put in")
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    column, descent = figure.subplots(1, 2)
    minutes = np.arange(1, STEPS + 1) * SECONDS / 60
    column.plot(minutes[::6], measured[::6], "ko", label="made with the true $z_0$")
    column.plot(minutes, winds[0], label="first guess")
    column.plot(minutes, winds[-1], label="fitted")
    column.set(xlabel="Time (min)", ylabel="JCM's lowest wind (m/s)")
    column.legend()
    descent.plot(path, ".-", color="C1")
    descent.axhline(TRUE_FOREST_Z0, color="k", linestyle=":")
    descent.set(xlabel="Step of the descent", ylabel="The forest's $z_0$ (m)")
    return figure
