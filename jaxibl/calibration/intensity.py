"""The IBL height from measured or simulated profiles of turbulence intensity."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxibl.core.labels import paired

__all__ = ["ibl_height"]


def ibl_height(
    z: ArrayLike, intensity: ArrayLike, upstream_intensity: ArrayLike, threshold: float = 0.1
) -> NDArray[np.float64]:
    """Height at which the turbulence intensity comes back to within `threshold` of upstream.

    This is the criterion of Mondal & Ghaisas. Noise crosses a threshold many times, so lone
    outliers are removed first, and the result is the lowest crossing above which the profile stays
    mostly within the threshold, up to twice that height. Differences farther up, as at the edge of
    a growing boundary layer, play no part.

    Args:
        z: Heights above the ground along the last axis, in any order and any unit.
        intensity: σu/u behind the step at those heights. Leading axes are stations. NaN is a gap.
        upstream_intensity: The same ahead of the step. The three arrays broadcast.
        threshold: The relative difference that marks the top of the layer.

    Returns:
        One height a station, interpolated between levels. It is NaN where the profile does not
        contain the top of the layer: where it differs from upstream nowhere, or all the way up.

    >>> float(ibl_height([10, 20, 30, 40], [0.14, 0.12, 0.10, 0.10], 0.10).round(6))
    25.0
    """
    if not 0 < threshold < np.inf:
        raise ValueError(f"threshold must be a positive fraction such as 0.1, not {threshold}")
    paired(z=z, intensity=intensity, upstream_intensity=upstream_intensity)
    if "z" in tuple(getattr(intensity, "dims", ()))[:-1]:
        raise ValueError("the dimension 'z' must be the last of intensity; transpose it")
    arrays: list[NDArray[np.float64]] = [
        np.ma.filled(np.ma.asarray(a, dtype=float), np.nan)
        for a in (z, intensity, upstream_intensity)
    ]
    try:
        heights, behind, ahead = np.broadcast_arrays(*arrays)
    except ValueError:
        raise ValueError(
            "z, intensity and upstream_intensity must have height as their last axis and "
            f"broadcast, but their shapes are {', '.join(str(a.shape) for a in arrays)}"
        ) from None
    if arrays[0].ndim == 0 or arrays[0].shape[-1] < 2:
        raise ValueError("z must hold at least two heights along its last axis")
    for name, array in zip(("z", "intensity", "upstream_intensity"), arrays, strict=True):
        if np.any(array < 0):
            raise ValueError(f"{name} must not be negative; mark a gap with NaN")

    with np.errstate(divide="ignore", invalid="ignore"):
        change = (behind / ahead - 1) / threshold
    result = np.empty(heights.shape[:-1])
    for station in np.ndindex(result.shape):
        result[station] = _top_of_layer(*_tidy(heights[station], change[station]))
    return result


def _tidy(z: NDArray, change: NDArray) -> tuple[NDArray, NDArray]:
    """Sort a profile upwards, drop its gaps, average repeated heights and remove outliers."""
    known = np.isfinite(z) & np.isfinite(change)
    z, level = np.unique(z[known], return_inverse=True)
    change = np.bincount(level, change[known]) / np.bincount(level)
    # A running median leaves a monotonic profile exactly as it is.
    change[1:-1] = np.median([change[:-2], change[1:-1], change[2:]], axis=0)
    return z, change


def _top_of_layer(z: NDArray, change: NDArray) -> float:
    """The lowest height at which |change| falls below one for good."""
    excess = np.minimum(np.abs(change), 2) - 1  # capped, so that no one level outweighs the rest
    for k in np.flatnonzero((excess[:-1] > 0) & (excess[1:] <= 0)):
        end = max(int(np.searchsorted(z, 2 * z[k], side="right")), k + 4)
        if np.cumsum(excess[k + 1 : end]).max() <= 0:
            share = (change[k] - np.sign(change[k])) / (change[k] - change[k + 1])
            return float(z[k] + share * (z[k + 1] - z[k]))
    return np.nan
