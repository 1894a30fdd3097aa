import pickle

import numpy as np
import pytest

from femrel.fem import factorisation
from tests.fem.solid.grids import rectangle
from tests.study.kinds.solid.building import (
    BEAM,
    PEAKS,
    SHAKEN,
    G,
    build,
    dam,
)


def test_the_factor_is_kept_while_only_loads_change(tmp_path, monkeypatch):
    model, _, x = dam(tmp_path)
    first, made = model.solve(x), []
    original = factorisation.splu
    monkeypatch.setattr(factorisation, "splu", lambda *a, **k: made.append(1) or original(*a, **k))
    loaded = model.solve(x | {"p": 3e5, "level": 31.0, "w": 1e4})
    assert not made and loaded["crest"] != first["crest"]
    model.solve(x | {"nu": 0.21})
    assert len(made) == 1
    again = pickle.loads(pickle.dumps(model)).solve(x)
    assert all(np.array_equal(again[name], first[name]) for name in first)


def test_the_fingerprint_follows_what_the_solve_depends_on(tmp_path):
    def fingerprint(tail="", **changes):
        return dam(tmp_path, tail, **changes)[0].fingerprint()

    stronger = SHAKEN.replace("0.2", "0.3")
    assert fingerprint(SHAKEN) == fingerprint(stronger)
    tails = ["", PEAKS, SHAKEN, SHAKEN.replace("0.05", "0.07"), PEAKS + SHAKEN, PEAKS + stronger]
    assert len({fingerprint(tail) for tail in tails}) == len(tails)
    plain = [
        build(tmp_path, rectangle("quad", 4, 2, 4, h), BEAM)[0].fingerprint() for h in (1, 1, 2)
    ]
    assert plain[0] == plain[1] != plain[2]


def test_what_a_report_is_given(tmp_path):
    model, _, x = dam(tmp_path, SHAKEN, "true")
    drawing, fields, description = model.drawing(x), model.fields(x), model.describe(x)
    assert drawing.forces == pytest.approx(np.array([[5, 50, 1e6, -1e6]]))
    assert drawing.supports.shape == (9, 5) and set(drawing.regions) == {"dam", "rock"}
    on_crest = drawing.tractions[drawing.tractions[:, 1] == 60]
    assert on_crest[:, 2:] == pytest.approx(np.tile([0, -2e5], (4, 1)))
    assert drawing.lines["water level 47"] == pytest.approx(np.array([[0, 47], [-15, 47]]))
    assert fields["displacement"].shape == drawing.points.shape
    assert fields["von_mises"].shape == (36,)
    assert fields["frequencies"][1] == pytest.approx(model.solve(x)["f2"])
    assert "These materials have no mass: rock." in description.assumptions
    assert description.units["shear"] == "N"
    assert np.abs(description.ground_motion["horizontal"]).max() == pytest.approx(0.2 * G)
