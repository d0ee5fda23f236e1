"""``bayesharvest init``: look at a table, ask what it leaves open, and write a study file."""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayesharvest.cli.reconstruct import add_harvest_options, given_survival
from bayesharvest.cli.shared import Answer, add_reading_options, given_detection, reading_options
from bayesharvest.errors import Choice, QuestionError
from bayesharvest.messages import Gravity, Message, as_message, as_table_note, note, warning
from bayesharvest.study import draft_study, read_study
from bayesharvest.study.data import common_options, first_units_only
from bayesharvest.study.definition import describe_study, unit_warnings
from bayesharvest.study.drafting import UNITS_TRIED, one_line
from bayesharvest.study.stages.fitting import FitStage
from bayesharvest.tables import HarvestTable, list_units
from bayesharvest.tables.layout.pipeline import parsing_once
from bayesharvest.tables.options import answered

#: The flags that apply to only one kind of table.
_FLAGS_OF_ONE_KIND = ("aged_fraction", "remainder", "index", "errors", "survey_timing")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a table of any kind")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="STUDY.toml",
        help="the file to write (default: FILE.toml, here)",
    )
    add_harvest_options(parser)
    parser.add_argument("--index", metavar="FILE", help="for catches: indices kept apart")
    parser.add_argument("--errors", metavar="FILE", help="for catches: those indices' errors")
    parser.add_argument(
        "--survey-timing", choices=("before", "after"), help="for counts: of the harvest"
    )
    parser.add_argument("--detection", metavar="MEAN:SD", help="for counts: the share counted")
    add_reading_options(parser)


@parsing_once()
def run(arguments: Namespace) -> Answer:
    survival, survival_notes = given_survival(arguments)
    path, options = _draft_with_answers(arguments, survival)
    with first_units_only(UNITS_TRIED):
        study = read_study(path)
    model = next(stage.model for stage in study.stages if isinstance(stage, FitStage))
    table = model.tables()[0]

    messages: list[Message] = [*map(as_message, survival_notes), *map(as_table_note, table.notes)]
    messages += unit_warnings(study)
    units = study.units
    if len(units) == UNITS_TRIED:
        units = list_units(arguments.file, **common_options(options))
        text = f"The first {UNITS_TRIED} units were checked. assess checks them all."
        messages.append(note("first-units-checked", text))
    if isinstance(table, HarvestTable) and survival is None:
        text = f"Abundance depends on natural survival. Give yours in {path}."
        messages.append(warning("no-survival-given", text, Gravity.ASSUMED))

    text = (
        f"Read {table.describe()}\nWrote {path}. {describe_study(study, len(units))}\n"
        f"Look it over, then run: bayesharvest assess {shlex.quote(str(path))}"
    )
    stages = [stage.name for stage in study.stages]
    data = {"study": str(path), "read": [table.describe()], "stages": stages, "units": units}
    return Answer(text, data, messages)


def _draft_with_answers(arguments: Namespace, survival: Any) -> tuple[Path, dict[str, Any]]:
    """Write the study, once the reader has no more questions. Returns it and its reading options.

    A question that is not answered is raised, and its message gives the flags that answer it.
    """
    options = reading_options(arguments)
    options |= {name: getattr(arguments, name) for name in _FLAGS_OF_ONE_KIND}
    options["detection"] = given_detection(arguments.detection)
    can_ask = _in_terminal() and not arguments.json
    while True:
        try:
            return draft_study(arguments.file, arguments.out, survival=survival, **options), options
        except QuestionError as question:
            if not (can_ask and question.choices):
                raise
            choice = _ask(question)
            if choice is None:
                raise
            with_answer = answered(options, choice)
            if with_answer == options:
                # The reader had this answer already, so asking again would never end.
                raise
            options = with_answer


def _in_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _ask(question: QuestionError) -> Choice | None:
    """The user's choice, or None if they give up or the input ends. No reply is assumed."""
    choices = {str(number): choice for number, choice in enumerate(question.choices, 1)}
    lines = ["", *question.question.splitlines()]
    lines += [f"  {number}. {choice.meaning}" for number, choice in choices.items()]
    lines.append("  q. None of these: stop, and write nothing")
    print("\n".join(map(one_line, lines)), file=sys.stderr)
    while True:
        print("Your answer: ", end="", file=sys.stderr, flush=True)
        try:
            line = sys.stdin.readline()
        except UnicodeDecodeError:
            line = "?"
        if not line:
            print(file=sys.stderr)
            return None
        reply = line.strip().rstrip(".").lower()
        if reply == "q":
            return None
        if reply in choices:
            return choices[reply]
        print(f"Type {', '.join(choices)} or q, then Enter.", file=sys.stderr)
