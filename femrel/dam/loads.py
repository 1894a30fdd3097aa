"""Static loads. Each is a size times a pattern, so that the size need not enter a solve."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Literal

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Array, Indices
from femrel.dam.cut import Cut
from femrel.dam.materials import Materials
from femrel.dam.parameters import column
from femrel.dam.section import Section
from femrel.dam.water import Water, westergaard
from femrel.fem.solid.edges import Edges
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.seismic.units import GRAVITY

Side = Literal["upstream", "downstream"]

Resultant = tuple[Any, Any, Any, Any]
"""The sums of fx, of fy, of fx times y and of fy times x, with arms from a free body's heel."""

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3)


class Load(ABC):
    """A load's ``repr`` names its pattern, and leaves out whatever only sets its size."""

    @property
    @abstractmethod
    def shaped_by(self) -> list[Parameter]:
        """What the pattern depends on."""

    @abstractmethod
    def size(self, x: Values) -> Any:
        """The factor on the pattern for a batch, shape (samples, 1)."""

    @abstractmethod
    def resultant(self, cut: Cut, x: Values) -> Resultant:
        """The pattern's forces on a free body for a batch, each of shape (samples, 1)."""

    @abstractmethod
    def nodal(self, whole: Cut, x: Values) -> Array:
        """The pattern as forces on every unknown, at one point. ``whole`` is cut at the base."""


@dataclass(frozen=True)
class BodyForce(Load):
    """The concrete's weight, or ``coefficient`` times it, acting along ``direction``."""

    materials: Materials = field(repr=False)
    direction: tuple[float, float] = (0.0, -1.0)
    coefficient: Parameter | None = field(default=None, repr=False)

    @property
    def shaped_by(self) -> list[Parameter]:
        return [zone.density for zone in self.materials.concrete]

    def size(self, x: Values) -> Any:
        return GRAVITY * (
            np.ones((1, 1)) if self.coefficient is None else column(self.coefficient, x)
        )

    def resultant(self, cut: Cut, x: Values) -> Resultant:
        moments, (along, up) = self.materials.weigh(cut.moments, x), self.direction
        mass = moments[:, :1]
        return along * mass, up * mass, along * moments[:, 2:], up * moments[:, 1:2]

    def nodal(self, whole: Cut, x: Values) -> Array:
        masses = whole.shares[0] @ self.materials.by_cell("density", x)
        return np.outer(masses, self.direction).ravel()


@dataclass(frozen=True)
class Pressure(Load):
    """Water or silt against a face. Its horizontal pressure is ``lateral`` times its vertical."""

    side: Side
    level: Parameter
    density: Parameter = field(repr=False)
    lateral: Parameter | None = None

    @property
    def shaped_by(self) -> list[Parameter]:
        return [self.level] if self.lateral is None else [self.level, self.lateral]

    def size(self, x: Values) -> Any:
        return GRAVITY * column(self.density, x)

    def resultant(self, cut: Cut, x: Values) -> Resultant:
        face = getattr(cut.body, self.side) - cut.body.heel
        surface = column(self.level, x) - cut.body.level
        (x0, y0), (run, rise) = face[:-1].T, np.diff(face, axis=0).T
        # A hollow in the face stays dry until the level passes all that comes before it.
        reached = surface > np.maximum.accumulate(y0)
        climbs = rise > 0
        wet = anp.clip((surface - y0) / np.where(climbs, rise, 1.0), 0.0, 1.0)
        wet = anp.where(climbs, wet, 1.0) * reached
        push = 1.0 if self.side == "upstream" else -1.0
        sideways = push * (1.0 if self.lateral is None else column(self.lateral, x))
        sums: list[Any] = [0.0] * 4
        for point in _GAUSS:
            arm_x, arm_y = x0 + run * wet * point, y0 + rise * wet * point
            pressure = (surface - arm_y) * wet / 2
            fx, fy = pressure * rise * sideways, pressure * run * -push
            terms = fx, fy, fx * arm_y, fy * arm_x
            sums = [s + anp.sum(t, axis=1, keepdims=True) for s, t in zip(sums, terms, strict=True)]
        return sums[0], sums[1], sums[2], sums[3]

    def nodal(self, whole: Cut, x: Values) -> Array:
        edges, tractions = self.tractions(whole.section, x)
        return edges.traction_load(tractions)

    def tractions(self, section: Section, x: Values) -> tuple[Edges, Array]:
        """The loaded edges, and the pattern's force per unit area at their points."""
        level = float(self.level.at(x))
        edges = _wet(section, getattr(section, self.side), level)
        lateral = 1.0 if self.lateral is None else float(self.lateral.at(x))
        depths = np.maximum(level - edges.points[..., 1:], 0.0)
        return edges, -depths * edges.normals * [lateral, 1.0]


@dataclass(frozen=True)
class Hydrodynamic(Load):
    """Westergaard's pressure for a steady acceleration, on the face's vertical projection.

    It comes to (7/12) rho g H^2 times ``coefficient``, unless the whole ``force`` is given.
    """

    level: Parameter
    base: float
    water: Water = field(repr=False)
    coefficient: Parameter = field(repr=False)
    force: Parameter | None = field(repr=False)

    @property
    def shaped_by(self) -> list[Parameter]:
        return [self.level]

    def size(self, x: Values) -> Any:
        if self.force is None:
            return GRAVITY * column(self.water.density, x) * column(self.coefficient, x)
        return column(self.force, x) / (7 / 12 * self._reservoir(x) ** 2)

    def resultant(self, cut: Cut, x: Values) -> Resultant:
        foot, top = (
            anp.maximum(column(self.level, x) - y, 0.0) for y in (cut.body.level, cut.body.crest[1])
        )
        scale = 7 / 8 * anp.sqrt(self._reservoir(x))
        force = scale * 2 / 3 * (foot**1.5 - top**1.5)
        return force, 0.0, force * foot - scale * 2 / 5 * (foot**2.5 - top**2.5), 0.0

    def nodal(self, whole: Cut, x: Values) -> Array:
        level = float(self.level.at(x))
        edges = _wet(whole.section, whole.section.upstream, level)
        pressure = westergaard(max(level - self.base, 0.0), level - edges.points[..., 1:])
        return edges.traction_load(-pressure * edges.normals * [1.0, 0.0])

    def _reservoir(self, x: Values) -> Any:
        return anp.maximum(column(self.level, x) - self.base, 1e-9)


@dataclass(frozen=True)
class Anchor(Load):
    """The downward or the upstream part of an anchor's pull, on every plane below its head.

    ``angle`` is in degrees from straight down, and positive where the anchor runs upstream.
    """

    head: tuple[float, float]
    downward: bool
    force: Parameter = field(repr=False)
    angle: Parameter = field(repr=False)

    @property
    def shaped_by(self) -> list[Parameter]:
        return []

    @property
    def direction(self) -> Array:
        """The pattern's force."""
        return np.array([0.0, -1.0] if self.downward else [-1.0, 0.0])

    def size(self, x: Values) -> Any:
        share = anp.cos if self.downward else anp.sin
        return column(self.force, x) * share(column(self.angle, x) * np.pi / 180)

    def resultant(self, cut: Cut, x: Values) -> Resultant:
        head, outline = np.array(self.head), cut.section.outline
        slack = outline.distance(head) + outline.tolerance
        fx, fy = self.direction * (cut.body.distance(head) <= slack)
        arm_x, arm_y = head - cut.body.heel
        return fx, fy, fx * arm_y, fy * arm_x

    def nodal(self, whole: Cut, x: Values) -> Array:
        forces = np.zeros_like(whole.section.mesh.points)
        forces[whole.section.nearest_node(np.array(self.head))] = self.direction
        return forces.ravel()


def _wet(section: Section, face: Indices, level: float) -> Edges:
    return Edges(section.mesh, section.reached(face, level), below=level)
