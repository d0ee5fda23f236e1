"""What a user must know about a Bayesian reconstruction."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesharvest.cohort.data import place
from bayesharvest.cohort.quota_caveats import quota_caveats
from bayesharvest.cohort.specification import survival_priors
from bayesharvest.cohort.surveys.catalogue import surveys_in
from bayesharvest.cohort.surveys.series import SurvivalEstimate
from bayesharvest.inference import Fit
from bayesharvest.messages import Gravity, Message, note, warning
from bayesharvest.tables.seasons import ANTLERS, MINIMUM, QUOTAS
from bayesharvest.wording import percent

# Survival counts as estimated once the data have removed half of its prior variance.
_LEARNED_SD_RATIO = 0.5**0.5
# For each female: beyond what is known of hunted large mammals.
_FEWEST_MALES, _MOST_MALES = 0.05, 1.3
_FEWEST_YOUNG, _MOST_YOUNG = 0.1, 2.0


def survival_learning(fit: Fit) -> dict[str, dict[str, Any]]:
    """The mean and SD of each uncertain survival, before and after the data."""
    priors, moments = fit.model.spec().priors, {}
    for name in survival_priors(fit.model):
        if not priors[name].is_fixed:
            before, after = priors[name].quantile((np.arange(2000) + 0.5) / 2000), fit.draws(name)
            moments[name] = {
                "prior_mean": before.mean(),
                "prior_sd": before.std(),
                "posterior_mean": after.mean(),
                "posterior_sd": after.std(),
            }
    return moments


def caveats(fit: Fit) -> list[Message]:
    """The warnings and notes of a Bayesian reconstruction."""
    return [
        *_survival(fit),
        *_scale(fit),
        *_biology(fit),
        *quota_caveats(fit.model),
        *_harvest(fit),
        *_table(fit),
    ]


def _survival_in_words(parameter: str) -> str:
    if parameter == "mean_survival":
        return "Survival"
    if parameter.startswith("survival_age_"):
        return f"Survival at age {parameter.removeprefix('survival_age_')}"
    return f"Survival of {parameter.removeprefix('survival_')}s"


def _survival(fit: Fit) -> Iterator[Message]:
    """How far survival rests on its prior, or conflicts with it."""
    model = fit.model
    has_surveys = bool(set(model.spec().observed) - {"ages", "reports"})
    if model.survival is None:
        if has_surveys:
            remedy = "Check that it suits this species."
        else:
            remedy = "Abundance depends on it: give this species' natural survival, or collar data."
        yield warning(
            "no-survival-given",
            "NO SURVIVAL WAS GIVEN, so a wide prior was used (95% between 0.42 and 0.96). "
            f"{remedy}",
            Gravity.ASSUMED,
        )
    learning = survival_learning(fit)
    if not learning:
        yield warning(
            "prior-driven",
            "Survival is driven by its prior, which fixes it, so the intervals leave out any "
            "doubt about it and are too narrow.",
            Gravity.ASSUMED,
        )
    for name, moments in learning.items():
        what = _survival_in_words(name)
        change = (
            "the data moved it from {prior_mean:.2f} (SD {prior_sd:.3f}) to {posterior_mean:.2f} "
            "(SD {posterior_sd:.3f})".format(**moments)
        )
        if moments["posterior_sd"] > _LEARNED_SD_RATIO * moments["prior_sd"]:
            yield warning(
                "prior-driven",
                f"{what} is driven by its prior: {change}. Abundance rests on that prior, and "
                "radio collars or an independent estimate of abundance would test it.",
                Gravity.ASSUMED,
            )
        elif not has_surveys:
            yield warning(
                "prior-driven",
                f"{what} is driven by its prior and the model's assumptions: {change}, but ages "
                "at harvest show only total mortality, not how much of it is natural.",
                Gravity.ASSUMED,
            )
        if abs(moments["posterior_mean"] - moments["prior_mean"]) > 2 * moments["prior_sd"]:
            text = f"{what} conflicts with its prior: {change}. Check both."
            yield warning("prior-conflict", text, Gravity.CONTRADICTED)


def _scale(fit: Fit) -> Iterator[Message]:
    """Whether the last year's abundance is barely known."""
    _, lower, upper = fit["abundance"].stacked()[:, -1]
    if upper >= 5 * lower:
        yield warning(
            "scale-imprecise",
            f"The last year's abundance is known only to within a factor of {upper / lower:.0f}, "
            "so the prior on the harvest rate matters. Effort, an index or collars would narrow "
            "it.",
            Gravity.IMPRECISE,
        )


def _implausible_young(young: str) -> Message:
    return warning(
        "implausible-rate",
        f"The fit has {young} for each female, which is implausible for deer or larger animals. "
        "Check survival and the ages.",
        Gravity.CONTRADICTED,
    )


def _biology(fit: Fit) -> Iterator[Message]:
    """Implausible herd ratios, and doubt that growth slows with density."""
    model = fit.model
    if len(model.harvest.sexes) == 2:
        males = np.median(fit["males_per_female"].estimate)
        if not _FEWEST_MALES <= males <= _MOST_MALES:
            yield warning(
                "implausible-rate",
                f"The fit has {100 * males:.0f} males for each 100 females past the first age, "
                "which is implausible for a herd, though trapped furbearers can show it. Check "
                "harvest_by and each sex's survival (survival_by sex), or add herd composition.",
                Gravity.CONTRADICTED,
            )
        young = np.median(fit["young_per_female"].estimate)
        if model.scheme != "sex" and model.recruitment != "females" and young > _MOST_YOUNG:
            yield _implausible_young(f"{young:.1f} young")
    if model.recruitment == "females":
        fecundity = fit["fecundity"].estimate
        if not _FEWEST_YOUNG <= fecundity <= _MOST_YOUNG:
            yield _implausible_young(f"{fecundity:.2f} recruits")
    if "density" in model.spec().priors:
        unregulated = (fit.draws("density") >= 0).mean()
        if unregulated > 0.025:
            yield warning(
                "no-upper-limit",
                f"There is a {percent(unregulated)} chance that growth does not slow with density, "
                "so the data put no upper limit on carrying capacity or on the largest yield.",
                Gravity.IMPRECISE,
            )


def _harvest(fit: Fit) -> Iterator[Message]:
    """What the way of hunting, or of surveying, leaves to assumption."""
    model = fit.model
    bags_stated = model.harvest_by or any(name.endswith(ANTLERS) for name in model.beside)
    if not bags_stated and model.scheme == "antlers" and model.harvest.young_sexed:
        yield warning(
            "antlers-inferred",
            "The table looks like an antlered and an antlerless harvest, so young males share the "
            "females' rates. Give harvest_by (--harvest-by) to say otherwise.",
        )
    for bag, total in zip(model.bags.names, model.bags.total.sum(axis=0), strict=True):
        if not total:
            yield warning(
                "bag-never-harvested",
                f"No {bag} animal was harvested, so their number follows from survival, from a "
                "nearly even sex ratio of recruits and from any surveys.",
            )
    surveys = surveys_in(model.beside)
    young_harvested = np.nansum(model.aged.sample[..., 0]) > 0
    young_surveyed = any(
        "young" in survey.parts and survey.columns[0] in model.beside for survey in surveys
    )
    if model.recruitment == "free" and not (young_harvested or young_surveyed):
        yield warning(
            "young-never-harvested",
            "The first age is never harvested, so the last year's recruits are a guess from the "
            "other cohorts. Recruitment by females (--recruitment females) would narrow them.",
        )
    if MINIMUM in model.beside and model.partial != MINIMUM:
        yield warning(
            "minimum-count-is-floor",
            "Each minimum count only says that the population was no smaller. Give detection "
            "(--detection) for the counts to follow its level and trend.",
        )
    for survey in surveys:
        if not isinstance(survey, SurvivalEstimate):
            continue
        values = model.beside[survey.column]
        values = values[np.isfinite(values)]
        if len(values) > 2 and np.ptp(values) == 0:
            yield warning(
                "repeated-survival-estimate",
                f"'{survey.column}' is the same in {len(values)} years, and each counts as a new "
                "study. If it is one estimate, give it once, or as the prior on survival.",
            )


def _table(fit: Fit) -> Iterator[Message]:
    """What was made of gaps in the tables, and what in them is left out."""
    model, harvest = fit.model, fit.model.aged
    blank = np.isnan(harvest.sample) & (harvest.total > 0)[..., None]
    unaged = blank.all(axis=-1)
    rows = [place(harvest.years[year], harvest.sexes[sex]) for year, sex in np.argwhere(unaged)]
    cells = [
        f"{place(harvest.years[year], harvest.sexes[sex])} at age {harvest.labels[age]}"
        for year, sex, age in np.argwhere(blank & ~unaged[..., None])
    ]
    if rows:
        text = f"No animals were aged in {', '.join(rows)}, so only the total is used."
        yield warning("none-aged", text)
    if cells:
        text = f"Blank counts are treated as missing, not as zero: {', '.join(cells)}."
        yield warning("blank-counts", text)
    if not harvest.plus_group and harvest.composition[-1] > 0.03:
        yield warning(
            "no-plus-group",
            f"Age {harvest.ages[-1]} is {percent(harvest.composition[-1])} of the harvest and is "
            "not a plus group, so older animals are left out of abundance. If that column "
            f"includes them, name it age_{harvest.ages[-1]}+.",
        )
    if model.harvest.unsexed is not None and np.nansum(model.harvest.unsexed):
        text = "Animals of unknown sex were shared between the sexes like the others."
        yield note("unsexed-shared", text)
    if model.surveys:
        outside = np.setdiff1d(model.surveys.years, harvest.years)
        # A quota for a season that the table lacks is no observation, so nothing is lost.
        observed = [name for name in model.surveys.columns if name not in QUOTAS]
        if len(observed) < len(model.surveys.columns):
            values = [model.surveys.at(name, outside) for name in observed]
            outside = outside[np.isfinite(values).reshape(len(observed), len(outside)).any(axis=0)]
        if len(outside):
            yield warning(
                "auxiliary-years-unused",
                f"Auxiliary data for {', '.join(map(str, outside))} lie outside the harvest "
                "table's years, and are not used.",
            )
