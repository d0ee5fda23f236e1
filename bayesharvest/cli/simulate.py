"""``bayesharvest simulate``: yield and risk of harvest policies."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from bayesharvest.cli.shared import Answer, add_seed
from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, load
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.policy import (
    Advice,
    Environment,
    Manager,
    Outlook,
    Survey,
    simulate,
)
from bayesharvest.policy.display import Page
from bayesharvest.policy.evaluation.simulation import read_design
from bayesharvest.policy.evaluation.thresholds import read_threshold
from bayesharvest.policy.operating.conditions import (
    COUNT_SETTINGS,
    COVARIATE_SOURCES,
    FORECASTS,
    SIGHTS,
)
from bayesharvest.policy.operating.models import read_weights
from bayesharvest.policy.procedure.references import parse_before_fit
from bayesharvest.policy.rules.base import RULES

POLICY_HELP = (
    "such as proportion:0.36, quota:350, escapement:500, threshold:500,share=0.5 or the grid "
    f"proportion:0:0.6:0.02. Add ,max_change=0.2 to limit yearly change. A number may be "
    "last, msy, fmsy or bmsy, or a multiple such as 0.8fmsy. "
    f"Rules: {', '.join(RULES)}"
)
BELOW_HELP = "the threshold of risk: a population, or a share of carrying capacity such as 20%%"

_MANAGER = {
    "smoothing": "with data, the weight of a year relative to the next (default: to suit them)",
    "observation-cv": "the CV of the manager's count",
    "observation-bias": "the mean count as a multiple of the truth",
    "filled": "the share of the quota that is caught",
    "filled-per-quota": "its change with each unit of quota",
    "filled-per-young": "its change with the share of young",
    "filled-sd": "its SD from year to year",
    "unreported": "animals wounded or killed unreported, for each one reported",
    "last-quota": "where a limit on change starts (default: the last harvest)",
}
_ENVIRONMENT = {
    "noise": "a multiple of the model's environmental noise",
    "autocorrelation": "of that noise, from one year to the next",
    "ceiling": "the most that the habitat can hold",
}


def configure(parser: ArgumentParser) -> None:
    add_policies(parser, required=True)
    parser.add_argument("--years", type=int, default=50, metavar="N", help="(default 50)")
    parser.add_argument("--below", metavar="N", help=f"{BELOW_HELP} (default: a fifth of it)")
    add_simulation_options(parser)


def run(arguments: Namespace) -> Answer:
    parse_before_fit(arguments.policy)
    below = None if arguments.below is None else read_threshold(arguments.below)
    options = simulation_options(arguments)
    fits = load_fits(arguments)
    outlook = simulate(fits, arguments.policy, below=below, **options)
    if arguments.report:
        from bayesharvest.report.page import write_report
        from bayesharvest.report.policy import outlook_section

        write_report(arguments.report, {}, sections=[outlook_section(outlook)])
    page = outlook.explained(outlook.page())
    return answer(outlook, page, arguments)


def answer(result: Outlook | Advice, page: Page, arguments: Namespace) -> Answer:
    text = page.text() if result.converged else f"{NOT_CONVERGED}\n{page.text()}"
    data = result.to_json() if arguments.json else {}
    return Answer(text, data, result.warnings, result.converged)


def add_policies(parser: ArgumentParser, *, required: bool) -> None:
    parser.add_argument(
        "fits", nargs="+", type=Path, metavar="FIT", help="a saved fit, or several to average over"
    )
    parser.add_argument(
        "--policy",
        action="extend",
        nargs="+",
        required=required,
        metavar="RULE:VALUE",
        help=POLICY_HELP,
    )


def add_simulation_options(parser: ArgumentParser) -> None:
    """The options that ``simulate`` and ``advise`` share."""
    add_seed(parser)
    parser.add_argument("--replicates", type=int, metavar="N", help="(default 4,000 or more)")
    parser.add_argument(
        "--weights", nargs="+", type=float, metavar="W", help="of the fits (default: by stacking)"
    )
    parser.add_argument(
        "--start", default="current", help="current (default), capacity, equilibrium or a number"
    )
    parser.add_argument(
        "--counted",
        choices=("after", "before"),
        default="after",
        help="test the threshold after each harvest (default) or before it",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a report")
    manager = parser.add_argument_group("observation error and implementation error")
    environment = parser.add_argument_group("the environment")
    for group, options in ((manager, _MANAGER), (environment, _ENVIRONMENT)):
        for name, purpose in options.items():
            group.add_argument(f"--{name}", type=float, metavar="X", help=purpose)
    manager.add_argument(
        "--sees",
        choices=SIGHTS,
        help="only the fitted series as each future continues them, or the true population "
        "(default: data for advise, unless an option describes a count)",
    )
    manager.add_argument(
        "--survey", metavar="CV[:EVERY]", help="plan a survey: 0.2:3 is a CV of 20%% every 3 years"
    )
    manager.add_argument("--lag", type=int, metavar="YEARS", help="the age of the newest count")
    manager.add_argument("--forecast", choices=FORECASTS, help="step that count forward")
    environment.add_argument("--demographic", action="store_true", help="add demographic noise")
    environment.add_argument(
        "--future-covariates",
        dest="covariates",
        choices=COVARIATE_SOURCES,
        help="draw recorded years at random (default), replay them, or hold their mean",
    )


def simulation_options(arguments: Namespace, sees: str = "population") -> dict[str, Any]:
    """Keywords for ``simulate`` or ``advise``, checked before any fit is opened."""
    given = {name: value for name, value in vars(arguments).items() if value is not None}
    manager, environment = (
        {item.name: given[item.name] for item in fields(kind) if item.name in given}
        for kind in (Manager, Environment)
    )
    if not manager.keys() & COUNT_SETTINGS:
        if given.keys() & {"survey", "smoothing"}:
            sees = "data"
        manager.setdefault("sees", sees)
    try:
        start = float(arguments.start)
    except ValueError:
        start = arguments.start
    if arguments.report:
        from bayesharvest.report.page import require_report_path

        require_report_path(arguments.report)
    names, weights = _names(arguments.fits), arguments.weights
    if weights is not None:
        if len(weights) != len(names):
            raise InputError(
                f"--weights: give one for each fit ({len(names)}), not {len(weights)}."
            )
        weights = read_weights(dict(zip(names, weights, strict=True)), names)
    design = read_design(
        arguments.years,
        arguments.replicates,
        arguments.seed,
        manager,
        environment,
        start,
        arguments.counted,
        survey=arguments.survey and _survey(arguments.survey),
    )
    return design | {"weights": weights}


def _survey(text: str) -> Survey:
    cv, _, every = text.partition(":")
    try:
        numbers = float(cv), int(every or 1)
    except ValueError:
        raise InputError(f"--survey {text}: write it as CV or CV:EVERY, such as 0.2:3.") from None
    return Survey(*numbers)


def load_fits(arguments: Namespace) -> dict[str, Fit]:
    return dict(zip(_names(arguments.fits), map(load, arguments.fits), strict=True))


def _names(paths: list[Path]) -> list[str]:
    """The files' names, or their paths if two have the same name."""
    for names in ([path.name for path in paths], [str(path) for path in paths]):
        if len(set(names)) == len(names):
            return names
    raise InputError("The same fit is given twice.")
