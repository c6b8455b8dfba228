"""Made-up masts: over uniform grass by Monin-Obukhov similarity, and as a logger gives them."""

from functools import cache

import numpy as np
from scipy.integrate import quad
from scipy.signal import lfilter

from jaxibl.resource import Mast, PowerCurve, Series

Z0, KAPPA = 0.03, 0.4
COUNT = 1200


def phi_m(zeta):
    if zeta < 0:
        return (1 - 20 * zeta) ** -0.25
    return 1 + zeta * (1 + 2 / 3 * np.exp(-0.35 * zeta) * (6 - 0.35 * zeta))


def phi_h(zeta):
    if zeta < 0:
        return (1 - 16 * zeta) ** -0.5
    return 1 + zeta * (np.sqrt(1 + 2 * zeta / 3) + 2 / 3 * np.exp(-0.35 * zeta) * (6 - 0.35 * zeta))


@cache
def rise(phi, low, high, s):
    """∫ φ(z s) dz/z."""
    return quad(lambda log_z: phi(np.exp(log_z) * s), np.log(low), np.log(high))[0]


class Weather:
    """Records whose lighter winds are further from neutral, in either direction."""

    def __init__(self, stratified=True):
        random = np.random.default_rng(0)
        self.direction = random.uniform(0, 360, COUNT)
        self.u_star = 0.1 + 0.35 * random.weibull(2, COUNT)
        s = np.clip(random.normal(0.5, 1, COUNT) * 5e-4 / self.u_star**2, -0.04, 0.03)
        self.s = np.round(s * stratified, 4)

    def speed(self, z):
        return self.u_star / KAPPA * np.array([rise(phi_m, Z0, z, s) for s in self.s])

    def temperature(self, low, high, mean=285.0):
        theta_star = self.s * self.u_star**2 * mean / (KAPPA * 9.80665)
        change = theta_star / KAPPA * np.array([rise(phi_h, low, high, s) for s in self.s])
        change -= 0.0098 * (high - low)
        return {low: mean - change / 2, high: mean + change / 2}

    def mast(self, *heights, **more):
        more.setdefault("speed", {z: self.speed(z) for z in heights})
        return Mast.from_records(0, 0, **{"direction": self.direction, **more})


CURVE = PowerCurve.from_table([3, 4, 6, 12, 14, 25], 1e3 * np.array([0, 90, 480, 2950, 3000, 3000]))


def logger_series(seed=0, count=8760, minutes=60, exponent=0.2):
    """Persistent winds at 60 and 80 m, with a stronger winter and a westerly bias."""
    random = np.random.default_rng(seed)
    east, north = lfilter([1.7], [1, -0.95], random.normal(size=(2, count)))
    time = np.datetime64("2030-01-01T00:00") + np.arange(count) * np.timedelta64(minutes, "m")
    season = 1 + 0.15 * np.cos(2 * np.pi * np.arange(count) * minutes / 525_600)
    top = season * np.hypot(east - 2, north)
    low = top * 0.75 ** random.normal(exponent, 0.04, count)
    direction = np.rad2deg(np.arctan2(east - 2, north)) % 360
    return Series({60: low.round(2), 80: top.round(2)}, direction.round(1), time)


def yield_of(speed, weights=None):
    """In MWh, record by record."""
    power = np.interp(speed, CURVE.speed, CURVE.power, left=0, right=0)
    return np.average(power, weights=weights) * 8766e-6


def serious(mast):
    return " ".join(finding.text for finding in mast.findings if finding.serious)
