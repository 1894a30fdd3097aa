import shutil
import sys
import time
from pathlib import Path

import psutil
import pytest

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.solver import Solver

EXAMPLE = Path(__file__).parents[3] / "examples" / "calculix"
needs_ccx = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is not installed")

STUDY = """
variables.R = { distribution = "normal", mean = 20, std = 8 }
variables.S = { distribution = "normal", mean = 5, std = 3 }
variables.factor = 2
limit_state.expression = "R - stress"

[model]
kind = "external"
command = ['PYTHON', "-S", "solver.py"]
templates = ["in.txt"]
files = ["data/extra.txt"]
folder = "solves"
responses.stress = { file = "out.txt", pattern = 'stress = (\\S+)' }
""".replace("PYTHON", sys.executable)
SOLVER = """
stress = float(open("in.txt").read()) + float(open("data/extra.txt").read())
print("stress =", stress, file=open("out.txt", "w"))
"""
STRESS = "model.responses.stress"


@pytest.fixture
def load(tmp_path):
    def loaded(settings=None, solver=SOLVER, template="{{ factor * S }}", extra="0"):
        (tmp_path / "data").mkdir(exist_ok=True)
        files = {"study.toml": STUDY, "solver.py": solver, "in.txt": template}
        for name, text in {**files, "data/extra.txt": extra}.items():
            (tmp_path / name).write_text(text)
        return fr.load(tmp_path, settings).problem

    return loaded


def stress(problem, S=1.0, **settings):
    with Solver(**settings) as solver:
        return -Evaluator(problem, solver).values([0.0, S])[0]


def writing(text):
    return f"open('out.txt', 'w', newline='').write({text!r})"


def test_each_solve_has_a_folder_and_the_strength_costs_none(load, tmp_path):
    result = fr.solve(load(), fr.FORM())
    assert result.beta == pytest.approx(1)
    assert len(list(tmp_path.glob("solves/*/out.txt"))) == result.solves < result.calls


def test_only_a_failed_solve_leaves_its_temporary_folder(load, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    stress(load({"model.folder": None}))
    assert not list(scratch.iterdir())
    with pytest.raises(fr.AnalysisError) as caught:
        stress(load({"model.folder": None}, solver="pass"))
    (left,) = scratch.iterdir()
    assert f"see {left}" in str(caught.value) and (left / "in.txt").read_text() == "2.0"


@pytest.mark.parametrize(
    ("template", "S", "text"),
    [
        ("{{S}}", 0.1, "0.1"),
        ("{{ S }}", -1.2345678901234567e-5, "-1.2345678901235e-05"),
        ("{a} {{ S : 10.3e }}|{{ factor : .0f }} $S", 1234.56, "{a}  1.235e+03|2 $S"),
    ],
)
def test_numbers_in_a_template(load, template, S, text):
    assert load(template=template).model.templates["in.txt"].filled({"S": S}) == text


def test_no_shell_sees_the_arguments(load):
    code = "import sys, os; print('stress =', len(sys.argv[1]) + float(os.environ['MORE']))"
    command = [sys.executable, "-S", "-c", code, "$HOME; * {{ S }}"]
    settings = {"model.command": command, f"{STRESS}.file": None, "model.environment.MORE": "100"}
    assert stress(load(settings)) == 100 + len("$HOME; * 1.0")


@pytest.mark.parametrize(
    ("text", "settings", "value"),
    [
        ("stress = 1.5D+03\r\n", {}, 1500),
        ("stress = -1.5-102\n", {}, -1.5e-102),
        ("stress = 7\nB\nstress = 3\nC\nstress = 9\n", {"after": "B", "before": "C"}, 3),
        ("stress = 3\nstress = 7\n", {"count": 2}, 7),
        ("done stress = 7\nstress = 3", {"last": True}, 3),
    ],
)
def test_reading_a_response(load, text, settings, value):
    settings = {f"{STRESS}.{key}": setting for key, setting in settings.items()}
    settings["model.finished"] = "done" if "done" in text else ""
    assert stress(load(settings, writing(text))) == value


@pytest.mark.parametrize(
    ("solver", "settings", "words"),
    [
        ("pass", {}, "wrote no out.txt"),
        (writing("stress"), {}, "0 values of stress where 1 should be"),
        (writing("stress = 1.2"), {}, "ends in the line of stress"),
        (writing("stress = 1\n"), {f"{STRESS}.count": 2}, "1 values of stress where 2"),
        (writing("stress = 1\nstress = 2\n"), {}, "2 values.*narrow the pattern"),
        (writing("stress = 1\n"), {f"{STRESS}.before": "END"}, "lacks 'END'"),
        (writing("stress = 1\n"), {"model.finished": "done"}, "lacks 'done'"),
        (writing("stress = *****\n"), {}, "not a number"),
        (writing("stress = NaN\n"), {}, "not a number"),
        (writing("stress = 1,5\n"), {}, "not a number"),
        (SOLVER + "print('*ERROR: singular\\nbye'); raise SystemExit(3)", {}, "status 3.*singular"),
    ],
)
def test_a_doubtful_output_is_a_failed_solve(load, solver, settings, words):
    with pytest.raises(fr.AnalysisError, match=f"failed at S = 1: .*{words}"):
        stress(load(settings, solver))


@pytest.mark.skipif(sys.platform == "win32", reason="needs sh")
@pytest.mark.parametrize("then", ["wait", "echo stress = 1 > out.txt"])
def test_a_solver_and_its_children_end_with_the_solve(load, tmp_path, then):
    command = ["sh", "-c", f"sleep 600 & echo $! > child; {then}"]
    problem = load({"model.command": command, "model.timeout": 1 if then == "wait" else 60})
    if then == "wait":
        with pytest.raises(fr.AnalysisError, match=r"stopped at model\.timeout, after 1 s"):
            stress(problem)
    else:
        assert stress(problem) == 1
    (file,) = tmp_path.glob("solves/*/child")
    with pytest.raises(psutil.NoSuchProcess):
        for _ in range(6000):
            if psutil.Process(int(file.read_text())).status() == psutil.STATUS_ZOMBIE:
                raise psutil.NoSuchProcess(0)
            time.sleep(0.01)


def test_a_missing_solver_is_bad_input_even_when_failures_are_allowed(load):
    with pytest.raises(fr.InputError, match="the solver 'no-such-solver' is not found"):
        fr.solve(load({"model.command": ["no-such-solver"]}), on_failure="continue", retries=2)


def test_stored_solves_follow_every_file_and_nothing_else(load, tmp_path):
    def solved(*arguments, **files):
        shutil.rmtree(tmp_path / "solves", ignore_errors=True)
        value = stress(load(*arguments, **files), store=tmp_path / "a.sqlite")
        return value, (tmp_path / "solves").exists()

    assert solved() == (2, True)
    assert solved({"model.timeout": 99, "variables.R.mean": 9}) == (2, False)
    assert solved({"variables.factor": 3}) == (3, True)
    assert solved(template="{{ 4 * S }}") == (4, True)
    assert solved(extra="3") == (5, True)
    assert solved(solver=SOLVER.replace(", stress,", ", 3 * stress,")) == (6, True)
    far, log = tmp_path / "far.txt", tmp_path / "far.log"
    solver = (
        SOLVER.replace("data/extra.txt", far.as_posix()) + f"open({str(log)!r}, 'a').write('.')"
    )
    log.touch()
    for extra, expected in (("5", (7, True)), ("5", (7, False)), ("6", (8, True))):
        far.write_text(extra)
        assert solved(solver=solver) == expected


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"template": "\n{{ s }}"}, "in.txt, line 2: there is no variable 's'; did you mean 'S'"),
        ({"template": "{{ S }}\n\n{{ S }"}, "in.txt, line 3: '{{' is not closed"),
        ({"template": "{{ S : %d }}"}, "'%d' is no format"),
        ({"template": "{{ S : 4.3e }}"}, "does not fit in 4 characters"),
        ({"template": "S"}, "no template or argument holds a random variable"),
        ({"settings": {"model.command": "ccx -i job"}}, "write it as a list"),
        ({"settings": {"model.files": ["gone.inp"]}}, "gone.inp: there is no such file"),
        ({"settings": {"model.timeout": 0}}, "model.timeout should be greater than 0"),
        ({"settings": {f"{STRESS}.pattern": "("}}, "no regular expression"),
        ({"settings": {f"{STRESS}.pattern": "stress"}}, "one pair of brackets"),
        ({"settings": {f"{STRESS}.file": "../out.txt"}}, "inside the solve's own folder"),
        ({"settings": {f"{STRESS}.file": "in.txt"}}, "also an input"),
        ({"settings": {f"{STRESS}.last": True}}, "give model.finished"),
    ],
)
def test_bad_input(load, change, words):
    with pytest.raises(fr.InputError, match=words):
        load(**change)


def test_likely_slips_are_warned_of(load):
    assert "writes 0.005 as 0.01" in load(template="{{ S / 1000 : .2f }}").caveats.warnings[0]
    assert load(template="{{ R }}").caveats.warnings[0].startswith("S is in no template")


@needs_ccx
def test_calculix_agrees_with_our_own_solver():
    theirs, ours = (fr.load(EXAMPLE / name).problem for name in ("study.toml", "builtin.toml"))
    points = [[30e9, 25e3, 20, 0], [21e9, 5e3, 45, 0]]
    assert Evaluator(theirs).values(points) == pytest.approx(Evaluator(ours).values(points), 1e-4)
    outside, inside = fr.solve(theirs, fr.FORM(), workers=2), fr.solve(ours, fr.FORM())
    assert outside.beta == pytest.approx(inside.beta, abs=1e-3)
    assert not outside.warnings


@needs_ccx
def test_an_error_of_calculix_is_quoted(tmp_path):
    folder = shutil.copytree(EXAMPLE, tmp_path / "wall")
    template = folder / "wall.inp"
    template.write_text(template.read_text().replace("MATERIAL=CONCRETE", "MATERIAL=STEEL"))
    with pytest.raises(fr.AnalysisError, match=r"failed at E = .*\*ERROR"):
        fr.solve(fr.load(folder, {"model.folder": "solves"}).problem, fr.FORM())
