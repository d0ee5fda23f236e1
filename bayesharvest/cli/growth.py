"""``bayesharvest growth``: fit a growth curve to counts or to a saved reconstruction."""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesharvest.cli import shared
from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.growth import GROWTH_MODELS, LaggedRicker, extinction_risk, next_count
from bayesharvest.growth.extinction import MOST_YEARS, RISK_YEARS
from bayesharvest.growth.model import GrowthModel
from bayesharvest.inference import Estimate, Fit, load
from bayesharvest.inference.registry import named
from bayesharvest.tables import YearTable, read_counts, read_covariates
from bayesharvest.wording import interval, probability


def configure(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, help="a table of year,abundance[,harvest], or a reconstruction's .nc")
    add("--model", default="ricker", metavar="NAME", help=", ".join(GROWTH_MODELS))
    add("--covariates", metavar="FILE[:NAMES]", help="yearly series that act on growth")
    add(
        "--lag",
        type=int,
        metavar="YEARS",
        help=f"the lag of lagged-ricker (default {LaggedRicker.lag})",
    )
    add("--observation-error", action="store_true", help="estimate an error in the counts")
    add("--detection", metavar="MEAN:SD", help="the share of the animals that is counted")
    add(
        "--survey-timing",
        choices=("before", "after"),
        help=f"of the harvest (default {GrowthModel.survey_timing})",
    )
    add("--no-imputed-harvest", action="store_true", help="start afresh after a missing harvest")
    add(
        "--count-below",
        type=float,
        metavar="N",
        help="give the chance of under N next season, as counted",
    )
    add("--ceiling", type=float, metavar="N", help="the most animals that a projection may reach")
    add("--below", type=float, metavar="N", help="give the unharvested risk of falling below N")
    add(
        "--years",
        type=int,
        default=RISK_YEARS,
        metavar="N",
        help=f"the years of that risk (default {RISK_YEARS})",
    )
    shared.add_fitting_options(parser)


def _settings(arguments: Namespace) -> dict[str, Any]:
    """The model's fields that the user gave. The others keep the model's defaults."""
    settings: dict[str, Any] = {"priors": shared.given_priors(arguments)}
    for name in ("lag", "ceiling", "survey_timing"):
        if getattr(arguments, name) is not None:
            settings[name] = getattr(arguments, name)
    if arguments.detection is not None:
        settings["detection"] = shared.given_detection(arguments.detection)
    if arguments.observation_error:
        settings["observation_error"] = True
    if arguments.no_imputed_harvest:
        settings["impute_harvest"] = False
    return settings


def run(arguments: Namespace) -> shared.Answer:
    kind = named(arguments.model, GROWTH_MODELS, GrowthModel)
    settings = _settings(arguments)
    if "lag" in settings and not hasattr(kind, "lag"):
        raise InputError("--lag belongs with --model lagged-ricker.")
    if arguments.below is not None:
        require_number("--below", arguments.below, above=0)
        require_whole("--years", arguments.years, at_least=1, at_most=MOST_YEARS)
    if arguments.count_below is not None:
        require_number("--count-below", arguments.count_below, above=0)
        if arguments.method == "point":
            raise InputError("--count-below needs the Bayesian method.")
    covariates = read_covariates(arguments.covariates) if arguments.covariates else None
    data: Fit | YearTable
    if arguments.file.suffix.lower() == ".nc":
        data = load(arguments.file)
    else:
        data = read_counts(arguments.file, **shared.reading_options(arguments))
    model = kind(data, covariates, **settings)
    fit = shared.run_fit(model, arguments)
    details = []
    if fit.method == "point":
        n, r2, aicc = (fit.statistics[key] for key in ("n", "r2", "aicc"))
        shown = ["not available" if value is None else f"{value:.2f}" for value in (r2, aicc)]
        details.append(f"Least squares on {n} years: R² {shown[0]}, AICc {shown[1]}.")
    if fit.method == "bayes" and fit.converged and (model.detection or arguments.count_below):
        year, counts = next_count(fit)
        forecast: dict[str, Any] = {"year": year, **Estimate.from_draws(counts).to_json()}
        details.append(
            f"Before the {year} season there will be {Estimate.from_draws(counts)}, as counted."
        )
        if arguments.count_below:
            chance = forecast["chance_below"] = float((counts < arguments.count_below).mean())
            details.append(
                f"The chance of fewer than {arguments.count_below:,g} is {probability(chance)}."
            )
        fit = fit.noting(next_count=forecast)
    if arguments.below is None or not fit.converged:
        return shared.fit_answer(fit, *details)
    risk = extinction_risk(fit, arguments.below, arguments.years, seed=arguments.seed)
    details.append(
        f"Without harvest, the chance of falling below {arguments.below:,g} by "
        f"{risk.index[-1]} is {interval(*risk.stacked()[:, -1], share=True)}."
    )
    if fit.method == "point":
        details.append("That takes the estimates as known, which can greatly understate the risk.")
    answer = shared.fit_answer(fit, *details)
    return replace(answer, data=answer.data | {"risk": risk.to_json() | {"below": arguments.below}})
