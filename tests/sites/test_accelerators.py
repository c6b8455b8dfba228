"""What an accelerator would be given. None is needed, and none of this shows that one runs it."""

import re

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxibl import Site
from jaxibl.core import batches
from jaxibl.resource import Mast, PowerCurve, Stability, carry, summarise

AXIS = np.arange(-1950.0, 2000, 100)


def winds(site, x):
    result = site.winds(x, 0, 100, diameter=120)
    return result.rotor_speed.mean() + result.shear.mean(), result


def yields(site, x):
    speed = np.random.default_rng(0).weibull(2, 500) * [[6], [7]]
    direction = np.linspace(0, 360, 500)
    mast = Mast.from_records(0, 0, speed={40: speed[0], 80: speed[1]}, direction=direction)
    curve = PowerCurve.from_table([3, 12, 25], [0, 3000, 3000])
    wind = carry(site, mast, x, 0, 100, stability=Stability("fitted"))
    overall, by_sector = wind.map(summarise, curve)
    return overall["gross_yield"].mean(), (overall, by_sector, wind.shear)


@pytest.mark.slow
@pytest.mark.parametrize("function", [winds, yields])
def test_cuda_gets_no_coarse_product_and_no_call_to_the_host(function):
    with jax.enable_x64(False):  # in float32, a GPU's default product has only ten bits
        cover = np.random.default_rng(0).integers(2, size=(40, 40))
        site = Site.from_classes(cover, {0: 0.03, 1: 1.0}, x=AXIS, y=AXIS, d={1: 14})
        traced = jax.jit(jax.grad(function, (0, 1), has_aux=True)).trace(site, AXIS[:3])
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    products = re.findall(r"stablehlo\.(?:dot_general|dot|convolution)\b.*", text)
    assert len(products) > 5 and all(product.count("HIGHEST") == 2 for product in products)
    assert not re.search(r"callback|stablehlo\.(send|recv|infeed|outfeed)\b", text)


def test_an_accelerator_gets_large_batches_and_keeps_their_results(monkeypatch):
    rows, calls = np.arange(200.0), []
    assert batches.batch_size(3) == 3
    monkeypatch.setattr(batches, "on_cpu", lambda: False)
    monkeypatch.setattr(jax, "device_get", lambda _: pytest.fail("a batch came back to the host"))
    size = batches.batch_size(3)
    result = batches.in_batches(
        jax.jit(lambda a, k: k * a),
        rows,
        size,
        2.0,
        progress=lambda *at: calls.append(at),
        on_device=True,
    )
    assert isinstance(result, jax.Array) and calls == [(192, 200), (200, 200)]
    assert_allclose(result, 2 * rows)


@pytest.mark.slow
def test_a_site_gives_the_same_winds_in_an_accelerators_batches(monkeypatch):
    site = Site.from_edge((0, 0), 270, z0_beyond=2e-4, z0=0.03, model="wasp")

    def speedups():
        calls = []
        x, mast = np.linspace(0, 5000, 900), (1000, 0, 10)
        result = site.speedups(x, 0, 100, mast=mast, progress=lambda *at: calls.append(at))
        return result.speedup, len(calls)

    expected, batches_on_cpu = speedups()
    monkeypatch.setattr(batches, "on_cpu", lambda: False)
    monkeypatch.setattr(batches, "_LARGER", 4)  # the real batch would keep a CPU busy for long
    found, count = speedups()
    assert (batches_on_cpu, count) == (3, 1)
    assert_allclose(found, expected, rtol=1e-12)
