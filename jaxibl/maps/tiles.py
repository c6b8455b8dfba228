"""A map's values as a site's tiles: checked, turned into z0 or classes, and only then averaged."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.land_cover import Classes
from jaxibl.maps.rasters import Floats, Layout
from jaxibl.maps.tiling import Lattice, MapOnPlane
from jaxibl.notes import note, warn
from jaxibl.sites import Tile
from jaxibl.sites.blending import Blending, blended
from jaxibl.sites.build import HIGHEST_D, HIGHEST_Z0, WATER_Z0
from jaxibl.tables.headings import metres_in

_NO_UNIT = ("", "1", "-", "none", "unknown")
_ROUGHEST_LANDSCAPE = 3.0  # m: the z0 of a city's centre
_CLASSES, _UNIT, _TREE_HEIGHT = Option("classes"), Option("unit"), Option("tree_height")
_ADVICE = "; give each code's z0 with ", _CLASSES, ", or if they are z0, their unit with ", _UNIT


def z0_tiles(
    view: MapOnPlane, lattices: list[Lattice], unit: str | None, blending: Blending
) -> list[Tile]:
    """The blended z0 of each cell. `unit` replaces the file's, and vouches for it."""
    raster = view.raster
    size = unit_size(raster, 0, unit)
    if not unit and size == 1:
        widest = view.strips(lattices[-1]._replace(samples=1))
        refuse_codes_given_as_z0(raster, np.concatenate([strip[0, :, :, 0] for strip in widest]))
    return [_z0_tile(view, lattice, size, blending) for lattice in lattices]


def class_tiles(
    view: MapOnPlane, lattices: list[Lattice], classes: Classes
) -> tuple[list[Tile], dict[int, Any]]:
    """Each cell's code, or the share of each class in it, and the z0 of the classes that occur."""
    raster, table = view.raster, np.array(sorted(classes.z0), float)
    class_d = _class_displacements(classes)
    if len(raster.units) > 1 and classes.trees:
        raise InputError(_TREE_HEIGHT, f" cannot be used: {raster.path} holds displacement heights")
    if len(raster.units) > 1 and np.nansum(class_d):
        warn(f"{raster.path} holds displacement heights, so the classes' are not used")
    read = [
        (lattice, *found)
        for lattice in lattices
        if (found := _class_samples(view, lattice, classes, coarsest=lattice is lattices[-1]))
    ]
    used = np.unique(np.concatenate([np.unique(cells) for _, cells, _ in read]))
    if not (used := used[used < table.size]).size:
        raise InputError(f"{raster.path} holds nothing but no-data here")
    if classes.trees and not np.isin(table[used], classes.trees).any():
        raise InputError(_TREE_HEIGHT, f" has no effect: {raster.path} holds no trees here")
    displaced = len(raster.units) > 1 or class_d[used].any()
    tiles = [
        Tile(_codes_or_shares(cells, table, used), *at.centres(), d if displaced else None)
        for at, cells, d in read
    ]
    return tiles, {int(code): classes.z0[int(code)] for code in table[used]}


def roughness_tile(
    view: MapOnPlane,
    lattice: Lattice,
    classes: Classes | None,
    unit: str | None,
    blending: Blending,
    coarsest: bool,
) -> Tile | None:
    """The blended z0 of each cell, of a map of either kind that has already been checked.

    Of land cover, a lattice that is all no-data gives None, unless it is the `coarsest`.
    """
    if classes is None:
        return _z0_tile(view, lattice, unit_size(view.raster, 0, unit), blending)
    if not (found := _class_samples(view, lattice, classes, coarsest)):
        return None
    index, d = found
    table = np.log([*(float(classes.z0[code]) for code in sorted(classes.z0)), np.nan])
    log_z0 = blended(lambda a: _mean(a.astype(np.float32)[index]), table, lattice.cell, blending)
    return Tile(np.exp(log_z0), *lattice.centres(), d)


def _z0_tile(view: MapOnPlane, lattice: Lattice, unit_size: float, blending: Blending) -> Tile:
    raster, z0, d, has_water = view.raster, [], [], False
    for strip in view.strips(lattice):
        values = strip[0] * unit_size
        check_z0(raster, values)
        has_water |= bool((values == 0).any())
        log_z0 = np.log(np.where(values == 0, WATER_Z0, values))
        z0.append(np.exp(blended(_mean, log_z0, lattice.cell, blending)))
        d += [_displacement(raster, layer, np.isnan(values)) for layer in strip[1:]]
    if has_water:
        note(f"{raster.path}: cells with z0 = 0 are taken as water, {WATER_Z0} m")
    return Tile(np.concatenate(z0), *lattice.centres(), _joined_displacements(d))


def _class_samples(
    view: MapOnPlane, lattice: Lattice, classes: Classes, coarsest: bool
) -> tuple[Any, Floats | None] | None:
    """Return index[row, column, sample] into the sorted codes, and each cell's displacement.

    A lattice that is all no-data gives None if a coarser one knows the nearest cell.
    """
    raster, table = view.raster, np.array(sorted(classes.z0), float)
    class_d = _class_displacements(classes)
    no_data = classes.no_data if classes.sea is None else (*classes.no_data, 0)
    index, d, filled = [], [], False
    for strip in view.strips(lattice):
        codes = strip[0]
        if raster.nodata in classes.z0 and (blank := np.isnan(codes)).any():
            codes, filled = np.where(blank, raster.nodata, codes), True
        codes = np.where(np.isin(codes, no_data), np.nan, codes)
        index.append(class_indices(raster, codes, table))
        if len(strip) > 1:
            d.append(_displacement(raster, strip[1], np.isnan(codes)))
        elif np.nansum(class_d):
            d.append(_mean(class_d[index[-1]]))
    if filled:
        note(f"{raster.path}: its no-data, {raster.nodata:g}, is taken as that class")
    cells = np.concatenate(index)
    if not coarsest and (cells == table.size).all():
        return None
    if classes.sea is not None:
        _fill_open_sea(cells, int(np.searchsorted(table, classes.sea)), table.size)
    return cells, _joined_displacements(d)


def _class_displacements(classes: Classes) -> Floats:
    """In the order of the codes, and then NaN for no-data."""
    return np.array([*(classes.d.get(code, 0.0) for code in sorted(classes.z0)), np.nan])


def _fill_open_sea(index: Any, water: int, no_data: int) -> None:
    """Make water of the no-data cells in index[row, column, sample] that lie nearest to water.

    Where no cell at all is known, there is no coast within reach, so all of them are water.
    """
    from scipy.ndimage import distance_transform_edt

    blank = (index == no_data).all(axis=-1)
    if blank.any() and not blank.all():
        nearest = distance_transform_edt(blank, return_distances=False, return_indices=True)
        is_water: Any = np.isin(index, (water, no_data)).all(axis=-1)
        blank &= is_water[tuple(nearest)]
    index[blank] = water


def class_indices(raster: Layout, codes: Floats, table: Floats) -> Any:
    """Each code's place in the table; for no-data, one past its end."""
    index = np.searchsorted(table, codes)
    missing = np.unique(codes[(np.r_[table, np.nan][index] != codes) & ~np.isnan(codes)])
    if missing.size:
        listed = ", ".join(f"{code:g}" for code in missing[:12])
        more = f" and {missing.size - 12} more" if missing.size > 12 else ""
        hint = "; resample codes by the nearest cell, or leave out ", _CLASSES, " for a map of z0"
        problem = f"{raster.path}: the table gives no z0 for class {listed}{more}"
        raise InputError(problem, *(hint if (missing % 1).any() else ()))
    return index.astype(np.min_scalar_type(table.size))


def _codes_or_shares(index: Any, table: Floats, used: Iterable[int]) -> Any:
    if index.shape[-1] == 1:
        return np.r_[table, np.nan][index[..., 0]]
    return np.stack([(index == i).mean(axis=-1, dtype=np.float32) for i in used], axis=-1)


def _mean(samples: Floats) -> Floats:
    """The mean over the last axis of what is not NaN."""
    mean = np.einsum("...s->...", samples) / samples.shape[-1]  # `sum` is slow on a short axis.
    with_gaps = samples[gaps := np.isnan(mean)]
    count = np.count_nonzero(~np.isnan(with_gaps), axis=-1)
    mean[gaps] = np.nansum(with_gaps, axis=-1) / np.where(count, count, np.nan)
    return mean


def _joined_displacements(strips: list[Floats]) -> Floats | None:
    return np.fmax(np.concatenate(strips), 0) if strips else None  # This turns NaN into 0.


def unit_size(raster: Layout, layer: int, given: str | None = None) -> float:
    """The metres in a layer's unit, or in the `given` one."""
    unit = given or raster.units[layer].strip()
    if (size := 1.0 if unit.lower() in _NO_UNIT else metres_in(unit)) is None:
        problem = f"{raster.path}: {quoted(unit)} is no unit of length, such as m, cm, mm or ft"
        raise InputError(problem, *(() if layer else _ADVICE))
    if size != 1:
        note(f"{raster.path}: {('z0', 'd')[layer]} is converted from {unit} to metres")
    return size


def _displacement(raster: Layout, layer: Floats, no_ground: Any) -> Floats:
    d = layer * unit_size(raster, 1)
    if (bad := d[(d < 0) | (d > HIGHEST_D)]).size:
        raise InputError(
            f"{raster.path}: a displacement height is from 0 to {HIGHEST_D:g} m, but its second "
            f"layer holds {bad[0]:g}; if that marks no-data, declare it as such"
        )
    if (np.isnan(d) & ~no_ground).any():
        warn(f"{raster.path}: where only the displacement height is no-data, it is 0")
    return _mean(np.where(no_ground, np.nan, np.nan_to_num(d)))


def check_z0(raster: Layout, z0: Floats) -> None:
    """Refuse values that are no roughness lengths in metres."""
    if (bad := z0[(z0 < 0) | (z0 > HIGHEST_Z0)]).size:
        problem = f"z0 cannot be {bad[0]:g} m. If that marks no-data, declare it as such"
        raise InputError(f"{raster.path}: {problem}", *_ADVICE)


def refuse_codes_given_as_z0(raster: Layout, values: Floats) -> None:
    """Refuse what looks like codes or a mask, even if resampling has blurred their borders.

    Blurring leaves whole numbers wherever the map is even, while real roughness has even patches
    of fractions too, or else hardly any whole numbers.
    """
    land = values[values > 0]
    if not land.size or (values < 0).any():
        return
    corner = values[:-1, :-1]
    even = corner[(corner == values[1:, :-1]) & (corner == values[:-1, 1:])]
    patches = np.unique(even if (land % 1).any() else values[values >= 0])
    whole = not (patches % 1).any() and np.mean(land % 1 == 0) > 0.5
    if whole and patches.tolist() == [0, 1]:
        problem = "its cells are 0 or 1, like a mask"
    elif whole and (patches > 1).any():
        problem = "its cells are whole numbers, like land-cover codes"
    elif np.median(land) > _ROUGHEST_LANDSCAPE or (land.min() >= 1 and land.max() > 2):
        problem = f"its cells run from {land.min():.3g} to {land.max():.3g}, like resampled codes"
    else:
        return
    raise InputError(f"{raster.path}: {problem} and unlike z0 in metres", *_ADVICE)
