"""VTK's XML unstructured grids, through meshio. Arrays of whole numbers become groups."""

import re
import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.mesh import CORNERS
from femrel.fem.mesh_files.listing import (
    LINES_AND_POINTS,
    Groups,
    Listing,
    MeshError,
    check_size,
    cut_short,
    unsupported,
)

# Names of the cell array that numbers the materials, the surest first.
_MATERIALS = ("physical", "material", "region", "subdomain", "cellentityids", "cell_tags", "zone")
_MOST_GROUPS = 256

# meshio fails on arrays of text, which say nothing about the mesh.
_TEXT_ARRAY = re.compile(rb'<((?:Data)?Array) type="String"[^<>]*?(?:/>|>[^<]*</\1>)')

# VTK's types of varying size, whose nodes are in the usual order up to the second degree.
_BY_SIZE = {
    "polygon": {3: "triangle", 4: "quad"},
    "VTK_LAGRANGE_CURVE": {2: "line", 3: "line3"},
    "VTK_LAGRANGE_TRIANGLE": {3: "triangle", 6: "triangle6"},
    "VTK_LAGRANGE_QUADRILATERAL": {4: "quad", 9: "quad9"},
}


def read_vtu(data: bytes) -> Listing:
    """The mesh in the bytes of a .vtu file."""
    import meshio

    if b"UnstructuredGrid" not in data[:4096]:
        raise MeshError("this VTK file is no unstructured grid; save the mesh as .vtu.")
    nodes, cells = (
        [float(count) for count in re.findall(rb"NumberOf%b\s*=\s*[\"']\s*(\d+)" % what, data)]
        for what in (b"Points", b"Cells")
    )
    check_size(nodes=sum(nodes), elements=sum(cells))
    if len(cells) > 1:
        raise MeshError(f"the mesh is in {len(cells)} pieces; merge them and save it again.")
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.vtu")
        copy.write_bytes(_TEXT_ARRAY.sub(b"", data))
        try:
            mesh = meshio.vtu.read(copy)
        except Exception:  # on a damaged file meshio raises whatever it stumbles on
            if b"</VTKFile>" not in data[-4096:]:
                raise cut_short("before its closing tag") from None
            raise MeshError(
                "its arrays are damaged, or stored in a way that is not read; save it again "
                "with the data mode ASCII."
            ) from None
    listing = Listing(np.array(mesh.points, dtype=float), np.arange(len(mesh.points)))
    for block in mesh.cells:
        kind = _BY_SIZE.get(block.type, {}).get(len(block.data[0]), block.type)
        if kind not in CORNERS and kind not in LINES_AND_POINTS:
            raise unsupported(kind)
        if block.data.min() < 0 or block.data.max() >= len(mesh.points):
            raise cut_short("in its connectivity")
        listing.add(kind, block.data.astype(np.int64))
    if listing.n_elements != sum(cells):
        raise unsupported("some of its")
    cell_data = {name: np.concatenate(parts) for name, parts in mesh.cell_data.items()}
    _add_groups(listing.element_groups, cell_data, of_cells=True)
    _add_groups(listing.node_groups, mesh.point_data, of_cells=False)
    return listing


def _add_groups(groups: Groups, arrays: Mapping[str, Array], of_cells: bool) -> None:
    """Material numbers go by the number, flags by the array's name, the rest by 'name:number'."""
    known = [name for word in _MATERIALS for name in arrays if of_cells and word in name.lower()]
    tags = {name: _tags(values, name in known) for name, values in arrays.items()}
    usable = [name for name in [*known, *tags] if tags[name].size]
    flags = {name for name in usable if name not in known and set(tags[name]) <= {0, 1}}
    numbered = [name for name in usable if name not in flags or len(usable) == 1]
    for name in dict.fromkeys(usable):
        values = tags[name]
        if name in flags:
            groups[name].append(np.flatnonzero(values))
        if name not in numbered or (name in flags and not of_cells):
            continue
        prefix = "" if of_cells and name == numbered[0] else f"{name}:"
        for value in np.unique(values):
            groups[f"{prefix}{value}"].append(np.flatnonzero(values == value))


def _tags(values: Array, material: bool) -> Indices:
    """The array as whole numbers, or an empty one if it holds results or identifiers."""
    none = np.empty(0, dtype=np.int64)
    if values.size != len(values):
        return none
    distinct = np.unique(values)
    if len(distinct) > _MOST_GROUPS or not np.all(np.abs(distinct) < 2.0**53):
        return none
    whole = np.all(distinct == np.round(distinct))
    is_tag = values.dtype.kind in "iu" or distinct.tolist() == [0, 1]
    identifies = len(distinct) == len(values) > 8
    return (
        values.ravel().astype(np.int64)
        if whole and (material or (is_tag and not identifies))
        else none
    )
