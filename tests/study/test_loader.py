import numpy as np
import pytest
from scipy.special import ndtr

import femrel as fr
from femrel.study.bounds import held_probability
from femrel.study.context import Context
from femrel.study.files import parse_override, shipped_studies
from femrel.study.variables import VariableTable

STUDY = """\
title = "Tie at Zürich"

[variables]
R = { distribution = "normal", mean = 10, cov = 0.2 }
S = { distribution = "normal", mean = 4.0, std = 1 }
k = 1

[limit_state]
expression = "R - k*S"

[method]
name = "form"
"""
BETA = 6 / np.sqrt(5)


@pytest.fixture
def path(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")
    return tmp_path / "study.toml"


def beta(study):
    return fr.solve(study.problem, study.method).beta


def test_a_file_and_its_folder_are_the_same_study(path):
    assert beta(fr.load(path)) == beta(fr.load(str(path.parent))) == pytest.approx(BETA)
    assert fr.load(path).name == path.parent.name


@pytest.mark.parametrize(
    "saved",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.encode("utf-16-le"),
        STUDY.encode("cp1252"),
        STUDY.replace("\n", "\r\n").encode(),
        STUDY.replace("\n", "\r").encode(),
        STUDY.replace("\n", "  \n\n  ").encode(),
        STUDY.replace('"normal"', '" NORMAL "').replace('"form"', '"FORM"').encode(),
        STUDY.replace('"normal"', "\u201cnormal\u201d")
        .replace("R - k", "R\u00a0\u2212 k")
        .encode(),
        STUDY.replace("R - k", "R \u2212 k").encode(),
    ],
    ids=range(10),
)
def test_files_as_people_save_them(path, saved):
    path.write_bytes(saved)
    study = fr.load(path)
    assert (study.title, beta(study)) == ("Tie at Zürich", pytest.approx(BETA))


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ({"variables.k": 2}, 2 / np.sqrt(8)),
        ({"variables.R.std": 1}, 6 / np.sqrt(2)),
        ({"correlation.R.S": 0.5}, 6 / np.sqrt(3)),
        ({"variables.S": {"distribution": "scipy.norm", "parameters": {"loc": 4}}}, BETA),
        ({"variables.S.size": 4, "limit_state.expression": "R - mean(S)"}, 6 / np.sqrt(4.25)),
        ({"limit_state": {"series": {"tie": "R - S", "never": "R + 5"}}}, BETA),
    ],
)
def test_overrides(path, overrides, expected):
    assert beta(fr.load(path, overrides)) == pytest.approx(expected, rel=1e-4)


def test_the_method_table(path):
    assert fr.load(path, {"method": None}).method == fr.Auto()
    table = {"name": "HDMR", "order": 2, "check": 0.04}
    assert fr.load(path, {"method": table}).method == fr.Checked(fr.HDMR(order=2), cov=0.04)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"titel": "x"}, "unknown key 'titel'; did you mean 'title'"),
        ({"variables.R.men": 1}, "variables.R: unknown key 'men'; did you mean 'mean'"),
        ({"variables.R.cov": -0.1}, "variables.R: cov should be positive"),
        ({"variables.R.mean": "1,5"}, "variables.R.mean should be a number, not '1,5'"),
        ({"variables.R.mean": float("nan")}, "variables.R.mean should be a finite"),
        ({"variables.R.mean": None}, "variables.R: mean is missing"),
        ({"variables.R.distribution": "gumble"}, "did you mean 'gumbel'"),
        ({"variables.R.distribution": None}, "variables.R.distribution is missing"),
        ({"variables.R.per_element": "dam"}, "needs a model with elements"),
        ({"variables.R.size": 10**9}, "limit"),
        ({"variables.K": 2}, "variables.K is not in the study; did you mean 'k'"),
        ({"variables.k": "two"}, "variables.k should be a number or a table"),
        ({"variables.k.mean": 2}, "cannot be set"),
        ({"limit_state.expression": "R - T"}, "limit_state.expression: there is no variable 'T'"),
        ({"limit_state.series": {"a": "R"}}, "one of expression, series and parallel"),
        ({"limit_state": None}, "limit_state is missing"),
        ({"correlation.R.T": 0.1}, "no random variable 'T'"),
        ({"method.name": "kriegen"}, "did you mean 'kriging'"),
        ({"method.max_solve": 3}, "did you mean 'max_solves'"),
        ({"method.max_solves": -3}, "max_solves should be greater"),
        ({"method.check": 5}, "method.check"),
        ({"model.kind": "trus"}, "did you mean 'truss'"),
        ({"model.nodes": 1}, "model.kind is missing"),
    ],
)
def test_bad_input_names_its_place(path, overrides, message):
    with pytest.raises(fr.InputError, match=message) as raised:
        fr.load(path, overrides)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2 }", "0,2 }", "line 4.*decimals with a point"),
        ("10, cov", "10; cov", "with commas"),
        ("title", "My study\ntitle", "with #"),
        ('"form"', "form", "in quotes"),
        ("k = 1", "k = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(5),
)
def test_bad_toml_says_what_would_be_right(path, old, new, message):
    path.write_text(STUDY.replace(old, new), encoding="utf-8")
    with pytest.raises(fr.InputError, match=message):
        fr.load(path)


def test_an_unknown_name_suggests_a_shipped_study():
    with pytest.raises(fr.InputError, match="did you mean 'truss-14'"):
        fr.load("truss14")


@pytest.mark.parametrize("written", ["records\\tabas é.csv", "records\\\\tabas é.csv"])
def test_a_windows_path_in_double_quotes(tmp_path, written):
    shipped = shipped_studies()["dam"]
    (tmp_path / "records").mkdir()
    (tmp_path / "records/tabas é.csv").write_bytes(shipped.with_name("motion.csv").read_bytes())
    (tmp_path / "dam.toml").write_text(shipped.read_text().replace("motion.csv", written), "utf-8")
    assert len(fr.load(tmp_path / "dam.toml").problem.model.time) == 2000


@pytest.mark.parametrize(
    ("text", "value"),
    [("a=0.2", 0.2), ("a = .5", 0.5), ("a=R - S", "R - S"), ("a=[1, 2]", [1, 2]), ("a=none", None)],
)
def test_values_on_the_command_line(text, value):
    assert parse_override(text) == ("a", value)


@pytest.fixture
def context(tmp_path):
    def normal(**keys):
        return VariableTable(distribution="normal", mean=10, std=4, **keys)

    context = Context(tmp_path, {"E": normal(per_element="rock"), "A": normal(), "k": 2.0})
    context.declare_elements(np.zeros((5, 2)), {"rock": np.array([1, 3, 4])})
    return context


def test_a_parameter_picks_its_elements_and_pulls_gradients_back(context):
    parameter = context.parameter("k*E*A", "model.EA", positive=True, elements=np.array([4, 1]))
    x = {"E": np.array([1.0, 2.0, 3.0]), "A": 5.0}
    assert parameter.at(x) == pytest.approx([30, 10])
    pulled = parameter.pull(x, np.array([1.0, 10.0]))
    assert (pulled["A"], *pulled["E"]) == pytest.approx([26, 100, 0, 10])
    with pytest.raises(fr.InputError, match="where 'E' has no value"):
        context.parameter("E", "model.E", elements=np.array([0]))


def test_a_negative_sample_is_held_at_the_floor_and_its_probability_is_reported(context):
    area = context.parameter("A", "model.area", positive=True)
    context.parameter("A - 2", "model.net", positive=True)
    context.parameter("E", "model.modulus", positive=True, elements=np.array([1, 3, 4]))
    assert area.at({"A": -3.0}) == pytest.approx(0.01)
    held = {k: v.probability for k, v in held_probability(context.bounded, context.space).items()}
    assert held["model.area"] == pytest.approx(ndtr(-9.99 / 4))
    assert held["model.modulus"] == pytest.approx(3 * ndtr(-9.99 / 4))
    assert held["model.net"] == pytest.approx(ndtr(-2), rel=0.15)


def test_a_mean_outside_its_bounds_is_refused(context):
    with pytest.raises(fr.InputError, match=r"model\.area should be positive, not -10"):
        context.parameter("-A", "model.area", positive=True)
