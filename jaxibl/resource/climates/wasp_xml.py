"""WAsP's XML files, read whatever their letter case and namespace."""

import io
import math
import re
from contextlib import suppress
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jaxibl.errors import InputError, quoted

MAX_BYTES, MAX_DEPTH = 10_000_000, 32  # WAsP's own files have some 100 kB and under ten levels.


def is_xml(text: str) -> bool:
    """Whether the text is XML, and not lines of numbers under a title in angle brackets."""
    numbers = re.search(r'(?m)^[-+.,;|" \t]*\d[-+.,;|" \t\deE]*$', text[:2000])
    return text.lstrip().startswith("<") and not numbers


def parse_xml(text: str, source: str) -> Element:
    """The root, with the names of all tags and attributes in lower case."""
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which WAsP's files never do")
    body, depth = re.sub(r"\A\s*<\?xml[^>]*>", "", text, flags=re.IGNORECASE), 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(body), ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_DEPTH:
                raise InputError(f"{source} is over the limit of {MAX_DEPTH} nested elements")
            if event == "end":
                element.tag = element.tag.rpartition("}")[2].lower()
                element.attrib = {name.lower(): value for name, value in element.items()}
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is cut short or damaged: {error}") from None
    return element


def number(element: Element, name: str, source: str, default: float | None = None) -> float:
    """An attribute as a finite number."""
    text = element.get(name.lower())
    if text is None:
        if default is None:
            raise InputError(f"{source}: a <{element.tag}> has no {name}")
        return default
    with suppress(ValueError):
        if "_" not in text and math.isfinite(value := float(text)):
            return value
    raise InputError(f"{source}: {name} is {quoted(text)}, not a number with a decimal point")
