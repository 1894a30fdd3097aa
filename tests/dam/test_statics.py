"""Static and pseudo-static dams, against worked examples and hand calculations."""

import numpy as np
import pytest
from scipy.optimize import brentq

from femrel.dam.parameters import batch_of
from femrel.dam.uplift import Uplift

G = 9.81
BLOCK = [[0, 0], [30, 0], [30, 40], [0, 40]]
WEDGE = [[0, 0], [40, 0], [4, 50], [0, 50]]
BATTERED = [[0, 0], [52.5, 0], [10.5, 60], [10.5, 70], [3.5, 70], [3.5, 35]]


def normal(mean, std):
    return {"distribution": "normal", "mean": mean, "std": std}


@pytest.fixture
def textbook(dam):
    """Example 8.16 of the FOSSEE Scilab textbook companion 2087, which follows IS 6512."""

    def load(cohesion=1.4e6, **keys):
        return dam(
            BATTERED,
            concrete={"modulus": 30e9, "poisson": 0.2, "density": "24000 / 9.81"},
            water={"upstream": 70},
            drains={"distance": 6.5, "head_ratio": "1 / 3"},
            contact={"friction": 0.7, "cohesion": cohesion},
            **keys,
        )

    return load


def test_the_textbook_dam_with_drains(textbook):
    found = textbook()("normal_force", "shear_force", "sliding_factor", "overturning_factor")
    assert found == pytest.approx([37032.19e3, 24034.5e3, 4.1367, 1547377 / 870421], rel=2e-5)
    assert textbook(0)("sliding_factor") == pytest.approx(1.0786, abs=5e-5)
    position = 1 - (1547377 - 870421) / 37032.19 / 52.5
    assert textbook()("resultant_position") == pytest.approx(position, rel=1e-5)


def test_the_textbook_dam_in_a_pseudo_static_earthquake(textbook):
    quake = {"horizontal": 0.1, "vertical": 0.08}
    given = quake | {"hydrodynamic_force": 2484.74e3}
    found = textbook(pseudo_static=given)("normal_force", "shear_force", "sliding_factor")
    assert found == pytest.approx([33554.59e3, 30866.24e3, 3.1422], rel=2e-5)
    assert textbook(0, pseudo_static=given)("sliding_factor") == pytest.approx(0.7610, abs=5e-5)
    westergaard = textbook(pseudo_static=quake)("shear_force") - (24034.5e3 + 4347.0e3)
    assert westergaard == pytest.approx(2804.0e3, rel=2e-5)


@pytest.mark.parametrize(("cohesion", "factor"), [(0, 1.0403), (1.4e6, 24.588)])
def test_the_textbook_dam_without_drains(dam, cohesion, factor):
    masonry = dam(
        [[0, 0], [8.25, 0], [2, 10], [1, 10]],
        concrete={"modulus": 20e9, "poisson": 0.2, "density": 22400 / G},
        water={"upstream": 10},
        contact={"friction": 0.75, "cohesion": cohesion},
    )
    assert masonry("sliding_factor") == pytest.approx(factor, rel=5e-5)


def test_edge_stresses_of_a_block_with_silt_an_anchor_and_hydrodynamic_pressure(dam):
    loaded = dam(
        BLOCK,
        water={"upstream": 36, "downstream": 6},
        silt={"level": 9, "density": 900, "lateral_ratio": 0.4},
        anchors=[{"head": [5, 40], "force": 2e6, "angle": 20}],
        pseudo_static={"horizontal": 0.1},
    )
    weight, down, back = 2400 * G * 1200, 2e6 * np.cos(np.pi / 9), 2e6 * np.sin(np.pi / 9)
    pushes = [  # each force and its height
        (9810 * 36**2 / 2, 12),
        (-9810 * 6**2 / 2, 2),
        (0.4 * 900 * G * 9**2 / 2, 3),
        (0.1 * weight, 20),
        (7 / 12 * 0.1 * 9810 * 36**2, 0.4 * 36),
        (-back, 40),
    ]
    presses = [(weight, 15), (down, 5), (-9810 * 6 * 30, 15), (-9810 * 30 * 15, 10)]
    normal_force = sum(force for force, _ in presses)
    bending = sum(f * y for f, y in pushes) + sum(f * (x - 15) for f, x in presses)

    assert loaded("shear_force") == pytest.approx(sum(force for force, _ in pushes))
    assert loaded("normal_force") == pytest.approx(normal_force)
    assert loaded("heel_stress") == pytest.approx(normal_force / 30 - 6 * bending / 900)
    assert loaded("toe_stress") == pytest.approx(normal_force / 30 + 6 * bending / 900)


def test_silt_weighs_on_a_battered_face(dam):
    silt = {"level": 20, "density": 900, "lateral_ratio": 0.4}
    extra = dam(BATTERED, silt=silt)("normal_force") - dam(BATTERED)("normal_force")
    assert extra == pytest.approx(900 * G * 2 * 20 / 2)


def test_friction_resists_nothing_where_uplift_exceeds_the_weight(dam):
    afloat = dam(
        BLOCK,
        concrete={"modulus": 30e9, "poisson": 0.2, "density": 400},
        water={"upstream": 40, "downstream": 10},
    )
    normal_force, shear, factor = afloat("normal_force", "shear_force", "sliding_factor")
    assert normal_force < 0
    assert factor == pytest.approx(2e5 * 30 / shear)


def test_an_empty_reservoir_gives_a_large_finite_factor(dam):
    assert 1e6 < dam(WEDGE)("sliding_factor") < np.inf


def test_a_random_reservoir_level_needs_no_solve_and_may_overtop_or_drain(dam):
    random = dam(BLOCK, variables={"level": normal(30, 5)}, water={"upstream": "level"})
    levels = {"level": np.array([-3.0, 17.0, 40.0, 44.0])}
    shear = random.model.respond({}, levels, ["shear_force"])["shear_force"]

    assert random.model.reads == ()
    assert random.model.solve({}) == {}
    assert shear == pytest.approx(9810 / 2 * np.array([0, 17**2, 40**2, 44**2 - 4**2]))


def test_a_joint_carries_what_the_part_above_would_as_a_dam_of_its_own(dam):
    strength, drains = {"friction": 0.9, "cohesion": 1e5}, {"distance": 3, "head_ratio": 0.4}
    loads = {
        "water": {"upstream": 66, "downstream": 25},
        "silt": {"level": 30, "density": 900, "lateral_ratio": 0.4},
        "cracking": True,
    }
    high = {"head": [6, 70], "force": 1e6}
    whole = dam(
        BATTERED,
        joints=[{"level": 21.3, "name": "lift", "drains": drains, **strength}],
        anchors=[high, {"head": [6, 15], "force": 3e6}],
        **loads,
    )
    top = [[2.13, 21.3], [52.5 - 0.7 * 21.3, 21.3], *BATTERED[2:]]
    part = dam(top, contact=strength, drains=drains, anchors=[high], **loads)
    names = "normal_force", "shear_force", "sliding_factor", "overturning_factor", "toe_stress"

    assert whole.model.modes == ("base", "lift")
    assert whole(*names, mode="lift") == pytest.approx(part(*names))
    assert whole("sliding_factor") == pytest.approx(
        [whole("sliding_factor", mode=mode) for mode in whole.model.modes]
    )


def test_a_watertight_joint_has_no_uplift(dam):
    joints = [{"level": 10, "friction": 1, "uplift": 0, "name": "sealed"}]
    sealed = dam(BLOCK, water={"upstream": 40}, joints=joints)
    assert sealed("normal_force", mode="sealed") == pytest.approx(2400 * G * 900)


@pytest.mark.parametrize("tailwater", [5, 11, 20])
def test_the_finite_element_loads_add_up_to_the_closed_forms(dam, tailwater):
    with_bucket = [[0, 0], [95, 0], [95, 14], [85, 8], [75, 10], [10, 90], [10, 100]]
    overhung = [[-5, 100], [-5, 90], [6, 70], [6, 20]]
    loaded = dam(
        with_bucket + overhung,
        water={"upstream": 93.7, "downstream": tailwater},
        silt={"level": 31, "density": 900, "lateral_ratio": 0.4},
        anchors=[{"head": [10, 100], "force": 2e6, "angle": 20}],
        pseudo_static={"horizontal": 0.1, "vertical": 0.05},
    )
    structure = loaded.model.structure
    base, (x, y) = structure.planes[0].cut, structure.section.mesh.points.T
    for load in structure.loads:
        fx, fy = load.nodal(base, {}).reshape(-1, 2).T
        exact = [np.sum(value) for value in load.resultant(base, {})]
        assert [fx.sum(), fy.sum(), fx @ y, fy @ x] == pytest.approx(exact, rel=1e-5, abs=1e-6)


def test_a_column_shortens_and_a_wall_bends_as_theory_has_it(dam):
    concrete = {"modulus": 30e9, "poisson": 0, "density": 2400}
    wall = dam([[0, 0], [2, 0], [2, 40], [0, 40]], concrete=concrete, water={"upstream": 40})
    bending = 9810 * 40**5 / 30 / (30e9 * 2**3 / 12)
    assert wall("crest_displacement") == pytest.approx(bending, rel=0.01)
    fields = dam(BLOCK, concrete=concrete).model.fields({})
    assert fields["displacement"][:, 1].min() == pytest.approx(-2400 * G * 40**2 / 2 / 30e9)


def test_the_local_factor_is_the_mean_of_each_elements_own(dam):
    leaning = dam(
        [[0, 0], [4, 0], [4, 40], [0, 40]],
        joints=[{"level": 20.3, "friction": 0.7, "cohesion": 2e5, "name": "middle"}],
        pseudo_static={"horizontal": 0.02},
        refinement=1,
    )
    # Far from its ends a slender wall has a straight normal stress and a parabolic shear.
    weight, edges = 2400 * G * 4 * 19.7, np.linspace(-2, 2, 21)
    pressure = weight / 4 + 0.02 * weight * 19.7 / 2 / (64 / 12) * (edges[1:] + edges[:-1]) / 2
    shear = 1.5 * 0.02 * weight / 4 * np.diff(edges - edges**3 / 12) / 0.2
    expected = np.mean((2e5 + 0.7 * pressure) / shear)
    assert leaning("local_sliding_factor", mode="middle") == pytest.approx(expected, rel=0.01)


def crack_by_trial(width, heel, toe, drains, ratio, normal_force, toe_moment):
    """The crack, lengthened in small steps until no tension is left, and the uplift then."""

    def pressures(crack):
        places, values = [0, crack, width], [heel, heel, toe]
        if crack < drains:
            places.insert(2, drains)
            values.insert(2, toe + ratio * (heel - toe))
        x = (np.arange(20_000) + 0.5) * width / 20_000
        return x, np.interp(x, places, values)

    def slack(crack):
        x, p = pressures(crack)
        net, moment = normal_force - p.mean() * width, toe_moment - np.mean(p * (width - x)) * width
        return moment - net * (width - crack) / 3

    trials = np.linspace(0, width, 201)
    stop = next((i for i, crack in enumerate(trials) if slack(crack) >= 0), None)
    crack = width if stop is None else stop and brentq(slack, trials[stop - 1], trials[stop])
    return crack, *pressures(crack)


@pytest.mark.parametrize("drains", [0, 4, 15])
@pytest.mark.parametrize("arm", [17, 16, 15.5, 15, 14, 13, 11, 9])
def test_the_cracks_closed_form_agrees_with_trial_and_error(drains, arm):
    ratio = 0.3 if drains else 1.0
    uplift = Uplift(40.0, 4e5, 3.5e5, (1 - ratio) * 3.5e5, 40.0 - drains)
    crack, x, pressure = crack_by_trial(40, 4e5, 0.5e5, drains, ratio, 3e7, 3e7 * arm)
    sound = uplift.sound_length(3e7, 3e7 * arm)

    assert 40 - sound == pytest.approx(crack, abs=1e-3)
    assert uplift.force(sound) == pytest.approx(pressure.mean() * 40, rel=1e-4)
    assert uplift.moment(sound) == pytest.approx(np.mean(pressure * (40 - x)) * 40, rel=1e-4)
    assert uplift.pressure(40 - x, sound) == pytest.approx(pressure, abs=100)


def test_cohesion_acts_only_on_the_length_in_compression(dam):
    slender = [[0, 0], [28, 0], [28, 40], [0, 40]]
    cracked = dam(slender, water={"upstream": 40}, cracking=True)
    weight, thrust, heel = 2400 * G * 28 * 40, 9810 * 800, 9810 * 40
    crack, _, pressure = crack_by_trial(28, heel, 0, 0, 1, weight, weight * 14 - thrust * 40 / 3)
    net = weight - pressure.mean() * 28

    assert 1 < crack < 20
    assert cracked("sliding_factor") == pytest.approx((0.7 * net + 2e5 * (28 - crack)) / thrust)
    assert cracked("heel_stress", "toe_stress") == pytest.approx([0, 2 * net / (28 - crack)])


@pytest.mark.parametrize(("width", "acting"), [(26, 1.0), (40, 0.4)])
def test_a_crack_lets_the_whole_uplift_into_a_tight_plane(dam, width, acting):
    def normal_force(share, cracking):
        outline = [[0, 0], [width, 0], [width, 40], [0, 40]]
        contact = {"friction": 0.7, "uplift": share}
        return dam(outline, water={"upstream": 40}, contact=contact, cracking=cracking)(
            "normal_force"
        )

    assert normal_force(0.4, True) == pytest.approx(normal_force(acting, True))
    assert normal_force(0.4, False) == pytest.approx(G * width * 40 * (2400 - 0.4 * 500))


def test_a_crack_from_the_toe_and_one_that_runs_through(dam):
    weight = 2400 * G * 1200
    backward = dam(BLOCK, cracking=True, pseudo_static={"horizontal": -0.5})
    assert backward("sliding_factor") == pytest.approx((0.7 * weight + 2e5 * 15) / (weight / 2))
    assert backward("heel_stress", "toe_stress") == pytest.approx([2 * weight / 15, 0])
    assert backward("overturning_factor") == pytest.approx(1.5)
    toppled = dam(BLOCK, cracking=True, pseudo_static={"horizontal": 0.8})
    assert toppled("sliding_factor") == pytest.approx(0.7 / 0.8)


def test_a_density_for_each_element_needs_no_solve_either(dam):
    density = {"rho": normal(2400, 100) | {"per_element": "dam"}}
    patchy = dam(
        WEDGE, variables=density, concrete={"modulus": 3e10, "poisson": 0.2, "density": "rho"}
    )
    areas = patchy.model.structure.section.mesh.cell_areas
    rho = np.random.default_rng(0).normal(2400, 100, len(areas))
    found = patchy.model.respond({}, batch_of({"rho": rho}), ["normal_force"])["normal_force"]
    assert found == pytest.approx([G * rho @ areas])
