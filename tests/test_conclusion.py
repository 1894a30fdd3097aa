import numpy as np
import pytest

import femrel as fr
from femrel.conclusion import combine, conclude, method_text
from femrel.methods.base import DesignPoint, Estimate
from femrel.problem import Caveats, Held


def case(pf, interval=None, warnings=()):
    return fr.Result(pf=pf, beta=0.0, pf_interval=interval, warnings=warnings, beta_form=pf)


def test_records_combine_by_their_weights():
    result = combine(
        {
            "strong": (1, case(0.2, (0.1, 0.3), ("Units.", "Doubt."))),
            "mild": (2, case(0.02, (0.01, 0.03), ("Units.",))),
            "faint": (1, case(0.0, None, ("Units.", "Out of reach."))),
        }
    )
    assert (result.pf, *result.pf_interval) == pytest.approx([0.06, 0.03, 0.09])
    assert (result.scenario_shown, result.beta_form) == ("strong", 0.2)
    assert result.warnings == ("Units.", "strong: Doubt.")
    assert "faint: Out of reach." in result.notes


def test_one_approximate_record_leaves_no_interval():
    assert combine({"a": (1, case(0.2, (0.1, 0.3))), "b": (1, case(0.1))}).pf_interval is None


@pytest.mark.parametrize(
    ("held", "warns"),
    [
        (Held(1e-7), False),
        (Held(1e-4), True),
        (Held(1e-4, "x", (-3.7, np.inf)), False),
        (Held(1e-4, "x", (-np.inf, 3.7)), True),
    ],
)
def test_non_physical_samples_warn_only_where_they_can_matter(held, warns):
    problem = fr.Problem({"x": fr.Normal(0, 1)}, "3 - x")
    problem.caveats = Caveats(held={"model.area": held})
    result = conclude(problem, Estimate(pf=1.35e-3, design_points=(DesignPoint(3, np.ones(1)),)))
    assert "model.area" in (result.warnings if warns else result.notes)[0]
    assert bool(result.warnings) is warns


def test_each_failure_region_counts_in_the_importance():
    problem = fr.Problem({"a": fr.Normal(0, 1), "b": fr.Normal(0, 1)}, "3 - max(a, b)")
    points = tuple(DesignPoint(3, direction) for direction in np.eye(2))
    result = conclude(problem, Estimate(pf=2.7e-3, design_points=points))
    assert result.importance == pytest.approx({"a": 0.5, "b": 0.5})


def test_a_method_is_named_as_it_would_be_typed():
    assert method_text(fr.Checked(fr.HDMR(order=2), cov=0.07)) == "Checked(HDMR(order=2), cov=0.07)"
