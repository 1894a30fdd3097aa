"""Arrays whose entries are parameters, such as every member's area."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Array, Indices
from femrel.errors import InputError
from femrel.fem.frame.skeleton import add_into
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.study.context import Context
from femrel.study.tables import Quantity

PerMember = Quantity | list[Quantity]
"""One quantity for a whole group, or one for each of its members."""

Entry = tuple[Parameter, Indices]
"""A parameter, and the places in a flattened array that it is added to."""


class Placed:
    """An array that is the sum of its entries, and ``blank`` where it has none."""

    def __init__(self, shape: tuple[int, ...], entries: Iterable[Entry], blank: float = 0) -> None:
        entries = list(entries)
        self._fixed = np.full(int(np.prod(shape)), float(blank))
        self.given = np.zeros(len(self._fixed), dtype=bool)
        for _, places in entries:
            self._fixed[places], self.given[places] = 0.0, True
        self._shape, self._random = shape, [entry for entry in entries if entry[0].names]
        mean = self._fixed.copy()
        for parameter, places in entries:
            mean[places] += parameter.mean
            if not parameter.names:
                self._fixed[places] += parameter.mean
        self.mean: Array = mean.reshape(shape)
        self.given = self.given.reshape(shape)
        self.names = frozenset[str]().union(*(parameter.names for parameter, _ in self._random))

    def over(self, x: Values) -> Array:
        """The array for each sample, on a leading axis of length 1 if they all share it."""
        if not self._random:
            return self._fixed.reshape(1, *self._shape)
        values = [parameter.over(x) for parameter, _ in self._random]
        count = max(map(len, values))
        columns = [
            anp.reshape(value, (len(value), -1)) + np.zeros((count, len(places)))
            for value, (_, places) in zip(values, self._random, strict=True)
        ]
        places = np.concatenate([places for _, places in self._random])
        total = add_into(anp.concatenate(columns, axis=1), places, len(self._fixed)) + self._fixed
        return anp.reshape(total, (count, *self._shape))

    def __repr__(self) -> str:
        return digest(self._fixed, *(part for entry in self._random for part in entry))


def over_members(context: Context, value: Any, place: str, members: Indices) -> list[Entry]:
    """The entries of a ``PerMember`` value."""
    if not isinstance(value, list):
        return [(context.parameter(value, place, positive=True, elements=members), members)]
    if len(value) != len(members):
        raise InputError(
            f"{place} lists {len(value)} values for {len(members)} members (a run has a member "
            "between each two nodes that it passes); give one value, or one for each."
        )
    return [
        entry
        for i, each in enumerate(value)
        for entry in over_members(context, each, f"{place}[{i}]", members[i : i + 1])
    ]


def single(x: Values) -> dict[str, Any]:
    """One point, as a batch of one sample."""
    return {name: anp.expand_dims(value, 0) for name, value in x.items()}


def digest(*parts: object) -> str:
    """Short text that changes whenever any of the arrays, or the others' ``repr``, does."""
    texts = (
        part.tobytes() if isinstance(part, np.ndarray) else repr(part).encode() for part in parts
    )
    return hashlib.blake2b(b"|".join(texts), digest_size=16).hexdigest()
