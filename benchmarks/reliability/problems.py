"""The three sets of problems, and a counted, disguised copy of each for one run.

``FURTHER`` was written for this benchmark, to hold what the public problems lack: hidden regions
in many variables, heavy tails, correlation and steps. Each pf is the mean of a million or more
independent samples from one widened normal density, with a c.o.v. under 1%.
"""

import json
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import femrel as fr
from benchmarks.known import PAPERS, PUBLIC, Known
from femrel.probability.families import FAMILIES


@dataclass(frozen=True)
class Correlated(Known):
    """A problem whose variables may have Pearson coefficients, as (name, name, value)."""

    correlation: list[list[Any]] = field(default_factory=list)


_ROWS = json.loads(Path(__file__).with_name("further.json").read_text(encoding="utf-8"))
FURTHER = {row["id"]: Correlated(source="femrel", **row) for row in _ROWS}
SETS: dict[str, dict[str, Any]] = {
    "public": PUBLIC,
    "papers": {name: known for name, known in PAPERS.items() if known.g},
    "further": FURTHER,
}


STUDIES = {
    "truss-14": PAPERS["guan-3"].pf,
    "truss-23": PAPERS["chau-4"].pf,
    "fixed-beam": PAPERS["guan-4"].pf,
    "portal-frame": PAPERS["chau-3"].pf,
    "frame-6-storey": PAPERS["fan-6"].pf,
    "frame-12-storey": PAPERS["chau-5"].pf,
    "plastic-frame": PAPERS["xia-4"].pf,
    "dam": 0.301,
}
"""The reference pf of each shipped study that has one, from separate models."""


class OutOfTime(BaseException):
    """The run has had its share of processor time. No method may take this for a failed solve."""


class Trial:
    """A problem with its variables renamed and reordered and g rescaled, all by the seed."""

    def __init__(self, known: Known, seed: int, seconds: float = np.inf) -> None:
        rng = np.random.default_rng([seed, len(known.variables)])
        self._order = [str(name) for name in rng.permutation(list(known.variables))]
        self._function = known.function()
        self.scale = 10 ** rng.uniform(-6, 6)
        self._deadline = time.process_time() + seconds
        new = {old: f"v{i}" for i, old in enumerate(self._order)}
        self.variables = {new[old]: known.variables[old] for old in self._order}
        pairs = getattr(known, "correlation", [])
        self.correlation = {(new[a], new[b]): value for a, b, value in pairs}
        self.calls = 0

    def __call__(self, x: Any) -> Any:
        """g at one point, or at each row."""
        x = np.asarray(x, float)
        if time.process_time() > self._deadline:
            raise OutOfTime
        self.calls += x.size // len(self._order)
        with np.errstate(all="ignore"):
            return self.scale * self._function(**dict(zip(self._order, x.T, strict=True)))

    def problem(self, vectorized: bool = False) -> fr.Problem:
        """The problem for femrel, with no gradient."""
        laws = {name: FAMILIES[law](*figures) for name, (law, *figures) in self.variables.items()}

        def g(**values: Any) -> Any:
            return self(np.transpose([values[name] for name in laws]))

        return fr.Problem(laws, g, correlation=self.correlation, vectorized=vectorized)
