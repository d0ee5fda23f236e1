"""``bayesharvest matrix``: growth and sustainable harvest from a matrix, vital rates or patches."""

from argparse import ArgumentParser, Namespace
from typing import Any

from bayesharvest.cli.shared import (
    Answer,
    add_fitting_options,
    fit_answer,
    given_priors,
    reading_options,
    run_fit,
)
from bayesharvest.errors import InputError
from bayesharvest.inference import load
from bayesharvest.matrix.equations import FEMALE_SHARE, MORTALITY_FORMS
from bayesharvest.matrix.reading import read_structured
from bayesharvest.tables import read_matrix

_PLAIN_OPTIONS = ("census", "female_share", "timing", "threshold", "environmental_sd")
_BY_CLASS = "X|NAME=X,..."


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="a square matrix, vital rates, patches, or survival against harvest",
    )
    add("--abundance", metavar=_BY_CLASS, help="animals before the first season, for simulate")
    add("--harvest", metavar=_BY_CLASS, help="harvest rates to evaluate")
    add("--vulnerability", metavar=_BY_CLASS, help="how readily each class is taken")
    add(
        "--mortality",
        metavar="FORM|FIT.nc",
        help=f"{', '.join(MORTALITY_FORMS)}, or a saved fit of harvest mortality",
    )
    add("--threshold", type=float, metavar="H", help="the harvest rate that is compensated")
    add("--timing", choices=("before", "after"), help="harvest before or after natural deaths")
    add("--census", choices=("pre", "post"), help="a census before or after breeding")
    add(
        "--female-share",
        type=float,
        metavar="P",
        help=f"of the young in a litter (default {FEMALE_SHARE})",
    )
    add("--newborn", action="append", metavar="STAGE", help="a stage whose row is births")
    add(
        "--separate-estimates",
        action="store_true",
        help="classes that repeat a mean and its error do not share one estimate",
    )
    add("--environmental-sd", type=float, metavar="SD", help="of yearly log growth, for simulate")
    add("--dispersal", metavar="SHARE|FILE", help="the share that leaves each patch, or a matrix")
    add("--refuge", action="append", metavar="PATCH", help="a patch that is never harvested")
    add_fitting_options(parser)


def run(arguments: Namespace) -> Answer:
    options = {name: getattr(arguments, name) for name in (*_PLAIN_OPTIONS, "newborn", "refuge")}
    for name in ("abundance", "harvest", "vulnerability"):
        options[name] = _by_class(name, getattr(arguments, name))
    mortality = arguments.mortality
    options["mortality"] = load(mortality) if str(mortality).endswith(".nc") else mortality
    if arguments.separate_estimates:
        options["shared_estimates"] = False
    if arguments.dispersal is not None:
        try:
            options["dispersal"] = float(arguments.dispersal)
        except ValueError:
            options["dispersal"] = read_matrix(arguments.dispersal)
    given = {name: value for name, value in options.items() if value is not None}
    given["priors"] = given_priors(arguments)
    fit = run_fit(read_structured(arguments.file, reading_options(arguments), given), arguments)
    from bayesharvest.report.matrix import section

    return fit_answer(fit, *section(fit).answer)


def _by_class(name: str, text: str | None) -> Any:
    """One number, or numbers by class from ``NAME=NUMBER,NAME=NUMBER``."""
    if text is None:
        return None
    parts = [part.rpartition("=") for part in text.split(",")]
    labels = [label.strip() for label, _, _ in parts]
    try:
        numbers = [float(number) for _, _, number in parts]
    except ValueError:
        numbers = []
    if numbers and all(labels) and len(set(labels)) == len(labels):
        return dict(zip(labels, numbers, strict=True))
    # A bare list is refused, as 1,500 could be one number or two.
    if len(numbers) != 1:
        raise InputError(f"--{name} {text}: give one number, or NAME=NUMBER,NAME=NUMBER by class.")
    return numbers[0]
