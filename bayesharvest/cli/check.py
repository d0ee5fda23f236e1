"""``bayesharvest check``: test a saved fit as a review panel would."""

import tomllib
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from bayesharvest.checks import check
from bayesharvest.cli.shared import Answer, add_seed
from bayesharvest.errors import InputError
from bayesharvest.inference import load


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("fit", type=Path, metavar="FIT", help="a saved fit")
    parser.add_argument(
        "--peels",
        type=int,
        default=5,
        metavar="N",
        help="refits for the retrospective and hindcast; 0 leaves both out (default 5)",
    )
    parser.add_argument("--jackknife", action="store_true", help="refit without each index in turn")
    parser.add_argument(
        "--sensitivity",
        action="append",
        default=[],
        metavar="NAME:CHANGES",
        help="a named run, with changes as in a study file, such as 'Fox: curve = \"fox\"' or "
        "'slow: priors.r = [0.05, 0.2], initial_depletion = 0.5'; may be repeated",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a report")
    add_seed(parser)
    add_refit_options(parser)


def add_refit_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes for refits (default: one a core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="refit on this Dask cluster")


def run(arguments: Namespace) -> Answer:
    from bayesharvest.report.checks import review_section
    from bayesharvest.report.page import require_report_path, write_report

    if arguments.report:
        require_report_path(arguments.report)
    fit = load(arguments.fit)
    review = check(
        fit,
        jackknife=arguments.jackknife,
        sensitivity=_runs(arguments.sensitivity),
        peels=arguments.peels,
        seed=arguments.seed,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )
    if arguments.report:
        write_report(arguments.report, {fit.model.title: fit}, sections=[review_section(review)])
    return Answer(review.as_text(), review.to_json(), review.warnings, review.converged)


def _runs(texts: list[str]) -> dict[str, Any]:
    """The changes of each ``--sensitivity`` run, by its name."""
    runs = {}
    for text in texts:
        name, _, changes = (part.strip() for part in text.partition(":"))
        try:
            parsed = tomllib.loads(f"run = {{{changes}}}")["run"]
        except tomllib.TOMLDecodeError:
            parsed = None
        if not parsed or name in runs:
            raise InputError(
                f"--sensitivity {text}: give a name of its own, then the changes with any text in "
                "quotes, as in 'Fox: curve = \"fox\"'."
            )
        runs[name] = parsed
    return runs
