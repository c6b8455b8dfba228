"""The covariance of fitted values, from the Jacobian of the weighted residuals."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, ndtri, stdtrit

from jaxibl.calibration.jacobian import Pattern
from jaxibl.calibration.misfit import group_mean
from jaxibl.calibration.observations import Floats

_NEGLIGIBLE = 1e-6


def covariance(
    pattern: Pattern,
    slopes: Floats,
    residuals: Floats,
    stated: Floats,
    size: Floats,
    group: NDArray[np.intp],
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return each block's sandwich covariance, and which unknowns the data leave undetermined.

    Rows are taken to be independent. The covariance holds only for combinations of unknowns
    that the data fix.

    Args:
        pattern, slopes: The Jacobian, whose columns are of comparable scale.
        residuals: At the minimum.
        stated: Each residual's standard deviation, where the data state one; else NaN.
        size: The model's value in each row, weighted as the residual is.
        group: Rows with the same number share one level of noise.
    """
    curvatures, axes = np.linalg.eigh(pattern.gram(slopes))
    seen = curvatures > 1e-13 * curvatures[:, -1:]
    inverse = axes * (seen / np.where(seen, curvatures, 1))[:, None] @ axes.mT
    # A row's degrees of freedom are 1 minus its leverage: 0 if the fit must pass through the row.
    row_freedom = 1 - pattern.quadratic(slopes, inverse)

    has_sigma = ~np.isnan(stated)
    group = 2 * group + has_sigma
    freedom = np.bincount(group, row_freedom).astype(float)[group]
    excess = _scatter(residuals / stated, freedom, group)  # enlarges a stated sigma, never cuts it
    estimated = _estimated_variance(residuals, size, freedom, group)
    variance = np.where(has_sigma, stated**2 * np.maximum(excess, 1), estimated)

    def sandwich(variance: Floats) -> Floats:
        return inverse @ pattern.gram(slopes, variance) @ inverse

    unchecked = ~has_sigma & (freedom < _NEGLIGIBLE)  # nothing tells how noisy these rows are
    undetermined = np.sum(axes**2 * seen[:, None], axis=2) < 1 - _NEGLIGIBLE
    undetermined |= np.einsum("bii->bi", sandwich(unchecked.astype(float)) - 1e-12 * inverse) > 0
    return sandwich(np.where(unchecked, 0, variance)), undetermined


def has_structure(
    residuals: Floats, group: NDArray[np.intp], x: Floats, z: Floats
) -> NDArray[np.bool_]:
    """For each group's number, whether its residuals vary too smoothly to be independent noise.

    This is von Neumann's test of successive differences, up each profile and then along x, with
    one false alarm in a thousand fits. It needs about twelve rows in a group to find anything.
    """
    order = np.lexsort((z, x, group))
    residuals, group = residuals[order], group[order]
    rows, squares = np.bincount(group), np.bincount(group, residuals**2)
    jumps = np.bincount(group[1:], np.diff(residuals) ** 2 * (np.diff(group) == 0), len(rows))
    correlation = 1 - jumps / (2 * squares + 1e-300) - 1 / np.maximum(rows, 1)
    limit = -ndtri(1e-3 / np.count_nonzero(rows))
    return (correlation * np.sqrt(rows) > limit) & (squares > 1e-8 * rows)


def _estimated_variance(
    residuals: Floats, size: Floats, freedom: Floats, group: NDArray[np.intp]
) -> Floats:
    """Constant noise and noise in proportion to the value, averaged by their likelihoods.

    Student's t widens the result for few rows, so that ± 1.96 errors stays a 95 % interval.
    """
    square = size**2 + 1e-4 * _mean(size**2, group) + 1e-30
    shape = square / np.exp(_mean(np.log(square), group))  # with a geometric mean of 1
    constant = _scatter(residuals, freedom, group) + 1e-300
    proportional = _scatter(residuals / np.sqrt(shape), freedom, group) + 1e-300
    share = expit(freedom / 2 * (np.log(constant) - np.log(proportional)))
    widening = stdtrit(np.maximum(freedom, 1), 0.975) / ndtri(0.975)
    return (share * proportional * shape + (1 - share) * constant) * widening**2


def _scatter(residuals: Floats, freedom: Floats, group: NDArray[np.intp]) -> Floats:
    """Each row's group's sum of squares, per degree of freedom."""
    return np.bincount(group, residuals**2)[group] / np.maximum(freedom, _NEGLIGIBLE)


def _mean(values: Floats, group: NDArray[np.intp]) -> Floats:
    return group_mean(values, group, np.full(len(group), True))
