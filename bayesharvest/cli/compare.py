"""``bayesharvest compare``: rank saved fits of the same data."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bayesharvest.checks import compare
from bayesharvest.cli.check import add_refit_options
from bayesharvest.cli.shared import Answer
from bayesharvest.errors import InputError
from bayesharvest.inference import load


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("fits", nargs="+", type=Path, metavar="FIT", help="two or more saved fits")
    parser.add_argument(
        "--refits",
        type=int,
        default=10,
        metavar="N",
        help="the most exact refits of each model, where Pareto k flags a year (default 10)",
    )
    parser.add_argument(
        "--future",
        type=int,
        default=0,
        metavar="N",
        help="rank by forecasts of each of the last N years (leave-future-out)",
    )
    add_refit_options(parser)


def run(arguments: Namespace) -> Answer:
    paths = arguments.fits
    if len({path.resolve() for path in paths}) < max(len(paths), 2):
        raise InputError("Give two or more saved fits, each of them once.")
    distinct = len({path.stem for path in paths}) == len(paths)
    comparison = compare(
        {path.stem if distinct else str(path): load(path) for path in paths},
        refits=arguments.refits,
        future=arguments.future,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )
    return Answer(
        comparison.as_text(), comparison.to_json(), comparison.warnings, comparison.converged
    )
