"""Parameters as the dam's arithmetic takes them."""

from collections.abc import Iterable
from typing import Any

import autograd.numpy as anp

from femrel.model import Values
from femrel.parameter import Parameter


def column(parameter: Parameter, x: Values) -> Any:
    """A batch's values with the axes (samples, 1), to broadcast against time."""
    return anp.reshape(parameter.over(x), (-1, 1))


def names_in(parameters: Iterable[Parameter]) -> frozenset[str]:
    """The variables that any of ``parameters`` depends on."""
    return frozenset(name for parameter in parameters for name in parameter.names)


def batch_of(point: Values) -> dict[str, Any]:
    """One point as a batch."""
    return {name: anp.expand_dims(value, 0) for name, value in point.items()}
