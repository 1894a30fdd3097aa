"""The two cheap stages: from a solve's outputs to responses, and from those to g."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp

from femrel.arrays import Array
from femrel.errors import InputError, choices
from femrel.evaluation.jobs import Weigher
from femrel.expression import Expression, over_each_sample
from femrel.functions import Function, PlainLimitState
from femrel.model import Model, Outputs, Values
from femrel.problem import Margin, Problem
from femrel.systems import System


@dataclass(frozen=True, eq=False)
class LimitState:
    """g from a solve's outputs. Every array has a leading axis of samples, or of length 1."""

    model: Model
    margin: Margin
    variables: frozenset[str]
    vectorized: bool = False
    model_mode: str | None = None
    split: bool = True
    """Whether it shows its modes."""

    @classmethod
    def of(cls, problem: Problem, model: Model | None = None) -> LimitState:
        """The problem's limit state, on its own model or on that of one of its scenarios."""
        chosen = problem.model if model is None else model
        return cls(chosen, problem.margin, frozenset(problem.variables), problem.vectorized)

    @cached_property
    def modes(self) -> dict[str, LimitState]:
        """The modes one level down: those of a system, or else the model's own."""
        if not self.split:
            return {}
        if isinstance(self.margin, System):
            return {name: replace(self, margin=mode) for name, mode in self.margin.modes.items()}
        if self.model_mode is None and self.responses and len(self.model.modes) > 1:
            return {name: replace(self, model_mode=name) for name in self.model.modes}
        return {}

    @property
    def parallel(self) -> bool:
        """Whether all of ``modes`` have to fail."""
        return isinstance(self.margin, System) and self.margin.parallel

    @cached_property
    def _leaves(self) -> list[Expression | Function]:
        margin = self.margin
        return [mode for _, mode in margin.leaves()] if isinstance(margin, System) else [margin]

    @cached_property
    def responses(self) -> tuple[str, ...]:
        """The responses that it names."""
        names = dict.fromkeys(name for leaf in self._leaves for name in leaf.names)
        return tuple(name for name in names if name not in self.variables)

    @cached_property
    def used(self) -> frozenset[str]:
        """The variables on which it can depend."""
        model, names = self.model, {name for leaf in self._leaves for name in leaf.names}
        if isinstance(model, PlainLimitState):
            names.update(*(model.functions[name].names for name in self.responses))
        elif self.responses:
            # Cheap responses may read any variable.
            names.update(model.reads if type(model).respond is Model.respond else self.variables)
        return self.variables & names

    @property
    def differentiable(self) -> bool:
        """Whether ``cotangent`` works. autograd cannot be trusted to follow a user's function."""
        return all(isinstance(leaf, Expression) for leaf in self._leaves)

    def respond(self, outputs: Outputs, x: Values, names: tuple[str, ...]) -> dict[str, Any]:
        """The model's responses of those names."""
        responses = self.model.respond(outputs, x, names, self.model_mode) if names else {}
        for name in names:
            if name not in responses:
                raise InputError(
                    f"The limit state names '{name}', which is neither a variable nor a response "
                    f"of the model; {choices(name, [*responses, *sorted(self.variables)])}"
                )
        return {name: responses[name] for name in names}

    def values(self, outputs: Outputs, x: Values, count: int) -> Array:
        """g for each of ``count`` samples."""
        with np.errstate(all="ignore"):
            if self.has_short_cut(x):
                (name,) = self.responses
                responses = {name: self.model.least(outputs, x, name, self.model_mode)}
            else:
                responses = self.respond(outputs, x, self.responses)
            return np.broadcast_to(self._least(self.margin, {**x, **responses}, count), (count,))

    def history(self, outputs: Outputs, x: Values) -> Array:
        """For one sample of a dynamic model, h(t): the least margin at each instant.

        For a parallel system, whose modes need not fail at one instant, it is the governing mode's.
        """
        assert self.model.time is not None
        steps = len(self.model.time)
        values = {**x, **self.respond(outputs, x, self.responses)}

        def curve(margin: Margin) -> Array:
            if isinstance(margin, System):
                curves = [curve(mode) for mode in margin.modes.values()]
                return max(curves, key=np.min) if margin.parallel else np.min(curves, axis=0)
            h = np.asarray(self._unreduced(margin, values, 1))[0]
            in_time = h.shape[-1:] == (steps,)
            return h.reshape(-1, steps).min(axis=0) if in_time else np.full(steps, h.min())

        with np.errstate(all="ignore"):
            return curve(self.margin)

    def cotangent(self, outputs: Outputs, x: Values) -> tuple[Outputs, dict[str, Array]]:
        """At one point, with no axis of samples: dg/d(outputs), and dg/dx with the outputs held."""

        def g(arguments: tuple[Outputs, Values]) -> Any:
            solved, point = ({k: anp.expand_dims(v, 0) for k, v in a.items()} for a in arguments)
            responses = self.respond(solved, point, self.responses)
            return self._least(self.margin, {**point, **responses}, 1)[0]

        floats = tuple({k: np.array(v, float) for k, v in a.items()} for a in (outputs, x))
        with np.errstate(all="ignore"):
            weights, direct = make_vjp(g)(floats)[0](1.0)
        return dict(weights), dict(direct)

    def weigher(self, x: Values) -> Weigher:
        """The first half of ``cotangent`` for a worker, which has the model already."""
        return partial(_weights, self.margin, self.variables, self.model_mode, x)

    def has_short_cut(self, x: Values) -> bool:
        """Whether g needs only the least of one response, which the model finds quickly."""
        margin = self.margin
        return (
            type(self.model).least is not Model.least
            and isinstance(margin, Expression)
            and len(self.responses) == 1
            and margin.adds(self.responses[0])
            and all(x[name].ndim == 1 for name in margin.names if name in x)
        )

    def _unreduced(self, margin: Expression | Function, values: Values, count: int) -> Any:
        if isinstance(margin, Expression):
            return margin(values)
        return margin.margins(values, count, self.vectorized)

    def _least(self, margin: Margin, values: Values, count: int) -> Any:
        if isinstance(margin, System):
            modes = [self._least(mode, values, count) for mode in margin.modes.values()]
            return reduce(anp.maximum if margin.parallel else anp.minimum, modes)
        return over_each_sample(anp.min, self._unreduced(margin, values, count))


def _weights(
    margin: Margin,
    variables: frozenset[str],
    mode: str | None,
    x: Values,
    model: Model,
    outputs: Outputs,
) -> Outputs:
    return LimitState(model, margin, variables, model_mode=mode).cotangent(outputs, x)[0]
