"""Nataf's model: the correlation of normal variables that gives a wanted Pearson coefficient."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.polynomial import Polynomial, hermite_e
from scipy import optimize

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.probability.distributions import Distribution

_ORDER = 40


def _hermite_coefficients(distribution: Distribution) -> Array:
    """The standardised variable in orthonormal Hermite polynomials of its normal variable."""
    z, weights = hermite_e.hermegauss(96)
    x = (distribution.to_physical(z) - distribution.mean) / distribution.std
    norms = np.sqrt(np.cumprod(np.arange(1.0, _ORDER + 1)))
    coefficients = (weights * x) @ hermite_e.hermevander(z, _ORDER)[:, 1:] / norms
    return coefficients / np.linalg.norm(coefficients)


def _pearson(first: Array, second: Array) -> Polynomial:
    """The Pearson coefficient as a function of the normal one, by Mehler's formula."""
    return Polynomial([0.0, *(first * second)])


def normal_correlation_of_field(distribution: Distribution) -> Callable[[Array], Array]:
    """The map from Pearson to normal correlation, from 0 to 1, for two values of one law."""
    coefficients = _hermite_coefficients(distribution)
    if coefficients[0] ** 2 > 1 - 1e-12:
        return lambda pearson: pearson
    normal = np.linspace(0, 1, 4001)
    table = _pearson(coefficients, coefficients)(normal)
    return lambda pearson: np.interp(pearson, table, normal)


def correlation_root(
    names: Sequence[str], laws: Sequence[Distribution], pairs: Mapping[tuple[int, int], float]
) -> Array:
    """The symmetric square root of the normal correlation matrix.

    Unlike a Cholesky factor it does not depend on the order of the variables, so no result does.
    """
    for name, law in zip(names, laws, strict=True):
        if not getattr(law, "has_moments", True):
            raise InputError(f"correlation: {name} has no finite variance, so it cannot have one.")
    series = [_hermite_coefficients(law) for law in laws]
    given, normal = np.eye(len(names)), np.eye(len(names))
    for (i, j), wanted in pairs.items():
        pearson = _pearson(series[i], series[j])
        if not pearson(-1) < wanted < pearson(1):
            raise InputError(
                f"correlation: with their distributions, that of {names[i]} and {names[j]} lies "
                f"strictly between {pearson(-1):.3f} and {pearson(1):.3f}, "
                f"so it cannot be {wanted:g}."
            )
        given[i, j] = given[j, i] = wanted
        normal[i, j] = normal[j, i] = optimize.brentq(pearson - wanted, -1, 1, xtol=1e-15)
    _check_definite(given, names, "the matrix as given is not positive definite")
    _check_definite(
        normal,
        names,
        "the matrix as given is positive definite, but the matrix of the normal variables after "
        "Nataf's correction is not",
    )
    values, vectors = np.linalg.eigh(normal)
    return (vectors * np.sqrt(values)) @ vectors.T


def _check_definite(matrix: Array, names: Sequence[str], fault: str) -> None:
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= 1e-10:
        weights = np.abs(vectors[:, 0])
        involved = [name for name, w in zip(names, weights, strict=True) if w > 0.1 * weights.max()]
        raise InputError(
            f"correlation: {fault}; weaken the coefficients among {', '.join(involved[:12])}."
        )
