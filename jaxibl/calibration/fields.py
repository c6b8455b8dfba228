"""Profiles from a simulation: a `Dataset` or a netCDF file of u(x, z), its variance and stress."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from jaxibl.calibration.observations import Floats
from jaxibl.calibration.profiles import MeasuredProfile, intensity_from, u_star_from_stress
from jaxibl.errors import InputError, Option, quoted
from jaxibl.notes import note, warn
from jaxibl.tables.headings import Kind, Unit, is_unit, name_key, units_in
from jaxibl.tables.options import Account, Keywords, open_account

_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_MODEL_NAMES = {  # beside those of a table's columns
    "x": ("xt", "xu", "xh", "xm", "xc"),
    "z": ("zt", "zu", "zu_3d", "zc"),
    "u": ("u_avg", "u_bar", "mean_u", "x_wind"),
    "variance": ("u2", "upup", "u'u'", "u_prime2"),
    "wall_stress": ("surface_stress", "wall_shear_stress", "tau_0", "tau_s", "tau_xz", "tau13"),
}
_SCALED = ("1", "-", "none", "dimensionless", "nondimensional")
_JUMP = 0.1  # in ln u*: a change along x that shows where the surface changes
_UNDISTURBED = 3  # stations behind x = 0 that still have the upstream stress


def is_field(source: Any) -> bool:
    """Whether this is an xarray object or a netCDF file, rather than a table."""
    if not isinstance(source, str | os.PathLike):
        return not hasattr(source, "iloc") and hasattr(source, "coords")
    if not (Path(source).is_file() and os.access(source, os.R_OK)):
        return False
    with Path(source).open("rb") as file:
        return file.read(4) in _NETCDF


def read_field(
    source: Any,
    names: Mapping[str, tuple[str, ...]],
    density: float | None,
    edge: float,
    keywords: Keywords,
) -> tuple[str, dict[str, list[MeasuredProfile]]]:
    """The source's name, and each case's profiles in order of x, which counts from `edge`."""
    with _opened(source) as (label, dataset):
        account = open_account(label, Path(label).name, keywords)
        field = _Field(dataset, names, account)
        values = field.values(density)
    for unused in (option for option in account.own if not option.used):
        raise InputError(unused, f" fits nothing in {label}")
    note(f"{label}: read {account.columns()}")
    x, z, cases = field.x - edge, field.z, {}
    for number, case in enumerate(field.cases):
        u, intensity, *station = (array[number] for array in values)
        _check_edge(label, x, station[0], edge)
        cases[case] = [
            MeasuredProfile(
                float(x[i]), z[known], u[i, known], intensity[i, known], *(a[i] for a in station)
            )
            for i, known in enumerate(np.isfinite(u))
        ]
    return label, cases


@contextmanager
def _opened(source: Any) -> Iterator[tuple[str, Any]]:
    import xarray

    if isinstance(source, xarray.DataArray):
        source = source.to_dataset(name=source.name or "u")
    if isinstance(source, xarray.Dataset):
        yield str(source.encoding.get("source", "the Dataset")), source
        return
    try:
        dataset = xarray.open_dataset(source, engine="netcdf4", decode_times=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{source} cannot be read as netCDF: {error}") from None
    with dataset:
        yield str(source), dataset


class _Field:
    """A dataset's variables by their roles, as arrays of (case, x, z) in ascending x and z."""

    def __init__(
        self, dataset: Any, names: Mapping[str, tuple[str, ...]], account: Account
    ) -> None:
        self.dataset, self.names, self.account = dataset, names, account
        if (wind := self.find("u")) is None:
            present = ", ".join(map(str, dataset.data_vars)) or "none"
            hint = Option("column", "VARIABLE", "u")
            raise self.error(f"there is no u; its variables are {present}; name it with ", hint)
        self.wind = wind
        x, z = self.coordinate("x"), self.coordinate("z")
        if x.dims == z.dims:
            raise self.error("x and z share a dimension; for a list, give its .to_dataframe()")
        self.dims = ["case", *x.dims, *z.dims]
        self.cases = [Path(account.source).stem]
        if "case" in wind.dims:
            self.cases = [str(case) for case in dataset["case"].to_numpy()]
        if len(set(self.cases)) < len(self.cases):
            raise self.error("each case needs its own name")
        if self.is_scaled(x) != self.is_scaled(z):
            raise self.error(f"only one of {x.name} and {z.name} is scaled; give both in one unit")
        self.order = {a.dims[0]: np.argsort(a.to_numpy()) for a in (x, z)}
        self.x, self.z = (
            np.sort(a.to_numpy().astype(float)) * self.size(a, "length") for a in (x, z)
        )

    def error(self, *message: object) -> InputError:
        return InputError(f"{self.account.source}: ", *message)

    def find(self, role: str, among: list[Any] | None = None) -> Any:
        """The variable that the user gives for a role, or else the one that has a usual name."""
        among = list(self.dataset.variables) if among is None else among
        keys = set(map(name_key, (*self.names[role], *_MODEL_NAMES.get(role, ()))))
        chosen = [c for c in self.account.chosen("column") if c.value in among]
        found = [c.take() for c in chosen if name_key(c.name) in keys]
        taken = [c.value for c in chosen]
        found = found or [n for n in among if name_key(str(n)) in keys and n not in taken]
        if len(found) > 1:
            both, hint = " and ".join(map(str, found)), Option("column", "VARIABLE", role)
            raise self.error(f"{both} both mean {role}; choose with ", hint)
        if not found:
            return None
        self.account.roles[str(found[0])] = role
        return self.dataset[found[0]]

    def first_of(self, *roles: str) -> tuple[str, Any]:
        """The first present of several variables that hold the same information."""
        return next(((r, a) for r in roles if (a := self.find(r)) is not None), ("", None))

    def coordinate(self, role: str) -> Any:
        """The positions along one of the wind's dimensions."""
        along = [(dim,) for dim in self.wind.dims]
        found = self.find(role, [n for n, a in self.dataset.variables.items() if a.dims in along])
        if found is None:
            raise self.error(
                f"{self.wind.name}({', '.join(map(str, self.wind.dims))}) has no coordinate "
                f"that gives {role}; add it, or name it with ",
                Option("column", "VARIABLE", role),
            )
        values = found.to_numpy()
        numbers = values.dtype.kind in "fiu" and np.isfinite(values).all()
        if not numbers or np.unique(values).size < values.size:
            raise self.error(f"{found.name} needs finite numbers, and none of them twice")
        return found

    def stated_unit(self, variable: Any) -> str:
        name = str(variable.name)
        keys = {name_key(name), name_key(self.account.roles[name])}
        given = [c.take() for c in self.account.chosen("unit") if name_key(c.name) in keys]
        return given[0] if given else str(variable.attrs.get("units", "")).strip()

    def is_scaled(self, variable: Any) -> bool:
        return self.stated_unit(variable).lower() in _SCALED

    def unit(self, variable: Any, kind: Kind) -> Unit | None:
        """The unit that the user gives, or else the attribute `units`. A scaled value stays so."""
        if not (text := self.stated_unit(variable)):
            return None
        found = [unit for unit in units_in(text, kind) if unit.kind == kind]
        if self.is_scaled(variable):
            found = [Unit("scaled units", kind)]
        elif len(found) != 1 or (kind == "length" and not is_unit(text)):
            raise self.error(
                f"{variable.name} has the unit {quoted(text)}, which is no known unit of {kind}; "
                "give another, or 1 for a scaled value, with ",
                Option("unit", "UNIT", str(variable.name)),
            )
        self.account.remarks[str(variable.name)] = f" in {found[0].name}"
        return found[0]

    def size(self, variable: Any, kind: Kind) -> float:
        """The factor that gives SI units."""
        if unit := self.unit(variable, kind):
            return unit.size
        self.account.remarks[str(variable.name)] = " in SI units (assumed)"
        return 1.0

    def array(self, variable: Any, rank: int) -> Floats:
        """A variable along the first `rank` of case, x and z. What is not finite is a gap."""
        dims, shape = self.dims[:rank], (len(self.cases), self.x.size, self.z.size)[:rank]
        allowed = [dim for dim in dims if dim in self.wind.dims]
        variable = variable.squeeze([d for d, n in variable.sizes.items() if n == 1], drop=True)
        if further := [str(dim) for dim in variable.dims if dim not in allowed]:
            raise self.error(
                f"{variable.name} may vary only along {' and '.join(allowed)}, but varies along "
                f"{' and '.join(further)}; average, select or interpolate it first"
            )
        if variable.dtype.kind not in "fiu":
            raise self.error(f"{variable.name} needs numbers")
        plain = variable.isel(self.order, missing_dims="ignore").variable.set_dims(dims)
        values = np.broadcast_to(plain.to_numpy().astype(float), shape)
        return np.where(np.isfinite(values), values, np.nan)

    def values(self, density: float | None) -> list[Floats]:
        """The fields of `MeasuredProfile` from `u` on."""
        u = self.array(self.wind, 3) * self.size(self.wind, "speed")
        u[u == 0] = np.nan  # the wall itself
        u[..., self.z == 0] = np.nan
        if np.isfinite(u[..., self.z < 0]).any():
            raise self.error("z is the height above the ground, so it must not be negative")
        if (u < 0).any():
            raise self.error(f"{self.wind.name} must not be negative; the wind blows towards +x")
        nu, delta0 = self.positive("nu", "viscosity"), self.positive("delta0", "length")
        return [u, self.intensity(u), self.friction_velocity(density), nu, delta0]

    def intensity(self, u: Floats) -> Floats:
        """σu/u from whichever measure of turbulence the dataset has; NaN if it has none."""
        role, variable = self.first_of("variance", "sigma_u", "intensity")
        if variable is None:
            return np.full(u.shape, np.nan)
        if not set(self.dims[1:]) <= set(variable.dims):
            raise self.error(
                f"{variable.name} must vary along {' and '.join(self.dims[1:])}, as the wind "
                "does; interpolate it to the wind's points"
            )
        values = np.where(np.isnan(u), np.nan, self.array(variable, 3))
        if (values < 0).any():
            raise self.error(f"{variable.name} must not be negative")
        over_square = (values / self.array(self.wind, 3) ** 2)[np.isfinite(values)]
        if role == "variance" and over_square.size and 1 <= np.median(over_square) < 2:
            raise self.error(
                f"{variable.name} seems to be the mean of u², not the variance; "
                f"subtract the square of {self.wind.name}"
            )
        return intensity_from(role, values, u)

    def positive(self, role: str, kind: Kind) -> Floats:
        """A value for each station, which is NaN if it is not given."""
        if (variable := self.find(role)) is None:
            return np.full((len(self.cases), self.x.size), np.nan)
        if ((values := self.array(variable, 2)) <= 0).any():
            raise self.error(f"{variable.name} must be positive")
        return values * self.size(variable, kind)

    def friction_velocity(self, density: float | None) -> Floats:
        """u* from itself or from the wall stress, which is negative if it is the flux u'w'."""
        role, variable = self.first_of("u_star", "wall_stress")
        if role != "wall_stress":
            return self.positive("u_star", "speed")
        stress, unit = self.array(variable, 2), self.unit(variable, "stress")
        if not (unit or density):
            hint = Option("unit", "UNIT", str(variable.name))
            raise self.error(f"{variable.name} needs the unit Pa or m2/s2; give it with ", hint)
        if (stress <= 0).any() and (stress >= 0).any():
            raise self.error(f"{variable.name} must have one sign, and not be 0")
        return u_star_from_stress(np.abs(stress) * (unit.size if unit else 1), unit, density)


def _check_edge(source: str, x: Floats, u_star: Floats, edge: float) -> None:
    """Refuse an x that counts from the simulation's inlet rather than from the change."""
    hint = "; give the position of the change with ", Option("edge")
    if not (known := np.isfinite(u_star)).any():
        if x[0] == 0 == edge:
            warn(f"{source}: x starts at 0, which is taken as the change, not an inlet")
        return
    x, change = x[known], np.abs(np.log(u_star[known] / u_star[known][0]))
    first = int(np.argmax(change > change.max() / 2))
    undisturbed = (x[:first] > 0) & (change[:first] < 0.2 * change.max())
    if change.max() > _JUMP and (undisturbed.sum() >= _UNDISTURBED or x[0] > 0):
        raise InputError(
            f"{source}: the wall stress changes near x = {x[first] + edge:g}, not at {edge:g}",
            *hint,
        )
