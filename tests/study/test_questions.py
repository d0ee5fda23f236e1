"""In a terminal, ``init`` asks what the reader cannot tell."""

import io
import sys
import tomllib
from functools import wraps
from pathlib import Path

import pytest

import bayesharvest as bh
from bayesharvest.errors import Choice, QuestionError

TABLE = "year,catch,cpue,other\n" + "".join(
    f"{2000 + n},{90 + n},{9 - n / 2},{20 + n}\n" for n in range(10)
)


class Keyboard(io.StringIO):
    def isatty(self):
        return True

    def readline(self):
        line = super().readline()
        if line == "\x03":
            raise KeyboardInterrupt
        return line


@pytest.fixture
def init(tmp_path, monkeypatch, command):
    """Runs ``init`` with these keys typed, on a reader that has two questions."""
    monkeypatch.chdir(tmp_path)
    Path("lake.csv").write_text(TABLE)
    read_catch = bh.read_catch

    @wraps(read_catch)
    def doubtful(source, **options):
        if not options.get("ignore") and "effort" not in (options.get("columns") or {}):
            choices = [
                Choice("the effort", {"columns": {"effort": "other"}}),
                Choice("nothing of use", {"ignore": ["other"]}),
            ]
            raise QuestionError("Say --ignore other.", "What is 'other'\x1b[2J?", choices)
        if "area" not in options:
            choices = [Choice("12 km²", {"area": 12.0}), Choice("no help", {})]
            raise QuestionError("Give the area.", "How large is the lake?", choices)
        return read_catch(source, **options)

    monkeypatch.setattr(bh.tables, "read_catch", doubtful)

    def run(typed, *flags, terminal=True):
        monkeypatch.setattr(sys, "stdin", Keyboard(typed) if terminal else io.StringIO(typed))
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        return command("init", "lake.csv", *flags)

    return run


def test_each_answer_is_written_into_the_study(init):
    ran = init("1\n1\n")
    written = tomllib.loads(Path("lake.toml").read_text(encoding="utf-8"))["data"]["table"]
    assert ran.code == 0
    assert (written["columns"]["effort"], written["area"]) == ("other", 12)
    assert bh.read_study("lake.toml").stages[0].model.table.effort[0] == 20
    assert ran.err.index("1. the effort") < ran.err.index("2. nothing") < ran.err.index("How large")
    assert "\x1b" not in ran.err


def test_a_bad_reply_is_asked_again_and_never_taken_for_an_answer(init):
    ran = init("\n0\n3\n-1\nyes\n²\n 2. \n1\n")
    assert (ran.code, ran.err.count("Type 1, 2 or q")) == (0, 6)
    assert bh.read_study("lake.toml").stages[0].model.table.effort is None


@pytest.mark.parametrize(
    ("typed", "code", "last_line"),
    [
        ("", 2, "Error: Say --ignore other."),
        ("1\n", 2, "Error: Give the area."),
        ("1\nQ\n", 2, "Error: Give the area."),
        ("1\n2\n1\n", 2, "Error: Give the area."),
        ("1\n\x03", 130, "Interrupted."),
    ],
    ids=["no input", "input ends", "gives up", "an answer that settles nothing", "ctrl-c"],
)
def test_nothing_is_written_unless_all_is_answered(init, typed, code, last_line):
    ran = init(typed)
    assert ran.code == code
    assert ran.err.endswith(f"{last_line}\n")
    assert [path.name for path in Path().iterdir()] == ["lake.csv"]


def test_a_script_is_never_asked(init):
    for ran in (init("1\n1\n", terminal=False), init("1\n1\n", "--json")):
        assert (ran.code, ran.err) == (2, "Error: Say --ignore other.\n")


@pytest.mark.parametrize("error", ["", ",40"], ids=["exact", "with errors"])
def test_counts_below_the_kill_are_asked_about(tmp_path, monkeypatch, command, error):
    monkeypatch.chdir(tmp_path)
    heading = "year,harvest,abundance" + (",abundance_se" if error else "")
    rows = [f"{2010 + n},{540 + 9 * (n % 4)},{380 + 11 * (n % 5)}{error}" for n in range(12)]
    Path("herd.csv").write_text("\n".join([heading, *rows]))
    unasked = command("init", "herd.csv")
    assert (unasked.code, "--survey-timing after" in unasked.err) == (2, True)
    monkeypatch.setattr(sys, "stdin", Keyboard("1\n"))
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert command("init", "herd.csv").code == 0
    models = [stage.model for stage in bh.read_study("herd.toml").stages if stage.group == "fits"]
    assert [model.survey_timing for model in models] == ["after", "after"]
