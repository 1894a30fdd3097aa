"""The two ways to fail: bad input, and an analysis with no estimate to stand behind."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from femrel.result import Result

_MOST_NAMES_LISTED = 24


class FemrelError(Exception):
    """The base of every error that femrel raises on purpose."""


class InputError(FemrelError):
    """Bad input. The message names the file, key, variable or group, and what would be right."""


class AnalysisError(FemrelError):
    """No estimate to stand behind. The message says what to try; ``result`` is what was reached."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


def choices(name: str, known: Iterable[str]) -> str:
    """The end of a sentence about an unknown name: the nearest right one, and those that exist."""
    names = list(known)
    if not names:
        return "there is none to choose from."
    listed = ", ".join(names[:_MOST_NAMES_LISTED]) + (", ..." * (len(names) > _MOST_NAMES_LISTED))
    lowered = {known_name.lower(): known_name for known_name in names}
    nearest = difflib.get_close_matches(name.lower(), lowered, n=1)
    if nearest:
        return f"did you mean '{lowered[nearest[0]]}' (the choices are {listed})?"
    return f"the choices are {listed}."
