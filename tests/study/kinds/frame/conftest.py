import numpy as np
import pytest

import femrel as fr
from femrel.evaluation.evaluator import Evaluator

# A pitched frame with a hinge, a brace, and every kind of load and of random quantity.
GABLE = """
[variables]
E = { distribution = "lognormal", mean = 2e8, cov = 0.1 }
A = { distribution = "lognormal", mean = 8e-3, cov = 0.1, per_element = "all" }
I = { distribution = "lognormal", mean = 2e-4, cov = 0.1 }
W = { distribution = "lognormal", mean = 1e-3, cov = 0.1 }
H = { distribution = "gumbel", mean = 40, cov = 0.2 }
q = { distribution = "normal", mean = 12, cov = 0.2, per_element = "rafters" }
rise = { distribution = "normal", mean = 2, std = 0.1 }

[model]
kind = "frame"
units = { length = "m", force = "kN" }
nodes = { P = [0, 0], Q = [0, 4], R = [5, "4 + rise"], S = [9, 4], T = [10, 0] }
supports = { P = "fixed", T = "pinned" }
loads = [
    { at = "Q", force = ["H", -5], moment = "H / 4" },
    { at = "P", force = [3, -7] },
    { on = "rafters", per_length = [1, "-q"] },
    { on = "P-Q", normal = "-H / 10" },
    { on = "brace", per_length = [0, -0.6] },
]

[model.members.columns]
nodes = ["P-Q", "T-S"]
modulus = "E"
area = "A"
inertia = ["I", "2 * I"]
section_modulus = "W"

[model.members.rafters]
nodes = "Q-R-S"
modulus = "E"
area = "A"
inertia = 3e-4
section_modulus = 1.5e-3
hinges = "S"

[model.members.brace]
nodes = "P-S"
bar = true
modulus = 2e8
area = "A / 20"

[limit_state]
expression = "1 - displacement_x"

[method]
name = "form"
"""


@pytest.fixture
def load(tmp_path):
    """Loads a study from its text, with some values replaced by dotted key."""

    def loaded(text, overrides=None):
        (tmp_path / "study.toml").write_text(text)
        return fr.load(tmp_path, {"method": {"name": "form"}, **(overrides or {})})

    return loaded


@pytest.fixture
def gable(load):
    return lambda overrides=None: load(GABLE, overrides)


@pytest.fixture
def responses():
    """A study's responses at the means, or with some variables changed."""

    def at(study, **changed):
        model, x = study.problem.model, study.problem.space.means | changed
        outputs = model.solve({name: x[name] for name in model.reads})
        batched = ({k: np.asarray(v)[None] for k, v in given.items()} for given in (outputs, x))
        return {name: value[0] for name, value in model.respond(*batched, model.responses).items()}

    return at


@pytest.fixture
def gradient_error():
    """How far the exact gradient is from central differences, as a share of its size."""

    def error(study, mode=None, step=1e-4):
        g = Evaluator(study.problem)
        g = g if mode is None else g.mode(mode)
        u = 0.5 * np.random.default_rng(1).standard_normal(g.space.dim)
        exact = g.standard_gradients(u)[1][0]
        moves = step * np.eye(len(u))
        differences = (g.standard_values(u + moves) - g.standard_values(u - moves)) / (2 * step)
        return np.abs(exact - differences).max() / np.abs(differences).max()

    return error


@pytest.fixture
def samples():
    """Random points for a study's solve, by name."""

    def draw(study, count):
        space = study.problem.space
        x = space.named(space.draw(np.random.default_rng(0), count))
        return {name: x[name] for name in study.problem.model.reads}

    return draw
