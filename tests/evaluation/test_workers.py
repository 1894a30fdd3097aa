import functools
import os
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import splu
from skfem.models.elasticity import linear_elasticity
from threadpoolctl import threadpool_info

import femrel as fr
from femrel.analysis import analyse
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.solver import Solver
from femrel.evaluation.store import Store

SAMPLER = fr.MonteCarlo(max_solves=100)


@pytest.fixture(scope="module")
def two():
    """Two workers for many tests, since they are slow to start."""
    with Solver(workers=2) as solver:
        yield solver


def test_a_closure_that_holds_a_form(two):
    mesh = skfem.MeshTri().refined(1)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1()))
    form = linear_elasticity(1.0, 1.0)
    problem = fr.Problem({"k": fr.Normal(1, 1)}, lambda k: k * form.assemble(basis).trace() - 9)
    assert analyse(problem, SAMPLER, 0, two) == fr.solve(problem, SAMPLER, rng=0)


@pytest.mark.parametrize("method", [fr.MonteCarlo(max_solves=4500), fr.SORM()])
def test_batches_and_exact_gradients(two, method):
    problem = fr.load("portal-frame").problem
    assert analyse(problem, method, 0, two) == fr.solve(problem, method, rng=0)


@pytest.mark.slow
def test_the_dam_study():
    study = fr.load("dam")
    serial, shared = (fr.solve(study.problem, study.method, rng=0, workers=n) for n in (1, 2))
    assert serial == shared


def test_a_model_is_built_once_a_worker_and_has_one_thread(two, variables, log):
    @functools.cache
    def built():
        log.write()
        return max(library["num_threads"] for library in threadpool_info())

    def threads(R):
        print("What a model prints is no message.")
        time.sleep(0.01)
        return built()

    g = Evaluator(fr.Problem(variables, threads), two)
    while len(log.pids) < 2:
        assert set(g.values(np.random.default_rng(g.calls).normal(size=(20, 2)))) == {1}
    assert len(log.lines) == 2 and os.getpid() not in log.pids


@pytest.mark.slow
def test_blas_is_held_whatever_the_environment_says_and_then_released(start):
    script = (
        "import femrel as fr, threadpoolctl as t, scipy.linalg\n"
        "most = lambda x=0: max(library['num_threads'] for library in t.threadpool_info())\n"
        "t.threadpool_limits(2)\n"
        "problem = fr.Problem({'x': fr.Normal(0, 1)}, most)\n"
        "for n in (1, 2): print(fr.solve(problem, fr.MonteCarlo(max_solves=4), workers=n).g_mean)\n"
        "print(most())"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "OMP_NUM_THREADS": "2"}
    assert start("-c", script, env=environment).communicate()[0].split() == ["1.0", "1.0", "2"]


@pytest.mark.parametrize("file", ["own_loads.py", "own_loads/__init__.py"])
def test_workers_see_a_modules_constants_as_they_are_now(two, tmp_path, monkeypatch, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("LIMIT = 1\ndef margin(x): return LIMIT - x")
    monkeypatch.syspath_prepend(tmp_path)
    module = __import__("own_loads")
    module.LIMIT = 2
    result = analyse(fr.Problem({"x": fr.Normal(0, 1)}, module.margin), fr.FORM(), 0, two)
    del sys.modules["own_loads"]
    assert result.beta == pytest.approx(2)


def test_what_cannot_be_sent_is_named(two, variables):
    factor = splu(skfem.BilinearForm(lambda u, v, _: u * v).assemble(_line()).tocsc())
    problem = fr.Problem(variables, lambda R: factor.solve(np.ones(2))[0] - R)
    with pytest.raises(fr.InputError, match=r"cannot be sent to workers.*SuperLU"):
        analyse(problem, SAMPLER, 0, two)


def _line():
    return skfem.Basis(skfem.MeshLine(), skfem.ElementLineP1())


def test_a_failure_is_the_serial_one_and_spares_the_workers(two, variables):
    class Odd(Exception):
        def __init__(self, first, second):
            super().__init__(first + second)

    def margin(R, S):
        if R < 5:
            time.sleep(0.05 * (R > 2))
            raise Odd("no ", "convergence")
        return R - S

    errors = []
    for solver in (Solver(), two):
        with pytest.raises(fr.AnalysisError, match="Odd: no convergence") as caught:
            analyse(fr.Problem(variables, margin), SAMPLER, 0, solver)
        errors.append(caught.value)
    assert errors[0].result == errors[1].result
    assert "in margin" in str(errors[1].__cause__)
    with pytest.raises(fr.InputError, match="should return numbers"):
        analyse(fr.Problem(variables, lambda R: "safe"), SAMPLER, 0, two)


def test_a_killed_worker_costs_only_its_own_solve(variables, tie, log, store, tmp_path, ended):
    mark = tmp_path / "killed"

    def margin(R, S):
        log.write(R)
        if R < 3 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGTERM)
        return R - S

    result = fr.solve(fr.Problem(variables, margin), SAMPLER, rng=0, workers=2, store=store)
    ended(log.pids)
    assert mark.exists() and log.new() == 101
    assert result == fr.solve(tie, SAMPLER, rng=0)
    with closing(Store(store)) as opened:
        assert len(list(opened.rows())) == 100


def test_a_point_that_kills_every_worker_is_a_failed_solve(variables):
    problem = fr.Problem(variables, lambda R: os._exit(7))
    with pytest.raises(fr.AnalysisError, match=r"at R = .*3 workers.*status 7"):
        fr.solve(problem, fr.MonteCarlo(max_solves=1), rng=0, workers=2)


def test_a_file_that_only_workers_read_is_watched(store, tmp_path):
    folder = str(tmp_path)
    problem = fr.Problem(
        {"x": fr.Normal(0, 1)}, lambda x: float(Path(f"{folder}/k{len('a')}").read_text()) - x
    )
    for k, workers in ((2, 2), (3, 1)):
        (tmp_path / "k1").write_text(str(k))
        assert fr.solve(problem, fr.FORM(), workers=workers, store=store).beta == pytest.approx(k)
