"""Text with formulas in double braces, as in ``{{ 2 * E }}`` or ``{{ E : 10.3e }}``."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from femrel.errors import AnalysisError, InputError
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.study.context import Context

_FIELD = re.compile(r"\{\{([^{}\n]*)\}\}")
_FORMAT = re.compile(r"[<>]?[+ ]?#?(?P<width>[0-9]{0,2})(\.[0-9]{1,2})?[eEfFgG]")
# CalculiX and Abaqus read 20 characters of a number, and drop the rest without a word.
_WIDEST = 20


@dataclass(frozen=True)
class _Field:
    place: str
    value: Parameter
    form: str
    width: int

    def text(self, x: Values) -> str:
        number = float(self.value.at(x))
        if not math.isfinite(number):
            raise AnalysisError(f"{self.place} is not a finite number")
        if not self.form:
            texts = [repr(number), *(f"{number:.{digits}e}" for digits in (14, 13, 12))]
            return next(text for text in texts if len(text) <= _WIDEST)
        text = format(number, self.form)
        if self.width and len(text) > self.width:
            raise AnalysisError(f"{self.place}: {text} does not fit in {self.width} characters")
        return text


class Template:
    """``place`` names it in messages."""

    def __init__(self, text: str, place: str, context: Context) -> None:
        self.text = text
        self._parts: list[str | _Field] = []
        line = 1
        for index, part in enumerate(_FIELD.split(text)):
            if index % 2:
                where = f"{place}, line {line}" if "\n" in text else place
                self._parts.append(_field(part, where, context))
                continue
            if "{{" in part:
                line += part.count("\n", 0, part.index("{{"))
                raise InputError(f"{place}, line {line}: '{{{{' is not closed by '}}}}'.")
            self._parts.append(part)
            line += part.count("\n")
        self.values = [part.value for part in self._parts if isinstance(part, _Field)]
        """The quantity in each field."""

    def filled(self, x: Values) -> str:
        """The text at one point."""
        return "".join(part if isinstance(part, str) else part.text(x) for part in self._parts)


def _field(text: str, place: str, context: Context) -> _Field:
    formula, _, form = (part.strip() for part in text.partition(":"))
    parsed = _FORMAT.fullmatch(form)
    if form and not parsed:
        raise InputError(
            f"{place}: '{form}' is no format; write a width, digits and e, f or g, as in 10.3e."
        )
    value = context.parameter(formula, place)
    field = _Field(place, value, form, int(parsed["width"] or 0) if parsed else 0)
    means = {name: context.mean(name) for name in value.names}
    try:
        written = float(field.text(means))
    except AnalysisError as error:
        raise InputError(f"{error}; widen the field.") from None
    if not np.isclose(written, value.mean, rtol=5e-3, atol=0):
        context.warnings.append(
            f"{place}: the format {form} writes {value.mean:g} as {written:g}; give it more digits."
        )
    return field
