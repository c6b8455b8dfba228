"""Train a small neural network as the model's closure, and use it on a site.

The network maps the strength of a step, M = ln(z02/z01), to β, A1 and γ. It learns from set A of
our own LES, through the solver, and is scored on set B, which it has not seen.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.tree_util import Partial
from matplotlib.figure import Figure

import jaxibl
from jaxibl.baselines import StepModel

TRAINING, UNSEEN = jaxibl.datasets.load("les/A"), jaxibl.datasets.load("les/B")
INLAND = np.geomspace(100, 10_000, 40)  # metres
WIDTH, STEPS = 8, 200


class Result(NamedTuple):
    model: StepModel
    losses: Array  # at each step, on the training cases and on the unseen ones
    winds: dict[str, Array]  # at INLAND, by closure


def network(weights: list[Array], strength: Array) -> dict[str, Array]:
    """One hidden layer. Its outputs scale plausible values, and β vanishes without a step."""
    slopes, offsets, outputs = weights
    beta, a1, gamma = jnp.exp(outputs @ jnp.tanh(slopes * strength / 5 + offsets))
    return {"beta": 0.004 * strength**2 * beta, "a1": 0.6 * a1, "gamma": gamma}


def loss(weights: list[Array], obs: jaxibl.Observations) -> Array:
    model = jaxibl.with_closure(Partial(network, weights))
    return jnp.mean(jaxibl.residuals(obs, model=model) ** 2)


def train() -> tuple[list[Array], Array]:
    optimiser = optax.adam(optax.cosine_decay_schedule(0.03, STEPS))

    def descend(carry: tuple, _: None) -> tuple[tuple, Array]:
        weights, state = carry
        value, gradient = jax.value_and_grad(loss)(weights, TRAINING)
        change, state = optimiser.update(gradient, state)
        scores = jnp.array([value, loss(weights, UNSEEN)])
        return (optax.apply_updates(weights, change), state), scores

    start = [*jax.random.normal(jax.random.key(0), (2, WIDTH)), jnp.zeros((3, WIDTH))]
    (weights, _), losses = jax.lax.scan(descend, (start, optimiser.init(start)), length=STEPS)
    return weights, losses


def onshore(site: jaxibl.Site) -> Array:
    """The west wind at 40 m."""
    return site.winds(INLAND, 0, 40, directions=[270], only=["speed"]).speed[:, 0]


def compute() -> Result:
    weights, losses = train()
    model = jaxibl.with_closure(Partial(network, weights))
    coast = jaxibl.Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.02, params=jaxibl.DEFAULT)
    winds = {"the paper's closure": onshore(coast), "network": onshore(coast.replace(model=model))}
    return Result(model, losses, winds)


def show(result: Result) -> Figure:
    figure = Figure(figsize=(8, 2.7), layout="constrained")
    training, closure, site = figure.subplots(1, 3)
    training.plot(result.losses, label=["set A, trained on", "set B, unseen"])
    training.set(xlabel="Step of the descent", ylabel="Loss", ylim=0)

    strength = np.linspace(-5, 5, 101)
    assert result.model.closure
    learned = result.model.closure(strength)
    for name, label in {"gamma": r"$\gamma$", "a1": "$A_1$", "beta": r"$\beta$"}.items():
        closure.plot(strength, learned[name], label=label)
    closure.set(xlabel=r"$M = \ln(z_{02}/z_{01})$", ylabel="What the network learned")

    for label, wind in result.winds.items():
        site.semilogx(INLAND, wind, label=label)
    site.set(xlabel="Distance inland (m)", ylabel="Onshore wind at 40 m (m/s)")
    for axes in figure.axes:
        axes.legend()
    return figure
