import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import femrel as fr
from femrel.probability.families import FAMILIES
from femrel.probability.scipy_laws import from_scipy

Z = np.linspace(-8, 8, 33)
_GUMBEL = 20 * np.sqrt(6) / np.pi
_WEIBULL = stats.weibull_min(3, scale=2)
_RAYLEIGH = 20 / np.sqrt(2 - np.pi / 2)

TWINS = [
    (fr.Normal(100, 20), stats.norm(100, 20)),
    (fr.Lognormal(100, cov=0.2), stats.lognorm(np.log(1.04) ** 0.5, scale=100 / 1.04**0.5)),
    (fr.Gumbel(100, 20), stats.gumbel_r(100 - np.euler_gamma * _GUMBEL, _GUMBEL)),
    (fr.Weibull(_WEIBULL.mean(), _WEIBULL.std()), _WEIBULL),
    (fr.Gamma(100, 20), stats.gamma(25, scale=4)),
    (fr.Exponential(20, 20), stats.expon(scale=20)),
    (fr.Exponential(100, 20), stats.expon(80, 20)),
    (fr.Rayleigh(100, 20), stats.rayleigh(100 - _RAYLEIGH * np.sqrt(np.pi / 2), _RAYLEIGH)),
    (fr.Uniform(-1, 3), stats.uniform(-1, 4)),
    (fr.Normal(1, 2, lower=0, upper=4), stats.truncnorm(-0.5, 1.5, 1, 2)),
    (fr.Normal(0, 1, lower=6), stats.truncnorm(6, np.inf)),
    (fr.Exponential(1, 1, upper=2), stats.truncexpon(2)),
]
twins = pytest.mark.parametrize(("ours", "theirs"), TWINS, ids=[repr(t[0]) for t in TWINS])


@twins
def test_quantiles_and_moments_match_scipy(ours, theirs):
    z = Z[np.abs(Z) <= 6] if "truncated" in ours.label else Z
    expected = np.where(z < 0, theirs.ppf(special.ndtr(z)), theirs.isf(special.ndtr(-z)))
    assert ours.to_physical(z) == pytest.approx(expected, rel=1e-7, abs=1e-14 * ours.std)
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), rel=1e-7)


@twins
def test_slope_is_the_ratio_of_densities(ours, theirs):
    z = Z[np.abs(Z) <= 5]
    assert ours.slope(z) == pytest.approx(
        stats.norm.pdf(z) / theirs.pdf(ours.to_physical(z)), rel=1e-6
    )


@twins
def test_draws_follow_the_law(ours, theirs):
    assert stats.kstest(ours.draw(np.random.default_rng(0), (5000,)), theirs.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    "law",
    [
        *(family(100, 20) for family in (fr.Normal, fr.Lognormal, fr.Gumbel, fr.Weibull, fr.Gamma)),
        fr.Exponential(20, 20),
        from_scipy(stats.t(5)),
        from_scipy(stats.invweibull(4)),
        from_scipy(stats.Normal(mu=3, sigma=2)),
    ],
    ids=lambda law: law.label,
)
def test_round_trip_keeps_its_precision_at_eight_deviations(law):
    assert law.to_standard(law.to_physical(Z)) == pytest.approx(Z, abs=1e-8)


def test_the_99_percent_quantiles_of_mean_100_and_deviation_20():
    z = special.ndtri(0.99)
    assert fr.Gumbel(mean=100, std=20).to_physical(z) == pytest.approx(162.733, abs=1e-3)
    assert fr.Lognormal(mean=100, std=20).to_physical(z) == pytest.approx(155.442, abs=1e-3)


def test_a_law_without_moments_gets_a_centre_and_a_scale():
    law = from_scipy(stats.cauchy(5, 2))
    assert (law.mean, law.std) == pytest.approx((5, 2 * np.tan(np.pi * (special.ndtr(1) - 0.5))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fr.Normal(mean=1, std=-1), "std should be positive"),
        (lambda: fr.Normal(mean=1, cov=0), "plain number"),
        (lambda: fr.Normal(mean=1), "either std or cov"),
        (lambda: fr.Normal(mean=1, std=1, cov=1), "either std or cov"),
        (lambda: fr.Normal(mean=0, cov=0.1), "mean of zero"),
        (lambda: fr.Normal(mean=np.nan, std=1), "mean should be a finite"),
        (lambda: fr.Lognormal(mean=-1, std=1), "should be positive"),
        (lambda: fr.Lognormal(mean=1, std=1, upper=-1), "no probability"),
        (lambda: fr.Normal(mean=1, std=1, lower=2, upper=1), "no probability"),
        (lambda: fr.Uniform(lower=2, upper=1), "less than upper"),
        (lambda: fr.Normal(mean=1, std=1, size=0), "size"),
        (lambda: fr.Normal(mean=1, std=1, size=10**12), "limit"),
        (lambda: fr.Problem({"n": stats.poisson(3)}, lambda n: n), "variable n: a discrete"),
        (lambda: fr.Problem({"n": stats.norm(0, -1)}, lambda n: n), "variable n: .* impossible"),
        (lambda: fr.Problem({"n": stats.gamma}, lambda n: n), "variable n: give the law"),
        (lambda: fr.Problem({"n": "normal"}, lambda n: n), "variable n: .* distribution"),
    ],
)
def test_impossible_parameters_are_refused(make, message):
    with pytest.raises(fr.InputError, match=message):
        make()


@given(
    st.sampled_from(list(FAMILIES.values())),
    st.floats() | st.floats(0.1, 10),
    st.floats() | st.floats(0.01, 3),
    st.none() | st.floats() | st.floats(-5, 5),
)
def test_any_parameters_give_a_rising_finite_map_or_an_input_error(family, first, second, lower):
    try:
        law = family(first, second, **({} if family is fr.Uniform else {"lower": lower}))
    except fr.InputError:
        return
    x = law.to_physical(Z)
    assert np.isfinite([*x, law.mean, law.std, *law.to_standard(x)]).all()
    assert np.all(np.diff(x) >= -1e-12 * np.abs(x[1:]))
    assert law.support[0] <= x[0] <= x[-1] <= law.support[1]
