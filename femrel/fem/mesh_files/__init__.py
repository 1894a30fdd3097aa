"""Plane meshes from users' files."""

from femrel.fem.mesh_files.reading import read_mesh

__all__ = ["read_mesh"]
