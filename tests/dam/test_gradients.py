"""Exact gradients against central differences of the limit state."""

import numpy as np
import pytest

from femrel.evaluation.evaluator import Evaluator

KOYNA = [[0, 0], [70, 0], [19.25, 66.5], [14.8, 103], [0, 103]]


def lognormal(mean, cov=0.1, **more):
    return {"distribution": "lognormal", "mean": mean, "cov": cov, **more}


VARIABLES = {
    "E": lognormal(30e9, per_element="dam"),
    "soft": lognormal(0.6),
    "friction": lognormal(0.45),
    "cohesion": lognormal(3e5),
    "ratio": lognormal(0.3),
    "pull": lognormal(2e6),
    "tailwater": lognormal(12),
    "peak": lognormal(0.25),
}
KEYS = {
    "concrete": {"modulus": "E", "poisson": 0.2, "density": 2600},
    "rock": {"modulus": "soft * 30e9", "poisson": 0.25, "extent": 100},
    "water": {"upstream": 90, "downstream": "tailwater"},
    "drains": {"distance": 8, "head_ratio": "ratio"},
    "contact": {"friction": "friction", "cohesion": "cohesion"},
    "anchors": [{"head": [4, 103], "force": "pull", "angle": 5}],
    "joints": [{"level": 71.3, "friction": "friction", "cohesion": "cohesion / 3"}],
}


def assert_gradient(evaluator, tolerance=2e-3):
    """Along a random direction within each variable, so that none hides behind a larger one."""
    space, rng = evaluator.space, np.random.default_rng(1)
    u = 0.5 * rng.normal(size=space.dim)
    _, (gradient,) = evaluator.standard_gradients(u)
    assert np.any(gradient)
    for name in space.variables:
        entries = space.entries([name])
        direction = entries * rng.normal(size=space.dim)
        ahead, behind = evaluator.standard_values([u + 1e-4 * direction, u - 1e-4 * direction])
        size = np.linalg.norm(gradient[entries]) * np.abs(direction).max()
        slack = tolerance * size + 1e-7 * np.linalg.norm(gradient)
        assert gradient @ direction == pytest.approx((ahead - behind) / 2e-4, abs=slack), name


@pytest.mark.parametrize("cracking", [False, True])
@pytest.mark.parametrize(
    "expression",
    [
        "sliding_factor - 1",
        "local_sliding_factor - 1",
        "0.1 - sliding_displacement",
        "overturning_factor - 10 * crest_displacement",
        "mean(resultant_position) + mean(heel_stress) / 1e6",
        "2e7 - toe_stress",
    ],
)
def test_each_response_on_each_plane(dam, short_quake, expression, cracking):
    short_quake["earthquake"]["pga"] = "peak"
    koyna = dam(KOYNA, expression, VARIABLES, cracking=cracking, **KEYS, **short_quake)
    evaluator = Evaluator(koyna.problem)
    for mode in evaluator.modes:
        assert_gradient(evaluator.mode(mode))


@pytest.mark.parametrize("expression", ["0.1 - crest_displacement", "local_sliding_factor - 1"])
def test_a_static_dam(dam, expression):
    quake = {"horizontal": "peak / 2", "vertical": "peak / 3"}
    koyna = dam(KOYNA, expression, VARIABLES, pseudo_static=quake, **KEYS)
    assert koyna.model.reads == ("E", "soft", "tailwater")
    assert_gradient(Evaluator(koyna.problem))


def test_a_static_dam_without_a_solve(dam):
    variables = VARIABLES | {"level": lognormal(85, 0.03)}
    keys = KEYS | {"water": {"upstream": "level"}, "pseudo_static": {"horizontal": "peak / 3"}}
    assert_gradient(Evaluator(dam(KOYNA, variables=variables, cracking=True, **keys).problem))


@pytest.mark.parametrize("integrator", ["ritz", "newmark"])
def test_heavy_rock_a_correlated_field_and_a_random_reservoir(dam, short_quake, integrator):
    variables = VARIABLES | {
        "E": lognormal(30e9, per_element="dam", correlation_length=30),
        "level": lognormal(88, 0.03),
        "rho": lognormal(2600, 0.03),
        "zeta": lognormal(0.05),
    }
    keys = KEYS | short_quake | {
        "concrete": {"modulus": "E", "poisson": 0.2, "density": "rho"},
        "rock": KEYS["rock"] | {"density": 2700},
        "water": {"upstream": "level"},
        "damping": {"ratio": "zeta", "frequencies": [2, 10]},
    }  # fmt: skip
    koyna = dam(KOYNA, variables=variables, integrator=integrator, **keys)
    assert koyna.model.reads == ("E", "level", "rho", "soft", "zeta")
    assert koyna.model.differentiable == ("E", "soft")
    assert_gradient(Evaluator(koyna.problem))


def test_all_the_moduli_of_the_shipped_dam(shipped):
    evaluator = Evaluator(shipped().problem)
    evaluator.standard_gradients(np.zeros(evaluator.space.dim))
    assert evaluator.solves == 1
    assert_gradient(evaluator, tolerance=5e-4)
