"""Remake jaxibl/model/guesses.json: for each preset closure, a polynomial close to the root.

python scripts/make_guesses.py
"""

import json
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxibl
from jaxibl.model import equations, guesses

DEGREE = 8
STRONGEST, FARTHEST = 80, 80  # |M| and ln(x/x_c); float32 ends near 88


def fit_side(params: jaxibl.Params, sign: int) -> list[list[float]]:
    """The least relative error on a grid that crowds towards weak steps and short fetches."""
    even = np.linspace(0, 1, 60)
    size, beyond = (a.ravel() for a in np.meshgrid(STRONGEST * even**3, FARTHEST * even**4))
    strength = sign * jnp.maximum(size, 1e-9)
    fetch = equations.nearest_fetch(jnp.exp(-strength), strength) * jnp.exp(beyond)
    unit = params.replace(c=1.0, kappa=1.0)
    # A given β takes the general path, which needs no table.
    beta = params.beta_scale * np.abs(strength) ** params.beta_power
    sol = jaxibl.solve(fetch, z01=1.0, z02=np.exp(strength), beta=beta, a1=1.0, params=unit)
    aspect = np.asarray(fetch / sol.delta_i)
    scale, u, w = map(np.asarray, guesses.coordinates(fetch, strength))
    powers = [(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)]
    rows = np.stack([scale * u**i * w**j / aspect for i, j in powers], axis=1)[np.isfinite(aspect)]
    terms = np.linalg.lstsq(rows, np.ones(len(rows)), rcond=None)[0]
    print(f"M of sign {sign:+}: largest error {np.abs(rows @ terms - 1).max():.1e}")
    parts = np.split(terms, np.cumsum(np.arange(DEGREE + 1, 1, -1)))
    return [part.round(7).tolist() for part in parts]


def tables() -> list[dict[str, Any]]:
    """One entry for each preset. `PAPER` has the roots of `DEFAULT`."""
    return [
        {
            "constants": {name: getattr(params, name) for name in guesses.CONSTANTS},
            "to_smooth": fit_side(params, -1),
            "to_rough": fit_side(params, 1),
        }
        for params in (jaxibl.DEFAULT, jaxibl.TUNED)
    ]


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    guesses.FILE.write_text(json.dumps(tables()) + "\n", "utf-8")
