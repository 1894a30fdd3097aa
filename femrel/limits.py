"""Sizes past which input is refused before memory is taken. Each is far above real use."""

from femrel.errors import InputError

STUDY_BYTES = 20_000_000
FILE_BYTES = 500_000_000
ELEMENTS = 500_000
VARIABLES = 1_000_000
TIME_STEPS = 2_000_000
EXPRESSION_DEPTH = 100
EXPRESSION_CHARACTERS = 100_000


def check_limit(count: float, limit: int, what: str, place: object) -> None:
    """Refuse ``count`` of ``what`` (a plural noun) at ``place`` if it is past ``limit``."""
    if count > limit:
        raise InputError(f"{place}: {count:,.0f} {what} is more than the limit of {limit:,}.")
