import csv
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import femrel as fr
from femrel.evaluation.export import export_solves
from femrel.evaluation.solver import Solver
from femrel.evaluation.store import Store
from femrel.evaluation.tally import Tally

SAMPLER = fr.MonteCarlo(max_solves=200)
FORMATS = Path(__file__).parents[1] / "formats"


class Beam(fr.Model):
    reads = differentiable = ("S",)

    def __init__(self, log):
        self.log = log

    def solve(self, x):
        self.log.write()
        return {"stress": x["S"] * np.array([0.5, 1.0]), "area": 2.0}

    def linearise(self, x):
        return self.solve(x), lambda weights: {"S": weights["stress"] @ [0.5, 1.0]}

    def fingerprint(self):
        return "beam"


def table(store):
    export_solves(store, store.with_suffix(".csv"))
    with store.with_suffix(".csv").open(newline="") as file:
        return list(csv.DictReader(file))


def execute(store, statement):
    with closing(sqlite3.connect(store)) as db, db:
        db.execute(statement)


@pytest.mark.parametrize("method", [SAMPLER, fr.FORM(), fr.HDMR(), fr.Auto()])
@pytest.mark.parametrize("staged", [False, True])
def test_repeating_a_run_solves_nothing(tie, variables, log, store, method, staged):
    problem = fr.Problem(variables, "R - stress", model=Beam(log)) if staged else tie
    plain = fr.solve(problem, method, rng=0)
    assert log.new() == plain.solves
    assert fr.solve(problem, method, rng=0, store=store) == plain
    assert log.new() == plain.solves
    assert fr.solve(problem, method, rng=0, store=store) == plain
    assert log.new() == 0


def test_ctrl_c_loses_only_the_solve_in_hand(variables, tie, store):
    calls = []

    def margin(R, S):
        calls.append(R)
        if len(calls) == 150:
            raise KeyboardInterrupt
        return R - S

    problem = fr.Problem(variables, margin)
    with pytest.raises(KeyboardInterrupt):
        fr.solve(problem, SAMPLER, rng=0, store=store)
    assert fr.solve(problem, SAMPLER, rng=0, store=store) == fr.solve(tie, SAMPLER, rng=0)
    assert len(calls) == 201


def test_another_limit_state_method_or_strength_keeps_the_solves(variables, log, store):
    def solved(limit_state, method=SAMPLER, **changes):
        problem = fr.Problem(variables | changes, limit_state, model=Beam(log))
        return fr.solve(problem, method, rng=0, store=store)

    first = solved("R - stress")
    assert log.new() == 200
    assert solved("R - 1.5 * stress").pf > first.pf
    assert solved("R - stress", R=fr.Normal(8, 4)).pf > first.pf
    solved("R - stress", fr.MonteCarlo(max_solves=128))
    assert log.new() == 0
    solved("R - stress", S=fr.Normal(6, 3))
    assert log.new() == 200


def test_a_stored_gradient_serves_only_its_own_limit_state(variables, log, store):
    for factor in (1, 2):
        problem = fr.Problem(variables, f"R - {factor} * stress[1] + 1", model=Beam(log))
        beta = fr.solve(problem, fr.FORM(), store=store).beta
        assert beta == pytest.approx((11 - 5 * factor) / np.hypot(4, 3 * factor))


def test_derived_outputs_keep_their_order_and_shapes(log, store):
    outputs = {"z": np.ones((2, 3)), "a": np.array(np.inf), "é\n": np.empty((0, 3))}
    with Solver(store=store) as solver:
        solver.derived(Beam(log), "fields", {"S": 1.0}, lambda: outputs)
    with Solver(store=store) as solver:
        stored = solver.derived(Beam(log), "fields", {"S": 1.0}, dict)
        assert solver.derived(Beam(log), "fields", {"S": 2.0}, dict) == {}
        assert solver.derived(Beam(log), "other", {"S": 1.0}, dict) == {}
    assert list(stored) == list(outputs)
    assert all(np.array_equal(stored[name], outputs[name]) for name in outputs)


def test_a_formula_is_not_stored_but_a_slow_vectorized_function_is(variables, log, store):
    method = fr.MonteCarlo(cov=0.03)
    fr.solve(fr.Problem(variables, "R - S"), method, rng=0, store=store)
    assert not table(store)

    def margin(R, S):
        log.write()
        time.sleep(0.05)
        return R - S

    problem = fr.Problem(variables, margin, vectorized=True)
    first = fr.solve(problem, method, rng=0, store=store)
    assert log.new() > 0 and len(table(store)) == first.solves > 4096
    assert fr.solve(problem, method, rng=0, store=store) == first
    assert log.new() == 0


def test_a_frames_batches_serve_any_number_of_workers(store):
    problem, method = fr.load("truss-23").problem, fr.MonteCarlo(max_solves=4500)
    first = fr.solve(problem, method, rng=0, store=store, workers=2)
    problem.model.solve_batch = None
    assert fr.solve(problem, method, rng=0, store=store) == first
    assert len(table(store)) == 4500


def test_the_csv_holds_every_solve_exactly(store):
    def model(load, seconds):
        return {"pair": 2 * load, "field": np.arange(100.0)}

    variables = {"load": fr.Normal(0, 1, size=2), "seconds": fr.Normal(1, 1)}
    problem = fr.Problem(variables, "3 - pair", model=model)
    fr.solve(problem, SAMPLER, rng=0, store=store)
    rows = table(store)
    assert len(rows) == 200
    assert all(float(row["pair[1]"]) == 2 * float(row["load[1]"]) for row in rows)
    assert {row["max(field)"] for row in rows} == {"99.0"} and "input seconds" in rows[0]
    with pytest.raises(fr.InputError, match="the store itself"):
        export_solves(store, store)


def test_a_store_of_format_1_opens_whole(log, store):
    shutil.copy(FORMATS / "evaluations-1.sqlite", store)
    rows = table(store)
    assert [(row["S"], row["stress[0]"], row["failure"]) for row in rows] == [
        ("1.0", "0.5", ""),
        ("2.5", "1.25", ""),
        ("-1.0", "", "no convergence"),
        *((f"{s}.0", str(s / 2), "") for s in range(1025)),
    ]
    with Solver(store=store, on_failure="continue") as solver:
        inputs = {"S": np.array([2.5, -1.0])}
        (_, solved), (_, failed) = solver.attempt(beam := Beam(log), inputs, 2, Tally())
        fields = solver.derived(beam, "fields", {"S": 1.0}, dict)
        beam.batch = 2048
        *_, (_, block) = solver.solve(beam, {"S": np.arange(1025.0)}, 1025, Tally())
        assert not solver.warnings
    assert (solved["stress"].tolist(), failed.reason) == ([[1.25, 2.5]], "no convergence")
    assert (list(fields), block["stress"][-1].tolist()) == (["z", "a"], [512, 1024])
    assert log.new() == 0


def test_a_second_run_is_refused_while_the_first_goes_on(tie, store):
    with Solver(store=store), pytest.raises(fr.InputError, match="another run is using"):
        fr.solve(tie, SAMPLER, store=store)
    fr.solve(tie, SAMPLER, store=store)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 2"), "newer version.*format 2"),
        (lambda path: execute(path, "PRAGMA application_id = 0"), "no store of solves"),
        (lambda path: execute(path, "DROP TABLE models"), "damaged"),
        (lambda path: execute(path, "UPDATE models SET files = '['"), "damaged"),
        (lambda path: execute(path, "UPDATE models SET files = '7'"), "damaged"),
        (lambda path: path.write_text("a,b\n1,2\n" * 50), "damaged.*Move it away"),
    ],
)
def test_a_store_that_cannot_be_used_is_left_untouched(tie, store, spoil, words):
    fr.solve(tie, SAMPLER, rng=0, store=store)
    spoil(store)
    content = store.read_bytes()
    with pytest.raises(fr.InputError, match=words):
        fr.solve(tie, SAMPLER, rng=0, store=store)
    assert store.read_bytes() == content


@pytest.mark.parametrize(
    "spoil", [lambda data: data[:-4096], lambda data: data[:20480] + b"\xff" * 4096 + data[24576:]]
)
def test_the_sound_part_of_a_damaged_store_is_rescued(tie, log, store, spoil):
    result = fr.solve(tie, SAMPLER, rng=0, store=store)
    store.write_bytes(content := spoil(store.read_bytes()))
    with pytest.raises(fr.InputError, match=r"damaged.*solves.rescued.sqlite"):
        fr.solve(tie, SAMPLER, rng=0, store=store)
    assert store.read_bytes() == content
    store.with_suffix(".rescued.sqlite").replace(store)
    log.new()
    assert fr.solve(tie, SAMPLER, rng=0, store=store) == result
    assert log.new() < 50


def test_a_flipped_bit_is_never_believed(tie, log, store):
    result = fr.solve(tie, SAMPLER, rng=0, store=store)
    with closing(Store(store)) as opened:
        value = next(opened.rows()).outputs[-8:]
    store.write_bytes(store.read_bytes().replace(value, value[:-1] + bytes([value[-1] ^ 0x80])))
    log.new()
    again = fr.solve(tie, SAMPLER, rng=0, store=store)
    assert (again.pf, log.new()) == (result.pf, 1)
    assert "damaged solves" in again.warnings[-1]


FILLING = """
import resource, signal, sys
import femrel as fr

def margin(R, S):
    print("solved")
    return R - S

problem = fr.Problem({"R": fr.Normal(10, 4), "S": fr.Normal(5, 3)}, margin)
method, (_, most) = fr.MonteCarlo(max_solves=200), resource.getrlimit(resource.RLIMIT_FSIZE)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for size in (300_000, most):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, most))
    try:
        fr.solve(problem, method, rng=0, store="solves.sqlite")
    except fr.InputError as error:
        print(error, file=sys.stderr)
"""
KILLING = """
import os
calls = []
def dying(R, S):
    calls.append(margin(R, S))
    return calls[-1] if len(calls) < 60 else os.kill(os.getpid(), signal.SIGKILL)
fr.solve(fr.Problem(problem.variables, dying), method, rng=0, store="solves.sqlite")
"""


def test_a_kill_loses_only_the_solve_in_hand(start, store):
    pytest.importorskip("resource")
    run = start("-u", "-c", FILLING.partition("for size")[0] + KILLING)
    assert run.communicate()[0].count("solved") == 60 and run.returncode != 0
    assert len(table(store)) == 59


def test_a_full_disk_loses_no_stored_solve(start):
    pytest.importorskip("resource")
    out, err = start("-c", FILLING).communicate()
    assert err.count("the disk may be full") == 1
    assert out.count("solved") == 201
