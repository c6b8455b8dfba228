"""The wind at points of a site, sector by sector."""

from dataclasses import dataclass, field

import jax
import numpy as np
from jax import Array
from numpy.typing import NDArray

from jaxibl.core.status import Result


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Winds(Result):
    """The result of `Site.winds`. Results have the points' shape, then an axis of sectors.

    Each is a mean over the sector. Those from `local_z0` on, except `displacement`, do not depend
    on the height, and have the size 1 along the axes where only that varies. A field is None if it
    was not asked for, or if the site's model does not predict it.

    Attributes:
        x: The points' east. It has one shape with the next three.
        y: Their north.
        height: Their height above the ground.
        diameter: That of their rotors; 0 for none.
        direction: The centres of the sectors, in degrees.
        geostrophic: Each sector's geostrophic wind, in m/s.
        width: The width of a sector, in degrees.
        status: The `Status` bits that matter at the point's height.
        speed: The mean wind, in m/s.
        rotor_speed: The rotor-equivalent wind, ⟨u³⟩^(1/3) over the disc; `speed` without a rotor.
        shear: The exponent of the power law that fits the wind over the rotor, or else within
            10 % of the height.
        friction_velocity: The root of the shear stress at the point's height, in m/s.
        eddy_viscosity: At the point's height, in m²/s.
        local_z0: The roughness length under the point.
        far_z0: The faded roughness length at the far end, which the drag law sees.
        land_share: The share of land upwind, weighted by exp(−r/10 km). Ground counts as water up
            to z0 = 0.001 m and as land from 0.01 m, and in between by its ln z0.
        land_z0: That land's geometric mean roughness length; 0.03 m where there is none.
        displacement: The height by which the wind's profile is lifted at the point. Behind taller
            ground it is held well below the point's own height.
        surface_stress: The shear stress on the ground over the air's density, u*², in m²/s².
        equilibrium_height: The top of the equilibrium layer in metres above the ground: a sensor
            below it sees only the local ground. The layer grows from the nearest ground whose z0
            differs from that under the point by more than a factor of 1.5. This is the lowest
            value in the sector, and infinite if there is no such ground within `reach`.
    """

    x: Array | NDArray[np.float64]
    y: Array | NDArray[np.float64]
    height: Array | NDArray[np.float64]
    diameter: Array | NDArray[np.float64]
    direction: Array
    geostrophic: Array
    width: float = field(metadata={"static": True})
    status: Array
    speed: Array
    rotor_speed: Array
    shear: Array
    friction_velocity: Array
    eddy_viscosity: Array
    local_z0: Array
    far_z0: Array
    land_share: Array
    land_z0: Array
    displacement: Array
    surface_stress: Array | None = None
    equilibrium_height: Array | None = None
