"""A model's property, load or strength: a number, or a formula in the variables."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp

from femrel.arrays import Array, Indices
from femrel.expression import Expression
from femrel.model import Values


@dataclass(frozen=True, eq=False, repr=False)
class Parameter:
    """A quantity held within its physical bounds. Its ``repr`` serves in a model's fingerprint.

    Its value is one number, or one for each of its elements if it names a vector variable.
    """

    mean: Any
    """The value with every variable at its mean."""

    expression: Expression | None = None
    """``None`` where the value is always ``mean``."""

    constants: Mapping[str, Array] = field(default_factory=dict)
    picks: Mapping[str, Indices] = field(default_factory=dict)
    """For a variable over more elements than this quantity has, the entries that apply."""

    lower: Any = -np.inf
    upper: Any = np.inf

    @property
    def names(self) -> frozenset[str]:
        """The random variables that it depends on."""
        return frozenset(self.expression.names if self.expression else ()).difference(
            self.constants
        )

    def at(self, x: Values) -> Any:
        """The value at one point."""
        if self.expression is None:
            return self.mean
        return self.over({name: anp.expand_dims(x[name], 0) for name in self.names})[0]

    def over(self, x: Values) -> Any:
        """The value for each sample. ``x`` and the result have a leading axis of samples, or of 1.

        autograd can follow it.
        """
        value = self.unbounded(x)
        if np.any(self.lower > -np.inf):
            value = anp.maximum(value, self.lower)
        return anp.minimum(value, self.upper) if np.any(self.upper < np.inf) else value

    def unbounded(self, x: Values) -> Any:
        """As ``over``, before the bounds apply."""
        if self.expression is None:
            return np.asarray(self.mean)[None]
        values = {name: value[None] for name, value in self.constants.items()}
        for name in self.names:
            values[name] = x[name][:, self.picks[name]] if name in self.picks else x[name]
        return self.expression(values)

    def pull(self, x: Values, weights: Array | float) -> dict[str, Array]:
        """dg/dx by name at one point, given dg/d(value), whole or for each element."""
        if self.expression is None:
            return {}
        vjp, value = make_vjp(self.at)({name: np.asarray(x[name], float) for name in self.names})
        return dict(vjp(np.asarray(weights if np.ndim(value) else np.sum(weights), float)))

    def __repr__(self) -> str:
        if self.expression is None:
            return _digest(self.mean) if np.ndim(self.mean) else repr(float(self.mean))
        named = sorted({**self.constants, **self.picks}.items())
        figures = _digest(self.lower, self.upper, *(value for _, value in named))
        return f"{self.expression.text}@{figures}"


def _digest(*arrays: Any) -> str:
    joined = b"|".join(np.asarray(array, float).tobytes() for array in arrays)
    return hashlib.blake2b(joined, digest_size=8).hexdigest()
