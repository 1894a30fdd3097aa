"""``femrel plot`` and ``femrel export``, which work on a run's folder and solve nothing."""

from __future__ import annotations

from pathlib import Path

from femrel.commands.request import STORE_FILE
from femrel.errors import InputError
from femrel.result_file import RESULT_FILE, read_result


def plot(folder: Path) -> None:
    """Draw the plots and the report again."""
    from femrel.report.folder import write_report
    from femrel.report.scene import Scene

    file = _inside(folder, RESULT_FILE)
    result, about = read_result(file)
    written = write_report(file.parent, result, about, Scene.load(file.parent))
    print(f"In {file.parent}: {', '.join(written)}")


def export(folder: Path) -> None:
    """Write the stored solves as CSV."""
    from femrel.evaluation.export import export_solves

    store = _inside(folder, STORE_FILE)
    count = export_solves(store, store.with_suffix(".csv"))
    print(f"Wrote {count:,} solves to {store.with_suffix('.csv')}")


def _inside(folder: Path, name: str) -> Path:
    file = folder if folder.is_file() else folder / name
    if not file.is_file():
        raise InputError(
            f"{folder}: there is no {name} here; name the folder that femrel run wrote."
        )
    return file
