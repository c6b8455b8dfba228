"""The roughness and displacement height of land-cover classes: presets, and users' tables."""

import csv
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from jaxibl import datasets
from jaxibl.core.batches import is_traced
from jaxibl.errors import InputError, Option, quoted
from jaxibl.maps.rasters import D_NAMES, Z0_NAMES, Floats
from jaxibl.sites.build import HIGHEST_D, HIGHEST_Z0, WATER_Z0
from jaxibl.tables.numerals import is_number
from jaxibl.tables.options import Keywords, TableOptions
from jaxibl.tables.records import read_text
from jaxibl.tables.table import Table, read_table

Rows = Iterable[tuple[int, str, float, float]]  # code, name, z0 and d

PRESETS = ("worldcover", "corine")

_CODE_NAMES = ("class", "code", "id", "value", "land_cover", "grid_code", "class_code")
_LABEL_NAMES = ("name", "description", "desc", "label", "cover", "class_name")
_WORLDCOVER = {10, 20, 30, 40, 50, 60, 70, 80, 90, 95, 100}
_WORLDCOVER_WATER = 80
_Z0_OF_TREES, _D_OF_TREES = 0.1, 2 / 3  # shares of their height, as in DTU's Global Wind Atlas 4
_NO_DATA = re.compile(r"\s*no[ _-]?data", re.IGNORECASE)


@dataclass(frozen=True)
class Classes:
    """Each code's z0, displacement height and name, and the codes that stand for no-data.

    `trees` holds the codes whose z0 and displacement come from a given height of the trees.
    """

    z0: Mapping[int, Any]
    d: Mapping[int, float] = field(default_factory=dict)
    names: Mapping[int, str] = field(default_factory=dict)
    no_data: tuple[int, ...] = ()
    trees: tuple[int, ...] = ()

    @property
    def sea(self) -> int | None:
        """The code of water, if these are WorldCover's classes: its open sea is no-data, 0."""
        codes = set(self.z0)
        is_worldcover = codes <= _WORLDCOVER or codes >= _WORLDCOVER
        known = is_worldcover and _WORLDCOVER_WATER in codes and 0 not in codes
        return _WORLDCOVER_WATER if known else None


def preset_rows(name: str) -> Rows:
    """A preset's table. The options that tell how to read a user's tables do not reach it."""
    text = (datasets.path("land_cover") / f"{name.lower()}.csv").read_text("utf-8")
    _, *rows = csv.reader(text.splitlines())
    return [(int(code), name, float(z0 or "nan"), float(d or "nan")) for code, name, z0, d in rows]


def is_preset(source: Any) -> bool:
    """Whether `classes=` names a preset."""
    return isinstance(source, str) and source.lower() in PRESETS


def class_table(source: Any, tree_height: float | None, tables: TableOptions) -> Classes | None:
    """The classes that a map's `classes` and `tree_height` stand for; None for a map of z0."""
    if tree_height is not None:
        return with_tree_height(source, tree_height)
    return None if source is None else load_classes(source, tables=tables)


def with_tree_height(source: Any, height: float) -> Classes:
    """A preset whose tree classes, which are those with a displacement, have this height."""
    option = Option("tree_height")
    if not is_preset(source):
        presets = f" {' or '.join(PRESETS)}; a map of z0 or your own table gives z0 and d itself"
        raise InputError(option, " needs a map of land cover with ", Option("classes"), presets)
    tallest = HIGHEST_Z0 / _Z0_OF_TREES
    if not 0 < height <= tallest:
        raise InputError(option, f" must be above 0 and at most {tallest:g} m; found {height:g}")
    preset = load_classes(source)
    trees = tuple(code for code, d in preset.d.items() if d > 0)
    z0 = {**preset.z0, **dict.fromkeys(trees, _Z0_OF_TREES * height)}
    d = {**preset.d, **dict.fromkeys(trees, _D_OF_TREES * height)}
    return replace(preset, z0=z0, d=d, trees=trees)


def load_classes(source: Mapping[int, Any] | str | Path, **keywords: Unpack[Keywords]) -> Classes:
    """Classes from each code's z0, a preset's name, a table, or a JSON file such as windkit's."""
    if isinstance(source, Mapping):
        return Classes({c: z0 if is_traced(z0) or z0 else WATER_Z0 for c, z0 in source.items()})
    path = Path(source)
    if is_preset(source):
        rows = preset_rows(str(source))
    elif str(source) == "-" or path.suffix or path.exists():
        rows = _json_rows(path) if path.suffix.lower() == ".json" else _table_rows(path, keywords)
    else:
        raise InputError(Option("classes", str(source)), f" is no file, nor {' or '.join(PRESETS)}")
    z0, d, names, no_data = {}, {}, {}, []
    for code, name, roughness, height in rows:
        if _NO_DATA.match(name) and not roughness > 0:
            no_data.append(code)
        else:
            z0[code], d[code], names[code] = roughness or WATER_Z0, height, name
    return Classes(z0, d, names, tuple(no_data))


def _table_rows(path: Path, keywords: Keywords) -> Rows:
    table = read_table(path, (*_CODE_NAMES, *Z0_NAMES, *D_NAMES), **keywords)
    worded = [n for n in _CODE_NAMES for c in table.named(n) if not any(map(is_number, c.text()))]
    others = [name for name in _CODE_NAMES if name not in worded]
    column = table.find(*others, role="class") or table.column("class")
    codes = column.numbers()
    column.require(codes == np.round(codes), "needs the whole number that the map uses")
    column.require(is_first(codes.tolist()), "repeats an earlier class")
    label = table.find(*_LABEL_NAMES, *worded, ranked=True)
    names = label.text() if label else [""] * len(table)
    z0, d = roughness_columns(table, [bool(_NO_DATA.match(name)) for name in names])
    table.done(all_used=not d.any())  # One of the others may be the displacement height.
    return zip(map(int, codes), names, z0.tolist(), d.tolist(), strict=True)


def _json_rows(path: Path) -> Rows:
    text = read_text(path)
    try:
        rows = [
            (int(code), str(row.get("desc") or ""), float(row["z0"]), float(row.get("d") or 0))
            for code, row in json.loads(text, object_pairs_hook=_once).items()
        ]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        example = '{"10": {"z0": 1.5, "d": 10}}'
        raise InputError(f"{path} is no table of classes such as {example}: {error}") from None
    for code, _, z0, d in rows:
        if not (0 <= z0 <= HIGHEST_Z0 and 0 <= d <= HIGHEST_D):
            raise InputError(
                f"{path}, class {code}: z0 is from 0 to {HIGHEST_Z0:g} m and d from 0 to "
                f"{HIGHEST_D:g} m; found {z0:g} and {d:g}"
            )
    return rows


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    pairs = [(key.strip().lower(), value) for key, value in pairs]
    if not all(first := is_first([key for key, _ in pairs])):
        raise ValueError(f"{quoted(pairs[first.index(False)][0])} occurs twice")
    return dict(pairs)


def roughness_columns(table: Table, may_be_empty: Any = False) -> tuple[Floats, Floats]:
    """A table's z0, in which water may be 0, and its displacement height, which may be absent."""
    column = table.column(*Z0_NAMES)
    z0 = column.numbers("length", gaps=bool(np.any(may_be_empty)))
    column.require(np.isfinite(z0) | may_be_empty, "needs a number")
    column.require(~(z0 < 0), f"cannot be negative, and open water is 0 or {WATER_Z0} m")
    column.require(~(z0 > HIGHEST_Z0), f"is a roughness length, at most {HIGHEST_Z0:g} m")
    halves = np.unique(2 * z0[np.isfinite(z0)])
    if not ((halves % 1).any() or column.unit("length")) and halves.size > 2 and halves[-1] >= 4:
        problem = "these look like WAsP's roughness classes, not lengths. If they are lengths"
        raise column.ask_unit(problem, "length")
    if (heights := table.find(*D_NAMES)) is None:
        return z0, np.zeros(len(table))
    empty = np.array([cell in ("", "-") for cell in heights.text()])
    d = np.where(empty, 0.0, heights.numbers("length", gaps=True))
    heights.require((d >= 0) & (d <= HIGHEST_D), f"is a displacement of 0 to {HIGHEST_D:g} m")
    return z0, d


def is_first(values: list[Any]) -> list[bool]:
    """Whether each value occurs there for the first time."""
    first = {value: row for row, value in reversed(list(enumerate(values)))}
    return [first[value] == row for row, value in enumerate(values)]
