import numpy as np
import pytest
from pytest import approx
from scipy.special import ndtr

import femrel as fr
from benchmarks.known import PUBLIC
from femrel.methods.kriging.cloud import Cloud


def normals(dim, g):
    return fr.Problem({"u": fr.Normal(0, 1, size=dim)}, g)


def test_the_cloud_finds_separate_regions_at_one_in_a_billion():
    rng, cloud = np.random.default_rng(0), Cloud(5)

    def g(u):
        return np.minimum(6.1 - np.abs(u[:, 0]), 6.2 - u[:, 1])

    for _ in range(8):
        sample = cloud.draw(3000, rng)
        cloud.adapt(sample, -20 * np.maximum(g(sample.u), 0))
    sample = cloud.draw(100_000, rng)
    assert sample.weights @ (g(sample.u) <= 0) == approx(2 * ndtr(-6.1) + ndtr(-6.2), rel=0.04)


def test_a_rare_failure_takes_few_solves_and_names_its_design_point():
    problem = fr.Problem({"R": fr.Normal(40, 4), "S": fr.Normal(10, 3)}, lambda R, S: R - S)
    result = fr.solve(problem, fr.Kriging(), rng=0)
    assert result.pf_interval[0] < ndtr(-6) < result.pf_interval[1] < 1.2 * result.pf_interval[0]
    assert result.beta_form == approx(6, abs=0.01)
    assert result.design_point == approx({"R": 20.8, "S": 20.8}, abs=0.1)
    assert result.importance == approx({"R": 0.64, "S": 0.36}, abs=0.01)
    assert result.solves <= 25
    assert not result.warnings


def test_one_seed_gives_one_result_in_any_units():
    first, again, scaled = (
        fr.solve(PUBLIC["RP22"].problem(scale=scale), fr.Kriging(), rng=3) for scale in (1, 1, 1e9)
    )
    assert (first.pf, first.solves) == (again.pf, again.solves)
    assert scaled.pf == approx(first.pf, rel=0.02)


def test_a_batch_reaches_the_model_as_one_request():
    sizes = []

    def g(u):
        sizes.append(len(u))
        return 2.5 + 0.1 * (u[:, 0] - u[:, 1]) ** 2 - u.sum(axis=1) / np.sqrt(2)

    problem = fr.Problem({"u": fr.Normal(0, 1, size=2)}, g, vectorized=True)
    result = fr.solve(problem, fr.Kriging(batch=7), rng=0)
    assert result.pf == approx(PUBLIC["RP22"].pf, rel=0.05)
    assert sizes.count(7) >= 1
    assert len(sizes) <= 10


def test_a_smaller_cov_narrows_the_interval():
    known = PUBLIC["RP53"]
    loose, tight = (fr.solve(known.problem(), fr.Kriging(cov=cov), rng=0) for cov in (0.3, 0.005))
    assert loose.pf_interval[0] < tight.pf_interval[0] < known.pf < tight.pf_interval[1]
    assert tight.pf == approx(known.pf, rel=0.015)


def test_too_many_variables_and_too_few_solves_are_refused_with_advice():
    with pytest.raises(fr.AnalysisError, match="at most 150 random variables, not 151; use Auto"):
        fr.solve(normals(151, lambda u: 3 - u[0]), fr.Kriging())
    with pytest.raises(fr.AnalysisError, match="raise max_solves"):
        fr.solve(normals(2, lambda u: 3 - u[0]), fr.Kriging(max_solves=3))


@pytest.mark.parametrize("method", [fr.Kriging, fr.Auto])
@pytest.mark.parametrize("settings", [{"cov": 0}, {"cov": 5}, {"batch": 0}, {"max_solves": -1}])
def test_a_bad_setting_is_named(method, settings):
    with pytest.raises(fr.InputError, match=next(iter(settings))):
        method(**settings)
