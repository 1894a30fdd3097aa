"""Responses read from a solver's output. Whatever is in doubt is a failed solve, never a guess."""

from __future__ import annotations

import re
from typing import Self

import numpy as np
from pydantic import field_validator, model_validator

from femrel.arrays import Array
from femrel.evaluation.jobs import SolverFailed
from femrel.study.tables import Count, Table
from femrel.validation import shown

LOG = "femrel-solver.log"
"""The file in a run's folder that takes what the solver prints."""

# Fortran may write D for E, and leaves the letter out before an exponent of three digits.
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3}))?")


class ResponseTable(Table):
    pattern: str
    file: str = LOG
    after: str = ""
    before: str = ""
    count: Count = 1
    last: bool = False

    @field_validator("pattern")
    @classmethod
    def _has_one_group(cls, pattern: str) -> str:
        try:
            groups = re.compile(pattern).groups
        except re.error as error:
            raise ValueError(f"this is no regular expression ({error})") from None
        if groups != 1:
            raise ValueError(r"put the number in one pair of brackets, as in 'tip = (\S+)'")
        return pattern

    @model_validator(mode="after")
    def _is_in_the_folder(self) -> Self:
        parts = re.split(r"[\\/]", self.file)
        if not parts[0] or ".." in parts or ":" in parts[0]:
            # Every solve would share it, and could read another's answer.
            raise ValueError("file should be a name inside the solve's own folder")
        return self

    def read(self, name: str, text: str, whole: bool) -> Array:
        """The value in ``text``. ``whole`` says that the solver is known to have finished."""
        source = "what the solver printed" if self.file == LOG else self.file
        start = text.rfind(self.after) if self.last and self.after else text.find(self.after)
        end = text.find(self.before, start + len(self.after)) if self.before else len(text)
        if start < 0 or end < 0:
            absent = self.after if start < 0 else self.before
            raise SolverFailed(f"{source} lacks '{absent}', so it may be cut short")
        pattern = re.compile(self.pattern, re.MULTILINE)
        found = list(pattern.finditer(text, start + len(self.after), end))
        found = found[-self.count :] if self.last else found
        if len(found) != self.count:
            advice = "it may be cut short" if len(found) < self.count else "narrow the pattern"
            raise SolverFailed(
                f"{source} has {len(found)} values of {name} where {self.count} should be; {advice}"
            )
        if not whole and "\n" not in text[found[-1].end(1) :]:
            raise SolverFailed(
                f"{source} ends in the line of {name}, so it may be cut short; if it is whole, "
                "give model.finished"
            )
        values = [_number(match[1] or "", f"{name} in {source}") for match in found]
        return np.array(values if self.count > 1 else values[0])


def _number(text: str, place: str) -> float:
    if not (parts := _NUMBER.fullmatch(text.strip())):
        raise SolverFailed(f"{place} is {shown(text)}, which is not a number")
    value = float(f"{parts[1]}e{parts[2] or parts[3] or 0}")
    if not np.isfinite(value):
        raise SolverFailed(f"{place} is {shown(text)}, which is too large")
    return value
