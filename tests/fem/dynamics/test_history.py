import numpy as np
import pytest
from scipy import sparse

from femrel.fem.assembly import ElementSum
from femrel.fem.dynamics import (
    Excitation,
    Gauge,
    History,
    LinearSystem,
    Rayleigh,
    history,
    natural_frequencies,
    natural_modes,
)
from femrel.fem.factorisation import Factoriser

DAMPING = Rayleigh.fitted(0.05, 1.0, 5.0)


def springs(count):
    ends = np.column_stack([np.arange(count) - 1, np.arange(count)])
    return ElementSum([(np.tile([[1.0, -1.0], [-1.0, 1.0]], (count, 1, 1)), ends)], count)


def chain(stiffnesses, masses, damping=DAMPING):
    stiffness = springs(len(masses))(np.asarray(stiffnesses, dtype=float))
    mass = sparse.diags_array(np.asarray(masses, dtype=float)).tocsc()
    return LinearSystem(stiffness, mass, damping, Factoriser(stiffness)(stiffness))


def shaken(masses, steps=600):
    motion = np.random.default_rng(1).normal(size=(1, steps))
    return Excitation(-np.asarray(masses)[:, None], motion, 0.01)


def gauges(masses):
    tip = sparse.csr_array(np.eye(len(masses))[-1:])
    return {
        "tip": Gauge(tip),
        "shaking": Gauge(tip, "acceleration"),
        "shear": Gauge(np.asarray(masses)[None], "inertia"),
    }


@pytest.mark.parametrize("count", [5, 400])
def test_frequencies_of_a_chain_whose_every_other_node_is_massless(count):
    system = chain(np.full(2 * count, 2.0), np.tile([0.0, 1.0], count))
    exact = np.sin((2 * np.arange(1, 5) - 1) * np.pi / (4 * count + 2)) / np.pi
    assert natural_frequencies(system.stiffness, system.mass, system.factor) == pytest.approx(exact)


@pytest.mark.parametrize("count", [5, 400])
def test_mode_shapes_balance_their_inertia(count):
    system = chain(np.linspace(1, 3, 2 * count), np.tile([0.0, 1.0], count))
    frequencies, shapes = natural_modes(system.stiffness, system.mass, system.factor)
    inertia = system.mass @ shapes * (2 * np.pi * frequencies) ** 2
    assert system.stiffness @ shapes == pytest.approx(inertia, abs=1e-8 * abs(inertia).max())


def test_one_mass_has_one_frequency():
    system = chain([2, 2], [0, 1])
    found = natural_frequencies(system.stiffness, system.mass, system.factor)
    assert found == pytest.approx([1 / (2 * np.pi)])


@pytest.mark.parametrize("integrator", ["ritz", "newmark"])
def test_a_damped_oscillator_under_a_sudden_load(integrator):
    omega, ratio, dt = 2 * np.pi, 0.05, 0.001
    system = chain([omega**2], [1.0], Rayleigh.fitted(ratio, 1.0, 7.0))
    load = Excitation(np.array([[omega**2]]), np.ones((1, 2000)), dt)
    found = History(system, load, {"u": Gauge(np.eye(1))}, integrator).values["u"][0]
    time = (np.arange(2000) + 0.5) * dt  # the load rises over the step before the first
    damped = omega * np.sqrt(1 - ratio**2)
    swing = np.cos(damped * time) + ratio * omega / damped * np.sin(damped * time)
    assert found == pytest.approx(1 - np.exp(-ratio * omega * time) * swing, abs=1e-4)


@pytest.mark.parametrize("damping", [DAMPING, Rayleigh(), Rayleigh(mass=0.3)])
@pytest.mark.parametrize("stiffness", [1e4, 1e6, 1e10])
def test_the_ritz_basis_grows_until_it_agrees_with_direct_integration(stiffness, damping):
    masses = np.tile([0.0, 1.0], 100)
    arguments = chain(np.full(200, stiffness), masses, damping), shaken(masses), gauges(masses)
    fast, direct = History(*arguments), History(*arguments, "newmark")

    assert fast.basis_size > 0 == direct.basis_size
    for name, exact in direct.values.items():
        assert fast.values[name] == pytest.approx(exact, abs=3e-4 * abs(exact).max())
    assert fast.displacement(300)[-1] == pytest.approx(fast.values["tip"][0, 300])
    assert direct.displacement(300)[-1] == pytest.approx(direct.values["tip"][0, 300])


def test_a_load_on_a_massless_unknown_stays_accurate_through_a_long_undamped_record():
    system = chain([2.0, 2.0], [1.0, 0.0], Rayleigh())
    load = Excitation(np.array([[0.0], [1.0]]), 1 + shaken([1], 200_000).amplitudes, 0.01)
    stretch = History(system, load, {"u": Gauge(np.array([[-1.0, 1.0]]))}).values["u"]
    assert np.abs(stretch - load.amplitudes / 2).max() < 1e-4


def test_direct_integration_takes_over_from_a_basis_that_cannot_settle(monkeypatch):
    monkeypatch.setattr(history, "_MOST_VECTORS", 12)
    masses = np.ones(100)
    arguments = chain(np.full(100, 1e4), masses, Rayleigh()), shaken(masses), gauges(masses)
    found = History(*arguments)
    assert found.basis_size == 0
    assert found.values["tip"] == pytest.approx(History(*arguments, "newmark").values["tip"])


def test_an_unloaded_structure_stays_at_rest():
    found = History(chain(np.ones(3), np.zeros(3)), shaken(np.zeros(3)), gauges(np.zeros(3)))
    assert not found.values["tip"].any()
    assert not springs(3).forms(*found.pullback({"tip": np.ones((1, 600))}).stiffness).any()


@pytest.mark.parametrize("names", [["shear"], ["tip"], ["tip", "shear", "shaking"]])
def test_the_adjoint_matches_finite_differences_of_direct_integration(names):
    rng = np.random.default_rng(2)
    stiffnesses, masses = rng.uniform(1e6, 2e6, 80), rng.uniform(1, 2, 80)
    stiffer, heavier = stiffnesses * rng.normal(size=80), masses * rng.normal(size=80)
    observed = gauges(masses)
    found = History(chain(stiffnesses, masses), shaken(masses), observed)
    weights = {name: np.zeros((1, 600)) for name in names}
    for name, weight in weights.items():
        weight[0, rng.integers(100, 500, 3)] = 1 / abs(found.values[name]).max()

    def slope(stiffer, heavier):
        sums = []
        for step in (1e-5, -1e-5):
            moved = masses + step * heavier
            system = chain(stiffnesses + step * stiffer, moved)
            values = History(system, shaken(moved), observed, "newmark").values
            sums.append(sum(np.sum(weights[name] * values[name]) for name in names))
        return (sums[0] - sums[1]) / 2e-5

    adjoint = found.pullback(weights)
    left, right = adjoint.mass
    by_mass = np.sum(left * right, axis=1) - adjoint.patterns[:, 0]
    by_stiffness = springs(80).forms(*adjoint.stiffness)
    assert by_stiffness @ stiffer == pytest.approx(slope(stiffer, 0.0), rel=1e-3)
    assert by_mass @ heavier == pytest.approx(slope(0.0, heavier), rel=1e-3)
