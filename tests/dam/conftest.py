import json

import numpy as np
import pytest

import femrel as fr
from femrel.dam.parameters import batch_of


class Dam:
    """A study's model, at the means unless told otherwise."""

    def __init__(self, study):
        self.study, self.problem = study, study.problem
        self.model, self.means = study.problem.model, study.problem.space.means

    def __call__(self, *names, mode=None, **values):
        x = self.means | {name: np.asarray(value, float) for name, value in values.items()}
        outputs = self.model.solve({name: x[name] for name in self.model.reads})
        responses = self.model.respond(batch_of(outputs), batch_of(x), names, mode)
        found = [responses[name][0] for name in names]
        return found if len(names) > 1 else found[0]


@pytest.fixture(scope="session")
def shipped():
    """The shipped dam, with other values at some keys of its model."""

    def load(expression="sliding_factor - 1", variables=(), **keys):
        overrides = {f"model.{key.replace('__', '.')}": value for key, value in keys.items()}
        overrides |= {f"variables.{name}": value for name, value in dict(variables).items()}
        if keys.get("rock", True) is None:
            overrides["variables.E_rock"] = None
        return Dam(fr.load("dam", overrides | {"limit_state.expression": expression}))

    return load


@pytest.fixture(scope="session")
def dam(tmp_path_factory):
    """A coarsely meshed dam that has only the keys given, beside its concrete and contact."""

    def load(outline, expression="sliding_factor - 1", variables=(), **keys):
        model = {
            "kind": "gravity-dam",
            "concrete": {"modulus": 30e9, "poisson": 0.2, "density": 2400},
            "contact": {"friction": 0.7, "cohesion": 2e5},
            **({"outline": outline, "refinement": 0.25} if outline else {}),
            **keys,
        }
        spare = {"spare": {"distribution": "normal", "mean": 0, "std": 1}}
        tables = {"variables": dict(variables) or spare, "model": model}
        tables |= {"limit_state": {"expression": expression}, "method": {"name": "form"}}
        path = tmp_path_factory.mktemp("dam") / "study.toml"
        inline = {key: json.dumps(table, separators=(", ", " = ")) for key, table in tables.items()}
        path.write_text("".join(f"{key} = {table}\n" for key, table in inline.items()))
        return Dam(fr.load(path))

    return load


@pytest.fixture
def record(tmp_path):
    """The keys that shake a dam with accelerations in m/s2."""

    def keys(horizontal, vertical=None, dt=0.01, ratio=0.05):
        earthquake = {}
        for name, samples in (("horizontal", horizontal), ("vertical", vertical)):
            if samples is not None:
                np.savetxt(tmp_path / f"{name}.txt", samples)
                earthquake[name] = {
                    "file": str(tmp_path / f"{name}.txt"),
                    "units": "m/s2",
                    "dt": dt,
                }
        return {"earthquake": earthquake, "damping": {"ratio": ratio, "frequencies": [2, 10]}}

    return keys


@pytest.fixture
def short_quake(record):
    """Three seconds of strong random shaking in both directions."""
    noise = np.random.default_rng(3).normal(size=(2, 304))
    smooth = [np.convolve(row, np.hanning(5), "valid") * np.hanning(300) for row in noise]
    return record(2.0 * smooth[0], 1.2 * smooth[1])
