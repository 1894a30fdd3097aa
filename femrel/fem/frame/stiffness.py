"""The stiffness equations of a skeleton, solved for many samples at once."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp_argnums, primitive
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femrel.arrays import Array, Indices
from femrel.errors import AnalysisError
from femrel.fem.assembly import ElementSum
from femrel.fem.factorisation import Factoriser
from femrel.fem.frame.elements import BAR_TERMS, BEAM_TERMS, Axes
from femrel.fem.frame.skeleton import Skeleton

# Up to this half-width a banded Cholesky factor is quicker than a sparse one.
_WIDEST_BAND = 200
_BAND_NUMBERS_AT_ONCE = 100_000

_Solver = Callable[[Array], Array]


class Stiffness:
    """The matrix of the free unknowns, as a weighted sum of the members' fixed terms.

    Each sample is factorised and solved by itself, so its digits do not depend on its batch. The
    last factor is kept, and serves for as long as only the loads change.
    """

    factorisations = 0
    """How many matrices have been factorised."""

    def __init__(self, skeleton: Skeleton) -> None:
        self.skeleton, self.size = skeleton, len(skeleton.free)
        unknowns = skeleton.numbers[skeleton.places]
        self._terms = [(term, unknowns) for term in BAR_TERMS]
        self._terms += [(term, unknowns[skeleton.beams]) for term in BEAM_TERMS]
        self.matrix = ElementSum(
            [(np.broadcast_to(term, (len(rows), 6, 6)), rows) for term, rows in self._terms],
            self.size,
        )
        self._pattern = self.matrix(np.ones(sum(len(rows) for _, rows in self._terms)))
        self._last: tuple[Array, _Solver] | None = None

    @cached_property
    def factoriser(self) -> Factoriser:
        """What makes sparse factors of ``matrix``."""
        return Factoriser(self._pattern)

    def weights(self, axes: Axes, axial: Array, bending: Array) -> Array:
        """The weights of ``matrix`` for rigidities EA and EI, a row for each sample."""
        beams = self.skeleton.beams
        terms = axes.stretching_weights(axial)
        if len(beams):
            of_beams = Axes(axes.length[:, beams], axes.cos[:, beams], axes.sin[:, beams])
            terms += of_beams.bending_weights(bending[:, beams])
        samples = np.ones((max(len(term) for term in terms), 1))
        return anp.concatenate([t if len(t) == len(samples) else t * samples for t in terms], 1)

    def solve(self, weights: Array, loads: Array) -> Array:
        """The free unknowns for rows of weights and of loads. Either may be one shared row."""
        return _solve(weights, loads, self)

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
        solved = np.empty((max(len(weights), len(loads)), self.size))
        if self.size == 0:
            return solved
        band = self._band
        order = slice(None) if band is None else band.order
        ordered = np.ascontiguousarray(np.broadcast_to(loads[:, order], solved.shape))
        fresh = np.zeros(len(solved), dtype=bool)
        fresh[1 : len(weights)] = (weights[1:] != weights[:-1]).any(axis=1)
        last = self._last
        fresh[0] = last is None or not np.array_equal(weights[0], last[0])
        changes = weights[fresh[: len(weights)]]
        solvers = map(self._sparse_solver, changes) if band is None else band.solvers(changes)
        solver = None if last is None else last[1]
        for row, (load, changed) in enumerate(zip(ordered, fresh.tolist(), strict=True)):
            if changed or solver is None:
                solver = next(solvers)
            solved[row] = solver(load)
        if solver is not None:
            self._last = weights[-1].copy(), solver
        self.factorisations += len(changes)
        return solved if band is None else solved[:, band.places]

    def _sparse_solver(self, weights: Array) -> _Solver:
        return self.factoriser(self.matrix(weights)).solve

    @cached_property
    def _band(self) -> _Band | None:
        filled = self._pattern.tocoo()
        joined = sparse.csr_array((np.ones(filled.nnz), filled.coords), shape=filled.shape)
        # Nodes are often listed in a better order than Cuthill and McKee's.
        orders = [np.arange(self.size), reverse_cuthill_mckee(joined, symmetric_mode=True)]
        widths = [int(np.max(p[filled.row] - p[filled.col])) for p in map(np.argsort, orders)]
        best = int(np.argmin(widths))
        if widths[best] > _WIDEST_BAND:
            return None
        return _Band(self._terms, orders[best], widths[best])


class _Band:
    """Matrices in LAPACK's lower band storage, with the unknowns taken in ``order``."""

    def __init__(self, terms: list[tuple[Array, Indices]], order: Indices, width: int) -> None:
        self.order, self.places = order, np.argsort(order)
        self._shape = len(order), width + 1
        blocks = []
        for term, unknowns in terms:
            placed = np.where(unknowns >= 0, self.places[unknowns], -1)
            i, j = np.nonzero(term)
            rows, columns = placed[:, i], placed[:, j]
            members, entries = np.nonzero((columns >= 0) & (rows >= columns))
            slots = (columns * width + rows)[members, entries]
            shape = len(order) * (width + 1), len(unknowns)
            blocks.append(sparse.csr_array((term[i, j][entries], (slots, members)), shape=shape))
        self._scatter = sparse.hstack(blocks, format="csr")

    def solvers(self, weights: Array) -> Iterator[_Solver]:
        """A solver for each row of weights."""
        step = max(_BAND_NUMBERS_AT_ONCE // self._scatter.shape[0], 1)
        for first in range(0, len(weights), step):
            bands = np.ascontiguousarray((self._scatter @ weights[first : first + step].T).T)
            for band in bands.reshape(-1, *self._shape):
                factor, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
                if failed:
                    raise AnalysisError(
                        "The structure is a mechanism at this point; check how far its "
                        "coordinates and stiffnesses can vary."
                    )
                yield partial(_substitute, factor)


def _substitute(factor: Array, load: Array) -> Array:
    return dpbtrs(factor, load, 1)[0]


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
