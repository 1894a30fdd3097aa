import pytest
from pytest import approx

import femrel as fr
from benchmarks.frames import CORRELATED, STUDIES, standard_errors_off
from benchmarks.known import PAPERS
from femrel.evaluation.evaluator import Evaluator


@pytest.mark.parametrize("name", STUDIES)
def test_form_finds_the_reference_design_point(name):
    known, problem = PAPERS[STUDIES[name]], fr.load(name).problem
    result = fr.solve(problem, fr.FORM())
    assert result.beta_form == approx(known.beta_form, rel=2e-4)
    found = [result.design_point[variable] for variable in known.variables]
    assert found == approx(known.design_point, rel=3e-3)
    assert name != "truss-14" or result.solves <= 15


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "plastic-frame"])
def test_the_margin_at_the_means(name):
    g = Evaluator(fr.load(name).problem)
    assert g.values(g.space.mean)[0] == approx(PAPERS[STUDIES[name]].g_at_means, rel=1e-6)


@pytest.mark.parametrize("name", STUDIES)
def test_each_study_as_shipped(name):
    study = fr.load(name)
    result = fr.solve(study.problem, study.method, rng=0)
    assert abs(standard_errors_off(result, PAPERS[STUDIES[name]].pf)) < 3


def correlated_fields():
    field = {
        "distribution": "normal",
        "per_element": "beam",
        "correlation_length": 9.75 / 4,
        "variance_share": 1,
    }
    return {
        "variables": {
            "EI": field | {"mean": 464_877, "std": 92_977},
            "q": field | {"mean": 116.7, "std": 35},
        },
        "model.members.beam.modulus": "EI",
        "model.loads": [{"on": "beam", "per_length": [0, "-q"]}],
    }


@pytest.mark.parametrize("changes", [CORRELATED, correlated_fields()], ids=["pairs", "fields"])
def test_the_beam_with_correlated_parts(changes):
    study, known = fr.load("fixed-beam", changes), PAPERS["guan-4-correlated"]
    assert fr.solve(study.problem, fr.FORM()).beta_form == approx(known.beta_form, rel=2e-4)
    assert abs(standard_errors_off(fr.solve(study.problem, study.method, rng=0), known.pf)) < 3
