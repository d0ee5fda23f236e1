"""``bayesharvest advise``: next season's quota, and a plan for later ones."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import replace
from pathlib import Path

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
from bayesharvest.policy import Advice, advise, reassess
from bayesharvest.policy.advice.grids import SEARCHED
from bayesharvest.policy.advice.reassessment import read_schedule
from bayesharvest.policy.advice.search import CONTROLS, read_request
from bayesharvest.policy.advice.tuning import OBJECTIVES
from bayesharvest.policy.procedure.plan_format import require_replaceable

_SWITCHES = {
    "no-rival": "do not add a model without density dependence",
    "averaged": "hold the limit only on the models' weighted average, and not under each",
    "extrapolate": "allow a harvest rate above that on record, though the data cannot support it",
    "override": "give marked numbers from a fit that did not converge or contradicts itself",
}


def configure(parser: ArgumentParser) -> None:
    add_policies(parser, required=False)
    parser.add_argument("--below", metavar="N", help=BELOW_HELP)
    parser.add_argument(
        "--risk", type=float, default=0.05, metavar="P", help="the most allowed (default 0.05)"
    )
    parser.add_argument("--years", type=int, default=25, metavar="N", help="(default 25)")
    parser.add_argument(
        "--control", choices=CONTROLS, default="quota", help="what the agency sets (default quota)"
    )
    parser.add_argument(
        "--target", metavar="LOW:HIGH", help="aim for this range of population, and not for yield"
    )
    parser.add_argument(
        "--males-per-female",
        type=float,
        metavar="X",
        help="the least ratio to keep in nine seasons of ten (default 0.1, with quotas by class)",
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
        action="extend",
        nargs="+",
        metavar="RULE",
        help=f"search only these, of: {', '.join(SEARCHED)}",
    )
    parser.add_argument(
        "--max-change", type=float, metavar="X", help="limit the quota's yearly change, as in 0.2"
    )
    parser.add_argument(
        "--objective",
        choices=("auto", *OBJECTIVES),
        default="auto",
        help="the yield to make largest (default: sustained, for a manager who sees data)",
    )
    for name, purpose in _SWITCHES.items():
        parser.add_argument(f"--{name}", action="store_true", help=purpose)
    add_simulation_options(parser)
    add = parser.add_argument_group(
        "a slow check, with the model refitted in each future"
    ).add_argument
    add("--reassess", type=int, metavar="YEARS", help="the years between refits")
    add("--futures", type=int, default=100, metavar="N", help="(default 100)")
    add("--resume", type=Path, metavar="FOLDER", help="keep finished futures here, and reuse them")
    add("--workers", type=int, metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the futures on")


def run(arguments: Namespace) -> Answer:
    names = ("below", "risk", "max_change", "objective", "control", "males_per_female", "by_class")
    request = {name: getattr(arguments, name) for name in names}
    request |= {"rules": arguments.rule, "policies": arguments.policy}
    request["target"] = arguments.target and _target(arguments.target)
    request["success"] = arguments.success and _success(arguments.success)
    options = simulation_options(arguments, sees="data")
    read_request(**request, replicates=arguments.replicates)
    if arguments.out:
        require_replaceable(arguments.out)
    if arguments.reassess is not None:
        read_schedule(arguments.reassess, arguments.futures, arguments.years, arguments.resume)
    elif arguments.resume or arguments.scheduler:
        raise InputError("--resume and --scheduler belong with --reassess.")
    options |= {"rival": not arguments.no_rival, "workers": arguments.workers}
    options |= {"averaged": arguments.averaged, "override": arguments.override}
    options |= {"extrapolate": arguments.extrapolate}
    advice = advise(load_fits(arguments), **request, **options)
    page, verdict = advice.page(), advice.verdict()
    details = replace(page, lead=[text for text in page.lead if text not in verdict])
    found = answer(advice, details, arguments)
    usable = found.converged and not advice.panel.faults
    found = replace(found, converged=usable, closing="\n".join(verdict))
    if arguments.out:
        found = replace(found, warnings=[*found.warnings, *_save(advice, arguments.out)])
    if arguments.report:
        from bayesharvest.report.page import write_report
        from bayesharvest.report.policy import advice_section

        write_report(arguments.report, {}, sections=[advice_section(advice)])
    if arguments.reassess is None or advice.best is None:
        return found
    where = {"workers": arguments.workers, "scheduler": arguments.scheduler}
    check = reassess(
        advice, arguments.reassess, arguments.futures, folder=arguments.resume, **where
    )
    return replace(
        found,
        text=f"{found.text}\n{check.page().text()}",
        data=found.data | {"reassessment": check.to_json()},
        warnings=[*found.warnings, *check.warnings],
    )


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
        return {name.strip(): float(rate) for name, rate in (p.split("=") for p in text.split(","))}
    except ValueError:
        raise InputError(f"--success {text}: write it as 0.5 or female=0.4,male=0.6.") from None


def _save(advice: Advice, path: Path) -> list[str]:
    """Write the plan, or say why there is none."""
    if advice.procedure is not None:
        advice.procedure.save(path)
        return []
    cause = "this manager needs more than your table" if advice.best else "there is no advice"
    stale = " The file that is there holds an earlier plan." if path.exists() else ""
    return [f"No plan was written to {path}, as {cause}.{stale}"]
