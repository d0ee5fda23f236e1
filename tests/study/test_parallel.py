import os
import socket
import subprocess
import sys

import pytest

from bayesharvest import InputError
from bayesharvest.inference import parallel
from bayesharvest.inference.parallel import Failure, run_tasks


def test_one_worker_runs_here_and_reports_failures():
    found = dict(run_tasks(lambda x: (1 / x, os.getpid()), [2, 0], workers=1))
    assert found == {0: (0.5, os.getpid()), 1: Failure("ZeroDivisionError: division by zero")}


def test_a_dead_worker_costs_only_its_task_and_only_if_it_dies_twice(tmp_path):
    def task(item):
        if item == "always" or (item == "once" and not (tmp_path / "died").exists()):
            (tmp_path / ("died" if item == "once" else "other")).touch()
            os._exit(1)
        return item, os.environ["BAYESHARVEST_CORES"]

    found = dict(run_tasks(task, ["once", "always", "a", "b"], workers=2))
    assert "died" in found.pop(1).message
    assert found == {0: ("once", "1"), 2: ("a", "1"), 3: ("b", "1")}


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
    with pytest.raises(InputError, match=r"bayesharvest\[cluster\]"):
        list(run_tasks(abs, [1], scheduler="unused"))


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "_CONNECT_SECONDS", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            list(run_tasks(abs, [1], scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}"))
