"""``bayesharvest init``: look at a table and write a study file for it."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayesharvest.cli.reconstruct import add_harvest_options, given_survival
from bayesharvest.cli.shared import Answer, add_reading_options, reading_options
from bayesharvest.study import draft_study, read_study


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
    add_reading_options(parser)


def run(arguments: Namespace) -> Answer:
    survival, warnings = given_survival(arguments)
    path = draft_study(
        arguments.file,
        arguments.out,
        survival=survival,
        aged_fraction=arguments.aged_fraction,
        remainder=arguments.remainder,
        index=arguments.index,
        errors=arguments.errors,
        **reading_options(arguments),
    )
    study = read_study(path)
    model: Any = vars(study.stages[0])["model"]
    table = model.tables()[0]
    warnings += table.notes
    warnings += [f"Unit '{unit}' cannot run: {why}" for unit, why in study.failures.items()]
    if model.family == "cohort" and survival is None:
        warnings.append(f"Abundance depends on natural survival. Give yours in {path}.")
    stages = [stage.name for stage in study.stages]
    text = (
        f"Read {table.describe()}\nWrote {path}. {study!r}\n"
        f"Look it over, then run: bayesharvest assess {shlex.quote(str(path))}"
    )
    data = {"study": str(path), "read": [table.describe()], "stages": stages, "units": study.units}
    return Answer(text, data, warnings)
