"""Large results as lazy datasets, whose blocks Dask computes in threads or on a cluster."""

import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import dask.array
import numpy as np
import xarray
from numpy.typing import DTypeLike, NDArray

BlockFunction = Callable[[slice, slice], Mapping[str, NDArray[Any]]]


class Layer(NamedTuple):
    """A variable's type, and the sizes of its dimensions behind the rows and columns."""

    dtype: DTypeLike
    sizes: Mapping[str, int] = {}


def in_blocks(
    function: BlockFunction, chunks: Mapping[str, tuple[int, ...]], layers: Mapping[str, Layer]
) -> xarray.Dataset:
    """Return a lazy dataset whose blocks are `function(rows, columns)`.

    The function may run in another process, so it must be picklable, and open its own files.

    Args:
        function: Takes a block's slices, and returns its array for each of the `layers`.
        chunks: The names of the rows' and the columns' dimension, each with its blocks' sizes.
        layers: The variables.

    >>> def block(rows, columns):
    ...     return {"sum": np.mgrid[rows, columns].sum(axis=0)}
    >>> in_blocks(block, {"y": (1, 1), "x": (2, 1)}, {"sum": Layer(int)})["sum"].values.tolist()
    [[0, 1, 2], [1, 2, 3]]
    """
    fields = [(name, dtype, tuple(sizes.values())) for name, (dtype, sizes) in layers.items()]
    record = np.dtype(fields)
    records = dask.array.map_blocks(
        partial(_records, record),
        dask.delayed(function, traverse=False),  # A cluster sends it to each worker only once.
        chunks=tuple(chunks.values()),
        meta=np.empty((0, 0), record),
        name=f"jaxibl-{uuid.uuid4().hex}",
    )
    return xarray.Dataset(
        {name: ((*chunks, *layer.sizes), records[name]) for name, layer in layers.items()}
    )


def _records(record: np.dtype, function: BlockFunction, block_info: Any = None) -> NDArray[Any]:
    """A block with all its variables in one array, so that Dask computes them together."""
    place = block_info[None]
    records = np.empty(place["chunk-shape"], record)
    arrays = function(*(slice(*ends) for ends in place["array-location"]))
    for name in record.names or ():
        records[name] = arrays[name]
    return records
