"""What every sampler promises, and what each one adds."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy.stats import norm

import femrel as fr
from benchmarks.known import PAPERS, PUBLIC
from benchmarks.sampling import UNLIKE, holds

SAMPLERS = {
    "monte-carlo": fr.MonteCarlo,
    "importance": fr.ImportanceSampling,
    "line": fr.LineSampling,
    "subset": fr.SubsetSimulation,
    "checked": partial(fr.Checked, fr.FORM()),
}
every = pytest.mark.parametrize("sampler", SAMPLERS.values(), ids=SAMPLERS)
for_rare_events = pytest.mark.parametrize(
    "sampler", [fr.ImportanceSampling, fr.LineSampling, fr.SubsetSimulation]
)
XY = {"x": fr.Normal(0, 1), "y": fr.Normal(0, 1)}


@every
@pytest.mark.parametrize("known", UNLIKE.values(), ids=lambda known: known.id)
def test_pf_has_the_precision_asked_for(sampler, known):
    result = fr.solve(known.problem(vectorized=True), sampler(cov=0.05), rng=0)
    low, high = result.pf_interval
    assert result.pf == pytest.approx(known.pf, rel=0.15)
    assert low < result.pf < high < 1.3 * low


@for_rare_events
def test_beta_of_seven_is_within_reach(sampler):
    result = fr.solve(
        fr.Problem(XY, "7 - 0.6 * x - 0.8 * y"), sampler(cov=0.3, max_solves=60_000), rng=0
    )
    assert result.beta == pytest.approx(7, abs=0.1)


@every
def test_correlated_lognormals_match_their_closed_form(sampler):
    variables = {"R": fr.Lognormal(mean=10, cov=0.2), "S": fr.Lognormal(mean=6, cov=0.3)}
    r, s, both = np.log1p([0.2**2, 0.3**2, 0.5 * 0.2 * 0.3])
    exact = norm.sf((np.log(10 / 6) - r / 2 + s / 2) / np.sqrt(r + s - 2 * both))
    problem = fr.Problem(variables, "R - S", correlation={("R", "S"): 0.5})
    assert fr.solve(problem, sampler(cov=0.03), rng=0).pf == pytest.approx(exact, rel=0.1)


@every
@pytest.mark.parametrize(
    ("system", "exact"),
    [(fr.Series, 1 - norm.cdf(1.5) * norm.cdf(2)), (fr.Parallel, norm.sf(1.5) * norm.sf(2))],
)
def test_a_system_has_its_pf_and_each_modes_beta(sampler, system, exact):
    result = fr.solve(fr.Problem(XY, system(a="1.5 - x", b="2 - y")), sampler(), rng=0)
    assert result.pf == pytest.approx(exact, rel=0.15)
    assert [result.modes[name]["beta"] for name in "ab"] == pytest.approx([1.5, 2], abs=0.01)


@every
def test_importance_is_the_square_of_the_direction_cosine(sampler):
    result = fr.solve(fr.Problem(XY, "2.5 - 0.6 * x - 0.8 * y"), sampler(), rng=0)
    assert result.importance == pytest.approx({"x": 0.36, "y": 0.64}, abs=0.08)


@every
def test_one_seed_gives_one_result(sampler):
    problem = PUBLIC["RP53"].problem(vectorized=True)
    first, again, other = (fr.solve(problem, sampler(cov=0.2), rng=seed) for seed in (1, 1, 2))
    assert (first.pf, first.pf_interval, first.calls) == (again.pf, again.pf_interval, again.calls)
    assert first.pf != other.pf


@every
@pytest.mark.parametrize("budget", [1, 7, 30, 100, 400])
@pytest.mark.parametrize("g", ["3 - x * y", "3 - x - y", "1 + 0 * x"])
def test_a_budget_is_kept_and_a_shortfall_is_told(sampler, budget, g):
    try:
        result = fr.solve(fr.Problem(XY, g), sampler(cov=0.005, max_solves=budget), rng=0)
    except fr.AnalysisError as error:
        result = error.result
    assert result.solves <= budget
    assert result.warnings


@every
@pytest.mark.parametrize(
    "setting", [{"cov": 0}, {"cov": 5}, {"cov": float("nan")}, {"cov": "a"}, {"max_solves": 0}]
)
def test_an_impossible_setting_is_named(sampler, setting):
    with pytest.raises(fr.InputError, match=next(iter(setting))):
        sampler(**setting)


@every
def test_a_limit_state_of_exactly_zero_fails(sampler):
    result = fr.solve(fr.Problem(XY, "max(1.5 - x, 0)"), sampler(), rng=0)
    assert result.pf == pytest.approx(norm.sf(1.5), rel=0.15)


@pytest.mark.parametrize("sampler", [fr.MonteCarlo, fr.SubsetSimulation])
def test_plain_samples_give_the_moments_of_g(sampler):
    result = fr.solve(fr.Problem(XY, "1e9 + 12 + 3 * x + 4 * y - 1e9"), sampler(), rng=0)
    assert (result.g_mean, result.g_std) == pytest.approx((12, 5), rel=0.02)


def test_monte_carlo_without_a_failure_bounds_pf():
    result = fr.solve(fr.Problem(XY, "6 - x"), fr.MonteCarlo(max_solves=10_000), rng=0)
    assert (result.pf, result.beta) == (0, np.inf)
    assert result.pf_interval == pytest.approx((0, 1 - 0.025**1e-4))
    assert "No failure was found in 10,000" in result.warnings[0]


def test_ten_million_samples_take_bounded_memory():
    tracemalloc.start()
    result = fr.solve(fr.Problem(XY, "2 - x - y"), fr.MonteCarlo(cov=1e-4), rng=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.calls == 10_000_000
    assert result.pf == pytest.approx(norm.sf(np.sqrt(2)), rel=0.004)
    assert peak < 20e6  # the samples alone would take 160 MB


def test_lines_are_exact_on_a_plane_but_claim_no_more_than_their_number_shows():
    result = fr.solve(fr.Problem(XY, "exp(4) - exp(0.6 * x + 0.8 * y)"), fr.LineSampling(), rng=0)
    assert result.pf == pytest.approx(norm.sf(4), rel=2e-3)
    assert result.pf_interval[1] / result.pf == pytest.approx(1 + 3 / result.details["lines"])


def test_lines_that_leave_the_failure_domain_again():
    result = fr.solve(fr.Problem(XY, "(x - 2) * (x - 2.4)"), fr.LineSampling(), rng=0)
    assert result.pf == pytest.approx(norm.sf(2) - norm.sf(2.4), rel=0.12)


@pytest.mark.parametrize("sampler", [fr.ImportanceSampling, fr.LineSampling])
@pytest.mark.parametrize("name", ["fan-1-p1", "guan-2", "xia-4"])
def test_further_design_points_are_found_and_sampled(sampler, name):
    known = PAPERS[name]
    result = fr.solve(known.problem(vectorized=True), sampler(cov=0.03), rng=0)
    assert result.pf == pytest.approx(known.pf, rel=0.1)
    assert result.beta_form == pytest.approx(known.beta_form, rel=0.005)
    assert f"{known.other_betas[0]:.3g}" in result.notes[0]


@pytest.mark.slow
@every
def test_intervals_hold_pf_nine_times_in_ten(sampler):
    known = UNLIKE["a wavy limit state"]
    problem = known.problem(vectorized=True)
    results = [fr.solve(problem, sampler(cov=0.1), rng=seed) for seed in range(200)]
    assert np.mean([holds(result, known.pf) for result in results]) >= 0.9
