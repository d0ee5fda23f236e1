"""``bayesharvest advise``: the largest yield within a limit on risk."""

from argparse import ArgumentParser, Namespace

from bayesharvest.cli.shared import Answer
from bayesharvest.cli.simulate import (
    BELOW_HELP,
    add_policies,
    add_simulation_options,
    answer,
    load_fits,
    simulation_options,
)
from bayesharvest.policy import advise
from bayesharvest.policy.advice import OBJECTIVES
from bayesharvest.policy.grids import SEARCHED
from bayesharvest.policy.search import read_request


def configure(parser: ArgumentParser) -> None:
    add_policies(parser, required=False)
    parser.add_argument("--below", required=True, metavar="N", help=BELOW_HELP)
    parser.add_argument(
        "--risk", type=float, default=0.05, metavar="P", help="the most allowed (default 0.05)"
    )
    parser.add_argument("--years", type=int, default=25, metavar="N", help="(default 25)")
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
        help="the yield to make largest (default: the mean, unless growth is unbounded)",
    )
    add_simulation_options(parser)


def run(arguments: Namespace) -> Answer:
    request = {name: getattr(arguments, name) for name in ("below", "risk", "max_change")}
    request |= {"objective": arguments.objective}
    request |= {"rules": arguments.rule, "policies": arguments.policy}
    options = simulation_options(arguments)
    read_request(**request, replicates=arguments.replicates)
    advice = advise(load_fits(arguments), **request, **options)
    if arguments.report:
        from bayesharvest.report.page import write_report
        from bayesharvest.report.policy import advice_section

        write_report(arguments.report, {}, sections=[advice_section(advice)])
    return answer(advice, advice.page(), arguments)
