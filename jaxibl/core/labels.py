"""The rule for labelled arrays: their labels must agree with the way that they broadcast.

jaxibl pairs arrays as NumPy does, by position from the last axis. A `DataArray` or a pandas object
says what its axes are, so a pairing that contradicts it is refused. Neither library is imported.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

R = TypeVar("R")

_ADVICE = (
    "Arrays are paired by position here. Line them up with xarray.align and xarray.broadcast, "
    "or use jaxibl.xarray, which pairs them by name; .to_numpy() drops the labels."
)


class Axis(NamedTuple):
    """An axis of the argument `owner`: its dimension's name and its pandas index, if it has any."""

    owner: str
    size: int
    name: Any = None
    index: Any = None


Axes = dict[int, list[Axis]]
"""The labelled axes that meet at each place: −1 is the last."""


def axes_of(owner: str, value: Any) -> list[Axis]:
    """The axes of a `DataArray`, a `Series` or a `DataFrame`; none for anything else."""
    if isinstance(dims := getattr(value, "dims", None), tuple):
        indexes = getattr(value, "indexes", {})
        return [Axis(owner, n, d, indexes.get(d)) for d, n in zip(dims, value.shape, strict=True)]
    if hasattr(value, "iloc"):
        return [Axis(owner, len(index), None, index) for index in value.axes]
    return []


def paired(result: Any = None, /, *, lists: tuple[str, ...] = (), **values: Any) -> Axes:
    """Return the labelled axes of values that broadcast, or refuse labels that disagree.

    Args:
        result: What the values broadcast against too, if `with_axes` gave it labels.
        lists: The arguments whose last axis is their own, such as the edges of a transect.
        **values: The arguments by name. Plain arrays pair by position.
    """
    known: Axes = {place: list(axes) for place, axes in getattr(result, "_axes", {}).items()}
    plain = {}
    for owner, value in values.items():
        if not (axes := axes_of(owner, value)) and owner not in lists:
            plain[owner] = value
        axes = axes[:-1] if owner in lists else axes
        for place, axis in enumerate(axes, -len(axes)):
            if axis.size != 1:
                _check_axis(axis, place, known)
                known.setdefault(place, []).append(axis)
    if known:
        for owner, value in plain.items():
            _check_plain(owner, value, known)
    return known


def with_axes(result: R, axes: Axes) -> R:
    """Let a result remember its inputs' labels, so that its methods can check their arguments.

    They are no part of the pytree, so they cause no compiling, and `jit` or `vmap` drops them.
    """
    if axes:
        object.__setattr__(result, "_axes", axes)
    return result


def along(template: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `DataArray`s out by name along the dimensions of the one called `template`.

    The result broadcasts by position. Where names cannot settle it, `paired` decides.
    """
    dims = [axis.name for axis in axes_of(template, values[template])]
    named = {n: v for n, v in values.items() if isinstance(getattr(v, "dims", None), tuple)}
    laid_out = dict(values)
    if all(set(value.dims) <= set(dims) for value in named.values()):
        for name, value in named.items():
            if hasattr(value, "expand_dims") and value.ndim:
                lacking = [dim for dim in dims if dim not in value.dims]
                whole = value.drop_vars(lacking, errors="ignore").expand_dims(lacking)
                laid_out[name] = whole.transpose(*dims)
    paired(**laid_out)
    return laid_out


def same_labels(first: Any, second: Any) -> bool:
    """Whether two indexes are equal, in single precision if one of them was stored so."""
    if "float32" in (str(first.dtype), str(second.dtype)):
        numeric = first.dtype.kind in "fiu" and second.dtype.kind in "fiu"
        return numeric and np.array_equal(np.float32(first), np.float32(second))
    return bool(first.equals(second))


def _check_axis(axis: Axis, place: int, known: Axes) -> None:
    for other_place, others in known.items():
        for other in others:
            if problem := _conflict(axis, other, other_place == place):
                raise ValueError(f"{problem}. {_ADVICE}")


def _conflict(axis: Axis, other: Axis, meet: bool) -> str:
    """Why two axes may not lie as they do, or nothing. They `meet` if broadcasting pairs them."""
    both, named = f"{other.owner} and {axis.owner}", None not in (axis.name, other.name)
    if named and meet and axis.name != other.name:
        return (
            f"the dimension {other.name!r} of {other.owner} would be paired with "
            f"the dimension {axis.name!r} of {axis.owner}"
        )
    if named and not meet and axis.name == other.name:
        return f"{both} have the dimension {axis.name!r} in different places"
    if not meet or axis.index is None or other.index is None:
        return ""
    if same_labels(axis.index, other.index):
        return ""
    if named:
        return f"{both} have different coordinates along {axis.name!r}"
    # Beside a DataArray, the row numbers of a pandas object are no labels.
    counted = any(a.name is None and _counts_rows(a.index) for a in (axis, other))
    if counted and (axis.name, other.name) != (None, None):
        return ""
    return f"{both} have different indexes"


def _counts_rows(index: Any) -> bool:
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _check_plain(owner: str, value: Any, known: Axes) -> None:
    """Refuse a plain list that stands for one labelled axis, but would run along another."""
    if isinstance(value, list | tuple):
        is_list = len(value) > 1 and np.ndim(value[0]) == 0
    else:
        is_list = getattr(value, "ndim", 0) == 1 and len(value) > 1
    if not is_list:
        return

    def stands_for(axis: Axis) -> bool:
        is_index = hasattr(value, "equals") and axis.index is not None
        return axis.name == owner or (is_index and same_labels(axis.index, value))

    places = {place: axis for place, axes in known.items() for axis in axes if stands_for(axis)}
    if places and -1 not in places:
        place, axis = places.popitem()
        raise ValueError(
            f"{owner} would run along the last axis of {axis.owner}, but belongs to "
            f"its axis {place}. {_ADVICE}"
        )
