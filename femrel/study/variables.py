"""An entry of the ``[variables]`` table."""

from __future__ import annotations

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import model_validator

from femrel.arrays import Array
from femrel.errors import InputError, choices
from femrel.probability.distributions import Distribution
from femrel.probability.families import FAMILIES, Uniform
from femrel.probability.fields import RandomField
from femrel.probability.scipy_laws import named_law
from femrel.study.tables import Count, Keyword, Number, Positive, Table, keyword

_FIELD_KEYS = ("correlation_length", "variance_share", "kernel")


class VariableTable(Table):
    """A random variable, vector or field."""

    distribution: str
    mean: Number | None = None
    std: Number | None = None
    cov: Number | None = None
    lower: Number | None = None
    upper: Number | None = None
    parameters: dict[str, Number] | None = None
    size: Count | None = None
    per_element: str | int | list[str | int] | None = None
    correlation_length: Positive | tuple[Positive, Positive] | None = None
    variance_share: Positive | None = None
    kernel: Annotated[Literal["exponential", "gaussian"], Keyword] | None = None
    unit: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.size and self.regions:
            raise ValueError("per_element sets the size, so leave size out")
        if self._given(*_FIELD_KEYS) and not (self.regions and self.correlation_length):
            raise ValueError("a correlated field needs both per_element and correlation_length")
        try:
            self.law  # noqa: B018
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    @property
    def regions(self) -> list[str]:
        """The groups whose elements each get a value."""
        given = [] if self.per_element is None else self.per_element
        return [str(group) for group in (given if isinstance(given, list) else [given])]

    @cached_property
    def law(self) -> Distribution:
        """The distribution of one entry."""
        return self._sized(None)

    def build(self, centroids: Array | None) -> Distribution | RandomField:
        """The variable, given the centroids of its elements if it has any."""
        if centroids is None:
            return self._sized(self.size)
        if self.correlation_length is None:
            return self._sized(len(centroids))
        return RandomField(self.law, centroids, **self._given(*_FIELD_KEYS))

    def _given(self, *keys: str) -> dict[str, Any]:
        return {key: value for key in keys if (value := getattr(self, key)) is not None}

    def _sized(self, size: int | None) -> Distribution:
        name = keyword(self.distribution).replace("log-normal", "lognormal")
        bounds, moments = self._given("lower", "upper"), self._given("mean", "std", "cov")
        if name.startswith("scipy."):
            if moments:
                raise InputError("a scipy law takes parameters = { ... }, not mean, std or cov.")
            return named_law(name.split(".")[-1], self.parameters or {}, size=size, **bounds)
        if name not in FAMILIES:
            known = choices(name, [*FAMILIES, "scipy.NAME"])
            raise InputError(f"there is no distribution '{self.distribution}'; {known}")
        if self.parameters is not None:
            raise InputError("only a scipy law takes parameters; give mean with std or cov.")
        if FAMILIES[name] is Uniform:
            if moments or len(bounds) < 2:
                raise InputError("a uniform variable takes lower and upper, and no mean.")
        elif "mean" not in moments:
            raise InputError("mean is missing; give it, with std or cov.")
        return FAMILIES[name](**moments, **bounds, size=size)
