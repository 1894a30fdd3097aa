"""What a design point says about the variables, to first order."""

import numpy as np

from femrel.arrays import Array
from femrel.probability.fields import RandomField
from femrel.probability.space import Space

_STEP = 1e-5


def entry_shares(space: Space, direction: Array) -> dict[str, Array]:
    """The importance of each entry of each variable. All sum to 1.

    These are the squares of Der Kiureghian's gamma vector, which is the direction itself for
    independent variables, and gives nothing to a variable that is only correlated with the cause.
    """
    squares = space.decorrelated(direction) ** 2
    shares = {}
    for name, variable in space.variables.items():
        share = squares[space.slices[name]] / squares.sum()
        if isinstance(variable, RandomField):
            pattern = variable.normal_values(direction[space.slices[name]]) ** 2
            share = share.sum() * pattern / (pattern.sum() or 1.0)
        shares[name] = share
    return shares


def moment_sensitivities(space: Space, u: Array, direction: Array) -> dict[str, dict[str, float]]:
    """d(beta)/d(mean) and d(beta)/d(std): the direction times du/d(parameter) at a fixed point.

    All entries of a vector move together. The normal variables' correlation is held.
    """
    weights, values = space.decorrelated(direction), space.named(space.to_physical(u))
    sensitivities = {}
    for name, variable in space.variables.items():
        law = variable.distribution if isinstance(variable, RandomField) else variable
        z = law.to_standard(np.atleast_1d(values[name]))
        slopes = {}
        for parameter, unit in (("mean", (1, 0)), ("std", (0, 1))):
            step = _STEP * law.std
            # Through dx/d(parameter) at fixed z, since a fixed x can leave a moving support.
            above, below = (
                law.moved(sign * step * unit[0], sign * step * unit[1]).to_physical(z)
                for sign in (1, -1)
            )
            shift = (below - above) / (2 * step) / np.maximum(law.slope(z), np.finfo(float).tiny)
            move = variable.project(shift) if isinstance(variable, RandomField) else shift
            slopes[parameter] = float(weights[space.slices[name]] @ move)
        sensitivities[name] = slopes
    return sensitivities
