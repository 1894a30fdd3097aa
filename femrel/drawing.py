"""What a model hands to a report: plain data, with no plotting in it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from femrel.arrays import Array, Indices


@dataclass(frozen=True, kw_only=True)
class Drawing:
    """A plane structure with its supports and loads."""

    points: Array
    """Coordinates, shape (n, 2)."""

    cells: tuple[tuple[str, Indices], ...]
    """Blocks of (meshio cell type, point numbers). Cells count on from block to block."""

    regions: Mapping[str, Indices] = field(default_factory=dict)
    """The cells of each material, for the legend."""

    supports: Array = field(default_factory=lambda: np.empty((0, 5)))
    """A row (x, y, holds x, holds y, holds rotation) for each supported point."""

    forces: Array = field(default_factory=lambda: np.empty((0, 4)))
    """A row (x, y, fx, fy) for each point load."""

    moments: Array = field(default_factory=lambda: np.empty((0, 3)))
    """A row (x, y, anticlockwise moment) for each applied moment."""

    tractions: Array = field(default_factory=lambda: np.empty((0, 4)))
    """A row (x, y, tx, ty) for each of some points along the distributed loads."""

    pins: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Where members are hinged."""

    lines: Mapping[str, Array] = field(default_factory=dict)
    """Labelled polylines, such as a water level or a joint, each of shape (k, 2)."""

    labels: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Names to write at points, such as those of a frame's nodes."""

    elements: Indices | None = None
    """The model's element behind each cell, where an element is drawn as several cells."""

    length_unit: str = ""


@dataclass(frozen=True, kw_only=True)
class Description:
    """A model in words and figures."""

    facts: Mapping[str, str] = field(default_factory=dict)
    """Short labelled figures with their units, such as the number of elements."""

    assumptions: tuple[str, ...] = ()
    """What the answer rests on, a sentence each."""

    units: Mapping[str, str] = field(default_factory=dict)
    """The unit of each response and field that has one."""

    ground_motion: Mapping[str, Array] = field(default_factory=dict)
    """Each component's acceleration in m/s2, as scaled, at the model's instants."""
