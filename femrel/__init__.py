"""How likely a finite element model is to fail, in few solves, and how far to trust that."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from femrel.errors import AnalysisError, FemrelError, InputError

if TYPE_CHECKING:
    from femrel import plot
    from femrel.analysis import solve
    from femrel.evaluation.export import export_solves
    from femrel.fem.mesh_files import read_mesh
    from femrel.methods.auto import Auto
    from femrel.methods.kriging import Kriging
    from femrel.methods.sampling.checked import Checked
    from femrel.methods.sampling.importance import ImportanceSampling
    from femrel.methods.sampling.line import LineSampling
    from femrel.methods.sampling.monte_carlo import MonteCarlo
    from femrel.methods.sampling.subset import SubsetSimulation
    from femrel.methods.search.form import FORM
    from femrel.methods.search.sorm import SORM
    from femrel.methods.surfaces.adaptive_hdmr import AdaptiveHDMR
    from femrel.methods.surfaces.hdmr import HDMR
    from femrel.methods.surfaces.quadratic import QuadraticRSM
    from femrel.methods.surfaces.rbf import RBF
    from femrel.methods.surfaces.shrinking import ShrinkingRSM
    from femrel.methods.surfaces.weighted import WeightedRSM
    from femrel.model import Model
    from femrel.probability.families import (
        Exponential,
        Gamma,
        Gumbel,
        Lognormal,
        Normal,
        Rayleigh,
        Uniform,
        Weibull,
    )
    from femrel.probability.fields import RandomField
    from femrel.problem import Problem
    from femrel.result import Result
    from femrel.seismic.records import read_record
    from femrel.study.fragility import fragility
    from femrel.study.loader import load
    from femrel.systems import Parallel, Series

__version__ = "0.1.0"

__all__ = [
    "FORM",
    "HDMR",
    "RBF",
    "SORM",
    "AdaptiveHDMR",
    "AnalysisError",
    "Auto",
    "Checked",
    "Exponential",
    "FemrelError",
    "Gamma",
    "Gumbel",
    "ImportanceSampling",
    "InputError",
    "Kriging",
    "LineSampling",
    "Lognormal",
    "Model",
    "MonteCarlo",
    "Normal",
    "Parallel",
    "Problem",
    "QuadraticRSM",
    "RandomField",
    "Rayleigh",
    "Result",
    "Series",
    "ShrinkingRSM",
    "SubsetSimulation",
    "Uniform",
    "Weibull",
    "WeightedRSM",
    "export_solves",
    "fragility",
    "load",
    "plot",
    "read_mesh",
    "read_record",
    "solve",
]

# Each name is imported on first use, so that `import femrel` and `femrel --help` stay quick.
_HOMES = {
    "analysis": ["solve"],
    "evaluation.export": ["export_solves"],
    "fem.mesh_files": ["read_mesh"],
    "methods.sampling.checked": ["Checked"],
    "model": ["Model"],
    "probability.families": [
        "Exponential",
        "Gamma",
        "Gumbel",
        "Lognormal",
        "Normal",
        "Rayleigh",
        "Uniform",
        "Weibull",
    ],
    "probability.fields": ["RandomField"],
    "problem": ["Problem"],
    "result": ["Result"],
    "seismic.records": ["read_record"],
    "study.fragility": ["fragility"],
    "study.loader": ["load"],
    "systems": ["Parallel", "Series"],
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        from femrel.methods.registry import METHODS

        homes = {public: f"femrel.{home}" for home, names in _HOMES.items() for public in names}
        homes |= dict(target.split(":")[::-1] for target in METHODS.values())
        if name == "plot":
            return import_module("femrel.plot")
        if name not in homes:
            raise AttributeError(f"module 'femrel' has no attribute '{name}'")
        globals()[name] = getattr(import_module(homes[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return __all__
