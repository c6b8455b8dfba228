"""Fit the z0 of each land-cover class to several masts, by gradient descent.

Two masts under one geostrophic wind differ by the ground upwind of them, so the ratio of their mean
winds in each sector says how rough that ground is. The map is made up, and the masts' winds are
the model's, with other roughness lengths than the table's and with noise.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import minimize

import jaxibl
from jaxibl import Site

NAMES = {3: "grass", 4: "farmland", 5: "forest"}
TRUTH = {3: 0.06, 4: 0.05, 5: 1.3}
MASTS = np.array(  # x, y and height
    [(-1500, 0, 20), (1200, -1000, 20), (2800, 1500, 30), (4800, 1500, 40), (7500, 2000, 20)], float
).T
NOISE = 0.01
PRIOR = np.log(2)  # a table's z0 is good to about a factor of two


class Pairs(NamedTuple):
    """What pairs of masts measured."""

    first: Any  # [pair]: the index of a mast
    second: Any
    log_ratio: Any  # [pair, sector]: ln of the second's mean wind over the first's
    weight: Any  # [pair, sector]: one over the variance of the error; 0 leaves a value out


def errors(site: Site, masts: Any, pairs: Pairs) -> Array:
    """The model's ln ratio less the measured one, by pair and sector."""
    log_speed = jnp.log(site.winds(*masts, only=["speed"]).speed)
    return log_speed[pairs.second] - log_speed[pairs.first] - pairs.log_ratio


def scaled(site: Site, free: Sequence[int], log_factors: Any) -> Site:
    """The site with the z0 of each free class multiplied by its factor."""
    factors = dict(zip(free, jnp.exp(log_factors), strict=True))
    return site.replace(classes={code: site.classes[code] * factors[code] for code in free})


def loss(log_factors: Array, site: Site, masts: Any, pairs: Pairs, free: Sequence[int]) -> Array:
    """χ², and a prior that holds a class that the masts hardly see at the table's value."""
    misfit = errors(scaled(site, free, log_factors), masts, pairs)
    return jnp.sum(pairs.weight * misfit**2) + jnp.sum((log_factors / PRIOR) ** 2)


loss_and_gradient = jax.jit(jax.value_and_grad(loss), static_argnums=4)


def fit(site: Site, masts: Any, pairs: Pairs, free: Sequence[int]) -> Site:
    """The site whose free classes explain the pairs best."""
    start, args = np.zeros(len(free)), (site, masts, pairs, tuple(free))
    bounds = [(-1.8, 1.8)] * len(free)
    result = minimize(loss_and_gradient, start, args, jac=True, bounds=bounds, tol=1e-4)
    if not result.success:
        raise RuntimeError(f"the descent failed: {result.message}")
    return scaled(site, free, result.x)


def example_site(**settings: Any) -> Site:
    folder = jaxibl.datasets.path("example_site")
    classes = folder / "classes.csv"
    return jaxibl.read_site(folder / "land_cover.grd", classes=classes, latitude=56, **settings)


def made_up_pairs(site: Site) -> Pairs:
    """Each mast with the next one."""
    index = np.arange(MASTS.shape[1])
    pairs = Pairs(index[:-1], index[1:], 0.0, NOISE**-2)
    exact = errors(site.replace(classes=TRUTH), MASTS, pairs)
    return pairs._replace(log_ratio=np.random.default_rng(0).normal(exact, NOISE))


def compute() -> tuple[Site, Site]:
    site = example_site()
    return site, fit(site, MASTS, made_up_pairs(site), list(NAMES))


def show(result: tuple[Site, Site]) -> None:
    site, fitted = result
    print("z0 in m     table  fitted   truth")
    for code, name in NAMES.items():
        print(f"{name:9}{site.classes[code]:8.3f}{fitted.classes[code]:8.3f}{TRUTH[code]:8.3f}")
