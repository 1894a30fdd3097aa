"""The first-order reliability method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from numpy.linalg import norm
from pydantic import Field
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import DIFFERENCE_STEP, Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import DesignPoint, Estimate, NoEstimate
from femrel.methods.search import doubts
from femrel.methods.search.design_point import Search, find_design_point
from femrel.methods.search.first_order import first_order_pf
from femrel.methods.search.geometry import distinct, spread_directions
from femrel.methods.search.probes import Probed, probe
from femrel.methods.system import ModeByMode

_MOST_AXES_SURVEYED = 4
_MOST_FOLLOW_UPS = 2


@dataclass(frozen=True, kw_only=True)
class FORM(ModeByMode):
    """The first-order reliability method: pf = Phi(-beta), beta being the design point's distance.

    With several ``starts``, pf is that of all the design points found, taken together.
    """

    starts: Annotated[int, Field(ge=1, le=1000)] = 1
    """How many searches to make: the first from the medians, the rest from all around."""

    tolerance: Annotated[float, Field(gt=0, le=0.1)] = 1e-3
    """The last step, as a share of the distance. The error in beta is about its square."""

    max_iterations: Annotated[int, Field(ge=1)] = 60

    difference_step: Annotated[float, Field(gt=0, le=1)] = DIFFERENCE_STEP
    """The step of finite differences, in deviations. Raise it for a solver with noisy results."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        return self._first_order(g, as_answer=True)[0]

    def _first_order(self, g: Evaluator, as_answer: bool) -> tuple[Estimate, list[Search]]:
        """The estimate, and the search that ended at each of the design points that it counts.

        If it is not the answer but a step to one, it counts them all, and leaves bends untested.
        """
        g.stage("design point")
        first = self._search(g, np.zeros(g.space.dim), first=True)
        searches, seen = [first], list(first.seen)
        radius = doubts.telling_distance(first.point.beta) if first.point else 3.0
        starts = list(radius * spread_directions(g.space.dim, self.starts - 1))
        if first.point:
            probed = _probed(g, first, as_answer, _MOST_AXES_SURVEYED)
            seen += probed.seen
            starts += doubts.strays([first.point], seen)[:_MOST_FOLLOW_UPS]
        warnings = []
        for start in starts:
            g.stage("further design points")
            try:
                searches.append(self._search(g, start))
            except NoEstimate:
                warnings.append("The search for further design points was cut short.")
            except AnalysisError as error:
                warnings.append(f"A search for further design points was given up. {error}")
        seen += [sample for search in searches[1:] for sample in search.seen]
        undefined = [trial for search in searches for trial in search.undefined]
        points = distinct([search.point for search in searches if search.point])
        if points:
            counted = points[:1] if as_answer and self.starts == 1 else points
            estimate = Estimate(pf=first_order_pf(counted), design_points=tuple(counted))
            ends = [next(s for s in searches if s.point is point) for point in counted]
            if not first.point or len(distinct([first.point, points[0]])) > 1:
                probed = _probed(g, ends[0], as_answer, 0)
                seen += probed.seen
            warnings += [*_doubts(points, ends, seen, self.starts == 1), *probed.warnings]
            if len(searches) > 1:
                g.record(beta=points[0].beta)
        else:
            estimate, ends = _without_point(first), []
        warnings += doubts.undefined_warnings(undefined, estimate)
        return replace(estimate, warnings=(*estimate.warnings, *warnings)), ends

    def _search(self, g: Evaluator, start: Array, first: bool = False) -> Search:
        betas = [np.nan]

        def on_step(beta: float) -> None:
            betas.append(beta)
            if first:
                g.record(beta=beta)

        try:
            return find_design_point(
                g,
                start,
                tolerance=self.tolerance,
                max_steps=self.max_iterations,
                difference_step=self.difference_step,
                probe=first,
                on_step=on_step,
            )
        except BudgetExhausted:
            raise NoEstimate(
                f"{type(self).__name__} has not converged after {g.solves} solves, and its next "
                f"step, which takes {g.gradient_solves}, would pass max_solves; raise that, or "
                "give the limit state a gradient.",
                Estimate(pf=float(ndtr(-betas[-1]))),
            ) from None


def _probed(g: Evaluator, end: Search, test_bend: bool, most_axes: int) -> Probed:
    assert end.point is not None
    slope = float(norm(end.gradient)) if test_bend and not end.corner else None
    return probe(g, end.point, slope, most_axes)


def _doubts(
    points: Sequence[DesignPoint], ends: Sequence[Search], seen: doubts.Seen, one_start: bool
) -> list[str]:
    reach = doubts.telling_distance(points[0].beta)
    others = [f"{abs(p.beta):.4g}" for p in points[len(ends) :] if abs(p.beta) <= reach]
    warnings = list(doubts.stray_warnings(points, seen))
    if others:
        warnings.append(
            f"There is a further design point at a distance of {', '.join(others)}, which pf "
            f"leaves out; give several starts, {doubts.SAMPLE_INSTEAD}."
        )
    elif one_start and len(points) > 1 and abs(points[1].beta) <= reach:
        warnings.append(
            f"pf counts the {len(ends)} design points that were met, but one start may have missed "
            f"others; give several starts, {doubts.SAMPLE_INSTEAD}."
        )
    if ends[0].corner:
        warnings.append(
            "The design point lies on a kink of g = 0, which no tangent plane describes, so pf may "
            f"be far off; {doubts.SAMPLE_INSTEAD}."
        )
    return warnings


def _without_point(search: Search) -> Estimate:
    if search.outcome == "out of reach":
        return doubts.out_of_reach(search.value > 0, doubts.searched(search))
    slope = float(norm(search.gradient))
    beta = (search.value - search.gradient @ search.u) / slope if slope else np.nan
    raise NoEstimate(
        f"The search for the design point did not converge: after {search.steps} steps it stood at "
        f"a distance of {norm(search.u):.3g}, where g = {search.value:.3g}. g may jump, be noisy "
        "or be flat there; try Auto or SubsetSimulation, more starts, or a larger difference_step.",
        Estimate(pf=float(ndtr(-beta))),
    )
