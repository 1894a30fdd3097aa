"""A rigid block that slides on a plane (Newmark 1965), driven by the forces of a dam that is
stuck to it (Chopra and Zhang 1991)."""

from collections.abc import Callable
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp_argnums, primitive

from femrel.arrays import Array


def slip(shear: Any, resistance: Any, mass: Any, dt: float) -> Any:
    """The block's displacement, positive downstream. All have the axes (samples, time).

    Each sample of force acts for the step around its instant, so the block starts to move
    exactly where the shear first exceeds the resistance, in either direction.
    """
    impulse = dt / mass
    push, hold = shear * impulse, resistance * impulse
    zeros = np.zeros(np.broadcast_shapes(anp.shape(push), anp.shape(hold)))
    velocity = _velocity(push + zeros, hold + zeros)
    return (anp.cumsum(velocity, axis=1) - velocity) * dt


@primitive
def _velocity(push: Array, hold: Array) -> Array:
    """The velocity after each step. Friction takes up to ``hold`` off it, but cannot reverse it."""
    velocity = np.zeros(push.shape)
    slips = np.abs(push) > hold
    sliding = np.flatnonzero(slips.any(axis=1))
    push, hold = push[sliding].T.copy(), hold[sliding].T.copy()
    moved, step = np.zeros(push.shape), 0
    for start in np.flatnonzero(slips.any(axis=0)).tolist():
        if start < step:
            continue
        now = np.zeros(len(sliding))
        for step in range(start, len(push)):
            now = now + push[step]
            now -= np.minimum(np.maximum(now, -hold[step]), hold[step])
            moved[step] = now
            if not now.any():
                break
        step += 1
    velocity[sliding] = moved.T
    return velocity


def _velocity_adjoint(
    wanted: list[int], velocity: Array, *_: object
) -> Callable[[Array], tuple[Array, ...]]:
    def pull_back(weights: Array) -> tuple[Array, ...]:
        # A push is felt until the block next comes to rest.
        felt = np.zeros((len(velocity), velocity.shape[1] + 1))
        for step in np.flatnonzero(velocity.any(axis=0))[::-1]:
            felt[:, step] = (weights[:, step] + felt[:, step + 1]) * (velocity[:, step] != 0)
        both = felt[:, :-1], -np.sign(velocity) * felt[:, :-1]
        return tuple(both[argument] for argument in wanted)

    return pull_back


defvjp_argnums(_velocity, _velocity_adjoint)
