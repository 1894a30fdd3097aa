"""The examples in the README and the manual run as written.

A page's python blocks share one namespace and an empty folder. A block whose first line is
``# name.ext`` is written to that file, and a study file is then loaded. ``<!-- not run -->``
before a block skips it.
"""

import re
from pathlib import Path

import matplotlib
import pytest

import femrel as fr

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
pages = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pages
def test_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    text = page.read_text(encoding="utf-8")
    assert text.count("```") == 2 * len(BLOCK.findall(text)), "a block is not closed"
    for skipped, language, code in BLOCK.findall(text):
        named = re.match(r"# ([\w./-]+\.\w+)\n", code)
        if named and not skipped:
            file = Path(named[1])
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(code, encoding="utf-8")
            if file.suffix == ".toml":
                assert fr.load(file).problem.space.dim > 0
        elif language == "python" and not skipped:
            exec(compile(code, page.name, "exec"), namespace)


@pages
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pages
def test_measured_tables_are_filled_in(page):
    assert not re.findall(r"<!-- ([\w-]+) -->\s*<!-- /\1 -->", page.read_text(encoding="utf-8"))
