"""The points in a GIS file, such as GeoJSON, KML or a shapefile, which pyogrio reads."""

import struct
from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd

from jaxibl.errors import InputError
from jaxibl.maps.projections import WGS84, parse_crs, transform
from jaxibl.notes import note
from jaxibl.tables.headings import name_key
from jaxibl.tables.records import read_text

_POINTS = (b"\1\1\0\0\0", b"\1\4\0\0\0\1\0\0\0")  # How a point starts in WKB, and a set of one.


def read_features(path: Path, positions: Collection[str]) -> pd.DataFrame:
    """The attributes of the points in all layers. Their places replace any `positions` there."""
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
    frames, stale = [], set(map(name_key, positions))
    for about, _, shapes, fields in (layer for layer in layers if layer[2] is not None):
        rows = [row for row, shape in enumerate(shapes) if shape and shape.startswith(_POINTS)]
        if len(rows) < len(shapes):
            note(f"{path}: {len(shapes) - len(rows)} feature(s) are no points, and are left out")
        if rows:
            x, y = np.transpose([struct.unpack("<2d", shapes[row][-16:]) for row in rows])
            at = transform(parse_crs(about["crs"]), WGS84, x, y)
            named = zip(about["fields"], fields, strict=True)
            columns = {name: cells[rows] for name, cells in named if name_key(name) not in stale}
            axes = ("longitude", "latitude") if about["crs"] else ("x", "y")
            frames.append(pd.DataFrame(columns | dict(zip(axes, at, strict=True))))
    if not frames:
        raise InputError(f"{path} holds no points")
    frame = pd.concat(frames, ignore_index=True)
    frame = frame.loc[:, (frame.notna() & (frame != "")).any()]  # KML has many empty fields.
    frame.attrs["source"] = str(path)
    return frame
