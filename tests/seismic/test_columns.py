"""Plain columns, as people and spreadsheets save them."""

import numpy as np
import pytest

from femrel import limits
from femrel.errors import InputError
from femrel.seismic.records import read_record

SAMPLES = [0.0, 0.125, -0.25, 0.0625, -0.5, 0.375, 0.25, -0.125, 0.0, 0.5, -0.375]


def rows(form, comma=False, step=0.02):
    lines = [form.format(t=f"{step * i:.2f}", a=a, i=i) for i, a in enumerate(SAMPLES)]
    text = "\n".join(lines) + "\n"
    return text.replace(".", ",") if comma else text


WRAPPED = "\n".join(" ".join(map(str, SAMPLES[at : at + 4])) for at in (0, 4, 8))
CLEAN = "time,acc (g)\n" + rows("{t},{a}")
BOTH = {"units": "g", "dt": 0.02}


@pytest.fixture
def read(tmp_path):
    def read(text, **settings):
        (tmp_path / "motion.csv").write_text(text, "utf-8")
        return read_record(tmp_path / "motion.csv", **settings)

    return read


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        (CLEAN, {}),
        (CLEAN, {"column": " ACC ", "units": "G", "dt": 0.02}),
        (CLEAN, {"column": 2}),
        ("sep=;\nZeit [s];Beschleunigung [g]\n" + rows("{t};{a}", comma=True), {}),
        ("Station 12, 1940,,\n,,\n2024,,\nTIME , ACC_G ,\n\n" + rows(" {t} , {a} ,\n,,"), {}),
        ('"t","acc, g"\n' + rows('"{t}"|"{a}"', comma=True).replace("|", ","), {}),
        ("time\tacc\ns\tg\n" + rows("{t}\t{a}"), {}),
        ("# Time (s) Acc (g)\n" + rows("  {t}  {a}") + "*** end ***", {}),
        ("Units: g\n" + rows("{t} {a}", comma=True), {}),
        (",time,acc (g)\n" + rows("{i},{t},{a}"), {}),
        (",time,acc (g),note\n" + rows(",{t},{a},ok"), {}),
        ("time (ms),acc (g)\n" + rows("{t},{a}", step=20), {}),
        ("t,acc (g),vel (cm/s),disp (cm)\n" + rows("{t},{a},1,2"), {}),
        ("t,x (g),y (g)\n" + rows("{t},NaN,{a}"), {"column": "Y"}),
        ("t,h (g),v (g)\n" + rows("{t},1,{a}") + "0.22,1,\n0.24,1,\n", {"column": "v"}),
        (rows("{t},{a}").replace("-", "\u2212"), {"units": "g"}),
        (rows("{i} {a}"), BOTH),
        (rows("{a}"), BOTH),
        (rows("{a}", comma=True), BOTH),
        (rows("{a}\n"), BOTH),
        ("Acceleration (g)\n" + rows("{a}"), {"dt": 0.02}),
        ("dt = 0.02 s\nunits = g\n" + rows("{a}"), {}),
        ("Sampling rate: 50 Hz\nacc in g\n" + rows("{a}"), {}),
        ("a motion\n11 0.02\n" + rows("{a}"), {"units": "g"}),
        (WRAPPED, BOTH),
        ("t;acc (g)\n" + rows("{t};{a}").replace(";0.", ";0,"), {}),
    ],
)
def test_every_layout_gives_the_same_record(read, text, settings):
    record = read(text, **settings)
    assert (record.dt, record.warnings) == (0.02, ())
    np.testing.assert_array_equal(record.acceleration, 9.81 * np.array(SAMPLES))


@pytest.mark.parametrize(
    ("spelling", "size"),
    [("m/s²", 1), ("cm/sec/sec", 0.01), ("Gal", 0.01), ("m s^-2", 1), ("in/s2", 0.0254)],
)
def test_units_in_a_heading(read, spelling, size):
    record = read(CLEAN.replace("(g)", f"[{spelling}]"))
    assert record.acceleration == pytest.approx(size * np.array(SAMPLES))


def test_times_rounded_to_few_digits_are_even(read):
    text = "".join(f"{i / 256:.3f},{np.sin(i):.3f}\n" for i in range(2000))
    assert read(text, units="g").dt == pytest.approx(1 / 256, rel=1e-6)


def test_a_column_headed_down_is_reversed(read):
    assert read(CLEAN.replace("acc", "vertical down")).acceleration[1] == -0.125 * 9.81
    assert read(CLEAN.replace("acc", "downstream")).acceleration[1] == 0.125 * 9.81


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        ("", {}, "no numbers"),
        ("time,acc (g)\n0,1\n", {"dt": 0.1}, "at least two"),
        (CLEAN.replace("0.06,0.0625\n", ""), {}, "line 5: the time step is 0.04 here"),
        (CLEAN.replace("0.06,", "0.065,"), {}, "line 5: the time step"),
        (CLEAN.replace("0.06,", "0.03,"), {}, "line 5: time goes from 0.04 to 0.03"),
        (CLEAN.replace("0.06,", "0.04,"), {}, "line 5: time goes"),
        (rows("{t} {a}", step=-0.02), {"units": "g"}, "line 2: time goes"),
        (CLEAN.replace("0.0625", ""), {}, "line 5: a value is missing"),
        (CLEAN.replace("-0.375", ""), {}, "line 12: a value is missing"),
        (CLEAN.replace("0.0625", "nan"), {}, "line 5: 'nan'"),
        (CLEAN.replace("0.0625", "1e999"), {}, "line 5: '1e999'"),
        (CLEAN.replace("0.00,0.0", "0.00,oops"), {}, "line 2: 'oops'"),
        (CLEAN.replace("0.00,", "about 0.00,"), {}, "line 2: 'about 0.00'"),
        (CLEAN.replace("0.0625", "0,0625"), {}, "line 5: this row has 3 cells"),
        ("t,acc (g)\n" + rows("{t},{a}", comma=True), {}, "line 2: this row has 4 cells"),
        (rows("{a}").replace("0.0625", "#N/A"), BOTH, "line 4: '#N/A'"),
        (rows("{t} {a}").replace(" 0.0625", ""), BOTH, "line 4"),
        (rows("{t};{a}", comma=True).replace("0,0625", "1.250"), BOTH, "line 4.*decimal marks"),
        ("t,acc (g)\n" + rows("{t} s,{a}"), {}, "line 2: '0.00 s' has its unit beside it"),
        ("12 0.02\n" + rows("{a}"), {"units": "g"}, "12 samples but 11"),
        (CLEAN.replace("acc (g)", "velocity"), {"units": "g"}, "record of velocity"),
        (CLEAN.replace("(g)", "(cm)"), {}, "record of displacement"),
        ("Velocity at the base\n" + rows("{t},{a}"), BOTH, "record of velocity"),
        (CLEAN.replace(" (g)", ""), {}, "does not state its units"),
        ("Peak acceleration (g): 0.5\n" + rows("{t},{a}"), {}, "does not state its units"),
        ("t,acc (g),other\n" + rows("{t},{a},{a}"), {"column": 3}, "does not state its units"),
        (rows("{a}"), {"units": "g"}, "does not state its time step"),
        (rows("{i},{a}"), {"units": "g"}, "does not state its time step"),
        (CLEAN, {"units": "m/s2"}, "states its units as g"),
        (CLEAN, {"units": "m/s"}, "not those of an acceleration"),
        (CLEAN, {"dt": 0.01}, "time step is 0.02 s"),
        (rows("{a}"), {"units": "g", "dt": -1}, "positive number"),
        (CLEAN, {"column": "ac"}, "did you mean 'acc'"),
        (CLEAN, {"column": 1}, "no acceleration in column 1"),
        ("t,h (g),v (g)\n" + rows("{t},{a},{a}"), {}, "several series.*2 'h"),
    ],
)
def test_bad_input_names_the_file_and_the_cause(read, text, settings, message):
    with pytest.raises(InputError, match=f"motion.csv.*{message}"):
        read(text, **settings)


def test_doubts_are_warnings(read):
    with pytest.warns(UserWarning, match="above 5 g.*units"):
        read(CLEAN.replace("0.0625", "62.5"))
    with pytest.warns(UserWarning, match="line 4 has no value"):
        read(rows("{a}").replace("0.0625", ""), **BOTH)


def test_too_many_rows_are_refused(read):
    with pytest.raises(InputError, match="more than the limit"):
        read("0\n" * (limits.TIME_STEPS + 2000), **BOTH)
