"""What a design-point method's own samples say about its answer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.methods.base import REACH, DesignPoint, Estimate, NoEstimate
from femrel.methods.search.design_point import Search

Seen = Sequence[tuple[Array, float]]
"""Points u, each with its g."""

SAMPLE_INSTEAD = "check it by sampling (Checked), or use Auto"

_MATTERS = 0.1
"""The share of pf from which another part of the failure domain is worth a warning."""

_MARGIN = 0.25


def out_of_reach(safe: bool, searched: str) -> Estimate:
    """The estimate where g never changed its sign. ``searched`` says where it was tried."""
    missing, pf = ("failure", 0) if safe else ("safe point", 1)
    warning = f"No {missing} was found within reach (beta = {REACH:g}), so pf is given as {pf}"
    return Estimate(pf=float(pf), warnings=(f"{warning}: {searched}.",))


def searched(search: Search) -> str:
    """What a search that found nothing within reach did, to end a sentence with."""
    nearest = min((value for _, value in search.seen), key=abs)
    return (
        "a search followed the gradient of g and looked in other directions, and g came no nearer "
        f"to zero than {nearest:.4g}"
    )


def within_reach(u: Array) -> bool:
    """Whether a failure there would count."""
    return bool(norm(u) <= REACH)


def telling_distance(beta: float) -> float:
    """How far a second design point may lie and still matter beside one at ``beta``."""
    return float(min(np.sqrt(beta**2 - 2 * np.log(_MATTERS)), abs(beta) + 1, REACH))


def strays(points: Sequence[DesignPoint], seen: Seen) -> list[Array]:
    """The samples that fail near the origin, where the design points say none does, nearest first.

    Where the origin fails, they are the safe ones.
    """
    beta = points[0].beta
    side, reach = (1 if beta >= 0 else -1), telling_distance(beta) + 1e-9
    found = []
    for u, value in seen:
        if (value <= 0) == (side > 0) and norm(u) <= reach:
            short = min(side * (point.beta - point.direction @ u) for point in points)
            if norm(u) < 0.97 * abs(beta) - 0.01 or short > _MARGIN * max(abs(beta), 2):
                found.append(u)
    return sorted(found, key=lambda u: float(norm(u)))


def stray_warnings(points: Sequence[DesignPoint], seen: Seen) -> tuple[str, ...]:
    """A warning if there are ``strays``."""
    if not (found := strays(points, seen)):
        return ()
    state = "fails" if points[0].beta >= 0 else "is safe"
    return (
        f"A sample at a distance of {norm(found[0]):.3g} {state}, away from the design point at "
        f"{abs(points[0].beta):.3g}, so g = 0 has another branch or is strongly curved and pf may "
        f"be far off; {SAMPLE_INSTEAD}.",
    )


def undefined_warnings(
    undefined: Sequence[tuple[float, str]], estimate: Estimate
) -> tuple[str, ...]:
    """A warning if g had no value at some trial points; an error if they could matter to pf."""
    if not undefined:
        return ()
    distance, message = min(undefined)
    if ndtr(-distance) > _MATTERS * min(estimate.pf, 1 - estimate.pf) and 0 < estimate.pf < 1:
        raise NoEstimate(
            f"{message} That is only {distance:.3g} deviations out, near enough to matter to pf; "
            "give g a value there, or bound the variables.",
            estimate,
        )
    return (
        f"g had no value at {len(undefined)} trial point{'s' * (len(undefined) > 1)}, the nearest "
        f"{distance:.3g} deviations out, which the method went round. {message}",
    )
