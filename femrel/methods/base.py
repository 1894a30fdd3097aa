"""What every method is, and what it hands back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.validation import refusal

REACH = 8.0
"""The farthest distance at which a failure is looked for."""

Budget = Annotated[int, Field(ge=1)] | None


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """A locally nearest point of g = 0 in standard normal space."""

    beta: float
    """Its distance, negative where the origin fails."""

    direction: Array
    """The unit vector there that points into the failure domain."""

    @property
    def u(self) -> Array:
        """The point."""
        return self.beta * self.direction


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """A method's answer in standard normal space. ``solve`` turns it into a ``Result``."""

    pf: float
    """0 where no failure is within reach, with a warning that says what was searched."""

    interval: tuple[float, float] | None = None
    """95%; ``None`` for a first- or second-order approximation."""

    design_points: tuple[DesignPoint, ...] = ()
    """The nearest comes first."""

    shares: Array | None = None
    """Each entry's importance, in any scale, where the design points' directions do not give it."""

    g_mean: float | None = None
    g_std: float | None = None

    warnings: tuple[str, ...] = ()
    """Each doubt about the estimate, as a sentence."""

    notes: tuple[str, ...] = ()
    """What the method did and why, as sentences."""

    modes: Mapping[str, Estimate] = field(default_factory=dict)

    surface: Callable[[Array], Array] | None = None
    """The last fitted approximation of g, on rows of physical x."""

    details: Mapping[str, Any] = field(default_factory=dict)
    """What only this method can say, as plain data that JSON can hold."""


class NoEstimate(Exception):
    """A method's way to fail. The message says what to try; ``partial`` is what was reached."""

    def __init__(self, message: str, partial: Estimate | None = None) -> None:
        super().__init__(message)
        self.partial = partial


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A frozen value with keyword settings, each checked against its type annotation."""

    max_solves: Budget = None

    def __post_init__(self) -> None:
        for name, adapter in _adapters(type(self)).items():
            value = getattr(self, name)
            try:
                object.__setattr__(self, name, adapter.validate_python(value))
            except ValidationError as error:
                raise refusal(error, value, f"{type(self).__name__}'s {name}") from None

    def run(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        """The estimate, within ``max_solves`` and any budget that ``g`` already has."""
        with g.budget(self.max_solves):
            return self._estimate(g, rng)

    @abstractmethod
    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate: ...


@cache
def _adapters(method: type) -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(method, include_extras=True)
    config = ConfigDict(arbitrary_types_allowed=True, allow_inf_nan=False)
    # A method among the settings has checked itself, and pydantic would build it again.
    return {
        setting.name: TypeAdapter(hints[setting.name], config=config)
        for setting in fields(method)
        if Method not in (hints[setting.name], *getattr(hints[setting.name], "__args__", ()))
    }
