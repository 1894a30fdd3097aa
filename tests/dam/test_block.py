import numpy as np
import pytest
from autograd import grad

from femrel.dam.block import slip


def newmark_pulse(peak, yielding, duration):
    """Newmark 1965: how far a rectangular pulse of acceleration moves a block."""
    return peak * duration**2 / 2 * (peak / yielding - 1)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_rectangular_pulse(sign):
    shear = np.zeros((1, 400))
    shear[0, 10:60] = sign * 5.0 * 7
    yielding = np.array([[1.3], [2.0], [4.9], [6.0]])
    moved = slip(shear, 7 * yielding, 7.0, 0.01)
    exact = np.maximum(newmark_pulse(5.0, yielding[:, 0], 0.5), 0)
    # The only error is in the step during which the block stops, and is at most a dt^2 / 8.
    assert np.all(np.abs(moved[:, -1] - sign * exact) <= yielding[:, 0] * 0.01**2 / 8)
    assert not moved[:, :11].any()


def test_a_block_that_is_thrown_back_while_it_still_slides():
    shear = np.concatenate([np.full(1000, 3.0), np.full(1000, -3.0), np.zeros(2000)])[None]
    # Forward 1 m at 2 m/s2, 0.5 m while braking at 4; then back 0.25 m at 2, 0.5 m braking at 1.
    assert slip(shear, np.ones((1, 1)), 1.0, 0.001)[0, -1] == pytest.approx(0.75, rel=1e-4)


def test_the_gradient_through_stick_and_slip():
    rng = np.random.default_rng(0)
    forces = np.array([np.sin(np.arange(300) / 9) * 2, 1 + 0.2 * rng.random(300)])[:, None]
    weights, direction = rng.normal(size=300), rng.normal(size=forces.shape)

    def work(forces):
        return (slip(forces[0], forces[1], 2.0, 0.1) * weights).sum()

    difference = (work(forces + 1e-7 * direction) - work(forces - 1e-7 * direction)) / 2e-7
    assert np.sum(grad(work)(forces) * direction) == pytest.approx(difference, rel=1e-6)


def test_a_stiff_dam_under_a_pulse_slides_as_the_block_does(dam, record):
    ground = np.zeros(300)
    ground[10:50] = -8.0
    stiff = dam(
        [[0, 0], [30, 0], [10, 20], [0, 20]],
        concrete={"modulus": 3e16, "poisson": 0.2, "density": 2400},
        contact={"friction": 0.4},
        **record(ground),
    )
    assert stiff("sliding_displacement")[-1] == pytest.approx(
        newmark_pulse(8, 3.924, 0.4), rel=1e-3
    )


def test_a_full_reservoir_pushes_the_block_and_adds_to_its_mass(dam, record):
    ground = np.zeros(400)
    ground[10:50] = -5.0
    stiff = dam(
        [[0, 0], [20, 0], [20, 20], [0, 20]],
        concrete={"modulus": 3e16, "poisson": 0.2, "density": 2400},
        contact={"friction": 0.6, "cohesion": 1e4},
        water={"upstream": 20},
        **record(ground),
    )
    spare = 0.6 * 9.81 * (2400 * 400 - 1000 * 200) + 1e4 * 20 - 9810 * 200
    yielding = spare / (2400 * 400 + 7 / 12 * 1000 * 400)
    displacement, factor = stiff("sliding_displacement", "sliding_factor")
    assert displacement[-1] == pytest.approx(newmark_pulse(5, yielding, 0.4), rel=1e-3)
    assert np.argmax(displacement > 0) == np.argmax(factor < 1) + 1
