"""The stiffness equations of a skeleton, solved for many samples at once."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp_argnums, primitive
from scipy import sparse

from femrel.arrays import Array
from femrel.fem.assembly import ElementSum
from femrel.fem.factorisation import Factoriser
from femrel.fem.frame.band import Band, Solver
from femrel.fem.frame.elements import BAR_TERMS, BEAM_TERMS, Axes
from femrel.fem.frame.skeleton import Skeleton

# Up to this half-width a banded Cholesky factor is quicker than a sparse one.
_WIDEST_BAND = 200


class Stiffness:
    """The matrix of the free unknowns, as a weighted sum of the members' fixed terms.

    Given the ``points`` of nodes that never move, a member has one term for EA and one for EI.
    A sample's digits do not depend on its batch. A factor serves for as long as only loads change.
    """

    factorisations = 0
    """How many matrices have been factorised."""

    def __init__(self, skeleton: Skeleton, points: Array | None = None) -> None:
        self.skeleton, self.size, self._fixed = skeleton, len(skeleton.free), points is not None
        unknowns = skeleton.numbers[skeleton.places]
        stretching, bending = (
            np.broadcast_to(terms[:, None], (len(terms), len(unknowns), 6, 6))
            for terms in (BAR_TERMS, BEAM_TERMS)
        )
        if points is not None:
            axes, ones = skeleton.axes(points[None]), np.ones(1)
            stretching = np.einsum("tsm,tij->smij", axes.stretching_weights(ones), BAR_TERMS)
            bending = np.einsum("tsm,tij->smij", axes.bending_weights(ones), BEAM_TERMS)
        self._terms = [(term, unknowns) for term in stretching]
        self._terms += [(term[skeleton.beams], unknowns[skeleton.beams]) for term in bending]
        self.matrix = ElementSum(self._terms, self.size)
        self._last: tuple[Array, Solver] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}  # a sparse factor does not pickle

    @cached_property
    def factoriser(self) -> Factoriser:
        """What makes sparse factors of ``matrix``."""
        return Factoriser(self.matrix(np.ones(sum(len(rows) for _, rows in self._terms))))

    def weights(self, axes: Axes, axial: Array, bending: Array) -> Array:
        """The weights of ``matrix`` for rigidities EA and EI, a row for each sample."""
        beams = self.skeleton.beams
        terms = [axial] if self._fixed else axes.stretching_weights(axial)
        if len(beams) and self._fixed:
            terms.append(bending[:, beams])
        elif len(beams):
            of_beams = Axes(axes.length[:, beams], axes.cos[:, beams], axes.sin[:, beams])
            terms += of_beams.bending_weights(bending[:, beams])
        if len(terms) == 1:
            return terms[0]
        samples = np.ones((max(len(term) for term in terms), 1))
        return anp.concatenate([t if len(t) == len(samples) else t * samples for t in terms], 1)

    def solve(self, weights: Array, loads: Array) -> Array:
        """The free unknowns for rows of weights and of loads. Either may be one shared row."""
        return _solve(weights, loads, self)

    def round_off(self, weights: Array) -> float:
        """About how much of its answer a solve with one row of weights loses to round-off.

        It is the energy that rounding the matrix can give the softest motion, over that motion's.
        """
        if self.size == 0:
            return 0.0
        diagonal = self.matrix(weights[0]).diagonal()
        load = np.sqrt(diagonal) * np.cos(np.arange(self.size))
        for _ in range(3):
            motion = self.solve(weights, load[None])[0]
            share = motion @ (diagonal * motion) / (motion @ load)
            load = diagonal * motion / np.abs(motion).max()
        return float(np.finfo(float).eps * abs(share))

    def loose_motion(self, points: Array) -> Array | None:
        """A motion that strains no member of the structure at ``points``, if there is one."""
        if self.size == 0:
            return None
        # Members of equal stiffness, so that a slender one is not mistaken for a missing one.
        axes = self.skeleton.axes(points[None])
        matrix = self.matrix(self.weights(axes, axes.length, axes.length**3 / 12)[0])
        unknown = self.factoriser.loose_unknown(matrix)
        if unknown is None:
            return None
        springs = 1e-12 * np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0)
        factor = self.factoriser(matrix + sparse.diags_array(springs))
        pushed = factor.solve(np.eye(1, self.size, unknown)[0])
        return self.skeleton.motion(factor.solve(springs * pushed)[None])[0]

    def _solve_rows(self, weights: Array, loads: Array) -> Array:
        loads = np.broadcast_to(loads, (max(len(weights), len(loads)), self.size))
        if self.size == 0:
            return loads.copy()
        if np.array_equal(weights[0], weights[-1]) and (weights == weights[0]).all():
            last = self._last
            if last is None or not np.array_equal(weights[0], last[0]):
                last = self._last = weights[0].copy(), self._factorise(weights[:1])
            return last[1](loads)
        parts = -(-len(weights) // (1 if self._band is None else self._band.at_once))
        if parts == 1:
            return self._factorise(weights)(loads)
        pairs = zip(np.array_split(weights, parts), np.array_split(loads, parts), strict=True)
        return np.concatenate([self._factorise(some)(theirs) for some, theirs in pairs])

    def _factorise(self, weights: Array) -> Solver:
        self.factorisations += len(weights)
        if self._band is not None:
            return self._band.factorise(weights)
        factor = self.factoriser(self.matrix(weights[0]))
        return lambda loads: np.array([factor.solve(np.array(load)) for load in loads])

    @cached_property
    def _band(self) -> Band | None:
        band = Band(self._terms, self.size)
        return band if band.width <= _WIDEST_BAND else None


@primitive
def _solve(weights: Array, loads: Array, stiffness: Stiffness) -> Array:
    return stiffness._solve_rows(weights, loads)


def _adjoint(
    wanted: tuple[int, ...], solved: Array, arguments: tuple, _: object
) -> Callable[[Array], tuple[Array, ...]]:
    """For one sample: K a = dg/du, then dg/df = a and dg/dw = -a' (dK/dw) u."""
    weights, _, stiffness = arguments

    def pull(slopes: Array) -> tuple[Array, ...]:
        adjoint = stiffness.solve(weights, slopes)
        by_weight = -stiffness.matrix.forms(adjoint[0], solved[0])[None]
        return tuple((by_weight, adjoint)[argument] for argument in wanted)

    return pull


defvjp_argnums(_solve, _adjoint)
