import csv
import io
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayesharvest import InputError
from bayesharvest.study import folder as module
from bayesharvest.study.folder import PRIVATE, Folder, digest
from bayesharvest.study.reuse import unit_folder
from bayesharvest.study.spreadsheet import as_csv


def write(root, files):
    with Folder.claimed(root, files) as folder:
        folder.write(files)
        return folder.tidy()


def test_an_edited_file_is_neither_replaced_nor_removed(tmp_path):
    write(tmp_path, {"a.csv": b"1"})
    (tmp_path / "a.csv").write_bytes(b"edited")
    with pytest.raises(InputError, match="has been changed"):
        write(tmp_path, {"a.csv": b"2"})
    for _ in range(2):
        (warning,) = write(tmp_path, {"b.csv": b"2"})
        assert warning.code == "edited-file-kept"
    assert (tmp_path / "a.csv").read_bytes() == b"edited"


def test_a_file_edited_during_a_run_costs_neither_the_edit_nor_the_result(tmp_path):
    def run():
        with Folder.claimed(tmp_path, ["a.csv"]) as folder:
            (tmp_path / "a.csv").write_bytes(b"edited")
            folder.write({"a.csv": b"2", "b.csv": b"2"})
            folder.tidy()

    write(tmp_path, {"a.csv": b"1"})
    with pytest.raises(InputError, match="has been changed"):
        run()
    (tmp_path / "a.csv").rename(tmp_path / "mine.csv")
    with Folder.claimed(tmp_path, ["a.csv"]) as folder:
        assert folder.holds({"a.csv": digest(b"2"), "b.csv": digest(b"2")})
    assert [(tmp_path / name).read_bytes() for name in ("a.csv", "mine.csv")] == [b"2", b"edited"]


def test_a_changed_fit_is_kept_aside(tmp_path):
    write(tmp_path, {"a.nc": b"1"})
    (tmp_path / "a.nc").write_bytes(b"changed")
    write(tmp_path, {"a.nc": b"1"})
    assert sorted(path.read_bytes() for path in tmp_path.glob("a.nc*")) == [b"1", b"changed"]


def test_a_run_cut_short_leaves_files_whole_and_still_ours(tmp_path, monkeypatch):
    write(tmp_path, {"a.csv": b"old", "b.csv": b"old"})
    real = module.write_atomically

    def until_b(path, content):
        if path.name == "b.csv":
            raise KeyboardInterrupt
        real(path, content)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(module, "write_atomically", until_b)
        write(tmp_path, {"a.csv": b"new", "b.csv": b"new"})
    with (tmp_path / PRIVATE / "manifest.jsonl").open("a") as manifest:
        manifest.write('["c.cs')
    assert (tmp_path / "b.csv").read_bytes() == b"old"
    write(tmp_path, {"a.csv": b"last", "b.csv": b"last"})
    assert {path.read_bytes() for path in tmp_path.glob("*.csv")} == {b"last"}


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    (tmp_path / "mine").write_bytes(b"1")
    write(tmp_path / "out", {"a.csv": b"1"})
    with (tmp_path / "out" / PRIVATE / "manifest.jsonl").open("a") as manifest:
        manifest.write(json.dumps(["../mine", digest(b"1")]))
    write(tmp_path / "out", {"a.csv": b"1"})
    assert (tmp_path / "mine").exists()


def test_two_runs_do_not_share_a_folder(tmp_path):
    with Folder.claimed(tmp_path, []), pytest.raises(InputError, match="another study"):
        write(tmp_path, {"a.csv": b"1"})


@given(st.text(min_size=1) | st.sampled_from(["..", "../x", "CON", "a/b", "C:\\x", "a.", "é"]))
def test_a_unit_has_a_safe_folder_of_its_own(unit):
    top, name, rest = unit_folder(unit).split("/")
    assert (top, rest) == ("units", "")
    assert name.isascii()
    assert name not in ("", "CON")
    assert not set(name) & set('.\\:*?"<>| \0')
    assert unit_folder(unit) != unit_folder(unit + "/")


def test_text_cannot_be_a_formula_and_numbers_stay_numbers():
    texts = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "Rivière", "-3"]
    frame = pd.DataFrame({"=name": texts, "value": [-1.5, *[float("nan")] * 7]})
    content = as_csv(frame)
    rows = list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline="")))
    assert [row[0] for row in rows] == ["'=name", *(f"'{t}" for t in texts[:6]), "Rivière", "-3"]
    assert pd.read_csv(io.BytesIO(content))["value"].equals(frame["value"])
