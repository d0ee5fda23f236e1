import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import bayesharvest as bh

UNITS = {"safe": 20, "../up": 230, "=risky": 400}
BAYES = ('method = "point"', "")


def test_units_are_ranked_and_a_bad_one_stops_no_other(counts_study, command):
    study = counts_study(units=UNITS | {"bad": -5}, extra='[units]\nreports = ["safe"]')
    ran = command("assess", study, "--out", "out", "--workers", 1, "--json")
    table = pd.read_csv("out/units.csv")
    assert ran.code == 3
    assert list(table["unit"]) == ["'=risky", "../up", "safe", "bad"]
    assert list(table["status"]) == ["ok", "ok", "ok", "FAILED"]
    assert table["risk"][0] == 1
    assert pd.isna(table["risk"][2])
    assert 0 < table["risk_upper"][2] < 0.05
    assert "row 81" in table["message"][3]
    assert len(list(Path("out/units").glob("*/ricker.nc"))) == 3
    assert list(Path("out/units").glob("*/*.html")) == [Path("out/units/safe/report.html")]
    assert "bad [FAILED]" in Path("out/report.html").read_text(encoding="utf-8")


def test_a_unit_does_not_depend_on_the_others_or_on_the_workers(counts_study):
    first = bh.assess(counts_study(units=UNITS), "one", workers=1)
    second = bh.assess("study.toml", "two", workers=2)
    assert first.results == second.results
    third = bh.assess(counts_study(units={"new": 90, "../up": 230}), "one", workers=1)
    assert third.reused == ["../up/ricker", "../up/outlook"]
    assert len(list(Path("one/units").iterdir())) == 2
    assert third.fit("ricker", unit="new").model.table.columns["harvest"][-1] == 90


def test_a_fault_in_the_study_is_not_blamed_on_units(counts_study):
    with pytest.raises(bh.InputError, match=r"^study.toml, \[policies.outlook\]"):
        bh.read_study(counts_study(("quota:last", "quota:lots"), units=UNITS))


def wait_for(condition, seconds=600):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def finished(out):
    return len(list(Path(out).glob("units/*/.bayesharvest/outlook.json")))


# The command, with the last unit held until there is a file called "gate". Its worker says who it
# is in a file called "held", so that a test can act while the run is certainly under way.
GATED = """
import os, sys, time
from functools import partial
from pathlib import Path
from bayesharvest.cli import main
from bayesharvest.study import running

def gated(folder, task, work):
    if "unit5" in work.stages[0].model.table.source and not (folder / "gate").exists():
        (folder / "holding").write_text(str(os.getpid()))
        (folder / "holding").replace(folder / "held")
        while not (folder / "gate").exists():
            time.sleep(0.05)
    return task(work)

run_tasks = running.run_tasks
running.run_tasks = lambda task, *rest: run_tasks(partial(gated, Path.cwd(), task), *rest)
sys.exit(main(sys.argv[1:]))
"""


def start(*words):
    """Start the command, and wait until one unit is done and the last is held."""
    command = [sys.executable, "-c", GATED, "assess", "study.toml", *words]
    run = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wait_for(lambda: (finished("out") and Path("held").exists()) or run.poll() is not None)
    return run


@pytest.fixture
def expected(counts_study):
    """The summary of six Bayesian units, run one after another."""
    study = counts_study(BAYES, units={f"unit{n}": 130 + 5 * n for n in range(6)})
    return bh.assess(study, "serial", workers=1).units


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slow
def test_a_killed_run_leaves_no_workers_and_resumes(expected):
    run = start("--out", "out", "--workers", "2")
    try:
        workers = run.children(recursive=True)
    finally:
        run.kill()
        run.wait()
    assert len(workers) >= 2
    wait_for(lambda: all(map(is_gone, workers)))
    done = finished("out")
    assert done < 6
    resumed = bh.assess("study.toml", "out", workers=1)
    assert len(resumed.reused) >= 2 * done
    pd.testing.assert_frame_equal(resumed.units, expected)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(expected):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    local["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        pids = client.run(os.getpid)
        run = start("--out", "out", "--scheduler", cluster.scheduler_address)
        try:
            busy = int(Path("held").read_text())
            assert busy in pids.values()
            psutil.Process(busy).kill()
            Path("gate").touch()
            assert run.wait(600) == 0
        finally:
            if run.poll() is None:
                run.kill()
    assert Path("out/units.csv").read_bytes() == Path("serial/units.csv").read_bytes()
