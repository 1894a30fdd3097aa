"""The refusal of a run whose cost would explode."""

from __future__ import annotations

from femrel.errors import InputError
from femrel.evaluation.evaluator import Evaluator

_MOST_A_STEP = 20_000
_MOST_A_STEP_WITH_GRADIENT = 2_000
_MOST_IN_A_MATRIX = 3_000
_MOST_EVER = 1_000_000


def refuse_if_dear(g: Evaluator, method: str, solves: int, *, dense: bool = False) -> None:
    """Refuse a step of that many solves, unless ``max_solves`` was set high enough to allow it.

    With ``dense``, the method factorises a matrix of that size, which no budget makes feasible.
    """
    ceiling = _MOST_IN_A_MATRIX if dense else _MOST_EVER
    usual = _MOST_A_STEP_WITH_GRADIENT if g.has_gradient else _MOST_A_STEP
    if solves <= ceiling and (solves <= usual or solves <= g.remaining < float("inf")):
        return
    if g.has_gradient:
        instead = "WeightedRSM or FORM, which take the model's gradient"
    else:
        instead = f"FORM, which takes {g.gradient_solves:,} a step, or SubsetSimulation"
    insist = "; or set max_solves to allow it" * (solves <= ceiling)
    matrix = ", and a matrix of that many rows," * (dense and solves > ceiling)
    raise InputError(
        f"{method} would take {solves:,} solves{matrix} for one step among {int(g.used.sum()):,} "
        f"variables; use {instead}{insist}."
    )
