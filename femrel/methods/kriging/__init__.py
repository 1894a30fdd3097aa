"""Active learning on a Gaussian process."""

from femrel.methods.kriging.method import Kriging

__all__ = ["Kriging"]
