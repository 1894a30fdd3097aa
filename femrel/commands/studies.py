"""``femrel list`` and ``femrel new``."""

from __future__ import annotations

import os
import shlex
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from femrel.errors import InputError
from femrel.study.files import STUDY_FILE, find_study, read_tables, shipped_studies
from femrel.text import read_text, resolve_path


def list_shipped() -> None:
    """Print each shipped study's name and title."""
    studies = shipped_studies()
    width = max(map(len, studies), default=0)
    for name, path in studies.items():
        print(f"{name:{width}}  {read_tables(path).get('title', '')}")


def copy(source: str, target: Path) -> None:
    """Copy a study, with the files that it names and the Python files beside it."""
    path = find_study(source)
    text, home = read_text(path), path.parent.resolve()
    files = {Path(script.name): script for script in home.glob("*.py")}
    for written in dict.fromkeys(_strings(read_tables(path).get("model"))):
        file = resolve_path(home, written)
        if not os.path.isfile(file) or Path(written).is_absolute():  # noqa: PTH113, never raises
            continue
        file = Path(os.path.normpath(file))
        if file.is_relative_to(home):
            files[file.relative_to(home)] = file
        else:
            place = Path(file.name)
            while (home / place).exists() or place in files:
                place = "copied" / place
            files[place], text = file, text.replace(written, place.as_posix())
    try:
        if target.exists() and (target.is_file() or any(target.iterdir())):
            raise InputError(f"{target} exists already; choose another name.")
        target.mkdir(parents=True, exist_ok=True)
        for place, file in files.items():
            (target / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target / place)
        (target / STUDY_FILE).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{target}: cannot be written ({error.strerror}).") from None
    print(f"Edit {target / STUDY_FILE}, then: femrel run {shlex.quote(str(target))}")


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)
