"""A PyWake site that checks what it is asked. Importing this needs PyWake."""

import warnings
from typing import Any, Self

import numpy as np
import xarray
from autograd.tracer import getval
from py_wake.site import XRSite
from scipy.interpolate import make_interp_spline
from scipy.spatial import KDTree

_METHODS = dict.fromkeys(("x", "y", "h", "ws"), "linear") | {"i": "nearest", "wd": "nearest"}
_SAME_PLACE = 1.0  # m


class ExportedSite(XRSite):
    """An `XRSite` that finds turbines by their position, and bins its climate for any speeds.

    PyWake's own matches turbines by their index, and takes any height for the one that it has.
    """

    ds: xarray.Dataset

    @classmethod
    def of(cls, dataset: xarray.Dataset, directions: Any, turn: float) -> Self:
        """From PyWake's variables on (i) or (x, y, h), wd and ws; by default at `directions`.

        The y axis lies `turn` degrees from the north of the dataset's sectors.
        """
        count = dataset.sizes["wd"]
        if "i" in dataset.dims:
            places = np.c_[dataset.x, dataset.y, dataset.h]
            dataset = dataset.drop_vars(["x", "y", "h"]).assign_coords(i=np.arange(len(places)))
            dataset["initial_position"] = ("i", "axis"), places[:, :2]
            dataset["exported_height"] = "i", places[:, 2]
        elif dataset.sizes["h"] == 1:
            height = dataset.h.item()
            dataset = dataset.squeeze("h", drop=True).assign(exported_height=height)
        # PyWake closes the circle itself only where the sectors' width is exact in binary.
        sectors = np.arange(np.floor(turn / 360 * count), np.ceil((turn / 360 + 1) * count) + 1)
        closed = dataset.isel(wd=sectors.astype(int) % count)
        closed = closed.assign_coords(wd=sectors * 360 / count - turn)
        site = cls(closed, interp_method=_METHODS)
        site.default_wd, site.default_ws = directions, np.asarray(site.default_ws)
        return site

    @property
    def initial_position(self) -> Any:
        return np.asarray(self.ds.initial_position)

    @initial_position.setter
    def initial_position(self, positions: Any) -> None:
        self.ds = self.ds.assign(initial_position=(("point", "axis"), positions))

    def _local_wind(self, localWind: Any, ws_bins: Any = None) -> Any:
        asked, dataset = localWind.coords, self.ds
        if "i" in dataset.dims:
            rows = self._rows(asked)
            dataset = dataset.isel(i=rows).assign_coords(i=np.arange(rows.size))
        if "exported_height" in dataset and "h" in asked:
            wanted, held = np.broadcast_arrays(_plain(asked["h"]), dataset.exported_height.values)
            if (wrong := np.flatnonzero(np.abs(wanted - held) > _SAME_PLACE / 2)).size:
                _warn(
                    f"the wind was exported at a height of {held[wrong[0]]:g} m, and is used "
                    f"unchanged at {wanted[wrong[0]]:g} m; export that height"
                )
        if "P" in dataset and "time" not in asked:
            if "ws" in dataset.P.dims:
                dataset = _binned_for(dataset, _plain(asked["ws"]))
            elif len(asked["ws"]) > 1:
                _warn("this site has no climate of speeds, so a yield is wrong; export weibull=")
        plain = XRSite(dataset.copy(), None, self.interp_method, self.shear, bounds=self.bounds)
        return plain._local_wind(localWind, ws_bins)

    def _rows(self, asked: dict[str, Any]) -> Any:
        """The exported turbine at each place that is asked for."""
        count = self.ds.sizes["i"]
        if "x" not in asked:
            return np.arange(count)
        held = np.c_[self.initial_position, self.ds.exported_height / 1000]  # height breaks ties
        places = np.c_[_plain(asked["x"]), _plain(asked["y"])]
        heights = _plain(asked["h"]) if "h" in asked else np.zeros(len(places))
        rows = KDTree(held).query(np.c_[places, heights / 1000])[1]
        if (lost := np.hypot(*(places - held[rows, :2]).T) > _SAME_PLACE).any():
            x, y = places[lost][0]
            in_order = len(places) == count
            rows = np.where(lost & in_order, np.arange(len(places)), rows)
            _warn(
                f"no wind was exported at x = {x:.10g}, y = {y:.10g}, so it takes that of the "
                f"{'turbine with its index' if in_order else 'nearest turbine'}; export these "
                "places, or a grid"
            )
        return rows


def _binned_for(dataset: xarray.Dataset, speeds: Any) -> xarray.Dataset:
    """The dataset with the probability of the bins around other speeds."""
    own = dataset.ws.values
    if np.array_equal(speeds, own):
        return dataset
    speeds, share = np.unique(speeds), dataset.P.values
    below = np.cumsum(np.insert(share, 0, 0, axis=-1), axis=-1)
    edges = _edges(own)
    below = make_interp_spline(edges, below, 1, axis=-1)(np.clip(_edges(speeds), *edges[[0, -1]]))
    binned = dataset.P.dims, np.diff(below)
    return dataset.drop_dims("ws").assign_coords(ws=speeds).assign(P=binned)


def _edges(speeds: Any) -> Any:
    """The bins reach half way to the next speed; a single one is 1 m/s wide, as in PyWake."""
    half = np.diff(speeds) / 2 if speeds.size > 1 else np.array([0.5])
    return np.r_[speeds[0] - half[0], speeds + np.r_[half, half[-1]][: speeds.size]]


def _plain(values: Any) -> Any:
    """One real number for each point, also while PyWake takes gradients."""
    values = np.real(np.asarray(getval(values)))
    return values.reshape(len(values), -1)[:, 0]


def _warn(message: str) -> None:
    warnings.warn(f"jaxibl: {message}", stacklevel=3)
