"""Against a real scheduler and workers, started here on 127.0.0.1."""

import os
import socket
import threading
import time

import pytest

import femrel as fr

distributed = pytest.importorskip("distributed")

SAMPLER = fr.MonteCarlo(max_solves=40)
LOCAL = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOCAL) as cluster,
        distributed.Client(cluster, set_as_default=False) as connected,
    ):
        yield connected


def test_an_address_or_a_client_gives_the_serial_result(client, tie, log, store):
    serial = fr.solve(tie, SAMPLER, rng=0)
    log.new()
    for scheduler in (client.scheduler.address, client, client.cluster):
        assert fr.solve(tie, SAMPLER, rng=0, scheduler=scheduler) == serial
        assert os.getpid() not in log.pids and log.new() == 40
    for solves in (40, 0):
        assert fr.solve(tie, SAMPLER, rng=0, scheduler=client, store=store) == serial
        assert log.new() == solves
    assert client.status == "running"


@pytest.mark.slow
def test_the_command_line(client, femrel):
    assert femrel("run", "tunnel", "--method", "form", "--out", "here").status == 0
    there = ("--out", "there", "--scheduler", client.scheduler.address)
    assert femrel("run", "tunnel", "--method", "form", *there).status == 0
    assert fr.Result.load("here") == fr.Result.load("there")


def test_solves_that_outlast_each_look_at_the_scheduler(client, tie, monkeypatch):
    monkeypatch.setattr("femrel.evaluation.cluster._SECONDS_BETWEEN_COUNTS", 0.002)
    assert fr.solve(tie, SAMPLER, rng=0, scheduler=client) == fr.solve(tie, SAMPLER, rng=0)


def test_failed_solves(client, variables):
    problem = fr.Problem(variables, lambda R, S: R - S if R > 6 else 1 / 0)
    with pytest.raises(fr.AnalysisError, match="ZeroDivisionError"):
        fr.solve(problem, SAMPLER, rng=0, scheduler=client)
    there, here = (
        fr.solve(problem, SAMPLER, rng=0, scheduler=scheduler, on_failure="continue")
        for scheduler in (client, None)
    )
    assert there == here


def test_a_killed_worker_costs_only_its_own_solve(client, variables, tie, log, tmp_path):
    mark = tmp_path / "killed"

    def margin(R, S):
        log.write()
        time.sleep(0.02)
        if R < 5 and not mark.exists():
            mark.touch()
            os._exit(1)
        return R - S

    result = fr.solve(fr.Problem(variables, margin), SAMPLER, rng=0, scheduler=client)
    assert mark.exists() and log.new() == 41
    assert result == fr.solve(tie, SAMPLER, rng=0)


@pytest.mark.parametrize("silent", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_an_unreachable_scheduler(tie, store, monkeypatch, silent):
    monkeypatch.setattr("femrel.evaluation.cluster._SECONDS_TO_CONNECT", 1)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        if silent:
            held.listen()
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(fr.InputError, match=f"{address} does not answer"):
            fr.solve(tie, SAMPLER, scheduler=address, store=store)
    fr.solve(tie, SAMPLER, store=store)


@pytest.mark.parametrize("scheduler", [8786, " "])
def test_what_is_no_scheduler(tie, scheduler):
    with pytest.raises(fr.InputError, match="scheduler should be an address"):
        fr.solve(tie, SAMPLER, scheduler=scheduler)


@pytest.mark.slow
def test_a_run_waits_for_workers_and_resumes_after_losing_its_scheduler(
    variables, tie, log, store, until, caplog
):
    def margin(R, S):
        log.write()
        time.sleep(0.05)
        return R - S

    def come_and_go():
        until(lambda: "has no workers" in caplog.text)
        cluster.scale(1)
        until(lambda: len(log.lines) > 10)
        cluster.sync(cluster.scheduler.close)

    problem = fr.Problem(variables, margin)
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **LOCAL) as cluster:
        (thread := threading.Thread(target=come_and_go)).start()
        with pytest.raises(fr.InputError, match="has gone"):
            fr.solve(problem, SAMPLER, rng=0, scheduler=cluster.scheduler_address, store=store)
        thread.join()
    result = fr.solve(problem, SAMPLER, rng=0, store=store)
    assert log.new() <= 41
    assert result == fr.solve(tie, SAMPLER, rng=0)
