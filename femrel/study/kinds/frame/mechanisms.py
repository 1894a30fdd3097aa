"""Finding the few mechanisms that carry a frame's probability of collapse.

Programmes at scattered points propose mechanisms. Each gets a design point from its work
equation, and programmes around the nearest design points propose more, until none is new. Then
importance sampling shows which of them are needed to account for the collapses.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, logsumexp, softmax

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.expression import over_each_sample
from femrel.fem.frame.collapse import work_ratio, work_ratios
from femrel.model import Values
from femrel.study.context import Context
from femrel.study.kinds.frame.plastic import (
    RESPONSES,
    PlasticFrame,
    Selection,
    collapse_responses,
)

COVERED = 0.995
"""Mechanisms are added until they account for this share of the collapses."""

MOST_MODES = 24

_DOUBTFUL = 0.95
_ROUNDS = 6
_LOCATED_A_ROUND = 100
_MOST_VARIANTS = 64
_NUMBERS_AT_ONCE = 1_000_000
_REACH = 9.0
_EXPLORED_A_ROUND = 8
# A design point is explored if its beta is this near the least, and it is this far from others.
_RIVAL = 1.5
_APART = 1.0
_STEP = 1e-5


@dataclass(frozen=True, eq=False)
class _Candidate:
    mechanism: Array
    point: Array
    """Its design point in standard normal space."""

    beta: float


def select_mechanisms(model: PlasticFrame, context: Context) -> None:
    """Give the model its modes, and warn if they leave out much of the probability."""
    search = _Search(model, context)
    candidates = search.candidates()
    if not candidates:
        return
    selection = search.select(candidates)
    model.select(selection)
    if selection.covered >= _DOUBTFUL:
        return
    context.warnings.append(
        f"The frame's {len(model.modes)} leading mechanisms account for only "
        f"{selection.covered:.0%} of its collapses, so a pf that comes from their design points "
        "alone is too low; one that comes from sampling is not affected."
    )


class _Search:
    """Works in standard normal space. Its own fixed seed makes the modes a fact of the study."""

    def __init__(self, model: PlasticFrame, context: Context) -> None:
        self._model, self._space = model, context.space
        self._margins = [e for e in context.expressions if set(e.names) & set(RESPONSES)]
        self._rng = np.random.default_rng(0)
        self._known: dict[bytes, Array] = {}
        self._slight = 0.0
        # The programmes that a round can afford; the cost of one grows steeply with the frame.
        self._effort = int(np.clip(1e5 / len(model.structure.skeleton.ends) ** 1.5, 40, 600))

    def candidates(self) -> list[_Candidate]:
        """The mechanisms that are within reach of failing, the likeliest first."""
        probes = self._scattered()
        waiting = self._propose(probes)
        if not waiting:
            raise InputError(
                "model: the frame cannot collapse, since its members carry the loads without "
                "bending; add the loads that bend it, or make bars of those that can yield axially."
            )
        if not self._margins or not self._weakens(probes[:1]):
            return []
        found: list[_Candidate] = []
        explored: list[Array] = []
        for _ in range(_ROUNDS):
            waiting = self._by_promise(waiting, found)
            found = _likeliest_first(found + self._locate(waiting[:_LOCATED_A_ROUND]))
            centres = _unexplored(found, explored)
            explored += centres
            waiting = waiting[_LOCATED_A_ROUND:] + self._explore(centres)
            if not waiting and len(centres) < _EXPLORED_A_ROUND:
                break
        return found

    def select(self, candidates: list[_Candidate]) -> Selection:
        """The likeliest mechanism, and those that add most to the probability, one by one."""
        # The first samples show mechanisms that the search left aside; the second cover those too.
        for count in (2 * self._effort, 6 * self._effort):
            u, weights = self._near_design_points(candidates, count)
            x = self._named(u)
            governing, terms = self._model.governing(x), self._model.work_terms(x)
            weights = weights * (self._margin(work_ratio(governing, *terms), x) <= 0)
            proposed = list(governing[np.argsort(-weights)[: np.count_nonzero(weights)]])
            known = {self._model.sites.pattern(c.mechanism) for c in candidates}
            new = [rows[0] for key, rows in self._families(proposed).items() if key not in known]
            candidates = _likeliest_first(candidates + self._locate(new[:_LOCATED_A_ROUND]))
        pool = list(self._families([c.mechanism for c in candidates] + proposed).values())
        fails = np.array(
            [self._margin(work_ratios(rows, *terms).max(axis=1), x) <= 0 for rows in pool]
        )
        chosen, left = [0], weights * ~fails[0]
        while left.sum() > (1 - COVERED) * weights.sum() and len(chosen) < MOST_MODES:
            chosen.append(int(np.argmax(fails @ left)))
            left = left * ~fails[chosen[-1]]
        at_failure = self._named(candidates[0].point[None])
        return Selection(
            {
                f"mechanism {number}": pool[i]
                for number, i in enumerate(sorted(set(chosen)), start=1)
            },
            covered=float(1 - left.sum() / (weights.sum() or 1.0)),
            slight=0.1 * abs(float(work_ratio(pool[0][0], *self._model.work_terms(at_failure))[0])),
        )

    def _families(self, mechanisms: list[Array]) -> dict[object, Array]:
        """The mechanisms gathered by their pattern of hinges, in the order of first appearance."""
        families: dict[object, list[Array]] = {}
        for mechanism in {_key(mechanism): mechanism for mechanism in mechanisms}.values():
            families.setdefault(self._model.sites.pattern(mechanism), []).append(mechanism)
        return {key: np.array(variants[:_MOST_VARIANTS]) for key, variants in families.items()}

    def _named(self, u: Array) -> Values:
        return self._space.named(self._space.to_physical(u))

    def _margin(self, utilisation: Array, x: Values) -> Array:
        values = {**x, **collapse_responses(utilisation, self._slight)}
        return reduce(np.minimum, [over_each_sample(np.min, g(values)) for g in self._margins])

    def _scattered(self) -> Array:
        """The median, clouds of several widths, and each variable far out by itself."""
        dim, count = self._space.dim, self._effort
        clouds = self._rng.standard_normal((count, dim)) * np.linspace(1, 3.5, count)[:, None]
        entries = self._rng.permutation(dim)[:count]
        axes = 6.0 * (entries[:, None] == np.arange(dim))
        return np.vstack([np.zeros(dim), axes, -axes, np.clip(clouds, -8, 8)])

    def _propose(self, u: Array) -> list[Array]:
        """The mechanisms that govern at these points and were not known."""
        x = self._named(u)
        governing = self._model.governing(x)
        if not self._slight and governing.any():
            utilisations = work_ratio(governing, *self._model.work_terms(x))
            self._slight = 0.1 * float(np.median(utilisations[utilisations > 0]))
        return self._record(governing)

    def _record(self, mechanisms: Array) -> list[Array]:
        before = len(self._known)
        for mechanism in mechanisms[mechanisms.any(axis=1)]:
            self._known.setdefault(_key(mechanism), mechanism)
        return list(self._known.values())[before:]

    def _weakens(self, u: Array) -> bool:
        """Whether more utilisation means less margin; only then is the frame a series system."""
        x, typical = self._named(u), np.array([10 * self._slight])
        return bool(self._margin(100 * typical, x)[0] < self._margin(typical, x)[0])

    def _by_promise(self, mechanisms: list[Array], found: list[_Candidate]) -> list[Array]:
        """Those first that nearly fail at a design point, or fail soon along a scattered ray."""
        if len(mechanisms) <= _LOCATED_A_ROUND:
            return mechanisms
        u = self._scattered()
        margins = self._margins_of(mechanisms, u)
        with np.errstate(all="ignore"):
            used = (1 - margins[:, 1:] / np.abs(margins[:, :1])) / np.linalg.norm(u[1:], axis=1)
        scores = [-np.nan_to_num(used).max(axis=1)]
        if found:
            scores += list(self._margins_of(mechanisms, np.array(_unexplored(found, []))).T)
        ranks = np.argsort(np.argsort(scores, axis=1), axis=1)
        return [mechanisms[i] for i in np.argsort(ranks.min(axis=0))]

    def _margins_of(self, mechanisms: list[Array], u: Array) -> Array:
        x = self._named(u)
        ratios = work_ratios(np.array(mechanisms), *self._model.work_terms(x)).T
        return np.array([self._margin(row, x) for row in ratios])

    def _locate(self, mechanisms: list[Array]) -> list[_Candidate]:
        """Those within reach, with design points by Hasofer, Lind, Rackwitz and Fiessler's steps.

        They all step together, since one call for many points costs little more than for one.
        """
        rows, u = np.array(mechanisms), np.zeros((len(mechanisms), self._space.dim))
        betas, going = np.full(len(u), np.inf), np.arange(len(u))
        at_once = max(_NUMBERS_AT_ONCE // ((u.shape[1] + 1) * len(self._model.sites.members)), 1)
        for step in range(30):
            if len(going) == 0:
                break
            parts = np.split(going, range(at_once, len(going), at_once))
            planes = np.vstack([self._planes(rows[part], u[part]) for part in parts])
            betas[going] = np.nan_to_num(planes[:, 0], nan=np.inf)
            moves = np.nan_to_num(
                planes[:, 1:] * np.clip(planes[:, :1], -_REACH, _REACH) - u[going]
            )
            lengths = np.maximum(np.linalg.norm(moves, axis=1), 1e-9)
            # Later steps are shorter, which settles a search that swings to and fro.
            u[going] += moves * np.minimum(1.0 if step < 8 else 0.5, 3 / lengths)[:, None]
            going = going[lengths > 0.03]
        found = zip(mechanisms, u, betas.tolist(), strict=True)
        return [_Candidate(*each) for each in found if abs(each[2]) < _REACH]

    def _planes(self, mechanisms: Array, u: Array) -> Array:
        """For each mechanism linearised at its own point, a row of beta and the unit normal."""
        count, dim = u.shape
        x = self._named((u[:, None] + _STEP * np.eye(dim + 1, dim, -1)).reshape(-1, dim))
        utilisations = work_ratio(mechanisms.repeat(dim + 1, axis=0), *self._model.work_terms(x))
        g = self._margin(utilisations, x).reshape(count, dim + 1)
        with np.errstate(all="ignore"):
            slopes = (g[:, 1:] - g[:, :1]) / _STEP
            sizes = np.linalg.norm(slopes, axis=1, keepdims=True)
            return np.c_[g[:, 0] - (slopes * u).sum(axis=1), -slopes] / sizes

    def _explore(self, centres: list[Array]) -> list[Array]:
        if not centres:
            return []
        around = np.resize(centres, (self._effort // 2, self._space.dim))
        return self._propose(np.vstack([centres, around + self._rng.standard_normal(around.shape)]))

    def _near_design_points(self, candidates: list[_Candidate], count: int) -> tuple[Array, Array]:
        """Samples of a mixture of unit normals, and their weights up to a constant."""
        centres = np.array([c.point * (c.beta > 0) for c in candidates])
        # Hundreds of sway mechanisms may crowd at one point, and would starve a lone one.
        crowds = np.exp(-cdist(centres, centres, "sqeuclidean") / 2).sum(axis=1)
        shares = softmax(log_ndtr([-c.beta for c in candidates]) / 2 - np.log(crowds))
        u = centres[self._rng.choice(len(centres), count, p=shares)]
        u = u + self._rng.standard_normal(u.shape)
        exponents = u @ centres.T - (centres**2).sum(axis=1) / 2
        return u, softmax(-logsumexp(exponents, b=shares, axis=1))


def _likeliest_first(candidates: list[_Candidate]) -> list[_Candidate]:
    return sorted(candidates, key=lambda candidate: candidate.beta)


def _unexplored(found: list[_Candidate], explored: list[Array]) -> list[Array]:
    """The nearest design points that are well apart from each other and from those explored."""
    points = list(explored)
    for candidate in found:
        if candidate.beta > found[0].beta + _RIVAL:
            break
        if all(np.linalg.norm(candidate.point - point) > _APART for point in points):
            points.append(candidate.point)
    return points[len(explored) :][:_EXPLORED_A_ROUND]


def _key(mechanism: Array) -> bytes:
    return np.sign(mechanism).astype(np.int8).tobytes()
