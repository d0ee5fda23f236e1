"""A reconstruction stepped forward by age and sex, with each draw's own recruitment."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesharvest.cohort import equations, future_recruits, monitoring
from bayesharvest.cohort.annual_cycle import next_abundance
from bayesharvest.cohort.continuing import aged_sample
from bayesharvest.cohort.structure import Structure, count, mask
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.projection.harvesting import Herd
from bayesharvest.inference.projection.monitoring import LATEST
from bayesharvest.maths import Array
from bayesharvest.messages import Message, warning
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import ANTLERS
from bayesharvest.wording import percent


def project(fit: Fit, *, every_age: bool = False) -> Dynamics:
    """The fit's dynamics, starting before the first season after its data.

    Recruits come from the fit's own process, or else from a regression on its draws. Adult ages
    that the model treats alike are pooled for speed, unless ``every_age`` is asked for.
    """
    model = fit.model
    rng = np.random.default_rng(fit.seed) if fit.method == "bayes" else None
    abundance = fit.draws("abundance_by_age")
    kill = abundance * np.nan_to_num(fit.draws("harvest_rate_by_age"))
    coords, plus_group = fit["abundance_by_age"].coords, fit.statistics["plus_group"]
    ages, sexes = coords["age"].tolist(), coords["sex"].tolist()
    survival = np.broadcast_to(_survival(fit, ages, len(sexes)), abundance.shape)
    escaped = np.maximum(abundance - kill, 0)

    if plus_group and fit.method == "bayes" and not every_age:
        with_distinct_survival = [age - ages[0] + 1 for age in model.survival_at_age]
        unlike_adults = max(1, model.young_ages, *with_distinct_survival, *model.fecundity_at_age)
        ages = ages[: unlike_adults + 1]
        abundance, kill, escaped, survivors = (
            np.add.reduceat(table, np.arange(len(ages)), axis=2)
            for table in (abundance, kill, escaped, escaped * survival)
        )
        survival = survivors / escaped
    structure = replace(Structure(**model.spec().options), ages=ages, plus_group=plus_group)

    recruits = abundance[:, :, 0].sum(axis=1)
    parameters = {
        "survival": survival.mean(axis=1),
        "rates": _harvest_rates(fit, abundance, kill),
        "sex_ratio": recruits / recruits.sum(axis=1, keepdims=True),
    }
    mothers, mothers_in_words = future_recruits.mothers_of(fit, len(ages))
    recruitment, unregulated = future_recruits.parameters_of(
        fit, structure, parameters, escaped, mothers, rng
    )
    parameters |= recruitment
    noises = 1
    if fit.method == "bayes" and "mortality_sd" in fit.posterior:
        parameters["mortality_sd"] = fit.draws("mortality_sd")
        noises = 2

    draws, first_year = len(kill), int(coords["year"][-1]) + 1
    noise = np.zeros((noises, draws)) if rng is None else rng.standard_normal((noises, draws))
    covariates = _next_covariates(model.covariates, first_year, draws, fit.seed)
    slope = parameters.get("b", parameters.get("density", np.zeros(1)))
    alive = fit.draws("abundance")
    return Dynamics(
        step=partial(_step, structure, mothers),
        parameters=parameters,
        start=_next_season(structure, mothers, parameters, escaped[:, -1], noise.T, covariates),
        noises=noises,
        classes=_class_names(ages, sexes, plus_group),
        covariates=model.covariates.columns if model.covariates else {},
        young_share=_young_share,
        first_year=first_year,
        density_dependent=bool((slope < 0).any()),
        label=model.title if structure.linked else "Age-structured projection",
        warnings=_caveats(fit, structure, mothers_in_words, unregulated),
        detailed=partial(project, fit, every_age=True),
        herd=_herd(fit, abundance, kill) if len(sexes) == 2 else None,
        **monitoring.conditions(
            monitoring.observation_summary(fit),
            alive,
            alive - fit.draws("escapement"),
            fit.seed,
            monitoring.herd_surveys(fit, abundance, escaped),
            ages=partial(aged_sample, model.bags.bag_of),
            late=tuple(model.late),
        ),
    )


def _caveats(
    fit: Fit, structure: Structure, mothers: str, unregulated: float
) -> tuple[Message, ...]:
    """``unregulated`` is the chance that recruitment does not slow with density."""
    messages = []
    if not structure.linked:
        text = (
            "The projection's recruitment is a Ricker curve fitted to each draw of the "
            "reconstruction. That overstates density dependence, and so how well a small "
            "population recovers. Use it to compare rules that need ages, and take MSY from a fit "
            "with recruitment by density."
        )
        messages.append(warning("recruitment-regressed", text))
    text = (
        "The projection holds the sex ratio of recruits and each class's relative harvest rate at "
        f"their means, and recruits come from {mothers}."
    )
    messages.append(warning("projection-holds-means", text))
    if unregulated > 0.05:
        text = "The data give little sign that recruitment slows as the population grows"
        if fit.method == "bayes":
            text += f" (a {percent(unregulated)} chance that it does not)"
        text += ". The projection assumes that it never quickens."
        messages.append(warning("weak-density-dependence", text))
    return tuple(messages)


def _class_names(ages: list[int], sexes: list[str], plus_group: bool) -> tuple[str, ...]:
    names = [f"age {age}" for age in ages]
    if plus_group:
        names[-1] += "+"
    if sexes == ["both"]:
        return tuple(names)
    return tuple(f"{name} {sex}" for name in names for sex in sexes)


def _harvest_rates(fit: Fit, abundance: Array, kill: Array) -> Array:
    """Each class's harvest rate (draw, class), pooled over the years of the latest regulation.

    Seasons in which a quota set a kill are left out where there are others, as the balance of the
    classes was then a decision.
    """
    years = fit["abundance_by_age"].coords["year"]
    current = years >= max(fit.model.regulation_changes, default=years[0])
    free = current & ~fit.model._quotas.set_kill.any(axis=1)
    if kill[:, free].any():
        current = free
    if not kill[:, current].any():
        current = slice(None)
    present, taken = abundance[:, current].sum(axis=1), kill[:, current].sum(axis=1)
    # Classes that were never hunted are taken alike, if they are opened.
    return (taken / np.where(present > 0, present, 1)).reshape(len(kill), -1) + 1e-12


def _herd(fit: Fit, abundance: Array, kill: Array) -> Herd:
    """What lets a harvest be set by sex or by antlers."""
    model, shape = fit.model, abundance.shape[2:]
    last_open_season = np.flatnonzero(kill.any(axis=(0, 2, 3)))[-1]
    # An agency that keeps its books by antlers sets its quotas so. Any other gets them by sex.
    by_antlers = (
        model.harvest_by == "antlers"
        or not model.harvest.young_sexed
        or any(name.endswith(ANTLERS) for name in model.beside)
    )
    has_class_quotas = any(name.startswith("quota_") for name in model.beside)
    return Herd(
        males=mask("male", *shape).ravel(),
        older=mask("older", *shape).ravel(),
        share=_share_among,
        split="antlered" if by_antlers else "male",
        regulated=model.scheme != "sex" or model.recruitment == "females" or has_class_quotas,
        present=_male_shares(abundance[:, -LATEST:]),
        taken=_male_shares(kill[:, last_open_season]),
    )


def _male_shares(table: Array) -> dict[str, float]:
    """The median share of males, and of antlered males, in a table that ends in (age, sex)."""
    return {
        split: round(float(np.median(count(table, part, per="all"))), 3)
        for split, part in {"male": "male", "antlered": "older_male"}.items()
    }


def _share_among(parameters: Parameters, animals: Array, kill: Array, classes: Any) -> Array:
    return equations.share_kill(animals, parameters["rates"][:, classes], kill)


def _next_covariates(
    covariates: YearTable | None, year: int, draws: int, seed: int | None
) -> Array:
    """Next season's covariates (draw, covariate): as recorded, or else drawn from past years."""
    if not covariates:
        return np.empty((draws, 0))
    rng, columns = np.random.default_rng([seed or 0, 3]), []
    for name, record in covariates.columns.items():
        candidates = covariates.at(name, np.array([year]))
        if not np.isfinite(candidates):
            candidates = record[np.isfinite(record)]
        columns.append(rng.choice(candidates, draws))
    return np.column_stack(columns)


def _survival(fit: Fit, ages: list[int], sexes: int) -> Array:
    """Natural survival, broadcastable to (draw, year, age, sex)."""
    if fit.method == "point":
        values = {name: np.array([value]) for name, value in fit.statistics["assumed"].items()}
    else:
        names = [str(name) for name in fit.posterior]
        values = {
            name: fit.draws(name) for name in names if "survival" in name or "mortality" in name
        }
    return equations.natural_survival(values, ages, sexes)


@np.errstate(divide="ignore")
def _next_season(
    structure: Structure,
    mothers: Array,
    parameters: Parameters,
    escaped: Array,
    noise: Array,
    covariates: Array,
) -> Array:
    """Next season's state (..., draw, class), from the escapement (..., draw, age, sex)."""
    survival = parameters["survival"]
    if "mortality_sd" in parameters:
        # The fitted survival is a mean over years, so the hazard's multiplier has a mean of 1.
        sd = parameters["mortality_sd"]
        survival = survival ** np.exp(-sd * noise[:, 1] - sd**2 / 2)[:, None, None]
    born = future_recruits.recruits(
        structure, mothers, parameters, escaped, survival, noise[:, 0], covariates
    )
    state = next_abundance(structure, escaped, survival, born[..., None] * parameters["sex_ratio"])
    return state.reshape(*escaped.shape[:-2], -1)


def _step(
    structure: Structure,
    mothers: Array,
    parameters: Parameters,
    state: Array,
    harvest: Array,
    noise: Array,
    covariates: Array,
) -> Array:
    """``Dynamics.step``: take the harvest, and go on to the next season."""
    if np.any(harvest):
        state = np.maximum(state - equations.share_kill(state, parameters["rates"], harvest), 0)
    escaped = state.reshape(*state.shape[:-1], *mothers.shape)
    return _next_season(structure, mothers, parameters, escaped, noise, covariates)


def _young_share(parameters: Parameters, state: Array, harvest: Array) -> Array:
    """The share of the first age in the kill; in a closed year, in what a small kill would be."""
    kill = np.where(harvest > 0, harvest, 1e-6 * state.sum(axis=-1))
    taken = equations.share_kill(state, parameters["rates"], kill)
    young = taken[..., : parameters["sex_ratio"].shape[1]].sum(axis=-1)
    return young / np.maximum(taken.sum(axis=-1), 1e-300)
