"""Locked files, read-only folders and old consoles give an answer, or one true message."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

import bayesharvest as bh
from bayesharvest.cli import main
from bayesharvest.cli.console import spelling_out
from bayesharvest.cli.program import COMMANDS
from bayesharvest.files import write_atomically

CATCH = bh.bundled("data", "simulated_catch.csv")
HOLD_OPEN = """
import sys, h5py
with h5py.File(sys.argv[1], "r+"):
    print("open", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def fit():
    return bh.EquilibriumSurplus(bh.read_catch(CATCH)).fit("point")


def refusing(code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    return refuse


@pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody read a locked file")
def test_a_fit_that_another_program_has_locked_is_read_and_replaced(fit, tmp_path):
    import h5py

    path = tmp_path / "fit.nc"
    fit.save(path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOLD_OPEN, path], **pipes) as holder:
        assert holder.stdout.readline() == "open\n"
        with pytest.raises(OSError, match="lock"):
            h5py.File(path, "r")
        assert bh.load(path).to_json() == fit.to_json()
        fit.save(path)


def test_a_fit_that_may_not_be_opened_is_not_called_damaged(fit, tmp_path, monkeypatch):
    fit.save(tmp_path / "fit.nc")
    monkeypatch.setattr(Path, "open", refusing(errno.EACCES))
    for use in (bh.load, fit.save):
        with pytest.raises(bh.InputError, match=r"fit\.nc: cannot be opened.*another program"):
            use(tmp_path / "fit.nc")


def test_a_file_that_is_open_elsewhere_is_named_and_left_whole(tmp_path, monkeypatch):
    path = tmp_path / "table.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", refusing(errno.EACCES))
    with pytest.raises(bh.InputError, match=r"table\.csv.*open in another program"):
        write_atomically(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_drive_that_cannot_flush_is_written_but_a_failing_one_is_not(tmp_path, monkeypatch):
    path = tmp_path / "table.csv"
    monkeypatch.setattr(os, "fsync", refusing(errno.ENOTSUP))
    write_atomically(path, b"first")
    monkeypatch.setattr(os, "fsync", refusing(errno.EIO))
    with pytest.raises(bh.InputError, match="cannot be written"):
        write_atomically(path, b"second")
    assert path.read_bytes() == b"first"


def console(monkeypatch, encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", stream)
    return stream


@pytest.mark.parametrize("encoding", ["cp850", "ascii"])
@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_printed_on_an_old_console(name, encoding, monkeypatch):
    stream = console(monkeypatch, encoding)
    with pytest.raises(SystemExit, match="0"):
        main([name, "--help"])
    assert stream.buffer.getvalue().startswith(f"usage: bayesharvest {name}".encode())
    assert stream.errors == "strict"


def test_what_a_console_lacks_is_spelled_out(monkeypatch):
    stream = console(monkeypatch, "cp850")
    with spelling_out():
        print("λ ≥ 1 − θ ± 2, Île, Kőszeg, 鹿", end="", flush=True)
    assert stream.buffer.getvalue().decode("cp850") == "lambda >= 1 - theta ± 2, Île, Koszeg, ?"


@pytest.mark.slow
@pytest.mark.stack
def test_pymc_is_imported_where_nothing_can_be_made_in_the_home_folder(tmp_path):
    # Not even an administrator can make a folder within a file.
    (tmp_path / "file").touch()
    folders = ("XDG_", "PYTENSOR", "NUMBA", "MPLCONFIGDIR", "BAYESHARVEST_CACHE")
    environment = {name: text for name, text in os.environ.items() if not name.startswith(folders)}
    script = (
        "import sys, bayesharvest as bh\n"
        "bh.EquilibriumSurplus(bh.read_catch(sys.argv[1])).to_pymc()\n"
        "assert bh.cache_entries() == {}"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, CATCH],
        env=environment | {"HOME": str(tmp_path / "file" / "home")},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
