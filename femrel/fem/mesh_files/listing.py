"""What a mesh file lists, before any checking or mending."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from femrel import limits
from femrel.arrays import Array, Indices

Groups: TypeAlias = defaultdict[str, list[Indices]]

LINES_AND_POINTS = ("vertex", "line", "line3")
_SOLIDS = ("tetra", "hexa", "wedge", "pyramid", "polyhedron", "voxel")
_MOST_NODES_A_CELL = 9


class MeshError(Exception):
    """The rest of a sentence that begins with the file's name."""


@dataclass
class Listing:
    """Nodes, elements of any dimension, and groups of each. All count from zero, as listed.

    A group may mix dimensions, so a line and a surface with one name need not be kept apart.
    """

    points: Array
    """Coordinates, shape (n, 2) or (n, 3)."""

    labels: Indices
    """The file's own number for each node."""

    blocks: list[tuple[str, Indices]] = field(default_factory=list)
    element_groups: Groups = field(default_factory=lambda: defaultdict(list))
    node_groups: Groups = field(default_factory=lambda: defaultdict(list))
    notes: list[str] = field(default_factory=list)
    n_elements: int = 0

    def add(self, kind: str, nodes: Indices) -> Indices:
        """Append a block of elements, and give their numbers."""
        self.blocks.append((kind, nodes))
        self.n_elements += len(nodes)
        return np.arange(self.n_elements - len(nodes), self.n_elements)


class Numbering:
    """Finds nodes or elements by the numbers that a file gives them, which may have gaps."""

    def __init__(self, labels: Indices, what: str) -> None:
        self._what = what
        self._order = np.argsort(labels, kind="stable")
        self._sorted = labels[self._order]
        twice = self._sorted[1:][np.diff(self._sorted) == 0]
        if twice.size:
            raise MeshError(f"{what} {twice[0]} is defined twice; give each its own number.")

    def __call__(self, labels: Indices) -> Indices:
        """The places of ``labels``, all of which must exist."""
        found, known = self._search(labels)
        if not known.all():
            raise MeshError(
                f"{self._what} {labels[~known][0]} is used but never defined, so the file is "
                "incomplete; export the mesh again."
            )
        return self._order[found]

    def existing(self, labels: Indices) -> Indices:
        """The places of those of ``labels`` that exist."""
        found, known = self._search(labels)
        return self._order[found[known]]

    def _search(self, labels: Indices) -> tuple[Indices, Indices]:
        found = np.searchsorted(self._sorted, labels)
        return found, np.append(self._sorted, np.iinfo(np.int64).min)[found] == labels


def check_size(*, nodes: float = 0, elements: float = 0) -> None:
    """Refuse a mesh that is past the limit, as soon as its size is known."""
    for count, most, what in (
        (elements, limits.ELEMENTS, "elements"),
        (nodes, limits.ELEMENTS * _MOST_NODES_A_CELL, "nodes"),
    ):
        if count > most:
            raise MeshError(f"{count:,.0f} {what} is more than the limit of {most:,}.")


def unsupported(kind: str, solid: bool = False) -> MeshError:
    """The refusal of a type of element."""
    if solid or any(word in kind.lower() for word in _SOLIDS):
        return MeshError(
            f"the mesh is three-dimensional (it has {kind} elements); mesh a section in the "
            "x-y plane."
        )
    return MeshError(
        f"{kind} elements cannot be used; mesh with triangles of 3 or 6 nodes and "
        "quadrilaterals of 4, 8 or 9."
    )


def cut_short(where: str) -> MeshError:
    """The refusal of a file that stops too soon."""
    return MeshError(f"the file is cut short or damaged {where}; export the mesh again.")


def place(point: Array) -> str:
    """Coordinates for a message."""
    return f"({point[0] + 0.0:.8g}, {point[1] + 0.0:.8g})"
