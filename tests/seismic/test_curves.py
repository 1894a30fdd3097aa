import numpy as np
import pytest

from femrel.errors import InputError
from femrel.seismic.curves import read_hazard_curve, read_spectrum

PGA, RATE = np.array([0.1, 0.2, 0.4]), np.array([1e-2, 2e-3, 1e-4])


def table(heading, *columns, delimiter=","):
    rows = [delimiter.join(f"{value:.12g}" for value in row) for row in zip(*columns, strict=True)]
    return "\n".join([heading, *rows])


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "curve.csv").write_text(text, "utf-16")
        return tmp_path / "curve.csv"

    return save


@pytest.mark.parametrize(
    "text",
    [
        table("pga,annual_rate", PGA, RATE),
        table("", PGA, RATE, delimiter=" "),
        table("Site A\n\nPGA (g);Rate", PGA, RATE, delimiter=";").replace(".", ","),
        table("annual frequency of exceedance,pga (cm/s2)", RATE[::-1], 981 * PGA[::-1]),
        table("Return period (years),PGA", 1 / RATE, PGA),
        table("pga,annual probability", PGA, 1 - np.exp(-RATE)),
        table("pga,PoE in 50 years (%)", PGA, 100 - 100 * np.exp(-50 * RATE)),
        table("pga,return period,rate (1/yr)", PGA, 1 / RATE, RATE),
        table("For a life of 100 years\npga,annual probability", PGA, 1 - np.exp(-RATE)),
        table("pga,16%,mean,84%", PGA, RATE / 2, RATE, RATE * 2),
        table("pga,rate", [0, *PGA, 2], [1, *RATE, 0]),
    ],
)
def test_every_form_gives_the_same_hazard(saved, text):
    curve = read_hazard_curve(saved(text))
    assert curve.pga == pytest.approx(PGA)
    assert curve.probability == pytest.approx(1 - np.exp(-RATE))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("pga", PGA), "two columns"),
        (table("pga,rate", PGA[:1], RATE[:1]), "at least two rows"),
        (table("", PGA, 1 / RATE), "line 3.*return period"),
        (table("pga,rate", [0.1, 0.1, 0.2], RATE), "line 3.*must fall"),
        (table("pga,rate", 981 * PGA, RATE), "line 2.*units"),
        (table("pga,rate", PGA, -RATE), "line 2.*negative"),
        (table("pga,probability", PGA, [2, 1, 0.1]), "line 2.*not a probability"),
        (table("pga,rate", PGA, [1, np.nan, 0.1]), "line 3.*'nan'"),
        (table("Sa(1.0 s),rate", PGA, RATE), "spectral acceleration"),
        (table("Exceedance in 50 years\npga,poe", PGA, RATE), "title speaks of 50 years"),
        (table("# investigation_time=50.0\niml,poe", PGA, RATE), "title speaks of 50 years"),
        (table("pga,a,b", PGA, RATE, RATE), "several columns"),
    ],
)
def test_a_bad_hazard_curve_is_refused(saved, text, message):
    with pytest.raises(InputError, match=f"curve.csv.*{message}"):
        read_hazard_curve(saved(text))


def test_a_spectrum_comes_in_g(saved):
    points = read_spectrum(saved(table("T (s),Sa (m/s2)", [0, 1], [9.81, 4.905])))
    np.testing.assert_allclose(points, [[0, 1], [1, 0.5]])
