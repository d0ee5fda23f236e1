"""The report's section on a matrix, vital-rate, patch or harvest-mortality fit."""

from functools import partial

import numpy as np

from bayesharvest.inference import Fit
from bayesharvest.matrix import HarvestMortality, PatchModel, VitalRates
from bayesharvest.report.blocks import Figure, Listing, Section
from bayesharvest.report.matrix_plots import (
    plot_elasticities,
    plot_harvest_mortality,
    plot_harvested_growth,
    plot_stable_structure,
)
from bayesharvest.wording import interval, probability

CLARK_AND_POWELL = (
    "Clark & Powell (2023). Population ecology of furbearers. Chapter 5 of Wild Furbearer "
    "Management and Conservation in North America. doi:10.59438/VSXF6852"
)


def share(fit: Fit, name: str) -> str:
    """A single estimate as a percentage, with its limits."""
    return interval(*fit[name].stacked(), share=True)


def section(fit: Fit) -> Section:
    """What a fit of this family says, for a manager."""
    if isinstance(fit.model, HarvestMortality):
        return _mortality_section(fit)
    figures = [
        Figure(
            "Growth under harvest. The population holds steady where the line crosses 1.",
            partial(plot_harvested_growth, fit),
        )
    ]
    if np.isfinite(fit["stable_structure"].estimate).all():
        figures += [
            Figure("What growth responds to most.", partial(plot_elasticities, fit)),
            Figure("The stable structure without harvest.", partial(plot_stable_structure, fit)),
        ]
    return Section(
        fit.model.title,
        answer=_answer(fit),
        figures=figures,
        tables=[_matrix_listing(fit)],
        methods=_methods(fit),
        references=[CLARK_AND_POWELL],
    )


def _answer(fit: Fit) -> list[str]:
    room = ", while it has room to grow" if fit.model.density_dependent else ""
    sentences = [f"Without harvest the population is multiplied by {fit['lambda']} a year{room}."]
    class_rates = fit.estimates.get("sustainable_class_rate")
    if class_rates and class_rates.estimate.max() == 1:
        sentences.append(
            f"By the best estimate, the animals that are spared keep it going even if the most "
            f"vulnerable {fit.model.class_word} is wholly taken."
        )
    elif fit["sustainable_rate"].estimate > 0:
        sentences.append(
            f"The largest harvest that would hold it steady is {share(fit, 'sustainable_rate')} "
            f"of all animals; its resilience to harvest is {fit.statistics['resilience']}."
        )
    else:
        sentences.append("The best estimate is that no harvest is sustainable.")
    if "lambda_harvested" in fit.estimates:
        text = f"Under the given harvest it is multiplied by {fit['lambda_harvested']}"
        if fit.method == "bayes":
            chance = probability(fit.statistics["probability_of_decline_harvested"])
            text += f", and the chance that it declines is {chance}"
        if "equilibrium_yield" in fit.estimates:
            text += f"; at equilibrium the yearly harvest is {fit['equilibrium_yield']} animals"
        sentences.append(f"{text}.")
    return sentences


def _matrix_listing(fit: Fit) -> Listing:
    import pandas as pd

    entries = fit["matrix"]
    frame = pd.DataFrame(entries.estimate, columns=[f"from {name}" for name in entries.index])
    frame.insert(0, "to", entries.index)
    medians = " Each entry is its posterior median." if fit.method == "bayes" else ""
    return Listing(f"The projection matrix, without harvest.{medians}", frame)


def _methods(fit: Fit) -> list[str]:
    model = fit.model
    methods = [
        "λ is the dominant eigenvalue of the projection matrix. The sustainable rate is the "
        "largest harvest that leaves λ at 1, as a share of the animals just before the season."
    ]
    if isinstance(model, PatchModel):
        return [*methods, "Each year brings harvest, growth within each patch, and then dispersal."]
    if isinstance(model, VitalRates):
        methods.append(
            f"The {model.census}-breeding matrix is built from the vital rates. Counts are "
            "binomial, or Poisson for a litter's young beyond the first. Published means and "
            "errors are beta or gamma distributions. Different rates are taken as independent."
        )
    return [*methods, f"Harvest mortality is {model.mortality}, {model.timing} natural deaths."]


def _mortality_section(fit: Fit) -> Section:
    answer = [f"Survival without harvest is {share(fit, 'natural_survival')}."]
    if fit.model.form == "additive":
        answer.append("This form assumes that every animal taken adds to the natural deaths.")
    else:
        answer.append(
            f"In this form, harvest lowers survival only above a rate of {share(fit, 'threshold')}."
        )
    return Section(
        fit.model.title,
        answer=answer,
        figures=[
            Figure("Survival against harvest.", lambda ax: plot_harvest_mortality(fit, ax=ax))
        ],
        methods=[
            "Survival is S0 up to a threshold harvest rate, and S0·(1 − h)/(1 − threshold) above "
            "it. The threshold is 0 for additive mortality and 1 − S0 for compensatory mortality."
        ],
        references=[CLARK_AND_POWELL],
    )
