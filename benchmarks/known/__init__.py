"""Problems with known answers, shared by the tests and the benchmarks.

``PAPERS`` holds the five papers' examples; those with no formula are the shipped studies.
``PUBLIC`` holds 28 public benchmarks, each credited in its ``source``. Every pf was recomputed by
quadrature or importance sampling, since many published ones are wrong.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import femrel as fr
from femrel.probability.families import FAMILIES

_NUMPY = "abs exp maximum minimum pi sin sqrt sum where"


@dataclass(frozen=True)
class Known:
    """One problem. A variable is (law, mean, deviation), or ("uniform", lower, upper)."""

    id: str
    source: str
    variables: dict[str, list[Any]]
    g: str | None
    pf: float
    tags: list[str] = field(default_factory=list)
    beta_form: float | None = None
    design_point: list[float] | None = None
    other_betas: list[float] = field(default_factory=list)
    g_at_means: float | None = None
    printed: list[dict[str, Any]] = field(default_factory=list)

    def function(self, scale: float = 1.0) -> Callable[..., Any]:
        """g as a function of keywords, for numbers or arrays."""
        code = compile(str(self.g), self.id, "eval")
        scope = {name: getattr(np, name) for name in _NUMPY.split()}

        def g(**values: Any) -> Any:
            if "x" in code.co_names:
                values["x"] = np.stack([values[name] for name in self.variables], axis=-1)
            return scale * eval(code, scope, values)

        return g

    def problem(
        self, *, scale: float = 1.0, shuffle: int | None = None, vectorized: bool = False
    ) -> fr.Problem:
        """The problem, with g times ``scale`` and variables reordered by the seed ``shuffle``."""
        names = list(self.variables)
        if shuffle is not None:
            names = [names[i] for i in np.random.default_rng(shuffle).permutation(len(names))]
        laws = {n: FAMILIES[self.variables[n][0]](*self.variables[n][1:]) for n in names}
        return fr.Problem(laws, self.function(scale), vectorized=vectorized)


def _read(name: str) -> dict[str, Known]:
    rows = json.loads(Path(__file__).with_name(name).read_text(encoding="utf-8"))
    return {row["id"]: Known(**row) for row in rows}


PAPERS = _read("papers.json")
PUBLIC = _read("public.json")
