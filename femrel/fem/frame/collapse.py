"""Rigid-plastic limit analysis: the static theorem as a linear programme, and its mechanisms.

The *utilisation* is the inverse of the collapse factor. For any mechanism it is at least the work
of the loads over the work absorbed, and for the one that governs it is equal to it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import autograd.numpy as anp
import numpy as np
from scipy import linalg, sparse
from scipy.optimize import linprog

from femrel.arrays import Array, Indices, Mask
from femrel.errors import AnalysisError
from femrel.fem.frame.exchange import Exchange, cleaned
from femrel.fem.frame.skeleton import Skeleton
from femrel.fem.frame.statics import Loading

DIVISIONS = 40
"""Hinges may form at the ends of this many equal parts of a beam that has a uniform load."""

# With more redundants than this, exchange steps on dense matrices lose to the sparse programme.
_MOST_EXCHANGED = 120
_ROUND_OFF = 1e-9
_UNBOUNDED = 3


@dataclass(frozen=True, eq=False)
class Sites:
    """Where a skeleton can yield: in bending at stations along beams, or axially in bars."""

    members: Indices
    stations: Array
    """From 0 at the member's start to 1 at its end."""

    axial: Mask

    @classmethod
    def of(cls, skeleton: Skeleton, loaded: Mask) -> Sites:
        """Every bar, every rigid end, and the span of each ``loaded`` beam."""
        inside = np.repeat(loaded[:, None], DIVISIONS - 1, axis=1)
        inside[skeleton.bars, DIVISIONS // 2 - 1] = True
        members, steps = np.nonzero(np.c_[skeleton.rigid[:, 0], inside, skeleton.rigid[:, 1]])
        return cls(members, steps / DIVISIONS, skeleton.bars[members])

    def pattern(self, mechanism: Array) -> frozenset[tuple[int, ...]]:
        """What mechanisms share if they differ only in where their hinges are within a span."""
        turning = np.flatnonzero(mechanism)
        side = np.sign(self.stations[turning] - 0.5) * (self.stations[turning] % 1 == 0)
        rows = np.c_[self.members[turning], side, np.sign(mechanism[turning])].astype(int)
        return frozenset(map(tuple, rows.tolist()))


def work_ratio(mechanisms: Array, demands: Array, capacities: Array) -> Array:
    """The work of the loads over the work absorbed. The last axis of each array is of sites."""
    absorbed = anp.sum(np.abs(mechanisms) * capacities, -1) + ~mechanisms.any(axis=-1)
    return anp.sum(mechanisms * demands, -1) / absorbed


def work_ratios(mechanisms: Array, demands: Array, capacities: Array) -> Array:
    """The ``work_ratio`` of each sample (rows) on every one of the mechanisms (columns)."""
    work = anp.matmul(demands[:, None], mechanisms.T)
    return (work / anp.matmul(capacities[:, None], np.abs(mechanisms).T))[:, 0]


class Programme:
    """The limit analysis of a skeleton with its nodes at ``points``.

    A *mechanism* is the rotation or extension at each site. *Demands* are the moment or force at
    each site in one state of equilibrium with the loads; any such state gives the same work.
    """

    def __init__(self, skeleton: Skeleton, sites: Sites, points: Array) -> None:
        self._skeleton, self._sites = skeleton, sites
        self._axes = skeleton.axes(points[None])
        self._balanced = skeleton.free[skeleton.free < skeleton.held.size]
        # Moments are divided by a typical length, so that no tolerance depends on the units.
        lever = float(np.mean(self._axes.length))
        self._site_scales = np.where(sites.axial, 1.0, 1 / lever)
        self._load_scales = np.where(self._balanced % 3 == 2, 1 / lever, 1.0)
        carried = np.flatnonzero(np.c_[np.ones(len(skeleton.ends), bool), skeleton.rigid])
        self._equilibrium = self._end_forces(lever)[:, carried]
        self._site_forces = self._interpolation()[:, carried]

    def demands(self, loading: Loading) -> Array:
        """The demands of each sample's loads, differentiable by autograd."""
        nodal, spans = self._loads(loading)
        return anp.matmul(nodal[:, None, :], self._statics[0])[:, 0] + spans

    def mechanism(self, loading: Loading, capacities: Array) -> Array:
        """The governing mechanism of one sample by ``linprog``; zeros if nothing can yield."""
        nodal, spans = self._loads(loading)
        return self._linprog(nodal[0], spans[0], capacities[0])

    def mechanisms(self, loading: Loading, capacities: Array, start: Exchange | None) -> Array:
        """The governing mechanism of each sample, warm-started where ``start`` is given."""
        nodal, spans = self._loads(loading)
        count = max(len(nodal), len(spans), len(capacities))
        nodal, spans, capacities = (
            np.broadcast_to(rows, (count, rows.shape[1])) for rows in (nodal, spans, capacities)
        )
        found: Array = np.zeros(capacities.shape)
        proven: Mask = np.zeros(count, dtype=bool)
        if start is not None:
            scales = self._site_scales
            demands = np.broadcast_to(self.demands(loading), found.shape) * scales
            # Loads that the members carry axially leave only round-off to be resisted.
            yielding = demands - (demands[:, None] @ self._statics[1] @ self._statics[1].T)[:, 0]
            largest = np.maximum(np.abs(nodal).max(axis=1, initial=0), np.abs(demands).max(axis=1))
            proven = np.abs(yielding).max(axis=1) <= 1e-12 * largest
            bent = np.flatnonzero(~proven)
            found[bent], proven[bent] = start.solve(demands[bent], capacities[bent] * scales)
            found *= scales
        for row in np.flatnonzero(~proven):
            found[row] = self._linprog(nodal[row], spans[row], capacities[row])
        return found

    def warm_start(self, loading: Loading, capacities: Array) -> Exchange | None:
        """What finishes other samples' programmes from this one's solution, if that is quicker."""
        if self._equilibrium.shape[1] - self._equilibrium.shape[0] > _MOST_EXCHANGED:
            return None
        mechanism, scales = self.mechanism(loading, capacities), self._site_scales
        if not mechanism.any():  # any mechanism is a valid start
            spans = np.random.default_rng(0).standard_normal(len(scales))
            mechanism = self._linprog(np.zeros(len(self._balanced)), spans, capacities[0])
        if not mechanism.any():
            return None
        demands = self.demands(loading)[0] * scales
        return Exchange(self._statics[1], mechanism / scales, demands, capacities[0] * scales)

    def refitted(self, mechanisms: Array) -> Array:
        """The mechanisms here that are nearest to those of a slightly different geometry.

        Each keeps to the same hinges where they still make a mechanism.
        """
        misfit, scaled = self._statics[1].T, mechanisms / self._site_scales
        for row in scaled:
            freedom = np.where(row != 0, 1.0, 1e-5)
            row -= freedom * np.linalg.lstsq(misfit * freedom, misfit @ row, rcond=1e-12)[0]
        return scaled * self._site_scales

    def motion(self, mechanism: Array) -> Array:
        """How each node moves in x and y in a mechanism, shape (nodes, 2)."""
        motion = np.zeros(self._skeleton.held.size)
        motion[self._balanced] = (self._statics[0] @ mechanism) * self._load_scales
        return motion.reshape(-1, 3)[:, :2]

    def _loads(self, loading: Loading) -> tuple[Array, Array]:
        """The scaled forces on the nodes, and the moments of the spans as if simply supported."""
        skeleton, sites, axes = self._skeleton, self._sites, self._axes
        forces, spans = skeleton.force_vector(loading.nodal), np.zeros((1, len(sites.members)))
        if loading.spread is not None:
            ends = axes.equivalent_forces(loading.spread, np.zeros(len(skeleton.ends)))
            forces = forces + skeleton.gathered(axes.global_forces(ends))
            sagging = -axes.resolve(loading.spread)[1] * axes.length**2 / 2
            spans = sagging[:, sites.members] * (
                sites.stations * (1 - sites.stations) * ~sites.axial
            )
        return forces[:, self._balanced] * self._load_scales, spans

    def _linprog(self, nodal: Array, spans: Array, capacities: Array) -> Array:
        """Maximise the load factor over member forces in equilibrium and within capacity.

        The multipliers of the sites' equations are the mechanism, by duality.
        """
        spans, capacities = spans * self._site_scales, capacities * self._site_scales
        loads = np.r_[nodal, -spans]
        if not loads.any():
            return np.zeros(len(spans))
        column = sparse.csc_array(-loads[:, None] / np.abs(loads).max())
        equations = sparse.hstack([self._equations, column], format="csc")
        limits = np.r_[np.full(self._equilibrium.shape[1], np.inf), capacities, np.inf]
        limits /= capacities.min()
        solution = linprog(
            np.r_[np.zeros(len(limits) - 1), -1.0],
            A_eq=equations,
            b_eq=np.zeros(len(loads)),
            bounds=np.c_[-limits, limits],
            method="highs-ds",
            options={"presolve": False},
        )
        if solution.status == _UNBOUNDED:
            return np.zeros(len(spans))
        if not solution.success:
            raise AnalysisError(
                f"The limit analysis failed ({solution.message}); check that the capacities are "
                "positive and in the units of the loads."
            )
        mechanism = cleaned(-solution.eqlin.marginals[len(nodal) :])
        if not mechanism.any():
            raise AnalysisError(
                "The frame is a mechanism at this point; check how far its coordinates can vary."
            )
        return mechanism * self._site_scales

    @cached_property
    def _equations(self) -> sparse.csc_array:
        sites = sparse.eye_array(len(self._sites.members))
        blocks = [[self._equilibrium, None], [self._site_forces, -sites]]
        return sparse.block_array(blocks, format="csc")

    @cached_property
    def _statics(self) -> tuple[Array, Array]:
        """The demands for each unit nodal load, and a basis of the scaled self-stress states."""
        left, sizes, right = linalg.svd(self._equilibrium.toarray())
        primary, redundant = right[: len(sizes)], right[len(sizes) :]
        influence = (left / sizes) @ (self._site_forces @ primary.T).T
        states, strengths, _ = linalg.svd(self._site_forces @ redundant.T, full_matrices=False)
        return influence / self._site_scales, states[:, strengths > _ROUND_OFF]

    def _end_forces(self, lever: float) -> sparse.csc_array:
        """The scaled nodal forces for each member's tension and two scaled sagging moments."""
        skeleton, count = self._skeleton, len(self._skeleton.ends)
        local = np.array([[-1, 0, 0, 1, 0, 0], [0, -1, -1, 0, 1, 0], [0, 1, 0, 0, -1, 1]], float)
        shares = np.vstack([np.ones(count), *[lever / self._axes.length[0]] * 2])
        values = self._axes.global_forces(local[:, None, :] * shares[:, :, None])
        rows = np.broadcast_to(skeleton.places, values.shape)
        columns = np.broadcast_to(np.arange(3 * count).reshape(-1, 3).T[..., None], values.shape)
        whole = sparse.csr_array(
            (values.ravel(), (rows.ravel(), columns.ravel())), shape=(skeleton.size, 3 * count)
        )
        return sparse.csc_array(sparse.diags_array(self._load_scales) @ whole[self._balanced])

    def _interpolation(self) -> sparse.csc_array:
        """The force or moment at each site from the same three values of its member."""
        sites = self._sites
        shares = np.c_[
            sites.axial, np.c_[1 - sites.stations, sites.stations] * ~sites.axial[:, None]
        ]
        rows, parts = np.nonzero(shares)
        return sparse.csc_array(
            (shares[rows, parts], (rows, 3 * sites.members[rows] + parts)),
            shape=(len(shares), 3 * len(self._skeleton.ends)),
        )
