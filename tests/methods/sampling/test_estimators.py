"""The arithmetic beneath the samplers."""

import numpy as np
import pytest
from scipy import stats

from femrel.methods.sampling.average import Average, binomial_interval
from femrel.methods.sampling.cheap import failure_on_solve
from femrel.methods.sampling.mixture import Mixture, fitted, systematic


def averaged(*batches):
    average = Average()
    for batch in batches:
        average.add(batch)
    return average


@pytest.mark.parametrize("scale", [1.0, 1e-15])
def test_a_running_average_is_that_of_all_its_terms(scale):
    terms = scale * np.random.default_rng(0).lognormal(size=1000)
    average = averaged(*np.split(terms, [3, 40, 500]))
    assert average.mean == pytest.approx(terms.mean(), rel=1e-12, abs=0)
    assert average.cov == pytest.approx(stats.sem(terms) / terms.mean(), rel=1e-9)


@pytest.mark.parametrize(
    "law", [stats.norm(0.01, 0.001), stats.lognorm(1, scale=0.01), stats.gamma(0.3, scale=0.01)]
)
def test_the_interval_of_few_skewed_terms_holds_their_mean(law):
    samples = law.rvs((1500, 24), random_state=0)
    low, high = np.transpose([averaged(terms).interval for terms in samples])
    assert 0.9 < np.mean((low <= law.mean()) & (law.mean() <= high)) < 0.99


def test_one_large_term_makes_an_average_unsteady():
    terms = np.random.default_rng(0).uniform(size=500)
    assert not averaged(terms).unsteady
    assert averaged(terms, np.array([300.0])).unsteady


@pytest.mark.parametrize(("failures", "count"), [(0, 50), (1, 10**6), (17, 40), (9, 9)])
def test_the_interval_of_a_proportion_is_the_exact_one(failures, count):
    exact = stats.binomtest(failures, count).proportion_ci(method="exact")
    assert binomial_interval(failures, count) == pytest.approx(tuple(exact), rel=1e-4)


def test_weights_are_the_ratio_of_the_densities():
    mixture = Mixture(np.array([[3.0, 0], [-1, 2]]), np.array([1, 1.3]), np.array([0.7, 0.3]))
    u = mixture.draw(np.random.default_rng(0), 20)
    density = 0.7 * stats.multivariate_normal([3, 0]).pdf(u)
    density += 0.3 * stats.multivariate_normal([-1, 2], 1.3**2).pdf(u)
    expected = stats.multivariate_normal([0, 0]).pdf(u) / density
    assert np.exp(mixture.weigh(u)[0]) == pytest.approx(expected)


def test_a_defensive_share_bounds_every_weight():
    u = 4 * np.random.default_rng(0).standard_normal((1000, 3))
    assert np.exp(Mixture.at(np.array([[5.0, 0, 0]])).defended(0.1).weigh(u)[0]).max() <= 20 + 1e-9


def test_systematic_picks_follow_the_weights_to_within_one():
    weights = np.array([0.5, 0.0, 3.2, 6.3])
    counts = np.bincount(systematic(weights, np.random.default_rng(0), 100), minlength=4)
    assert np.abs(counts - 10 * weights).max() <= 1
    assert counts[1] == 0


def test_a_fit_finds_separate_clusters():
    true = Mixture.at(np.array([[4.0, 0], [-3, 3]]), np.array([3.0, 1]))
    fit = fitted(true.draw(np.random.default_rng(0), 800), np.ones(800), np.empty((0, 2)))
    order = np.argsort(-fit.shares)
    assert fit.centres[order] == pytest.approx(true.centres, abs=0.2)
    assert fit.shares[order] == pytest.approx([0.75, 0.25], abs=0.02)


def test_a_fit_among_many_variables_does_not_follow_noise():
    centre = 3 * np.eye(1, 1000)
    u = Mixture.at(centre).draw(np.random.default_rng(0), 100)
    assert np.linalg.norm(u.mean(axis=0) - centre) > 3
    assert np.linalg.norm(fitted(u, np.ones(100), centre).centres - centre) < 0.7


def test_draws_on_one_solve_are_unbiased_and_more_even_than_random_ones():
    rng, direction = np.random.default_rng(0), np.array([2, -1, 2]) / 3
    mixture = Mixture.at(4.2 * direction[None])
    draws = [failure_on_solve(lambda u: 4 - u @ direction, mixture, rng, 512) for _ in range(50)]
    ratios = np.array([pf for pf, _ in draws]) / stats.norm.sf(4)
    assert ratios.mean() == pytest.approx(1, abs=0.005)
    assert ratios.std() < 0.02  # random draws give 0.09
    assert all(point @ direction >= 4 for _, point in draws)
