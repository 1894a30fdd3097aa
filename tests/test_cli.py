import csv
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest

import femrel as fr
from femrel.study.files import shipped_studies

FORMULA = """\
title = "Zugstab \u03c3"
[variables]
R = { distribution = "normal", mean = 10, std = 2 }
S = { distribution = "normal", mean = 4, std = 1 }
[limit_state]
expression = "R - S"
[method]
name = "hdmr"
check = 0.05
"""
PF = 3.645e-3


@pytest.fixture
def tie(femrel):
    Path("tie.toml").write_text(FORMULA, encoding="utf-8")
    return "tie.toml"


def strict(path):
    return json.loads(Path(path).read_text(), parse_constant=pytest.fail)


def test_the_dam_from_an_empty_folder(femrel):
    ran = femrel("run", "dam")
    assert ran.status == 0
    assert "cohesion" in ran.out
    assert "solves" in ran.err
    data = strict("dam-results/result.json")
    assert (data["format"], data["seed"], data["warnings"]) == (1, 0, [])
    assert data["pf"] == pytest.approx(0.301, rel=0.05)
    assert data["solves"] <= 80
    assert data["g_at_means"] == pytest.approx(0.1254, abs=1e-3)
    assert data["study"]["model"]["earthquake"]["pga"] == 0.35

    history = np.genfromtxt("dam-results/history.csv", delimiter=",", names=True)
    assert history.dtype.names[:4] == ("time", "h_means", "h_design_point", "sliding_factor")
    assert history["time"][history["h_means"].argmin()] == pytest.approx(5.16)
    assert history["h_design_point"].min() == pytest.approx(0, abs=2e-3)

    mesh = meshio.read("dam-results/fields.vtu")
    shares = np.concatenate(mesh.cell_data["importance"])
    assert len(shares) == 2432
    assert shares.sum() == pytest.approx(
        data["importance"]["E_concrete"] + data["importance"]["E_rock"]
    )
    moduli = [*data["design_point"]["E_concrete"], *data["design_point"]["E_rock"]]
    assert np.sort(np.concatenate(mesh.cell_data["design_point_modulus"])) == pytest.approx(
        np.sort(moduli)
    )
    assert mesh.point_data["displacement"].shape == mesh.points.shape

    drawn = {file: file.read_bytes() for file in Path("dam-results").glob("*.png")}
    page = Path("dam-results/report.html").read_text(encoding="utf-8")
    for file in [*drawn, Path("dam-results/evaluations.sqlite")]:
        file.unlink()
    assert femrel("plot", "dam-results").status == 0
    assert len(drawn) == 7
    assert all(file.read_bytes() == image for file, image in drawn.items())
    assert Path("dam-results/report.html").read_text(encoding="utf-8") == page


def test_a_formula_and_its_recorded_command(femrel, tie):
    assert femrel("run", tie, "--seed", 3, "--set", "variables.S.mean=4.0").status == 0
    first = fr.Result.load("tie-results")
    assert first.pf == pytest.approx(PF, rel=0.15)
    assert Path("tie-results/limit-state.png").exists()
    command = strict("tie-results/result.json")["command"].split()
    assert femrel(*command[1:], "--out", "again").status == 0
    assert fr.Result.load("again") == first


def test_method_replaces_the_check_and_set_applies_after_it(femrel, tie):
    ran = femrel("run", tie, "--method", "FORM")
    assert strict("tie-results/result.json")["pf_interval"] is None
    assert "approximation" in ran.out
    femrel("run", tie, "--set", "method.check=0.1", "--method", "form")
    assert strict("tie-results/result.json")["method"] == "Checked(FORM(), cov=0.1)"


def test_no_failure_within_reach_ends_normally(femrel, tie):
    femrel("run", tie)
    ran = femrel("run", tie, "--set", "variables.R.mean=100")
    data = strict("tie-results/result.json")
    assert (ran.status, data["pf"], data["beta"]) == (0, 0, None)
    assert data["warnings"]
    assert fr.Result.load("tie-results").beta == np.inf
    assert not Path("tie-results/importance.png").exists()


def test_a_run_without_an_estimate_keeps_the_earlier_result(femrel, tie):
    femrel("run", tie)
    before = Path("tie-results/result.json").read_bytes()
    ran = femrel("run", tie, "--method", "form", "--set", "method.max_solves=2")
    assert (ran.status, ran.out) == (3, "")
    assert "earlier run" in ran.err
    assert "max_solves" in strict("tie-results/partial-result.json")["error"]
    assert Path("tie-results/result.json").read_bytes() == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run missing.toml", "missing.toml: no such file"),
        ("run dam --set model.water.upstream=200", "upstream"),
        ("run dam --set model.earthquak.pga=0.2", "did you mean 'earthquake'"),
        ("run dam --set variables.friction.cov=-1", "variables.friction"),
        ("run dam --set pga", "KEY=VALUE"),
        ("run dam --method krigging", "did you mean 'kriging'"),
        ("run tie.toml --out tie.toml", "cannot be made"),
        ("inspect tie.toml --dt 0.01", "for a record"),
        ("compare tie.toml --method from", "did you mean 'form'"),
        ("plot .", "no result.json"),
        ("new . --from dam", "exists already"),
    ],
)
def test_bad_input_is_one_line_and_status_2(femrel, tie, words, message):
    ran = femrel(*words.split())
    assert ran.status == 2
    assert message in ran.err
    assert ran.err.count("\n") == 1
    assert [path.name for path in Path().iterdir()] == [tie]


def test_compare(femrel, tie):
    ran = femrel("compare", tie, "--methods", "form,hdmr", "--method", "subset", "--out", "x")
    rows = list(csv.DictReader(Path("x/compare.csv").read_text().splitlines()))
    assert ran.status == 0
    assert [row["method"] for row in rows] == ["form", "hdmr", "subset"]
    assert [float(row["pf"]) for row in rows] == pytest.approx([PF] * 3, rel=0.3)


def test_inspect_gives_responses_and_frequencies(femrel):
    ran = femrel("inspect", "dam")
    printed = re.search(r"Natural frequencies +(.*) Hz", ran.out)[1].split(", ")
    assert list(map(float, printed)) == pytest.approx([2.1729, 4.3253, 5.3321, 7.4483], rel=1e-3)
    assert "least 1.1254 at 5.16 s" in ran.out
    assert Path("dam-results/deformed-at-means.png").exists()


@pytest.mark.parametrize("name", shipped_studies())
def test_each_shipped_study_is_listed_and_can_be_copied(femrel, name):
    assert f"\n{name} " in "\n" + femrel("list").out
    assert femrel("new", "mine", "--from", name).status == 0
    assert fr.load("mine").problem.model.fingerprint() == fr.load(name).problem.model.fingerprint()


def test_an_ascii_terminal_and_a_closed_pipe(tie):
    command = [sys.executable, "-m", "femrel", "run", tie, "--method", "form"]
    ascii_only = {**os.environ, "PYTHONIOENCODING": "ascii", "LC_ALL": "C"}
    ran = subprocess.run(command, capture_output=True, env=ascii_only, check=True)
    assert ran.stdout.startswith(b"Zugstab \\u03c3")
    reading, writing = os.pipe()
    os.close(reading)
    ran = subprocess.run(
        [*command[:3], "list"], stdout=writing, stderr=subprocess.PIPE, check=False
    )
    os.close(writing)
    assert ran.stderr == b""
