"""All of a problem's variables as one vector, and its map from standard normal space."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from femrel import limits
from femrel.arrays import Array, Mask
from femrel.errors import InputError, choices
from femrel.probability.distributions import Distribution, finite_number
from femrel.probability.families import Normal
from femrel.probability.fields import RandomField
from femrel.probability.nataf import correlation_root
from femrel.probability.scipy_laws import from_scipy

Correlation = Mapping[tuple[str, str], float]


class Space:
    """Points are arrays whose last axis has ``dim`` entries: x if physical, u if standard normal.

    A correlated field's entries of x are its standard normal coefficients, so x and u are always
    equally long. ``named`` gives the values that a model sees.
    """

    def __init__(
        self, variables: Mapping[str, Any], correlation: Correlation | None = None
    ) -> None:
        self.variables: dict[str, Distribution | RandomField] = {}
        self.constants: dict[str, Any] = {}
        for name, value in variables.items():
            self._add(name, value)
        if not self.variables:
            raise InputError("No variable is random; give at least one a distribution.")
        self.laws: dict[str, Distribution] = {
            name: Normal(0, 1, size=v.terms) if isinstance(v, RandomField) else v
            for name, v in self.variables.items()
        }
        """The law of each variable's entries of x."""
        sizes = [law.size or 1 for law in self.laws.values()]
        self.dim = sum(sizes)
        limits.check_limit(self.dim, limits.VARIABLES, "random variables", "variables")
        ends = np.cumsum(sizes).tolist()
        self.slices = {
            name: slice(end - size, end)
            for name, size, end in zip(self.laws, sizes, ends, strict=True)
        }
        figures = [(law.mean, law.std, *law.support) for law in self.laws.values()]
        table = np.repeat(np.array(figures).T, sizes, axis=1)
        table.flags.writeable = False
        self.mean: Array = table[0]
        self.std: Array = table[1]
        self.lower: Array = table[2]
        self.upper: Array = table[3]
        self.correlation = self._checked({} if correlation is None else correlation)
        self._correlate()

    def to_physical(self, u: Array) -> Array:
        """x for each u."""
        z = self.correlated(u)
        x = np.empty_like(z)
        for name, part in self.slices.items():
            x[..., part] = self.laws[name].to_physical(z[..., part])
        return x

    def to_standard(self, x: Array) -> Array:
        """u for each x."""
        x = np.asarray(x, float)
        z = np.empty_like(x)
        for name, part in self.slices.items():
            z[..., part] = self.laws[name].to_standard(x[..., part])
        return self.decorrelated(z)

    def pull(self, u: Array, gradient: Array) -> Array:
        """dg/du at each u, given dg/dx there."""
        z = self.correlated(u)
        slopes = np.empty_like(z)
        for name, part in self.slices.items():
            slopes[..., part] = self.laws[name].slope(z[..., part])
        return self.correlated(gradient * slopes)  # the root is symmetric

    def correlated(self, u: Array) -> Array:
        """The correlated standard normal values beneath the variables."""
        return self._mixed(u, self._root)

    def decorrelated(self, z: Array) -> Array:
        """The inverse of ``correlated``."""
        return self._mixed(z, self._inverse_root)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Plain samples of x, faster than through ``to_physical``."""
        if len(self._linked):
            return self.to_physical(rng.standard_normal((self.dim, count)).T)
        x = np.empty((self.dim, count))  # so that each variable's samples lie together
        for name, part in self.slices.items():
            x[part] = self.laws[name].draw(rng, (part.stop - part.start, count))
        return x.T

    def named(self, x: Array) -> dict[str, Any]:
        """Every variable by name, constants too, each with the leading axes of ``x``."""
        values = {}
        for name, variable in self.variables.items():
            entries = x[..., self.slices[name]]
            if isinstance(variable, RandomField):
                values[name] = variable.values(entries)
            else:
                values[name] = entries if variable.size else entries[..., 0]
        for name, constant in self.constants.items():
            values[name] = np.broadcast_to(constant, x.shape[:-1] + np.shape(constant))
        return values

    def named_part(self, u: Array, mask: Mask, point: Mapping[str, Any]) -> dict[str, Array]:
        """The variables that ``mask`` touches, for rows of just those entries of u.

        No entry of ``mask`` may be correlated with one outside it. ``point`` is one sample, by
        name, which supplies the other entries of a vector that ``mask`` holds only in part.
        """
        z = np.array(u, float).reshape(-1, int(mask.sum()))
        columns, inside = np.cumsum(mask) - 1, mask[self._linked]
        linked = columns[self._linked[inside]]
        z[:, linked] = z[:, linked] @ self._root[np.ix_(inside, inside)]
        values = {}
        for name, variable in self.variables.items():
            own = mask[self.slices[name]]
            if own.any():
                entries = self.laws[name].to_physical(z[:, columns[self.slices[name]][own]])
                if isinstance(variable, RandomField):
                    values[name] = variable.values(entries)
                elif variable.size:
                    values[name] = np.repeat(point[name], len(z), axis=0)
                    values[name][:, own] = entries
                else:
                    values[name] = entries[:, 0]
        return values

    @property
    def means(self) -> dict[str, Any]:
        """Every variable's mean by name."""
        values = self.named(self.mean)
        for name, variable in self.variables.items():
            if isinstance(variable, RandomField):
                values[name] = np.full(variable.size, variable.distribution.mean)
        return values

    def flatten(self, x: Array, gradient: Mapping[str, Any]) -> Array:
        """dg/dx at one point, from the gradient by name. A name left out counts as zero."""
        flat = np.zeros(self.dim)
        for name, variable in self.variables.items():
            if name in gradient:
                part, slope = self.slices[name], np.asarray(gradient[name], float).ravel()
                if isinstance(variable, RandomField):
                    slope = variable.pull(x[part], slope)
                flat[part] = slope
        return flat

    def entries(self, names: Any) -> Mask:
        """Which entries of x belong to the variables in ``names``."""
        mask = np.zeros(self.dim, bool)
        for name in set(names).intersection(self.slices):
            mask[self.slices[name]] = True
        return mask

    def with_correlated(self, mask: Mask) -> Mask:
        """``mask``, and every entry that is linked to it by correlation."""
        grown = mask.copy()
        grown[self._linked] |= (np.abs(self._root) > 1e-14) @ mask[self._linked]
        return grown

    def label(self, entry: int) -> str:
        """The name of one entry of x."""
        name = next(name for name, part in self.slices.items() if entry < part.stop)
        return f"{name}[{entry - self.slices[name].start}]" if self.laws[name].size else name

    def _add(self, name: object, value: Any) -> None:
        if not isinstance(name, str):
            raise InputError(f"A variable's name should be text, not {name!r}.")
        try:
            law = value if isinstance(value, Distribution | RandomField) else from_scipy(value)
            if law is not None:
                self.variables[name] = law
            elif isinstance(value, numbers.Real):
                self.constants[name] = finite_number(value, "a fixed value")
            elif isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
                self.constants[name] = value.astype(float)
            else:
                raise InputError(
                    f"{value!r} should be a distribution, such as Normal(mean=1, std=0.1), "
                    "a frozen scipy.stats law or a number."
                )
        except InputError as error:
            raise InputError(f"variable {name}: {error}") from None

    def _checked(self, correlation: Correlation) -> dict[tuple[str, str], float]:
        example = "such as {('R', 'S'): 0.5}"
        if not isinstance(correlation, Mapping):
            raise InputError(f"correlation should map pairs of names to coefficients, {example}.")
        checked: dict[tuple[str, str], float] = {}
        for pair, value in correlation.items():
            if not isinstance(pair, tuple) or len(pair) != 2 or pair[0] == pair[1]:
                raise InputError(f"correlation: {pair!r} should be two different names, {example}.")
            place = f"the correlation of {pair[0]} and {pair[1]}"
            if not -1 < finite_number(value, place) < 1:
                raise InputError(f"{place} should lie strictly between -1 and 1, not {value:g}.")
            if checked.get(pair[::-1], value) != value:
                raise InputError(f"{place} is given twice, with different values; keep one.")
            if pair[::-1] not in checked:
                checked[pair] = float(value)
        return checked

    def _entry(self, label: str) -> tuple[int, Distribution]:
        indexed = re.fullmatch(r"(.+)\[([0-9]+)\]", str(label))
        name, index = (indexed[1], int(indexed[2])) if indexed else (str(label), 0)
        law = self.variables.get(name)
        if law is None:
            raise InputError(
                f"correlation: there is no random variable '{name}'; "
                f"{choices(name, self.variables)}"
            )
        if isinstance(law, RandomField):
            raise InputError(f"correlation: the field {name} cannot be correlated with a variable.")
        if bool(indexed) != bool(law.size) or index >= (law.size or 1):
            right = f"{name}[0] to {name}[{law.size - 1}]" if law.size else name
            raise InputError(f"correlation: '{label}' is not a single variable; name {right}.")
        return self.slices[name].start + index, law

    def _correlate(self) -> None:
        found = {label: self._entry(label) for pair in self.correlation for label in pair}
        labels = sorted(found, key=lambda label: found[label][0])
        order = {label: position for position, label in enumerate(labels)}
        pairs = {(order[a], order[b]): value for (a, b), value in self.correlation.items()}
        self._linked = np.array([found[label][0] for label in labels], int)
        laws = [found[label][1] for label in labels]
        self._root = correlation_root(labels, laws, pairs) if pairs else np.eye(0)
        self._inverse_root = np.linalg.inv(self._root)

    def _mixed(self, points: Array, matrix: Array) -> Array:
        if not len(self._linked):
            return np.asarray(points, float)
        mixed = np.array(points, float)
        # Not a matrix product, whose last digits would depend on the size of the batch.
        linked = np.ascontiguousarray(mixed[..., self._linked])
        mixed[..., self._linked] = np.einsum("...j,ij->...i", linked, matrix)
        return mixed
