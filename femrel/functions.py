"""Users' Python functions, which get by keyword the values that they name."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import numpy as np

from femrel.arrays import Array
from femrel.errors import InputError, choices
from femrel.expression import Expression, over_each_sample
from femrel.model import Model, Outputs, Pullback, Values
from femrel.validation import shown


class Function:
    """A callable, and those of its arguments that are among ``known``.

    With ``open_ended``, any other argument without a default is taken to be a response.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        known: Collection[str],
        place: str,
        *,
        open_ended: bool = False,
    ) -> None:
        try:
            parameters = inspect.signature(function).parameters.values()
        except (TypeError, ValueError):
            raise InputError(
                f"{place} should be a function of the variables, such as lambda R, S: R - S, "
                f"not {shown(function)}."
            ) from None
        names: list[str] = []
        for p in parameters:
            if p.kind is p.VAR_POSITIONAL:
                continue
            if p.kind is p.POSITIONAL_ONLY:
                raise InputError(f"{place} gets {p.name} by keyword, so it cannot be positional.")
            if p.kind is p.VAR_KEYWORD:
                names += known
            elif p.name in known or (p.default is p.empty and open_ended):
                names.append(p.name)
            elif p.default is p.empty:
                raise InputError(
                    f"{place} takes '{p.name}', which is not defined; {choices(p.name, known)}"
                )
        self.function, self.place = function, place
        self.names = tuple(dict.fromkeys(names))

    def __call__(self, values: Values) -> Any:
        """Call it once. Arrays are copied, since users' functions may change them in place."""
        return self.function(**{name: _own(values[name]) for name in self.names})

    def each(self, values: Values, count: int) -> Iterator[Any]:
        """Call it for each sample. Values have a leading axis of samples, or of length 1."""
        columns = [np.broadcast_to(v := values[name], (count, *v.shape[1:])) for name in self.names]
        for row in zip(*columns, strict=True) if columns else [()] * count:
            yield self.function(**dict(zip(self.names, map(_own, row), strict=True)))

    def margins(self, values: Values, count: int, vectorized: bool) -> Array:
        """Its value as a limit state, with a leading axis of samples."""
        if not vectorized:
            return as_numbers(list(self.each(values, count)), self.place)
        full = {n: np.broadcast_to(values[n], (count, *values[n].shape[1:])) for n in self.names}
        margins = as_numbers(self(full), self.place)
        if margins.ndim == 0 and (count == 1 or not self._varies(full, margins)):
            return np.full(count, margins)
        if margins.shape[:1] != (count,):
            raise InputError(
                f"{self.place} returned shape {margins.shape} for {count} samples; with "
                "vectorized=True it should return one value for each sample."
            )
        return margins

    def _varies(self, values: Values, margin: Array) -> bool:
        """Tells a constant from a sum or a minimum that was taken over the samples by mistake."""
        ends = (self({name: value[[i]] for name, value in values.items()}) for i in (0, -1))
        return any(np.any(end != margin) for end in ends)


def _own(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.copy() if value.ndim else value[()]
    return value


def as_numbers(value: Any, place: str) -> Array:
    """What a user's function returned, as floats. A complex number counts as NaN."""
    try:
        array = np.asarray(value)
        if array.dtype.kind == "c":
            return np.where(array.imag == 0, array.real, np.nan)
        if array.dtype.kind in "fiu" and array.size:
            return array.astype(float, copy=False)
    except (TypeError, ValueError):
        pass
    example = value[0] if isinstance(value, list) and value else value
    raise InputError(
        f"{place} returned {shown(example)}; it should return numbers (for a limit state, "
        "a margin such as R - S, which fails at zero or less)."
    )


class FunctionModel(Model):
    """A function of the variables as a model. It returns its responses by name."""

    def __init__(self, function: Callable[..., Any], variables: Collection[str]) -> None:
        self.function = Function(function, variables, "The model")
        self.reads, self._variables = self.function.names, frozenset(variables)

    def solve(self, x: Values) -> Outputs:
        responses = self.function(x)
        if not isinstance(responses, Mapping):
            raise InputError(
                f"The model returned {shown(responses)}; it should return its responses by name, "
                "as in {'deflection': 0.01}."
            )
        for name in self._variables.intersection(responses):
            if name not in x or not np.array_equal(responses[name], x[name]):
                raise InputError(
                    f"The model returned '{name}', which is also a variable; rename the response."
                )
        return {name: as_numbers(v, f"The model's '{name}'") for name, v in responses.items()}


class PlainLimitState(Model):
    """Limit states with no model behind them: each call is a solve, whose outputs are the g."""

    def __init__(
        self,
        functions: Mapping[str, Function | Expression],
        vectorized: bool,
        gradient: Function | None,
        variables: Collection[str],
    ) -> None:
        self.functions, self.vectorized, self.gradient = functions, vectorized, gradient
        self.responses, self._variables = tuple(functions), tuple(variables)
        used = [*functions.values(), *([gradient] if gradient else [])]
        self.reads = tuple(dict.fromkeys(name for function in used for name in function.names))
        self.differentiable = self.reads if gradient else ()
        self.batch = 2**16 if vectorized else 1

    def solve(self, x: Values) -> Outputs:
        solved = self.solve_batch({name: np.asarray(value)[None] for name, value in x.items()})
        return {name: value[0] for name, value in solved.items()}

    def solve_batch(self, x: Values) -> Outputs:
        count = max((len(value) for value in x.values()), default=1)
        # NaN is reported by whoever asked for the value, with the input that gave it.
        with np.errstate(all="ignore"):
            margins = {
                name: f(x) if isinstance(f, Expression) else f.margins(x, count, self.vectorized)
                for name, f in self.functions.items()
            }
        least = {name: over_each_sample(np.min, g) for name, g in margins.items()}
        return {name: g if len(g) == count else g.repeat(count) for name, g in least.items()}

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        def pullback(weights: Outputs) -> Values:
            (weight,) = weights.values()
            return {name: weight * slope for name, slope in self._slopes(x).items()}

        return self.solve(x), pullback

    def _slopes(self, x: Values) -> dict[str, Array]:
        assert self.gradient is not None
        batch = {name: np.asarray(value)[None] for name, value in x.items()}
        slopes = self.gradient(batch if self.vectorized else x)
        if not isinstance(slopes, Mapping):
            raise InputError(
                f"The gradient returned {shown(slopes)}; it should return dg/dx by name, "
                "as in {'R': 1.0, 'S': -1.0}."
            )
        (limit_state,) = self.functions.values()
        for name in (*slopes, *limit_state.names):
            if name not in slopes and name in self._variables:
                raise InputError(f"The gradient leaves out '{name}'; give it, even if it is zero.")
        arrays = {n: as_numbers(slopes[n], "The gradient") for n in slopes if n in x}
        for name, slope in arrays.items():
            if slope.size not in (1, np.size(x[name])):
                raise InputError(
                    f"The gradient for {name} has {slope.size} entries, not {np.size(x[name])}."
                )
        return {n: np.resize(slope, np.shape(x[n])) for n, slope in arrays.items()}
