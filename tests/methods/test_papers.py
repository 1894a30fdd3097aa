"""Each paper's method, with its defaults, on that paper's examples."""

import pytest

import femrel as fr
from benchmarks.known import PAPERS
from benchmarks.papers import METHODS, STUDIES, problem_of

# The most calls are 1.5 times those of an independent implementation of the corrected method;
# for Chen's example 45, and for Chau's 45 a variable.
CASES = [
    ("chen-1", fr.WeightedRSM(), 0.01, 45),
    ("guan-1", fr.HDMR(), 0.005, 45),
    ("guan-2", fr.HDMR(), 0.005, 63),
    ("guan-1", fr.HDMR(order=2), 0.005, 81),
    ("guan-2", fr.HDMR(order=2), 0.005, 171),
    ("xia-1", fr.ShrinkingRSM(), 0.005, 34),
    ("xia-2", fr.ShrinkingRSM(), 0.005, 52),
    ("xia-3", fr.ShrinkingRSM(), 0.005, 40),
    ("xia-4", fr.ShrinkingRSM(), 0.005, 70),
    ("xia-5", fr.ShrinkingRSM(), 0.005, 61),
    ("chau-1", fr.RBF(), 0.02, 90),
    ("chau-2", fr.RBF(), 0.02, 315),
    ("fan-1-p1", fr.AdaptiveHDMR(), 0.005, 31),
    ("fan-1-p3", fr.AdaptiveHDMR(), 0.005, 45),
    ("fan-2", fr.AdaptiveHDMR(), 0.005, 37),
    ("fan-3", fr.AdaptiveHDMR(), 0.005, 115),
    ("fan-4", fr.AdaptiveHDMR(), 0.005, 76),
    ("fan-5", fr.AdaptiveHDMR(), 0.005, 55),
]


def cases(chosen):
    ids = [case[0] + "-second-order" * (case[1] == fr.HDMR(order=2)) for case in chosen]
    return pytest.mark.parametrize(("example", "method", "rel", "most_calls"), chosen, ids=ids)


def check(example, method, rel, most_calls, seeds):
    known = PAPERS[example]
    for seed in seeds:
        problem = known.problem(scale=(1, 1e-9, 1e9)[seed % 3], shuffle=seed or None)
        result = fr.solve(problem, method, rng=seed)
        assert result.beta_form == pytest.approx(known.beta_form, rel=rel)
        assert result.calls <= most_calls
        for (name, law), value in zip(known.variables.items(), known.design_point, strict=True):
            assert result.design_point[name] == pytest.approx(value, abs=0.25 * law[2])


@cases(CASES)
def test_the_design_point_in_any_order_and_units(example, method, rel, most_calls):
    check(example, method, rel, most_calls, seeds=(0, 4, 5))


@pytest.mark.slow
@cases([case for case in CASES if isinstance(case[1], fr.WeightedRSM | fr.RBF)])
def test_the_random_methods_over_many_seeds(example, method, rel, most_calls):
    check(example, method, rel, most_calls, seeds=range(100))


@pytest.mark.slow
@cases(CASES)
def test_the_check_reaches_the_reference_pf(example, method, rel, most_calls):
    known = PAPERS[example]
    for seed in range(3):
        result = fr.solve(known.problem(vectorized=True), fr.Checked(method, cov=0.03), rng=seed)
        assert result.pf == pytest.approx(known.pf, rel=0.12)


@pytest.mark.parametrize("example", STUDIES)
def test_the_structures_by_their_papers_methods(example):
    method = METHODS[example.partition("-")[0]][0]
    result = fr.solve(problem_of(example), method, rng=0)
    assert result.beta_form == pytest.approx(PAPERS[example].beta_form, rel=0.005)
