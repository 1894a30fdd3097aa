"""OpenTURNS and Pystra, with their own defaults wherever they have one that can give an answer.

OpenTURNS's samplers stop after 1,000 samples by default, so they get 10,000.
Whatever either package raises counts as no answer, and so as a warning.
"""

import contextlib
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import openturns as ot
import pystra

from benchmarks.reliability.problems import Trial
from benchmarks.reliability.runs import Answer, Solver

_SAMPLES = 10_000
_BLOCK = 100
_COV = 0.05


def _openturns_law(law: str, first: float, second: float) -> Any:
    return {
        "normal": lambda: ot.Normal(first, second),
        "lognormal": lambda: ot.LogNormalMuSigma(first, second).getDistribution(),
        "gumbel": lambda: ot.GumbelMuSigma(first, second).getDistribution(),
        "exponential": lambda: ot.Exponential(1 / second, first - second),
        "uniform": lambda: ot.Uniform(first, second),
    }[law]()


def _event(trial: Trial, seed: int) -> Any:
    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    laws = ot.JointDistribution([_openturns_law(*law) for law in trial.variables.values()])
    g = ot.PythonFunction(laws.getDimension(), 1, func_sample=lambda x: trial(x)[:, None])
    # The default step of 1e-5 is lost in a modulus of 2e11, which would be no fair test.
    steps = 1e-4 * np.array(laws.getStandardDeviation())
    g.setGradient(ot.CenteredFiniteDifferenceGradient(steps, g.getEvaluation()))
    g.setHessian(ot.CenteredFiniteDifferenceHessian(10 * steps, g.getEvaluation()))
    output = ot.CompositeRandomVector(g, ot.RandomVector(laws))
    return ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0)


def _searched(kind: Any, event: Any) -> Any:
    search = ot.AbdoRackwitz()
    search.setStartingPoint(event.getAntecedent().getDistribution().getMean())
    return _ran(kind(search, event))


def _ran(algorithm: Any) -> Any:
    algorithm.run()
    return algorithm.getResult()


def _sampled(algorithm: Any) -> Answer:
    algorithm.setMaximumOuterSampling(_SAMPLES // _BLOCK)
    algorithm.setBlockSize(_BLOCK)
    algorithm.setMaximumCoefficientOfVariation(_COV)
    result = _ran(algorithm)
    pf, half = result.getProbabilityEstimate(), result.getConfidenceLength(0.95) / 2
    return Answer(pf, (pf - half, pf + half))


def _openturns_form(trial: Trial, seed: int) -> Answer:
    return Answer(_searched(ot.FORM, _event(trial, seed)).getEventProbability())


def _openturns_sorm(trial: Trial, seed: int) -> Answer:
    return Answer(_searched(ot.SORM, _event(trial, seed)).getEventProbabilityHohenbichler())


def _openturns_importance(trial: Trial, seed: int) -> Answer:
    form = _searched(ot.FORM, _event(trial, seed))
    return _sampled(ot.PostAnalyticalImportanceSampling(form))


def _openturns_subset(trial: Trial, seed: int) -> Answer:
    return _sampled(ot.SubsetSampling(_event(trial, seed)))


_PYSTRA_LAWS = {
    "normal": pystra.Normal,
    "lognormal": pystra.Lognormal,
    "gumbel": pystra.Gumbel,
    "exponential": pystra.ShiftedExponential,
    "uniform": lambda name, a, b: pystra.Uniform(name, (a + b) / 2, (b - a) / np.sqrt(12)),
}


def _pystra(kind: Any, read: Callable[[Any], Any] = lambda done: done.getFailure()) -> Solver:
    def solve(trial: Trial, seed: int) -> Answer:
        model = pystra.StochasticModel()
        for name, (law, *figures) in trial.variables.items():
            model.addVariable(_PYSTRA_LAWS[law](name, *figures))
        g = pystra.LimitState(lambda **x: trial(np.transpose([x[n] for n in trial.variables])))
        analysis = kind(stochastic_model=model, limit_state=g)
        analysis.run()
        return Answer(float(np.ravel(read(analysis))[0]))

    return solve


def _guarded(solver: Solver) -> Solver:
    def solve(trial: Trial, seed: int) -> Answer:
        # Their tolerances are absolute, so they are spared the rescaling of g.
        trial.scale = 1.0
        with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            try:
                return solver(trial, seed)
            except Exception:
                return Answer()

    return solve


_OPENTURNS, _PYSTRA = f"OpenTURNS {ot.__version__}", f"Pystra {pystra.__version__}"
PEERS = {
    f"{_OPENTURNS}, FORM": _guarded(_openturns_form),
    f"{_OPENTURNS}, SORM": _guarded(_openturns_sorm),
    f"{_OPENTURNS}, importance sampling": _guarded(_openturns_importance),
    f"{_OPENTURNS}, subset simulation": _guarded(_openturns_subset),
    f"{_PYSTRA}, FORM": _guarded(_pystra(pystra.Form)),
    f"{_PYSTRA}, SORM": _guarded(_pystra(pystra.Sorm, lambda done: done.pf2_breitung_m)),
}
