import json
import os
import re
import shutil
import subprocess
from html import escape
from pathlib import Path

import pytest

import femrel as fr
from femrel.csv_file import write_csv
from femrel.report.summary import sentence

AWKWARD = "<script>document.title='ran'</script> $\\frac{ & 5%"

# Once the page has loaded, it reports what a reader would see.
PROBE = """<script>addEventListener("load", () => {
  const widths = [...document.images].map(image => image.naturalWidth);
  const spills = document.documentElement.scrollWidth > innerWidth;
  document.body.dataset.seen = `${widths.filter(Boolean).length} of ${widths.length}, ${spills}`;
})</script>"""


@pytest.fixture
def page(femrel):
    modes = f"limit_state={{series = {{ {json.dumps(AWKWARD)} = 'R - S', b = 'R - 2' }}}}"
    Path("s.toml").write_text(
        f"title = '''{AWKWARD}'''\n[variables]\n"
        f"R = {{ distribution = 'normal', mean = 10, std = 2, unit = '''{AWKWARD}''' }}\n"
        "S = { distribution = 'gumbel', mean = 4, std = 1 }\n"
    )
    assert femrel("run", "s.toml", "--method", "form", "--set", modes).status == 0
    return Path("s-results/report.html").resolve()


def chromium(*arguments):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    off = ("gpu", "quic", "background-networking", "component-update", "sync")
    flags = ["--headless", "--no-first-run", *(f"--disable-{feature}" for feature in off)]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [program, *flags, f"--user-data-dir={Path('profile').resolve()}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout


def test_the_page_has_the_answer_and_needs_nothing_else(page):
    text, result = page.read_text(encoding="utf-8"), fr.Result.load(page.parent)
    assert sentence(result) in text
    assert "femrel run s.toml --seed 0" in text
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', text))
    assert "<script" not in text
    assert escape(AWKWARD) in result._repr_html_()


def test_chromium_shows_every_plot_and_runs_no_text(page):
    assert f"<h1>{escape(AWKWARD, quote=False)}</h1>" in chromium("--dump-dom", page.as_uri())
    # The page's own policy forbids scripts, so the probe goes into a copy without it.
    unguarded = re.sub("<meta http-equiv.*", PROBE.replace("\n", ""), page.read_text("utf-8"))
    page.with_name("probe.html").write_text(unguarded, "utf-8")
    dom = chromium("--dump-dom", page.with_name("probe.html").as_uri())
    assert 'data-seen="3 of 3, false"' in dom
    assert "<title>ran" not in dom


def test_chromium_prints_it_on_a_few_pages(page):
    chromium(f"--print-to-pdf={page.with_suffix('.pdf')}", page.as_uri())
    assert 1 <= len(re.findall(rb"/Type /Page\b", page.with_suffix(".pdf").read_bytes())) <= 4


def test_text_in_a_csv_file_is_no_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["=SUM(A1)", "a,b"], [[-1.5, "@x"]])
    assert (tmp_path / "t.csv").read_text() == "'=SUM(A1),\"a,b\"\n-1.5,'@x\n"
