"""Direct integration by Newmark's average acceleration rule (gamma = 1/2, beta = 1/4)."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import sparse

from femrel.arrays import Array
from femrel.fem.dynamics.system import Excitation, Gauge, LinearSystem, Quantity
from femrel.fem.factorisation import Factoriser


def observe(
    system: LinearSystem, excitation: Excitation, gauges: Mapping[str, Gauge]
) -> dict[str, Array]:
    """Each gauge's history, of shape (rows, steps)."""
    steps = excitation.amplitudes.shape[1]
    values: dict[str, Array] = {
        name: np.empty((gauge.rows.shape[0], steps)) for name, gauge in gauges.items()
    }
    for step, state in enumerate(states(system, excitation)):
        for name, gauge in gauges.items():
            values[name][:, step] = gauge.rows @ state[gauge.quantity]
    return values


def states(system: LinearSystem, excitation: Excitation) -> Iterator[dict[Quantity, Array]]:
    """The motion of every unknown, step by step."""
    rate, damping = 2 / excitation.dt, system.damping
    stiffness, mass = sparse.csr_array(system.stiffness), sparse.csr_array(system.mass)
    effective = (1 + damping.stiffness * rate) * stiffness + rate * (rate + damping.mass) * mass
    factor = Factoriser(effective)(effective)
    u, v, a = np.zeros((3, stiffness.shape[0]))
    for amplitude in excitation.amplitudes.T:
        carried = rate * u + v
        load = excitation.patterns @ amplitude
        load += mass @ ((rate + damping.mass) * carried + rate * v + a)
        load += stiffness @ (damping.stiffness * carried)
        u = factor.solve(load)
        velocity = rate * u - carried
        v, a = velocity, rate * (velocity - v) - a
        yield {"displacement": u, "acceleration": a, "inertia": a + damping.mass * v}
