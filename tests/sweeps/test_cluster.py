"""Sweeps on Dask clusters that the tests start on this machine."""

import importlib
import logging
import os
import socket
import threading
import time
import warnings

import psutil
import pytest
from helpers import read_csv

from fgagents import FgagentsError, FgagentsWarning, sweep
from fgagents.sweeps import cluster as ours

distributed = pytest.importorskip("distributed")


@pytest.fixture
def local(tmp_path):
    def start(**options):
        quiet = {"dashboard_address": None, "worker_dashboard_address": None, "silence_logs": 60}
        # With no dashboard the scheduler still serves its status, by default on every address.
        served = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        return distributed.LocalCluster(
            host="127.0.0.1",
            protocol="tcp://",
            local_directory=tmp_path,
            scheduler_kwargs=served | options.pop("scheduler_kwargs", {}),
            **quiet | options,
        )

    return start


def test_a_cluster_that_loses_a_worker(local, tmp_path):
    def slow(seed, x):
        time.sleep(0.03)
        return {"y": seed % 97 + x, "pid": os.getpid()}

    out, killed = tmp_path / "sweep.csv", []
    with local(n_workers=2, threads_per_worker=1) as cluster:

        def kill_one(done, _):
            if done == 10:
                killed.append(cluster.workers[0].pid)
                psutil.Process(killed[0]).kill()

        address = cluster.scheduler_address
        rows = sweep(
            slow, {"x": [1, 2]}, repetitions=30, out=out, scheduler=address, progress=kill_one
        )
    assert killed
    assert os.getpid() not in {row["pid"] for row in rows}
    assert [row["y"] for row in rows] == [row["seed"] % 97 + row["x"] for row in rows]
    assert [int(row["run"]) for row in read_csv(out.read_text())] == list(range(60))


@pytest.mark.filterwarnings("ignore:.*has no worker")
def test_only_the_run_that_crashes_is_blamed(local):
    def risky(seed, x):
        time.sleep(0.1 if x == 1 else 0.3)  # so that its neighbours are under way
        return os._exit(1) if x == 1 else x

    options = {"scheduler_kwargs": {"allowed_failures": 0}}
    with local(n_workers=1, threads_per_worker=3, **options) as cluster:
        rows = sweep(risky, {"x": [0, 1, 2]}, scheduler=cluster.scheduler_address)
    assert [row["result"] for row in rows] == [0, None, 2]
    assert [bool(row["error"]) for row in rows] == [False, True, False]


def test_it_says_that_it_waits_for_a_worker_and_then_goes_on(local, monkeypatch):
    monkeypatch.setattr(ours, "_QUIET_SECONDS", 0.2)
    told = []
    with local(n_workers=0, processes=False) as cluster, warnings.catch_warnings():

        def start_one(message, category, *_):
            if category is FgagentsWarning:
                told.append(str(message))
                cluster.scale(1)

        warnings.simplefilter("always")
        warnings.showwarning = start_one
        (row,) = sweep(lambda seed: 7, {}, scheduler=cluster.scheduler_address)
    assert row["result"] == 7
    assert "has no worker, so the sweep is waiting" in told[0]


def test_each_failure_is_named(local, monkeypatch):
    class Unloadable:
        def __reduce__(self):
            return importlib.import_module, ("absent_module",)

    def carrying(value):
        return lambda seed: bool(value)

    def slow(seed):
        time.sleep(0.05)

    with local(n_workers=1, threads_per_worker=1, processes=False) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(FgagentsError, match=r"cannot be sent .*lock"):
            sweep(carrying(threading.Lock()), {}, scheduler=address)
        with pytest.raises(FgagentsError, match=r"a worker cannot load .*absent_module"):
            sweep(carrying(Unloadable()), {}, scheduler=address)

        def cut_off(done, _):
            if done == 1:
                for stream in list(cluster.scheduler.client_comms.values()):
                    cluster.loop.add_callback(stream.abort)

        with pytest.raises(FgagentsError, match="has stopped, or the connection to it was lost"):
            sweep(slow, {}, repetitions=200, scheduler=address, progress=cut_off)


def test_a_client_that_fails_to_connect_is_closed(monkeypatch):
    """Left to the garbage collector, it could deadlock the start of the next sweep."""
    clients, start = [], distributed.Client.start

    def recorded(client, **options):
        clients.append(client)
        start(client, **options)

    monkeypatch.setattr(distributed.Client, "start", recorded)
    monkeypatch.setattr(ours, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        port = closed.getsockname()[1]
        with pytest.raises(FgagentsError, match="cannot reach a Dask scheduler"):
            sweep(lambda seed: 7, {}, scheduler=f"tcp://127.0.0.1:{port}")
        with pytest.raises(FgagentsError, match=r"cannot use http.*tcp://"):
            sweep(lambda seed: 7, {}, scheduler=f"http://127.0.0.1:{port}")
        with pytest.raises(FgagentsError, match=rf"cannot use {port} .*tcp://"):
            sweep(lambda seed: 7, {}, scheduler=port)  # refused before the client starts
    assert [client.status for client in clients] == ["closed", "closed"]


def test_a_client_that_fails_to_reconnect_does_not_hide_the_cause(local, monkeypatch, caplog):
    """Dask's client can fail an assertion as it reconnects, and raises that when it is closed."""

    async def fail(*_, **__):
        raise AssertionError

    with local(n_workers=1, threads_per_worker=1, processes=False) as cluster:

        def cut_off(done, _):
            if done == 1:
                monkeypatch.setattr(distributed.Client, "_ensure_connected", fail)
                for stream in list(cluster.scheduler.client_comms.values()):
                    cluster.loop.add_callback(stream.abort)

        options = {"repetitions": 200, "scheduler": cluster.scheduler_address, "progress": cut_off}
        monkeypatch.setattr(logging.getLogger("distributed.client"), "handlers", [caplog.handler])
        with pytest.raises(FgagentsError, match="has stopped, or the connection to it was lost"):
            sweep(lambda seed: time.sleep(0.05), {}, **options)
    clients = [x for x in caplog.records if "client" in x.name or "Client->" in x.getMessage()]
    assert [x.getMessage() for x in clients if x.exc_info] == []  # the scheduler logs here too
