import json

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import femrel as fr
from benchmarks.known import PAPERS
from femrel.methods.registry import METHODS, named_method

SPACE = dict.fromkeys("xyz", fr.Normal(0, 1))


def solve(system, method=None):
    return fr.solve(fr.Problem(SPACE, system), method or fr.FORM(), rng=0)


def either(*chances):
    return 1 - np.prod(1 - np.array(chances))


@pytest.mark.parametrize("name", METHODS)
def test_every_method_gives_each_modes_beta_and_the_systems_pf(name):
    system = fr.Series(pair=fr.Parallel(left="1.5 - x", right="1 - y"), alone="2.7 - z")
    result = solve(system, named_method(name, {}))
    low, high = result.pf_interval or (0, 0)
    expected = either(ndtr(-1.5) * ndtr(-1), ndtr(-2.7))
    assert result.pf == pytest.approx(expected, rel=5e-3, abs=high - low)
    assert list(result.modes) == ["pair", "pair/right", "pair/left", "alone"]
    betas = [mode["beta_form"] for mode in result.modes.values()]
    assert betas == pytest.approx([np.hypot(1.5, 1), 1, 1.5, 2.7], rel=5e-3)


@pytest.mark.parametrize(
    ("system", "pf"),
    [
        (fr.Series(a="2 - x", b="2e6 - 1e6*x"), ndtr(-2)),
        (fr.Series(a="-1 - x", b="2 - y"), either(ndtr(1), ndtr(-2))),
        (fr.Series(a="2 - x", b="50 - y"), ndtr(-2)),
        (fr.Series(a="2 - x", b="y - 500"), 1),
        (fr.Series(a="0.5 - x", b="x - 1"), 1),
        (fr.Parallel(a="-1 - x", b="-0.5 - y"), ndtr(1) * ndtr(0.5)),
        (fr.Parallel(a="4 - x", b="4.5 - y"), ndtr(-4) * ndtr(-4.5)),
        (fr.Parallel(a="2 - x", b="y - 500"), ndtr(-2)),
        (fr.Parallel(a="2 - x", b="50 - y"), 0),
        (fr.Parallel(a="2 - x", b="2 + x"), 0),
        (
            fr.Parallel(p=fr.Series(a="2 - x", b="2 + x"), q=fr.Series(c="1 - y", d="1.5 - z")),
            2 * ndtr(-2) * either(ndtr(-1), ndtr(-1.5)),
        ),
    ],
    ids=repr,
)
def test_linear_modes_against_closed_forms(system, pf):
    result = solve(system)
    assert result.pf == pytest.approx(pf, rel=2e-3, abs=0)
    assert bool(result.warnings) == (pf in (0, 1))


def test_curved_parallel_modes_are_linearised_where_they_meet():
    def density(x):
        return stats.norm.pdf(x) * max(ndtr(np.sqrt(10 * (x - 2))) - ndtr(2 - 0.1 * x**2), 0)

    result = solve(fr.Parallel(a="2 - x + 0.1*y**2", b="2 - y - 0.1*x**2"))
    # The planes at the modes' own design points would give half of it.
    assert result.pf == pytest.approx(integrate.quad(density, 2, 8)[0], rel=0.05)
    x, y = result.design_point["x"], result.design_point["y"]
    assert [2 - x + 0.1 * y**2, 2 - y - 0.1 * x**2] == pytest.approx([0, 0], abs=0.01)


def test_xias_three_mechanisms():
    known = PAPERS["xia-4"]
    mechanisms = fr.Series(
        beam="x2 + 2*x3 + x4 - 5*x7",
        sway="x1 + x2 + x4 + x5 - 5*x6",
        combined="x1 + 2*x3 + 2*x4 + x5 - 5*x6 - 5*x7",
    )
    result = fr.solve(fr.Problem(known.problem().variables, mechanisms), fr.SORM())
    assert list(result.modes) == ["sway", "combined", "beam"]
    betas = [mode["beta_form"] for mode in result.modes.values()]
    assert betas == pytest.approx([known.beta_form, *known.other_betas], rel=1e-4)
    assert result.pf == pytest.approx(known.pf, rel=0.05)
    assert {step["mode"] for step in result.iterations} == set(result.modes)


def test_a_mode_without_an_estimate_is_named_and_the_others_are_kept():
    with pytest.raises(fr.AnalysisError, match="Mode jump") as raised:
        solve(fr.Series(fine=lambda x: 3 - x, jump=lambda y, z: 1.0 if y + z < 3 else -1.0))
    assert raised.value.result.modes["fine"]["beta"] == pytest.approx(3)


def test_a_modes_doubt_is_the_systems_only_if_the_mode_matters():
    assert "Mode a: " in solve(fr.Series(a="2 - abs(x + 0.01)", b="3 - y")).warnings[0]
    assert not solve(fr.Series(a="6 - abs(x + 0.01)", b="3 - y")).warnings


def test_a_system_in_a_study_file(femrel, tmp_path):
    (tmp_path / "pair.toml").write_text(
        """
        [variables]
        x = { distribution = "normal", mean = 0, std = 1 }
        y = { distribution = "normal", mean = 0, std = 1 }

        [limit_state.parallel]
        left = "2 - x"
        right = "1 - y"
        """
    )
    assert femrel("run", "pair.toml", "--method", "hdmr", "--out", "out").status == 0
    saved = json.loads((tmp_path / "out" / "result.json").read_text())
    assert saved["pf"] == pytest.approx(ndtr(-2) * ndtr(-1), rel=2e-3)
    assert saved["modes"]["left"]["beta"] == pytest.approx(2)
