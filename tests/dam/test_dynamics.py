"""Dams in earthquakes, against independent models and published figures."""

import pickle
from pathlib import Path

import numpy as np
import pytest

from femrel.dam.parameters import batch_of
from femrel.fem.assembly import ElementSum
from femrel.fem.dynamics import Excitation, LinearSystem, newmark
from femrel.fem.solid.elements import Elements

KOYNA = [[0, 0], [70, 0], [19.25, 66.5], [14.8, 103], [0, 103]]
KOYNA_CONCRETE = {"modulus": 31027e6, "poisson": 0.15, "density": 2643}
ROCK = {"modulus": 20e9, "poisson": 0.25, "extent": 100}
FORCES = "normal_force", "shear_force"


@pytest.fixture(scope="module")
def chen(shipped):
    return shipped()


def test_the_shipped_dam_agrees_with_an_independent_model(chen):
    _, *reference = np.loadtxt(
        Path(__file__).with_name("base_forces.csv"), delimiter=",", skiprows=1
    ).T
    *forces, factor = chen(*FORCES, "sliding_factor")

    for found, exact in zip(forces, reference, strict=True):
        assert found / 1e6 == pytest.approx(exact, abs=2e-4 * exact.max())
    assert (factor[0], factor.min()) == pytest.approx((2.5172, 1.1254), abs=1e-4)
    assert chen.model.time[factor.argmin()] == pytest.approx(5.16)
    frequencies = chen.model.fields(chen.means)["frequencies"]
    assert frequencies == pytest.approx([2.1729, 4.3253, 5.3321, 7.4483], rel=1e-4)


def test_strengths_drains_and_the_peak_stay_out_of_the_solve(chen, shipped):
    gentler = shipped(earthquake__pga=0.2, contact__cohesion=0, drains__distance=20)
    outputs = batch_of(chen.model.solve(chen.means))
    least = shipped(earthquake__pga=0.1).model.least(
        outputs, batch_of(chen.means), "sliding_factor"
    )

    assert chen.model.reads == chen.model.differentiable == ("E_concrete", "E_rock")
    assert gentler.model.fingerprint() == chen.model.fingerprint()
    assert least == pytest.approx([1.9273], abs=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        {"water__upstream": 150},
        {"water__density": 1025},
        {"concrete__density": 2400},
        {"rock__density": 2700},
        {"rock__poisson": 0.3},
        {"rock__depth": 100},
        {"damping__ratio": 0.05},
        {"damping__frequencies": [2, 8]},
        {"plane": "stress"},
        {"integrator": "newmark"},
        {"earthquake__vertical": None},
        {"joints": [{"level": 80, "friction": 1}]},
        {"expression": "0.1 - crest_displacement"},
    ],
    ids=str,
)
def test_whatever_changes_the_solve_changes_the_fingerprint(chen, shipped, change):
    assert shipped(**change).model.fingerprint() != chen.model.fingerprint()


@pytest.mark.parametrize(
    ("plane", "frequencies"),
    [
        ("strain", [3.0437, 8.0986, 10.9768, 15.9865]),
        ("stress", [3.0104, 8.0308, 10.8542, 15.8803]),
    ],
)
def test_koyna_frequencies(dam, plane, frequencies):
    koyna = dam(KOYNA, concrete=KOYNA_CONCRETE, plane=plane, refinement=1)
    assert koyna.model.fields({})["frequencies"] == pytest.approx(frequencies, rel=5e-4)


def test_a_very_stiff_dam_moves_with_the_ground_and_takes_westergaards_water_along(dam, record):
    ground = np.sin(np.linspace(0, np.pi, 200)) ** 2
    stiff = dam(
        [[0, 0], [30, 0], [30, 40], [0, 40]],
        concrete={"modulus": 3e15, "poisson": 0.2, "density": 2400},
        water={"upstream": 37.3},
        contact={"friction": 0.7, "uplift": 0},
        joints=[{"level": 11.1, "friction": 1, "uplift": 0, "name": "joint"}],
        **record(2 * ground, ground),
    )
    for mode, level in (("base", 0), ("joint", 11.1)):
        normal, shear, position = stiff(*FORCES, "resultant_position", mode=mode)
        mass, depth = 2400 * 30 * (40 - level), 37.3 - level
        water, thrust = 7 / 12 * 1000 * np.sqrt(37.3 * depth**3), 9810 * depth**2 / 2
        tipping = thrust * depth / 3 - 2 * ground * (mass * (40 - level) / 2 + water * 0.4 * depth)
        assert normal == pytest.approx(mass * (9.81 + ground), rel=1e-5)
        assert shear == pytest.approx(thrust - 2 * ground * (mass + water), abs=1e-5 * mass)
        assert position == pytest.approx(0.5 + tipping / normal / 30, rel=1e-5)


@pytest.mark.parametrize("rock", [ROCK, ROCK | {"density": 2700}])
@pytest.mark.parametrize(("mode", "level"), [("base", 0), ("neck", 66.5)])
def test_a_planes_forces_are_those_that_the_elements_below_it_feel(
    dam, short_quake, rock, mode, level
):
    joints = [{"level": 66.5, "friction": 1, "name": "neck"}]
    koyna = dam(KOYNA, concrete=KOYNA_CONCRETE, rock=rock, joints=joints, **short_quake)
    structure, shaking, pga = koyna.model.structure, koyna.model.shaking, koyna.model.pga.mean
    mesh, inertia = structure.section.mesh, structure.inertia({})
    stiffness, factor = structure.stiffness({})
    damping = shaking.damping({})
    system = LinearSystem(stiffness, inertia.matrix, damping, factor)
    ground = pga * shaking.motion.acceleration
    states = list(newmark.states(system, Excitation(inertia.patterns, ground, shaking.motion.dt)))

    # Elastic, damping and inertia forces of the cells beneath, at the nodes on the plane.
    below, elements = mesh.centroids[:, 1] < level, Elements(mesh)
    modulus, poisson, density = (
        structure.materials.by_cell(name, {}) for name in ("modulus", "poisson", "density")
    )
    k_below = ElementSum(elements.stiffness(poisson, "strain"), elements.size)(modulus * below)
    m_below = ElementSum(elements.mass(), elements.size)(density * below)
    u, a, inertial = np.zeros((3, elements.size, len(states)))
    for whole, name in ((u, "displacement"), (a, "acceleration"), (inertial, "inertia")):
        whole[structure.free] = np.column_stack([state[name] for state in states])
    velocity = (inertial - a) / damping.mass
    absolute = inertial + np.tile(ground, (len(mesh.points), 1))
    nodal = k_below @ (u + damping.stiffness * velocity) + m_below @ absolute
    body = koyna.model.structure.planes[koyna.model.modes.index(mode)].cut.body
    x, y = (mesh.points - body.heel).T
    on_plane = np.isclose(y, 0) & (x > -1e-6) & (x < body.width + 1e-6)
    fx, fy = nodal[0::2][on_plane], nodal[1::2][on_plane]

    normal, shear, toe = koyna(*FORCES, "toe_stress", mode=mode)
    weight = 2643 * 9.81 * body.area
    moment = weight * (body.centroid - body.heel)[0] - x[on_plane] @ fy
    assert shear == pytest.approx(fx.sum(axis=0), abs=3e-4 * abs(shear).max())
    assert normal == pytest.approx(weight - fy.sum(axis=0), abs=3e-4 * np.ptp(normal))
    straight = (6 * moment / body.width - 2 * normal) / body.width
    assert toe == pytest.approx(straight, abs=3e-4 * np.ptp(toe))


def assert_fast_path_agrees(load):
    fast, direct = (load(integrator=name).model for name in ("ritz", "newmark"))
    means = load().means
    exact = direct.solve(means)
    for name, values in fast.solve(means).items():
        peaks = np.abs(exact[name]).max(axis=-1 if "forces" in name else None, keepdims=True)
        assert np.all(np.abs(values - exact[name]) <= 1e-3 * peaks), name


@pytest.mark.parametrize("rock", [None, ROCK, ROCK | {"density": 2700}])
def test_the_fast_path_agrees_with_direct_integration(dam, short_quake, rock):
    keys = short_quake | {"water": {"upstream": 91.75}, "joints": [{"level": 80, "friction": 1}]}
    keys |= {"rock": rock} if rock else {}
    everything = "local_sliding_factor - crest_displacement"
    assert_fast_path_agrees(lambda **more: dam(KOYNA, everything, **keys, **more))


@pytest.mark.slow
@pytest.mark.parametrize(
    "files",
    [
        ("RSN6_IMPVALL.I_I-ELC180.AT2", "RSN6_IMPVALL.I_I-ELC-UP.AT2"),
        ("RSN77_SFERN_PUL164.AT2", "RSN77_SFERN_PULDWN.AT2"),
        ("NIS090.AT2",),
    ],
    ids=lambda files: files[0],
)
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"outline": KOYNA, "water__upstream": 91.75, "damping__ratio": 0.02, "rock__density": 2700},
    ],
    ids=["shipped", "koyna"],
)
def test_the_fast_path_on_real_records(shipped, real_data, files, keys):
    paths = (str(real_data / "records" / name) for name in files)
    earthquake = dict(zip(("horizontal", "vertical"), paths, strict=False))
    assert_fast_path_agrees(
        lambda **more: shipped(earthquake=earthquake, refinement=0.5, **keys, **more)
    )


def test_the_short_cut_to_the_least_factor_is_exact(shipped):
    peak = {"peak": {"distribution": "lognormal", "mean": 0.4, "cov": 0.8}}
    joints = [{"level": 120, "friction": "friction", "cohesion": "cohesion / 4"}]
    random = shipped(variables=peak, earthquake__pga="peak", joints=joints, refinement=0.2)
    model, space = random.model, random.problem.space
    outputs = batch_of(model.solve(random.means))
    x = space.named(space.to_physical(2 * np.random.default_rng(0).normal(size=(300, space.dim))))
    for mode in (None, *model.modes):
        whole = model.respond(outputs, x, ["sliding_factor"], mode)["sliding_factor"]
        least = model.least(outputs, x, "sliding_factor", mode)
        assert np.array_equal(least, whole.reshape(300, -1).min(axis=1))


def test_a_response_is_the_same_whether_or_not_the_limit_state_names_it(shipped):
    names = "crest_displacement", "local_sliding_factor"
    lean, full = shipped(refinement=0.2), shipped(" + ".join(names), refinement=0.2)
    assert set(lean.model.solve(lean.means)) == {"forces 0", "mass 0"}
    assert np.array(lean(*names)) == pytest.approx(np.array(full(*names)))


def test_the_fields_are_those_of_the_worst_instant(shipped):
    coarse = shipped(refinement=0.2)
    factor, crest = coarse("sliding_factor", "crest_displacement")
    fields, drawing = coarse.model.fields(coarse.means), coarse.model.drawing(coarse.means)
    (top,) = np.flatnonzero(np.all(drawing.points == [24, 160], axis=1))

    assert fields["displacement"][top, 0] == pytest.approx(crest[factor.argmin()], rel=1e-4)
    assert set(drawing.lines) == {"reservoir", "tailwater"}
    assert coarse.model.describe(coarse.means).facts["Uplift on the uncracked base"] == "49.05 MN/m"


def test_a_solved_model_pickles_without_its_matrices(shipped):
    coarse = shipped(refinement=0.3)
    before, outputs = len(pickle.dumps(coarse.model)), coarse.model.solve(coarse.means)
    stored = pickle.dumps(coarse.model)
    assert len(stored) < 2 * before
    assert np.array_equal(pickle.loads(stored).solve(coarse.means)["forces 0"], outputs["forces 0"])


def test_the_records_of_a_suite_share_one_structure(shipped):
    columns = [
        {"horizontal": {"file": "motion.csv", "column": c}} for c in ("horizontal", "vertical")
    ]
    suite = shipped(earthquake={"records": columns, "pga": 0.3}, refinement=0.2)
    (_, first), (_, second) = suite.model.scenarios.values()
    alone = shipped(earthquake=columns[1] | {"pga": 0.3}, refinement=0.2)

    assert first.structure is second.structure
    assert first.fingerprint() != second.fingerprint() == alone.model.fingerprint()
    first.solve(suite.means)
    assert np.array_equal(
        second.solve(suite.means)["forces 0"], alone.model.solve(alone.means)["forces 0"]
    )
