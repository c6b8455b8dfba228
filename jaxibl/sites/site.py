"""`Site`: the ground around a wind farm, and the winds that follow from it."""

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Self, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxibl.baselines.catalogue import resolve
from jaxibl.core.arrays import replicated, takes_arrays
from jaxibl.core.batches import Progress, is_traced, numpy_for
from jaxibl.core.interface import NotPredictedError, StepModel
from jaxibl.core.labels import paired
from jaxibl.model.coupled import COUPLED
from jaxibl.model.params import Params
from jaxibl.sites import build, engine
from jaxibl.sites.blending import Blending
from jaxibl.sites.build import Origin, Tile, on_device
from jaxibl.sites.flow import AT_HEIGHT, BY_PLACE, Physics
from jaxibl.sites.north import NorthGradient, convergence
from jaxibl.sites.points import Points, floats, numbers, refuse_bad_points
from jaxibl.sites.raster import Raster
from jaxibl.sites.speedups import NEEDED, Speedups, ratios
from jaxibl.sites.upwind import Ground, Resolution
from jaxibl.sites.winds import Winds
from jaxibl.transects import PARAMS

if TYPE_CHECKING:
    from jaxibl.sites.relief import Relief

# Fields that JAX compiles in, and fields that it never sees. It traces all the others.
_STATIC = ("_origin", "reach", "ray_step", "ray_spacing", "blending", "young_waves")
_OUTSIDE_THE_TREE = ("crs", "class_names", "relief", "_source")
_GEOSTROPHIC = 10.0  # m/s; twice this moves a speed-up by up to about 1 %
_ROTOR_NODES, _NODES_WITHOUT_ROTOR = 7, 3
_FIELDS = AT_HEIGHT + BY_PLACE

_POSITIVE = "must be a positive number", lambda value: 0 < value < math.inf
_FINITE = "must be a finite number", math.isfinite
_NUMBERS = {
    "latitude": ("is from -90 to 90 degrees", lambda value: abs(value) <= 90),
    "beta": ("must be a number from 0", lambda value: 0 <= value < math.inf),
    "decay": (_POSITIVE[0], lambda value: value > 0),
    **dict.fromkeys(("a1", "reach", "ray_step", "ray_spacing"), _POSITIVE),
    **dict.fromkeys(("grid_north", "land_shift"), _FINITE),
}


@dataclass(frozen=True, eq=False)
class Site:
    """Flat ground of varying roughness under neutral air. Build it with a `from_` method.

    Lengths are in metres, with x east and y north. A direction is where the wind comes from, in
    degrees clockwise from north. Each `from_` method takes these settings as keywords. A site is a
    pytree, and `jax.grad` takes it whole. `crs`, `class_names` and `relief` are not part of the
    tree, so sites that differ only in them share compiled code, and a copy by JAX lacks them.

    Attributes:
        latitude: In degrees, for the geostrophic drag law.
        params: The coupled model's coefficients; by default `TUNED`, and None with a `model`.
        model: In place of `params`: a fit's `fitted()`, `with_closure(...)`, or a baseline that
            predicts the wind, by its name or from `baselines.model`.
        beta: Overrides the closure for β, at every change.
        a1: Overrides the closure for A1 likewise.
        decay: A change at distance r has the weight exp(−r/decay).
        reach: How far upwind the ground counts. Changes fade to nothing over the far half.
        ray_step: A map's segments along a ray are this share of (distance + 250 m) long.
        ray_spacing: The greatest angle between the rays of a sector, in degrees. On a map, the
            wind is found from cells of up to five segments by five rays.
        blending: How a map's patches are averaged: by their "drag", or by the mean of ln z0
            ("log"), which is smoother and suits a comparison with WAsP.
        young_waves: Whether water behind land is made as rough as its young waves, which is up to
            0.0023 m. Turn it off where the smoothest ground is ice, snow or sand.
        grid_north: The direction of the y axis, in degrees clockwise from the north that
            directions count from. For true north it is the projection's meridian convergence.
            A map with a `crs` finds that by itself, at each point; this is then its value at the
            first place that the map was read around, or at its middle.
        land_shift: Is added to the ln z0 of land, but not of water.
        crs: The projection of x and y, as text. A map that is built with one counts directions
            from true north, unless it is given `grid_north`.
        class_names: The name of each land-cover code, where a table of classes gives it.
        relief: The ground's elevation, if the map has height contours. It moves no wind.

    Example:
        A mast 1 km from a west coast reads less at 10 m than a buoy would:

        >>> site = Site.from_edge((0, 0), 270, z0_beyond=0.0002, z0=0.05)
        >>> result = site.speedups(-5000, 0, 10, mast=(1000, 0, 10), directions=[270])
        >>> print(f"{result.speedup[0]:.2f}")
        1.24
    """

    _ground: Ground = field(repr=False)
    _origin: Origin = field(repr=False)
    _north_gradient: NorthGradient | None = field(default=None, repr=False)
    _: KW_ONLY
    latitude: float = 50.0
    params: Params | None = PARAMS
    model: StepModel | None = None
    beta: float | None = None
    a1: float | None = None
    decay: float = 10_000.0
    reach: float = 100_000.0
    ray_step: float = 0.025
    ray_spacing: float = 2.0
    blending: Blending = "drag"
    young_waves: bool = True
    grid_north: float = 0.0
    land_shift: float = 0.0
    crs: str | None = None
    class_names: Mapping[int, str] = field(default_factory=dict, repr=False)
    relief: "Relief | None" = field(default=None, repr=False)
    _source: Any = field(default=None, repr=False)  # the files that a map was read from

    def __post_init__(self) -> None:
        if self.blending not in get_args(Blending):
            raise ValueError(f'blending is "drag" or "log"; found {self.blending!r}')
        if self.young_waves not in (True, False):
            raise ValueError(f"young_waves is True or False; found {self.young_waves!r}")
        if isinstance(self._ground, Raster) and self._ground.blending != self.blending:
            ground = dataclasses.replace(self._ground, blending=self.blending)
            object.__setattr__(self, "_ground", ground)

    @classmethod
    def from_array(
        cls,
        z0: ArrayLike,
        *,
        x: ArrayLike,
        y: ArrayLike,
        d: ArrayLike | None = None,
        **settings: Any,
    ) -> Self:
        """A site from z0[row, column] at the cell centres y[row], x[column]. NaN is no-data.

        `d` holds the cells' displacement heights likewise. A `DataArray` may have its dimensions
        in either order.
        """
        return cls.from_tiles([Tile(z0, x, y, d)], **settings)

    @classmethod
    def from_classes(
        cls,
        classes: ArrayLike,
        z0: Mapping[int, ArrayLike],
        *,
        x: ArrayLike,
        y: ArrayLike,
        d: Mapping[int, ArrayLike] | None = None,
        **settings: Any,
    ) -> Self:
        """A site from land-cover codes, laid out as in `from_array`, and each code's `z0`.

        `d` gives the displacement height of the codes that have one.
        """
        classes = build.by_rows(Tile(classes, x, y)).values
        cells = None if d is None else build.displacement_by_class(classes, dict(d))
        return cls.from_tiles([Tile(classes, x, y, cells)], z0, **settings)

    @classmethod
    def from_tiles(
        cls, tiles: Sequence[Tile], classes: Mapping[int, ArrayLike] | None = None, **settings: Any
    ) -> Self:
        """A site from nested rasters, finest first, each within a coarser one.

        At the distance r from a point, cells of (r + 250 m)/16 are fine enough. For tiles of land
        cover, `classes` gives each code's z0.
        """
        site = cls(*build.raster(tiles, classes)).replace(**settings)
        return site if "grid_north" in settings else site._with_true_north(*site._origin)

    @classmethod
    def from_edge(
        cls,
        point: ArrayLike,
        towards: ArrayLike,
        *,
        z0_beyond: ArrayLike,
        z0: ArrayLike,
        d_beyond: ArrayLike = 0.0,
        d: ArrayLike = 0.0,
        **settings: Any,
    ) -> Self:
        """A site with a straight coast or edge through `point`.

        `z0_beyond` covers the side that lies in the direction `towards`, at right angles to the
        edge, and `z0` the other side: a west coast has the sea towards 270°. The displacement
        heights `d_beyond` and `d` go with them. `towards` counts from the y axis.
        """
        at = numbers(point, 2, "an edge's point is two numbers: x and y")
        return cls(*build.edge(at, towards, (z0, z0_beyond), (d, d_beyond))).replace(**settings)

    @classmethod
    def from_sectors(
        cls,
        direction: ArrayLike,
        distance: ArrayLike,
        z0: ArrayLike,
        *,
        x: ArrayLike = 0,
        y: ArrayLike = 0,
        d: ArrayLike = 0.0,
        **settings: Any,
    ) -> Self:
        """A site from rows that say: towards `direction`, from `distance` outwards, lies `z0`.

        The rows that share `x` and `y` describe the view from that place. A point takes the view
        of the nearest place, so its winds do not vary smoothly with its position. `d` is each
        row's displacement height, and `direction` counts from the y axis.
        """
        return cls(*build.roses(direction, distance, z0, d, x, y)).replace(**settings)

    @classmethod
    def from_uniform(cls, z0: ArrayLike, d: ArrayLike = 0.0, **settings: Any) -> Self:
        """A site with one roughness length and one displacement height everywhere."""
        return cls.from_edge((0, 0), 0, z0_beyond=z0, z0=z0, d_beyond=d, d=d, **settings)

    def replace(self, **settings: Any) -> Self:
        """The same ground with other settings, or with another z0 for some `classes`.

        A `model` takes the place of the site's `params`, and the other way round.
        """
        classes = settings.pop("classes", None)
        if classes is not None and len(classes):
            classes = dict(classes)
            if unknown := [code for code in classes if code not in self.classes]:
                raise ValueError(f"the site has no class {', '.join(map(str, unknown))}")
            table = self.classes | {
                code: on_device(build.roughness(z0)) for code, z0 in classes.items()
            }
            settings["_ground"] = dataclasses.replace(self._ground, classes=table)  # type: ignore[type-var]
        for name in sorted(_NUMBERS.keys() & settings.keys()):
            if name not in ("beta", "a1") or settings[name] is not None:
                settings[name] = _number(name, settings[name])
        if "grid_north" in settings:
            settings["_north_gradient"] = None
        if settings.keys() & {"model", "params"}:
            settings |= self._model_and_params(settings)
        site = dataclasses.replace(self, **settings)
        site._physics()
        return site

    @takes_arrays
    def winds(
        self,
        x: ArrayLike,
        y: ArrayLike,
        height: ArrayLike,
        *,
        geostrophic: ArrayLike = _GEOSTROPHIC,
        diameter: ArrayLike | None = None,
        sectors: int = 12,
        directions: ArrayLike | None = None,
        land_shift: ArrayLike = 0.0,
        only: Collection[str] | None = None,
        progress: Progress | None = None,
    ) -> Winds:
        """The wind at each point under a geostrophic wind, averaged over each sector.

        Memory is bounded for any number of points, and sharded points stay on their devices. A
        point that is off the map, on no-data or in the roughness gives NaN and `Status.INVALID`.

        Args:
            x: The points' east. It broadcasts against `y`, `height` and `diameter`.
            y: Their north.
            height: Above the ground. Heights along axes that come after those of x and y share
                the work of their place.
            geostrophic: The geostrophic wind in m/s: one number, or one for each sector.
            diameter: Of each rotor, for the rotor-equivalent wind; 0 for none.
            sectors: Each sector is 360°/sectors wide.
            directions: The sectors' centres; by default all of them, clockwise from north.
            land_shift: Is added to the site's own, place by place; it broadcasts like x and y.
            only: The names of the fields to compute; by default all. Under `jit`, those that are
                not used cost nothing anyway.
            progress: Is called with the number of places done and their total, outside `jit`.

        Example:
            >>> grass = Site.from_uniform(0.03, latitude=56)
            >>> winds = grass.winds(0, 0, 100, geostrophic=12, directions=[270], only=["speed"])
            >>> print(f"{winds.speed[0]:.1f} m/s")
            8.9 m/s
        """
        asked = frozenset([only] if isinstance(only, str) else _FIELDS if only is None else only)
        if unknown := asked - {*_FIELDS, "status"}:
            raise ValueError(f"only takes {', '.join(_FIELDS)}; found {', '.join(sorted(unknown))}")
        paired(x=x, y=y, height=height, diameter=diameter, land_shift=land_shift)
        paired(directions=directions, geostrophic=geostrophic)
        centres, width = _sectors(sectors, directions)
        xp = numpy_for(geostrophic)
        wind = xp.asarray(geostrophic, float)
        if wind.shape not in ((), (1,), centres.shape):
            raise ValueError(f"geostrophic is one number, or {centres.size}: one for each sector")
        wind = xp.broadcast_to(wind, centres.shape)
        points = Points(x, y, height, diameter, land_shift)
        fields, _ = self._winds(points, None, centres, width, wind, asked, progress)
        if only is not None and (missing := sorted(asked - fields.keys())):
            raise NotPredictedError(f"the site's model does not predict {', '.join(missing)}")
        results: dict[str, Any] = dict.fromkeys(_FIELDS) | fields
        return Winds(*points.broadcast()[:4], on_device(centres), on_device(wind), width, **results)

    @takes_arrays
    def speedups(
        self,
        x: ArrayLike,
        y: ArrayLike,
        height: ArrayLike,
        *,
        mast: ArrayLike,
        diameter: ArrayLike | None = None,
        sectors: int = 12,
        directions: ArrayLike | None = None,
        progress: Progress | None = None,
    ) -> Speedups:
        """The wind at each point over the wind at the mast: the ratio of two `winds`.

        `mast` is the anemometer's x, y and height. The other arguments are those of `winds`.

        Raises:
            ValueError: A point or the mast is off the map, on no-data, or in the roughness.
                Under `jit` or `grad` such a point gives NaN and `Status.INVALID` instead.
        """
        paired(x=x, y=y, height=height, diameter=diameter)
        cup = Points(*numbers(mast, 3, "mast is three numbers: x, y and height"))
        self.check(*cup[:3], names=["the mast"])
        points = Points(x, y, height, diameter)
        given = points.broadcast()
        self.check(*given[:4])
        centres, width = _sectors(sectors, directions)
        wind = np.full(centres.shape, _GEOSTROPHIC)
        fields, at_mast = self._winds(points, cup, centres, width, wind, NEEDED, progress)
        results = ratios(fields, given.height, at_mast, *floats(cup.height))
        return Speedups(
            *given[:4], on_device(centres), width=width, grid_north=self.grid_north, **results
        )

    @takes_arrays
    def check(
        self,
        x: ArrayLike,
        y: ArrayLike,
        height: ArrayLike,
        diameter: ArrayLike = 0,
        names: Sequence[str] | None = None,
    ) -> None:
        """Raise a `ValueError` at the first point off the map, on no-data, or in the roughness.

        The message calls it by its entry in `names`. Under `jit` or `grad` nothing is checked.
        """
        paired(x=x, y=y, height=height, diameter=diameter)
        if not is_traced(self, x, y, height, diameter):
            refuse_bad_points(self._ground, self._origin, (x, y, height, diameter), names)

    @takes_arrays
    def roughness(self, x: ArrayLike, y: ArrayLike) -> Array:
        """z0 at each position, or NaN where it is unknown.

        A table by sector gives the greatest z0 with which a sector of the nearest place starts.
        """
        paired(x=x, y=y)
        return _roughness(self._ground, *replicated(self._local(x, y)))

    @property
    def kappa(self) -> float | Array:
        """The von Kármán constant of the site's model."""
        return self._physics().model.coefficients["kappa"]

    @property
    def classes(self) -> dict[int, Array]:
        """The z0 of each land-cover code on the map; empty for other ground."""
        return dict(self._ground.classes) if isinstance(self._ground, Raster) else {}

    @property
    def bounds(self) -> tuple[float, float, float, float] | None:
        """A map's west, south, east and north borders; None if the ground has no end."""
        return self._ground.bounds(*self._origin) if isinstance(self._ground, Raster) else None

    def _model_and_params(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """The two fields after `replace`. The one that is not in use is None."""
        model, params = settings.get("model"), settings.get("params")
        if "model" not in settings and params is None:
            return {"params": PARAMS if self.model is None else None}
        if model is not None and not (isinstance(model, str) and model == COUPLED.name):
            return {"model": resolve(model, params), "params": None}
        if params is None:
            params = settings.get("params", self.params) or PARAMS
        return {"model": None, "params": params}

    def _with_true_north(self, x: float, y: float) -> Self:
        """Count directions from true north if `crs` tells where that is, exactly so at (x, y)."""
        if self.crs is None or (found := convergence(self.crs, x, y)) is None:
            return self
        angle, *slopes = found
        north_gradient = NorthGradient(x - self._origin[0], y - self._origin[1], *slopes)
        return dataclasses.replace(self, grid_north=angle, _north_gradient=north_gradient)

    def _north_at(self, x: Any, y: Any) -> Any:
        """The direction of the y axis at each position."""
        gradient = self._north_gradient or NorthGradient(0, 0, 0, 0)
        return self.grid_north + gradient.at(*self._local(x, y))

    def _with_tiles(self, tiles: Sequence[Tile] | None) -> Self:
        """The same settings over a map of z0, or over uniform ground, which takes no memory."""
        other = self.from_uniform(build.WATER_Z0) if tiles is None else self.from_tiles(tiles)
        if gradient := self._north_gradient:
            east, north = np.subtract(self._origin, other._origin)
            gradient = gradient._replace(x=gradient.x + east, y=gradient.y + north)
        ground: dict[str, Any] = {"_ground": other._ground, "_origin": other._origin}
        return dataclasses.replace(
            self, **ground, _north_gradient=gradient, relief=None, _source=None
        )

    def _winds(
        self,
        points: Points,
        mast: Points | None,
        centres: Any,
        width: float,
        geostrophic: Any,
        only: frozenset[str],
        progress: Progress | None,
    ) -> tuple[engine.Fields, engine.Fields]:
        step, widest = self._ground.cell(self.ray_step, self.ray_spacing)
        direction, angle = engine.wedge_directions(centres - self.grid_north, width, widest)
        shared = engine.SharedInputs(
            self._ground,
            self._physics(),
            on_device(direction),
            on_device(geostrophic),
            self._north_gradient,
        )
        nodes = _NODES_WITHOUT_ROTOR if points.diameter is None else _ROTOR_NODES
        plan = engine.ProgramShape(
            Resolution(self.reach, step, angle), points.place_axes(), nodes, only
        )
        return engine.winds(
            self._placed(points), mast and self._placed(mast), shared, plan, progress
        )

    def _placed(self, points: Points) -> Points:
        shift = floats(points.land_shift)[0] + self.land_shift
        x, y = self._local(points.x, points.y)
        return points._replace(x=x, y=y, land_shift=shift).broadcast()

    def _physics(self) -> Physics:
        model = resolve(self.model, self.params, needs="u")
        if self.beta is not None or self.a1 is not None:
            model = model.replace(beta=self.beta, a1=self.a1)
        if arrays := [name for name, value in model.coefficients.items() if np.ndim(value)]:
            raise ValueError(f"a site takes one number for {arrays[0]}; for several, use jax.vmap")
        if missing := [n for n in model.description.required if n not in model.coefficients]:
            name = model.description.name
            raise ValueError(f"{name} needs {missing[0]}: give baselines.model({name!r}, ...)")
        return Physics(model.frozen(), self.latitude, self.decay, self.reach, self.young_waves)

    def _local(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Subtract the origin before JAX sees a position: float32 rounds a northing to 0.5 m."""
        x, y = floats(floats(x)[0] - self._origin[0], floats(y)[0] - self._origin[1])
        return x, y


_TRACED = [f.name for f in dataclasses.fields(Site) if f.name not in _STATIC + _OUTSIDE_THE_TREE]


def _flatten(site: Site) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
    children = [(jax.tree_util.GetAttrKey(name), getattr(site, name)) for name in _TRACED]
    return children, tuple(getattr(site, name) for name in _STATIC)


def _unflatten(static: tuple[Any, ...], children: Any) -> Site:
    return Site(**dict(zip([*_STATIC, *_TRACED], [*static, *children], strict=True)))


# In JAX 0.8, `register_dataclass` cannot leave fields out of the tree.
jax.tree_util.register_pytree_with_keys(Site, _flatten, _unflatten)


@jax.jit
def _roughness(ground: Ground, x: Array, y: Array) -> Array:
    return jnp.where(ground.covers(x, y), jnp.exp(ground.local_log_z0(x, y)), jnp.nan)


def _number(name: str, value: Any) -> Any:
    """A setting as a float, for `jax.grad` takes no integer."""
    rule, holds = _NUMBERS[name]
    if np.ndim(value):
        raise ValueError(f"{name} is one number; for several, use jax.vmap")
    if is_traced(value):
        return value
    if not holds(float(value)):
        raise ValueError(f"{name} {rule}; found {value:g}")
    return float(value)


def _sectors(sectors: int, directions: Any) -> tuple[Any, float]:
    if sectors != int(sectors) or sectors < 1:
        raise ValueError(f"sectors is a whole number from 1; found {sectors}")
    width = 360 / sectors
    directions = np.arange(sectors) * width if directions is None else directions
    xp = numpy_for(directions)
    centres = xp.atleast_1d(xp.asarray(directions, float))
    if (
        centres.ndim != 1
        or not centres.size
        or not (is_traced(centres) or np.isfinite(centres).all())
    ):
        raise ValueError("directions is a list of finite numbers")
    return centres, width
