"""Saved fits: whole, safe to write, and readable by every later release."""

import errno
import io
import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.inference.convergence import faults
from bayesharvest.inference.saving import netcdf
from bayesharvest.inference.saving.codec import decode, encode
from bayesharvest.inference.saving.formats import FORMAT_VERSION
from bayesharvest.wording import number

SAVED = Path(__file__).parent / "saved"


@pytest.fixture(scope="module")
def fit():
    table = bh.read_catch(bh.bundled("data", "simulated_catch.csv"))
    return bh.DynamicSurplus(table, priors={"r": (0.1, 0.6)}).fit(seed=4)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.stack
def test_a_loaded_fit_is_the_same_fit(fit, path):
    loaded = bh.load(path)
    assert loaded.to_json() == fit.to_json()
    assert loaded.tree.equals(fit.tree)
    assert (loaded.seed, loaded.versions) == (4, fit.versions)
    assert bh.check(loaded, peels=0).to_json() == bh.check(fit, peels=0).to_json()
    np.testing.assert_array_equal(loaded.model.fit(seed=4).draws("msy"), fit.draws("msy"))


def opened(content):
    return xr.open_datatree(io.BytesIO(content), engine="h5netcdf").load()


@pytest.mark.stack
def test_the_file_holds_what_xarray_would_write(fit):
    ours, theirs = netcdf.as_netcdf(fit.tree), netcdf.through_xarray(fit.tree)
    assert b"h5netcdf=" not in ours
    xr.testing.assert_identical(opened(ours), opened(theirs))
    assert opened(ours)["sample_stats/diverging"].dtype == bool


@pytest.mark.stack
@pytest.mark.parametrize(
    "added",
    [
        xr.Dataset({"x": ("site", [1.5, np.nan])}, {"site": ["Île d’Orléans", ""]}),
        xr.Dataset({"x": ("site", [1.5, np.nan])}),
        xr.Dataset({"x": ((), 2.0, {"units": "kg"})}),
        xr.Dataset({"x": 2.0, "y": "text", "z": True}),
        xr.Dataset({"x": 2.0}, attrs={"note": "mine"}),
        xr.Dataset({"x": ("day", [1])}, {"day": [np.datetime64("2001-02-03", "ns")]}),
        xr.Dataset({"x": ("site", [1])}, {"site": [7], "area": ("site", [0.5])}),
    ],
)
def test_what_a_user_adds_to_the_tree_is_saved_whole(added):
    tree = xr.DataTree.from_dict({"mine": added})
    xr.testing.assert_identical(opened(netcdf.as_netcdf(tree)), tree)


def test_a_new_process_simulates_the_same(fit, path):
    words = ["simulate", str(path), "--policy", "proportion:0.1", "--below", "20%", "--json"]
    done = subprocess.run([sys.executable, "-m", "bayesharvest", *words], capture_output=True)
    here = bh.simulate(fit, "proportion:0.1", below="20%").to_json()
    assert json.loads(done.stdout)["policies"] == here["policies"]


@pytest.mark.stack
def test_arviz_opens_it_as_it_is(fit, path):
    import arviz

    opened = arviz.from_netcdf(path)
    summary = arviz.summary(opened, var_names=["r"], round_to=6)
    assert float(summary["mean"].iloc[0]) == pytest.approx(fit.draws("r").mean(), abs=1e-5)


@pytest.mark.stack
@pytest.mark.parametrize(
    "saved", sorted(SAVED.glob("*/*.nc")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_every_format_version_still_opens(saved):
    expected = json.loads(saved.with_suffix(".json").read_text(encoding="utf-8"))
    loaded = bh.load(saved)
    assert loaded.to_json()["estimates"] == expected["estimates"]
    if "warnings" in expected:
        assert loaded.warnings == expected["warnings"]
        assert loaded.converged == expected["converged"]
    if "codes" in expected:
        assert [message.code for message in loaded.warnings] == expected["codes"]
    if "scores" in expected:
        scores = loaded.model.pointwise(loaded.posterior).mean(("chain", "draw"))
        np.testing.assert_allclose(scores, expected["scores"], rtol=1e-6, atol=1e-9)
    if "yield" in expected:
        outlook = bh.simulate(loaded, "proportion:0.05", years=10, replicates=200)
        np.testing.assert_allclose(outlook.table()["mean_yield"], expected["yield"], rtol=1e-6)


def test_a_fit_saved_without_tail_ess_or_tree_depth_is_shown_and_checked():
    old = bh.load(SAVED / "format_1" / "surplus.nc")
    assert not {"min_tail_ess", "at_max_tree_depth"} & old.diagnostics.keys()
    verdict = bh.check(old, peels=0)["convergence"].verdict
    for text in (repr(old), old._repr_html_(), verdict):
        assert f"least effective sample size {number(old.diagnostics['min_ess'])}." in text
    assert faults(old.diagnostics) == faults(old.diagnostics | {"min_tail_ess": 1e6})


def test_a_growth_fit_of_format_1_keeps_the_priors_that_it_was_made_with(tmp_path):
    bh.load(SAVED / "format_1" / "growth.nc").save(tmp_path / "again.nc")
    old, new = bh.load(tmp_path / "again.nc"), bh.load(SAVED / "format_2" / "growth.nc")
    for fit in (old, new):
        assert str(fit.model.spec().priors["density"]) == fit.priors["density"]
    assert old.priors["density"] != new.priors["density"]


def test_there_is_a_saved_file_of_each_format_version():
    kept = {path.parent.name for path in SAVED.glob("*/*.nc")}
    assert kept == {f"format_{version + 1}" for version in range(FORMAT_VERSION)}


@pytest.mark.slow
def test_saving_works_while_a_dask_client_is_open(fit, tmp_path):
    from distributed import Client

    local = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=1, processes=False, **local):
        fit.save(tmp_path / "fit.nc")
        bh.load(tmp_path / "fit.nc").save(tmp_path / "again.nc")
        assert bh.load(tmp_path / "again.nc").to_json() == fit.to_json()


def test_a_full_disk_leaves_the_earlier_fit_whole(fit, path, monkeypatch):
    before = path.read_bytes()

    def half(self, content):
        with self.open("wb") as file:
            file.write(content[:1000])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(bh.InputError, match=r"fit\.nc.*No space left"):
        fit.save(path)
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_a_kill_while_writing_leaves_the_earlier_fit_whole(path):
    before = path.read_bytes()
    script = (
        "import os, sys, bayesharvest as bh\n"
        "os.fsync = lambda handle: os._exit(9)\n"
        "bh.load(sys.argv[1]).noting(['changed']).save(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", script, str(path)]).returncode == 9
    assert path.read_bytes() == before


@pytest.mark.parametrize("kind", ["text", "netcdf"])
def test_another_file_is_never_overwritten(fit, tmp_path, kind):
    path = tmp_path / "mine.nc"
    if kind == "text":
        path.write_text("my notes")
    else:
        fit.posterior.to_netcdf(path, engine="h5netcdf")
    before = path.read_bytes()
    with pytest.raises(bh.InputError, match="left alone"):
        fit.save(path)
    with pytest.raises(bh.InputError, match="not a saved"):
        bh.load(path)
    assert path.read_bytes() == before


def test_a_truncated_or_newer_file_gets_one_clear_error(path):
    short = path.with_name("short.nc")
    short.write_bytes(path.read_bytes()[:50_000])
    with pytest.raises(bh.InputError, match=r"short\.nc.*damaged"):
        bh.load(short)
    with h5py.File(path, "r+") as file:
        file.attrs["bayesharvest_format"] = FORMAT_VERSION + 1
    with pytest.raises(bh.InputError, match="Upgrade"):
        bh.load(path)


def test_draws_that_changed_on_disk_are_refused(path):
    with h5py.File(path, "r") as file:
        place = file["posterior/msy"].id.get_chunk_info(0).byte_offset + 100
    content = bytearray(path.read_bytes())
    content[place] ^= 0x01
    path.write_bytes(content)
    with pytest.raises(bh.InputError, match="damaged"):
        bh.load(path)


def test_loading_builds_only_our_own_dataclasses():
    with pytest.raises(bh.InputError, match="does not have"):
        decode({"class": "clear_cache", "fields": {}})


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
        lambda inner: st.lists(inner) | st.tuples(inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    )
)
def test_plain_values_survive_saving(value):
    assert decode(json.loads(json.dumps(encode(value)))) == value
