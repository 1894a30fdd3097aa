import zlib

import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

import femrel as fr
from benchmarks.known import PUBLIC
from benchmarks.reliability.problems import FURTHER, SETS, STUDIES, Trial
from benchmarks.reliability.runs import femrel_solver, run

AB = {"a": fr.Normal(0, 1), "b": fr.Normal(0, 1)}


def solved(g, variables=AB, rng=0, **settings):
    return fr.solve(fr.Problem(variables, g), fr.Auto(**settings), rng=rng)


def holds(result, pf):
    return result.pf_interval[0] <= pf <= result.pf_interval[1]


def noise(*x):
    return np.random.default_rng(zlib.crc32(np.array(x).tobytes())).standard_normal()


@pytest.mark.parametrize(
    ("known", "calls"),
    [
        (PUBLIC["RP8"], 40),
        (PUBLIC["RP25"], 50),
        (PUBLIC["RP28"], 30),
        (PUBLIC["four_branch_7"], 80),
        (FURTHER["hidden_mode_12"], 120),
        (FURTHER["correlated_beam"], 50),
        (FURTHER["mostly_failed"], 50),
    ],
    ids=lambda value: getattr(value, "id", ""),
)
def test_a_disguised_problem_is_right_in_few_calls(known, calls):
    trial = Trial(known, seed=1)
    result = fr.solve(trial.problem(), rng=1)
    assert result.pf == approx(known.pf, rel=0.05)
    assert holds(result, known.pf)
    assert result.calls == trial.calls <= calls
    assert not result.warnings
    assert "kriging alone" in result.notes[0]


@pytest.mark.parametrize(
    ("system", "pf"),
    [(fr.Series, 1 - ndtr(2) * ndtr(2.5)), (fr.Parallel, ndtr(-2) * ndtr(-2.5))],
)
def test_a_system_gives_each_mode_too(system, pf):
    result = solved(system(first="2 - a", second="1000 * (2.5 - b)"))
    assert result.pf == approx(pf, rel=0.04)
    assert [mode["beta"] for mode in result.modes.values()] == approx([2, 2.5], abs=0.05)
    assert result.solves <= 30


def test_a_mode_that_hardly_matters_gets_points_of_its_own():
    result = solved(fr.Series(first="1.5 - a", second="4.5 - b - 0.5 * sin(2 * b - 9)"))
    assert result.pf == approx(ndtr(-1.5), rel=0.04)
    assert result.modes["second"]["beta"] == approx(4.5, abs=0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "g",
    [fr.Parallel(left="2 - a", right="1.5 - b"), lambda a, b: max(2 - a, 1.5 - b)],
    ids=["modes", "one function"],
)
def test_a_design_point_in_a_corner_is_found(g, seed):
    result = solved(g, rng=seed)
    assert result.beta_form == approx(2.5, abs=0.03)


@pytest.mark.parametrize("budget", [5, 12, 25])
@pytest.mark.parametrize("name", ["four_branch_6", "undamped_osc_0.45"])
def test_a_small_budget_is_kept_and_the_interval_owns_up_to_it(name, budget):
    result = fr.solve(PUBLIC[name].problem(), fr.Auto(max_solves=budget), rng=0)
    assert result.solves <= budget
    assert holds(result, PUBLIC[name].pf)
    assert "raise max_solves" in result.warnings[0]


def test_variables_that_need_no_solve_are_sampled_on_one():
    variables = {"E": 2.0, **AB}
    problem = fr.Problem(variables, "strength - a - b", model=lambda E: {"strength": 2 * E})
    result = fr.solve(problem, rng=0)
    assert result.pf == approx(ndtr(-4 / np.sqrt(2)), rel=0.05)
    assert result.solves == 1
    assert "no variable needs a new solve" in result.notes[0]


def test_many_variables_with_a_gradient_are_searched_and_sampled():
    problem = fr.Problem(
        {"u": fr.Normal(0, 1, size=400)},
        lambda u: 70 - u.sum(),
        gradient=lambda u: {"u": -np.ones(400)},
    )
    result = fr.solve(problem, rng=0)
    assert result.pf == approx(ndtr(-3.5), rel=0.05)
    assert result.solves < 2500
    assert "400 variables are too many" in result.notes[0]


def test_many_variables_that_matter_little_are_sampled_beside_those_that_need_no_solve():
    class Stiffness(fr.Model):
        reads = differentiable = ("e",)

        def solve(self, x):
            return {"r": 4 + x["e"].mean()}

        def linearise(self, x):
            return self.solve(x), lambda weights: {"e": np.full(60, weights["r"] / 60)}

    variables = {"e": fr.Normal(0, 1, size=60), **AB}
    result = fr.solve(fr.Problem(variables, "r - a - b", model=Stiffness()), rng=0)
    assert result.pf == approx(ndtr(-4 / np.sqrt(2 + 1 / 60)), rel=0.08)
    assert result.solves < 300
    assert "carry most of pf" in result.notes[0]


def test_a_rough_solve_is_sampled_if_variables_that_need_no_solve_carry_pf():
    variables = {"e": fr.Normal(0, 1), **AB}
    problem = fr.Problem(variables, "r - a - b", model=lambda e: {"r": 4 + 0.15 * noise(e)})
    result = fr.solve(problem, rng=0)
    assert result.pf == approx(ndtr(-4 / np.sqrt(2 + 0.15**2)), rel=0.08)
    # It takes 200 to 330 solves, by the seed. A solve for each sample would take about 4,000.
    assert result.solves < 400
    assert result.calls > 100 * result.solves


def test_a_surrogate_that_cannot_settle_is_corrected_by_the_true_model():
    result = solved(lambda a, b: 2 - a + 0.2 * noise(a, b), cov=0.05)
    pf = ndtr(-2 / np.hypot(1, 0.2))
    assert result.pf == approx(pf, rel=0.1)
    assert holds(result, pf)
    assert "did not settle" in result.notes[0]
    assert "g is noisy" in result.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_slight_noise_is_reported(seed):
    result = solved(lambda a, b: 3 - a + 1e-3 * noise(a, b), rng=seed)
    assert result.pf == approx(ndtr(-3), rel=0.03)
    assert "g is noisy" in result.warnings[0]


@pytest.mark.parametrize(
    ("g", "beta"),
    [
        (lambda a, b: np.floor(2 * (3 - a)) + 0.5, 3),
        (lambda a, b: 3 - a + 0.2 * b - 2 * (a > 2.5), 2.5),
        (lambda a, b: round(3 - a, 2) + 0.001, 3.005),
    ],
    ids=["stairs", "cliff", "rounded"],
)
def test_a_jump_is_reported(g, beta):
    result = solved(g)
    assert result.pf == approx(ndtr(-beta), rel=0.06)
    assert "g jumps" in result.warnings[0]


@pytest.mark.parametrize(
    "g",
    [
        lambda a, b: -np.inf if a > 3.5 else 3 - a,
        lambda a, b: -1e9 if a > 3.5 else 3 - a,
        lambda a, b: max(3 - a, 0),
        lambda a, b: min(5 * (3 - a), 1),
    ],
    ids=["infinite", "huge", "cut off at zero", "flat where safe"],
)
def test_the_values_away_from_the_limit_do_not_move_pf(g):
    assert solved(g).pf == approx(ndtr(-3), rel=0.05)


@pytest.mark.parametrize(("value", "pf"), [(1.0, 0), (0.0, 1), (-5000.0, 1)])
def test_a_constant_stops_promptly_and_says_what_was_searched(value, pf):
    result = solved(lambda a, b: value)
    assert result.pf == pf
    assert result.solves <= 20
    assert "within reach" in result.warnings[0]


def test_missing_values_are_an_error_where_they_could_matter():
    with pytest.raises(fr.AnalysisError, match="near enough to matter"):
        solved(lambda X: np.sqrt(X) - 0.5 if X >= 0 else np.nan, {"X": fr.Normal(1, 1)})
    with pytest.raises(fr.AnalysisError, match="no value at") as caught:
        solved(lambda a, b: np.nan if np.hypot(a, b) > 0.3 else 1.0)
    assert caught.value.result.solves < 100


def test_missing_values_far_out_are_a_warning():
    result = solved(lambda a, b: np.nan if np.hypot(a, b) > 4.1 else 1 - a)
    assert result.pf == approx(ndtr(-1), rel=0.03)
    assert "no value" in result.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("links", "beta"), [(8, 4.2), (10, 3.6), (15, 3.8)])
def test_each_of_many_equal_links_is_found(links, beta, seed):
    result = solved(lambda u: beta - u.max(), {"u": fr.Normal(0, 1, size=links)}, seed)
    assert result.pf == approx(1 - ndtr(beta) ** links, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_wedge_beside_a_plane_is_found(seed):
    def g(u):
        return min(3.2 - u[0], np.max(1.2 - u[1:4]))

    result = solved(g, {"u": fr.Normal(0, 1, size=5)}, seed)
    assert result.pf == approx(1 - ndtr(3.2) * (1 - ndtr(-1.2) ** 3), rel=0.12)


@pytest.mark.slow
@pytest.mark.parametrize("method", [fr.Kriging(), fr.Auto(max_solves=600)], ids=str)
def test_regions_that_the_surrogate_misses_are_never_passed_over_in_silence(method):
    problem = fr.Problem({"u": fr.Normal(0, 1, size=10)}, lambda u: 3.6 - u.max())
    result = fr.solve(problem, method, rng=2)
    assert result.warnings or result.pf == approx(1 - ndtr(3.6) ** 10, rel=0.12)


@pytest.mark.slow
def test_a_limit_state_that_only_says_yes_or_no():
    result = solved(lambda a, b: 1.0 if a + b < 4 else -1.0)
    assert result.pf == approx(ndtr(-4 / np.sqrt(2)), rel=0.1)
    assert result.solves < 20_000
    assert "g jumps" in result.warnings[-1]


@pytest.mark.slow
@pytest.mark.parametrize("problems", ["public", "papers"])
def test_the_targets_on_a_whole_set(problems):
    runs = [run(femrel_solver(fr.Auto()), known, 7) for known in SETS[problems].values()]
    assert np.mean([one.right for one in runs]) >= 0.9
    assert np.median([one.calls for one in runs]) <= 50
    assert not any(one.silently_wrong for one in runs)
    assert np.mean([one.covered for one in runs]) >= 0.9
    assert np.mean([one.answer.warned for one in runs if one.right]) <= 0.15


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_shipped_study(name):
    result = fr.solve(fr.load(name).problem, rng=1)
    assert result.pf == approx(STUDIES[name], rel=0.1)
    assert result.solves < 600
