import os
import socket
import subprocess
import sys
import threading

import pytest

from bayesharvest import InputError
from bayesharvest.cores import available_cores
from bayesharvest.inference import parallel
from bayesharvest.inference.parallel import Failure, run_tasks


def test_one_worker_runs_here_and_reports_failures():
    results = dict(run_tasks(lambda x: (1 / x, os.getpid()), [2, 0], workers=1))
    assert results == {0: (0.5, os.getpid()), 1: Failure("ZeroDivisionError: division by zero")}


def test_a_dead_worker_costs_only_its_task_and_only_if_it_dies_twice(tmp_path):
    def task(item):
        if item == "always" or (item == "once" and not (tmp_path / "died").exists()):
            (tmp_path / ("died" if item == "once" else "other")).touch()
            os._exit(1)
        return item, os.environ["BAYESHARVEST_CORES"]

    results = dict(run_tasks(task, ["once", "always", "a", "b"], workers=2))
    assert "died" in results.pop(1).message
    assert results == {0: ("once", "1"), 2: ("a", "1"), 3: ("b", "1")}


def test_an_unguarded_script_runs_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from bayesharvest.inference.parallel import run_tasks\n"
        "print(sorted(run_tasks(lambda x: -x, [1, 2], workers=2)))"
    )
    run = subprocess.run([sys.executable, script], capture_output=True, text=True)
    assert (run.stdout, run.stderr) == ("[(0, -1), (1, -2)]\n", "")


def test_a_scheduler_needs_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"dask\[distributed\]"):
        list(run_tasks(abs, [1], scheduler="unused"))


@pytest.mark.slow
@pytest.mark.stack
def test_a_task_has_one_core_and_leaves_its_dask_worker_as_it_was(monkeypatch):
    import dask
    import threadpoolctl  # noqa: F401 (it sets a variable of its own on import)
    import xarray as xr
    from distributed import Client

    from bayesharvest.inference.saving.netcdf import through_xarray

    def state():
        return {name: hash(value) for name, value in os.environ.items()}, dask.config.get(
            "scheduler", None
        )

    def task(_):
        # This writer would ask the cluster for a lock.
        written = through_xarray(xr.DataTree.from_dict({"mine": xr.Dataset({"x": ("a", [1.0])})}))
        return state(), available_cores(), written[1:4]

    monkeypatch.setenv("BAYESHARVEST_CORES", "3")
    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=1, threads_per_worker=1, processes=False, **local) as client:
        before = client.submit(state, pure=False).result()
        results = dict(run_tasks(task, [0], scheduler=client.scheduler.address))
        assert results == {0: (before, 1, b"HDF")}
        assert client.submit(state, pure=False).result() == before
        assert client.submit(available_cores).result() == 3


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(run_tasks(abs, [1], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))


@pytest.mark.slow
def test_a_scheduler_that_is_lost_is_named():
    from distributed import LocalCluster

    local = {"protocol": "tcp", "host": "127.0.0.1", "scheduler_port": 0, "processes": False}
    with LocalCluster(n_workers=1, dashboard_address=None, **local) as cluster:
        results = run_tasks(all_but_the_first_wait, [0, 1], scheduler=cluster.scheduler_address)
        try:
            assert next(results)[1] == "first"
            cluster.sync(cluster.scheduler.close)
            with pytest.raises(InputError, match=r"scheduler at 'tcp://127.0.0.1:\d+' was lost"):
                next(results)
        finally:
            RELEASED.set()


STARTED, RELEASED = threading.Event(), threading.Event()


def all_but_the_first_wait(_):
    """The worker is a thread of this process, and runs one task at a time."""
    if STARTED.is_set():
        return RELEASED.wait()
    STARTED.set()
    return "first"
