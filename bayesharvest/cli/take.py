"""``bayesharvest take``: prescribed take, from a growth rate and one estimate of abundance."""

from argparse import ArgumentParser, Namespace

from bayesharvest.cli.shared import Answer
from bayesharvest.errors import InputError
from bayesharvest.policy import prescribed_take


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--abundance", type=float, required=True, metavar="N", help="the estimate")
    add("--cv", type=float, required=True, metavar="CV", help="its standard error over itself")
    add(
        "--growth",
        required=True,
        metavar="R|LOW:HIGH",
        help="the largest yearly rate of increase, lambda - 1, or its 95%% interval",
    )
    add("--factor", type=float, default=0.5, metavar="F", help="1 aims at MSY (default 0.5)")


def run(arguments: Namespace) -> Answer:
    try:
        first, *rest = map(float, arguments.growth.split(":", 1))
    except ValueError:
        raise InputError(f"--growth {arguments.growth}: write it as 0.12 or 0.08:0.16.") from None
    growth = (first, *rest) if rest else first
    take = prescribed_take(arguments.abundance, arguments.cv, growth, arguments.factor)
    return Answer(repr(take), take.to_json(), list(take.warnings))
