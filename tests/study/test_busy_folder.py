"""Results that are open in another program, and drives that have no locks."""

import errno
import os
from contextlib import contextmanager
from pathlib import Path

import pytest

import bayesharvest as bh
from bayesharvest.messages import has_code

LONGER = ("years = 10", "years = 12")


@contextmanager
def held_open(name, *, readable=True):
    """What Windows does to a file that Excel has open: it cannot be replaced or removed."""

    def refusing(function):
        def refuse(*arguments, **options):
            if any(isinstance(a, str | Path) and Path(a).name == name for a in arguments):
                raise PermissionError(errno.EACCES, "Permission denied")
            return function(*arguments, **options)

        return refuse

    with pytest.MonkeyPatch.context() as patch:
        for function in ("replace", "rename", "unlink"):
            patch.setattr(os, function, refusing(getattr(os, function)))
        if not readable:
            patch.setattr(Path, "open", refusing(Path.open))
        yield


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_an_open_table_gives_one_message_and_costs_no_work(counts_study, command):
    bh.assess(counts_study(), "out")
    before = Path("out/outlook.csv").read_bytes()
    with held_open("outlook.csv"):
        for _ in range(2):
            ran = command("assess", counts_study(LONGER), "--out", "out")
            assert (ran.code, ran.err.count("outlook.csv")) == (2, 1)
            assert "outlook.csv: cannot be replaced" in ran.err
    assert Path("out/outlook.csv").read_bytes() == before
    assert bh.assess("study.toml", "out").reused == ["ricker", "outlook", "report"]
    bh.assess("study.toml", "fresh")
    assert contents("out")["outlook.csv"] == contents("fresh")["outlook.csv"] != before
    assert contents("out").keys() == contents("fresh").keys()
    assert not Path("out/.bayesharvest/waiting").exists()


def test_an_open_table_that_would_not_change_is_no_obstacle(counts_study):
    study = counts_study(units={"north": 20, "south": 230})
    bh.assess(study, "out", workers=1)
    with held_open("units.csv"):
        assert len(bh.assess(study, "out", workers=1).reused) == 4


def test_a_table_that_cannot_even_be_read_is_not_called_changed(counts_study):
    bh.assess(counts_study(), "out")
    before = contents("out")
    refused = pytest.raises(bh.InputError, match=r"outlook\.csv: cannot be read")
    with held_open("outlook.csv", readable=False), refused:
        bh.assess(counts_study(LONGER), "out")
    assert contents("out") == before


@pytest.mark.parametrize("readable", [True, False])
def test_an_open_table_that_is_no_longer_needed_is_removed_later(counts_study, readable):
    bh.assess(counts_study(), "out")
    study = counts_study(("policies.outlook", "policies.renamed"))
    with held_open("outlook.csv", readable=readable):
        assert has_code(bh.assess(study, "out").warnings, "old-file-not-removed")
    assert not has_code(bh.assess(study, "out").warnings, "old-file-not-removed")
    assert not Path("out/outlook.csv").exists()


@pytest.mark.parametrize("refusal", ["ENOLCK", "EOPNOTSUPP", "ENOSYS", "EACCES"])
def test_a_study_runs_on_a_drive_without_locks(counts_study, monkeypatch, refusal):
    fcntl = pytest.importorskip("fcntl")

    def flock(*_):
        raise OSError(getattr(errno, refusal), "No locks here")

    bh.assess(counts_study(), "out")
    monkeypatch.setattr(fcntl, "flock", flock)
    assessment = bh.assess(counts_study(LONGER), "out")
    assert assessment.reused == ["ricker"]
    assert has_code(assessment.warnings, "folder-not-locked")
