"""The cache may save time, and may never change an answer."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.inference import cache
from bayesharvest.inference._engine import compiling

FIT = """
import hashlib, sys, bayesharvest as bh
fit = bh.DynamicSurplus(bh.read_catch(bh.bundled("data", "simulated_catch.csv"))).fit(
    draws=50, tune=100, retry=False
)
print(hashlib.sha256(fit.draws("msy").tobytes()).hexdigest(), "pymc" in sys.modules)
"""
KERNEL = """
import os, platform, numba, numpy as np
platform.node = lambda: str(os.getpid())
from bayesharvest.inference._engine.tape import loading, operations as op, scalars
from bayesharvest.inference._engine.tape.schedule import schedule
x = scalars.leaves({}, (1,), True)
tape = schedule({"x": x}, {"y": np.array([scalars.apply(op.GAMMALN, x[0]), x[0]])})
value = tape.gradient_function({})(np.array([5.0]))[0]
compiled = bool(loading.kernel().gradient.stats.cache_misses)
assert loading.__file__.startswith(os.getcwd())
print(round(np.exp(value), 9), compiled, bool(numba.config.DISABLE_JIT))
"""
FILES = {"a": b"first" * 20, "b/c": b"second" * 20}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESHARVEST_CACHE", str(tmp_path))
    return tmp_path


def start(folder):
    environment = os.environ | {"BAYESHARVEST_CACHE": str(folder)}
    return subprocess.Popen(
        [sys.executable, "-c", FIT], env=environment, stdout=subprocess.PIPE, text=True
    )


def finish(process):
    digest, compiled = process.communicate()[0].split()
    assert process.returncode == 0
    return digest, compiled == "True"


@pytest.mark.slow
def test_cold_shared_warm_damaged_and_unwritable_caches_give_the_same_draws(tmp_path):
    folder = tmp_path / "cache"
    first, second = map(finish, [start(folder), start(folder)])
    digest = first[0]
    assert second[0] == digest
    assert finish(start(folder)) == (digest, False)
    for entry in folder.iterdir():
        content = bytearray(entry.read_bytes())
        content[len(content) // 2] ^= 0xFF
        entry.write_bytes(content)
    (tmp_path / "file").touch()
    damaged, unwritable = map(finish, [start(folder), start(tmp_path / "file" / "cache")])
    assert damaged == unwritable == (digest, True)
    assert finish(start(folder)) == (digest, False)


@pytest.mark.stack
def test_the_kernel_is_shared_by_installations_and_ignores_a_disabled_jit(folder):
    def run(name, **variables):
        # Each is a new container: another host name, and the package at another path and date.
        package = folder / name / "bayesharvest"
        shutil.copytree(Path(bh.__file__).parent, package, copy_function=shutil.copy)
        words, environment = [sys.executable, "-c", KERNEL], os.environ | variables
        return subprocess.check_output(
            words, cwd=package.parent, env=environment, text=True
        ).split()

    assert run("first", NUMBA_DISABLE_JIT="1") == ["24.0", "True", "True"]
    assert run("second", NUMBA_DISABLE_JIT="0") == ["24.0", "False", "False"]
    assert run("third", NUMBA_DISABLE_JIT="1") == ["24.0", "False", "True"]
    assert len(bh.cache_entries()) == 1


def test_a_full_cache_loses_what_was_longest_unused(folder, monkeypatch):
    (folder / "notes.txt").write_text("mine" * 1000)
    os.utime(folder / "notes.txt", (0, 0))
    for date, name in enumerate("abc", 1):
        cache.write(name, FILES)
        os.utime(folder / f"{name}.compiled", (date, date))
    monkeypatch.setattr(cache, "MOST_BYTES", sum(bh.cache_entries().values()))
    assert cache.read("a") == FILES
    cache.write("d", FILES)
    assert sorted(path.stem for path in folder.iterdir()) == ["a", "c", "d", "notes"]


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_damaged_entry_is_whole_or_missed(folder, place, byte):
    cache.write("entry", FILES)
    (path,) = bh.cache_entries()
    content = bytearray(path.read_bytes())
    content[int(place * len(content))] = byte
    path.write_bytes(content)
    assert cache.read("entry") in (None, FILES)


def test_an_entry_under_another_name_is_missed(folder):
    cache.write("one", FILES)
    assert cache.read("one") == FILES
    (folder / "one.compiled").rename(folder / "two.compiled")
    assert cache.read("two") is None


def test_another_library_version_is_another_key(monkeypatch):
    before = cache.key("model", [], {"a": 1})
    monkeypatch.setitem(cache.library_versions(), "pymc", "0.0")
    assert cache.key("model", [], {"a": 1}) != before


def test_new_data_priors_and_peels_share_one_program():
    table = bh.read_catch(bh.bundled("data", "simulated_catch.csv"))
    model = bh.DynamicSurplus(table)
    others = [
        bh.DynamicSurplus(replace(table, catch=table.catch * np.linspace(2, 3, len(table.years)))),
        bh.DynamicSurplus(table, priors={"r": (0.1, 0.5)}),
        model.peel(3),
    ]
    compiled = compiling.program_for(model.spec())
    assert all(compiling.program_for(other.spec()) is compiled for other in others)
    assert compiling.program_for(bh.DynamicSurplus(table, "fox").spec()) is not compiled


def test_the_command_shows_and_clears_only_our_entries(folder, command):
    cache.write("entry", FILES)
    (folder / "notes.txt").write_text("mine")
    assert command("cache", "--json").json["entries"] == 1
    assert command("cache", "clear", "--json").json["removed"] == 1
    assert [path.name for path in folder.iterdir()] == ["notes.txt"]


LOSING_THE_RACE = """
import os, pathlib, bayesharvest as bh
replace = pathlib.Path.replace
def second(path, target):
    # Another worker can get there first only in the folder that they share.
    if path.name == "daily_warning.tmp" and path.is_relative_to(os.environ["XDG_CACHE_HOME"]):
        replace(path, target)
    return replace(path, target)
pathlib.Path.replace = second
model = bh.DynamicSurplus(bh.read_catch(bh.bundled("data", "simulated_catch.csv")))
model.{call}
"""


@pytest.mark.slow
@pytest.mark.parametrize("call", ["fit(draws=50, tune=100, retry=False)", "to_pymc()", "build()"])
def test_a_worker_survives_another_that_notes_the_days_first_import_of_arviz(call, tmp_path):
    folders = dict.fromkeys(["BAYESHARVEST_CACHE", "XDG_CACHE_HOME"], str(tmp_path))
    words = [sys.executable, "-c", LOSING_THE_RACE.format(call=call)]
    done = subprocess.run(words, env=os.environ | folders, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "ArviZ" not in done.stderr
