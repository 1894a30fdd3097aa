"""The pool of solves on problems whose pf is known at every level."""

import numpy as np
import pytest
from scipy.special import ndtr

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.solver import Solver
from femrel.evaluation.tally import Tally
from femrel.methods.levels.pool import Mean, sample_levels, weighted_sum


class Demand(fr.Model):
    """The solve reads ``e``, and gives a function of it."""

    reads, responses = ("e",), ("d",)

    def __init__(self, function):
        self.function = function

    def solve(self, x):
        return {"d": np.asarray(self.function(x["e"]))}


def pooled(limit_state, levels, function=np.sum, size=1, seed=0, cov=0.03):
    variables = {"a": fr.Normal(0, 1), "b": fr.Normal(0, 1), "e": fr.Normal(0, 1, size=size)}
    model, tally = Demand(function), Tally()
    with Solver() as solver:
        problems = [fr.Problem(variables, limit_state(n), model=model) for n in levels]
        evaluators = [Evaluator(problem, solver, tally) for problem in problems]
        settled = sample_levels([evaluators], [1.0], cov, np.random.default_rng(seed))
    return {levels[number]: mean for number, (mean,) in settled.items()}, tally.solves


def resonance(e):
    return 1.5 * np.exp(-8 * (e[0] - 1.2) ** 2)


NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(200)

# The limit state at a level, settings, and the exact pf.
CASES = {
    "weak solve": (
        lambda n: f"{n} - a - 0.03 * d",
        {"size": 5},
        lambda n: ndtr(-n / np.sqrt(1 + 5 * 0.03**2)),
    ),
    "strong solve": (
        lambda n: f"{n} - a - 0.35 * d",
        {"size": 5},
        lambda n: ndtr(-n / np.sqrt(1 + 5 * 0.35**2)),
    ),
    "two sides": (
        lambda n: f"{n} + 2 - abs(a + 0.2 * d)",
        {},
        lambda n: min(2 * ndtr(-(n + 2) / np.hypot(1, 0.2)), 1),
    ),
    "two modes of unlike scale": (
        lambda n: fr.Series({"a": f"1e6 * ({n} - a - 0.2 * d)", "b": f"{n} + 0.2 - b"}),
        {},
        lambda n: 1 - ndtr(n / np.hypot(1, 0.2)) * ndtr(n + 0.2),
    ),
    "both must fail": (
        lambda n: fr.Parallel({"a": f"0.6 * {n} - a - 0.2 * d", "b": f"0.6 * {n} - b"}),
        {},
        lambda n: ndtr(-0.6 * n / np.hypot(1, 0.2)) * ndtr(-0.6 * n),
    ),
    "resonance": (
        lambda n: f"{n} - a - 0.3 * d",
        {"function": resonance},
        lambda n: WEIGHTS @ ndtr(0.3 * resonance([NODES]) - n) / WEIGHTS.sum(),
    ),
}
LEVELS = (-1.5, 0.5, 3.0, 5.0)


@pytest.mark.parametrize("name", CASES)
def test_every_level_is_right_on_one_pool(name):
    limit_state, settings, exact = CASES[name]
    means, solves = pooled(limit_state, LEVELS, **settings)
    assert tuple(means) == LEVELS and solves < 320
    for level, mean in means.items():
        assert abs(mean.pf - exact(level)) < 3.5 * mean.error
        assert mean.cov <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_intervals_hold_the_truth(name):
    limit_state, settings, exact = CASES[name]
    held = [
        mean.interval[0] <= exact(level) <= mean.interval[1]
        for seed in range(30)
        for level, mean in pooled(limit_state, LEVELS, seed=seed, **settings)[0].items()
    ]
    assert len(held) >= 110 and np.mean(held) >= 0.9


@pytest.mark.parametrize(
    "limit_state",
    [
        lambda n: f"{n} - d - 0.1 * a",
        lambda n: fr.Series({"cheap": f"{n} - a", "dear": f"{n} - d"}),
        # Its tangent puts this limit at beta = 10, and it lies at 4.6.
        lambda n: "4 - exp(0.3 * d)",
        # Flat at the medians, and the limit lies at 5.
        lambda n: "1 - 0.001 * d - (d / 5)**4",
        lambda n: "1 - (d / 5)**4",
        lambda n: fr.Series({"cheap": "6 - a", "dear": "1 - (d / 4)**4"}),
    ],
)
def test_a_level_that_the_solve_decides_is_left_to_a_method(limit_state):
    means, solves = pooled(limit_state, (3.0,))
    assert means == {} and solves < 12


def test_levels_out_of_reach_take_no_pool():
    means, solves = pooled(lambda n: f"{n} - a - 0.1 * d", (-20.0, 20.0))
    assert [mean.pf for mean in means.values()] == [1, 0] and solves < 12


def test_scenarios_add_as_independent_estimates():
    total = weighted_sum([Mean(0.1, 0.012, 10), Mean(0.3, 0.016 / 3, 10)], [0.25, 0.75])
    assert (total.pf, total.error) == pytest.approx((0.25, 0.005))
    assert 10 < total.freedom < 20
