"""WAsP's XML files, read whatever their letter case and namespace."""

import math
import re
from contextlib import suppress
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jaxibl.io.errors import InputError, quoted


def is_xml(text: str) -> bool:
    """Whether the text starts as XML does, and not merely with a title in angle brackets."""
    return re.match(r"\s*<(\?xml|!--|[\w:]+\s[^<>]*=|\w+>\s*<)", text, re.IGNORECASE) is not None


def parse_xml(text: str, source: str) -> Element:
    """The root, with the names of all tags and attributes in lower case."""
    body = re.sub(r"<\?xml[^>]*>", "", text, count=1, flags=re.IGNORECASE)
    try:
        root = ElementTree.fromstring(body)
    except ElementTree.ParseError as error:
        raise InputError(f"{source} is cut short or damaged: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
        element.attrib = {name.lower(): value for name, value in element.items()}
    return root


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
