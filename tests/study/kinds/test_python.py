import pickle
import shutil
import sqlite3
import sys
from contextlib import closing

import pytest

import femrel as fr

STUDY = """
[variables]
R = { distribution = "normal", mean = 10, std = 3 }
S = { distribution = "normal", mean = 1, std = 2 }
factor = 2

[model]
kind = "python"
file = "own.py"
name = "stress"
files = ["listed.txt"]

[limit_state]
expression = "R - demand"

[method]
name = "form"
"""

FUNCTION = """
import threading
from pathlib import Path

from skfem.models.elasticity import linear_elasticity

import helper

form, lock = linear_elasticity(1.0, 1.0), threading.Lock()  # neither of them pickles
offset = float((Path(__file__).parent / "offset.txt").read_text())


def stress(S, factor):
    with lock:
        return {"demand": helper.SCALE * factor * S + offset, "order": len(str(form))}


if __name__ == "__main__":
    raise SystemExit("a script's own run")
"""

CLASS = """
from dataclasses import dataclass

from femrel.model import Model


@dataclass(frozen=True)
class stress(Model):
    slope: float = 2.0
    reads = differentiable = ("S",)

    def solve(self, x):
        return {"demand": self.slope * x["S"]}

    def linearise(self, x):
        return self.solve(x), lambda weights: {"S": self.slope * weights["demand"]}
"""


def load(folder, **changes):
    files = {"study.toml": STUDY, "own.py": FUNCTION, "helper.py": "SCALE = 1"}
    files |= {"offset.txt": "0", "listed.txt": "a"}
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(changes.get(name.split(".")[0], text))
    return fr.load(folder / "study.toml").problem


@pytest.mark.parametrize("source", [FUNCTION, CLASS, CLASS + "stress = stress()"])
def test_a_function_a_class_or_an_instance_is_the_model(tmp_path, source):
    problem = load(tmp_path, own=source)
    assert fr.solve(problem, fr.FORM()).beta == pytest.approx(8 / 5)
    copy = pickle.loads(pickle.dumps(problem.model))
    assert copy.solve({"S": 3.0, "factor": 2.0})["demand"] == 6
    assert copy.fingerprint() == problem.model.fingerprint()


def test_workers_give_the_serial_result(tmp_path):
    serial, parallel = (
        fr.solve(load(tmp_path), fr.MonteCarlo(cov=0.3), rng=0, workers=n) for n in (1, 2)
    )
    assert (parallel.pf, parallel.solves) == (serial.pf, serial.solves)


def test_the_fingerprint_follows_every_file_and_not_the_folder(tmp_path):
    changes = [
        {},
        {"own": FUNCTION + "#"},
        {"helper": "SCALE = 2"},
        {"offset": "1"},
        {"listed": "b"},
    ]
    fingerprints = [load(tmp_path, **change).model.fingerprint() for change in changes]
    assert len(set(fingerprints)) == len(changes)
    assert load(tmp_path / "moved").model.fingerprint() == fingerprints[0]


LOGGING = """
import sqlite3
from pathlib import Path

HERE = Path(__file__).parent
base = sqlite3.connect(HERE / "scale.db")  # opened in C, where Python does not see it
(scale,) = base.execute("PRAGMA user_version").fetchone()
base.close()


def stress(S):
    with (HERE / "calls.log").open("a") as log:
        log.write(".")
    return {"demand": scale * S + float((HERE / "offset.txt").read_text())}
"""


def test_stored_solves_outlive_a_log_but_not_a_change_of_input(tmp_path):
    def set_scale(folder, scale):
        with closing(sqlite3.connect(folder / "scale.db")) as base:
            base.execute(f"PRAGMA user_version = {scale}")

    def run(folder):
        result = fr.solve(fr.load(folder).problem, fr.FORM(), store=folder / "solves.sqlite")
        return result.beta, (folder / "calls.log").stat().st_size

    (first := tmp_path / "first").mkdir()
    set_scale(first, 2)
    load(first, own=LOGGING)
    assert run(first) == run(first)
    copy = shutil.copytree(first, tmp_path / "copy")
    (copy / "offset.txt").write_text("1")
    assert run(copy)[0] == pytest.approx(7 / 5)
    set_scale(first, 0)
    assert run(first)[0] == pytest.approx(10 / 3)


def test_a_misspelt_argument_with_a_default_is_pointed_out(tmp_path):
    assert not load(tmp_path).caveats.warnings
    (warning,) = load(tmp_path, own="def stress(factor, s=1.0): ...").caveats.warnings
    assert "takes S;" in warning


def test_studies_do_not_share_their_helpers(tmp_path):
    path = list(sys.path)
    models = [load(tmp_path / str(k), helper=f"SCALE = {k}").model for k in (1, 2)]
    assert [model.solve({"S": 1.0, "factor": 1.0})["demand"] for model in models] == [1, 2]
    assert sys.path == path and "helper" not in sys.modules


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"own": "\ndef stress(S:\n"}, r"own.py, line 2 raised SyntaxError"),
        ({"helper": "\n\nSCALE = 1 / 0"}, r"helper.py, line 3 raised ZeroDivisionError"),
        ({"own": "import no_such_package"}, "No module named 'no_such_package'"),
        ({"own": "open('offset.txt')"}, r"beside it as Path\(__file__\)"),
        ({"own": "raise SystemExit(1)"}, "line 1 raised SystemExit"),
        ({"own": "def stres(S): ..."}, "no function or Model 'stress'; did you mean 'stres'"),
        ({"own": "stress = 3"}, "no function or Model 'stress'"),
        ({"own": "def stress(s): ..."}, "takes 's', which is not defined; did you mean 'S'"),
        ({"own": CLASS.replace(" = 2.0", "")}, "own.py raised TypeError"),
        ({"study": STUDY.replace("own.py", "gone.py")}, "model.file: .*gone.py: there is no such"),
        ({"study": STUDY.replace("listed", "gone")}, "model.files: .*gone.txt: there is no such"),
    ],
)
def test_bad_input(tmp_path, change, words):
    with pytest.raises(fr.InputError, match=words):
        load(tmp_path, **change)
