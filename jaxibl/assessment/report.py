"""The report of an assessment: one HTML page that holds its own pictures, and no script."""

import base64
import datetime
import io
import math
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxibl import __version__
from jaxibl.assessment.tables import PREDICTIONS, warnings_at
from jaxibl.baselines.catalogue import resolve
from jaxibl.core.status import Status
from jaxibl.datasets import path as data_path
from jaxibl.errors import printable, without_options
from jaxibl.model.coupled import coupled
from jaxibl.model.params import PRESETS
from jaxibl.notes import muted
from jaxibl.plots.resource import draw_profile, draw_resource, thinned
from jaxibl.plots.site import draw_coast, draw_ground, draw_points
from jaxibl.plots.style import styled
from jaxibl.resource import Climate, Mast
from jaxibl.resource.turbines.power import HOURS
from jaxibl.sites import Site

_SPEED_CLASSES = (0, 4, 8, 12, 16, 1000)  # m/s
_MOST_INPUTS = 8  # columns of sensitivities; the file has all
_NOTABLE = 0.25  # per cent
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DPI = 170

# The folders of a file's absolute path that starts a word.
_FOLDERS = re.compile(r"(?<!\S)(?:[A-Za-z]:)?[/\\]+(?:[^\s/\\]+[/\\])*(?=[^\s/\\]+\.\w)")
_FLAG = re.compile(f"^({'|'.join(str(flag.name) for flag in Status)})(?= in )")


def write_report(
    result: Any, title: str, path: Path, inputs: Iterable[str | Path | None] = ()
) -> None:
    """Write an `Assessment`'s page, with all text escaped. `inputs` are further files to list."""
    given = [*result._study.maps, *inputs, *result._study.files]
    sources = [each for each in given if each and (Path(each).suffix or Path(each).is_file())]
    mast = result._study.mast
    height = mast.heights[-1 if result._study.measured else np.argmin(np.abs(mast.z - 100))]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "number": _number,
        "text": printable,
        "words": _in_words,
        "plain": partial(_for_client, sources=sources),
        "sentence": _sentence,
    }
    template = files("jaxibl.assessment").joinpath("report.html").read_text("utf-8")
    page = environment.from_string(template).render(
        result=result,
        study=result._study,
        site=result._study.site,
        model=_model_in_words(result._study.site),
        made_up=data_path("example_site") in (file.parent for file in result._study.maps),
        title=title,
        sources=[file.name for file in dict.fromkeys(map(Path, sources))],
        date=datetime.date.today().isoformat(),
        charts=_charts(mast, height),
        height=height,
        reference=_reference_ground(mast),
        version=__version__,
        predictions=PREDICTIONS,
        pictures=_pictures(result),
        mast_rose=_mast_rose(mast.climate(height)),
        speed_classes=_SPEED_CLASSES,
        **_turbines(result),
    )
    path.write_text(page, "utf-8")


def _model_in_words(site: Site) -> str:
    model = resolve(site.model, site.params)
    if model.description.name != "jaxibl":
        return f"The baseline {model.description.name}"
    name = next((name for name, params in PRESETS.items() if model == coupled(params)), None)
    own = {None: " with calibrated coefficients", "default": "", "paper": ""}
    return "The model of Mondal & Ghaisas" + own.get(name, f" with jaxibl’s own {name} closure")


def _reference_ground(mast: Mast) -> str:
    """What a wind that no mast measured stands for."""
    if mast.z0 is None or np.ptp(mast.z0) > 0:
        return "as rough as that far upwind in each direction"
    return f"with z₀ = {np.max(mast.z0):g} m"


def _number(value: float, form: str) -> str:
    if not math.isfinite(value):
        return "–"
    text = format(value, form)
    return text.lstrip("+-") if not text.strip("+-0.") else text.replace("-", "−")


def _for_client(notice: str, sources: Sequence[str | Path]) -> str:
    """A notice without the folders of its files, and without the program's options and names."""
    paths = {text for each in sources for text in (str(each), str(Path(each)))}
    for path in sorted(paths, key=len, reverse=True):
        notice = notice.replace(path, Path(path).name)
    notice = _FLAG.sub(lambda flag: f"The flag “{_in_words(flag[0])}” is set", notice)
    return printable(without_options(_FOLDERS.sub("", notice)))


def _in_words(flags: str) -> str:
    """Names of flags, such as NEAR_FIELD|TOO_CLOSE, as a list of plain words."""
    return flags.lower().replace("_", " ").replace("|", ", ")


def _sentence(notice: str) -> str:
    """A notice with a full stop, and a capital unless it starts with a file's name."""
    first = notice.split(" ", 1)[0]
    return (notice[0].upper() + notice[1:] if first.isalpha() else notice).rstrip(".") + "."


def _turbines(result: Any) -> dict[str, Any]:
    study, placed = result._study, result._study.turbines
    if result.turbines is None or placed is None:
        return {"turbines": []}
    assert result.sensitivity is not None and result.uncertainty is not None
    table = result.turbines.assign(east=placed.x, north=placed.y)
    table["marks"] = [list(warnings_at(result.notes, row)) for row in table.index]
    figure = "gross_yield_percent" if study.curves else "mean_speed_percent"
    changes = result.sensitivity.pivot(index="name", columns=["input", "change"], values=figure)
    largest = changes.abs().max().sort_values(ascending=False, kind="stable")
    flags = {name for names in table["flags"] for name in names.split("|")}
    rotors = np.flatnonzero(study.has_rotor)
    totals = table.iloc[rotors].select_dtypes("number").sum(skipna=False)
    rated = [float(np.max(study.curves[i].power)) for i in rotors] if study.curves else [math.nan]
    if "net_yield" in totals:
        lost = totals.gross_yield - totals.net_yield
        totals["wake_loss"] = 100 * lost / max(totals.gross_yield, 1e-30)
    parts = result.uncertainty.set_index("name").round(2)  # as their total is
    return {
        "turbines": table.to_dict("records"),
        "totals": totals.to_dict(),
        "count": rotors.size,
        "full_year": sum(rated) * HOURS / 1e6,
        "changes": changes.loc[table.name, largest[largest >= _NOTABLE].index[:_MOST_INPUTS]],
        "parts": parts.loc[:, parts.max() > 0],
        "flags": {flag.name: flag.explain() for flag in Status if flag.name in flags},
    }


def _charts(mast: Mast, height: float) -> dict[str, Any]:
    """The bars' labels and heights: for the speeds at one height, and for its months."""
    share = 100 * np.asarray(mast.climate(height).histogram(np.arange(41))).sum(0)
    count = max(np.flatnonzero(share > 0.02).max(initial=0) + 1, 10)
    charts = {"speeds": [(f"{u}" * (u % 5 == 0), share[u]) for u in range(count)]}
    if (months := mast.monthly_means(height)) is not None:
        charts["months"] = list(zip(_MONTHS, np.nan_to_num(months), strict=True))
    return charts


def _mast_rose(climate: Climate) -> dict[str, Any]:
    """Layers from the outermost, which is all the wind, to the lightest class of speed."""
    share = 100 * np.asarray(climate.histogram(_SPEED_CLASSES)).cumsum(axis=1)
    step = next(step for step in (1, 2, 5, 10, 25) if share.max() <= 4.001 * step)
    rings = step * np.arange(1, math.ceil(share.max() / step - 1e-6) + 1)
    return {
        "layers": [_wedges(layer / rings[-1]) for layer in share.T[::-1]],
        "rings": [(100 * ring / rings[-1], ring) for ring in rings],
        "mean_speed": float(climate.mean_speed()),
    }


def _wedges(radius: Any) -> str:
    """An SVG path with a wedge for each sector, in a circle of radius 100 with north up."""
    width = 2 * math.pi / len(radius)

    def wedge(sector: int, r: float) -> str:
        angles = (sector - 0.46) * width, (sector + 0.46) * width
        start, end = (f"{r * math.sin(a):.1f} {-r * math.cos(a):.1f}" for a in angles)
        return f"M0 0L{start}A{r:.1f} {r:.1f} 0 {int(len(radius) == 1)} 1 {end}Z"

    return "".join(wedge(sector, 100 * r) for sector, r in enumerate(radius))


def _pictures(result: Any) -> dict[str, str]:
    return {name: _picture(draw) for name, draw in _panels(result)}


def _panels(result: Any) -> Iterator[tuple[str, Callable[[Axes], None]]]:
    """Each picture's name, and a function that draws it."""
    study, grid = result._study, result.grid
    names, x, y = study.turbines[:3] if study.turbines else ([], np.empty(0), np.empty(0))
    places: tuple[Any, Any, Any, Any] = x, y, names, study.position if study.measured else None

    site = study.site if grid is None else _ground_under(grid, study.site)

    def resource(axes: Axes) -> None:
        draw_resource(axes, grid)
        draw_coast(axes, site)
        draw_points(axes, *places)

    extent = None if grid is None else _corners(grid)
    yield "ground", lambda axes: draw_ground(axes, site, *places, extent=extent)
    if grid is not None:
        yield "resource", resource
    if not study.measured:
        return
    hubs = study.turbines.height if study.turbines else ()
    height, speed = study.profile(max([0 if grid is None else float(grid.height), *hubs]))
    yield "profile", lambda axes: draw_profile(axes, study.mast, height, speed, result.checks)


def _corners(grid: xarray.Dataset) -> list[float]:
    return [float(axis[end]) for end in (0, -1) for axis in (grid.x, grid.y)]


def _ground_under(grid: xarray.Dataset, site: Site) -> Site:
    """The site, unless the grid goes beyond what was read of its map; then the grid's own z0."""
    z0 = thinned(grid.local_z0)
    unread = np.isnan(site.roughness(z0.x.to_numpy(), z0.y.to_numpy()[:, None]))
    if not (unread & np.isfinite(z0.to_numpy())).any():
        return site
    with muted():
        return Site.from_array(z0, x=z0.x, y=z0.y)


@styled()
def _picture(draw: Callable[[Axes], None]) -> str:
    figure, content = Figure((5.0, 4.2)), io.BytesIO()  # It is cropped, and needs no layout.
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of missing glyphs
        draw(axes := figure.add_axes((0.11, 0.11, 0.88, 0.88)))
        axes.locator_params(nbins=6, steps=[1, 2, 5, 10])
        figure.savefig(content, format="png", dpi=_DPI, bbox_inches="tight")
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
