"""`jaxibl classes`: write out a preset table of land-cover classes, to read or to edit."""

from typing import Annotated

import typer

from jaxibl.cli.common import OutputOption, option
from jaxibl.errors import InputError, quoted
from jaxibl.files import check_output
from jaxibl.notes import note

EXAMPLES = """
Examples:
  jaxibl classes worldcover
  jaxibl classes corine --tree-height 25 -o my_classes.csv

Edit the roughness length z0 and the displacement height d, both in metres, and pass the file to
--classes.
"""


def classes(
    preset: Annotated[str, typer.Argument(metavar="worldcover|corine", help="The land cover.")],
    tree_height: Annotated[
        float | None, option("M", "For the forests, which get z0 = M/10 and d = 2M/3.")
    ] = None,
    output: OutputOption = None,
) -> None:
    """Write out the roughness of each land-cover class."""
    check_output(output, (".csv", ".tsv", ".xlsx"))
    import numpy as np

    from jaxibl.maps.land_cover import PRESETS, preset_rows, with_tree_height
    from jaxibl.tables.writing import write_table

    if preset.lower() not in PRESETS:
        raise InputError(f"{quoted(preset)} is no preset; there are {' and '.join(PRESETS)}")
    note("the roughness lengths are DTU Wind Energy's, from windkit and PyWAsP (BSD-3-Clause)")
    code, name, z0, d = map(np.array, zip(*preset_rows(preset), strict=True))
    if tree_height is not None:
        table = with_tree_height(preset, tree_height)
        for tree in table.trees:
            z0[code == tree], d[code == tree] = table.z0[tree], table.d[tree]
    write_table({"class": code, "name": name.astype(object), "z0": z0, "d": d}, output)
