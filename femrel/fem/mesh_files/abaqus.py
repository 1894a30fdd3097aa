"""Abaqus and CalculiX input decks: nodes, elements, sets, surfaces, parts and instances.

meshio's reader lacks most plane elements, keeps only the last *NODE card, and neither places nor
repeats a part's instances, so the cards are read here.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from femrel.arrays import Array, Indices
from femrel.fem.mesh import CORNERS
from femrel.fem.mesh_files.listing import (
    Listing,
    MeshError,
    Numbering,
    check_size,
    cut_short,
    unsupported,
)
from femrel.text import read_text, resolve_path

_PLANE = re.compile(r"(?:CPEG?|CPS|CAX|DC2D|AC2D|M3D|R3D|SFM3D|STRI|D?S)([34689])")
_PLANE_KINDS = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_LINE = re.compile(r"(?:T[23]D|R2D|DC1D)([23])|B[23]([123])")
_KEYWORD = re.compile(r"\*([^,\n]*).*")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM")
_JOINTS = ("TIE", "EQUATION", "MPC", "CONTACTPAIR", "CONTACT", "COUPLING", "RIGIDBODY")
_MOST_INCLUDES = 200


@dataclass
class _Card:
    keyword: str
    options: dict[str, str]
    line: str
    """Where it stands, for messages."""

    rows: list[list[str]] = field(default_factory=list)

    def numbers(self, words: list[str], kind: type = np.int64) -> NDArray[Any]:
        try:
            return np.array([word.upper().replace("D", "E") or "0" for word in words], dtype=kind)
        except (ValueError, OverflowError):
            raise self.damaged from None

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]

    @property
    def damaged(self) -> MeshError:
        return cut_short(f"in the *{self.keyword} card at {self.line}")


def read_abaqus(path: Path, text: str) -> Listing:
    """The mesh in the text of a .inp file. Its materials, loads and supports are not read."""
    cards = _cards(path, text)
    deck = _Deck()
    for name, own, placing in _instances(cards):
        deck.add_instance(name, own, placing)
    listing = deck.listing
    if joints := sorted({card.keyword for card in cards}.intersection(_JOINTS)):
        listing.notes.append(f"The deck's *{joints[0]} is not read: only shared nodes join cells.")
    if cards[-1].keyword == "ELEMENT":
        # Nothing marks the end of a plain deck, but one that stops early leaves nodes unused.
        used = np.unique(np.concatenate([nodes.ravel() for _, nodes in listing.blocks]))
        if len(listing.points) - len(used) > max(10, len(used) / 20):
            raise cards[-1].damaged
    return listing


def _cards(path: Path, text: str) -> list[_Card]:
    cards: list[_Card] = []
    for where, line in _lines(path, text, path.parent, []):
        words = [word.strip().strip('"') for word in line.lstrip("*").rstrip(", \t").split(",")]
        if line.startswith("*"):
            cards.append(_Card(_plain(words[0]), _options(words[1:]), where))
        elif cards and not cards[-1].rows and "=" in words[0] and cards[-1].keyword != "HEADING":
            cards[-1].options.update(_options(words))
        elif cards:
            cards[-1].rows.append(words)
    if not cards:
        raise cut_short("before its nodes")
    return cards


def _lines(path: Path, text: str, folder: Path, included: list[Path]) -> Iterator[tuple[str, str]]:
    """The lines that count, with those of included files in their place."""
    _check_counts(text)
    source = f" of {path.name}" if included else ""
    for number, whole in enumerate(text.split("\n"), start=1):
        line = whole.strip()
        if not line.strip(",") or line.startswith("**"):
            continue
        keyword, *options = line.split(",") if line.startswith("*") else [""]
        if _plain(keyword) != "*INCLUDE":
            yield f"line {number}{source}", line
        name = _options(options).get("INPUT")
        if name and _plain(keyword) in ("*INCLUDE", "*NODE", "*ELEMENT"):
            included.append(resolve_path(folder, name))
            if len(included) > _MOST_INCLUDES:
                raise MeshError(f"'{name}' is included over and over; include each file once.")
            yield from _lines(included[-1], read_text(included[-1]), folder, included)


def _check_counts(text: str) -> None:
    """Refuse a large mesh by counting its lines, before they are split into words."""
    rows: Counter[str] = Counter()
    end = len(text)
    for card in reversed(list(_KEYWORD.finditer(text))):
        span, end = (card.end() + 1, end), card.start()
        # A line that ends in a comma goes on in the next.
        rows[_plain(card[1])] += text.count("\n", *span) - text.count(",\n", *span)
    check_size(nodes=rows["NODE"], elements=rows["ELEMENT"])


def _options(words: list[str]) -> dict[str, str]:
    pairs = (word.partition("=") for word in words)
    return {_plain(key): value.strip().strip('"') for key, _, value in pairs}


def _plain(word: str) -> str:
    return "".join(word.upper().split())


def _instances(cards: list[_Card]) -> Iterator[tuple[str, list[_Card], _Card | None]]:
    """Each instance's name, cards and placing; then the cards that stand outside all parts."""
    blocks: dict[str, list[tuple[_Card, list[_Card]]]] = {"PART": [], "INSTANCE": []}
    outside: list[_Card] = []
    current, opened = outside, []
    for card in cards:
        if card.keyword in _GENERATORS and (card.rows or card.keyword != "SYSTEM"):
            raise MeshError(
                f"*{card.keyword} at {card.line} is not read; list every node and element as it is."
            )
        if card.keyword == "NODE" and card.options.get("SYSTEM", "R").upper() != "R":
            raise MeshError(f"the nodes at {card.line} are polar; list them by x and y.")
        if card.keyword in ("PART", "INSTANCE", "ASSEMBLY"):
            opened.append(card)
            if card.keyword in blocks:
                current = []
                blocks[card.keyword].append((card, current))
        elif opened and card.keyword == "END" + opened[-1].keyword:
            opened.pop()
            current = outside
        else:
            current.append(card)
    if opened:
        raise opened[-1].damaged
    parts = {card.options.get("NAME", "").upper(): own for card, own in blocks["PART"]}
    for card, own in blocks["INSTANCE"]:
        part = card.options.get("PART", "")
        if part.upper() not in parts:
            raise MeshError(f"the *INSTANCE at {card.line} is of '{part}', which is no *PART.")
        yield card.options.get("NAME", part), parts[part.upper()] + own, card
    if not blocks["INSTANCE"]:
        yield from ((name, own, None) for name, own in parts.items())
    yield "", outside, None


@dataclass
class _Scope:
    """What the numbers and set names within one instance stand for."""

    numbering: dict[str, tuple[Numbering, int]] = field(default_factory=dict)
    sets: dict[tuple[str, str], list[Indices]] = field(default_factory=dict)


class _Deck:
    """Gathers the instances of a deck in one listing."""

    def __init__(self) -> None:
        self.listing = Listing(np.empty((0, 3)), np.empty(0, dtype=np.int64))
        self._scopes: dict[str, _Scope] = {}
        self._spellings: dict[str, str] = {}
        self._owners: dict[str, dict[str, list[Indices]]] = {}

    def add_instance(self, name: str, cards: list[_Card], placing: _Card | None) -> None:
        self._name = name
        self._scope = self._scopes[name.upper()] = _Scope()
        self._add_nodes([card for card in cards if card.keyword == "NODE"], placing)
        self._add_elements([card for card in cards if card.keyword == "ELEMENT"])
        for card in cards:
            if card.keyword in ("NSET", "ELSET"):
                self._add_set(card)
            elif card.keyword == "SURFACE":
                self._add_surface(card)

    def _add_nodes(self, cards: list[_Card], placing: _Card | None) -> None:
        listing, first = self.listing, len(self.listing.points)
        check_size(nodes=first + sum(len(card.rows) for card in cards))
        for card in cards:
            if any(len(row) < 3 for row in card.rows):
                raise card.damaged
            words = [word for row in card.rows for word in [*row, ""][1:4]]
            points = _placed(card.numbers(words, float).reshape(-1, 3), placing)
            self._group("NSET", card, len(listing.points) + np.arange(len(points)))
            listing.points = np.vstack([listing.points, points])
            listing.labels = np.append(listing.labels, card.numbers([row[0] for row in card.rows]))
        self._scope.numbering["NSET"] = Numbering(listing.labels[first:], "node"), first

    def _add_elements(self, cards: list[_Card]) -> None:
        labels, first = [np.empty(0, dtype=np.int64)], self.listing.n_elements
        find, first_node = self._scope.numbering["NSET"]
        for card in cards:
            kind, size = self._kind(card.options.get("TYPE", "").upper())
            numbers = card.numbers(card.words)
            if len(numbers) % (1 + size):
                raise card.damaged
            rows = numbers.reshape(-1, 1 + size)
            check_size(elements=self.listing.n_elements + len(rows))
            self._group("ELSET", card, self.listing.add(kind, first_node + find(rows[:, 1:])))
            labels.append(rows[:, 0])
        self._scope.numbering["ELSET"] = Numbering(np.concatenate(labels), "element"), first

    def _kind(self, name: str) -> tuple[str, int]:
        if plane := _PLANE.match(name):
            note = "Axisymmetric elements are read as plane ones."
            if name.startswith("CAX") and note not in self.listing.notes:
                self.listing.notes.append(note)
            return _PLANE_KINDS[int(plane[1])], int(plane[1])
        if line := _LINE.match(name):
            return ("line3", 3) if line[1] == "3" or line[2] == "2" else ("line", 2)
        raise unsupported(name or "untyped", solid="C3D" in name)

    def _add_set(self, card: _Card) -> None:
        scope = self._scopes.get(card.options.get("INSTANCE", self._name).upper())
        if scope is None or not card.options.get(card.keyword):
            raise card.damaged
        numbering, first = scope.numbering[card.keyword]
        if "GENERATE" not in card.options:
            self._group(card.keyword, card, self._members(card, card.keyword, card.words, scope))
            return
        for row in card.rows:
            start, stop, step = card.numbers([*row, "1", "1"][:3]).tolist()
            check_size(nodes=(stop - start) / max(step, 1))
            labels = np.arange(start, stop + 1, max(step, 1))
            self._group(card.keyword, card, first + numbering.existing(labels))

    def _members(self, card: _Card, sort: str, words: list[str], scope: _Scope) -> Indices:
        """The nodes or elements meant by numbers, sets' names, and either after 'instance.'."""
        numbering, first = scope.numbering[sort]
        members = [first + numbering.existing(card.numbers([w for w in words if w.isdigit()]))]
        for word in (word.upper() for word in words if not word.isdigit()):
            instance, _, rest = word.partition(".")
            if (sort, word) in scope.sets:
                members += scope.sets[sort, word]
            elif rest and instance in self._scopes:
                members.append(self._members(card, sort, [rest], self._scopes[instance]))
            else:
                raise MeshError(
                    f"the *{card.keyword} card at {card.line} names '{word}', but no such set "
                    "comes before it."
                )
        return np.unique(np.concatenate(members))

    def _add_surface(self, card: _Card) -> None:
        """A surface of elements' faces becomes a group of lines, and one of nodes a node set."""
        rows = [[*row, ""][:2] for row in card.rows]
        sort = card.options.get("TYPE", "ELEMENT").upper()
        if sort == "NODE":
            nodes = self._members(card, "NSET", [row[0] for row in rows], self._scope)
            self._group("NSET", card, nodes, "NAME")
        for face in ("S1", "S2", "S3", "S4") if sort == "ELEMENT" else ():
            words = [word for word, side in rows if side.upper() == face]
            if words:
                edges = self._faces(self._members(card, "ELSET", words, self._scope), int(face[1]))
                self._group("ELSET", card, self.listing.add("line", edges), "NAME", nameable=False)

    def _faces(self, elements: Indices, face: int) -> Indices:
        edges: list[Indices] = [np.empty((0, 2), dtype=np.int64)]
        first = 0
        for kind, nodes in self.listing.blocks:
            own = elements[(elements >= first) & (elements < first + len(nodes))] - first
            if face <= CORNERS.get(kind, 0):
                edges.append(nodes[own][:, [face - 1, face % CORNERS[kind]]])
            first += len(nodes)
        return np.concatenate(edges)

    def _group(
        self, sort: str, card: _Card, members: Indices, key: str = "", nameable: bool = True
    ) -> None:
        name = card.options.get(key or sort)
        if not name:
            return
        if nameable:
            self._scope.sets.setdefault((sort, name.upper()), []).append(members)
        if "INTERNAL" in card.options and card.keyword != "SURFACE":
            return
        name = self._spellings.setdefault(name.upper(), name)
        groups = self.listing.node_groups if sort == "NSET" else self.listing.element_groups
        groups[name].append(members)
        # Where instances share a set's name, each one's own is 'instance.name' as well.
        owners = self._owners.setdefault(sort + name, {})
        owners.setdefault(self._name, []).append(members)
        if len(owners) > 1:
            groups.update({f"{owner}.{name}": own for owner, own in owners.items() if owner})


def _placed(points: Array, placing: _Card | None) -> Array:
    """Points after an instance's translation, and then its rotation about an axis."""
    if placing is None:
        return points
    for row in placing.rows:
        values = placing.numbers(row, float)
        if len(values) <= 3:
            points = points + np.append(values, [0, 0])[:3]
            continue
        if len(values) != 7 or not 0 < np.linalg.norm(values[3:6] - values[:3]) < np.inf:
            raise placing.damaged
        origin, axis = values[:3], values[3:6] - values[:3]
        turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * values[6], degrees=True)
        points = origin + (points - origin) @ turn.as_matrix().T
    return points
