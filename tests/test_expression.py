import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femrel import InputError
from femrel.expression import Expression

VALUES = {"a": np.array([2.0]), "b": np.array([-3.0]), "v": np.array([[1.0, 4.0, 7.0]])}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3 - 8/4/2", 6),
        ("-a**2", -4),
        ("a**-1", 0.5),
        ("2**3**2", 512),
        ("1 + a^2*3", 13),
        ("a - b - 1", 4),
        ("a * -b * 2", 12),
        ("1_000.5e-3 + .5", 1.5005),
        ("min(a, b, 0) + max(v)", 4),
        ("sum(v * a) / mean(v) + v[2]", 13),
        ("sqrt(abs(b) + 1) * cos(pi)", -2),
        ("a +\n  b", -1),
        ("9**9**9**9", np.inf),
        (" + ".join(["a"] * 5000), 10000),
    ],
    ids=lambda value: str(value)[:30],
)
def test_values(text, expected):
    assert Expression(text)(VALUES) == pytest.approx([expected])


def test_any_word_can_be_a_name():
    assert Expression("lambda * φ - in").names == ("lambda", "φ", "in")


def test_a_value_for_each_sample_meets_a_history_on_the_sample_axis():
    history, limit = np.arange(9.0).reshape(3, 3), np.array([10.0, 20.0, 30.0])
    found = Expression("limit - h")({"h": history, "limit": limit})
    assert np.array_equal(found, limit[:, None] - history)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('ls')", "no function '__import__'"),
        ("a.__class__", "only arithmetic"),
        ("[a for a in v]", "only arithmetic"),
        ("lambda: 1", "only arithmetic"),
        ("a if b else 1", "operator"),
        ("a < b", "write the margin"),
        ("1,5 * a", "decimal sign"),
        ("sqroot(a)", "did you mean 'sqrt'"),
        ("sqrt(a, b)", "takes 1"),
        ("(a + b", r"ends where '\)'"),
        ("", "ends where a number"),
        ("v[3]", "has 3 entries"),
        ("a[0]", "single number"),
        ("(" * 5000 + "a" + ")" * 5000, "nesting"),
        ("-" * 5000 + "a", "nesting"),
        ("a" + "**a" * 5000, "nesting"),
        ("a+" * 100_000 + "a", "characters"),
    ],
    ids=lambda value: value[:30],
)
def test_anything_but_arithmetic_is_refused(text, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        Expression(text, "here")(VALUES)


@pytest.mark.parametrize(
    ("text", "adds"),
    [
        ("v - 1", True),
        ("a*b + (v - sqrt(a))", True),
        ("1 - v", False),
        ("b*v", False),
        ("v - v", False),
        ("abs(v)", False),
        ("a", False),
        ("v[0]", False),
    ],
)
def test_it_knows_when_a_name_is_only_added(text, adds):
    assert Expression(text).adds("v") is adds


PIECES = ["a", "b", "v", "min", "exp", "1", "0", "2.5e", "_", *"+-*/^()[],. '", "**"]


@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_value_or_an_input_error(text):
    try:
        expression = Expression(text)
        value = expression({name: VALUES.get(name, VALUES["a"]) for name in expression.names})
    except InputError:
        return
    assert value.dtype == float
    assert len(value) == 1


FORMULAS = st.recursive(
    st.sampled_from(["a", "b", "c"]),
    lambda part: (
        st.tuples(part, st.sampled_from(["+", "-", "*", "/", "**"]), part).map("".join)
        | part.map("({})".format)
        | part.map("-{}".format)
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_precedence_is_pythons(text):
    values = {"a": np.array([1.3]), "b": np.array([0.7]), "c": np.array([1.9])}
    with np.errstate(all="ignore"):
        expected = eval(text, {}, values)
    assert Expression(text)(values) == pytest.approx(expected, nan_ok=True)
