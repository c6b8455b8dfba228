"""The points in a GIS file, such as GeoJSON, KML or a shapefile, which pyogrio reads."""

import struct
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.projections import WGS84, parse_crs, transform
from jaxibl.notes import note, warn
from jaxibl.tables.headings import name_key
from jaxibl.tables.records import read_text

_POINT, _MULTIPOINT = b"\1\1\0\0\0", b"\1\4\0\0\0"  # how each starts in WKB
_NAMES = {"name", "id", "label"}  # These do not tell apart the points of one feature.


def read_features(path: Path, positions: Collection[str], chosen: list[Option]) -> pd.DataFrame:
    """The attributes of the `chosen` layers' points, whose places replace any `positions`."""
    try:
        import pyogrio
    except ImportError:
        raise InputError(f'{path} needs pyogrio: install the extra "gis" of jaxibl') from None
    try:
        names = pyogrio.list_layers(path.resolve())[:, 0]
        layers = [
            pyogrio.raw.read(path.resolve(), name, force_2d=True, datetime_as_string=True)
            for name in names
        ]
    except RuntimeError as error:
        raise InputError(f"cannot read {path} as a GIS file: {error}") from None
    count = sum(len(layer[2]) for layer in layers if layer[2] is not None)
    if path.suffix.lower().endswith("json") and read_text(path).count('"geometry"') > count:
        raise InputError(f'{path}: some features cannot be read; each needs "type": "Feature"')
    frames, stale = {}, set(map(name_key, positions))
    for layer, (about, _, shapes, fields) in zip(names, layers, strict=True):
        points = [_points(shape or b"") for shape in (() if shapes is None else shapes)]
        if others := points.count([]):
            note(f"{path}: {others} feature(s) are no points, and are left out")
        if rows := [row for row, own in enumerate(points) for _ in own]:
            x, y = np.transpose([point for own in points for point in own])
            at = transform(parse_crs(about["crs"]), WGS84, x, y)
            named = zip(about["fields"], fields, strict=True)
            unused = stale | _NAMES if len(set(rows)) < len(rows) else stale
            columns = {name: cells[rows] for name, cells in named if name_key(name) not in unused}
            axes = ("longitude", "latitude") if about["crs"] else ("x", "y")
            frames[layer] = pd.DataFrame(columns | dict(zip(axes, at, strict=True)))
    if not frames:
        raise InputError(f"{path} holds no points")
    frame = pd.concat([frames[n] for n in _layers(path, list(frames), chosen)], ignore_index=True)
    frame = frame.loc[:, (frame.notna() & (frame != "")).any()]  # KML has many empty fields.
    frame.attrs["source"] = str(path)
    return frame


def _points(shape: bytes) -> list[tuple[float, ...]]:
    """The x and y of a point, or of each point in a set. Any other shape has none."""
    points = shape[9:] if shape.startswith(_MULTIPOINT) else shape
    return list(struct.iter_unpack("<5x2d", points)) if points.startswith(_POINT) else []


def _layers(path: Path, names: list[str], chosen: list[Option]) -> list[str]:
    """The layers to read. Several may be alternatives, but KML's are only its folders."""
    for choice in chosen:
        if set(wanted := choice.value.split(",")) <= set(names) and choice.take():
            return wanted
    if names[1:]:
        problem = f"{path} has points in the layers {' and '.join(map(quoted, names))}"
        if not path.suffix.lower().startswith(".km"):
            raise InputError(problem, "; choose one or several with ", Option("sheet", "NAME,..."))
        warn(problem, ", which are read as one layout; choose with ", Option("sheet", "NAME,..."))
    return names
