"""The second-order reliability method."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtri

from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import Estimate, NoEstimate
from femrel.methods.search import doubts
from femrel.methods.search.cost import refuse_if_dear
from femrel.methods.search.design_point import Search
from femrel.methods.search.first_order import first_order_pf
from femrel.methods.search.form import FORM
from femrel.methods.search.geometry import distinct
from femrel.methods.search.paraboloid import FORMULAS, Paraboloid, curvature_solves, paraboloid_at
from femrel.methods.search.probes import values_where_defined

_NEARLY_SPHERICAL = 0.1
_WORST_MISFIT = 0.5
"""How much the paraboloid's error in position, times beta, may be: about its error in log(pf)."""


@dataclass(frozen=True, kw_only=True)
class SORM(FORM):
    """FORM, corrected for the principal curvatures of g = 0 at each design point."""

    formula: Literal["tvedt", "hohenbichler", "breitung"] = "tvedt"
    """Tvedt's integral is exact for a paraboloid; the other two are asymptotic in beta."""

    curvature_step: Annotated[float, Field(gt=0, le=2)] = 0.1
    """The step of the differences that give the curvatures, in standard normal space."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        refuse_if_dear(g, "SORM", curvature_solves(g))
        first, ends = self._first_order(g, as_answer=False)
        if not ends:
            return first
        g.stage("curvatures")
        try:
            fits = [fit for end in ends for fit in self._paraboloids(g, end)]
        except BudgetExhausted:
            raise NoEstimate(
                f"SORM needs {curvature_solves(g):,} more solves for the curvatures, which would "
                "pass max_solves; raise that, or use FORM.",
                first,
            ) from None
        points = distinct(fit.point for fit in fits)
        fits = [next(fit for fit in fits if fit.point is point) for point in points]
        pfs = {name: _combined(fits, name) for name in FORMULAS}
        if (pf := pfs[self.formula]) is None:
            raise NoEstimate(
                f"g = 0 bends round the origin too tightly for the formula '{self.formula}'; use "
                "'tvedt', or SubsetSimulation.",
                first,
            )
        g.record(beta=float(-ndtri(pf)))
        return Estimate(
            pf=pf,
            design_points=tuple(points),
            warnings=(*first.warnings, *_doubts(g, fits[0])),
            details={
                "curvatures": fits[0].curvatures.tolist(),
                "pf": {"first_order": first_order_pf(points), **pfs},
            },
        )

    def _paraboloids(self, g: Evaluator, end: Search) -> list[Paraboloid]:
        """The one at the search's end; or, if that is a saddle, those at the points beside it."""
        fit = paraboloid_at(g, end, self.curvature_step)
        if fit.flatness >= 0:
            return [fit]
        aside = fit.axes[np.argmin(fit.point.beta * fit.curvatures)] * abs(fit.point.beta) / 2
        searches = [self._search(g, end.u + side * aside) for side in (1, -1)]
        nearer = [s for s in searches if s.point and abs(s.point.beta) < abs(fit.point.beta)]
        return [paraboloid_at(g, search, self.curvature_step) for search in nearer] or [fit]


def _combined(fits: list[Paraboloid], formula: str) -> float | None:
    each = [FORMULAS[formula](fit.point.beta, fit.curvatures) for fit in fits]
    if not all(0 < pf <= 1 for pf in each):
        return None
    if len(each) == 1:
        return each[0]
    betas = -ndtri(np.minimum(each, 1 - 1e-16))
    points = [replace(fit.point, beta=float(b)) for fit, b in zip(fits, betas, strict=True)]
    return first_order_pf(points)


def _doubts(g: Evaluator, fit: Paraboloid) -> list[str]:
    if not len(fit.curvatures):
        return []
    if fit.flatness < _NEARLY_SPHERICAL:
        return [
            "g = 0 bends round the origin about as tightly as a sphere, so the design point stands "
            f"for little of it and pf may be far off; {doubts.SAMPLE_INSTEAD}."
        ]
    # The probability lies about this far along each axis; is g still zero on the paraboloid there?
    widths = np.minimum(1.5 / np.sqrt(1 + fit.point.beta * fit.curvatures), 3.0)
    ends = sorted({0, len(widths) - 1})
    u = np.array([fit.on(i, side * widths[i]) for i in ends for side in (1, -1)])
    misfit = np.nanmax(np.abs(values_where_defined(g, u)[0]), initial=0.0) / fit.slope
    if misfit * max(abs(fit.point.beta), 1) <= _WORST_MISFIT:
        return []
    return [
        f"Beside the design point g = 0 is about {misfit:.2g} deviations off the fitted "
        f"paraboloid, so pf may be far off; {doubts.SAMPLE_INSTEAD}."
    ]
