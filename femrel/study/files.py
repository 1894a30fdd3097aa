"""Finding and reading study files, and overriding their values."""

from __future__ import annotations

import copy
import re
import tomllib
from collections.abc import Mapping
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from femrel import limits
from femrel.errors import InputError, choices
from femrel.text import read_text, resolve_path

STUDY_FILE = "study.toml"

# What word processors and web pages put in place of the characters that TOML needs.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u202f\u2212\u2013", '"""\'\'  --')
_PATH = re.compile(r'(\b(?:file|mesh|template|function)\s*=\s*)"([^"\n]*\\[^"\n]*)"')


def shipped_studies() -> dict[str, Path]:
    """The shipped study files by name: inside the package, or beside it in a checkout."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.parent.name: path for path in sorted(folder.glob(f"*/{STUDY_FILE}"))}


def find_study(study: str | PathLike[str]) -> Path:
    """The file that a path or a shipped study's name stands for. The user's own comes first."""
    if not isinstance(study, str | PathLike):
        raise InputError(f"A study is a shipped name, a folder or a .toml file, not {study!r}.")
    text, shipped = fspath(study), shipped_studies()
    path = resolve_path(Path.cwd(), text)
    try:
        inside = resolve_path(path, STUDY_FILE)
        if inside.is_file():
            return inside
        if path.is_file():
            return path
        others = sorted(path.glob("*.toml")) if path.is_dir() else None
    except OSError as error:
        raise InputError(f"{text}: cannot be read ({error.strerror}).") from None
    if text.strip().lower() in shipped:
        return shipped[text.strip().lower()]
    if others is not None:
        found = f", such as {others[0]}" if others else ""
        raise InputError(f"{text}: the folder has no {STUDY_FILE}; name the study's file{found}.")
    raise InputError(f"{text}: no such file, folder or shipped study; {choices(text, shipped)}")


def read_tables(path: Path) -> dict[str, Any]:
    """A study file's tables."""
    # No path holds a tab or a line feed, so "records\tabas.csv" means the backslash.
    text = _PATH.sub(_with_slashes, read_text(path, limit=limits.STUDY_BYTES))
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_TYPOGRAPHY))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_advice(text, error)}.") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply, or is far too long.") from None


def _with_slashes(match: re.Match[str]) -> str:
    if re.search(r"\\u[0-9a-fA-F]{4}", match[2]):
        return match[0]
    return match[1] + '"' + re.sub(r"\\\\?", "/", match[2]) + '"'


def _advice(text: str, error: Exception) -> str:
    found = re.search(r"at line (\d+), column (\d+)", str(error))
    if not found:
        return ""
    line, column = text.split("\n")[int(found[1]) - 1], int(found[2])
    if re.search(r"= *-?\d+,\d", line[: column + 4]):
        return "; write decimals with a point, as in 0.25"
    if "\\" in line:
        return "; write a path with / or in single quotes"
    if ";" in line[max(column - 2, 0) : column + 1]:
        return "; separate entries with commas"
    if "=" not in line and "[" not in line and "]" not in line:
        return "; start a comment or a title line with #"
    return "; text goes in quotes, and a table in { } stays on one line"


def parse_override(text: str) -> tuple[str, Any]:
    """The key and value of ``KEY=VALUE``. A value that is not TOML is text, and none removes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(f"--set takes KEY=VALUE, as in model.earthquake.pga=0.2, not '{text}'.")
    if value.lower() in ("", "none"):
        return key, None
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        if re.fullmatch(r"[-+]?\d+,\d+", value):
            raise InputError(f"--set {key}: write {value} with a decimal point.") from None
        return key, float(value) if re.fullmatch(r"[-+]?(\.\d+|\d+\.)", value) else value


def overridden(tables: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the tables with the value at each dotted key replaced, or removed if ``None``."""
    changed = copy.deepcopy(dict(tables))
    for dotted, value in overrides.items():
        *parents, last = re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")
        node: Any = changed
        for key in parents:
            index = _key(node, key, dotted)
            node = node.setdefault(index, {}) if isinstance(node, dict) else node[index]
        index = _key(node, last, dotted)
        if value is not None:
            node[index] = copy.deepcopy(value)
            # A variable has one of the two, so giving either replaces the other.
            if parents[:1] == ["variables"] and len(parents) == 2 and last in ("std", "cov"):
                node.pop("cov" if last == "std" else "std", None)
        elif isinstance(node, list) or index in node:
            del node[index]
        else:
            raise InputError(
                f"{dotted} cannot be removed, as it is not there; {choices(last, node)}"
            )
    for name in changed.get("variables", ()) if isinstance(changed.get("variables"), dict) else ():
        _refuse_stray_variable(name, tables, changed)
    return changed


def _refuse_stray_variable(name: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> None:
    """A misspelt override would otherwise add a variable that nothing uses, and change nothing."""
    known = before.get("variables", {})
    elsewhere = repr({key: value for key, value in after.items() if key != "variables"})
    if name not in known and not re.search(rf"\b{re.escape(name)}\b", elsewhere):
        raise InputError(f"variables.{name} is not in the study; {choices(name, known)}")


def _key(node: Any, key: str, dotted: str) -> Any:
    if isinstance(node, dict):
        return key
    if isinstance(node, list) and key.isdecimal() and int(key) < len(node):
        return int(key)
    holds = f"a list of {len(node)}, counted from 0" if isinstance(node, list) else "a single value"
    raise InputError(f"{dotted} cannot be set, since what comes before '{key}' is {holds}.")
