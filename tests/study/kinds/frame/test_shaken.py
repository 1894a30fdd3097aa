import numpy as np
import pytest
from pytest import approx
from scipy import signal

import femrel as fr
from femrel.evaluation.evaluator import Evaluator

COLUMN = """
[variables]
E = { distribution = "lognormal", mean = 2e11, cov = 0.1 }
pga = { distribution = "lognormal", mean = 0.3, cov = 0.4 }

[model]
kind = "frame"
nodes = { A = [0, 0], B = [0, 3] }
members.column = { nodes = "A-B", modulus = "E", area = 0.01, inertia = 1e-4 }
supports = { A = "fixed" }
masses = [{ at = "B", mass = 9000 }, { on = "column", per_length = 100 }]
damping = { ratio = 0.05, frequencies = [2.48, 2.48] }
earthquake = { horizontal = { file = "motion.csv", column = "across" }, pga = "pga" }

[model.responses]
top = { quantity = "displacement_x", at = "B" }
shear = { quantity = "reaction_x", at = "A" }
storey = { quantity = "drift", on = "column" }

[limit_state]
expression = "0.03 - storey"
"""
STIFFNESS, MASS = 3 * 2e11 * 1e-4 / 27, 9150
TIME = np.arange(1000) * 0.004
ACROSS = np.sin(np.pi * TIME / 4) ** 2 * (np.sin(13 * TIME) + 0.6 * np.sin(31 * TIME))
ACROSS /= np.abs(ACROSS).max()
UP = 0.5 * np.sin(np.pi * TIME / 4) ** 2 * np.sin(47 * TIME)
GROUND = 0.3 * 9.81 * ACROSS
BOTH = {
    "horizontal": {"file": "motion.csv", "column": "across"},
    "vertical": {"file": "motion.csv", "column": "up"},
    "pga": 0.4,
}


@pytest.fixture(autouse=True)
def record(tmp_path):
    header = "time (s),across (g),up (g)"
    rows = np.c_[TIME, ACROSS, UP]
    np.savetxt(tmp_path / "motion.csv", rows, delimiter=",", header=header, comments="")


def test_a_mass_on_a_column_is_an_oscillator(load, responses):
    omega = np.sqrt(STIFFNESS / MASS)
    exact = signal.lsim(([-1], [1, 2 * 0.05 * omega, omega**2]), GROUND, TIME)[1]
    study = load(COLUMN, {"model.loads": [{"at": "B", "force": [5000, 0]}]})
    found = responses(study)
    assert found["top"] == approx(exact + 5000 / STIFFNESS, abs=3e-3 * np.abs(exact).max())
    assert found["storey"] == approx(np.abs(found["top"]) / 3)
    fields = study.problem.model.fields(study.problem.space.means)
    assert fields["frequencies"][0] == approx(omega / (2 * np.pi))
    assert abs(fields["displacement"][1, 0]) == approx(np.abs(found["top"]).max())


def test_two_storeys_agree_with_opensees(load, responses):
    storeys = {
        "model.nodes": None,
        "model.grid": {"x": [0, 5], "y": [0, 3, 6]},
        "model.members.column.nodes": ["A0-A2-B2-B0", "A1-B1"],
        "model.supports": {"A0-B0": "fixed"},
        "model.masses": [{"at": "A1-A2-B2-B1", "mass": 5000}],
        "model.damping.frequencies": [3, 10],
        "model.earthquake": BOTH,
        "model.responses": {
            "top": {"quantity": "displacement_x", "at": "A2"},
            "storey": {"quantity": "drift", "on": "A1-A2"},
            "lift": {"quantity": "reaction_y", "at": "A0"},
        },
    }
    peaks = [np.abs(history).max() for history in responses(load(COLUMN, storeys)).values()]
    # OpenSeesPy 3.7.1, with elasticBeamColumn and Newmark's average acceleration.
    assert peaks == approx([0.03135729, 0.005623048, 95_759.62], rel=1e-4)


def test_a_rigid_frame_has_a_base_shear_of_mass_times_ground_acceleration(load, responses):
    rigid = {"variables.E.mean": 2e17, "model.damping.frequencies": [2480, 2480]}
    assert responses(load(COLUMN, rigid))["shear"] == approx(9300 * GROUND, abs=5.0)


def test_the_record_is_converted_to_the_study_units(load, responses):
    in_millimetres = {
        "model.units": {"length": "mm", "force": "N"},
        "variables.E.mean": 2e5,
        "model.nodes.B": [0, 3000],
        "model.members.column.area": 1e4,
        "model.members.column.inertia": 1e8,
        "model.masses": [{"at": "B", "mass": 9.15}],
    }
    metres = responses(load(COLUMN))["top"]
    assert responses(load(COLUMN, in_millimetres))["top"] == approx(1000 * metres, abs=1e-7)


def test_the_peak_acceleration_costs_no_solve(load, responses):
    study = load(COLUMN)
    assert Evaluator(study.problem).cheap.tolist() == [False, True]
    assert responses(study, pga=0.6)["top"] == approx(2 * responses(study)["top"])
    other = load(COLUMN, {"model.earthquake.pga": 0.1})
    assert other.problem.model.fingerprint() == study.problem.model.fingerprint()


def test_form_finds_the_lognormal_answer(load, responses):
    study = load(COLUMN, {"variables.E": 2e11})
    limit = 0.3 * 0.03 / responses(study)["storey"].max()
    sigma = np.sqrt(np.log(1.16))
    result = fr.solve(study.problem, fr.FORM())
    assert result.beta_form == approx((np.log(limit / 0.3) + sigma**2 / 2) / sigma, rel=1e-3)
    assert result.solves == 1


@pytest.mark.parametrize("margin", ["1 - drift", "1 - stress", "1 - reaction_y", "1 - reaction_x"])
def test_the_gradient_of_a_history_is_exact(gable, gradient_error, margin):
    shaken = {
        "variables.m": {"distribution": "lognormal", "mean": 4, "cov": 0.1},
        "model.masses": [{"at": "P-Q-R", "mass": "m"}, {"on": "all", "per_length": "40 * A"}],
        "model.damping": {"ratio": 0.03, "frequencies": [3, 12]},
        "model.earthquake": BOTH,
        "limit_state.expression": margin,
    }
    assert gradient_error(gable(shaken)) < 1e-4


def test_a_suite_of_records_gives_scenarios(load):
    records = [{"horizontal": {"file": "motion.csv", "column": name}} for name in ("across", "up")]
    study = load(COLUMN, {"model.earthquake": {"records": records, "pga": "pga"}})
    assert len({model.fingerprint() for _, model in study.problem.model.scenarios.values()}) == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.masses": None}, "model.masses: the earthquake has no mass to move"),
        ({"model.masses": [{"at": "A", "mass": 5}]}, "add one at a free node"),
        ({"model.masses": [{"at": "B", "mass": -5}]}, r"masses\[0\].mass should be positive"),
        ({"model.masses": [{"on": "column", "mass": 5}]}, "or per_length on members"),
        ({"model.damping": None}, r"ratio = 0.05, frequencies = \[2.48, 43\]"),
    ],
)
def test_bad_input(load, changes, message):
    with pytest.raises(fr.InputError, match=message):
        load(COLUMN, changes)


def test_damping_that_is_fitted_far_from_the_first_mode_is_doubted(load):
    assert not fr.solve(load(COLUMN).problem, fr.FORM()).warnings
    study = load(COLUMN, {"model.damping.frequencies": [20, 60]})
    assert "first mode, at 2.48 Hz" in fr.solve(study.problem, fr.FORM()).warnings[0]


def test_a_member_that_would_vibrate_between_its_nodes_is_doubted(load):
    def doubts(changes):
        spread = {"model.masses": [{"on": "column", "per_length": 6000}]}
        warnings = load(COLUMN, spread | changes).problem.caveats.warnings
        return [text for text in warnings if "between its nodes" in text]

    assert "A-B can vibrate between its nodes at about 10 Hz" in doubts({})[0]
    assert not doubts({"model.nodes.M": [0, 1.5]})
    lying = {"model.nodes.B": [3, 0]}
    assert not doubts(lying)
    assert doubts(lying | {"model.earthquake": BOTH})


def test_the_drawn_instant_is_the_peak_of_the_limit_states_response(load, responses):
    lifted = {
        "model.earthquake": BOTH,
        "model.responses.top.quantity": "displacement_y",
    }
    study = load(COLUMN, lifted)
    fields = study.problem.model.fields(study.problem.space.means)
    assert abs(fields["displacement"][1, 0]) == approx(3 * responses(study)["storey"].max())


def test_a_coarse_time_step_is_doubted(load):
    def doubts(changes):
        problem = load(COLUMN, changes).problem
        return problem.model.doubts(problem.space.means)

    assert not doubts({})
    assert "Set model.earthquake.dt = 0.01." in doubts({"model.earthquake.dt": 0.04})[0]


def test_a_strength_for_each_member_meets_its_own_history(load, responses):
    limits = {
        "variables.R": {"distribution": "normal", "mean": 1, "std": 1, "per_element": "column"},
        "model.nodes.M": [0, 1],
        "limit_state.expression": "R - storey",
    }
    study = load(COLUMN, limits)
    g, peaks = Evaluator(study.problem), responses(study)["storey"].max(axis=1)
    assert g.values([2e11, 0.3, 0.0, 0.5])[0] == approx(-peaks[0])
    assert g.values([2e11, 0.3, 0.5, 0.0])[0] == approx(-peaks[1])
