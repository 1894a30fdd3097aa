"""What all samplers share: the c.o.v. to reach, the budget, and the sizes of their batches."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import Method
from femrel.result import reliability_index

_NUMBERS_AT_ONCE = 2**21
_ROWS_AT_ONCE = 2**16
_ROUND = 32
"""Batches come in multiples of this, which keeps 2, 4, ... or 32 workers evenly busy."""


@dataclass(frozen=True, kw_only=True)
class Sampler(Method):
    """A method that samples until pf has the coefficient of variation ``cov``."""

    cov: Annotated[float, Field(gt=0, lt=1)] = 0.05


def has_budget(g: Evaluator) -> bool:
    """Whether ``max_solves`` limits the samples. It cannot where one solve serves them all."""
    return math.isfinite(g.remaining) and not g.cheap.all()


def allowance(g: Evaluator, default: int) -> int:
    """How many samples may be taken: what is left of ``max_solves``, or else ``default``."""
    return int(g.remaining) if has_budget(g) else default


def batch_size(wanted: float, taken: int, most: int, dim: int) -> int:
    """The next batch on the way to ``wanted`` samples in all. It never depends on the workers.

    It at most doubles the count, since ``wanted`` is only as good as the samples behind it.
    """
    size = min(wanted - taken, taken) if taken else wanted
    unit = _ROUND if taken + size > 2 * _ROUND else _ROUND // 4
    size = unit * math.ceil(min(max(size, taken / 16, 1), _ROWS_AT_ONCE) / unit)
    return min(size, rows_at_once(dim), most - taken)


def rows_at_once(dim: int) -> int:
    """How many points of that length may be held at once."""
    return max(_NUMBERS_AT_ONCE // dim // _ROUND, 1) * _ROUND


def record(g: Evaluator, pf: float, cov: float) -> None:
    """Add the estimate so far to the trace, once there is one."""
    if 0 < pf < 1 and math.isfinite(cov):
        g.record(pf=float(pf), beta=reliability_index(pf), cov=float(cov))


def shortfall(g: Evaluator, reached: float, wanted: float) -> str:
    """The warning for sampling that its budget ended."""
    if reached <= wanted:
        state = "with too few samples to be sure of the interval"
    elif math.isfinite(reached):
        state = f"at a c.o.v. of {reached:.2g}, short of the {wanted:g} asked for"
    else:
        state = "before the error could be estimated"
    return f"The budget ended the sampling after {g.solves:,} solves, {state}; raise max_solves."
