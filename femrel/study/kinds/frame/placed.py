"""Arrays whose entries are parameters, such as every member's area."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.errors import InputError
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
        columns = [anp.reshape(value, (len(value), -1)) for value in values]
        rows = [(c if len(c) == count else c + np.zeros((count, 1))).T for c in columns]
        total = _product(self._spreading, anp.concatenate([*rows, np.ones((1, count))]))
        return anp.reshape(total.T, (count, *self._shape))

    @cached_property
    def _spreading(self) -> sparse.csr_array:
        """What takes the random parameters' values, and then a 1, to the flattened array."""
        rows, columns, count = [], [], 0
        for parameter, places in self._random:
            rows.append(places)
            columns.append(count + np.arange(len(places)) % np.size(parameter.mean))
            count += np.size(parameter.mean)
        at = np.concatenate(rows), np.concatenate(columns)
        random = sparse.csc_array((np.ones(len(at[0])), at), shape=(len(self._fixed), count))
        return sparse.hstack([random, sparse.csc_array(self._fixed[:, None])], format="csr")

    def __repr__(self) -> str:
        return digest(self._fixed, *(part for entry in self._random for part in entry))


@primitive
def _product(matrix: sparse.csr_array, columns: Array) -> Array:
    return matrix @ columns


defvjp(_product, None, lambda _, matrix, columns: lambda weights: matrix.T @ weights)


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
