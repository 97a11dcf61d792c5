"""The XML of the ION GNSS SDR Metadata Standard: parsed safely, its references resolved."""

import math
from collections import ChainMap
from collections.abc import Collection, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from gnssrx.errors import InputError
from gnssrx.frontends.files import first_bytes, read_metadata

MAX_XML_BYTES = 4 << 20

_REMARKS = ("session", "comment", "artifact", "cluster", "source", "bandsrc", "equipment")
_UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "ratio": 1.0}


@dataclass(frozen=True)
class _Document:
    path: Path
    full: MutableMapping[tuple[str, str], Element]  # by name and id, those of linked files included
    usual_unit: str  # of a frequency that states none


class Node:
    """An element. One with an id and no children stands for the full one of that name and id."""

    def __init__(self, element: Element, document: _Document) -> None:
        self.id = element.get("id", "")
        self.path = document.path
        full = document.full.get((element.tag, self.id), element)
        self._element, self._document = element if len(element) else full, document

    def content(self) -> list[tuple[str, str]]:
        """What decides how samples are read, with references resolved, to compare two lanes."""
        found, seen = [self], {self._element}
        for node in found:
            for child in (Node(each, self._document) for each in node._element):
                if child._element.tag not in _REMARKS and child._element not in seen:
                    seen.add(child._element)
                    found.append(child)
        return [(node._element.tag, node.own_text) for node in found]

    def error(self, complaint: str) -> InputError:
        named = f' id="{self.id[:60]}"' if self.id else ""
        return InputError(f"{self.path}: <{self._element.tag}{named}> {complaint}")

    def attribute(self, name: str) -> str:
        return self._element.get(name, "")

    def children(self, tag: str) -> list["Node"]:
        return [Node(child, self._document) for child in self._element.findall(tag)]

    def required(self, tag: str) -> list["Node"]:
        if not (children := self.children(tag)):
            raise self.error(f"has no <{tag}>; add one, or correct its id")
        return children

    @property
    def own_text(self) -> str:
        return (self._element.text or "").strip()

    def text(self, tag: str) -> str:
        return (self._element.findtext(tag) or "").strip()

    def choice(self, tag: str, choices: Collection[str], default: str | None = None) -> str:
        """One of `choices` or its initial, in any letter case. Undefined counts as absent."""
        text = self.text(tag)
        for spelt in (str.lower, lambda choice: choice[0].lower()):
            if len(found := [choice for choice in choices if spelt(choice) == text.lower()]) == 1:
                return found[0]
        if text.lower() in ("", "undefined", "u", "none", "n") and default is not None:
            return default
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
        unit = _unit_of(self.children(tag)[0]._element) or self._document.usual_unit
        over, _, under = (text.replace(",", "/") if unit == "ratio" else text).partition("/")
        value = _number(over) / (_number(under or "1") or math.nan) * _UNITS_HZ.get(unit, math.nan)
        if not abs(value) < 1e12:
            raise self.error(f"has {tag} {text[:40]!r}; give a number in Hz, kHz, MHz or GHz")
        return value


def is_metadata(path: Path) -> bool:
    start = first_bytes(path, 4096).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith(b"<") and (b"<metadata" in start or b":metadata" in start)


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
    # The schema's default is MHz, and the reference software's Hz. No rate is under 100 kHz.
    rates = [_number(e.text or "") for e in root.iter("freqbase") if not _unit_of(e)]
    return Node(root, _Document(path, full, "mhz" if rates and rates[0] < 1e3 else "hz"))


def sharing_definitions(roots: list[Node]) -> list[Node]:
    """The roots of linked files, in each of which an id may refer to what another defines."""
    shared = {key: each for root in roots[::-1] for key, each in root._document.full.items()}
    in_mhz = any(root._document.usual_unit == "mhz" for root in roots)
    return [
        Node(
            root._element,
            _Document(root.path, ChainMap(root._document.full, shared), "mhz" if in_mhz else "hz"),
        )
        for root in roots
    ]


def _unit_of(frequency: Element) -> str:
    """The standard's text calls the attribute `format`, and its schema `units`."""
    return (frequency.get("format") or frequency.get("units") or "").lower()


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
