"""An edited model is solved again, and one that is the same is not."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.solver import Solver

HEAD = """
import dataclasses, enum, functools, logging, pathlib, subprocess, sys, threading
import numpy as np, scipy.interpolate, scipy.sparse, scipy.sparse.linalg, scipy.stats
import skfem, femrel as fr
"""

# In each, `model` gives y = $ x.
CODE = {
    "a literal": "model = lambda x: {'y': $ * x}",
    "a global": "K = $\nmodel = lambda x: {'y': K * x}",
    "a closure": "model = (lambda k: lambda x: {'y': k * x})($)",
    "a default": "def model(x, *, k=$): return {'y': k * x}",
    "a partial": "model = functools.partial(lambda x, k: {'y': k * x}, k=$)",
    "a helper": "def k(): return [J for _ in 'a'][0]\nJ = $\nmodel = lambda x: {'y': k() * x}",
    "a cached helper": "@functools.cache\ndef k(): return $\nmodel = lambda x: {'y': k() * x}",
    "a vectorized helper": "k = np.vectorize(lambda x: $ * x)\nmodel = lambda x: {'y': k(x)}",
    "an array": "A = np.ones(5000); A[2500] = $\nmodel = lambda x: {'y': A[2500] * x}",
    "a dict": "D = {'a': [{'k': $}], 'b': {'c', 'd'}}\nmodel = lambda x: {'y': D['a'][0]['k'] * x}",
    "an attribute": "def model(x): return {'y': model.k * x}\nmodel.k = $",
    "a matrix": "A = scipy.sparse.eye_array(3).tocsr() * $\nmodel = lambda x: {'y': A[0, 0] * x}",
    "a factor": "F = scipy.sparse.linalg.splu(scipy.sparse.eye_array(2).tocsc() / $)\n"
    "model = lambda x: {'y': F.solve(np.ones(2))[0] * x}",
    "a spline": "f = scipy.interpolate.CubicSpline([0, 1], [0, $])\nmodel = lambda x: {'y': f(x)}",
    "a law": "law = scipy.stats.norm($)\nmodel = lambda x: {'y': law.mean() * x}",
    "a basis": "B = skfem.Basis(skfem.MeshQuad().scaled([$, 1]), skfem.ElementQuad1())\n"
    "F = skfem.Functional(lambda w: 1 + 0 * w.x[0])\nmodel = lambda x: {'y': F.assemble(B) * x}",
    "a form": "B = skfem.Basis(skfem.MeshTri(), skfem.ElementTriP1())\n"
    "F = skfem.Functional(lambda w: $ + 0 * w.x[0])\nmodel = lambda x: {'y': F.assemble(B) * x}",
    "a boundary": "M = skfem.MeshLine(np.arange(5.)).with_boundaries({'a': np.array([$])})\n"
    "model = lambda x: {'y': M.boundaries['a'][0] * x}",
    "an enum": "class K(enum.Enum): A = $\nmodel = lambda x: {'y': K.A.value * x}",
    "a method": "@dataclasses.dataclass\nclass B:\n k: int\n def f(s, x): return {'y': s.k * x}\n"
    "model = B($).f",
    "a base class": "class A(fr.Model):\n reads = ['x']\n k = property(lambda s: $)\n"
    "class B(A):\n def solve(s, x): return {'y': s.k * x['x']}\nmodel = B()",
    "beside a lock and a logger": "L, G = threading.Lock(), logging.getLogger('a')\n"
    "def model(x):\n with L: G.debug(sys.platform)\n return {'y': $ * x}",
}

# In each, `model` gives y = k x, for the k in data/k1.txt.
READERS = {
    "named": "model = lambda x: {'y': np.loadtxt('data/k1.txt') * x}",
    "worked out": "model = lambda x: {'y': float(open('data/k%d.txt' % len('a')).read()) * x}",
    "read once": "k = functools.cache(lambda: float(pathlib.Path('data', 'k1.txt').read_text()))\n"
    "model = lambda x: {'y': k() * x}",
    "by another program": (
        "def model(x):\n"
        ' code = \'import sys; print(open(sys.argv[1]).read(), file=open("out.txt", "w"))\'\n'
        " subprocess.run([sys.executable, '-S', '-c', code, 'data/k%d.txt' % len('a')])\n"
        " return {'y': np.loadtxt('out.txt') * x}"
    ),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def defined(code, k=""):
    """The model as a new notebook session would define it."""
    scope = {"__name__": "__main__"}
    exec(HEAD + code.replace("$", str(k)), scope)
    return scope["model"]


def at_one(model, store="solves.sqlite"):
    """y at x = 1, and whether that took a solve."""
    with Solver(store=store) as solver:
        before = len(list(solver._store.rows()))
        (y,) = Evaluator(fr.Problem({"x": fr.Normal(0, 1)}, "y", model=model), solver).values([1])
        assert not solver.warnings
        return round(y, 9), len(list(solver._store.rows())) > before


@pytest.mark.parametrize("name", CODE)
def test_an_edit_to_the_code_or_its_values(name):
    found = [at_one(defined(CODE[name], k)) for k in (2, 2, 3, 2)]
    assert found == [(2, True), (2, False), (3, True), (2, False)]


def test_comments_and_layout_do_not_matter():
    assert at_one(defined("def model(x): return {'y': 2 * x}"))[1]
    assert not at_one(defined("\n\ndef model(x):\n    # Twice.\n    return {'y': 2*x}"))[1]


def test_the_rest_of_its_script_does_not_matter():
    code = "__file__ = 'script.py'\nmodel = lambda x: {'y': len(pathlib.Path(__file__).name) * x}"
    for method, solved in (("FORM", True), ("HDMR", False)):
        Path("script.py").write_text(f"{code}\nmethod = fr.{method}()")
        assert at_one(defined(Path("script.py").read_text())) == (9, solved)


def test_a_model_that_counts_its_calls_is_still_itself():
    state = {"calls": 0, "k": 2}

    def model(x):
        state["calls"] += 1
        return {"y": state["k"] * x}

    assert [at_one(model), at_one(model)] == [(2, True), (2, False)]
    state["k"] = 3
    assert at_one(model) == (3, True)


@pytest.mark.parametrize("name", READERS)
def test_an_edit_to_a_file_that_it_reads(name):
    (file := Path("data/k1.txt")).parent.mkdir()
    found = []
    for k in (2, 2, 3, 2):
        file.write_text(str(k))
        os.utime(file, (1e9, 1e9))
        found.append(at_one(defined(READERS[name])))
    assert found == [(2, True), (2, False), (3, True), (2, False)]


@pytest.mark.parametrize(
    "reader",
    [
        "k = functools.cache(read)",
        "memo = []\ndef k():\n if not memo: memo.append(read())\n return memo[0]",
    ],
)
def test_what_a_session_has_cached_does_not_pass_for_the_edited_file(reader):
    code = f"read = lambda: np.loadtxt('k%d' % len('a'))\n{reader}\n"
    code += "model = lambda x: {'y': k() * x}"
    Path("k1").write_text("2")
    at_one(model := defined(code))
    Path("k1").write_text("3")
    at_one(model)
    assert at_one(defined(code))[0] == 3


@pytest.mark.parametrize(
    "code",
    [
        "import own_helper\nmodel = lambda x: {'y': own_helper.k() * x}",
        "from own_helper import k\nmodel = lambda x: {'y': k() * x}",
        "def model(x):\n from own_helper import k\n return {'y': k() * x}",
    ],
)
def test_an_edit_to_a_module_that_it_imports(code, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    found = []
    for k in (2, 2, 3):
        Path("own_helper.py").write_text(f"K = {k}\ndef k(): return K")
        found.append(at_one(defined(code)))
        del sys.modules["own_helper"]
    assert found == [(2, True), (2, False), (3, True)]


def test_a_copy_of_a_study_does_not_answer_for_the_first(tmp_path):
    (first := tmp_path / "first").mkdir()
    (first / "own.py").write_text(
        "import functools, pathlib\n"
        "k = functools.cache(lambda: pathlib.Path(__file__).with_suffix('.txt').read_text())\n"
        "def f(x): return {'y': float(k()) * x}"
    )
    (first / "study.toml").write_text(
        'variables.x = { distribution = "normal", mean = 0, std = 1 }\n'
        'model = { kind = "python", file = "own.py", name = "f" }\nlimit_state.expression = "y"'
    )
    (first / "own.txt").write_text("2")
    (shutil.copytree(first, tmp_path / "second") / "own.txt").write_text("3")
    models = [fr.load(name).problem.model for name in ("first", "first", "second")]
    models[0].solve({"x": 1.0})
    found = list(map(at_one, models))
    assert found == [(2, True), (2, False), (3, True)]


def test_what_cannot_be_looked_into_is_never_reused(store):
    for k in (2, 3):
        view = memoryview(bytes([k]))
        problem = fr.Problem({"x": fr.Normal(0, 1)}, lambda x, view=view: view[0] - x)
        result = fr.solve(problem, fr.FORM(), store=store)
        assert result.beta == pytest.approx(k)
        assert "holds a memoryview" in result.warnings[-1]


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_another_process(start):
    script = (
        "import sys; from femrel.evaluation.fingerprint import Fingerprint\n"
        "for code in sys.argv[1:]:\n"
        " exec(code, scope := {'__name__': '__main__'}); print(Fingerprint(scope['model']).digest)"
    )
    codes = [HEAD + c.replace("$", "2") for c in CODE.values()]
    children = [
        start("-c", script, *codes, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    ]
    first, second = (child.communicate()[0].split() for child in children)
    assert dict(zip(CODE, first, strict=True)) == dict(zip(CODE, second, strict=True))


def at_means(study, store):
    problem = fr.load(study).problem
    with Solver(store=store) as solver:
        return Evaluator(problem, solver).values(problem.space.mean)[0]


def test_an_edit_to_a_mesh(store):
    folder = shutil.copytree(Path(__file__).parents[2] / "examples/calculix", Path("wall"))
    first = at_means(folder / "builtin.toml", store)
    mesh = folder / "mesh.inp"
    mesh.write_text(mesh.read_text().replace("5, 0.9, 0.0", "5, 0.95, 0.0"))
    assert first != at_means(folder / "builtin.toml", store) == at_means("wall/builtin.toml", None)


@pytest.mark.slow
def test_an_edit_to_a_record(store):
    folder = shutil.copytree(fr.load("dam").path.parent, Path("mine"))
    first = at_means(folder, store)
    motion = np.loadtxt(folder / "motion.csv", delimiter=",", skiprows=1)
    header = (folder / "motion.csv").read_text().splitlines()[0]
    motion[:, 2] *= -1
    np.savetxt(folder / "motion.csv", motion, delimiter=",", header=header, comments="")
    assert first != at_means(folder, store) == at_means(folder, None)
