import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

from femrel.methods.base import DesignPoint
from femrel.methods.search.first_order import system_probability


def equally_correlated(count, beta, rho):
    directions = np.c_[np.full(count, np.sqrt(rho)), np.sqrt(1 - rho) * np.eye(count)]
    return [DesignPoint(beta, direction) for direction in directions]


@pytest.mark.parametrize("beta", [-1, 2, 5])
@pytest.mark.parametrize(("count", "rho"), [(2, 0), (3, 0.5), (8, 0.9)])
def test_equally_correlated_planes_against_dunnett_and_sobels_integral(count, beta, rho):
    def over_the_common_part(given):
        def density(t):
            return stats.norm.pdf(t) * given(ndtr((np.sqrt(rho) * t - beta) / np.sqrt(1 - rho)))

        return integrate.quad(density, -9, 12, epsabs=0, points=[0, 3, 6])[0]

    planes = equally_correlated(count, beta, rho)
    series = over_the_common_part(lambda p: p * sum((1 - p) ** k for k in range(count)))
    parallel = over_the_common_part(lambda p: p**count)
    assert system_probability([[p] for p in planes]) == pytest.approx(series, rel=5e-3, abs=0)
    assert system_probability([planes]) == pytest.approx(parallel, rel=5e-3, abs=0)


def test_dependent_planes():
    right, left = np.array([1.0, 0]), np.array([-1.0, 0])
    two, three = DesignPoint(2, right), DesignPoint(3, right)
    assert system_probability([[two], [two], [three]]) == pytest.approx(ndtr(-2), rel=1e-3)
    assert system_probability([[two, three]]) == pytest.approx(ndtr(-3), rel=1e-3)
    assert system_probability([[two, DesignPoint(-3, left)]]) == pytest.approx(ndtr(3) - ndtr(2))
    assert system_probability([[two, DesignPoint(2, left)]]) == 0
