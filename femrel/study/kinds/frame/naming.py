"""How a study names nodes, and the members that run between them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator
from scipy.spatial import KDTree

from femrel.arrays import Array, Indices
from femrel.errors import InputError, choices
from femrel.validation import shown

# A node this near a member, as a share of its length, is on it: coordinates are often rounded.
_ON_LINE = 5e-4
_SAME_POINT = 1e-9


def _listed(value: Any) -> list[str]:
    entries = value if isinstance(value, list) else [value]
    if not entries or not all(type(entry) in (str, int) for entry in entries):
        raise ValueError(
            f'{shown(value)} should be a name in quotes, a run of nodes such as "A-B-C", '
            "or a list of those"
        )
    return [str(entry).strip() for entry in entries]


Names = Annotated[list[str], BeforeValidator(_listed)]
"""One name or run of nodes, or a list of them."""


def grid_line(number: int) -> str:
    """The letters of a grid line: A to Z, then AA, AB and so on."""
    before, letter = divmod(number, 26)
    return (grid_line(before - 1) if before else "") + chr(ord("A") + letter)


class Nodes:
    """Named points. A *run* such as ``A-B-C`` goes straight from each named node to the next."""

    def __init__(self, names: Sequence[str], points: Array) -> None:
        self.names, self.points = tuple(names), points
        self._numbers = {name: number for number, name in enumerate(names)}
        self._tree = KDTree(points)
        reach = _SAME_POINT * np.ptp(points, axis=0).max()
        distances, nearest = self._tree.query(points, k=2)
        for node in np.flatnonzero(distances[:, 1] <= reach)[:1]:
            other = next(other for other in nearest[node] if other != node)
            raise InputError(
                f"model.nodes: {names[node]} and {names[other]} are at the same point; keep one, "
                "and list it under hinges if the members are pinned there."
            )

    def along(self, run: str, place: str) -> list[int]:
        """The nodes of a run in order, with those that lie between the named ones."""
        named = [self._number(name.strip(), place) for name in run.split("-")]
        nodes = named[:1]
        for start, end in pairwise(named):
            if start == end:
                raise InputError(f"{place}: '{run}' joins a node to itself; name two nodes.")
            nodes += [*self._between(start, end), end]
        return nodes

    def select(self, runs: Sequence[str], place: str) -> Indices:
        """The nodes of some runs, each once."""
        return np.array(list(dict.fromkeys(n for run in runs for n in self.along(run, place))), int)

    def _number(self, name: str, place: str) -> int:
        if name not in self._numbers:
            raise InputError(
                f"{place}: the structure has no node {shown(name)}; {choices(name, self.names)}"
            )
        return self._numbers[name]

    def _between(self, start: int, end: int) -> list[int]:
        origin, span = self.points[start], self.points[end] - self.points[start]
        length = np.hypot(*span)
        near = np.array(self._tree.query_ball_point(origin + span / 2, length / 2), int)
        near = near[(near != start) & (near != end)]
        offsets = (self.points[near] - origin) / length
        on_line = np.abs(offsets @ [-span[1], span[0]]) <= _ON_LINE * length
        return near[on_line][np.argsort(offsets[on_line] @ span)].tolist()


def join(nodes: Nodes, runs: Mapping[str, Sequence[str]]) -> tuple[Indices, dict[str, Indices]]:
    """Each member's two nodes, and the members of each group, given the group's runs."""
    ends: list[tuple[int, int]] = []
    groups: dict[str, Indices] = {}
    owners: dict[frozenset[int], str] = {}
    for group, listed in runs.items():
        place, first = f"model.members.{group}.nodes", len(ends)
        for run in listed:
            if "-" not in run:
                raise InputError(
                    f'{place}: {shown(run)} is one node; join two or more with dashes, as in "A-B".'
                )
            for pair in pairwise(nodes.along(run, place)):
                if frozenset(pair) in owners:
                    raise InputError(
                        f"{place}: the member {'-'.join(nodes.names[node] for node in pair)} is "
                        f"already in the group {owners[frozenset(pair)]}; give it once."
                    )
                owners[frozenset(pair)] = group
                ends.append(pair)
        groups[group] = np.arange(first, len(ends))
    return np.array(ends), groups


class MemberNames:
    """Finds members by their group, by a run of nodes, or as ``all``."""

    def __init__(self, nodes: Nodes, ends: Indices, groups: Mapping[str, Indices]) -> None:
        self._nodes, self._groups = nodes, {"all": np.arange(len(ends)), **groups}
        self._members = {frozenset(pair): member for member, pair in enumerate(ends.tolist())}

    def select(self, names: Sequence[str], place: str) -> Indices:
        """The members that ``names`` stand for, each once."""
        return np.array(list(dict.fromkeys(m for n in names for m in self._named(n, place))), int)

    def _named(self, name: str, place: str) -> list[int]:
        if name in self._groups:
            return list(self._groups[name])
        if not set(name.replace(" ", "").split("-")) & set(self._nodes.names) or "-" not in name:
            raise InputError(
                f'{place}: {shown(name)} is neither a group of members nor a run such as "A-B"; '
                f"{choices(name, self._groups)}"
            )
        pairs = list(pairwise(self._nodes.along(name, place)))
        for start, end in pairs:
            if frozenset((start, end)) not in self._members:
                raise InputError(
                    f"{place}: no member joins {self._nodes.names[start]} and "
                    f"{self._nodes.names[end]}; name a member, or a group "
                    f"({', '.join(list(self._groups)[:12])})."
                )
        return [self._members[frozenset(pair)] for pair in pairs]
