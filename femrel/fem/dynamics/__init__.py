"""Frequencies and time histories of any linear structure, given as matrices."""

from femrel.fem.dynamics.frequencies import natural_frequencies, natural_modes
from femrel.fem.dynamics.history import History, Integrator
from femrel.fem.dynamics.system import Excitation, Gauge, LinearSystem, Rayleigh

__all__ = [
    "Excitation",
    "Gauge",
    "History",
    "Integrator",
    "LinearSystem",
    "Rayleigh",
    "natural_frequencies",
    "natural_modes",
]
