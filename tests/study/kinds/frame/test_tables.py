import numpy as np
import pytest
from pytest import approx

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.study.kinds.frame.naming import grid_line


def shipped(name, changes):
    return fr.load(name, {"method": {"name": "form"}, **changes})


def members(study):
    skeleton = study.problem.model.structure.skeleton
    return [skeleton.member_name(member) for member in range(len(skeleton.ends))]


def test_a_run_is_joined_to_the_nodes_that_it_passes():
    rounded = {"model.nodes.M": [1.333, 1.3334], "model.members.beam.nodes": ["C - B", "C-A"]}
    assert members(shipped("portal-frame", rounded)) == ["A-B", "D-C", "C-B", "C-M", "M-A"]


def test_grid_nodes_that_nothing_reaches_are_left_out():
    setback = {
        "model.members.columns.nodes": ["A0-A6", "B0-B6", "C0-C1"],
        "model.members.beams.nodes": ["A1-C1", "A6-B6"],
        "model.responses.sway.at": "B6",
    }
    assert len(shipped("frame-6-storey", setback).problem.model.structure.skeleton.nodes) == 16
    assert [grid_line(number) for number in (0, 25, 26, 702)] == ["A", "Z", "AA", "AAA"]


def test_words_may_have_capitals(responses):
    typed = {
        "model.supports": {"A": "Fixed", "D": ["X", "y", "Rotation"]},
        "model.units": {"length": "M", "force": "KN"},
        "model.responses.sway.quantity": "Displacement X",
    }
    assert responses(shipped("portal-frame", typed))["sway"] == approx(0.004297908)


def test_a_modulus_in_other_units_is_doubted():
    study = shipped("frame-6-storey", {"variables.E.mean": 310, "variables.E.std": 31})
    assert "columns.modulus is 310 N/m2" in study.problem.caveats.warnings[0]


def test_a_stiff_link_beside_a_slender_member_is_no_mechanism(responses):
    rigid = {"model.members.beam.inertia": 1e6, "model.members.columns.area": 1e6}
    sway = responses(shipped("portal-frame", rigid | {"model.members.beam.area": 1e6}))["sway"]
    assert sway == approx(20 * 4**3 / (24 * 2e6 * 0.0833 * 0.36**2), rel=1e-5)


TRUSS, FRAME = "truss-23", "portal-frame"
LOAD = "model.loads"
SWAY = "model.responses.sway"


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        (TRUSS, {"model.supports": None}, r"model.supports: node \w+ is free to move"),
        (TRUSS, {"model.supports.B6": None}, "node B6 is free to move in y"),
        (TRUSS, {"model.supports.B0": "roller"}, "is free to move in x"),
        (TRUSS, {"model.members.chords.nodes": ["B0-B6", "T1-T3", "T4-T6"]}, "B3 is free to move"),
        (TRUSS, {"model.nodes.M": [100, 0]}, "node M is free to move in y"),
        (TRUSS, {"model.nodes.M": [100, 100]}, "node M is free to move"),
        (TRUSS, {"model.nodes.M": [100, 50]}, "node M is free to move, since no member reaches"),
        (FRAME, {"model.hinges": "A-B-C-D"}, "node B is free to move in x.*remove a hinge"),
        (FRAME, {"model.nodes.E": [4, 4]}, "C and E are at the same point"),
        (FRAME, {"model.nodes.E-1": [5, 4]}, "a node's name has only letters"),
        (FRAME, {"model.nodes.C": [4, 4, 0]}, "model.nodes.C should have at most 2"),
        (FRAME, {"model.nodes.C": [4, "h"]}, r"model.nodes.C\[1\]: there is no variable 'h'"),
        (FRAME, {"model.nodes": None}, "two nodes or more"),
        (FRAME, {"model.members": {}}, "model.members should have at least 1"),
        (FRAME, {"model.members.beam.nodes": "B-c"}, "no node 'c'; did you mean 'C'"),
        (FRAME, {"model.members.beam.nodes": ["B", "C"]}, "join two or more with dashes"),
        (FRAME, {"model.members.beam.nodes": [["B", "C"]]}, 'a run of nodes such as "A-B-C"'),
        (FRAME, {"model.members.beam.nodes": "B-B"}, "joins a node to itself"),
        (FRAME, {"model.members.beam.nodes": "B-C-D"}, "C-D is already in the group columns"),
        (FRAME, {"model.members.beam.inertia": None}, "members.beam: inertia is missing"),
        (FRAME, {"model.members.beam.bar": True}, "a bar does not bend"),
        (FRAME, {"model.members.beam.area": 0}, "beam.area should be positive"),
        (FRAME, {"model.members.beam.area": True}, "beam.area: True should be a finite number"),
        (FRAME, {"model.members.beam.area": [1, 2]}, "lists 2 values for 1 member"),
        (FRAME, {"model.members.columns.area": [1, False]}, r"area\[1\]: False should be"),
        (FRAME, {"model.members.beam.hinges": "A"}, "no member of beam ends at A"),
        (TRUSS, {"model.members.chords.inertia": 1}, "unknown key 'inertia'"),
        (FRAME, {"model.supports.A": "clamped"}, 'should be "fixed", "pinned", "roller"'),
        (FRAME, {"model.supports.Z": "fixed"}, "no node 'Z'; the choices are A, B, C, D"),
        (FRAME, {"model.units.length": "yd"}, "'yd' is not a known unit"),
        (FRAME, {"variables.A1.per_element": "column"}, "did you mean 'columns'"),
        (FRAME, {"variables.A1.per_element": "beam"}, "where 'A1' has no value"),
        (FRAME, {LOAD: None}, "model.loads is missing"),
        (FRAME, {LOAD: [{"force": [1, 0]}]}, "give either at"),
        (FRAME, {LOAD: [{"on": "beam", "force": [1, 0]}]}, "one on members has per_length"),
        (FRAME, {LOAD: [{"on": "beams", "normal": 1}]}, "did you mean 'beam'.*all, columns, beam"),
        (FRAME, {LOAD: [{"on": "A-C", "normal": 1}]}, "no member joins A and C"),
        (TRUSS, {LOAD: [{"at": "T1", "moment": 1}]}, "node T1 is free to turn"),
        (FRAME, {f"{SWAY}.quantity": "displacment_x"}, "did you mean 'displacement_x'"),
        (FRAME, {f"{SWAY}.quantity": "reaction_x"}, "C has no reaction_x.*choices are A, D"),
        (FRAME, {f"{SWAY}.quantity": "drift"}, "name them with on, not at"),
        (FRAME, {f"{SWAY}.quantity": "stress"}, "columns.section_modulus is missing"),
        (FRAME, {f"{SWAY}.on": "beam"}, "name them with at, not on"),
        (FRAME, {SWAY: {"quantity": "shear_force", "on": "beam", "at": "A"}}, "ends at A"),
        (FRAME, {"model.responses.P": {"quantity": "drift"}}, "is not a variable's"),
        (FRAME, {"limit_state.expression": "0.01 - swya"}, "did you mean 'sway'"),
        (TRUSS, {"limit_state.expression": "1 - bending_moment"}, "bars have no bending_moment"),
        (TRUSS, {"limit_state.expression": "1 - rotation"}, "no node has a rotation"),
        ("frame-6-storey", {"model.grid.x": [5, 5, 5]}, "coordinates that rise"),
        ("frame-6-storey", {"model.nodes.A1": [1, 1]}, "the grid has a node of that name"),
    ],
)
def test_bad_input(name, changes, message):
    with pytest.raises(fr.InputError, match=message):
        shipped(name, changes)


@pytest.mark.parametrize(("area", "doubted"), [(1e4, False), (1e8, False), (3e12, True)])
def test_round_off_from_a_rigid_member_is_doubted(area, doubted):
    problem = shipped("portal-frame", {"model.members.beam.area": area}).problem
    doubts = problem.model.doubts(problem.space.means)
    assert any("Round-off spoils" in text for text in doubts) == doubted


def test_a_response_pairs_with_a_variable_of_the_same_members(responses):
    def margins(margin, on):
        changes = {
            "variables.A": {"distribution": "lognormal", "mean": 9, "std": 1, "per_element": "all"},
            "model.members.chords.area": "A",
            "model.members.diagonals.area": "A",
            "model.responses.N": {"quantity": "axial_force", "on": on},
            "limit_state.expression": margin,
        }
        g = Evaluator(shipped("truss-23", changes).problem)
        return g.values(g.space.draw(np.random.default_rng(0), 5))

    by_stress = margins("2000 - axial_stress", "all")
    assert margins("2000 - N / A", ["diagonals", "chords"]) == approx(by_stress)


def test_a_variable_of_other_members_is_doubted():
    changes = {
        "variables.R": {"distribution": "normal", "mean": 9, "std": 1, "per_element": "beams"},
        "model.responses.M": {"quantity": "bending_moment", "on": ["A0-A6", "B0-B6"]},
        "limit_state.expression": "R - M",
    }
    assert (
        "not on the same members" in shipped("frame-6-storey", changes).problem.caveats.warnings[0]
    )
