"""``bayesharvest update``: the next plan, from the last one and this year's tables."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bayesharvest.cli.shared import Answer, add_reading_options, reading_options
from bayesharvest.errors import InputError
from bayesharvest.messages import warning
from bayesharvest.policy import load_plan, update
from bayesharvest.policy.cycle.refitting import basis_of
from bayesharvest.policy.procedure.plan_format import require_replaceable

_SAMPLING = ("draws", "tune", "chains", "seed")


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("plan", type=Path, metavar="PLAN.json", help="from advise --out, or the last update")
    add("file", type=Path, metavar="FILE", help="the whole table, with its new rows")
    add("--auxiliary", type=Path, metavar="FILE", help="effort, surveys or quotas, by year")
    add("--out", type=Path, required=True, metavar="NEW.json", help="save the next plan")
    add("--report", type=Path, metavar="FILE.html", help="write a report")
    add("--index", type=Path, metavar="FILE", help="the indices of a catch table, if kept apart")
    add("--errors", type=Path, metavar="FILE", help="their standard errors, if kept apart")
    add("--covariates", metavar="FILE[:NAMES]", help="later years of the models' covariates")
    add(
        "--override",
        action="store_true",
        help="give marked numbers from a fit that did not converge or contradicts itself",
    )
    for name in _SAMPLING:
        add(f"--{name}", type=int, metavar="N", help=f"the sampler's {name} (default: the plan's)")
    add_reading_options(parser)


def run(arguments: Namespace) -> Answer:
    plan, options, flags = load_plan(arguments.plan), reading_options(arguments), vars(arguments)
    try:
        basis_of(plan)
    except InputError as error:
        raise InputError(f"{arguments.plan}: {error}") from None
    require_replaceable(arguments.out)
    if arguments.report:
        from bayesharvest.report.page import require_report_path

        require_report_path(arguments.report)
    for name in ("index", "errors"):
        if flags[name] is None:
            continue
        if plan.estimator.kind != "catch":
            raise InputError(f"--{name} goes with a catch table. Give other data with --auxiliary.")
        options[name] = flags[name]
    advice = update(
        plan,
        arguments.file,
        arguments.auxiliary,
        {name: flags[name] for name in _SAMPLING if flags[name] is not None},
        arguments.override,
        covariates=arguments.covariates,
        **options,
    )
    warnings = list(advice.warnings)
    if advice.procedure is not None:
        advice.procedure.save(arguments.out)
    else:
        text = f"No plan was written to {arguments.out}. Keep {arguments.plan} for the next update."
        warnings.append(warning("no-plan-written", text))
    if arguments.report:
        from bayesharvest.report.page import write_report
        from bayesharvest.report.update import update_section

        fits, section = advice._changes.fits, update_section(advice)
        write_report(arguments.report, fits, title="Harvest update", sections=[section], lead=())
    verdict = advice.verdict()
    details = [page.text() for page in advice._changes.pages()]
    details += advice._alone.answer()[len(verdict) :]
    return Answer(
        "\n".join(details),
        advice.to_json() if arguments.json else {},
        warnings,
        advice.converged and not advice.panel.faults,
        "\n".join([*advice.changes, "", *verdict]),
    )
