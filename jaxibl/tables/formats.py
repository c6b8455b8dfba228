"""Formats that people give in place of a table, so that each is refused by its name."""

from pathlib import Path

from jaxibl.errors import InputError

_BY_START: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook",
    (b"CDF\x01", b"CDF\x02", b"\x89HDF"): "a netCDF or HDF5 file",
    (b"II*\0", b"MM\0*"): "a TIFF image",
    (b'"TOB1"', b'"TOB2"', b'"TOB3"'): "a Campbell logger's binary file",
    b"GRIB": "a GRIB file",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF document",
    b"MATLAB 5": "a MATLAB file",
    b"SQLite format": "a database",
    b"<?xml": "an XML file",
}
_BY_SUFFIX = {
    ".pow": "a .pow power curve",
    ".yaml .yml": "a YAML file",
    ".json .geojson": "a JSON file",
    ".ods .xlsb .numbers": "a workbook that is not xlsx",
    ".zip .7z .rar": "an archive",
    ".rld .rwd .ndf .windog": "a logger's or Windographer's own file",
    ".wrg .rsf": "a resource grid",
    ".lib .gwc": "a generalised climate, which read_generalised reads",
}


def refuse_other_format(path: str | Path, start: bytes = b"", reads: str = "") -> None:
    """Raise an `InputError` if a file's first bytes or its suffix show that it is no table."""
    names = [name for marks, name in _BY_START.items() if start.startswith(marks)]
    names += [
        name for ends, name in _BY_SUFFIX.items() if Path(path).suffix.lower() in ends.split()
    ]
    if names:
        raise InputError(f"{path} is {names[0]}; save it as {reads}a table in CSV or xlsx")
