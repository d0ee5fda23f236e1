"""``bayesharvest advise``: next season's quota, and a plan for later ones."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from bayesharvest.cli.shared import Answer
from bayesharvest.cli.simulate import (
    BELOW_HELP,
    add_policies,
    add_simulation_options,
    answer,
    load_fits,
    simulation_options,
)
from bayesharvest.errors import InputError
from bayesharvest.messages import Message, warning
from bayesharvest.policy import Advice, reassess
from bayesharvest.policy.advice.request import CONTROLS, OBJECTIVES, Request
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.cycle.reassessment import FUTURES, read_schedule
from bayesharvest.policy.procedure.plan_format import require_replaceable
from bayesharvest.policy.rules.base import searchable_rules
from bayesharvest.policy.rules.classes import FEWEST_MALES

_SWITCHES = {
    "averaged": "hold the limit only on the models' weighted average, and not under each",
    "extrapolate": "allow a harvest rate above that on record, though the data cannot support it",
    "strict": "give no advice where doubt about today's population uses up the limit",
    "override": "give marked numbers from a fit that did not converge or contradicts itself",
}


def configure(parser: ArgumentParser) -> None:
    add_policies(parser, required=False)
    parser.add_argument("--below", metavar="N", help=BELOW_HELP)
    parser.add_argument(
        "--risk",
        type=float,
        default=Request.risk,
        metavar="P",
        help="the most allowed (default %(default)s)",
    )
    parser.add_argument(
        "--years", type=int, default=Request.years, metavar="N", help="(default %(default)s)"
    )
    parser.add_argument(
        "--term",
        type=int,
        default=Request.term,
        metavar="YEARS",
        help="how long the plan is meant to last before it is updated (default %(default)s)",
    )
    parser.add_argument(
        "--control",
        choices=CONTROLS,
        default=Request.control,
        help="what the agency sets (default %(default)s)",
    )
    parser.add_argument(
        "--target", metavar="LOW:HIGH", help="aim for this range of population, and not for yield"
    )
    parser.add_argument(
        "--males-per-female",
        type=float,
        metavar="X",
        help=f"the least ratio to keep in nine seasons of ten (default {FEWEST_MALES}, with "
        "quotas by class)",
    )
    parser.add_argument(
        "--by-class",
        action=BooleanOptionalAction,
        help="set a quota for each sex or bag (default: where the fit's harvest goes so)",
    )
    parser.add_argument(
        "--success",
        metavar="RATE",
        help="the share of tags that is filled, such as 0.5 or female=0.4,male=0.6",
    )
    parser.add_argument("--out", type=Path, metavar="PLAN.json", help="save the procedure")
    parser.add_argument(
        "--rule",
        dest="rules",
        action="extend",
        nargs="+",
        metavar="RULE",
        help=f"search only these, of: {', '.join(searchable_rules())}",
    )
    parser.add_argument(
        "--max-change", type=float, metavar="X", help="limit the quota's yearly change, as in 0.2"
    )
    parser.add_argument(
        "--objective",
        choices=OBJECTIVES,
        default=Request.objective,
        help="the yield to make largest (default: typical, for a manager who sees data)",
    )
    parser.add_argument(
        "--creep",
        type=float,
        default=Request.creep,
        metavar="X",
        help="the mean yearly rise in catchability to allow for, or 0 (default %(default)s)",
    )
    parser.add_argument(
        "--no-rival",
        dest="rival",
        action="store_false",
        help="do not add a model without density dependence",
    )
    for name, purpose in _SWITCHES.items():
        parser.add_argument(f"--{name}", action="store_true", help=purpose)
    add_simulation_options(parser)
    add = parser.add_argument_group(
        "a slow check, with the model refitted in each future"
    ).add_argument
    add("--reassess", type=int, metavar="YEARS", help="the years between refits")
    add("--futures", type=int, default=FUTURES, metavar="N", help="(default %(default)s)")
    add("--resume", type=Path, metavar="FOLDER", help="keep finished futures here, and reuse them")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the futures on")


def run(arguments: Namespace) -> Answer:
    request = _request(arguments)
    if arguments.out:
        require_replaceable(arguments.out)
    if arguments.reassess is not None:
        read_schedule(arguments.reassess, arguments.futures, request.years, arguments.resume)
    elif arguments.resume or arguments.scheduler:
        raise InputError("--resume and --scheduler belong with --reassess.")
    advice = advice_for(load_fits(arguments), request)
    reply = _reply(advice, arguments)
    if arguments.out:
        reply = replace(reply, warnings=[*reply.warnings, *_save(advice, arguments.out)])
    if arguments.report:
        from bayesharvest.report.page import write_report
        from bayesharvest.report.policy import advice_section

        write_report(arguments.report, {}, sections=[advice_section(advice)])
    if arguments.reassess is None or advice.best is None:
        return reply
    reassessment = reassess(
        advice,
        arguments.reassess,
        arguments.futures,
        folder=arguments.resume,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )
    return replace(
        reply,
        text=f"{reply.text}\n{reassessment.page().text()}",
        data=reply.data | {"reassessment": reassessment.to_json()},
        warnings=[*reply.warnings, *reassessment.warnings],
    )


def _request(arguments: Namespace) -> Request:
    """Each flag gives the field of its own name, once any text has been read."""
    flags = vars(arguments)
    options: dict[str, Any] = {
        item.name: flags[item.name] for item in fields(Request) if item.name in flags
    }
    options |= simulation_options(arguments, sees="data")
    options["workers"] = arguments.workers
    options["policies"] = arguments.policy
    if arguments.target is not None:
        options["target"] = _target(arguments.target)
    if arguments.success is not None:
        options["success"] = _success(arguments.success)
    return Request(**options)


def _reply(advice: Advice, arguments: Namespace) -> Answer:
    """The details first and the verdict last, where a terminal leaves it in view."""
    page, verdict = advice.page(), [*advice.verdict(), *advice._remarks]
    details = replace(page, lead=page.lead[len(verdict) :])
    usable = advice.converged and not advice._result.reference_set.faults
    return replace(answer(advice, details, arguments), converged=usable, closing="\n".join(verdict))


def _target(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--target {text}: write it as LOW:HIGH, such as 800:1200.") from None
    return low, high


def _success(text: str) -> float | dict[str, float]:
    try:
        if "=" not in text:
            return float(text)
        pairs = (part.split("=") for part in text.split(","))
        return {name.strip(): float(rate) for name, rate in pairs}
    except ValueError:
        raise InputError(f"--success {text}: write it as 0.5 or female=0.4,male=0.6.") from None


def _save(advice: Advice, path: Path) -> list[Message]:
    """Write the plan, or say why there is none."""
    if advice.procedure is not None:
        advice.procedure.save(path)
        return []
    cause = "this manager needs more than your table" if advice.best else "there is no advice"
    stale = " The file that is there holds an earlier plan." if path.exists() else ""
    return [warning("no-plan-written", f"No plan was written to {path}, as {cause}.{stale}")]
