"""Whatever a file holds, a reader gives a sound value or an InputError."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femrel.errors import InputError
from femrel.seismic.curves import read_hazard_curve, read_spectrum
from femrel.seismic.records import read_record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
QUICK = settings(max_examples=100, derandomize=True, deadline=None, database=None)

SMC_INTEGERS = [-32768] * 12 + [90, 0, 0, 1, 3] + [-32768] * 31
FILES = {
    "peer": "PEER NGA\nE, S, UP\nACCELERATION TIME SERIES IN UNITS OF G\n"
    "NPTS= 3, DT= .01 SEC\n .1E-01 -.2E-01\n .3E-01\n",
    "esm": "SAMPLING_INTERVAL_S: 0.01\nNDATA: 3\nUNITS: cm/s^2\nUSER5:\n1.0\n-2.0\n3.0\n",
    "knet": "Sampling Freq(Hz) 100Hz\nDuration Time(s) 0.03\nDir. 3\n"
    "Scale Factor 20(gal)/80\nMemo.\n 1 -2 3\n",
    "csmip": "CORRECTED ACCELEROGRAM CHAN 1: UP\n 3 POINTS OF ACCEL DATA EQUALLY SPACED AT "
    ".010 SEC. (UNITS: CM/SEC/SEC)\n     1.000    -2.000     3.000\n/& END\n",
    "cosmos": "Corrected acceleration (Format v01.20 with 13 text lines)\n"
    "2 Integer-header values (10I8)\n 2 1\n62 Real-header values (5F15.6)\n"
    + "0 " * 61
    + "10.0\n0 Comment lines\n3 acceleration pts, units=g(02),Format=(3F4.1)\n 1.0-2.0 3.0\n",
    "smc": "2 CORRECTED ACCELEROGRAM\n"
    + "".join(f"{n:10}" + "\n" * (i % 8 == 7) for i, n in enumerate(SMC_INTEGERS))
    + " 0.17E+39 0.1E+03\n" * 10
    + "| note\n 1.0000E+0-2.0000E+0 3.0000E+0\n",
    "columns": "title\ntime (s),acc (g)\n0,0.1\n0.01,-0.2\n0.02,0.3\n",
    "single": "units: g\n3 0.01\n0.1\n-0.2\n0.3\n",
    "hazard": "pga (g);probability in 50 years\n0,1;0,5\n0,2;0,1\n0,4;0,01\n",
}
PIECES = st.sampled_from(
    [*'\n\n ,;\t"-.0019e#|(', "", "nan", "1e999", "1e-320", "9" * 25, "\n1 2", "time", "\u0663"]
)
EDITS = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), min_size=1, max_size=4)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "file"


def read_every_way(path):
    for given_too in ({}, {"column": 2, "units": "g"}, {"units": "g", "dt": 0.01}):
        with contextlib.suppress(InputError):
            record = read_record(path, **given_too)
            assert np.isfinite(record.acceleration).all() and len(record.acceleration) > 1
            assert 0 < record.dt < np.inf
    with contextlib.suppress(InputError):
        curve = read_hazard_curve(path)
        assert np.all(np.diff(curve.pga) > 0) and np.all(np.diff(curve.probability) <= 0)
        assert 0 < curve.probability[-1] <= curve.probability[0] <= 1
    with contextlib.suppress(InputError):
        assert np.isfinite(read_spectrum(path)).all()


@pytest.mark.parametrize("name", [name for name in FILES if name != "hazard"])
def test_the_undamaged_files_are_read(path, name):
    path.write_text(FILES[name])
    record = read_record(path)
    assert (record.dt, len(record.acceleration)) == (0.01, 3)
    assert np.sign(record.acceleration).tolist() == [1, -1, 1]


@pytest.mark.parametrize("name", FILES)
@QUICK
@given(edits=EDITS)
def test_damaged_files(path, name, edits):
    text = FILES[name]
    for where, length, piece in edits:
        at = int(where * len(text))
        text = text[:at] + piece + text[at + length :]
    path.write_text(text, "utf-8")
    read_every_way(path)


@QUICK
@given(st.binary(max_size=200) | st.lists(PIECES, max_size=40).map(lambda p: "".join(p).encode()))
def test_arbitrary_bytes(path, data):
    path.write_bytes(data)
    read_every_way(path)


@QUICK
@given(
    samples=st.lists(st.floats(-40, 40), min_size=2, max_size=30),
    rate=st.sampled_from([20, 50, 128, 200, 1000]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    title=st.sampled_from(["", "Séisme 1940", "# 12 points"]),
)
def test_what_is_written_is_read(path, samples, rate, marks, encoding, line_end, title):
    delimiter, decimal = marks
    rows = [(repr(i / rate), repr(value)) for i, value in enumerate(samples)]
    lines = [delimiter.join(cell.replace(".", decimal) for cell in row) for row in rows]
    path.write_bytes(line_end.join([title, f"Time{delimiter}a (m/s²)", *lines]).encode(encoding))
    record = read_record(path)
    assert record.acceleration.tolist() == samples
    assert record.dt == pytest.approx(1 / rate)
