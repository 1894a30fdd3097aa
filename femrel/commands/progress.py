"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from femrel.evaluation.tally import Tally

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def progress(title: str) -> Iterator[Callable[[Tally], None]]:
    """A listener for a run's tally."""
    if not sys.stderr.isatty():
        yield _Log(title)
        return
    text = TextColumn("{task.description}", markup=False)
    columns = (TextColumn("{task.fields[title]}", markup=False), BarColumn(20), text)
    console = Console(stderr=True)
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, redirect_stdout=False
    ) as bar:
        # How many solves a method will need is not known beforehand, so the bar only pulses.
        task = bar.add_task("starting", total=None, title=title[:30])
        yield lambda tally: bar.update(task, description=_status(tally))


class _Log:
    def __init__(self, title: str) -> None:
        self._title, self._stages, self._last = title, {""}, time.monotonic()

    def __call__(self, tally: Tally) -> None:
        if (
            tally.stage not in self._stages
            or time.monotonic() - self._last > _SECONDS_BETWEEN_LINES
        ):
            self._stages.add(tally.stage)
            self._last = time.monotonic()
            print(f"{self._title}: {_status(tally)}", file=sys.stderr, flush=True)


def _status(tally: Tally) -> str:
    parts = [tally.stage, f"{tally.solves:,} solves" if tally.solves else ""]
    last = tally.trace[-1] if tally.trace else {}
    for name, label in (("beta", "beta {:.3f}"), ("cov", "c.o.v. {:.1%}")):
        if last.get(name) is not None and math.isfinite(last[name]):
            parts.append(label.format(last[name]))
    return ", ".join(filter(None, parts))
