import numpy as np
import pytest
from matplotlib.figure import Figure

import femrel as fr
from femrel.report.summary import probability, sentence


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def result():
    problem = fr.Problem(
        {"a": fr.Normal(0, 1), "_$b": fr.Normal(0, 1)},
        lambda **x: 5 - 3 * x["a"] / 2 - 2 * x["_$b"],
    )
    return fr.solve(problem, fr.ShrinkingRSM())


def test_importance_bars(result, ax):
    assert fr.plot.importance(result, ax=ax) is ax
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.64, 0.36])
    ax.figure.draw_without_rendering()


def test_the_fitted_surface_is_drawn_where_g_is_zero(result, ax):
    curve = fr.plot.limit_state(result, ax=ax).collections[0].get_paths()[0].vertices
    assert curve @ [1.5, 2] == pytest.approx(5, rel=1e-4)


def test_convergence_ends_at_the_answer(result, ax):
    assert fr.plot.convergence(result, ax=ax).lines[0].get_ydata()[-1] == pytest.approx(2)


def test_the_deviation_factor_shrinks(result, ax):
    first, second, *_ = fr.plot.deviation_factor(result, ax=ax).lines[0].get_ydata()
    assert second == pytest.approx(0.2 * first)


def test_history_marks_the_worst_instant_and_cuts_off_spikes(ax):
    time = np.linspace(0, 4, 401)
    h = 1.2 + np.cos(np.pi * time / 3)
    h[50] = 1e6
    fr.plot.history(fr.Result(pf=0.1, beta=1.28, history={"time": time, "h_means": h}), ax=ax)
    assert ax.lines[1].get_xydata()[0] == pytest.approx([3, 0.2])
    assert ax.get_ylim()[0] < 0 < ax.get_ylim()[1] < 5


def test_a_truss_is_drawn_with_its_members_importance(ax):
    study = fr.load("truss-14")
    result = fr.solve(study.problem, fr.FORM())
    shares = fr.plot.importance_map(result, study, ax=ax).collections[-1].get_array()
    assert sorted(shares / 100) == pytest.approx(sorted(result.importance.values()))


def test_a_plot_that_does_not_apply_says_why(result):
    with pytest.raises(fr.InputError, match="not dynamic"):
        fr.plot.history(result)


@pytest.mark.parametrize(
    ("pf", "text"), [(0.3, "0.300"), (1.59e-3, "1.59e-03"), (0.99996, "0.999960"), (1, "1")]
)
def test_a_probability_is_never_rounded_to_certainty(pf, text):
    assert probability(pf) == text


def test_the_sentence_says_when_there_is_no_interval():
    assert "1 in 630" in sentence(fr.Result(pf=1.59e-3, beta=2.95, pf_interval=(1e-3, 2e-3)))
    assert "error is not known" in sentence(fr.Result(pf=1.59e-3, beta=2.95))
