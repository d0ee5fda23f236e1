"""``bayesharvest check``: test a saved fit as a review panel would."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bayesharvest.checks import check
from bayesharvest.cli.shared import Answer, add_seed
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
    add_seed(parser)
    add_refit_options(parser)


def add_refit_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--workers", type=int, metavar="N", help="processes for refits (default: one a core)"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="refit on this Dask cluster")


def run(arguments: Namespace) -> Answer:
    review = check(
        load(arguments.fit),
        peels=arguments.peels,
        seed=arguments.seed,
        workers=arguments.workers,
        scheduler=arguments.scheduler,
    )
    return Answer(review.as_text(), review.to_json(), review.warnings, review.converged)
