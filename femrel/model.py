"""The protocol between a reliability problem and whatever solves the structure."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np

from femrel.arrays import Array
from femrel.drawing import Description, Drawing

Values = Mapping[str, Any]
"""Variables by name, in physical units."""

Outputs = dict[str, Array]
"""What a solve gives: arrays of floats, which are cached and stored."""

Pullback = Callable[[Outputs], Values]
"""Takes dg/d(output) for every output, and gives dg/dx for the differentiable variables."""


class Model(ABC):
    """A dear solve, followed by cheap named responses.

    A subclass sets ``reads`` and defines ``solve``; everything else is optional. A model is
    pickled once for each worker, less its ``functools.cached_property`` values, so keep
    matrices and factorisations in those.
    """

    reads: Collection[str] = ()
    """The variables that the solve reads. Samplers redraw the others many times on each solve."""

    responses: Collection[str] = ()
    """The names that ``respond`` offers; empty where they are known only after a solve."""

    differentiable: Collection[str] = ()
    """Those of ``reads`` that ``linearise`` differentiates. The rest get finite differences."""

    difference_step: float = 0.0
    """The least step of a finite difference, in deviations, for outputs that have few digits."""

    batch: int = 1
    """How many points ``solve_batch`` should be given at once."""

    modes: Collection[str] = ()
    """Names of the model's own failure modes, which form a series system."""

    scenarios: Mapping[str, tuple[float, Model]] = MappingProxyType({})
    """Exclusive cases, such as the records of a suite: each one's probability and model."""

    time: Array | None = None
    """The instants in seconds of a dynamic model, which are the last axis of its histories."""

    @abstractmethod
    def solve(self, x: Values) -> Outputs:
        """Solve at one point. ``x`` holds just the variables in ``reads``."""

    def solve_batch(self, x: Values) -> Outputs:
        """Solve at many points. Variables and outputs have a leading axis of samples.

        A point's outputs must not depend on which other points share its batch.
        """
        count = max((len(value) for value in x.values()), default=1)
        solved = [self.solve({name: value[i] for name, value in x.items()}) for i in range(count)]
        return {name: np.stack([outputs[name] for outputs in solved]) for name in solved[0]}

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        """The outputs of ``solve``, and the adjoint that turns dg/d(output) into dg/dx."""
        raise NotImplementedError(f"{type(self).__name__} has no exact gradient.")

    def respond(
        self, outputs: Outputs, x: Values, names: Collection[str], mode: str | None = None
    ) -> Values:
        """The responses in ``names``, for one of ``modes`` or else for the whole structure.

        ``x`` holds every variable. Each array, given or returned, has a leading axis of samples,
        of length 1 where all samples share the value. A response's further axes are elements,
        then time, where it has them. A model with ``differentiable`` variables does this
        arithmetic in ``autograd.numpy``.
        """
        return outputs

    def least(self, outputs: Outputs, x: Values, name: str, mode: str | None = None) -> Array:
        """Each sample's least value of one response, for a model that has a short cut to it."""
        values = np.asarray(self.respond(outputs, x, (name,), mode)[name])
        return values.reshape(len(values), -1).min(axis=1)

    def fingerprint(self) -> str | None:
        """Text that changes whenever the solve would, files included, and only then.

        ``None`` leaves it to femrel, which goes by the model's code and attributes.
        """
        return None

    def doubts(self, x: Values) -> Sequence[str]:
        """Doubts about the model's own accuracy at the point ``x``, which become warnings.

        A run asks once, at its design point or else the means, so this may solve again.
        """
        return ()

    def describe(self, x: Values) -> Description:
        """What a report says of the model at the point ``x``. It takes no solve."""
        return Description()

    def drawing(self, x: Values) -> Drawing | None:
        """The mesh, supports and loads at the point ``x``. It takes no solve."""
        return None

    def fields(self, x: Values) -> Outputs:
        """Results to draw at the point ``x``, from a solve of their own that is stored too.

        ``displacement`` has a row for each point of the drawing, and ``frequencies`` is in Hz.
        ``hinges`` has a row (x, y, rotation) for each plastic hinge of a mechanism. Every other
        array has one value for each cell.
        """
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
