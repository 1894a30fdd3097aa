"""What can be asked of a truss or frame.

A quantity is a few *readings* that are linear in the motion and the loads, and a rule that
combines them. So a static part and a scaled earthquake can be added up before the rule applies.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.frame.elements import beam_shapes
from femrel.fem.frame.statics import Members, State

_DEFLECTION_STATIONS = 41


def bowing_shapes(stations: Array) -> Array:
    """The shapes at ``stations`` that the three terms of ``Members.bowing`` multiply."""
    return np.vstack([beam_shapes(stations)[[2, 5]], 16 * (stations * (1 - stations)) ** 2])


_BOWING = bowing_shapes(np.linspace(0, 1, _DEFLECTION_STATIONS)[1:-1])


def _greater(first: Array, second: Array) -> Array:
    # At a tie this keeps the slope of one side, where maximum and abs could give none.
    return anp.where(second > first, second, first)


def _size(value: Array) -> Array:
    return _greater(value, -value)


def _peak(start: Array, end: Array, bow: Array) -> Array:
    """The greatest value of a parabola that runs ``bow`` above its chord at the middle."""
    inside = anp.abs(end - start) < 4 * bow
    rise = anp.where(inside, bow, 1.0)
    summit = (start + end) / 2 + rise + (end - start) * (end - start) / (16 * rise)
    return anp.where(inside, summit, _greater(start, end))


def _hogging(start: Array, end: Array, bow: Array) -> Array:
    return _peak(-start, -end, -bow)


def _peak_size(start: Array, end: Array, bow: Array) -> Array:
    return _greater(_peak(start, end, bow), _hogging(start, end, bow))


def _larger(start: Array, end: Array) -> Array:
    return anp.where(anp.abs(end) > anp.abs(start), end, start)


def _larger_size(start: Array, end: Array) -> Array:
    return _size(_larger(start, end))


def _fibre_stress(pull: Array, end_pull: Array, start: Array, end: Array, bow: Array) -> Array:
    lower = _peak_size(pull + start, end_pull + end, bow)
    return _greater(lower, _peak_size(pull - start, end_pull - end, -bow))


def _deflection(start: Array, end: Array, clamped: Array) -> Array:
    sizes = (_size(a * start + b * end + c * clamped) for a, b, c in _BOWING.T)
    return reduce(_greater, sizes)


def _distance(x: Array, y: Array) -> Array:
    # The tiny term gives a node that stays still a slope of zero, where sqrt has none.
    return anp.sqrt(x * x + y * y + 1e-300)


def _itself(reading: Array) -> Array:
    return reading


@dataclass(frozen=True, eq=False)
class Response:
    """One of ``NODE_QUANTITIES`` at some nodes, or of ``MEMBER_QUANTITIES`` on some members."""

    quantity: str
    where: Indices
    sides: Indices | None = None
    """For each member, the one end (0 or 1) to look at; else it is the whole length."""

    def read(self, state: State) -> Array:
        """The readings, of shape (samples, readings, nodes or members)."""
        if self.quantity in NODE_QUANTITIES:
            readings = NODE_QUANTITIES[self.quantity][0](state, self.where)
        else:
            readings = MEMBER_QUANTITIES[self.quantity][0](Members(state, self.where), self)
        zeros = np.zeros((max(len(part) for part in readings), 1))
        return anp.stack([part + zeros for part in readings], axis=1)

    def combine(self, readings: Array) -> Array:
        """The quantity, with the axes of ``readings`` less the second."""
        rule = (NODE_QUANTITIES.get(self.quantity) or MEMBER_QUANTITIES[self.quantity])[1]
        return rule(*(readings[:, part] for part in range(readings.shape[1])))

    def span(self, pair: tuple[Array, Array], bow: Array | None = None) -> list[Array]:
        """Values at both ends and any bow between, or only those of the end looked at."""
        if self.sides is not None:
            pair = (anp.where(self.sides == 0, *pair),) * 2
            bow = None if bow is None else 0 * bow
        return [*pair] if bow is None else [*pair, bow]


def _moving(*directions: int) -> Callable[[State, Indices], Sequence[Array]]:
    return lambda state, nodes: [state.motion[:, 3 * nodes + axis] for axis in directions]


def _reacting(direction: int) -> Callable[[State, Indices], Sequence[Array]]:
    return lambda state, nodes: [state.reactions(nodes, direction)]


def _tensions(members: Members, response: Response) -> list[Array]:
    return response.span(members.tensions)


def _moments(members: Members, response: Response) -> list[Array]:
    return response.span(members.moments, members.free_moment)


def _axial_stresses(members: Members, response: Response) -> list[Array]:
    return [force / members.of("area") for force in _tensions(members, response)]


def _stresses(members: Members, response: Response) -> list[Array]:
    bending = [moment / members.of("section_modulus") for moment in _moments(members, response)]
    return _axial_stresses(members, response) + bending


def _drift(members: Members, _: Response) -> list[Array]:
    return [(members.motion[..., 4] - members.motion[..., 1]) / members.axes.length]


_Rule = Callable[..., Array]

NODE_QUANTITIES: dict[str, tuple[Callable[[State, Indices], Sequence[Array]], _Rule]] = {
    "displacement_x": (_moving(0), _itself),
    "displacement_y": (_moving(1), _itself),
    "displacement": (_moving(0, 1), _distance),
    "rotation": (_moving(2), _itself),
    "reaction_x": (_reacting(0), _itself),
    "reaction_y": (_reacting(1), _itself),
    "reaction_moment": (_reacting(2), _itself),
}

MEMBER_QUANTITIES: dict[str, tuple[Callable[[Members, Response], Sequence[Array]], _Rule]] = {
    "axial_force": (_tensions, _larger),
    "axial_stress": (_axial_stresses, _larger),
    "shear_force": (lambda members, response: response.span(members.shears), _larger_size),
    "bending_moment": (_moments, _peak_size),
    "sagging_moment": (_moments, _peak),
    "hogging_moment": (_moments, _hogging),
    "stress": (_stresses, _fibre_stress),
    "deflection": (lambda members, _: members.bowing, _deflection),
    "drift": (_drift, _size),
}

REACTIONS = {"reaction_x": 0, "reaction_y": 1, "reaction_moment": 2}
"""The direction of each reaction."""
