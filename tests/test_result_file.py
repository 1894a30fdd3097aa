import json
import math
import shutil
from pathlib import Path

import pytest

import femrel as fr
from femrel.result_file import as_data

FORMAT_1 = Path(__file__).with_name("formats") / "result-1"


@pytest.mark.parametrize("margin", ["3 - x[0] - x[1]", "50 - x[0]", "x[0] - 50"])
def test_a_saved_result_loads_again(tmp_path, margin):
    result = fr.solve(
        fr.Problem({"x": fr.Normal(0, 1, size=2)}, margin), fr.Checked(fr.HDMR()), rng=0
    )
    result.save(tmp_path)
    loaded = fr.Result.load(tmp_path / "result.json")
    assert loaded == result
    assert (loaded.beta, loaded.pf_interval, str(loaded)) == (
        result.beta,
        result.pf_interval,
        str(result),
    )


def test_format_1_opens_whole(femrel):
    stored = json.loads((FORMAT_1 / "result.json").read_text())
    loaded = as_data(fr.Result.load(FORMAT_1))
    about = {
        "format",
        "versions",
        "title",
        "variables",
        "constants",
        "correlation",
        "study",
        "command",
    }
    assert {key: loaded[key] for key in stored.keys() - about}.items() <= stored.items()
    shutil.copytree(FORMAT_1, "old")
    assert femrel("plot", "old").status == 0
    assert Path("old/history.png").exists()
    assert Path("old/model.png").exists()
    assert fr.load(FORMAT_1).settings == stored["study"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": 2}', "newer femrel"),
        ('{"format": 1, "pf": 0.', "not a whole"),
        ("[]", "not a whole"),
    ],
)
def test_a_file_that_cannot_be_opened(tmp_path, text, message):
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(fr.InputError, match=message):
        fr.Result.load(tmp_path)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    fr.Result(pf=0.0, beta=math.inf).save(tmp_path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(fr.InputError, match="No space left"):
        fr.Result(pf=0.5, beta=0.0).save(tmp_path)
    assert [file.name for file in tmp_path.iterdir()] == ["result.json"]
    assert fr.Result.load(tmp_path).pf == 0
