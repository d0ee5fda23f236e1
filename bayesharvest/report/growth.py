"""The report's section on a growth fit."""

from functools import partial

import numpy as np

from bayesharvest.growth import ReconstructedStock
from bayesharvest.inference import Fit
from bayesharvest.report.blocks import Figure, Section
from bayesharvest.report.growth_plots import (
    plot_growth_curve,
    plot_growth_history,
    plot_growth_surplus,
)
from bayesharvest.report.matrix import CLARK_AND_POWELL, share
from bayesharvest.wording import probability


def section(fit: Fit) -> Section:
    """What a growth fit says, for a manager."""
    mean = " The curve holds at the covariates' means." if fit.model.covariates else ""
    figures = [
        Figure(f"Growth against density.{mean}", partial(plot_growth_curve, fit)),
        Figure(
            f"The yield that each escapement sustains.{mean}", partial(plot_growth_surplus, fit)
        ),
    ]
    if not fit.model.exact or not fit.model.series.seen.all():
        figures.append(Figure("Abundance and harvest.", partial(plot_growth_history, fit)))
    return Section(
        fit.model.title,
        answer=_answer(fit),
        text=_effects(fit),
        figures=figures,
        methods=_methods(fit),
        references=[CLARK_AND_POWELL],
    )


def _answer(fit: Fit) -> list[str]:
    msy = fit["msy"].estimate
    rate = share(fit, "harvest_rate_msy")
    if msy == 0:
        sentences = ["The best estimate is that the population declines even without harvest."]
    elif np.isinf(msy):
        sentences = ["This fit has no finite maximum sustainable yield."]
        steady = "harvest_rate_steady" if fit.model.regulated else "harvest_rate_msy"
        sentences.append(f"A harvest of {share(fit, steady)} holds the population steady.")
    else:
        sentences = [
            f"The maximum sustainable yield is {fit['msy']} animals a year, from a harvest of "
            f"{rate} of the population.",
            f"Without harvest, the carrying capacity is {fit[fit.model.capacity]} animals.",
        ]
    chance = fit.statistics.get("probability_no_msy", 0)
    if fit.model.regulated and chance > 0.025 and np.isfinite(msy):
        sentences.append(f"There is a {probability(chance)} chance that no finite maximum exists.")
    return sentences


def _effects(fit: Fit) -> list[str]:
    """What the fit says of density dependence and of each covariate."""
    sentences = []
    chance = fit.statistics.get("probability_density_dependence")
    if chance is not None and fit.model.curve.level(fit.model.default_priors()):
        sentences.append(
            f"The probability that growth slows as the population rises is {probability(chance)}. "
            "A short series shows this too readily, even when it is counted exactly."
        )
    if "effect" in fit.estimates:
        for name, (_, lower, upper) in zip(
            fit["effect"].index, fit["effect"].stacked().T, strict=True
        ):
            if lower > 0:
                verb = "rises"
            elif upper < 0:
                verb = "falls"
            else:
                verb = "shows no clear change"
            sentences.append(f"Growth {verb} with {name}.")
    return sentences


def _methods(fit: Fit) -> list[str]:
    model = fit.model
    factor = "exp(covariate effects + ε)" if model.covariates else "exp(ε)"
    methods = [
        f"Abundance before the season is {model.formula}·{factor}, where S is what the last season "
        "left and ε is normal. K and MSY are those of a median year, in which ε is zero."
    ]
    if fit.method == "point":
        return [*methods, "It is fitted by least squares on log growth, with profile limits."]
    if isinstance(model.table, ReconstructedStock) and model.correlated:
        methods.append(
            "True abundances are latent. The reconstruction's posterior of log escapement, with "
            "its covariance between years, is their observation error."
        )
    elif not model.exact:
        methods.append("True abundances are latent, and each count has a lognormal error.")
    return methods
