"""A study's probability of failure against peak ground acceleration."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, DecimalException
from typing import Any

import numpy as np

from femrel import limits
from femrel.analysis import Seed, analyse, seeded
from femrel.arrays import Array
from femrel.conclusion import conclude
from femrel.errors import AnalysisError, InputError
from femrel.evaluation.doubts import model_doubts
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.solver import Solver
from femrel.evaluation.tally import Tally
from femrel.methods.base import REACH, Estimate
from femrel.methods.levels.pool import sample_levels, unreached, weighted_sum
from femrel.methods.sampling.checked import Checked
from femrel.result import Result
from femrel.seismic.curves import HazardCurve, read_hazard_curve
from femrel.seismic.risk import annual_risk, fit_lognormal, joint_band, lognormal
from femrel.study.earthquake import PLACE
from femrel.study.loader import Study, load
from femrel.validation import shown

Levels = str | Sequence[float] | Array
Listener = Callable[[Tally], None]
Band = tuple[float, float, float]
"""pf, and the two ends of its interval."""

_COV = 0.05
_MOST_LEVELS = 200
_HIGHEST_LEVEL = 100.0


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fragility:
    """pf at each peak ground acceleration.

    The band from ``lower`` to ``upper`` holds all the levels at once, with 95% confidence.
    """

    pga: Array
    pf: Array
    lower: Array
    upper: Array

    median: float | None
    """In g, of the fitted lognormal curve; ``None`` where the levels allow no fit."""

    dispersion: float | None
    annual_pf: float | None = None
    annual_interval: tuple[float, float] | None = None

    scenarios: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For a suite of records, each one's ``weight``, ``pf``, ``lower`` and ``upper``."""

    solves: int
    seconds: float
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        from femrel.report.fragility import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from femrel.report.fragility import as_html

        return as_html(self)


def fragility(
    study: Study | str | os.PathLike[str],
    pga: Levels = "0.10:0.50:0.05",
    *,
    hazard: str | os.PathLike[str] | None = None,
    rng: Seed = None,
    workers: int = 1,
    scheduler: Any = None,
    store: str | os.PathLike[str] | None = None,
) -> Fragility:
    """pf against the horizontal peak acceleration in g, with all levels on the same solves.

    ``pga`` is a list, or text of the form "from:to:step". Given the file of a ``hazard`` curve,
    the result has the annual probability of failure too. The other settings are those of ``solve``.
    """
    plan = Plan(study if isinstance(study, Study) else load(study), pga, hazard)
    with Solver(workers=workers, scheduler=scheduler, store=store) as solver:
        return plan.run(rng, solver)


class Plan:
    """The study at each of its levels, checked but not solved."""

    def __init__(self, study: Study, pga: Levels, hazard: str | os.PathLike[str] | None) -> None:
        earthquake = study.settings.get("model", {}).get("earthquake")
        if not isinstance(earthquake, dict):
            raise InputError(f"{study.path}: a fragility curve needs a record; add [{PLACE}].")
        self._pga = parse_levels(pga)
        self._hazard: HazardCurve | None = None if hazard is None else read_hazard_curve(hazard)
        self._studies = [study.with_settings({f"{PLACE}.pga": float(a)}) for a in self._pga]
        self._method, self._own_pga = study.method, earthquake.get("pga")
        self._cov = getattr(study.method, "cov", None) or _COV
        self._weights = {name: w for name, (w, _) in study.problem.model.scenarios.items()}

    def run(self, rng: Seed, solver: Solver, listener: Listener | None = None) -> Fragility:
        start, tally = time.perf_counter(), Tally(listener)
        generator = seeded(rng)
        bands, notes = self._pooled(generator, solver, tally)
        warnings = [*tally.warnings, *self._model_doubts(bands, solver)]
        alone = [level for level in range(len(self._pga)) if level not in bands]
        # One seed for all of them, so that whatever points they have in common are solved once.
        seed, solves = int(generator.integers(2**32)), tally.solves
        for level in alone:
            results = self._alone(level, seed, solver, listener)
            solves += sum(result.solves for result in results)
            cases = [vars(results[-1]), *results[-1].scenarios.values()]
            bands[level] = [(c["pf"], *(c["pf_interval"] or unreached(c["pf"]))) for c in cases]
            own = self._studies[level].problem.caveats.warnings
            doubts = [text for text in results[-1].warnings if text not in own]
            warnings += [f"At {self._pga[level]:g} g: {text}" for text in doubts]
        if alone:
            notes.append(
                f"At {self._listed(alone)} g the variables that cost a solve matter too much for "
                "shared solves to settle pf, so the study's own method ran there."
            )
        warnings += solver.warnings
        table = np.array([bands[level] for level in range(len(self._pga))]).transpose(1, 2, 0)
        for case in table:
            case[1:] = joint_band(*case)
        return self._concluded(table, warnings, notes, solves, time.perf_counter() - start)

    def _pooled(
        self, rng: np.random.Generator, solver: Solver, tally: Tally
    ) -> tuple[dict[int, list[Band]], list[str]]:
        """By level, the band of the whole and then of each record; and notes."""
        problems = [study.problem for study in self._studies]
        scenarios = [
            [
                Evaluator(p, solver, tally, p.model.scenarios[name][1] if name else None)
                for p in problems
            ]
            for name in self._weights or [""]
        ]
        weights = list(self._weights.values()) or [1.0]
        budget = self._method.max_solves
        with tally.budget(budget and budget * len(weights)):
            settled = sample_levels(scenarios, weights, self._cov, rng)
        totals = {level: weighted_sum(means, weights) for level, means in settled.items()}
        bands = {
            level: [(m.pf, *m.interval) for m in [totals[level], *means * bool(self._weights)]]
            for level, means in settled.items()
        }
        notes = []
        if loose := [level for level, total in totals.items() if total.cov > self._cov]:
            notes.append(
                f"At {self._listed(loose)} g the c.o.v. stays above {self._cov:.0%}, "
                "as the band shows."
            )
        if safe := [level for level, total in totals.items() if not total.pf]:
            notes.append(f"At {self._listed(safe)} g no failure was found within beta = {REACH:g}.")
        return bands, notes

    def _model_doubts(self, bands: dict[int, list[Band]], solver: Solver) -> list[str]:
        """Each record's, at the means and at the pooled level nearest the median."""
        if not bands:
            return []
        level = min(bands, key=lambda level: (abs(bands[level][0][0] - 0.5), -level))
        problem = self._studies[level].problem
        models = {f", {name}": model for name, (_, model) in problem.model.scenarios.items()}
        return [
            f"At {self._pga[level]:g} g{name}: {doubt}"
            for name, model in (models or {"": problem.model}).items()
            for doubt in model_doubts(problem, model, problem.space.means, solver)
        ]

    def _alone(
        self, level: int, seed: int, solver: Solver, listener: Listener | None
    ) -> list[Result]:
        """The study's method at one level, and then a check if that gives no interval."""
        problem = self._studies[level].problem
        try:
            results = [analyse(problem, self._method, seed, solver, listener)]
            if results[0].pf_interval is None and 0 < results[0].pf < 1:
                checked = Checked(self._method, cov=self._cov, max_solves=self._method.max_solves)
                results.append(analyse(problem, checked, seed, solver, listener))
        except AnalysisError as error:
            raise AnalysisError(f"At {self._pga[level]:g} g: {error}", error.result) from error
        return results

    def _concluded(
        self, table: Array, warnings: list[str], notes: list[str], solves: int, seconds: float
    ) -> Fragility:
        pga, (pf, lower, upper) = self._pga, table[0]
        caveats = conclude(self._studies[-1].problem, Estimate(pf=pf[pf > 0].min(initial=1.0)))
        warnings, notes = [*caveats.warnings, *warnings], [*notes, *caveats.notes]
        if len(falls := np.flatnonzero(upper[1:] < lower[:-1])):
            warnings.append(
                f"pf falls between {pga[falls[0]]:g} and {pga[falls[0] + 1]:g} g by more than its "
                "band allows; check the limit state."
            )
        median, dispersion = fit_lognormal(pga, pf) or (None, None)
        if median is None or dispersion is None:
            notes.append("A fit takes two levels between which pf rises, short of 0 and 1.")
        else:
            if not pga[0] <= median <= pga[-1]:
                warnings.append(
                    f"The fitted median, {median:.3g} g, lies outside the levels and is an "
                    "extrapolation; add levels around it."
                )
            if len(low := np.flatnonzero(lognormal(pga, median, dispersion) < lower / 2)):
                notes.append(
                    f"At {self._listed(low.tolist())} g the lognormal fit is under half of pf; "
                    "use the computed values there."
                )
        if isinstance(self._own_pga, str):
            notes.append(f"Each level takes the place of the study's pga, '{self._own_pga}'.")
        if self._weights:
            notes.append(self._scatter(table[1:]))
        annual = None
        if self._hazard:
            annual = annual_risk(self._hazard, pga, pf, lower, upper)
            notes.append(f"The hazard curve is read as {self._hazard.reading}.")
        return Fragility(
            pga=pga,
            pf=pf,
            lower=lower,
            upper=upper,
            median=median,
            dispersion=dispersion,
            annual_pf=annual.pf if annual else None,
            annual_interval=annual.interval if annual else None,
            scenarios={
                name: {"weight": weight, **dict(zip(("pf", "lower", "upper"), rows, strict=True))}
                for (name, weight), rows in zip(self._weights.items(), table[1:], strict=True)
            },
            solves=solves,
            seconds=seconds,
            warnings=tuple(dict.fromkeys((*warnings, *(annual.warnings if annual else ())))),
            notes=tuple(notes),
        )

    def _scatter(self, records: Array) -> str:
        """How far the records differ, which the band leaves out."""
        text = f"The band is for these {len(records)} records, not for others."
        medians = [fit[0] for pf, _, _ in records if (fit := fit_lognormal(self._pga, pf))]
        if len(medians) == len(records):
            text += f" Their own medians run from {min(medians):.3g} to {max(medians):.3g} g."
        if self._hazard:
            each = [annual_risk(self._hazard, self._pga, *record).pf for record in records]
            text += f" Their annual probabilities run from {min(each):.2e} to {max(each):.2e}."
        return text

    def _listed(self, levels: Sequence[int]) -> str:
        return ", ".join(f"{self._pga[level]:g}" for level in sorted(levels))


def parse_levels(pga: Levels) -> Array:
    """Increasing levels in g, from numbers, or from text like "0.1:0.5:0.05" or "0.1,0.2"."""
    try:
        levels = np.unique(np.array(_written(pga) if isinstance(pga, str) else pga, float))
    except (TypeError, ValueError, DecimalException):
        levels = np.empty(0)
    if not len(levels) or not np.all((levels >= 0) & (levels <= _HIGHEST_LEVEL)):
        raise InputError(
            "pga should be levels in g, as from:to:step with a positive step (0.10:0.50:0.05) "
            f"or as a list (0.1,0.2,0.35), not {shown(pga)}."
        )
    limits.check_limit(len(levels), _MOST_LEVELS, "levels", "pga")
    return levels


def _written(text: str) -> list[Decimal]:
    if ":" not in text:
        return [Decimal(part) for part in text.split(",")]
    # Decimals, so that the levels are the numbers that were meant, and the last is not lost.
    first, last, step = (Decimal(part.replace(",", ".")) for part in text.split(":"))
    if step <= 0 or last < first:
        return []
    count = (last - first) / step
    limits.check_limit(float(count), _MOST_LEVELS, "levels", "pga")
    return [first + step * n for n in range(int(count + Decimal("0.999")))] + [last]
