"""The classical reconstruction: the backward recursion of Fryxell et al. (2001)."""

import math
from typing import Any

import numpy as np

from bayesharvest.cohort import equations, recruitment
from bayesharvest.cohort.assumptions import Assumptions
from bayesharvest.cohort.data import AgedHarvest, never_harvested, place
from bayesharvest.cohort.derived import summarise
from bayesharvest.cohort.quota_caveats import suspected_quotas
from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate, Fit, Prior
from bayesharvest.inference.curves import CURVES, reference_points
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, note, warning
from bayesharvest.regression import regress
from bayesharvest.tables.seasons import REPORTING_COLUMNS

_STATED = ("mean_survival", "survival_", "reporting", "wounding")
_MOST_ROUNDS = 2000


def backward_recursion(
    kill: Array, survival: Array | float, last_year: Array, last_age: Array | None = None
) -> Array:
    """Abundance before each season: N[t, a] = K[t, a] + N[t + 1, a + 1] / p[a].

    Args:
        kill: The animals killed, as (year, age, ...).
        survival: Natural survival p, which broadcasts to (age, ...).
        last_year: The abundance at each age in the final year.
        last_age: That of the oldest age in each year. Left out, all of them are taken to have been
            killed.

    >>> backward_recursion(np.array([[10.0, 2.0], [12.0, 4.0]]), 0.8, np.array([30.0, 8.0]))[0]
    array([20.,  2.])
    """
    lived = np.broadcast_to(survival, kill.shape[1:])
    abundance = np.array(kill, dtype=float)
    if last_age is not None:
        abundance[:, -1] = last_age
    abundance[-1] = last_year
    for year in reversed(range(len(kill) - 1)):
        abundance[year, :-1] += equations.earlier_escapement(abundance[year + 1, 1:], lived[:-1])
    return abundance


def plus_group_recursion(kill: Array, survival: Array, last_year: Array) -> Array:
    """``backward_recursion``, where a plus group shares its harvest rate with the age before it."""
    abundance = kill.copy()
    abundance[-1] = last_year
    pooled = kill[:, -2:].sum(axis=0) + 1e-9
    for year in reversed(range(len(kill) - 1)):
        older = abundance[year + 1, 1:]
        abundance[year, :-2] += equations.earlier_escapement(older[:-1], survival[:-2])
        pair = np.where(kill[year, -2:].any(axis=0), kill[year, -2:], pooled)
        lived = (pair * survival[-2:]).sum(axis=0)
        abundance[year, -2:] += pair * equations.earlier_escapement(older[-1], lived)
    return abundance


def reconstruct(kill: Array, survival: Array, plus_group: bool) -> tuple[Array, list[Message]]:
    """Abundance (year, age, sex), and what weakens it.

    In the last year N = K / (1 − exp(−q)), Baranov's equation. The rate 1 − exp(−q) of each age
    and sex is pooled over the cohorts that reach the oldest age within the table. With a plus
    group those depend on the last year too, so the two are iterated.
    """
    years, ages = kill.shape[:2]
    year, age = np.ogrid[:years, :ages]
    completed = ((year < years - 1) & (year + (ages - 1 - age) < years))[..., None]
    unfinished = int((~completed.any(axis=0)).sum())
    taken = (kill * completed).sum(axis=0)
    rate, settled = np.full(kill.shape[1:], 0.3), False
    for _ in range(_MOST_ROUNDS):
        if plus_group:
            abundance = plus_group_recursion(kill, survival, kill[-1] / rate)
        else:
            abundance = backward_recursion(kill, survival, kill[-1] / rate)
        present = (abundance * completed).sum(axis=0)
        overall = taken.sum(axis=0) / np.maximum(present.sum(axis=0), 1e-9)
        pooled = np.where(taken > 0, taken / np.maximum(present, 1e-9), overall)
        pooled = _rates_of_unfinished_ages(pooled, kill.sum(axis=0), survival, unfinished)
        settled = np.allclose(pooled, rate, rtol=1e-9, atol=0)
        if settled or pooled.min() < 1e-4:
            break
        rate = pooled
    if pooled.min() < 1e-4 or not settled:
        raise InputError(
            "The backward recursion has no solution for this table: the last year's harvest rate "
            "does not settle above zero. Survival may be too low for the ages seen, or the years "
            "too few. Use the Bayesian method."
        )
    weaknesses = []
    if unfinished:
        text = (
            f"No cohort passes through all {ages} ages in these {years} years, so the last "
            "year's harvest rates assume a steady population. Prefer the Bayesian method."
        )
        weaknesses.append(warning("no-complete-cohort", text))
    if kill.sum() < 0.05 * abundance.sum():
        text = (
            "Under 5% of the population is harvested, so abundance is nearly all inferred from "
            "survival, and a small error in that makes a large one here."
        )
        weaknesses.append(warning("light-harvest", text, Gravity.ASSUMED))
    return abundance, weaknesses


def _rates_of_unfinished_ages(rate: Array, kill: Array, survival: Array, unfinished: int) -> Array:
    """Rates for the first ages, which no completed cohort had: all years' kill acts as a cohort."""
    rate = np.maximum(rate, 1e-9)
    alive = kill[unfinished] / rate[unfinished]
    for age in reversed(range(unfinished)):
        alive = kill[age] + equations.earlier_escapement(alive, survival[age])
        rate[age] = np.divide(kill[age], alive, out=np.ones_like(alive), where=kill[age] > 0)
    return rate


def require_classical(model: Assumptions) -> None:
    """Refuse what only the Bayesian model can use, where leaving it out would mislead."""
    causes = {
        f"recruitment by {model.recruitment}": model.recruitment == "females",
        f"the {model.curve} curve": model.curve not in ("ricker", "exponential"),
        "a different plus group for each sex": model.harvest.oldest and not model.downing,
        "totals in the auxiliary table": not np.allclose(
            model.bags.total.sum(axis=1), model.aged.total.sum(axis=1)
        ),
    }
    source = model.harvest.source
    for cause, holds in causes.items():
        if holds:
            raise InputError(
                f"{source}: the point method cannot use {cause}. Use the Bayesian method."
            )
    if model.aged.unharvested_sex:
        cause = never_harvested(source, model.aged.unharvested_sex)
        raise InputError(f"{cause} The Bayesian method infers it from the other sex.")


def estimate(model: Assumptions) -> Fit:
    """The point fit: the backward recursion, and then any regression of growth."""
    harvest, priors = model.aged, model.spec().priors
    require_classical(model)
    values = {
        name: np.asarray(_central(prior))
        for name, prior in priors.items()
        if name.startswith(_STATED) and not name.endswith("_sd")
    }
    recorded = equations.recorded_share(values | _surveyed_reporting(model, harvest), {})
    kill = age_shares(model, harvest) * (harvest.total / recorded)[:, None, :]
    ages, plus_group, warnings = harvest.ages, harvest.plus_group, _assumptions(model, values)
    as_given = "plus" if model.harvest.plus_group and not model.oldest_age else "spread"
    if plus_group and (model.older or as_given) == "spread":
        kill, spread_note = _spread(kill, harvest, model.oldest_age)
        ages, plus_group = list(range(ages[0], ages[0] + kill.shape[1])), False
        warnings.append(spread_note)
    if not harvest.total[-1].all():
        sex = np.flatnonzero(harvest.total[-1] == 0)[0]
        raise InputError(
            f"{model.harvest.source}: nothing was harvested in "
            f"{place(harvest.years[-1], harvest.sexes[sex])}, the last year, so the backward "
            "recursion cannot start. Use the Bayesian method."
        )
    survival = equations.natural_survival(values, ages, len(harvest.sexes))
    survival = np.broadcast_to(survival, kill.shape)
    abundance, weaknesses = reconstruct(kill, survival[0], plus_group)
    coords = {"year": harvest.years, "age": ages, "sex": list(harvest.sexes)}
    series = summarise(abundance, kill, survival)
    estimates = {
        name: Estimate(value, coords={dim: coords[dim] for dim in dims})
        for name, (dims, value) in series.items()
        if name in model.reported()
    }
    statistics = {"plus_group": plus_group, "assumed": values}
    if model.recruitment == "density":
        growth, scores = _growth(model, series["growth_rate"][1], series["escapement"][1])
        estimates, statistics = estimates | growth, statistics | scores
        text = "The point method fits growth afterwards, by least squares on its estimates."
        warnings.append(warning("growth-fitted-afterwards", text))
    return Fit.from_point(
        model,
        estimates,
        statistics=statistics,
        warnings=[*warnings, *weaknesses],
    )


def _growth(
    model: Assumptions, rates: Array, escapement: Array
) -> tuple[dict[str, Estimate], dict[str, Any]]:
    """The line of log growth on last year's escapement and any covariates, and its AICc."""
    terms = {"density": escapement[:-1] / escapement[0] - 1} if model.regulated else {}
    terms |= {f"effect {name}": scores[1:] for name, scores in model.covariate_scores.items()}
    columns, years = np.array([rates[1:], *terms.values()]), model.aged.years[1:]
    used = np.isfinite(columns).all(axis=0) & ~np.isin(years, model.hidden)
    line = regress(*columns[:, used], what=f"The growth of {model.harvest.source}")
    values = dict(zip(["growth", *terms], line.coefficients, strict=True))
    values["sigma"] = np.sqrt(line.variance)
    curve = recruitment.curve_values(values | {"reference": escapement[0]})
    points = reference_points(CURVES[model.curve], curve)
    values |= {name: value for name, value in points.items() if name in model.reported()}
    estimates = {
        name: Estimate(float(value))
        for name, value in values.items()
        if not name.startswith("effect")
    }
    if model.covariates:
        records = model.covariates.columns
        effects = [values[f"effect {name}"] / np.nanstd(records[name], ddof=1) for name in records]
        estimates["effect"] = Estimate(np.array(effects), coords={"covariate": list(records)})
    return estimates, {"aicc": line.aicc, "years": years[used]}


def _central(prior: Prior) -> float:
    """A beta prior is stated by its mean, and any other by its median."""
    if prior.family == "beta":
        return prior.parameters[0] / sum(prior.parameters)
    return prior.parameters[0] if prior.is_fixed else float(prior.quantile(0.5))


def age_shares(model: Assumptions, harvest: AgedHarvest) -> Array:
    """The share of each age in each year's harvest, as (year, age, sex)."""
    source = model.harvest.source
    if len(harvest.labels) < len(harvest.ages):
        wide = next(label for label in harvest.labels if "-" in label)
        raise InputError(
            f"{source}: the backward recursion needs single years of age, not the class {wide}. "
            "Use the Bayesian method."
        )
    sample = np.where(harvest.total[..., None] > 0, harvest.sample, 0.0)
    if np.isnan(sample).any():
        year, sex, age = np.argwhere(np.isnan(sample))[0]
        row = place(harvest.years[year], harvest.sexes[sex])
        none_aged = np.isnan(sample[year, sex]).all()
        fault = "has no animals aged" if none_aged else f"is blank at age {harvest.labels[age]}"
        raise InputError(
            f"{source}: {row} {fault}, and the backward recursion needs every count. Fill it in, "
            "or use the Bayesian method, which treats it as missing."
        )
    aged = sample.sum(axis=-1, keepdims=True)
    unaged = (aged[..., 0] == 0) & (harvest.total > 0)
    if unaged.any():
        year, sex = np.argwhere(unaged)[0]
        row = place(harvest.years[year], harvest.sexes[sex])
        raise InputError(f"{source}: {row} has no animals aged. Use the Bayesian method.")
    return np.moveaxis(sample / np.where(aged > 0, aged, 1), 1, 2)


def _spread(kill: Array, harvest: AgedHarvest, oldest_age: int | None) -> tuple[Array, Message]:
    """Share the open class among older ages, falling as the younger ages do."""
    first, decline = harvest.ages[-1], min(harvest.decline, 0.9)
    # By default, far enough to hold 95% of a geometric tail.
    oldest = oldest_age or first + math.floor(math.log(0.05) / math.log(decline))
    shares = decline ** np.arange(oldest - first + 1)
    older = kill[:, -1:] * (shares / shares.sum())[:, None]
    return np.concatenate([kill[:, :-1], older], axis=1), note(
        "older-ages-spread",
        f"Animals aged {first} or more were spread over ages {first} to {oldest}, falling by a "
        f"factor of {decline:.2f} a year.",
    )


def _surveyed_reporting(model: Assumptions, harvest: AgedHarvest) -> dict[str, Array]:
    """Each year's reporting rate from a survey of hunters, or the pooled one where it has none."""
    if not (model.auxiliary and REPORTING_COLUMNS[0] in model.auxiliary.columns):
        return {}
    surveyed, reported = (model.auxiliary.at(name, harvest.years) for name in REPORTING_COLUMNS)
    if not np.nansum(reported):
        raise InputError(f"{model.auxiliary.source}: no surveyed hunter reported a kill.")
    usable = reported > 0
    pooled = np.nansum(reported) / np.nansum(surveyed)
    rates = np.where(usable, reported / np.where(usable, surveyed, 1), pooled)
    with np.errstate(divide="ignore"):
        return {"reporting_logit": np.log(rates) - np.log1p(-rates)}


def _assumptions(model: Assumptions, values: dict[str, Array]) -> list[Message]:
    """What the point method takes as given, and what it leaves unused."""
    messages = []
    if model.survival is None:
        text = (
            f"NO SURVIVAL WAS GIVEN, so {float(values['mean_survival']):.2f} was used. That is "
            "no estimate for this species, and abundance depends on it: give a natural survival."
        )
        messages.append(warning("no-survival-given", text, Gravity.ASSUMED))
    text = (
        "The point method takes survival as known and the last year's harvest rate as typical. "
        "It gives no intervals, and its last few years are the least certain."
    )
    messages.append(warning("point-reconstruction", text))
    if model.auxiliary:
        unused = [name for name in model.auxiliary.columns if name not in REPORTING_COLUMNS]
        if unused:
            text = f"The point method makes no use of {', '.join(unused)}."
            messages.append(warning("data-unused", text))
    if model._quotas.set_kill[-1].any():
        text = (
            "A quota set the last kill, so that year's harvest rate need not be typical, and the "
            "point method's recent trend may be an artefact. The Bayesian method allows for quotas."
        )
        messages.append(warning("quota-set-kill", text, Gravity.ASSUMED))
    messages.extend(suspected_quotas(model))
    if model.regulation_changes:
        text = "The point method pools its last year's rates over every regulation."
        messages.append(warning("regulations-pooled", text))
    if model.survival_by:
        text = (
            f"The point method cannot estimate how survival differs by "
            f"{' or '.join(model.survival_by)}. It uses only the values given."
        )
        messages.append(warning("survival-differences-unused", text))
    return messages
