"""Systems of failure modes for design-point methods: solve each mode, then combine them.

The system is written as a union of cuts, each an intersection of modes. A cut of one mode is the
half-space beyond that mode's design point. A cut of several is linearised at their joint design
point (Hohenbichler, Gollwitzer, Kruse and Rackwitz 1987), which takes a further search.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr, ndtri

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import REACH, DesignPoint, Estimate, Method, NoEstimate
from femrel.methods.search import doubts
from femrel.methods.search.design_point import find_design_point
from femrel.methods.search.first_order import (
    cuts_of,
    first_order_pf,
    joint_point,
    system_probability,
)
from femrel.methods.search.geometry import distinct

_MOST_CUTS = 400
_JOINT_STEPS = 25
_JOINT_TOLERANCE = 2e-3
_MINOR = 1e-3
"""The share of pf below which a mode's troubles do not trouble the system."""


@dataclass(frozen=True, kw_only=True)
class ModeByMode(Method):
    """A method that follows one design point at a time, and so takes a system mode by mode."""

    def run(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        """The estimate, within ``max_solves`` and any budget that ``g`` already has."""
        with g.budget(self.max_solves):
            return by_modes(g, lambda mode: self._estimate(mode, rng))


def by_modes(g: Evaluator, solve: Callable[[Evaluator], Estimate]) -> Estimate:
    """The first-order estimate for a system, where ``solve`` gives that of a single mode."""
    if not g.modes:
        return solve(g)
    system = _system(g, solve)
    if system.lost:
        name, error = next(iter(system.lost.items()))
        raise NoEstimate(f"Mode {name}: {error}", system.estimate)
    return system.estimate


def with_modes(g: Evaluator, estimate: Estimate) -> Estimate:
    """A sampler's estimate with each mode's first-order estimate, as far as the budget allows.

    The system's design points are added too, where the estimate has none.
    """
    if not g.modes or estimate.modes:
        return estimate
    g.stage("modes")
    system = _system(g, _first_order)
    notes = ["Each mode's own beta is a first-order approximation."] * bool(system.estimate.modes)
    if system.lost:
        notes.append(f"No design point was found for {', '.join(system.lost)}.")
    return replace(
        estimate,
        modes=system.estimate.modes,
        design_points=estimate.design_points or system.estimate.design_points,
        notes=(*estimate.notes, *notes),
    )


class _Face(NamedTuple):
    """One mode, and the half-space that stands for it."""

    g: Evaluator
    plane: DesignPoint


class _Cut(NamedTuple):
    """Modes that fail together. It has no ``point`` where they always do."""

    faces: tuple[_Face, ...]
    point: DesignPoint | None
    settled: bool = True

    @property
    def beta(self) -> float:
        return self.point.beta if self.point else -np.inf


class _System(NamedTuple):
    estimate: Estimate
    cuts: list[_Cut]
    lost: dict[str, NoEstimate]
    """The modes without an estimate, by path."""


def _first_order(g: Evaluator) -> Estimate:
    search = find_design_point(g, np.zeros(g.space.dim))
    if search.point:
        return Estimate(pf=first_order_pf([search.point]), design_points=(search.point,))
    if search.outcome == "stuck":
        raise NoEstimate("The search for the design point did not converge.")
    return doubts.out_of_reach(search.value > 0, doubts.searched(search))


def _system(g: Evaluator, solve: Callable[[Evaluator], Estimate]) -> _System:
    parts: dict[str, _System] = {}
    lost: dict[str, NoEstimate] = {}
    for name in g.modes:
        mode = g.mode(name)
        try:
            parts[name] = _system(mode, solve) if mode.modes else _single(mode, solve(mode))
            lost |= {f"{name}/{path}": error for path, error in parts[name].lost.items()}
        except NoEstimate as error:
            lost[name] = error
        except BudgetExhausted:
            lost[name] = NoEstimate("max_solves was spent before its turn ended; raise that.")
    if g.parallel:
        cuts = [] if lost else _intersections([part.cuts for part in parts.values()])
    else:
        cuts = [cut for part in parts.values() for cut in part.cuts]
    cuts.sort(key=lambda cut: cut.beta)
    modes = {name: part.estimate for name, part in parts.items()}
    return _System(_combined(g, cuts, modes, complete=not lost), cuts, lost)


def _single(g: Evaluator, estimate: Estimate) -> _System:
    points = estimate.design_points
    if not points:
        return _System(estimate, [_Cut((), None)] * (estimate.pf > 0.5), {})
    # Shift the planes to hold the mode's own pf, which may be of the second order.
    shift = ndtri(first_order_pf(points)) - ndtri(estimate.pf) if 0 < estimate.pf < 1 else 0.0
    cuts = [
        _Cut(tuple(_Face(g, replace(p, beta=p.beta + shift)) for p in cut), cut[0])
        for cut in cuts_of(points)
    ]
    return _System(estimate, cuts, {})


def _combined(
    g: Evaluator, cuts: Sequence[_Cut], modes: Mapping[str, Estimate], complete: bool
) -> Estimate:
    pf = system_probability([[face.plane for face in cut.faces] for cut in cuts])
    points = [] if pf == 1 else distinct(cut.point for cut in cuts if cut.point)
    points.sort(key=lambda point: point.beta)
    if not points:
        searched = "the modes were searched one by one" + ", and then together" * g.parallel
        estimate = doubts.out_of_reach(pf < 0.5, searched) if complete else Estimate(pf=np.nan)
        return replace(estimate, modes=modes)
    warnings: list[str] = []
    notes = [f"pf combines {len(modes)} modes in {'parallel' if g.parallel else 'series'}."]
    for name, mode in modes.items():
        minor = mode.pf < _MINOR * pf or not mode.design_points
        (notes if minor else warnings).extend(f"Mode {name}: {text}" for text in mode.warnings)
    if g.parallel and any(not cut.settled and ndtr(-cut.beta) > _MINOR * pf for cut in cuts):
        warnings.append(
            "The search for the modes' joint design point did not settle, so pf may be far off; "
            f"{doubts.SAMPLE_INSTEAD}."
        )
    return Estimate(
        pf=pf,
        design_points=tuple(points),
        modes=modes,
        warnings=tuple(warnings),
        notes=tuple(notes),
    )


def _intersections(parts: Sequence[Sequence[_Cut]]) -> list[_Cut]:
    """The cuts of a parallel system, given those of each of its modes."""
    cuts = [_Cut((), None)]
    for part in parts:
        joined = [_joined(one, other) for one, other in product(cuts, part)]
        if len(joined) > _MOST_CUTS**2:
            raise NoEstimate("The system has too many ways to fail to list; use a sampler or Auto.")
        cuts = heapq.nsmallest(_MOST_CUTS, joined, key=lambda cut: cut.beta)
    settled: list[_Cut] = []
    for cut in cuts:
        nearest = min((one.beta for one in settled), default=np.inf)
        minor = ndtr(-cut.beta) < _MINOR**2 * ndtr(-nearest)
        settled.append(cut if minor or len(cut.faces) < 2 else _relinearised(cut))
    return [cut for cut in settled if cut.beta <= 1.01 * REACH]


def _joined(one: _Cut, other: _Cut) -> _Cut:
    if one.faces and other.faces:
        return _cut(one.faces + other.faces)
    return one if one.faces else other


def _cut(faces: Sequence[_Face]) -> _Cut:
    planes = [face.plane for face in faces]
    point = max(planes, key=lambda plane: plane.beta)
    if (u := joint_point(planes)) is None:
        point = replace(point, beta=np.inf)
    elif point.beta > 0:
        point = DesignPoint(float(norm(u)), u / norm(u))
    return _Cut(tuple(faces), point)


def _relinearised(cut: _Cut) -> _Cut:
    """The cut with its modes linearised at their joint design point."""
    if cut.beta <= 0:
        return cut
    own, share, last = cut.faces, 1.0, np.inf
    # Planes that never meet may stand for curved modes that do.
    u = np.mean([face.plane.u for face in own], axis=0)
    u = _target(cut) if np.isfinite(cut.beta) else u
    for _ in range(_JOINT_STEPS):
        try:
            cut = _cut([_Face(face.g, _tangent(face, u)) for face in own])
        except (BudgetExhausted, AnalysisError):
            break
        if not np.isfinite(cut.beta):
            return cut
        step = _target(cut) - u
        if norm(step) <= _JOINT_TOLERANCE * max(cut.beta, 1):
            # A mode that is far from binding there is better described at its own design point.
            kept = [
                old if _slack(new, u) > 1 and _slack(old, u) > 0 else new
                for old, new in zip(own, cut.faces, strict=True)
            ]
            return cut._replace(faces=tuple(kept))
        share, last = share / 2 if norm(step) > 0.9 * last else share, float(norm(step))
        u = u + share * step
    return cut._replace(settled=False)


def _target(cut: _Cut) -> Array:
    assert cut.point is not None
    return min(cut.beta, 1.01 * REACH) * cut.point.direction


def _slack(face: _Face, u: Array) -> float:
    return float(face.plane.direction @ u - face.plane.beta)


def _tangent(face: _Face, u: Array) -> DesignPoint:
    (value,), (gradient,) = face.g.standard_gradients(u)
    if not (slope := float(norm(gradient))):
        return face.plane
    return DesignPoint(float(value - gradient @ u) / slope, -gradient / slope)
