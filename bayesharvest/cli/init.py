"""``bayesharvest init``: look at a table and write a study file for it."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayesharvest.cli.reconstruct import add_harvest_options, given_survival
from bayesharvest.cli.shared import Answer, add_reading_options, reading_options
from bayesharvest.study import draft_study, read_study
from bayesharvest.study.data import units_checked
from bayesharvest.study.drafting import UNITS_TRIED
from bayesharvest.tables import list_units
from bayesharvest.tables.layout.pipeline import parsing_once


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


@parsing_once()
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
    token = units_checked.set(UNITS_TRIED)
    try:
        study = read_study(path)
    finally:
        units_checked.reset(token)
    units, plan = study.units, repr(study)
    if len(units) == UNITS_TRIED:
        units = list_units(arguments.file, **reading_options(arguments))
        plan = plan.replace(f"each of {UNITS_TRIED} units", f"each of {len(units):,} units")
        warnings.append(f"The first {UNITS_TRIED} units were checked. assess checks them all.")
    model: Any = vars(study.stages[0])["model"]
    table = model.tables()[0]
    warnings += table.notes
    warnings += [f"Unit '{unit}' cannot run: {why}" for unit, why in study.failures.items()]
    if model.family == "cohort" and survival is None:
        warnings.append(f"Abundance depends on natural survival. Give yours in {path}.")
    stages = [stage.name for stage in study.stages]
    text = (
        f"Read {table.describe()}\nWrote {path}. {plan}\n"
        f"Look it over, then run: bayesharvest assess {shlex.quote(str(path))}"
    )
    data = {"study": str(path), "read": [table.describe()], "stages": stages, "units": units}
    return Answer(text, data, warnings)
