"""Telling a mesh file's format, and handing it to the right reader."""

import os
import re
from pathlib import Path

from femrel.errors import InputError
from femrel.fem.mesh import Mesh
from femrel.fem.mesh_files.abaqus import read_abaqus
from femrel.fem.mesh_files.gmsh import read_gmsh
from femrel.fem.mesh_files.listing import Listing, MeshError
from femrel.fem.mesh_files.mending import mended
from femrel.fem.mesh_files.vtu import read_vtu
from femrel.text import read_bytes, read_text

_BINARY_GMSH = re.compile(rb"\$MeshFormat\s+[\d.]+[ \t]+1[ \t]")
_RAW_VTU = re.compile(rb"""<AppendedData[^>]*["']raw["']""")


def read_mesh(path: str | os.PathLike[str]) -> Mesh:
    """Read a plane mesh from a Gmsh (2.2 or 4.1), Abaqus or VTU file, with its groups.

    Clockwise cells, doubled cells and unused nodes are mended, and ``notes`` says so. A file that
    is cut short, three-dimensional or tangled is an InputError.
    """
    try:
        return mended(_listing(Path(path)))
    except MeshError as error:
        raise InputError(f"{path}: {error}") from None


def _listing(path: Path) -> Listing:
    data = read_bytes(path)
    if _BINARY_GMSH.search(data, 0, 4096):
        return read_gmsh(data)
    if _RAW_VTU.search(data):
        return read_vtu(data)
    text = read_text(path)
    if "$MeshFormat" in text:
        return read_gmsh(text.encode())
    if "<VTKFile" in text:
        # The text is UTF-8 from here on, whatever its declaration says.
        return read_vtu(text[text.index("<VTKFile") :].encode())
    if re.search(r"^[ \t]*\*[ \t]*(node|include)\b", text, re.IGNORECASE | re.MULTILINE):
        return read_abaqus(path, text)
    raise MeshError(
        "the file holds no mesh that femrel reads; save it as Gmsh 2.2 or 4.1 (.msh), "
        "Abaqus (.inp) or VTK XML (.vtu)."
    )
