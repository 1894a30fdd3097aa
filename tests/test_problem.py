import pickle

import numpy as np
import pytest
from scipy import stats

import femrel as fr

VARIABLES = {"R": fr.Normal(10, 2), "S": stats.norm(4, 1), "k": 1, "unused": fr.Gumbel(1, 1)}


def in_place(R, S):
    R -= S
    return R


@pytest.mark.parametrize(
    "arguments",
    [
        {"limit_state": lambda R, S, k, bias=0: R - k * S + bias},
        {"limit_state": lambda **x: x["R"] - x["S"]},
        {"limit_state": lambda R, S: [R - S, R + 100]},
        {"limit_state": lambda R, S, k: R - k[:] * S, "vectorized": True},
        {"limit_state": in_place, "vectorized": True},
        {"limit_state": "R - k*S"},
        {"limit_state": lambda R, S: R - S, "gradient": lambda R, S: {"R": 1, "S": -1}},
        {"limit_state": lambda R, force: R - force, "model": lambda S: {"force": S}},
        {"limit_state": "R - force", "model": lambda S: {"force": np.array([S, S / 2])}},
    ],
)
def test_every_way_to_state_a_problem_gives_its_closed_form(arguments):
    result = fr.solve(fr.Problem(VARIABLES, **arguments), fr.FORM())
    assert result.beta == pytest.approx(6 / np.sqrt(5), rel=1e-6)
    assert result.importance == pytest.approx({"R": 0.8, "S": 0.2, "unused": 0}, abs=1e-6)
    assert result.design_point["R"] == pytest.approx(5.2, rel=1e-5)
    assert result.sensitivities["R"]["mean"] == pytest.approx(1 / np.sqrt(5), rel=1e-5)


def test_a_vector_counts_as_one_variable():
    problem = fr.Problem({"x": fr.Normal(0, 1, size=3), "y": fr.Normal(0, 1)}, "6 - sum(x) - y")
    result = fr.solve(problem, fr.FORM())
    assert result.importance == pytest.approx({"x": 0.75, "y": 0.25})
    assert result.design_point["x"] == pytest.approx([1.5] * 3)
    assert result.entry_importance["x"] == pytest.approx([0.25] * 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"limit_state": lambda r, S: r - S}, "takes 'r'.*did you mean 'R'"),
        ({"limit_state": 3}, "should be a function"),
        ({"limit_state": lambda R, S: None}, "returned None"),
        ({"limit_state": lambda R, S: R < S}, "a margin such as"),
        ({"limit_state": lambda R, S: np.min([R, S]), "vectorized": True}, "for each sample"),
        ({"limit_state": lambda R, S: R - S, "gradient": lambda R, S: [1, -1]}, "by name"),
        ({"limit_state": lambda R, S: R - S, "gradient": lambda R: {"R": 1}}, "leaves out 'S'"),
        ({"limit_state": "R - f", "model": lambda S: S}, "responses by name"),
        ({"limit_state": "R - S", "model": lambda S: {"S": 2 * S}}, "also a variable"),
        ({"limit_state": "R - forse", "model": lambda S: {"force": S}}, "did you mean 'force'"),
    ],
)
def test_a_misstated_problem_is_refused(arguments, message):
    with pytest.raises(fr.InputError, match=message):
        fr.solve(fr.Problem(VARIABLES, **arguments), fr.FORM())


def test_a_result_is_frozen_and_pickles():
    result = fr.solve(fr.Problem(VARIABLES, "R - S"), fr.FORM())
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(AttributeError):
        result.pf = 0
