"""What a dam says about the trust that its own answers deserve."""

import re

import numpy as np
import pytest

import femrel as fr

LOW = [[0, 0], [20, 0], [2.5, 22], [2.5, 25], [0, 25]]
WALL = [[0, 0], [16, 0], [16, 40], [0, 40]]
FRICTION = {"friction": {"distribution": "lognormal", "mean": 0.7, "cov": 0.15}}


def test_a_step_that_hides_a_resonance_is_doubted_until_it_is_short_enough(dam, record):
    first = dam(LOW).model.fields({})["frequencies"][0]
    keys = record(np.sin(2 * np.pi * first * 0.005 * np.arange(300)), dt=0.005)

    def at(dt):
        return dam(LOW, **keys | {"earthquake": keys["earthquake"] | {"dt": dt}})

    (doubt,) = at(0.005).model.doubts({})
    before, after = map(float, re.search(r"from (\S+) to (\S+)\. ", doubt).groups())
    assert "model.earthquake.dt = 0.00125" in doubt
    assert before == pytest.approx(at(0.005)("sliding_factor").min(), rel=5e-3)
    assert after == pytest.approx(at(0.00125)("sliding_factor").min(), rel=5e-3)
    assert at(0.00125).model.doubts({}) == []


def test_the_shipped_dams_step_is_short_enough(shipped):
    chen = shipped(refinement=0.3)
    assert chen.model.doubts(chen.means) == []


@pytest.mark.parametrize(("rest", "doubted"), [(0, True), (400, False)])
def test_a_block_that_outlasts_the_record(dam, record, rest, doubted):
    pulse = np.append(9 * np.sin(np.linspace(0, 2, 200)), np.zeros(rest))
    stiff = {"modulus": 3e15, "poisson": 0.2, "density": 2400}
    keys = {"concrete": stiff, "contact": {"friction": 0.5}, **record(pulse)}
    said = dam(WALL, "1 - sliding_displacement", **keys).model.doubts({})
    assert ["still sliding" in doubt for doubt in said] == [True] * doubted


@pytest.mark.parametrize(
    ("level", "expression", "doubted"),
    [
        (40, "sliding_factor - 1", True),
        (30, "sliding_factor - 1", False),
        (40, "min(sliding_factor, overturning_factor) - 1", False),
    ],
)
def test_a_dam_that_tips_over_unseen(dam, level, expression, doubted):
    said = dam(WALL, expression, water={"upstream": level}).model.doubts({})
    assert ["tip over on 'base'" in doubt for doubt in said] == [True] * doubted


@pytest.mark.parametrize(("level", "doubted"), [(25, False), (27, True)])
def test_a_flood_over_the_crest(dam, level, doubted):
    flood = {"level": {"distribution": "gumbel", "mean": 22, "std": 1}}
    said = dam(LOW, variables=flood, water={"upstream": "level"}).model.doubts({"level": level})
    assert ["2 m above the crest" in doubt for doubt in said] == [True] * doubted


def test_a_doubt_reaches_the_result(dam):
    contact = {"friction": "friction", "cohesion": 2e5}
    wall = dam(WALL, variables=FRICTION, contact=contact, water={"upstream": 40})
    assert any("tip over" in warning for warning in fr.solve(wall.problem, fr.FORM()).warnings)
