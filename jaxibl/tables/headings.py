"""Column headings: the name in them, and the units that they or other texts speak of."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

DIRECTION_NAMES = ("direction", "wind_direction", "dir", "wd", "wdir", "wind_dir")
ZERO_CELSIUS = 273.15  # K

Kind = Literal[
    "length", "position", "speed", "angle", "temperature", "power", "ratio",
    "inverse length", "viscosity", "stress",
]  # fmt: skip

# These two match the keys of names.
TIME = re.compile(
    r".*(date|datum|time|zeit|stamp|epoch|unix).*|yy(yy)?(mm)?(dd)?(hh)?(mm)?|year|yr|jahr"
)
LABEL = re.compile(r".*(name|label)|(turbine|wtg|point)(id|no|nr)?|id|no|nr|case|run")


class Unit(NamedTuple):
    """Times `size`, plus `offset`, gives the SI unit, or degrees, or a share."""

    name: str
    kind: str
    size: float = 1.0
    offset: float = 0.0


_M, _PER, _DEG = "m(et(er|re)s?+)?", " ?(p|per)? ?", "((°|deg(ree)?s?|grad) ?)?"
_S, _H = f"{_PER}s(ec|econd)?( 1)?", f"{_PER}h(r|our)?( 1)?"
UNITS = {  # How each is spelt in the result of `_words`. The first that fits wins.
    Unit("1/m", "inverse length"): r"(1 )?per m|(?<!\d )m 1",
    Unit("m2/s", "viscosity"): f"m 2{_S}",
    Unit("cm2/s", "viscosity", 1e-4): f"cm 2{_S}",
    Unit("mm2/s", "viscosity", 1e-6): f"mm 2{_S}|c ?st",
    Unit("Pa", "stress"): f"pa|n{_PER}m 2",
    Unit("m2/s2", "stress"): f"m( 2)?{_PER}s 2",  # Over the density, like the next.
    Unit("cm2/s2", "stress", 1e-4): f"cm( 2)?{_PER}s 2",
    Unit("m/s", "speed"): f"(?!m s l){_M}{_S}",
    Unit("km/h", "speed", 1 / 3.6): f"kph|k(ilo)?{_M}{_H}",
    Unit("kn", "speed", 1852 / 3600): "kn|kts?|s?knts?|knots?|knoten",
    Unit("mph", "speed", 0.44704): f"m ?p ?h|mi(les?)?{_H}",
    Unit("ft/s", "speed", 0.3048): f"fps|(ft|foot|feet){_S}",
    Unit("cm/s", "speed", 0.01): f"c(enti)?{_M}{_S}",
    Unit("mm/s", "speed", 0.001): f"m(illi)?{_M}{_S}",
    # Not converted: rare units, heights above the sea, and directions that point downwind.
    Unit("", ""): "bft|beaufort|furlongs?|mi|miles?|yd|yards?|gon|nmi?|(m?a|a? ?m) ?s ?l|towards?",
    Unit("m", "length"): f"{_M}( ?a ?g ?l)?",
    Unit("km", "length", 1e3): f"k(ilo)?{_M}",
    Unit("cm", "length", 1e-2): f"c(enti)?{_M}",
    Unit("mm", "length", 1e-3): f"m(illi)?{_M}",
    Unit("µm", "length", 1e-6): "μm|um|microns?",
    Unit("ft", "length", 0.3048): "ft|foot|feet",
    Unit("in", "length", 0.0254): "in|inch|inches",
    Unit("K", "temperature"): f"{_DEG}(k(?! w)|kelvin)",
    Unit("°C", "temperature", 1, ZERO_CELSIUS): f"{_DEG}(c|o c|celsius)",
    Unit("°F", "temperature", 5 / 9, 459.67 * 5 / 9): f"{_DEG}(f|fahrenheit)",
    Unit("deg", "angle"): "(deg(ree)?s?|°)( ?[nt])?|o|grad",
    Unit("rad", "angle", 57.29577951308232): "rad|radians?",
    Unit("W", "power"): "w|watts?",
    Unit("kW", "power", 1e3): "k ?w|kilowatts?",
    Unit("MW", "power", 1e6): "mw|megawatts?",
    Unit("%", "ratio", 0.01): "%|percent|pct",
}
_RARE = ("inverse length", "viscosity", "stress")  # Seen only by those who look for them.
_SCALES = {"tenths": "0.1", "tens": "10", "10 s": "10"}
_OTHER_SCALE = re.compile(
    r"(?i)((?<![a-z])x|(?<!1)/)\s*10+(?!\d|\s*m)|[*×^]\s*10|\b10+\s*[*x×^⁻]|1e-"
)
_SOUTH_BOOM = r"(?<=\d)[ _]?(m|ft)[ _]?S(?![a-z-])"  # Spd80mS is not in m/s.
_GLUED = "mph|kph|kmp?h|knots|kts|avg|mean"  # As in windspeedmph.
_BREAK = re.compile(rf"{_SOUTH_BOOM}|(?<=[a-z])(?=[A-Z])|(?i:(?=({_GLUED}){{1,2}}\b))")
_BRACKETED = re.compile(r"(?<=.)\s*[\[(（［](?!\s*[1-9][\d.,]*\s*m\s*[\])])([^\[\]()]*)[\])）］]")
_SUFFIXED = re.compile(r"(?<=.)(?:\s+in\s+|\s*[/,]\s*|[\s_]+)(?=([^\])]{1,30})$)")


class Heading(NamedTuple):
    """A column's heading as written, and split into name and unit."""

    text: str
    name: str
    unit: str = ""
    guessed: bool = False  # The unit is a bare suffix, which may be just a part of the name.


def parse_heading(text: str, unit_below: str = "") -> Heading:
    """Split a heading into name and unit; `unit_below` comes from a row of units.

    >>> [parse_heading(text)[1:3] for text in ("x [km] east", "z01_mm", "Speed (80 m)")]
    [('x east', 'km'), ('z01', 'mm'), ('Speed (80 m)', '')]
    """
    name = _BRACKETED.sub("", text)
    if unit := " ".join([*_BRACKETED.findall(text), unit_below.strip("[]() -–:=")]).strip():
        return Heading(text, name, unit)
    for match in _SUFFIXED.finditer(name):
        if is_unit(match[1]) and not re.fullmatch("(?i)in|[ockfw]", match[1]):
            return Heading(text, name[: match.start()], match[1], guessed=True)
    return Heading(text, name)


@lru_cache(4096)
def name_key(name: str) -> str:
    """What two spellings of one name have in common.

    >>> {name_key(name) for name in ("u_star1", "U*1", "u star 1", "ustar₁")}
    {'ustar1'}
    """
    name = unicodedata.normalize("NFKC", name).casefold()
    name = name.replace("*", "star").replace("δ", "delta").replace("β", "beta")
    return re.sub(r"[\s_\-]", "", name)


def is_unit(text: str) -> bool:
    """Whether the text is a known unit of any kind, and nothing more."""
    return bool(_pattern("").fullmatch(_words(text)))


def units_in(text: str, kind: str) -> set[Unit]:
    """The units that a text names, to one who looks for a `kind`: 10 m is no unit of a speed.

    >>> [unit.name for unit in units_in("WS at 10 m (in 0.1 m s-1), mean", "speed")]
    ['0.1 m/s']
    """
    found, words = {Unit("", "")} if _OTHER_SCALE.search(text) else set(), _words(text)
    for match in _pattern(kind).finditer(words):
        unit = list(UNITS)[int(str(match.lastgroup)[1:])]
        sensor = unit.kind == "length" != kind and words[: match.start()][-2:-1].isdigit()
        word = match[0] in ("in", "o") or (match[0] in "ckfw" and unit.kind != kind)
        if scale := _SCALES.get(match["by"], match["by"]):
            unit = unit._replace(name=f"{scale} {unit.name}", size=unit.size * float(scale))
        found |= set() if sensor or (word and match[0] != words) else {unit}
    return found


def metres_in(unit: str) -> float | None:
    """The size of a unit of length, by its symbol or name; None if the text is anything else."""
    unit = re.sub("(?i)us[ _]survey[ _]", "", unit)
    found = units_in(unit, "length") if is_unit(unit) else ()
    return next((each.size for each in found if each.kind == "length"), None)


@lru_cache
def _pattern(kind: str) -> re.Pattern[str]:
    seen = [(i, unit) for i, unit in enumerate(UNITS) if unit.kind not in set(_RARE) - {kind}]
    units = "|".join(f"(?P<_{i}>{UNITS[unit]})" for i, unit in seen)
    return re.compile(
        rf"(?<!\S)((?P<by>0\.0*1|tenths|tens|10 s(?= d))( of a?)? ?)?(?:{units})(?!\S)"
    )


def _words(text: str) -> str:
    """Words and numbers in lower case, with "per" for a slash and no other punctuation."""
    text = _BREAK.sub(" ", unicodedata.normalize("NFKC", text)).casefold()
    text = re.sub(r"(?<=[a-z])\+1(?!\d)", " ", text)  # EddyPro writes m+1s-1.
    text = re.sub(r"\b0,(?=0*1\b)", "0.", re.sub(r"\b1/10\b", "0.1", text)).replace("/", " per ")
    return " ".join(re.findall(r"[^\W\d_]+|\d+(?:\.\d+)?|[°%]", text))
