"""Fragility curves and suites from end to end, on a dam so stiff that its answers are known.

A rigid, dry dam with no cohesion slides when friction is less than |horizontal| / (g + vertical).
With a lognormal friction, its fragility curve is lognormal too.
"""

import csv
import json

import numpy as np
import pytest
from scipy.special import ndtr

import femrel as fr

STUDY = """
[variables]
friction = { distribution = "lognormal", mean = 0.5, cov = 0.3 }
E = { distribution = "lognormal", mean = 1e15, cov = 0.1 }

[model]
kind = "gravity-dam"
outline = [[0, 0], [10, 0], [2, 10], [0, 10]]
refinement = 0.15
concrete = { modulus = "E", poisson = 0.2, density = 2400 }
contact = { friction = "friction" }
damping = { ratio = 0.05, frequencies = [2, 10] }
earthquake = { horizontal = "motion.csv", pga = 0.3 }

[limit_state]
expression = "sliding_factor - 1"
"""
DISPERSION = np.sqrt(np.log1p(0.3**2))
MEDIAN = 0.5 * np.exp(-(DISPERSION**2) / 2)
LEVELS = "0.1:0.9:0.2"

# The ground sinks at half the horizontal peak in one record, and stays level in the other.
SUITE = [
    {"name": "=$level$", "horizontal": "motion.csv", "weight": 3},
    {"name": "<sinking>", "horizontal": "motion.csv", "vertical": "motion.csv", "weight": 1},
]

# Cohesion alone resists: it slides when cohesion x 10 m < density x 60 m2 x the acceleration.
WEIGHED = {
    "variables.friction": None,
    "variables.cohesion": {"distribution": "lognormal", "mean": 6e4, "cov": 0.02},
    "variables.E": 1e15,
    "variables.density": {"distribution": "lognormal", "mean": 2400, "cov": 0.2},
    "model.concrete.density": "density",
    "model.contact": {"friction": 0, "cohesion": "cohesion"},
}


def exact(pga):
    return ndtr(np.log(pga / MEDIAN) / DISPERSION)


def exact_by_record(pga):
    return np.array([exact(pga), exact(pga / (1 - pga / 2))])


def exact_when_weighed(pga):
    resisting, driving = np.log1p([0.02**2, 0.2**2])
    margin = np.log(6e4 * 10 / (2400 * 60 * 9.81 * pga)) - (resisting - driving) / 2
    return ndtr(-margin / np.sqrt(resisting + driving))


def holds(lower, truth, upper):
    return bool(np.all((lower <= truth) & (truth <= upper)))


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def study(tmp_path):
    time = 0.01 * np.arange(101)
    pulse = 0.2 * np.sin(np.pi * time) ** 4
    header = "time (s),horizontal (g),vertical (g)"
    columns = np.column_stack([time, pulse, -pulse / 2])
    np.savetxt(tmp_path / "motion.csv", columns, "%.12f", ",", header=header, comments="")
    (tmp_path / "rigid.toml").write_text(STUDY)
    rows = "".join(f"{a};{1e-5 * a**-2.5}\r\n" for a in (0.02, 0.1, 0.5, 3.0)).replace(".", ",")
    (tmp_path / "aléa.csv").write_text("Site A\r\n\r\nPGA (g);Annual rate\r\n" + rows, "utf-16")
    return fr.load(tmp_path / "rigid.toml")


@pytest.mark.parametrize("settings", [{}, {"variables.E": 1e15}], ids=["random solve", "one solve"])
def test_the_curve_its_fit_and_the_annual_probability_match_the_closed_forms(study, settings):
    hazard = study.path.with_name("aléa.csv")
    curve = fr.fragility(study.with_settings(settings), "0.1:1.3:0.1", hazard=hazard, rng=0)
    assert curve.pf == pytest.approx(exact(curve.pga), rel=0.03)
    assert holds(curve.lower, exact(curve.pga), curve.upper)
    assert (curve.median, curve.dispersion) == pytest.approx((MEDIAN, DISPERSION), rel=0.01)
    annual = 1e-5 * MEDIAN**-2.5 * np.exp((2.5 * DISPERSION) ** 2 / 2)
    assert curve.annual_pf == pytest.approx(annual, rel=0.01)
    assert curve.annual_interval[0] < annual < curve.annual_interval[1]
    assert curve.warnings == () and curve.solves <= (1 if settings else 50)
    assert "read as rates of exceedance in a year" in str(curve)


def test_one_seed_gives_one_curve(study):
    first, same, other = (fr.fragility(study, [0.3], rng=seed) for seed in (1, 1, 2))
    assert first.pf == same.pf != other.pf
    assert first.median is None


def test_levels_that_the_solve_decides_go_to_the_study_s_method(study):
    settings = {**WEIGHED, "method": {"name": "form", "check": 0.15}}
    curve = fr.fragility(study.with_settings(settings), [0.25, 0.5], rng=0)
    assert holds(curve.lower, exact_when_weighed(curve.pga), curve.upper)
    assert np.all(curve.upper < 3 * curve.lower)
    assert "At 0.25, 0.5 g the variables that cost a solve" in curve.notes[0]


def test_a_level_of_zero_and_a_random_pga(study):
    peak = {"distribution": "lognormal", "mean": 0.3, "cov": 0.5}
    study = study.with_settings({"variables.peak": peak, "model.earthquake.pga": "peak"})
    curve = fr.fragility(study, [0, 0.3, 0.6], rng=0)
    assert curve.pf == pytest.approx([0, exact(0.3), exact(0.6)], rel=0.03)
    assert "no failure was found" in curve.notes[0] and "'peak'" in curve.notes[-1]


def test_a_step_too_coarse_for_the_dam_gets_a_warning(study):
    # The dam's first period is a few steps long, and the ground reverses at every other one.
    samples = "".join(f"{np.sin(np.pi * step / 2):.0f}\n" for step in range(60))
    study.path.with_name("rough.txt").write_text("units = g\ndt = 0.01\n" + samples)
    settings = {"variables.E": 15e9, "model.earthquake.horizontal": "rough.txt"}
    curve = fr.fragility(study.with_settings(settings), [0.1, 0.2], rng=0)
    assert any("time step of 0.01 s is too coarse" in warning for warning in curve.warnings)


def test_a_suite_has_a_curve_for_each_record(study):
    study = study.with_settings({"model.earthquake": {"records": SUITE}})
    curve = fr.fragility(study, LEVELS, rng=0)
    each = exact_by_record(curve.pga)
    assert holds(curve.lower, [0.75, 0.25] @ each, curve.upper)
    for case, weight, truth in zip(curve.scenarios.values(), (0.75, 0.25), each, strict=True):
        assert case["weight"] == weight and case["pf"] == pytest.approx(truth, rel=0.04)
    assert "own medians run from 0.38" in curve.notes[-1]
    assert "&lt;sinking&gt;" in curve._repr_html_()


def test_a_run_of_a_suite_gives_each_record_s_pf_and_the_combined_one(study, femrel, tmp_path):
    records = ", ".join(json.dumps(record).replace('":', '" =') for record in SUITE)
    done = femrel(
        "run", "rigid.toml", "--set", f"model.earthquake={{pga = 0.3, records = [{records}]}}"
    )
    assert done.status == 0 and "<sinking>" in done.out
    result, each = (
        json.loads((tmp_path / "rigid-results/result.json").read_text()),
        exact_by_record(0.3),
    )
    assert [case["pf"] for case in result["scenarios"].values()] == pytest.approx(each, rel=0.1)
    assert result["pf_interval"][0] < [0.75, 0.25] @ each < result["pf_interval"][1]


def test_the_command_writes_its_files(study, femrel, tmp_path):
    suite = 'model.earthquake={records = [{name = "=$a^$", horizontal = "motion.csv"}]}'
    done = femrel("fragility", "rigid.toml", "--pga", LEVELS, "--set", suite)
    folder = tmp_path / "rigid-results"
    assert done.status == 0
    assert {row["record"] for row in rows_of(folder / "fragility-records.csv")} == {"'=$a^$"}

    done = femrel("fragility", "rigid.toml", "--hazard", "aléa.csv")
    assert done.status == 0 and "annual probability" in done.out and "median" in done.out
    rows = rows_of(folder / "fragility.csv")
    assert list(rows[0]) == ["pga", "pf", "lower", "upper"]
    pga, pf, lower, upper = np.array([list(row.values()) for row in rows], float).T
    assert pga.tolist() == [0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5]
    assert holds(lower, exact(pga), upper) and holds(lower, pf, upper)
    assert (folder / "fragility.png").read_bytes().startswith(b"\x89PNG")
    assert not (folder / "fragility-records.csv").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--pga", "0.5:0.1:0.1"], "from:to:step"),
        (["--pga", "0.1:0.5:0"], "from:to:step"),
        (["--pga", "0.1:0.5"], "from:to:step"),
        (["--pga", "nan"], "from:to:step"),
        (["--pga=-0.1,0.2"], "from:to:step"),
        (["--pga", "0:1:1e-9"], "more than the limit"),
        (["--hazard", "none.csv"], "none.csv: there is no such file"),
        (["--hazard", "motion.csv"], "motion.csv"),
        (["--set", "model.earthquake=none"], "needs a record"),
        (["--set", "model.earthquake.horizontal.scale=0"], "horizontal"),
    ],
)
def test_bad_input_stops_it_before_any_solve(study, femrel, tmp_path, words, message):
    done = femrel("fragility", "rigid.toml", *words)
    assert done.status == 2 and message in done.err
    assert not (tmp_path / "rigid-results").exists()


def test_inspect_describes_and_draws_a_record(study, femrel, tmp_path):
    done = femrel("inspect", "motion.csv", "--column", "vertical")
    # The integral of sin^8 over its period is 35/128.
    arias = np.pi / 2 * 9.81 * 0.1**2 * 35 / 128
    assert done.status == 0
    for figure in ("-0.1 g (-0.981 m/s2) at 0.5 s", "101 samples at 0.01 s", f"{arias:.3g} m/s"):
        assert figure in done.out
    assert (tmp_path / "motion-results/record.png").exists()


@pytest.mark.slow
def test_the_band_holds_the_whole_curve(study):
    study = study.with_settings({"variables.E": 1e15})
    curves = [fr.fragility(study, LEVELS, rng=seed) for seed in range(60)]
    assert sum(holds(c.lower, exact(c.pga), c.upper) for c in curves) >= 54


@pytest.mark.slow
def test_a_soft_modulus_reaches_a_limit_that_no_tangent_sees():
    modulus = {"distribution": "lognormal", "mean": 30e9, "cov": 0.2}
    rigid_base = {"model.refinement": 0.25, "model.rock": None, "variables.E_rock": None}
    crest = {"limit_state.expression": "0.08 - crest_displacement", "method": None}
    study = fr.load("dam", {**rigid_base, **crest, "variables.E_concrete": modulus})
    curve = fr.fragility(study, [0.2, 0.25], rng=0)
    # By quadrature over 129 values of the modulus.
    assert curve.pf == pytest.approx([3.71e-8, 1.14e-6], rel=0.15)


@pytest.mark.slow
def test_the_shipped_dam_agrees_with_a_separate_model():
    curve = fr.fragility("dam", rng=0)
    levels, reference = [0, 2, 5], np.array([2.06e-6, 1.59e-3, 0.301])
    assert curve.pga[levels].tolist() == [0.1, 0.2, 0.35]
    assert holds(curve.lower[levels], reference, curve.upper[levels])
    assert curve.pf[levels] == pytest.approx(reference, rel=0.05)
    assert curve.solves <= 80
