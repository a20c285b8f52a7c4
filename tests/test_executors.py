import os
import socket

import pytest
from distributed import LocalCluster

from ecgdev import InputError, LinkError, executors
from ecgdev.executors import open_executor


def test_one_job_runs_here_and_only_when_asked():
    done = []
    with open_executor(1) as executor:
        results = executor.map(done.append, [1, 2])
        next(results)
        assert done == [1]
        assert executor.submit(os.getpid).result() == os.getpid()
        assert isinstance(executor.submit(int, "x").exception(), ValueError)


def test_a_worker_that_dies_is_a_rig_fault():
    with pytest.raises(LinkError, match="worker process died"), open_executor(2) as executor:
        executor.submit(os._exit, 1).result(timeout=60)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(LinkError, match="no Dask scheduler"), open_executor(1, address):
            pass


def test_a_scheduler_without_workers(monkeypatch):
    monkeypatch.setattr(executors, "CONNECT_TIMEOUT_S", 3)
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        pytest.raises(LinkError, match="no workers"),
        open_executor(1, cluster.scheduler_address),
    ):
        pass


def test_an_address_that_is_none():
    with pytest.raises(InputError, match="not a scheduler address"), open_executor(1, "no://"):
        pass
