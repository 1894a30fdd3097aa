"""Markdown tables, and their place in the docs."""

import argparse
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def regenerate(page: str, prefix: str, *parts: Callable[[], str]) -> None:
    """Print the tables named on the command line, or all. ``--write`` puts them in ``page``."""
    known = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", metavar="TABLE", help=", ".join(known))
    parser.add_argument("--write", action="store_true", help=f"update docs/{page}")
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"there is no table {unknown.pop()}; the choices are {', '.join(known)}")
    for name in options.names or known:
        with threadpool_limits(1):
            text = known[name]()
        print(text, end="\n\n", flush=True)
        if options.write:
            publish(page, f"{prefix}-{name}", text)


def publish(page: str, name: str, text: str) -> None:
    """Put ``text`` between ``<!-- name -->`` and ``<!-- /name -->`` in a page such as "dam.md"."""
    path = DOCS / page
    start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
    pattern = re.compile(f"{re.escape(start)}.*?{re.escape(end)}", re.DOTALL)
    changed, count = pattern.subn(lambda _: f"{start}\n{text}\n{end}", path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{path} should have one pair of {start} and {end}.")
    path.write_text(changed, "utf-8")
