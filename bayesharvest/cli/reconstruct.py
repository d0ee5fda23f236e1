"""``bayesharvest reconstruct``: abundance from harvest by age."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from typing import Any

from bayesharvest.cli import shared
from bayesharvest.cohort import CohortModel
from bayesharvest.cohort.assumptions import DOWNING_STARTS
from bayesharvest.cohort.bags import SCHEMES
from bayesharvest.cohort.recruitment import KINDS
from bayesharvest.errors import InputError, require_number
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.curves import CURVES
from bayesharvest.messages import Message, warning
from bayesharvest.tables import read_auxiliary, read_covariates, read_harvest
from bayesharvest.tables.readers.yearly import with_auxiliary
from bayesharvest.wording import interval

_USUAL_SD = 0.04


def add_harvest_options(parser: ArgumentParser) -> None:
    """What a harvest table cannot say about itself."""
    parser.add_argument("--survival", type=float, metavar="P", help="yearly natural survival")
    parser.add_argument(
        "--survival-sd",
        type=float,
        metavar="SD",
        help=f"the doubt about it (default {_USUAL_SD}, less near 0 or 1); 0 takes it as known",
    )
    parser.add_argument(
        "--aged-fraction",
        type=float,
        metavar="F",
        help="the counts were raised to the total from a sample of this share",
    )
    parser.add_argument(
        "--remainder",
        choices=("older", "unaged"),
        help="what the animals in a total beyond its row's sum are",
    )


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="harvest by year and age, and perhaps sex")
    add_harvest_options(parser)
    parser.add_argument(
        "--survival-by",
        action="append",
        default=[],
        choices=("sex", "age", "year"),
        help="estimate this difference in survival; may be repeated",
    )
    parser.add_argument(
        "--auxiliary",
        metavar="FILE",
        help="by year: quotas, effort, collar fates, counts, herd ratios, survival or reporting",
    )
    parser.add_argument(
        "--older",
        choices=("spread", "plus"),
        help="point method: spread an open last class over older ages, or keep it as one group",
    )
    parser.add_argument(
        "--oldest-age", type=int, metavar="AGE", help="point method: how far to spread it"
    )
    parser.add_argument(
        "--downing",
        type=int,
        metavar="AGE",
        help="point method: Downing's minimum population, with this age and older as one class",
    )
    parser.add_argument(
        "--downing-start",
        choices=DOWNING_STARTS,
        default=CohortModel.downing_start,
        help="start it from the mean kill of the last three years (default), or the last kill",
    )
    _add_herd_options(parser)
    shared.add_fitting_options(parser)


def _add_herd_options(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("recruits").add_argument
    add("--recruitment", choices=KINDS, default="free", help="where they come from (default free)")
    add("--curve", choices=CURVES, default="ricker", help="with density (default ricker)")
    add("--density-dependent", action="store_true", help="with females: fecundity follows density")
    add("--covariates", metavar="FILE[:a,b]", help="yearly series that act on that year's recruits")
    add(
        "--parents",
        choices=("females", "all"),
        default="females",
        help="whose young they are in a projection of two sexes (default females)",
    )
    add = parser.add_argument_group("the harvest and the surveys").add_argument
    add("--harvest-by", choices=SCHEMES, help="how rates differ (default: as the table shows)")
    add(
        "--regulation-change",
        type=int,
        action="append",
        default=[],
        metavar="YEAR",
        help="the first season of a new regulation; may be repeated",
    )
    add("--drift", action="store_true", help="with effort: a trend in catchability, called creep")
    add("--harvest-cv", type=float, metavar="CV", help="the error of totals that are estimates")
    add(
        "--survey-timing",
        default="before",
        metavar="WHEN",
        help="before (default) or after the hunt, or january: after it, and dated in the next "
        "year. For single surveys, as in abundance=after,classified=before",
    )
    add("--detection", metavar="MEAN:SD", help="the share of animals that a count finds")


def _timing(text: str) -> str | dict[str, str]:
    """``--survey-timing`` as one timing, or as one for each survey."""
    if "=" not in text:
        return text
    pairs = (pair.partition("=") for pair in text.split(","))
    return {survey.strip(): when.strip() for survey, _, when in pairs}


def run(arguments: Namespace) -> shared.Answer:
    survival, warnings = given_survival(arguments)
    reading: Any = shared.reading_options(arguments)
    options, beside = with_auxiliary(reading, arguments.file, arguments.auxiliary)
    harvest = read_harvest(
        arguments.file,
        aged_fraction=arguments.aged_fraction,
        remainder=arguments.remainder,
        **options,
    )
    plain = {name: reading[name] for name in ("decimal", "encoding", "unit") if name in reading}
    if arguments.downing is not None:
        arguments.method = "point"
    model = CohortModel(
        harvest,
        survival=survival,
        auxiliary=read_auxiliary(arguments.auxiliary, **beside) if arguments.auxiliary else None,
        survival_by=arguments.survival_by,
        older=arguments.older,
        oldest_age=arguments.oldest_age,
        downing=arguments.downing,
        downing_start=arguments.downing_start,
        recruitment=arguments.recruitment,
        curve=arguments.curve,
        density_dependent=arguments.density_dependent,
        covariates=read_covariates(arguments.covariates, **plain) if arguments.covariates else None,
        parents=arguments.parents,
        harvest_by=arguments.harvest_by,
        regulation_changes=arguments.regulation_change,
        drift=arguments.drift,
        harvest_cv=arguments.harvest_cv,
        survey_timing=_timing(arguments.survey_timing),
        detection=shared.given_detection(arguments.detection),
        priors=shared.given_priors(arguments),
    )
    fit = shared.run_fit(model, arguments)
    answer = shared.fit_answer(fit, _by_year(fit))
    return replace(answer, warnings=[*answer.warnings, *warnings])


def given_survival(arguments: Namespace) -> tuple[Prior | None, list[Message]]:
    """The prior that the options state, and a warning if its SD was not given."""
    mean, sd = arguments.survival, arguments.survival_sd
    warnings: list[Message] = []
    if mean is None:
        if sd is not None:
            raise InputError("--survival-sd needs --survival.")
        return None, warnings
    require_number("--survival", mean, above=0, at_most=1)
    if sd is None:
        sd = min(_USUAL_SD, mean / 2, (1 - mean) / 2)
        if sd and getattr(arguments, "method", "bayes") == "bayes":
            text = f"No --survival-sd was given, so the prior on survival has SD {sd:.2g}."
            warnings.append(warning("survival-sd-assumed", text))
    if require_number("--survival-sd", sd, at_least=0) == 0:
        return Prior.fixed(mean), warnings
    if mean == 1:
        raise InputError("A survival of 1 leaves no room for doubt: leave out --survival-sd.")
    return Prior.beta(mean, sd), warnings


def _by_year(fit: Fit) -> str:
    """The main estimates as a text table, with a row for each year."""
    shown = {"abundance": "Abundance", "harvest_rate": "Harvest rate"}
    if "males_per_female" in fit and fit.model.downing is None:
        shown["males_per_female"] = "Males per female"
    columns = [["Year", *map(str, fit["abundance"].index)]]
    for name, heading in shown.items():
        values = fit[name].stacked().T
        columns.append([heading, *(interval(*row, share=name == "harvest_rate") for row in values)])
    widths = [max(map(len, column)) for column in columns]
    rows = zip(*columns, strict=True)
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
