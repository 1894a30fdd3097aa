"""Gmsh's formats 2.2 and 4.1, as text or binary.

meshio's reader of 4.1 keeps only an entity's first group and fails on ``Mesh.SaveAll``, and both
its readers confuse groups of one name in two dimensions, so only its table of types is used.
"""

import re
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.mesh_files.listing import (
    Listing,
    MeshError,
    Numbering,
    check_size,
    cut_short,
    unsupported,
)

# Gmsh's number for each type, and its meshio name, dimension and number of nodes.
_TYPES = {
    15: ("vertex", 0, 1),
    1: ("line", 1, 2),
    8: ("line3", 1, 3),
    2: ("triangle", 2, 3),
    9: ("triangle6", 2, 6),
    3: ("quad", 2, 4),
    16: ("quad8", 2, 8),
    10: ("quad9", 2, 9),
}
_OPENING = re.compile(rb"\$(\w+)[ \t\r]*\n")
_NAME = re.compile(r'^[ \t]*(\d)[ \t]+(\d{1,18})[ \t]+"?(.*?)"?[ \t\r]*$', re.MULTILINE)

# A type's number, the node numbers of some elements, and their groups: (elements or 1, k).
Block = tuple[int, Indices, Indices]


def read_gmsh(data: bytes) -> Listing:
    """The mesh in the bytes of a .msh file."""
    sections = dict(_sections(data))
    header = sections.get("MeshFormat", b"").split(maxsplit=3)
    if len(header) < 3:
        raise cut_short("in $MeshFormat")
    version = header[0].decode(errors="replace")
    if version not in ("2", "2.0", "2.1", "2.2", "4.1"):
        raise MeshError(f"this is Gmsh format {version}; save it as version 4.1 or 2.2.")
    if "PartitionedEntities" in sections:
        raise MeshError("the mesh is partitioned; save it in one piece.")

    def numbers(name: str) -> _Numbers:
        if name not in sections:
            raise cut_short(f"before ${name}")
        return _Numbers(name, sections[name], header)

    _check_counts(sections, header)

    if version == "4.1":
        groups = _entities(numbers("Entities")) if "Entities" in sections else {}
        points, labels = _nodes_4(numbers("Nodes"))
        blocks = _elements_4(numbers("Elements"), groups)
    else:
        points, labels = _nodes_2(numbers("Nodes"))
        blocks = _elements_2(numbers("Elements"))
    listed = _NAME.findall(sections.get("PhysicalNames", b"").decode(errors="replace"))
    names = {(int(dimension), int(tag)): name.strip() for dimension, tag, name in listed}
    listing, find = Listing(points, labels), Numbering(labels, "node")
    for code, nodes, tags in blocks:
        kind, dimension, _ = _TYPES[code]
        elements = listing.add(kind, find(nodes))
        tags = np.broadcast_to(np.abs(tags), (len(nodes), tags.shape[1]))
        for tag in np.unique(tags[tags > 0]).tolist():
            name = names.get((dimension, tag)) or str(tag)
            listing.element_groups[name].append(elements[(tags == tag).any(axis=1)])
    return listing


def _check_counts(sections: dict[str, bytes], header: list[bytes]) -> None:
    """Refuse a large mesh by the counts that open its sections, before they are read whole."""
    for name in sorted(sections.keys() & {"Nodes", "Elements"}):
        opening = sections[name][:256]
        if header[1] != b"1":
            opening = b" ".join(opening.split()[:2])
        numbers = _Numbers(name, opening, header)
        count = numbers.sizes(2)[1] if header[0] == b"4.1" else numbers.count()
        check_size(**{name.lower(): count})


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    while opening := _OPENING.search(data, at):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        end = data.find(closing, opening.end())
        if end < 0:
            raise cut_short(f"in ${name}")
        yield name, data[opening.end() : end]
        at = end + len(closing)


class _Numbers:
    """Reads the numbers of a section in turn."""

    def __init__(self, name: str, body: bytes, header: list[bytes]) -> None:
        self.binary = header[1] == b"1"
        self.damaged = cut_short(f"in ${name}")
        self._body, self._at = body, 0
        self._byte_order = ">" if header[-1].startswith(b"\x00") else "<"
        self._size = "u4" if header[2] == b"4" else "u8"
        if not self.binary:
            try:
                self._values = np.array(body.split(), dtype=float)
            except ValueError:
                raise self.damaged from None

    def reals(self, count: int) -> Array:
        return self._take("f8", count).astype(float)

    def integers(self, count: int) -> Indices:
        return self._whole(self._take("i4", count))

    def sizes(self, count: int) -> Indices:
        return self._whole(self._take(self._size, count))

    def count(self) -> int:
        """The number on a section's first line, which is text even in binary format 2.2."""
        if not self.binary:
            return int(self.sizes(1)[0])
        self._at = self._body.find(b"\n") + 1
        line = self._body[: self._at].strip()
        if not line.isdigit() or len(line) > 18:
            raise self.damaged
        return int(line)

    def labelled_points(self, count: int) -> tuple[Array, Indices]:
        if self.binary:
            rows = self._take(f"i4,(3,){self._byte_order}f8", count)
            return rows["f1"].astype(float), self._whole(rows["f0"])  # type: ignore[call-overload]
        rows = self.reals(4 * count).reshape(count, 4)
        return rows[:, 1:], self._whole(rows[:, 0])

    def rest(self) -> Indices:
        return self.integers(self._left() // (4 if self.binary else 1))

    def finish(self) -> None:
        """Refuse a section that holds more than its counts say."""
        if self._body[self._at :].strip() if self.binary else self._left():
            raise self.damaged

    def _left(self) -> int:
        return len(self._body if self.binary else self._values) - self._at

    def _take(self, code: str, count: int) -> Array:
        kind = np.dtype(self._byte_order + code)
        start, length = self._at, int(count) * (kind.itemsize if self.binary else 1)
        if not 0 <= length <= self._left():
            raise self.damaged
        self._at += length
        if self.binary:
            return np.frombuffer(self._body, kind, count, start)
        return self._values[start : self._at]

    def _whole(self, values: Array) -> Indices:
        if not np.all((np.abs(values) < 2.0**53) & (values == np.round(values))):
            raise self.damaged
        return values.astype(np.int64)


def _nodes_2(numbers: _Numbers) -> tuple[Array, Indices]:
    nodes = numbers.labelled_points(numbers.count())
    numbers.finish()
    return nodes


def _elements_2(numbers: _Numbers) -> list[Block]:
    count = numbers.count()
    values = numbers.rest()
    # Each element's type and number of tags, and where its tags begin.
    found: list[tuple[int, int, int]] = []
    at = 0
    while at + 3 <= len(values) and len(found) < count:
        head = values[at : at + 3].tolist()
        code, run, tags = head if numbers.binary else (head[1], 1, head[2])
        if code not in _TYPES:
            raise _refusal(code, numbers)
        if tags < 0 or not 0 <= run <= count:
            raise numbers.damaged
        stride = numbers.binary + tags + _TYPES[code][2]
        found += [(code, tags, at + 3 + numbers.binary + i * stride) for i in range(run)]
        at += 3 + run * stride
    if len(found) != count or at != len(values):
        raise numbers.damaged
    blocks = []
    for (code, tags), alike in groupby(found, key=lambda element: element[:2]):
        starts = np.array([start for *_, start in alike])[:, None]
        nodes = values[starts + tags + np.arange(_TYPES[code][2])]
        blocks.append((code, nodes, values[starts + np.arange(min(tags, 1))]))
    return blocks


def _entities(numbers: _Numbers) -> dict[tuple[int, int], Indices]:
    """The groups of each geometrical entity, by its dimension and number."""
    groups = {}
    for dimension, count in enumerate(numbers.sizes(4)):
        for _ in range(count):
            tag = int(numbers.integers(1)[0])
            numbers.reals(6 if dimension else 3)
            groups[dimension, tag] = numbers.integers(numbers.sizes(1)[0])
            if dimension:
                numbers.integers(numbers.sizes(1)[0])
    numbers.finish()
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[Array, Indices]:
    entities = numbers.sizes(4)[0]
    points: list[Array] = [np.empty((0, 3))]
    labels: list[Indices] = [np.empty(0, dtype=np.int64)]
    for _ in range(entities):
        dimension, _, parametric = numbers.integers(3)
        count, width = numbers.sizes(1)[0], 3 + (abs(dimension) if parametric else 0)
        labels.append(numbers.sizes(count))
        points.append(numbers.reals(count * width).reshape(count, width)[:, :3])
    numbers.finish()
    return np.concatenate(points), np.concatenate(labels)


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], Indices]) -> list[Block]:
    entities = numbers.sizes(4)[0]
    blocks = []
    for _ in range(entities):
        dimension, entity, code = numbers.integers(3).tolist()
        if code not in _TYPES:
            raise _refusal(code, numbers)
        count, width = numbers.sizes(1)[0], 1 + _TYPES[code][2]
        nodes = numbers.sizes(count * width).reshape(count, width)[:, 1:]
        blocks.append((code, nodes, groups.get((dimension, entity), np.empty(0, int))[None]))
    numbers.finish()
    return blocks


def _refusal(code: int, numbers: _Numbers) -> MeshError:
    from meshio.gmsh import gmsh_to_meshio_type

    kind = gmsh_to_meshio_type.get(code)
    return numbers.damaged if kind is None else unsupported(kind)
