"""Failure domains that lead a design-point search or subset simulation astray."""

import numpy as np
import pytest
from scipy import integrate, stats

import femrel as fr

tail = stats.norm.sf


def standard(size, g):
    return fr.Problem({"u": fr.Normal(0, 1, size=size)}, g, vectorized=True)


def either(*probabilities):
    return 1 - np.prod(1 - np.array(probabilities))


def turned(size):
    return np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]


def hidden(size, seen, unseen):
    """Two planes at right angles. The nearer is so steep that g shows it only close by."""
    first, second = turned(size)[:2]
    problem = standard(size, lambda u: np.minimum(seen - u @ first, 30 * (unseen - u @ second)))
    return problem, either(tail(seen), tail(unseen))


def diagonal(u):
    return u.sum(axis=1) / np.sqrt(u.shape[1])


DOMAINS = {
    "a hidden plane": hidden(10, 5.2, 5),
    "a hidden plane among 100 variables": hidden(100, 4, 3.6),
    "forty planes": (
        standard(20, lambda u, axes=turned(20): (4.5 - abs(u @ axes)).min(axis=1)),  # noqa: B008
        either(*[2 * tail(4.5)] * 20),
    ),
    "a ring": (
        standard(12, lambda u: 4.5 - np.hypot(u[:, 0], u[:, 1])),
        stats.chi2.sf(4.5**2, 2),
    ),
    "an island": (
        standard(2, lambda u: np.minimum(4 - u[:, 0], 10 * np.hypot(*(u - [-1.5, 2.2]).T) - 3)),
        tail(4) + stats.ncx2.cdf(0.3**2, 2, 1.5**2 + 2.2**2),
    ),
    "five members that tie at the means": (
        standard(5, lambda u: (1.5 - u).max(axis=1)),
        tail(1.5) ** 5,
    ),
    "pass or fail": (standard(3, lambda u: np.where(diagonal(u) > 5, -1.0, 1.0)), tail(5)),
    "rounded output": (standard(5, lambda u: np.ceil(4 - diagonal(u))), tail(4)),
    "a plane behind one that is out of reach": (
        standard(10, lambda u: np.minimum(20 - u[:, 0], 100 * (4 - diagonal(u[:, 1:])))),
        tail(4),
    ),
    "a concave surface": (
        standard(4, lambda u: 4.5 - u[:, 0] - 0.105 * np.sum(u[:, 1:] ** 2, axis=1)),
        integrate.quad(lambda t: tail(4.5 - 0.105 * t) * stats.chi2.pdf(t, 3), 0, 150)[0],
    ),
}
guided = pytest.mark.parametrize("sampler", [fr.ImportanceSampling, fr.LineSampling])


@guided
@pytest.mark.parametrize(("problem", "exact"), DOMAINS.values(), ids=DOMAINS)
def test_the_whole_domain_is_found(sampler, problem, exact):
    result = fr.solve(problem, sampler(max_solves=20_000), rng=0)
    assert result.pf == pytest.approx(exact, rel=0.25)


@guided
def test_survival_on_both_sides_of_a_failing_origin(sampler):
    result = fr.solve(standard(3, lambda u: abs(u[:, 0]) - 3.5), sampler(), rng=0)
    assert 1 - result.pf == pytest.approx(2 * tail(3.5), rel=0.15)


@guided
def test_regions_too_many_to_list_go_to_subset_simulation(sampler):
    problem = standard(60, lambda u: (3.8 + np.linspace(0, 0.1, 60) - u).min(axis=1))
    result = fr.solve(problem, sampler(cov=0.1), rng=0)
    assert result.pf == pytest.approx(either(*tail(3.8 + np.linspace(0, 0.1, 60))), rel=0.25)
    assert any("too many to list" in note for note in result.notes)


def test_regions_that_the_budget_leaves_unfound_are_warned_of():
    problem, _ = DOMAINS["forty planes"]
    result = fr.solve(problem, fr.ImportanceSampling(max_solves=3000), rng=0)
    assert any("more failure regions" in warning for warning in result.warnings)


@guided
def test_a_jump_among_many_variables_is_warned_of(sampler):
    def g(u):
        return np.where(diagonal(u[:, 1:]) > 3.8, -1.0, 4.5 - u[:, 0])

    result = fr.solve(standard(60, g), sampler(), rng=0)
    assert any("could not be found" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("problem", "exact"), [hidden(4, 7, 5.5), DOMAINS["pass or fail"]], ids=["steep", "flat"]
)
def test_subset_simulation_is_corrected_where_its_levels_lead_past_failure(problem, exact):
    result = fr.solve(problem, fr.SubsetSimulation(cov=0.2, max_solves=60_000), rng=0)
    assert result.pf == pytest.approx(exact, rel=0.5)
    assert "led past a failure region" in result.warnings[0]


@guided
def test_far_samples_without_a_value_only_widen_the_interval(sampler):
    problem = standard(1, lambda u: np.where(u[:, 0] < -5.3, np.nan, 3 - u[:, 0]))
    result = fr.solve(problem, sampler(), rng=0)
    assert result.pf == pytest.approx(tail(3), rel=0.15)
    assert "no value at far samples" in result.warnings[0]


@guided
@pytest.mark.parametrize("gap", [lambda x: x < -2.5, lambda x: x > 3.6], ids=["safe", "failed"])
def test_missing_values_that_could_matter_stop_the_run(sampler, gap):
    problem = standard(1, lambda u: np.where(gap(u[:, 0]), np.nan, 3 - u[:, 0]))
    with pytest.raises(fr.AnalysisError, match="not a number"):
        fr.solve(problem, sampler(), rng=0)


def test_cheap_draws_may_reach_where_g_has_no_value():
    variables = {"a": fr.Normal(6, 1), "v": fr.Normal(0, 1)}
    problem = fr.Problem(variables, "sqrt(a) - r", model=lambda v: {"r": np.sqrt(3.5 + v / 10)})
    result = fr.solve(problem, fr.ImportanceSampling(), rng=0)
    assert result.pf == pytest.approx(tail(2.5 / np.hypot(1, 0.1)), rel=0.05)
