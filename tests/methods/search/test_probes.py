"""A first-order pf that is far off comes with a warning, and a good one with none."""

import pytest

import femrel as fr
from benchmarks.known import PUBLIC

STANDARD = fr.Normal(0, 1)


@pytest.fixture(params=[fr.FORM(), fr.ShrinkingRSM()], ids=["form", "surface"])
def method(request):
    return request.param


@pytest.mark.parametrize(
    ("name", "side"), [("RP28", "low"), ("RP31", "high"), ("RP54", "high"), ("RP63", "high")]
)
def test_a_bend_is_warned_of_with_its_direction(method, name, side):
    known = PUBLIC[name]
    result = fr.solve(known.problem(vectorized=True), method)
    assert result.pf > 3 * known.pf if side == "high" else result.pf < known.pf / 3
    assert f"much too {side}" in " ".join(result.warnings)


@pytest.mark.parametrize("name", ["RP8", "RP107", "cantilever_2d", "undamped_osc_0.45"])
def test_a_nearly_flat_limit_state_raises_no_doubt(method, name):
    result = fr.solve(PUBLIC[name].problem(), method)
    assert result.pf == pytest.approx(PUBLIC[name].pf, rel=0.2)
    assert not result.warnings


@pytest.mark.parametrize(("sign", "side"), [("", "high"), ("-", "low")])
def test_a_thin_band_is_warned_of(method, sign, side):
    result = fr.solve(fr.Problem({"x": STANDARD}, f"{sign}(x - 2)*(x - 2.2)"), method)
    assert result.beta_form == pytest.approx(float(f"{sign}2"), rel=1e-3)
    assert any("sign again" in text and side in text for text in result.warnings)


def test_points_without_a_value_on_the_safe_side_are_not_passed_over():
    result = fr.solve(fr.Problem({"x": fr.Normal(1, 1)}, "2 - sqrt(x)"), fr.FORM())
    assert result.beta == pytest.approx(3, rel=1e-4)
    assert "x = -" in " ".join(result.warnings)


def test_a_budget_that_ends_during_the_probes_keeps_the_answer():
    problem = fr.Problem({"x": STANDARD, "y": STANDARD}, "3 - 0.6*x - 0.8*y")
    result = fr.solve(problem, fr.FORM(max_solves=7))
    assert (result.beta, result.solves) == (pytest.approx(3), 7)
