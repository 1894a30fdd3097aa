import numpy as np
import pytest
from scipy.special import ndtr

from femrel.seismic.curves import HazardCurve
from femrel.seismic.risk import annual_risk, fit_lognormal

MEDIAN, DISPERSION, EXPONENT = 0.4, 0.3, 2.5
# For a power-law hazard and a lognormal curve, the integral has a closed form.
EXACT = 1e-5 * MEDIAN**-EXPONENT * np.exp((EXPONENT * DISPERSION) ** 2 / 2)


def lognormal(pga):
    return ndtr(np.log(pga / MEDIAN) / DISPERSION)


def risk(pga, hazard_from=0.02, hazard_to=3.0, curve=lognormal):
    peaks, pf = np.geomspace(hazard_from, hazard_to, 8), curve(pga)
    hazard = HazardCurve(peaks, 1e-5 * peaks**-EXPONENT)
    return annual_risk(hazard, pga, pf, 0.99 * pf, np.minimum(1.01 * pf, 1))


@pytest.mark.parametrize("levels", [(0.1, 0.9), (0.06, 0.12), (0.8, 2.0)])
def test_a_lognormal_curve_is_recovered_from_any_part_of_it(levels):
    pga = np.linspace(*levels, 5)
    assert fit_lognormal(pga, lognormal(pga)) == pytest.approx((MEDIAN, DISPERSION), rel=1e-5)


@pytest.mark.parametrize("pf", [[0, 0, 1], [0, 0, 0.1], [0.3, 0.3, 0.3], [0.3, 0.2, 0.1]])
def test_no_fit_is_invented(pf):
    assert fit_lognormal(np.array([0.1, 0.2, 0.3]), np.array(pf, float)) is None


def test_the_annual_probability_matches_the_closed_form():
    found = risk(np.arange(0.1, 1.01, 0.05))
    assert found.pf == pytest.approx(EXACT, rel=2e-3)
    assert 0.98 * EXACT < found.interval[0] < EXACT < found.interval[1] < 1.02 * EXACT
    assert found.warnings == ()


@pytest.mark.parametrize(
    ("levels", "hazard_to", "message"),
    [
        ((0.1, 0.3), 3.0, "above the highest level"),
        ((0.35, 1.0), 3.0, "below the lowest level"),
        ((0.1, 1.0), 0.3, "hazard curve ends"),
    ],
)
def test_what_is_not_covered_is_said_and_widens_the_interval(levels, hazard_to, message):
    found = risk(np.linspace(*levels, 12), hazard_to=hazard_to)
    assert len(found.warnings) == 1 and message in found.warnings[0]
    assert found.interval[0] < EXACT < found.interval[1]


@pytest.mark.parametrize("count", [3, 4, 6, 10])
def test_the_interval_allows_for_few_levels(count):
    found = risk(np.linspace(0.1, 1.5, count))
    assert found.interval[0] < EXACT < found.interval[1]


def test_a_shoulder_between_two_distant_levels():
    def two_records(pga):
        return (lognormal(pga**2 / 0.16) + lognormal(pga**2 / 0.625)) / 2

    fine, coarse = (risk(np.arange(0.1, 1.31, step), curve=two_records) for step in (0.01, 0.3))
    assert coarse.interval[0] < fine.pf < coarse.interval[1]
    assert "between 0.1 and 0.4 g" in coarse.warnings[0]


def test_a_hazard_curve_that_starts_too_high():
    assert "hazard curve starts" in risk(np.linspace(0.1, 1, 12), hazard_from=0.3).warnings[0]


def test_a_step_between_two_levels():
    found = risk(np.linspace(0.1, 1, 10), curve=lambda pga: 1.0 * (pga > 0.41))
    assert "jumps between 0.4 and 0.5" in found.warnings[0]
    assert found.interval[0] < 1e-5 * 0.41**-EXPONENT < found.interval[1]
