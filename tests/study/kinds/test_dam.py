"""What the table of a gravity dam refuses, and what it doubts."""

import pytest

import femrel as fr

JOINT = {"level": 80, "friction": 1}


def load(**keys):
    overrides = {f"model.{key.replace('__', '.')}": value for key, value in keys.items()}
    return fr.load("dam", {"model.refinement": 0.1} | overrides)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outline": [[0, 0], [152, 0], [0, 160], [40, 160]]}, "model.outline: .*crosses itself"),
        ({"outline": [[0, 0], [152, 0]]}, "model.outline: .*three different corners"),
        ({"outline": []}, "model.outline: .*three different corners"),
        ({"outline": [[0, 0], [152, 3], [0, 160]]}, "model.outline: .*one level base"),
        ({"outline": [[0, 0], [20, 0], [160, 160], [140, 160]]}, "model.outline: .*topple"),
        ({"outline": [[0, 0], [152, 0, 0], [0, 160]]}, r"model.outline\[1\] should have at most 2"),
        ({"outline": [[0, 0], [1e200, 0], [0, 1e200]]}, r"model.outline\[1\]\[0\] should be less"),
        ({"outline": [[0, 0], [0.01, 0], [0, 160]]}, "model.outline: .*too slender"),
        ({"outline": None}, "either an outline or a mesh"),
        ({"mesh": "dam.msh"}, "either an outline or a mesh"),
        ({"water__upstream": 161}, "water.upstream is 161, which is above the crest.*0 and 160"),
        ({"water__downstream": -1}, "water.downstream is -1, which is below the base"),
        ({"water__upstream": "E_rock"}, "water.upstream takes one value"),
        ({"drains__distance": 152}, "drains.distance is 152, which is outside the base"),
        ({"drains__distance": -1}, "drains.distance is -1, which is outside the base"),
        ({"drains__head_ratio": 25}, "drains.head_ratio should be between 0 and 1"),
        ({"contact__friction": "fricton"}, "no variable 'fricton'; did you mean 'friction'"),
        ({"contact__cohesion": -1}, "contact.cohesion should be at least 0"),
        ({"contact": None}, "model.contact is missing"),
        ({"concrete__modulus": 0}, "concrete.modulus should be positive"),
        ({"concrete__modulus": "E_rock"}, "concrete.modulus applies to elements where 'E_rock'"),
        ({"concrete__poisson": 0.5}, "concrete.poisson should be between"),
        ({"concrete__density": None}, "model.concrete.density is missing"),
        ({"concrete__region": "A"}, "concrete.region needs a mesh file"),
        ({"concrete__densty": 1}, "model.concrete: unknown key 'densty'; did you mean 'density'"),
        ({"scale": 2}, "model.scale needs a mesh file"),
        ({"rock__extent": None}, "rock.extent is missing"),
        ({"rock__extent": -5}, "rock.extent should be greater than 0"),
        ({"rock__depth": 1e-6}, "for a rigid base, omit it"),
        ({"rock__depth": 1e9}, "reaches too far"),
        ({"rock": None}, "variables.E_rock.per_element: the model has no group 'foundation'"),
        ({"refinement": 100}, "model.refinement: .* elements is more than the limit"),
        ({"damping__ratio": 5}, "model.damping.ratio should be between 0 and 1"),
        ({"damping": None}, "model.damping is missing"),
        ({"pseudo_static": {"horizontal": 0.1}}, "both an earthquake and pseudo_static"),
        ({"joints": [JOINT | {"level": 160}]}, r"joints\[0\].level is 160, which is outside"),
        ({"joints": [JOINT | {"level": 0}]}, r"joints\[0\].level is 0, which is outside"),
        ({"joints": [JOINT, JOINT]}, r"joints\[1\]: another plane is called"),
        ({"joints": [JOINT | {"name": "base"}]}, "another plane is called 'base'"),
        (
            {"joints": [JOINT | {"drains": {"distance": 70, "head_ratio": 0.3}}]},
            r"joints\[0\].drains.distance is 70, which is outside the joint.*0 and 64",
        ),
        (
            {"anchors": [{"head": [0, 160], "force": 1e6}]},
            r"anchors\[0\].head \(0, 160\) is outside",
        ),
        ({"anchors": [{"head": [30, 160], "force": -1}]}, r"anchors\[0\].force should be at least"),
        ({"silt": {"level": 200, "density": 900, "lateral_ratio": 0.4}}, "silt.level is 200"),
        (
            {"earthquake": None, "water": None, "pseudo_static": {"hydrodynamic_force": 1e6}},
            "hydrodynamic_force needs a reservoir",
        ),
    ],
)
def test_bad_input_is_refused_in_one_sentence(keys, message):
    with pytest.raises(fr.InputError, match=message) as refusal:
        load(**keys)
    assert "\n" not in str(refusal.value)


def test_a_static_dam_cannot_say_how_far_it_slides():
    with pytest.raises(fr.InputError, match=r"sliding_displacement needs a model\.earthquake"):
        fr.load(
            "dam", {"model.earthquake": None, "limit_state.expression": "1 - sliding_displacement"}
        )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"concrete__modulus": 35}, "model.concrete.modulus is only 35 Pa; if that is in GPa"),
        ({"rock__modulus": "E_rock / 1e6"}, "model.rock.modulus is only 40000 Pa"),
        ({"concrete__density": 24}, "model.concrete.density is 24; check"),
        ({"water__density": 9810}, "model.water.density is 9810; check"),
        ({"contact__friction": 38}, "the tangent of the friction angle"),
        ({"contact__cohesion": 620}, "in Pa, not kPa"),
        ({"water__downstream": 158}, "the reservoir belongs on the left"),
        (
            {"outline": [[0, 0], [120, 0], [120, 160]]},
            "as if drawn with the reservoir on that side",
        ),
        ({"outline": [[0, 0], [12000, 0], [0, 16000]]}, "must be in metres"),
    ],
)
def test_likely_slips_are_warned_of(keys, message):
    (warning,) = load(**keys).problem.caveats.warnings
    assert message in warning


@pytest.mark.parametrize(("name", "variables"), [("dam", 2435), ("dam-moduli", 2432)])
def test_the_shipped_studies_raise_no_doubt(name, variables):
    problem = fr.load(name).problem
    assert (problem.space.dim, problem.caveats.warnings) == (variables, ())
