"""The XML of the ION GNSS SDR Metadata Standard: parsed safely, its references resolved."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gnssrx.errors import InputError
from gnssrx.frontends.files import read_metadata

MAX_XML_BYTES = 4 << 20

_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "ratio": 1.0}


class Node:
    """An element. One with an id and no children stands for the full one of that name and id."""

    def __init__(self, element: Element, full: dict[tuple[str, str], Element], path: Path) -> None:
        self.id = element.get("id", "")
        self.path = path
        self._element = element if len(element) else full.get((element.tag, self.id), element)
        self._full = full

    def error(self, complaint: str) -> InputError:
        named = f' id="{self.id[:60]}"' if self.id else ""
        return InputError(f"{self.path}: <{self._element.tag}{named}> {complaint}")

    def attribute(self, name: str) -> str:
        return self._element.get(name, "")

    def children(self, tag: str) -> list["Node"]:
        return [Node(child, self._full, self.path) for child in self._element.findall(tag)]

    def required(self, tag: str) -> list["Node"]:
        if not (children := self.children(tag)):
            raise self.error(f"has no <{tag}>; add one, or correct its id")
        return children

    def text(self, tag: str) -> str:
        return (self._element.findtext(tag) or "").strip()

    def choice(self, tag: str, choices: Collection[str], default: str | None = None) -> str:
        """One of `choices`, in any letter case. Undefined counts as absent."""
        text = self.text(tag)
        if text.lower() in ("", "undefined") and default is not None:
            return default
        for choice in choices:
            if choice.lower() == text.lower():
                return choice
        raise self.error(f"has {tag} {text[:40]!r}; make it one of {', '.join(choices)}")

    def count(self, tag: str, least: int, most: int, default: int | None = None) -> int:
        text = self.text(tag)
        if not text and default is not None:
            return default
        if not (value := _number(text)).is_integer() or not least <= value <= most:
            raise self.error(f"has {tag} {text[:40]!r}; give a whole number, {least} to {most}")
        return int(value)

    def frequency_hz(self, tag: str, default: float = math.nan) -> float:
        if not (text := self.text(tag)):
            return default
        unit = self.children(tag)[0].attribute("format").lower() or "hz"
        over, _, under = text.partition("/")
        value = _number(over) / (_number(under or "1") or math.nan) * _UNITS_HZ.get(unit, math.nan)
        if not abs(value) < 1e12:
            raise self.error(f"has {tag} {text[:40]!r}; give a number in Hz, kHz, MHz or GHz")
        return value


def read_xml(path: Path) -> Node:
    """The root. A document type is refused, so no entity is ever expanded or fetched."""

    def refuse(*unused: object) -> NoReturn:
        raise InputError(f"{path}: has a DOCTYPE, whose entities are not expanded; remove it")

    def local(name: str) -> str:
        return name.rpartition(":")[2].lower()

    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda name, attributes: builder.start(local(name), attributes)
    parser.EndElementHandler = lambda name: builder.end(local(name))
    parser.CharacterDataHandler = builder.data
    # Real files have white space before the declaration, which XML forbids.
    text = read_metadata(path, MAX_XML_BYTES).removeprefix(b"\xef\xbb\xbf").lstrip()
    try:
        parser.Parse(text, True)
    except InputError:
        raise
    except (expat.ExpatError, ValueError, LookupError) as error:
        raise InputError(f"{path}: is not valid XML ({error}); correct it") from error
    root = builder.close()
    full = {(e.tag, e.attrib["id"]): e for e in root.iter() if len(e) and "id" in e.attrib}
    return Node(root, full, path)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
