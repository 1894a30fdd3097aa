"""The methods by the names that files and flags use."""

from collections.abc import Mapping
from dataclasses import fields
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from femrel.errors import InputError, choices

if TYPE_CHECKING:
    from femrel.methods.base import Method

METHODS = {
    "auto": "femrel.methods.auto:Auto",
    "kriging": "femrel.methods.kriging:Kriging",
    "weighted-rsm": "femrel.methods.surfaces.weighted:WeightedRSM",
    "hdmr": "femrel.methods.surfaces.hdmr:HDMR",
    "shrinking-rsm": "femrel.methods.surfaces.shrinking:ShrinkingRSM",
    "rbf": "femrel.methods.surfaces.rbf:RBF",
    "adaptive-hdmr": "femrel.methods.surfaces.adaptive_hdmr:AdaptiveHDMR",
    "quadratic-rsm": "femrel.methods.surfaces.quadratic:QuadraticRSM",
    "form": "femrel.methods.search.form:FORM",
    "sorm": "femrel.methods.search.sorm:SORM",
    "monte-carlo": "femrel.methods.sampling.monte_carlo:MonteCarlo",
    "importance-sampling": "femrel.methods.sampling.importance:ImportanceSampling",
    "line-sampling": "femrel.methods.sampling.line:LineSampling",
    "subset": "femrel.methods.sampling.subset:SubsetSimulation",
}
CHECKED = "femrel.methods.sampling.checked:Checked"


def named_method(name: str, settings: Mapping[str, Any], check: float | None = None) -> "Method":
    """The method of that name or class name, followed by a check to that c.o.v. if one is given."""
    plain = "".join(filter(str.isalnum, name.lower()))
    for key, target in METHODS.items():
        if plain in (key.replace("-", ""), target.partition(":")[2].lower()):
            break
    else:
        raise InputError(f"there is no method '{name}'; {choices(name, METHODS)}")
    kind = resolve_name(target)
    known = [setting.name for setting in fields(kind)]
    for setting in settings:
        if setting not in known:
            raise InputError(
                f"{key} has no setting '{setting}'; {choices(setting, [*known, 'name', 'check'])}"
            )
    method: Method = kind(**settings)
    if check is None:
        return method
    # In a file there is one budget, and the check has to keep to it too.
    budget = {"max_solves": settings["max_solves"]} if "max_solves" in settings else {}
    checked: Method = resolve_name(CHECKED)(method, cov=check, **budget)
    return checked
