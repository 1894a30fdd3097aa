import numpy as np
import pytest
from scipy import stats

import femrel as fr
from femrel.probability.sensitivity import entry_shares, moment_sensitivities
from femrel.probability.space import Space


def mixed():
    variables = {
        "a": fr.Gumbel(5, 2),
        "k": 3,
        "v": fr.Lognormal(2, 0.5, size=3),
        "b": stats.beta(2, 5),
        "f": fr.RandomField(fr.Lognormal(1, 0.3), np.linspace(0, 1, 9), 0.5),
    }
    return Space(variables, {("a", "b"): -0.5, ("v[1]", "a"): 0.4})


def test_samples_have_the_pearson_coefficients_asked_for():
    space = mixed()
    x = space.named(space.draw(np.random.default_rng(0), 100_000))
    matrix = np.corrcoef([x["a"], x["b"], x["v"][:, 1], x["v"][:, 0]])
    assert matrix[0, 1:] == pytest.approx([-0.5, 0.4, 0], abs=0.01)


def test_nataf_matches_the_closed_form_for_lognormals():
    space = Space({"a": fr.Lognormal(1, 0.8), "b": fr.Lognormal(2, 1)}, {("a", "b"): 0.6})
    root = space.correlated(np.eye(2))
    expected = np.log1p(0.6 * 0.8 * 0.5) / np.sqrt(np.log1p(0.64) * np.log1p(0.25))
    assert (root @ root)[0, 1] == pytest.approx(expected, rel=1e-10)


def test_round_trip_and_gradient():
    space = mixed()
    u = np.random.default_rng(1).standard_normal(space.dim)
    assert space.to_standard(space.to_physical(u)) == pytest.approx(u, abs=1e-9)

    def g(u):
        x = space.named(space.to_physical(u))
        return x["a"] * x["k"] + x["b"] + x["v"].sum() + (x["f"] ** 2).sum()

    x = space.to_physical(u)
    by_name = {"a": 3, "b": 1, "v": np.ones(3), "f": 2 * space.named(x)["f"]}
    differences = [(g(u + step) - g(u - step)) / 2e-6 for step in 1e-6 * np.eye(space.dim)]
    assert space.pull(u, space.flatten(x, by_name)) == pytest.approx(differences, rel=1e-6)


def test_part_of_a_point_can_be_redrawn_alone():
    space = mixed()
    kept = space.with_correlated(space.entries(["b"]))
    assert [space.label(i) for i in np.flatnonzero(kept)] == ["a", "v[1]", "b"]
    u = np.random.default_rng(2).standard_normal((4, space.dim))
    for mask in (kept, ~kept):
        u[:, ~mask] = u[0, ~mask]
        whole = space.named(space.to_physical(u))
        part = space.named_part(u[:, mask], mask, {n: v[:1] for n, v in whole.items()})
        assert "v" in part
        for name, values in part.items():
            assert values == pytest.approx(whole[name])


def test_a_sample_does_not_depend_on_its_batch():
    space = mixed()
    u = np.random.default_rng(3).standard_normal((37, space.dim))
    together, alone = space.named(space.to_physical(u)), space.named(space.to_physical(u[5:6]))
    assert all(np.array_equal(together[name][5:6], alone[name]) for name in alone)


NORMALS = {name: fr.Normal(0, 1) for name in "abc"}
LOGNORMALS = {name: fr.Lognormal(1, 1) for name in "abc"}


@pytest.mark.parametrize(
    ("variables", "correlation", "message"),
    [
        (NORMALS, {("a", "b"): 1.2}, "a and b should lie"),
        (NORMALS, {("a", "d"): 0.2}, "no random variable 'd'"),
        (NORMALS, {("a", "a"): 0.2}, "two different names"),
        (NORMALS, {("a", "b"): 0.2, ("b", "a"): 0.3}, "twice"),
        (NORMALS, np.eye(3), "pairs of names"),
        (
            NORMALS,
            dict.fromkeys([("a", "b"), ("b", "c"), ("a", "c")], -0.6),
            "given is not.*a, b, c",
        ),
        (LOGNORMALS, dict.fromkeys([("a", "b"), ("b", "c"), ("a", "c")], -0.4), "after Nataf"),
        (LOGNORMALS, {("a", "b"): -0.6}, "a and b lies strictly between -0.500"),
        ({**NORMALS, "a": stats.cauchy()}, {("a", "b"): 0.3}, "a has no finite variance"),
        ({**NORMALS, "a": fr.Normal(0, 1, size=2)}, {("a", "b"): 0.3}, r"a\[0\] to a\[1\]"),
    ],
)
def test_impossible_correlations_are_refused(variables, correlation, message):
    with pytest.raises(fr.InputError, match=message):
        Space(variables, correlation)


def test_sensitivities_of_correlated_normals_match_the_closed_form():
    space = Space({"R": fr.Normal(10, 2), "S": fr.Normal(4, 1)}, {("R", "S"): 0.3})
    slope = space.pull(np.zeros(2), np.array([1.0, -1.0]))
    spread = np.sqrt(4 + 1 - 2 * 0.3 * 2)
    direction = -slope / spread
    found = moment_sensitivities(space, 6 / spread * direction, direction)
    assert found["R"] == pytest.approx({"mean": 1 / spread, "std": -6 * (2 - 0.3) / spread**3})
    assert found["S"] == pytest.approx({"mean": -1 / spread, "std": -6 * (1 - 0.6) / spread**3})
    assert entry_shares(space, direction) == pytest.approx({"R": 0.8, "S": 0.2})


@pytest.mark.parametrize("family", [fr.Lognormal, fr.Gumbel, fr.Weibull, fr.Rayleigh, fr.Gamma])
def test_sensitivities_match_solving_again(family):
    def beta(mean, std):
        return float(family(mean, std).to_standard(np.array(16.0)))

    found = moment_sensitivities(Space({"S": family(10, 2)}), np.array([beta(10, 2)]), np.ones(1))
    expected = {
        "mean": (beta(10.001, 2) - beta(9.999, 2)) / 0.002,
        "std": (beta(10, 2.001) - beta(10, 1.999)) / 0.002,
    }
    assert found["S"] == pytest.approx(expected, rel=1e-5)
