import numpy as np
import pytest

from femrel.fem.solid import shaking
from tests.fem.solid.grids import rectangle
from tests.study.kinds.solid.building import PEAKS, SHAKEN, G, dam, responses, write_record


def test_a_rigid_block_passes_the_ground_s_acceleration_to_its_base(tmp_path):
    ground = write_record(tmp_path)
    text = """
    materials.all = { modulus = 1e16, poisson = 0.2, density = 2000, thickness = 2 }
    supports = [{ on = { y = 0 } }]
    loads = [{ on = { x = 0 }, water_level = 9 }]
    responses.shear = { resultant = "x", on = { y = 0 } }
    responses.normal = { resultant = "y", on = { y = 0 } }
    responses.water = { resultant = "x", on = { x = 0, y = [2, 10] } }
    """
    found = responses(tmp_path, rectangle("quad", 3, 5, 6, 10), text + SHAKEN)
    mass, added = 2 * 60 * 2000, 2 * 7 / 12 * 1000 * 81
    assert found["shear"] == pytest.approx((mass + added) * ground[0] - 81e3 * G, rel=2e-4)
    assert found["normal"] == pytest.approx(mass * (G + ground[1]), rel=1e-4)
    assert found["water"] == pytest.approx(49e3 * G - added * (7 / 9) ** 1.5 * ground[0], rel=1e-4)


def test_a_shear_layer_follows_the_sum_of_its_modes(tmp_path):
    ground = write_record(tmp_path, 3000, 0.001)[0]
    text = """
    materials.all = { modulus = 2e8, poisson = 0.25, density = 2000 }
    supports = [{ on = { y = 0 } }, { on = { y = [0, 20] }, hold = "y" }]
    responses.top = { displacement = "x", at = [0.5, 20] }
    responses.shear = { resultant = "x", on = { y = 0 } }
    responses.stress = { stress = "xy", at = [0.5, 0] }
    responses.peak = { stress = "max_principal", region = { y = [0, 1] } }
    """
    found = responses(tmp_path, rectangle("quad9", 1, 20, 1, 20), text + SHAKEN)
    odd = np.arange(1, 4000, 2)[:, None]
    modes, omega = odd * np.pi / 40 * 200, 2 * np.pi * np.fft.rfftfreq(2**15, 0.001)[:1500]
    alpha, beta = 0.1 * 80 * np.pi**2 / (24 * np.pi), 0.1 / (24 * np.pi)
    shares = 4 / (np.pi * odd) / (modes**2 - omega**2 + 1j * omega * (alpha + beta * modes**2))
    spectrum = -np.fft.rfft(ground, 2**15)[:1500]
    stress = 8e7 * np.sum(shares * odd * np.pi / 40, axis=0)
    transfers = {
        "top": np.sum(shares * np.sin(odd * np.pi / 2), axis=0),
        "stress": stress,
        "shear": -stress * (1 + 1j * omega * beta),
    }
    for name, transfer in transfers.items():
        exact = np.fft.irfft(transfer * spectrum, 2**15)[:3000]
        assert np.abs(found[name] - exact).max() < 3e-3 * np.abs(exact).max(), name
    slopes = odd * np.pi / 40 * np.cos(odd * np.pi / 40)
    above = np.fft.irfft(8e7 * np.sum(shares * slopes, axis=0) * spectrum, 2**15)[:3000]
    peak = np.maximum(np.abs(above), np.abs(found["stress"]))
    assert np.abs(found["peak"] - peak).max() < 3e-3 * peak.max()


def test_a_large_region_s_peak_is_the_same_in_parts(tmp_path, monkeypatch):
    model, _, x = dam(tmp_path, PEAKS + SHAKEN)
    whole = model.solve(x)
    monkeypatch.setattr(shaking, "_MOST_STRESSES", 10_000)
    for name in ("peak", "low"):
        assert model.solve(x)[name] == pytest.approx(whole[name], rel=1e-3)
