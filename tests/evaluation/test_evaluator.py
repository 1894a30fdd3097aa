import numpy as np
import pytest

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted, Tally

POINT = np.array([10.0, 5.0])


class Square(fr.Model):
    reads = differentiable = ("S",)

    def __init__(self):
        self.solved = 0

    def solve(self, x):
        self.solved += 1
        return {"demand": x["S"] ** 2}

    def linearise(self, x):
        return self.solve(x), lambda weights: {"S": 2 * x["S"] * weights["demand"]}


@pytest.fixture
def staged(variables):
    return fr.Problem(variables, "3 * R - demand", model=Square())


def test_a_point_is_solved_and_counted_once(tie, log):
    g = Evaluator(tie)
    assert g.values([[4, 1], [2, 0.0], [4, 1], [2, -0.0]]).tolist() == [3, 2, 3, 2]
    assert g.values([[7, 1], [4, 1]]).tolist() == [6, 3]
    assert g.calls == g.solves == log.new() == 3


def test_a_request_past_the_budget_solves_nothing(tie, log):
    g = Evaluator(tie)
    with g.budget(2), g.budget(10):
        g.values(POINT)
        with pytest.raises(BudgetExhausted):
            g.values([[1, 1], [2, 2]])
        assert g.remaining == 1
    assert log.new() == 1
    assert g.remaining == np.inf


def test_variables_that_the_model_does_not_read_cost_no_solve(staged):
    g = Evaluator(staged)
    assert g.cheap.tolist() == [True, False]
    assert g.values([[10, 5], [11, 5]]).tolist() == [5, 8]
    (on_solve,) = g.on_solves([[0.0, 0.0]])
    assert on_solve(np.array([[0.0], [1.0], [-1.0]])) == pytest.approx([5, 17, -7])
    assert (g.calls, g.solves, staged.model.solved) == (5, 1, 1)


def test_a_variable_correlated_with_a_dear_one_is_dear(variables):
    problem = fr.Problem(variables, "R - demand", model=Square(), correlation={("R", "S"): 0.5})
    assert not Evaluator(problem).cheap.any()


def test_a_value_and_then_its_exact_gradient_count_once(staged):
    g = Evaluator(staged)
    g.values(POINT)
    values, slopes = g.gradients(POINT)
    assert (values.tolist(), slopes.tolist()) == ([5], [[3, -10]])
    assert g.calls == g.solves == staged.model.solved == g.gradient_solves == 1


def test_a_gradient_that_takes_a_new_solve_counts_it(staged):
    g = Evaluator(staged)
    g.values([[10, 5], [10, 6], [10, 7]])
    g.gradients(POINT)
    assert g.calls == g.solves == staged.model.solved == 4


def test_differences_follow_the_units_and_stay_inside_bounds():
    variables = {"E": fr.Normal(3e10, 3e9), "t": fr.Uniform(0, 1e-3)}
    g = Evaluator(fr.Problem(variables, lambda E, t: E * t**2 if t <= 1e-3 else np.nan))
    assert g.gradients([3e10, 1e-3])[1][0] == pytest.approx([1e-6, 6e7], rel=1e-4)
    assert g.calls == g.gradient_solves == 3


def test_modes_share_solves_and_know_their_variables(variables):
    modes = fr.Series(first=lambda R: R - 1, second=fr.Parallel(inner=lambda S: 8 - S, other="R"))
    g = Evaluator(fr.Problem({**variables, "spare": fr.Normal(0, 1)}, modes), tally=(t := Tally()))
    inner = g.mode("second").mode("inner")
    assert g.used.tolist() == [True, True, False]
    assert inner.used.tolist() == [False, True, False]
    assert inner.gradients([10, 5, 0])[1][0] == pytest.approx([0, -1, 0])
    assert g.mode("first").values([10, 5, 0]) == 9
    assert g.solves == 2
    inner.record(beta=1.0)
    assert t.trace[0]["mode"] == "second/inner"


def test_a_model_may_change_its_inputs_and_reuse_its_buffer():
    buffer = np.zeros(2)

    class Careless(fr.Model):
        reads = ("x",)

        def solve(self, x):
            buffer[:] = x["x"]
            x["x"][:] = 0
            return {"y": buffer}

    g = Evaluator(fr.Problem({"x": fr.Normal(0, 1, size=2)}, "sum(y + x)", model=Careless()))
    assert g.values([[1, 2], [3, 4], [1, 2]]).tolist() == [6, 14, 6]


def test_large_and_small_batches_agree(variables):
    g = Evaluator(fr.Problem(variables, lambda R, S: R - S, vectorized=True))
    x = np.random.default_rng(0).normal(size=(70_000, 2))
    assert np.array_equal(g.values(x), x[:, 0] - x[:, 1])
    assert np.array_equal(g.values(x[:9]), x[:9, 0] - x[:9, 1])


def test_a_models_doubts_reach_the_result(variables):
    class Unsure(Square):
        def doubts(self, x):
            return [f"The mesh is coarse at S = {x['S']:.0f}."]

    result = fr.solve(fr.Problem(variables, "49 - demand", model=Unsure()), fr.FORM())
    assert "The mesh is coarse at S = 7." in result.warnings
