"""``bayesharvest quota``: a later season's quota, from a plan and the table with its new rows."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict
from pathlib import Path

from bayesharvest.cli.shared import Answer, add_reading_options, reading_options
from bayesharvest.errors import InputError
from bayesharvest.messages import said_once
from bayesharvest.policy import Decision, RelativeEffort, load_plan
from bayesharvest.policy.procedure.procedure import Procedure, Ruling
from bayesharvest.wording import number


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", type=Path, metavar="PLAN.json", help="from advise --out")
    add("file", type=Path, metavar="FILE", help="the fitted table, with any later rows")
    add("--auxiliary", type=Path, metavar="FILE", help="effort, an index or surveys, by year")
    add("--index", type=Path, metavar="FILE", help="the indices of a catch table, if kept apart")
    add_reading_options(parser)


def run(arguments: Namespace) -> Answer:
    plan, options = load_plan(arguments.plan), reading_options(arguments)
    if arguments.index:
        if plan.estimator.kind != "catch":
            raise InputError("--index goes with a catch table. Give other data with --auxiliary.")
        options["index"] = arguments.index
    ruling = plan.ruling(arguments.file, arguments.auxiliary, **options)
    decision = Decision(
        season=ruling.season,
        quota=ruling.quota,
        by_class=ruling.by_class,
        tags=ruling.tags,
        effort=ruling.effort,
        relative=isinstance(plan.rule, RelativeEffort),
        procedure=plan.describe(),
        overridden=plan.overridden,
    )
    lines = [plan.overridden, f"The procedure: {decision.procedure}", plan.tested]
    if ruling.estimate is not None:
        lines.append(f"Its estimate of the population is {number(ruling.estimate)}.")
    lines.append(_age_of_data(ruling))
    verdict = f"By the plan, {decision}."
    if ruling.exceptional:
        verdict = (
            f"The plan was not tested for such a year, so its risk no longer holds. By its rule "
            f"{decision}, but do not set that. Check the data, and then {_way_on(plan)}."
        )
    data = asdict(decision) | {
        "estimate": ruling.estimate,
        "tested": plan.tested,
        "edited": plan.edited,
        "newest_data": ruling.newest_data,
        "exceptional": ruling.exceptional,
    }
    del data["risk"], data["withheld"]
    # A plan of format 1 holds the table's notes without their codes, so the ruling's are kept.
    warnings = said_once(dict.fromkeys([*ruling.warnings, *plan.warnings]))
    usable = not (plan.overridden or ruling.exceptional)
    closing = "\n".join(filter(None, [plan.overridden, verdict]))
    return Answer("\n".join(filter(None, lines)), data, warnings, usable, closing)


def _age_of_data(ruling: Ruling) -> str:
    if ruling.newest_data is None:
        return (
            "It has no count, index or effort, so it can notice a decline only when the quota "
            "goes unfilled."
        )
    age = ruling.season - ruling.newest_data
    when = {0: "this season", 1: "last season"}.get(age, f"{age} years before this season")
    return f"Its newest data on abundance are from {ruling.newest_data}, {when}."


def _way_on(plan: Procedure) -> str:
    """A plan of format 1 holds no model to fit again."""
    return "run update" if plan.basis else "fit and advise again"
