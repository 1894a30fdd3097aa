"""pydantic's findings as one sentence that names the place and what would be right."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from femrel.errors import InputError

_WANTED = {
    "a table": ("model_type", "dict_type", "model_attributes_type"),
    "a list": ("list_type", "tuple_type"),
    "a number": ("float_type", "float_parsing"),
    "a whole number": ("int_type", "int_parsing", "int_from_float"),
    "true or false": ("bool_type", "bool_parsing"),
    "text in quotes": ("string_type",),
}
_WRONG_TYPE = {kind: wanted for wanted, kinds in _WANTED.items() for kind in kinds}


def refusal(error: ValidationError, data: Any, place: str) -> InputError:
    """The error to raise for ``data``, found at ``place``."""
    findings = [(*_located(finding, data), finding) for finding in error.errors()]
    # Among the branches of a union, the one that got furthest is the one that the user meant.
    keys, _, finding = max(findings, key=lambda f: (f[1], f[2]["type"] not in _WRONG_TYPE))
    where = (place + keys).lstrip(".")
    kind = finding["type"]
    if kind == "missing":
        return InputError(f"{where} is missing; add it.")
    if kind == "value_error":
        reason = str(finding["ctx"]["error"]).rstrip(".")
        return InputError(f"{where}: " * bool(where) + reason + "." * (not reason.endswith("?")))
    if kind in ("too_short", "too_long"):
        bound = "least" if kind == "too_short" else "most"
        length = finding["ctx"].get("min_length", finding["ctx"].get("max_length"))
        return InputError(f"{where} should have at {bound} {length} entries.")
    if kind in _WRONG_TYPE:
        wanted = f"should be {_WRONG_TYPE[kind]}"
    else:
        wanted = re.sub(r"^(Input|String|Value) ", "", finding["msg"])
    return InputError(f"{where} {wanted}, not {shown(finding['input'])}.")


def shown(value: object) -> str:
    """A value as a message quotes it: short, and on one line."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 60 else text[:57] + "..."


def _located(finding: Any, data: Any) -> tuple[str, int]:
    """The keys that lead to a finding, less pydantic's names for union branches, and how many."""
    keys = []
    for position, key in enumerate(finding["loc"], start=1):
        absent = finding["type"] == "missing" and position == len(finding["loc"])
        if isinstance(data, Mapping) and (key in data or absent):
            keys.append(f".{key}")
            data = data.get(key)
        elif isinstance(data, list | tuple) and isinstance(key, int):
            keys.append(f"[{key}]")
            data = data[key] if key < len(data) else None
    return "".join(keys), len(keys)
