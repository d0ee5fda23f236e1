"""The report's sections on a reconstruction, and on why one sex is harvested more."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from bayesharvest.checks import compare
from bayesharvest.cohort import SexBias
from bayesharvest.cohort.sex_bias import EXPLANATIONS
from bayesharvest.growth import Ricker
from bayesharvest.inference import Estimate, Fit
from bayesharvest.messages import stop
from bayesharvest.report import cohort_plots as plots
from bayesharvest.report.blocks import Figure, Listing, Section
from bayesharvest.report.style import plot_series
from bayesharvest.tables.seasons import RATIO
from bayesharvest.wording import interval, percent

FRYXELL = (
    "Fryxell, Falls, Falls, Brooks, Dix & Strickland (2001). Harvest dynamics of mustelid "
    "carnivores in Ontario, Canada. Wildlife Biology 7:151–159. doi:10.2981/wlb.2001.019"
)
_METHODS = {
    "point": "Abundance was reconstructed backwards along each cohort: those alive before a season "
    "are that season's kill plus next year's animals divided by natural survival. The last year "
    "uses Baranov's equation, with the harvest rates of completed cohorts.",
    "bayes": "Abundance was reconstructed backwards along each cohort, given each year's total "
    "harvest. The aged animals are a Dirichlet-multinomial sample. The logit of the harvest rate "
    "adds effects of age and sex, a slow drift and Student-t year effects. The population is "
    "taken to be closed.",
}
_RECRUITS = {
    "free": "Each cohort's size has its own diffuse prior, so recruitment is not smoothed.",
    "density": "A growth curve in last season's escapement links the years, in the same posterior.",
    "females": "Recruits are the young of the surviving females, with lognormal yearly variation.",
}
# Smaller shifts than this share of an interval's width would not alter a decision.
_NOTICEABLE = 0.25


def section(fit: Fit) -> Section:
    """How many animals there are and what share is taken, for a manager."""
    import pandas as pd

    years = fit["abundance"].index
    figures = [
        Figure("Abundance, recruits and harvest.", partial(plots.plot_reconstruction, fit)),
        Figure("The share killed each year.", partial(plot_series, fit, "harvest_rate")),
        Figure("Who is taken, over all years.", partial(plots.plot_harvest_by_age, fit)),
    ]
    if RATIO in fit:
        figures.append(Figure("The sex ratio before the season.", partial(plot_series, fit, RATIO)))
    if fit.method == "bayes":
        caption = "Misfit to the ages. A run of one sign along a row or a diagonal is a warning."
        figures.append(Figure(caption, partial(plots.plot_age_residuals, fit)))
    if fit.statistics.get("survival"):
        caption = "Survival before and after the data. If they are alike, the prior decides it."
        figures.append(Figure(caption, partial(plots.plot_survival_prior, fit)))
    harvest = np.rint(fit.model.bags.total.sum(axis=1)).astype(int)
    table = {"Year": years, "Harvest": harvest[: len(years)]}
    for name in ("abundance", "recruitment", "harvest_rate", RATIO):
        if name not in fit:
            continue
        limits = fit[name].stacked().T
        table[fit.label(name)] = [interval(*row, share=name == "harvest_rate") for row in limits]
    return Section(
        fit.model.title,
        answer=_answer(fit),
        figures=figures,
        tables=[Listing("The reconstruction by year.", pd.DataFrame(table))],
        methods=[_methods(fit)],
        references=[FRYXELL],
    )


def _methods(fit: Fit) -> str:
    if fit.model.downing is not None:
        return "Downing's reconstruction adds up each cohort's later harvests, and no other deaths."
    if fit.method == "point":
        return _METHODS["point"]
    sentences = [_METHODS["bayes"], _RECRUITS[fit.model.recruitment]]
    if fit.model.separate:
        bags = " and the ".join(fit.model.bags.names)
        sentences.append(f"The {bags} harvests each have their own rates.")
    if fit.model._quotas.set_kill.any():
        sentences.append("A kill that filled its quota is taken as no evidence of abundance.")
    if fit.model.drift:
        sentences.append("The log of catchability changes by the same amount each year.")
    return " ".join(sentences)


def _mean_over_years(fit: Fit, name: str) -> Estimate:
    means = np.nanmean(fit.draws(name), axis=1)
    return Estimate.from_draws(means) if fit.method == "bayes" else Estimate(means[0])


def _answer(fit: Fit) -> list[str]:
    years = fit["abundance"].index
    last, taken = (fit[name].stacked()[:, -1] for name in ("abundance", "harvest_rate"))
    usual = interval(*_mean_over_years(fit, "harvest_rate").stacked(), share=True)
    details = []
    if "msy" in fit:
        rate = interval(*fit["harvest_rate_msy"].stacked(), share=True)
        details.append(
            f"The maximum sustainable yield is {fit['msy']} a year, at a harvest rate of {rate}. "
            f"Carrying capacity is {fit['K']}."
        )
    if "effect" in fit:
        effects = zip(fit["effect"].index, fit["effect"].stacked().T, strict=True)
        what = "growth" if fit.model.recruitment == "density" else "fecundity"
        for covariate, effect in effects:
            details.append(f"One unit of {covariate} adds {interval(*effect)} to log {what}.")
    if RATIO in fit and fit.model.scheme != "sex":
        males = interval(*fit[RATIO].stacked()[:, -1])
        details.append(f"Past the first age, there were {males} males for each female.")
    return [
        f"There were {interval(*last)} animals before the {years[-1]} season, and "
        f"{interval(*taken, share=True)} of them were killed.",
        f"From {years[0]} to {years[-1]} the population averaged "
        f"{_mean_over_years(fit, 'abundance')}, and the harvest rate {usual}.",
        *details,
    ]


def sex_bias_section(
    bias: SexBias, growth: Fit | None = None, rivals: Mapping[str, Fit] | None = None
) -> Section:
    """Whether the explanations can be told apart, and whether abundance and advice change.

    ``growth`` is a Ricker fit to ``bias.stock``, made here if that has no growth of its own.
    ``rivals``, from ``fit_sex_bias_rivals``, adds their ranking by cross-validation.
    """
    import pandas as pd

    seed = bias.fit.seed or 1
    if growth is None and "harvest_rate_msy" in bias.stock:
        fits = ((bias.stock, bias.stock), (bias.fit, bias.fit))
    else:
        growth = growth or Ricker(bias.stock).fit(bias.stock.method, seed=seed)
        freed = Ricker(bias.fit, covariates=growth.model.covariates, priors=growth.model.priors)
        fits = ((bias.stock, growth), (bias.fit, freed.fit(seed=seed)))
    pairs = {
        "mean abundance": [_mean_over_years(stock, "abundance") for stock, _ in fits],
        "harvest rate at MSY": [fitted["harvest_rate_msy"] for _, fitted in fits],
    }
    shown = {
        name: [interval(*estimate.stacked(), share="rate" in name) for estimate in pair]
        for name, pair in pairs.items()
    }
    moved = [
        name
        for name, (before, after) in pairs.items()
        if abs(after.estimate - before.estimate) > _NOTICEABLE * (after.upper - after.lower)
    ]
    if moved:
        outcome = f"changes the {' and the '.join(moved)}"
    else:
        outcome = "leaves abundance and the advice much the same"
    rate_before, rate_after = shown["harvest rate at MSY"]
    advice = (
        f"Letting all three differ {outcome}: the harvest rate at MSY goes from {rate_before} to "
        f"{rate_after}."
    )
    explanations = [
        (
            name.capitalize(),
            bias.fit.label(parameter),
            str(bias.fit[parameter]),
            _enough(bias, name),
        )
        for name, (parameter, _) in EXPLANATIONS.items()
    ]
    changes = [(name[0].upper() + name[1:], *pair) for name, pair in shown.items()]
    tables = [
        Listing(
            "Each explanation, from one fit in which all are free.",
            pd.DataFrame(
                explanations, columns=["Explanation", "Measure", "Estimate", "Enough alone?"]
            ),
        ),
        Listing(
            "What changes.", pd.DataFrame(changes, columns=["Quantity", "As assessed", "All free"])
        ),
    ]
    text = [
        "The sex ratio is that of recruits to the harvested population, so it includes any "
        "difference in early survival or in movement into the area. Growth is fitted to both "
        "sexes together, and does not allow for a shortage of breeding females."
    ]
    converged = bias.converged and all(fitted.converged for _, fitted in fits)
    if rivals:
        comparison = compare(rivals)
        tables.append(Listing("The rivals, by cross-validation.", comparison.table.reset_index()))
        text += [comparison.verdict, *comparison.warnings]
        converged = converged and comparison.converged
    caveats = []
    if not converged:
        failure = "NOT CONVERGED: a fit behind the comparison of sexes failed."
        caveats.append(stop("not-converged", failure))
    return Section(
        "Why one sex is harvested more",
        answer=[bias.verdict, advice],
        caveats=caveats,
        text=text,
        figures=[Figure("How two explanations trade off.", partial(plots.plot_sex_bias, bias))],
        tables=tables,
        methods=[
            "The reconstruction was refitted with natural mortality, vulnerability and the sex "
            "ratio of recruits all free to differ. One of them is enough alone if the 95% "
            "posterior region of the other two includes no difference."
        ],
        references=[FRYXELL],
    )


def _enough(bias: SexBias, name: str) -> str:
    share = bias.support[name]
    tail = percent(share) if share else f"under 1 in {len(bias.contrast(name)):,}"
    return f"{'Yes' if name in bias.sufficient else 'No'} (posterior tail {tail})"
