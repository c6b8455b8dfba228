"""The paper's model in its own dimensional terms, by quadrature, sharing no code with jaxibl.

No root finder is needed: given u*2, the first equation is linear in ln δi, and then the second
is linear in x.
"""

from typing import NamedTuple

import mpmath
import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq


class Flow(NamedTuple):
    x: float
    delta_i: float
    w: float
    velocity: object
    viscosity: object


def closure(params, z01, z02):
    """The arguments of `flow` that follow from a `Params`, as its docstring states them."""
    m = z01 / z02
    line = params.a1_intercept + params.a1_slope * np.minimum(m, params.m_max)
    return {
        "beta": params.beta_scale * np.abs(np.log(m)) ** params.beta_power,
        "a1": line * m**params.a1_rate,
        "gamma": params.gamma * m**params.gamma_rate,
    }


@mpmath.workdps(32)
def flow(u2, z01, z02, beta, a1, u1=1.0, alpha=0.027, a2=0.5, n=0.8, c=1.25, kappa=0.41, gamma=1):
    """The station at which the surface friction velocity is `u2`, worked out to 32 digits."""
    u2, z01, z02, u1, alpha = map(mpmath.mpf, (u2, z01, z02, u1, alpha))
    log = mpmath.log

    def viscosity(z, top):
        base = alpha * top
        xi = (z - base) / (top - base)
        bulge = 2 * float(beta) * xi * (1 - xi) * (u1 * top + u2 * base)
        return kappa * (u2 * base + (u1 * top - u2 * base) * xi + bulge)

    def rise(share):
        def shear(log_z):
            z = mpmath.exp(log_z)
            return z * (u2 + (u1 - u2) * (z - alpha) / (1 - alpha)) ** 2 / viscosity(z, 1)

        return mpmath.quad(shear, [log(alpha), log(share)], method="gauss-legendre")

    top = mpmath.exp((u2 * log(alpha / z02) + u1 * log(z01) + kappa * rise(1)) / (u1 - u2))
    height = top / float(gamma)
    wind = u1 / kappa * log(height / z01)
    w_per_slope = (u1 - u2) / kappa * log(height / z01) + u2 / kappa * log(z02 / z01)
    x = height * (n * wind - a2 * w_per_slope) / (float(a1) * c * u2)

    @mpmath.workdps(32)
    def velocity(z):
        z = mpmath.mpf(z)
        if z >= top:
            return float(u1 / kappa * log(z / z01))
        inner = u2 / kappa * log(min(z, alpha * top) / z02)
        return float(inner + (rise(z / top) if z > alpha * top else 0))

    w = w_per_slope * height / x
    return Flow(float(x), float(height), float(w), velocity, lambda z: float(viscosity(z, top)))


def phi_m(zeta):
    if zeta < 0:
        return (1 - 20 * zeta) ** -0.25
    return 1 + zeta * (1 + 2 / 3 * np.exp(-0.35 * zeta) * (6 - 0.35 * zeta))


def monin_obukhov(z, z0, s):
    """κu/u*, as the integral of φm/z."""
    return quad(lambda log_z: phi_m(s * np.exp(log_z)), np.log(z0), np.log(z))[0]


def stratified(height, z01, z02, s1, s2, z_top, beta, a1, gamma, alpha=0.027, b=1.06, p=6.43):
    """x, u*2/u*1 and the wind κu/u*1 where δi is `height` in stratified air."""
    top = gamma * height

    def wind(z, v):
        def shear(log_z):
            z = np.exp(log_z)
            xi = (z / top - alpha) / (1 - alpha)
            viscosity = (
                v * alpha + (1 - v * alpha) * xi + 2 * beta * (1 + v * alpha) * xi * (1 - xi)
            )
            s = s1 + (s2 - s1) * max(1 - xi, 0) ** (p / v)
            return (v + (1 - v) * xi) ** 2 * phi_m(z * s) / viscosity * z / top

        ends = np.log([alpha * top, z])
        turn = top * (alpha + (1 - alpha) * (1 - (s1 / (s1 - s2)) ** (v / p))) if s1 * s2 < 0 else z
        rise = quad(shear, *ends, points=[np.log(min(turn, z))], limit=200)[0]
        return v * monin_obukhov(alpha * top, z02, s2) + rise

    aloft = monin_obukhov(top, z01, s1)
    v = brentq(lambda v: wind(top, v) - aloft, 1e-3, 0.9 / alpha)
    weight = min(np.log(height / z01) / np.log(height / z02), 1) ** 6
    zeta, c_kappa = height * (s1 + (s2 - s1) * weight), 1.25 * 0.41
    f = (1 - b * zeta) ** 0.25 if zeta < 0 else 1 / (1 + b * zeta * (0.25 + zeta) / (1 + zeta))
    erosion = s1 * max(1 - (max(s2, 0) / s1) ** 2, 0) if s1 > 0 else 0
    growth = (
        a1
        * c_kappa
        * v
        * f
        / (1 + (height * erosion / (c_kappa * v * f)) ** 2 + (height / z_top) ** 4)
    )
    winds = 0.3 * monin_obukhov(height, z01, s1) + 0.5 * v * monin_obukhov(height, z02, s1)
    return height * winds / growth, v, lambda z: wind(z, v)


def rise_by_gauss(v, beta, alpha=0.027):
    """κ [u(δi) − u(δe)]/u*1 for arrays, by Gauss-Legendre in the logarithm of height."""
    total, span = 0, -np.log(v * alpha)
    for node, weight in zip(*np.polynomial.legendre.leggauss(40), strict=True):
        linear = np.exp(span * (node - 1) / 2)  # the viscosity without its bulge
        xi = (linear - v * alpha) / (1 - v * alpha)
        viscosity = linear + 2 * beta * (1 + v * alpha) * xi * (1 - xi)
        total = total + weight / 2 * (v + (1 - v) * xi) ** 2 / viscosity * linear
    return (1 - alpha) * total * span / (1 - v * alpha)
