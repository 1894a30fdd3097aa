"""What every table of a study file is built from."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationError,
    model_validator,
)

from femrel.errors import choices
from femrel.validation import refusal, shown

if TYPE_CHECKING:
    from femrel.model import Model
    from femrel.study.context import Context


def _quantity(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
        raise ValueError(
            f"{shown(value)} should be a finite number, a variable's name or an expression"
        )
    return float(value)


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} should be a number")
    return value


def keyword(value: Any) -> Any:
    """A word from a fixed list, however it was capitalised or spaced."""
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


Quantity = Annotated[float | str, PlainValidator(_quantity)]
"""A number, a variable's name or an expression. ``Context.parameter`` gives it meaning."""

Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0, lt=math.inf)]
Count = Annotated[int, BeforeValidator(_not_boolean), Field(ge=1)]
Point = tuple[Number, Number]

Keyword = BeforeValidator(keyword)
"""For ``Annotated[Literal["plane-strain", ...], Keyword]``."""


class Table(BaseModel):
    """A TOML table with fixed keys. A validator's ``ValueError`` gets the table's place."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, Mapping) else ():
            if key not in known:
                raise ValueError(f"unknown key '{key}'; {choices(str(key), known)}")
        return data

    @classmethod
    def parse(cls, data: object, place: str) -> Self:
        """The table at ``place``, or an ``InputError`` that names the key at fault."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise refusal(error, data, place) from None


class ModelTable(Table):
    """The ``[model]`` table of one kind of model."""

    kind: str

    @abstractmethod
    def build(self, context: Context) -> Model:
        """The model, checked but not solved. The loader puts the file's name before any error."""
