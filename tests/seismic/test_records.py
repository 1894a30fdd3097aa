"""Real records against the values in their headers, and the same files with a fault put in."""

import numpy as np
import pytest

from femrel.errors import InputError
from femrel.seismic.records import read_record

G, GAL = 9.81, 0.01
PEER, ESM = "RSN6_IMPVALL.I_I-ELC180.AT2", "HL.DLFA..HNE.D.20190728.160908.C.ACC.ASC"
KNET, CSMIP = "AOM0051801241951.EW", "CE36456.V2"
COSMOS, SMC = "AKBMR.BNZ.acc.V2c", "np01002p_4225a_a.smc"

# File, settings, samples, step, signed peak in m/s2, its index, direction.
RECORDS = [
    (PEER, {}, 5372, 0.01, -0.2807955 * G, 218, "horizontal"),
    ("RSN6_IMPVALL.I_I-ELC-UP.AT2", {}, 5378, 0.01, -0.1781367 * G, 337, "up"),
    ("RSN77_SFERN_PUL164.AT2", {}, 4172, 0.01, 1.219037 * G, 775, "horizontal"),
    ("RSN77_SFERN_PULDWN.AT2", {}, 4172, 0.01, 0.6874303 * G, 603, "down"),
    ("NIS090.AT2", {}, 4096, 0.01, -0.502749 * G, 709, "horizontal"),
    ("elCentro.at2", {}, 1559, 0.02, -0.31882 * G, 101, None),
    ("test_motion_dt0p01.txt", {"units": "m/s2"}, 4684, 0.01, -1.41, 1405, None),
    ("elcentro_chopra.csv", {}, 1560, 0.02, -0.31882 * G, 102, None),
    (ESM, {}, 13876, 0.005, -0.227973 * GAL, 7262, "horizontal"),
    (KNET, {}, 9500, 0.01, 29.06986 * GAL, 3236, "horizontal"),
    (CSMIP, {"column": 1}, 3251, 0.02, -267.957 * GAL, 547, "horizontal"),
    (CSMIP, {"column": "up"}, 3250, 0.02, -94.805 * GAL, 584, "up"),
    (CSMIP, {"column": "0"}, 3250, 0.02, -256.231 * GAL, 387, "horizontal"),
    (COSMOS, {}, 42000, 0.005, -6.851512 * GAL, 15243, "up"),
    (SMC, {}, 7183, 0.005, -222.52 * GAL, 1510, "horizontal"),
]


@pytest.fixture
def edited(real_data, tmp_path):
    """A copy of a real file, under a name that tells nothing, with one change to its text."""

    def edit(name, old, new):
        text = (real_data / "records" / name).read_text()
        assert old in text
        (tmp_path / "record").write_text(text.replace(old, new, 1))
        return tmp_path / "record"

    return edit


@pytest.mark.parametrize(("name", "settings", "count", "dt", "peak", "at", "direction"), RECORDS)
def test_real_records(real_data, name, settings, count, dt, peak, at, direction):
    record = read_record(real_data / "records" / name, **settings)
    assert (len(record.acceleration), record.dt, record.direction) == (count, dt, direction)
    assert np.abs(record.acceleration).argmax() == at
    assert record.acceleration[at] == pytest.approx(peak, rel=1e-6)
    assert record.warnings == ()


@pytest.mark.parametrize("name", [PEER, ESM, KNET, CSMIP, SMC])
def test_empty_rows_indents_and_encoding_change_nothing(real_data, tmp_path, name):
    path = real_data / "records" / name
    lines = path.read_text().rstrip("\x1a").splitlines()
    (tmp_path / name).write_text("Title\n" + "".join(f" {x} \r\n\r\n" for x in lines), "utf-16")
    saved, clean = read_record(tmp_path / name, column=1), read_record(path, column=1)
    assert (saved.dt, saved.direction) == (clean.dt, clean.direction)
    np.testing.assert_array_equal(saved.acceleration, clean.acceleration)


def test_the_first_of_several_channels_comes_with_a_warning(real_data):
    with pytest.warns(UserWarning, match="first of 1 '90 DEG', 2 'UP', 3 '0 DEG'"):
        assert len(read_record(real_data / "records" / CSMIP).acceleration) == 3251


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        (PEER, "#9, 180", "#9, DOWN (USGS STATION 117)"),
        (CSMIP, "CHAN  1:  90 DEG", "CHAN  1: Down   "),
        (COSMOS, "     900    -999       0", "     900    -999     401"),
        (SMC, "        90       133", "       180       133"),
    ],
)
def test_a_downward_sensor_is_reversed(real_data, edited, name, old, new):
    clean = read_record(real_data / "records" / name, column=1)
    turned = read_record(edited(name, old, new), column=1)
    np.testing.assert_array_equal(turned.acceleration, -clean.acceleration)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            PEER,
            "ACCELERATION TIME SERIES IN UNITS OF G",
            "VELOCITY TIME SERIES",
            "line 3.*velocity",
        ),
        (PEER, "5372", "5373", "line 4.*5373 samples but 5372"),
        (PEER, "5372", "5371", "line 4.*5371 samples but 5372"),
        (PEER, "5372", "99999999999", "more than the limit"),
        (PEER, ".1001207E-02", "NaN", "line 6.*'NaN'"),
        (PEER, " IN UNITS OF G", "", "does not state its units"),
        (PEER, ".0100", "0.000", "time step"),
        (ESM, "DATA_TYPE: ACCELERATION", "DATA_TYPE: DISPLACEMENT", "line 50.*displacement"),
        (ESM, "NDATA: 13876", "NDATA: 13000", "line 30.*13000 samples but 13876"),
        (ESM, "_S: 0.005000", "_S: ", "does not state its time step"),
        (KNET, "(s)  95", "(s)  96", "line 12.*9600 samples but 9500"),
        (KNET, "/8223790", "/0", "line 14.*scale factor"),
        (CSMIP, " 3251 POINTS OF ACCEL", " 3252 POINTS OF ACCEL", "line 46.*3252"),
        (CSMIP, "     -.787", "**********", "line 47"),
        (COSMOS, "Corrected acceleration", "Velocity data", "velocity"),
        (COSMOS, "units=cm/sec2(04)", "units=counts (50)", "raw counts"),
        (COSMOS, "       5.000000", "    -999.000000", "does not state its time step"),
        (SMC, "2 CORRECTED ACCELEROGRAM", "3 VELOCITY", "line 1.*velocity"),
        (SMC, "      7183", "      7184", "line 14.*7184"),
        (SMC, "0.2000000E+03", "0.1700000E+39", "line 18.*uneven"),
    ],
)
def test_a_faulty_agency_file_is_refused(edited, name, old, new, message):
    with pytest.raises(InputError, match=f"record.*{message}"):
        read_record(edited(name, old, new), column=1)


def test_newer_csmip_files_fill_their_fields_and_keep_their_channel_numbers(tmp_path):
    block = (
        "Corrected accelerogram   1-2-3   Chan {0:2}: {1}     from\n"
        "  3 points of accel data equally spaced at  .005 sec, in cm/sec2. (8f10.6)\n"
        "{2}.000001250.000002-30.000003\n"
        "  3 points of veloc data equally spaced at  .005 sec, in cm/sec.  (8f10.7)\n"
        "  .1000000  .1000000  .1000000\n/&  End of data for channel {0}\n"
    )
    (tmp_path / "a.v2").write_text(block.format(4, "360 Deg", 100) + block.format(5, "Up", 200))
    record = read_record(tmp_path / "a.v2", column=5)
    assert (record.dt, record.direction) == (0.005, "up")
    assert record.acceleration == pytest.approx([2.00000001, 2.50000002, -0.30000003], rel=1e-12)
