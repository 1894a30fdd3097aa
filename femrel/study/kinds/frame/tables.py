"""The keys that trusses and frames share: nodes, members, supports, hinges and loads."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from femrel import limits
from femrel.arrays import Indices
from femrel.errors import InputError, choices
from femrel.fem.frame.skeleton import Skeleton
from femrel.parameter import Parameter
from femrel.study.context import Context
from femrel.study.kinds.frame.naming import MemberNames, Names, Nodes, grid_line, join
from femrel.study.kinds.frame.placed import Entry, Placed, over_members
from femrel.study.kinds.frame.structure import METRES, NEWTONS, Structure
from femrel.study.tables import ModelTable, Quantity, Table, keyword
from femrel.validation import shown

_DIRECTIONS = ("x", "y", "rotation")
_SUPPORTS = {"fixed": _DIRECTIONS, "pinned": ("x", "y"), "roller": ("y",)}


def _held(value: Any) -> tuple[bool, ...]:
    words = [keyword(word) for word in (value if isinstance(value, list) else [value])]
    if not words or not all(word in (*_SUPPORTS, *_DIRECTIONS) for word in words):
        raise ValueError(
            f'{shown(value)} should be "fixed", "pinned", "roller", or a list of what is held '
            'among "x", "y" and "rotation"'
        )
    held = {direction for word in words for direction in _SUPPORTS.get(word, [word])}
    return tuple(direction in held for direction in _DIRECTIONS)


def _unit_of(known: Collection[str]) -> BeforeValidator:
    def spelled(value: Any) -> str:
        for unit in known:
            if str(value).strip().lower() == unit.lower():
                return unit
        raise ValueError(f"{shown(value)} is not a known unit; {choices(str(value), known)}")

    return BeforeValidator(spelled)


class UnitsTable(Table):
    length: Annotated[str, _unit_of(METRES)]
    force: Annotated[str, _unit_of(NEWTONS)]


class GridTable(Table):
    x: list[Quantity] = Field(min_length=1)
    y: list[Quantity] = Field(min_length=1)


class GroupTable(Table):
    """Members that share their properties."""

    nodes: Names

    def is_bar(self) -> bool:
        """Whether they carry only axial force."""
        return True

    def hinged_at(self) -> list[str]:
        """The nodes at which their ends carry no moment."""
        return []


class BeamGroupTable(GroupTable):
    """Members that bend, unless they are marked as bars."""

    bar: bool = False
    hinges: Names = Field(default=[])

    def is_bar(self) -> bool:
        return self.bar

    def hinged_at(self) -> list[str]:
        return self.hinges

    def refuse_beside_bar(self, *keys: str) -> None:
        """Refuse the keys that only a beam has."""
        for key in sorted(self.model_fields_set & {"hinges", *keys}) if self.bar else ():
            raise ValueError(f"a bar does not bend, so it takes no {key}; remove that or bar")


class LocatedTable(Table):
    """Something ``at`` nodes or ``on`` members."""

    at: Names | None = None
    on: Names | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.on is None) == (self.at is None):
            raise ValueError("give either at (nodes) or on (members)")
        return self


class LoadTable(LocatedTable):
    force: tuple[Quantity, Quantity] | None = None
    moment: Quantity | None = None
    per_length: tuple[Quantity, Quantity] | None = None
    normal: Quantity | None = None

    @model_validator(mode="after")
    def _fitting_keys(self) -> Self:
        keys = self.model_fields_set - {"at", "on"}
        if not keys or not keys <= ({"force", "moment"} if self.at else {"per_length", "normal"}):
            raise ValueError(
                "a load at nodes has force = [x, y] or a moment, and one on members has "
                "per_length = [x, y] or normal"
            )
        return self

    def components(self) -> list[tuple[str, int, float | str]]:
        """Each component that is given: its key, its direction and its value."""
        pair, third = ("force", "moment") if self.at else ("per_length", "normal")
        values = [*(getattr(self, pair) or (None, None)), getattr(self, third)]
        keys = (f"{pair}[0]", f"{pair}[1]", third)
        return [(keys[i], i, value) for i, value in enumerate(values) if value not in (None, 0)]


class Plan:
    """A structure while its study is read, with the names that the other keys may use."""

    def __init__(self, table: StructureTable, context: Context) -> None:
        self._table, self._context = table, context
        coordinates = table.coordinates(context)
        runs = {name: group.nodes for name, group in table.members.items()}
        ends, self.groups = join(_nodes(coordinates), runs)
        limits.check_limit(len(ends), limits.ELEMENTS, "members", "model.members")
        used, ends = np.unique(ends, return_inverse=True)
        names = np.array(list(coordinates))[used].tolist()
        for name in sorted(set(table.nodes) - set(names))[:1]:
            raise InputError(
                f"model.nodes: node {name} is free to move, since no member reaches it; "
                "join it or remove it."
            )
        coordinates = {name: coordinates[name] for name in names}
        self.nodes, ends = _nodes(coordinates), ends.reshape(-1, 2)
        self.members = MemberNames(self.nodes, ends, self.groups)
        self.skeleton = self._skeleton(ends)
        context.declare_elements(self.nodes.points[ends].mean(axis=1), self.groups)
        flat = [parameter for pair in coordinates.values() for parameter in pair]
        points = Placed((len(names), 2), [(p, np.array([i])) for i, p in enumerate(flat)])
        units = None if table.units is None else (table.units.length, table.units.force)
        self.structure = Structure(self.skeleton, self.groups, points, *self._loads(), units)
        self.structure.check_stable()

    def property(self, key: str, blank: float = 1.0) -> Placed:
        """Every member's value of one key of the groups, and ``blank`` where it is not given."""
        entries: list[Entry] = []
        for name, group in self._table.members.items():
            if (value := getattr(group, key, None)) is not None:
                place = f"model.members.{name}.{key}"
                entries += over_members(self._context, value, place, self.groups[name])
        return Placed((len(self.skeleton.ends),), entries, blank)

    def group_of(self, member: int) -> str:
        """The name of a member's group."""
        return next(name for name, members in self.groups.items() if member in members)

    def _skeleton(self, ends: Indices) -> Skeleton:
        table, nodes = self._table, self.nodes
        bars = np.zeros(len(ends), dtype=bool)
        hinged = np.isin(ends, nodes.select(table.hinged_at(), "model.hinges"))
        for name, group in table.members.items():
            members, place = self.groups[name], f"model.members.{name}.hinges"
            hinges = nodes.select(group.hinged_at(), place)
            for node in np.setdiff1d(hinges, ends[members])[:1]:
                raise InputError(
                    f"{place}: no member of {name} ends at {nodes.names[node]}; "
                    "name the group's own nodes."
                )
            bars[members] = group.is_bar()
            hinged[members] |= np.isin(ends[members], hinges)
        held = np.zeros((len(nodes.names), 3), dtype=bool)
        for run, directions in table.supports.items():
            held[nodes.select([run], "model.supports")] |= directions
        return Skeleton(nodes.names, ends, bars, hinged & ~bars[:, None], held)

    def _loads(self) -> tuple[Placed, Placed]:
        nodal: list[Entry] = []
        spread: list[Entry] = []
        for number, load in enumerate(self._table.loads):
            place = f"model.loads[{number}]"
            if load.at:
                where, elements = self.nodes.select(load.at, f"{place}.at"), None
            else:
                where = elements = self.members.select(load.on or [], f"{place}.on")
            for key, direction, value in load.components():
                parameter = self._context.parameter(value, f"{place}.{key}", elements=elements)
                (nodal if load.at else spread).append((parameter, 3 * where + direction))
                for node in where[~self.skeleton.turns[where]][:1] if key == "moment" else ():
                    raise InputError(
                        f"{place}: node {self.nodes.names[node]} is free to turn under its moment, "
                        "since every member is pinned there; join one rigidly."
                    )
        return Placed(self.skeleton.held.shape, nodal), Placed((len(self.skeleton.ends), 3), spread)


def _nodes(coordinates: Mapping[str, tuple[Parameter, Parameter]]) -> Nodes:
    return Nodes(list(coordinates), np.array([(x.mean, y.mean) for x, y in coordinates.values()]))


class StructureTable(ModelTable):
    """What every kind of truss or frame has."""

    units: UnitsTable | None = None
    grid: GridTable | None = None
    nodes: dict[str, tuple[Quantity, Quantity]] = Field(default={})
    members: Mapping[str, GroupTable] = Field(min_length=1)
    supports: dict[str, Annotated[tuple[bool, ...], PlainValidator(_held)]] = Field(default={})
    loads: list[LoadTable] = Field(default=[])

    def hinged_at(self) -> list[str]:
        """The nodes at which no member carries a moment."""
        return []

    def coordinates(self, context: Context) -> dict[str, tuple[Parameter, Parameter]]:
        """Every node's x and y: the crossings of the grid, level by level, then the others."""
        found: dict[str, tuple[Parameter, Parameter]] = {}
        if self.grid is not None:
            count = len(self.grid.x) * len(self.grid.y)
            limits.check_limit(count, limits.ELEMENTS, "nodes", "model.grid")
            lines, levels = (_rising(context, key, getattr(self.grid, key)) for key in "xy")
            for level, y in enumerate(levels):
                found |= {f"{grid_line(line)}{level}": (x, y) for line, x in enumerate(lines)}
        for name, (across, up) in self.nodes.items():
            place = f"model.nodes.{name}"
            if not re.fullmatch(r"[\w']+", name):
                raise InputError(
                    f"{place}: a node's name has only letters, digits and underscores."
                )
            if name in found:
                raise InputError(f"{place}: the grid has a node of that name; choose another.")
            found[name] = (
                context.parameter(across, f"{place}[0]"),
                context.parameter(up, f"{place}[1]"),
            )
        if len(found) < 2:
            raise InputError("model.nodes should have two nodes or more, such as A = [0, 0].")
        if "all" in self.members:
            raise InputError("model.members.all: 'all' stands for every member; rename the group.")
        return found


def _rising(context: Context, key: str, values: list[float | str]) -> list[Parameter]:
    lines = [context.parameter(value, f"model.grid.{key}[{i}]") for i, value in enumerate(values)]
    if not np.all(np.diff([line.mean for line in lines]) > 0):
        raise InputError(
            f"model.grid.{key} should list coordinates that rise, such as [0, 4, 8], not spacings."
        )
    return lines


def check_wanted(context: Context, offered: Collection[str]) -> None:
    """Refuse a limit state that names what the model cannot give."""
    for expression in context.expressions:
        for name in sorted(context.wanted.intersection(expression.names).difference(offered)):
            raise InputError(
                f"{expression.place}: there is no variable or response '{name}'; "
                f"{choices(name, [*offered, *context.variables])}"
            )
