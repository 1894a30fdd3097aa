import tomllib

import numpy as np
import pytest

from femrel.errors import InputError
from femrel.model import Model
from femrel.seismic.spectrum import response_spectrum
from femrel.study.context import Context
from femrel.study.earthquake import PLACE, DampingTable, EarthquakeTable, shaken_model

FILES = {
    "h.csv": "time,acc (g)\n0,0\n0.02,-0.2\n0.04,0.1\n",
    "v.csv": "time,DWN (g)\n0,0\n0.01,0.1\n0.02,0\n",
    "both.csv": "time,horizontal (g),vertical (g)\n0,0,0\n0.02,-0.2,0.1\n0.04,0.1,0\n",
    "zero.csv": "time,acc (g)\n0,0\n0.02,0\n",
    "bare.txt": "0\n-200\n100\n",
    "spectrum.csv": "period,Sa (g)\n0,0.3\n0.1,0.6\n0.3,0.6\n1,0.2\n",
}


class Shaken(Model):
    def __init__(self, motion, pga):
        self.motion, self.pga = motion, pga.mean

    def solve(self, x):
        return {}


@pytest.fixture
def build(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def build(text):
        context = Context(tmp_path, {"site": 1.5})
        model = shaken_model(EarthquakeTable.parse(tomllib.loads(text), PLACE), context, Shaken)
        return model, " ".join(context.warnings)

    return build


def test_components_are_aligned_turned_upward_and_scaled_together(build):
    model, warnings = build('horizontal = "h.csv"\nvertical = {file = "v.csv"}\npga = "0.2 * site"')
    assert (model.pga, model.motion.dt, warnings) == (pytest.approx(0.3), 0.01, "")
    expected = [[0, -0.5, -1, -0.25, 0.5], [0, -0.5, 0, 0, 0]]
    np.testing.assert_allclose(model.motion.acceleration / 9.81, expected)


def test_without_pga_the_record_keeps_its_own_size(build):
    model, _ = build('horizontal = {file = "bare.txt", units = "gal", dt = 0.02, scale = -2}')
    np.testing.assert_allclose(model.motion.scaled(model.pga)["horizontal"], [0, 4, -2])


def test_the_digest_follows_the_samples_and_not_the_peak_or_the_file(build):
    first, same, other = (
        build(text)[0].motion.digest
        for text in (
            'horizontal = "h.csv"',
            'horizontal = "both.csv"\npga = 0.7',
            'horizontal = "both.csv"\nvertical = "both.csv"',
        )
    )
    assert first == same != other


def test_an_edited_file_is_read_again(build, tmp_path):
    assert build('horizontal = "h.csv"')[0].pga == pytest.approx(0.2)
    (tmp_path / "h.csv").write_text(FILES["h.csv"].replace("-0.2", "-0.3"))
    assert build('horizontal = "h.csv"')[0].pga == pytest.approx(0.3)


def test_a_suite_has_a_weighted_scenario_for_each_record(build):
    model, _ = build(
        'records = [{horizontal = "h.csv", weight = 3, name = "near"},'
        '{horizontal = {file = "h.csv", scale = 2}, weight = 1}]'
    )
    found = {name: (weight, case.pga) for name, (weight, case) in model.scenarios.items()}
    assert found == {"near": (0.75, pytest.approx(0.2)), "h.csv (acc), times 2": (0.25, 0.4)}
    assert not any(case.scenarios for _, case in model.scenarios.values())
    twins, _ = build('records = [{horizontal = "h.csv"}, {horizontal = "h.csv"}]')
    assert [weight for weight, _ in twins.scenarios.values()] == [0.5, 0.5]


def test_synthetic_components_match_and_are_independent(build):
    table = '{spectrum = "spectrum.csv", duration = 8, dt = 0.01, damping = 0.1}'
    model, warnings = build(f"horizontal = {table}\nvertical = {table}")
    horizontal, vertical = model.motion.scaled(model.pga).values()
    for samples in (horizontal, vertical):
        reached = response_spectrum(samples / 9.81, 0.01, [0, 0.05, 0.2, 1], 0.1)
        assert reached == pytest.approx([0.3, 0.45, 0.6, 0.2], rel=0.1)
    assert abs(np.corrcoef(horizontal, vertical)[0, 1]) < 0.3
    assert warnings == ""


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ('horizontal = {file = "bare.txt", units = "m/s2", dt = 0.02}', "above 5 g"),
        ('horizontal = "h.csv"\npga = 35', "above 5 g"),
        ('horizontal = "v.csv"', "not labelled as horizontal"),
        ('vertical = {file = "v.csv", scale = -1}', "turns it down again"),
        ('horizontal = "zero.csv"', "all zeros"),
        ('horizontal = {spectrum = "spectrum.csv", duration = 2, dt = 0.02}', "only from 0.08"),
    ],
)
def test_doubts(build, text, warning):
    assert warning in build(text)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("pga = 0.3", "either 'horizontal'"),
        ('horizontal = "h.csv"\nrecords = [{horizontal = "h.csv"}]', "either 'horizontal'"),
        ('horizontal = "none.csv"', "horizontal: .*none.csv.*no such file"),
        ('horizontal = {fiel = "h.csv"}', "did you mean 'file'"),
        ('horizontal = {file = "h.csv", seed = 1}', "'seed' has no meaning"),
        ('horizontal = {file = "bare.txt", dt = 0.02}', "give 'units'"),
        ('horizontal = "zero.csv"\npga = 0.3', "zero.csv.*all zeros"),
        ('vertical = "v.csv"\npga = 0.3', "no horizontal component"),
        ('horizontal = "h.csv"\npga = -0.3', "pga should be at least 0"),
        ('horizontal = "h.csv"\ndt = 5', "longer than the whole record"),
        ('records = [{horizontal = "h.csv", weight = 1}, {horizontal = "h.csv"}]', "every one"),
        ('records = [{horizontal = "h.csv"}, {horizontal = "no.csv"}]', r"records\[1\].horizontal"),
        ("horizontal = {spectrum = [[0, 0.3]]}", "two or more periods"),
        ("horizontal = {spectrum = [[0.1, 0.3], [1, 0]]}", "positive"),
        ('horizontal = {spectrum = "spectrum.csv", duration = 1e6}', "more than the limit"),
    ],
)
def test_bad_input(build, text, message):
    with pytest.raises(InputError, match=f"model.earthquake.*{message}"):
        build(text)


def test_damping_has_its_ratio_at_both_frequencies():
    damping = DampingTable.parse({"ratio": 0.1, "frequencies": [2, 10]}, "damping").rayleigh()
    omega = 2 * np.pi * np.array([2, 10])
    assert damping.mass / (2 * omega) + damping.stiffness * omega / 2 == pytest.approx(0.1)
    with pytest.raises(InputError, match=r"damping.ratio.*0.05 for 5%"):
        DampingTable.parse({"ratio": 5, "frequencies": [2, 10]}, "damping")
