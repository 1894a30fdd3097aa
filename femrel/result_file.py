"""``result.json``. Every later release has to open what any earlier one wrote."""

from __future__ import annotations

import json
import math
import platform
from collections.abc import Mapping
from dataclasses import fields
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import femrel
from femrel.atomic import write_atomically
from femrel.errors import InputError
from femrel.result import Result, reliability_index
from femrel.text import read_text

FORMAT = 1
RESULT_FILE = "result.json"


def as_data(result: Result) -> dict[str, Any]:
    """The result's fields as strict JSON can hold them."""
    return {field.name: plain(getattr(result, field.name)) for field in fields(result)}


def plain(value: Any) -> Any:
    """Lists, dicts, text and finite numbers only. Any other number becomes None."""
    if isinstance(value, np.ndarray | np.generic):
        finite = value.dtype.kind == "f" and np.isfinite(value).all()
        return value.tolist() if finite else plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def versions() -> dict[str, str]:
    """The versions of everything that the numbers depend on."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "scikit-fem", "meshio")}
    return {"femrel": femrel.__version__, "python": platform.python_version(), **libraries}


def write_result(
    result: Result, path: str | PathLike[str], about: Mapping[str, Any] | None = None
) -> None:
    """Write the result, with ``about`` to say where it came from."""
    data = {"format": FORMAT, **as_data(result), "versions": versions(), **plain(about or {})}
    # One line a key keeps the answer readable above the long arrays.
    lines = [
        f"{json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in data.items()
    ]
    write_atomically(_file(path), "{\n " + ",\n ".join(lines) + "\n}\n")


def read_result(path: str | PathLike[str]) -> tuple[Result, dict[str, Any]]:
    """The result, and the file's other keys."""
    file = _file(path)
    text = read_text(file)
    try:
        data = json.loads(text)
        if data["format"] > FORMAT:
            raise InputError(
                f"{file}: a newer femrel wrote it (format {data['format']}); upgrade to open it."
            )
        own = {field.name: data.pop(field.name) for field in fields(Result) if field.name in data}
        return Result(**_restored(own)), data
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(
            f"{file}: this is not a whole femrel result; run the study again to write it."
        ) from None


def _file(path: str | PathLike[str]) -> Path:
    return Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)


def _restored(own: dict[str, Any]) -> dict[str, Any]:
    for table in (own, *own.get("modes", {}).values(), *own.get("scenarios", {}).values()):
        table["pf"] = math.nan if table["pf"] is None else float(table["pf"])
        if table.get("beta") is None:
            table["beta"] = reliability_index(table["pf"])
        if table.get("pf_interval"):
            table["pf_interval"] = tuple(table["pf_interval"])
    for name in own.keys() & {"iterations", "warnings", "notes"}:
        own[name] = tuple(own[name])
    for name in ("design_point", "entry_importance", "history", "plane"):
        for key, item in (own.get(name) or {}).items():
            if isinstance(item, list) and (name, key) != ("plane", "names"):
                own[name][key] = np.array(item, float)
    return own
