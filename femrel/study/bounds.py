"""How much probability lies beyond the physical bounds of a model's quantities."""

from collections.abc import Mapping

import numpy as np
from scipy.special import ndtr

from femrel.parameter import Parameter
from femrel.probability.distributions import Distribution
from femrel.probability.fields import RandomField
from femrel.probability.space import Space
from femrel.problem import Held

_NEGLIGIBLE = 1e-18
_NUMBERS = 400_000
_WIDTH = 3.0


def held_probability(bounded: Mapping[str, Parameter], space: Space) -> dict[str, Held]:
    """For each place, a bound on the probability that any of its values is held at a limit.

    It is exact for a plain variable, and sampled for a formula, whose variables are taken to be
    independent. Places that hold the same quantity count once.
    """
    held, seen = {}, set()
    for place, parameter in bounded.items():
        if repr(parameter) not in seen:
            seen.add(repr(parameter))
            held[place] = _beyond(parameter, space)
    return {place: one for place, one in held.items() if one.probability > _NEGLIGIBLE}


def _law(space: Space, name: str) -> Distribution:
    variable = space.variables[name]
    return variable.distribution if isinstance(variable, RandomField) else variable


def _beyond(parameter: Parameter, space: Space) -> Held:
    assert parameter.expression is not None
    names, count = sorted(parameter.names), np.size(parameter.mean)
    if parameter.expression.text in names:
        law = _law(space, names[0])
        low, high = law.to_standard(np.array([np.max(parameter.lower), parameter.upper]))
        probability = min(float(count * (ndtr(low) + ndtr(-high))), 1.0)
        # At the floor of a stiffness a model may fail far from any design point.
        sound = not space.variables[names[0]].size and np.max(parameter.lower) <= 0
        return Held(probability, names[0], (low, high)) if sound else Held(probability)
    # A wide normal reaches the tails. One draw serves all entries of a vector, so this is the
    # chance for each element, and their sum bounds that for any.
    sizes = [space.variables[name].size or 1 for name in names]
    samples = int(np.clip(_NUMBERS // max(sizes), 200, 4000))
    width = 1 + (_WIDTH - 1) / np.sqrt(len(names))
    z = width * np.random.default_rng(0).standard_normal((len(names), samples))
    weights = np.prod(width * np.exp((z**2 / width**2 - z**2) / 2), axis=0)
    x = {}
    for name, row in zip(names, z, strict=True):
        values, size = _law(space, name).to_physical(row), space.variables[name].size
        x[name] = np.broadcast_to(values[:, None], (samples, size)) if size else values
    values = parameter.unbounded(x)
    outside = ((values < parameter.lower) | (values > parameter.upper)).reshape(samples, -1)
    return Held(min(float(np.mean(weights * outside.sum(axis=1))), 1.0))
