"""Which files make up an ION recording: chains that follow in time, side by side in a fileset."""

import mmap
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from gnssrx.errors import warn
from gnssrx.frontends import files
from gnssrx.frontends.formats.ion_xml import Node, is_metadata, read_xml, sharing_definitions

MAX_FILES = 10_000

_OVERLAP_BYTES = (64, 1 << 22)  # the least and the most that are looked for


@dataclass(frozen=True, eq=False)
class Entry:
    """A <file>, and the root of the XML that holds it."""

    node: Node
    root: Node

    @property
    def name(self) -> str:
        return _base_name(self.node.text("url"))

    @property
    def lane_id(self) -> str:
        return next((lane.id for lane in self.node.children("lane")), "")


def read_chains(path: Path) -> tuple[list[Node], list[list[Entry]]]:
    """The roots of this XML and those it links to, and the files in chains, each in time order."""
    roots = _linked_roots(path)
    entries = [Entry(node, root) for root in roots for node in root.children("file")]
    if not entries:
        raise roots[0].error("has no <file>; add one, or correct its id")
    by_name: dict[str, list[Entry]] = {}
    for entry in entries:
        for name in {entry.name, entry.node.id, entry.root.path.name} - {""}:
            by_name.setdefault(name, []).append(entry)
    following: dict[Entry, Entry] = {}
    for entry in entries:
        for tag in ("next", "previous"):
            if not (name := _base_name(entry.node.text(tag))):
                continue
            named = [other for other in by_name.get(name, ()) if other is not entry]
            if not named:
                _report_missing(entry, tag, name)
                continue
            other = next((each for each in named if each.lane_id == entry.lane_id), named[0])
            before, after = (entry, other) if tag == "next" else (other, entry)
            if following.setdefault(before, after) is not after:
                raise entry.node.error(f"has {tag} {name[:60]!r}, against another link; correct it")
    listed = _in_filesets(roots, by_name)
    _link_in_listed_order(entries, following, listed)
    followers = set(following.values())
    chains = [[entry] for entry in entries if entry not in followers]
    for chain in chains:
        while chain[-1] in following and len(chain) <= len(entries):
            chain.append(following[chain[-1]])
    if sum(map(len, chains)) != len(entries):
        raise roots[0].error("has files whose next and previous form a loop or a fork; correct it")
    chains.sort(key=lambda chain: listed.index(chain[0]) if chain[0] in listed else len(listed))
    return roots, chains


def _in_filesets(roots: list[Node], by_name: dict[str, list[Entry]]) -> list[Entry]:
    """The first file of each lane that a fileset names, in its order."""
    listed: dict[tuple[str, str], Entry] = {}
    for root in roots:
        for name in _set_names(root):
            if name not in by_name:
                raise root.error(f"has {name[:60]!r} in its fileset, but that is missing; add it")
            for entry in by_name[name]:
                listed.setdefault((name, entry.lane_id), entry)
    return list(listed.values())


def _link_in_listed_order(
    entries: list[Entry], following: dict[Entry, Entry], in_fileset: list[Entry]
) -> None:
    """Files of one lane in one XML follow each other, unless something says otherwise."""
    linked = {*following, *following.values()}
    by_lane: dict[tuple[Path, str], list[Entry]] = {}
    for entry in entries:
        by_lane.setdefault((entry.root.path, entry.lane_id), []).append(entry)
    for alike in by_lane.values():
        for before, after in pairwise(alike):
            if not {before, after} & linked and after not in in_fileset:
                following[before] = after


def _linked_roots(path: Path) -> list[Node]:
    roots, seen = [read_xml(path)], {path.name}
    for root in roots:
        names = [node.text(tag) for node in root.children("file") for tag in ("previous", "next")]
        included = [node.own_text for node in root.children("include")]
        for name in map(_base_name, [*included, *_set_names(root), *names]):
            if name and name not in seen and len(name) < 200:
                seen.add(name)
                found = _metadata_named(path.with_name(name), root)
                if found is not None and (found.name == name or found.name not in seen):
                    seen.add(found.name)
                    roots.append(read_xml(found))
        if len(roots) > MAX_FILES:
            raise roots[0].error(f"links over {MAX_FILES} files, the limit; split the chain")
    return sharing_definitions(roots)


def _metadata_named(path: Path, naming: Node) -> Path | None:
    """A link names the XML, or the samples, whose XML then has the same stem."""
    if any(_base_name(node.text("url")) == path.name for node in naming.children("file")):
        return None
    beside = (path, path.with_suffix(naming.path.suffix))
    return next((each for each in beside if each.is_file() and is_metadata(each)), None)


def _set_names(root: Node) -> list[str]:
    nodes = [node for fileset in root.children("fileset") for node in fileset.children("file")]
    return [_base_name(node.own_text or node.text("url") or node.id) for node in nodes]


def _base_name(url: str) -> str:
    name = url.replace("\\", "/").replace("\0", "").rpartition("/")[2]
    return name if name.strip(".") else ""


def _report_missing(entry: Entry, tag: str, name: str) -> None:
    if not files.are_unfinished_ends_allowed():
        where = "ends" if tag == "next" else "begins"
        warn(
            f"{entry.root.path}: the {tag} file, {name[:60]}, is missing or has no metadata, so "
            f"the recording {where} with {entry.name}"
        )


def size_without_overlap(path: Path, following: Path, offset_bytes: int) -> int:
    """The file's size, less an end that the next file repeats from `offset_bytes` on.

    The metadata does not state an overlap, but noise does not repeat by chance.
    """
    size, (least, most) = files.file_size(path), _OVERLAP_BYTES
    with following.open("rb") as file:
        file.seek(min(offset_bytes, files.file_size(following)))
        head = file.read(least)
        if len(head) < least:
            return size
        with path.open("rb") as own, mmap.mmap(own.fileno(), 0, access=mmap.ACCESS_READ) as view:
            at = view.find(head, max(size - most, 1))
            is_once = at > 0 and view.find(head, at + 1) < 0 and view[:least] != head
            return at if is_once and view[at + least :] == file.read(size - at - least) else size
