"""A reconstruction stepped forward by age and sex, with each draw's own recruitment."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayesharvest.cohort import equations, monitoring, recruitment
from bayesharvest.cohort.gauges import herd_gauges
from bayesharvest.cohort.observations import draw_ages
from bayesharvest.cohort.structure import Structure, mask
from bayesharvest.cohort.surveys import measured
from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.inference.curves import CURVES
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.projection.harvesting import SPLITS, Herd
from bayesharvest.inference.projection.monitoring import LATEST
from bayesharvest.maths import Array, total
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import ANTLERS
from bayesharvest.wording import percent

_LEAST_PAIRS = 5
# With fewer males than this for each female, of any age, births fall in proportion.
_TOO_FEW_MALES = 0.05
_REGRESSED = (
    "The projection's recruitment is a Ricker curve fitted to each draw of the reconstruction. "
    "That overstates density dependence, and so how well a small population recovers. Use it to "
    "compare rules that need ages, and take MSY from a fit with recruitment by density."
)
_STEADY = (
    "The projection holds the sex ratio of recruits and each class's relative harvest rate at "
    "their means, and recruits come from {}."
)


def project(fit: Fit, *, every_age: bool = False) -> Dynamics:
    """Recruits join the survivors: by the fit's own process, or by a regression on its draws."""
    model, rng = fit.model, np.random.default_rng(fit.seed) if fit.method == "bayes" else None
    abundance = fit.draws("abundance_by_age")
    kill = abundance * np.nan_to_num(fit.draws("harvest_rate_by_age"))
    coords, plus_group = fit["abundance_by_age"].coords, fit.statistics["plus_group"]
    ages, sexes = coords["age"].tolist(), coords["sex"].tolist()
    survival = np.broadcast_to(_survival(fit, ages, len(sexes)), abundance.shape)
    escaped = np.maximum(abundance - kill, 0)
    lived = escaped * survival

    if plus_group and rng is not None and not every_age:
        # Adults are alike in the Bayesian model, so one class holds them all at no loss.
        distinct = [age - ages[0] + 1 for age in model.survival_at_age]
        ages = ages[: max(1, model.young_ages, *distinct, *model.fecundity_at_age) + 1]
        abundance, kill, escaped, lived = (
            np.add.reduceat(table, np.arange(len(ages)), axis=2)
            for table in (abundance, kill, escaped, lived)
        )
        survival = lived / escaped
    s = replace(Structure(**model.spec().options), ages=ages, plus_group=plus_group)
    recruits = abundance[:, :, 0].sum(axis=1)
    since = coords["year"] >= max(model.regulation_changes, default=coords["year"][0])
    since = since if kill[:, since].any() else slice(None)
    present, taken = abundance[:, since].sum(axis=1), kill[:, since].sum(axis=1)
    parameters = {
        "survival": survival.mean(axis=1),
        # Classes that were never hunted are taken alike, if they are opened.
        "rates": (taken / np.where(present > 0, present, 1)).reshape(len(kill), -1) + 1e-12,
        "sex_ratio": recruits / recruits.sum(axis=1, keepdims=True),
    }
    mothers, whose = _mothers(fit, len(ages))
    warnings = [_REGRESSED] * (not s.linked) + [_STEADY.format(whose)]
    escapement, alive = fit.draws("escapement"), fit.draws("abundance")
    parents = (escaped * mothers).sum(axis=(2, 3))
    if s.linked:
        own, unbounded = _fitted(fit, s, parameters, parents, escapement)
    else:
        own, unbounded = _recruitment(parents, escapement, fit.draws("recruitment"), rng)
        own["K"] = _capacity(parameters, plus_group, mothers, own["a"], own["b"])
    parameters |= own
    if fit.method == "bayes" and "mortality_sd" in fit.posterior:
        parameters["mortality_sd"] = fit.draws("mortality_sd")
    shape = (1 + ("mortality_sd" in parameters), len(kill))
    noise = (np.zeros(shape) if rng is None else rng.standard_normal(shape)).T
    if unbounded > 0.05:
        warnings.append(
            "The data give little sign that recruitment slows as the population grows"
            + (f" (a {percent(unbounded)} chance that it does not)." if rng else ".")
            + " The projection assumes that it never quickens."
        )
    first_year, covariates = int(coords["year"][-1]) + 1, model.covariates
    labels = [*map(str, ages[:-1]), f"{ages[-1]}{'+' if plus_group else ''}"]
    coming = _coming(covariates, first_year, len(kill), fit.seed)
    return Dynamics(
        step=partial(_step, s, mothers),
        parameters=parameters,
        start=_next_season(s, mothers, parameters, escaped[:, -1], noise, coming),
        noises=shape[0],
        classes=tuple(
            f"age {age}" if sex == "both" else f"age {age} {sex}" for age in labels for sex in sexes
        ),
        covariates=covariates.columns if covariates else {},
        young_share=_young_share,
        first_year=first_year,
        density_dependent=bool(
            (parameters.get("b", parameters.get("density", np.zeros(1))) < 0).any()
        ),
        label=model.title if s.linked else "Age-structured projection",
        warnings=tuple(warnings),
        detailed=partial(project, fit, every_age=True),
        herd=_herd(fit, abundance, kill) if len(sexes) == 2 else None,
        **monitoring.conditions(
            monitoring.findings(fit),
            alive,
            alive - escapement,
            fit.seed,
            herd_gauges(fit, abundance, escaped),
            ages=_aged_sample,
            late=tuple(model.late),
        ),
    )


def _mothers(fit: Fit, ages: int) -> tuple[Array, str]:
    """The cells (age, sex) that recruits follow, and those in words."""
    model, sexes = fit.model, len(fit.model.harvest.sexes)
    if model.recruitment == "females":
        return mask("female", ages, sexes), "the surviving females, by their ages"
    if sexes == 1 or model.parents == "all":
        return mask("all", ages, sexes), "all survivors, whatever their age or sex"
    if model.scheme == "antlers":
        return mask("older_female", ages, sexes), "the females past the first age"
    return mask("female", ages, sexes), "the females, whatever their age"


def _herd(fit: Fit, abundance: Array, kill: Array) -> Herd:
    model, shape = fit.model, abundance.shape[2:]
    lately, last = abundance[:, -LATEST:], kill[:, np.flatnonzero(kill.any(axis=(0, 2, 3)))[-1]]
    present, taken = (
        {
            split: round(float(np.median(measured(table, part, "all"))), 3)
            for split, part in zip(SPLITS, ("male", "older_male"), strict=True)
        }
        for table in (lately, last)
    )
    # An agency that keeps its books by antlers sets its quotas so. Any other gets them by sex.
    by_antlers = model.harvest_by == "antlers" or not model.harvest.young_sexed
    by_antlers |= any(name.endswith(ANTLERS) for name in model.beside)
    return Herd(
        males=mask("male", *shape).ravel(),
        older=mask("older", *shape).ravel(),
        share=_share,
        split="antlered" if by_antlers else "male",
        regulated=model.scheme != "sex" or model.recruitment == "females",
        present=present,
        taken=taken,
    )


def _share(parameters: Parameters, animals: Array, kill: Array, classes: Any) -> Array:
    return equations.share_kill(animals, parameters["rates"][:, classes], kill)


def _coming(covariates: YearTable | None, year: int, draws: int, seed: int | None) -> Array:
    """Next season's covariates (draw, covariate): as recorded, or else those of past years."""
    rng, columns = np.random.default_rng([seed or 0, 3]), [np.empty((draws, 0))]
    for name, record in covariates.columns.items() if covariates else ():
        assert covariates is not None
        known = covariates.at(name, np.array([year]))
        columns.append(
            rng.choice(known if np.isfinite(known) else record[np.isfinite(record)], draws)
        )
    return np.column_stack(columns)


def _fitted(
    fit: Fit, s: Structure, parameters: Parameters, parents: Array, escapement: Array
) -> tuple[dict[str, Array], float]:
    """The fit's own process, and the chance that it quickens with density, which is not kept."""
    own = {name: fit.draws(name) for name in s.parameters if name.startswith(recruitment.READS)}
    own["reference"], usual = escapement[:, 0], escapement[:, -LATEST:].mean(axis=1)
    rising = own.get("density", 0 * usual) > 0
    if s.recruitment == "females":
        level = np.exp(recruitment.log_young_per_parent(own, usual))
        own["fecundity"] = np.where(rising, level, own["fecundity"])
    else:
        level = CURVES[s.curve].log_growth(usual, recruitment.curve_values(own))
        own["growth"] = np.where(rising, level, own["growth"])
        own["parent_share"] = (parents / escapement).mean(axis=1)
    if "density" in own:
        own["density"] = np.minimum(own["density"], 0)
        if s.recruitment == "females":
            bearing = parameters["survival"] * recruitment.breeding(own, s.ages, s.sexes)
            level, slope = (
                recruitment.log_young_per_parent(own, 0.0),
                own["density"] / own["reference"],
            )
            own["K"] = _capacity(parameters, s.plus_group, bearing, level, slope)
        else:
            own["K"] = np.where(rising, np.inf, fit.draws("K"))
    if covariates := fit.model.covariates:
        own["effect"] = fit.draws("effect")
        own["usual_effect"] = own["effect"] @ [np.nanmean(x) for x in covariates.columns.values()]
    return own, float(rising.mean())


def _survival(fit: Fit, ages: list[int], sexes: int) -> Array:
    if fit.method == "point":
        values = {name: np.array([value]) for name, value in fit.statistics["assumed"].items()}
    else:
        names = [str(name) for name in fit.posterior]
        values = {n: fit.draws(n) for n in names if "survival" in n or "mortality" in n}
    return equations.natural_survival(values, ages, sexes)


def _recruitment(
    parents: Array, escapement: Array, recruits: Array, rng: np.random.Generator | None
) -> tuple[dict[str, Array], float]:
    """R[t + 1] = parents[t]·exp(a + b·S[t] + σ·ε), with b ≤ 0, and the chance of b ≥ 0.

    Each draw has one curve, from its regression's own posterior.
    """
    from scipy.special import log_ndtr, ndtri_exp

    usable = ((parents[:, :-1] > 0) & (recruits[:, 1:] > 0)).all(axis=0)
    if usable.sum() < _LEAST_PAIRS:
        raise InputError(
            f"A projection needs at least {_LEAST_PAIRS} years of recruitment after a known "
            f"escapement, and this reconstruction has {usable.sum()}."
        )
    left = escapement[:, :-1][:, usable]
    gain = np.log(recruits[:, 1:][:, usable] / parents[:, :-1][:, usable])
    draws, pairs = gain.shape
    centred = left - left.mean(axis=1, keepdims=True)
    spread = np.maximum((centred**2).sum(axis=1), 1e-12)
    slope, level = (centred * gain).sum(axis=1) / spread, gain.mean(axis=1)
    squares = ((gain - level[:, None] - slope[:, None] * centred) ** 2).sum(axis=1)
    if rng is None:
        sigma, unbounded = np.sqrt(squares / (pairs - 2)), float(slope[0] >= 0)
    else:
        sigma = np.sqrt(squares / rng.chisquare(pairs - 2, draws))
        error = sigma / np.sqrt(spread)
        log_negative = log_ndtr(-slope / error)
        unbounded = 1 - float(np.exp(log_negative).mean())
        slope = slope + error * ndtri_exp(log_negative - rng.exponential(size=draws))
        level = rng.normal(level, sigma / np.sqrt(pairs))
    slope = np.minimum(slope, 0)
    return {"a": level - slope * left.mean(axis=1), "b": slope, "sigma": sigma}, unbounded


def _capacity(
    parameters: Parameters, plus_group: bool, bearing: Array, a: Array, b: Array
) -> Array:
    """The unharvested population S at which each recruit leaves one recruit in its life.

    An animal of each (age, sex) has ``bearing``·exp(a + b·S) of them in a year.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        never_taken = np.array(-np.inf)
        older = np.exp(equations.log_stable_ages(parameters["survival"], never_taken, plus_group))
        reached = np.concatenate([np.ones_like(older[:, :1]), older], axis=1)
        surplus = a + np.log(
            ((reached * bearing).sum(axis=1) * parameters["sex_ratio"]).sum(axis=1)
        )
        return np.where(surplus > 0, surplus / np.abs(b), 0.0)


@np.errstate(divide="ignore")
def _next_season(
    s: Structure, mothers: Array, parameters: Parameters, escaped: Array, noise: Array, z: Array
) -> Array:
    survival = parameters["survival"]
    if (sd := parameters.get("mortality_sd")) is not None:
        # The fitted survival is a mean over years, so the hazard's multiplier has a mean of 1.
        survival = survival ** np.exp(-sd * noise[:, 1] - sd**2 / 2)[:, None, None]
    left = total(escaped, 2)
    parents = left if mothers.all() else total(escaped * mothers, 2)
    if s.linked:
        effect = 0.0
        if "effect" in parameters:
            effect = (parameters["effect"] * z).sum(axis=-1) - parameters["usual_effect"]
        born = recruitment.recruits(s, parameters, escaped, survival, effect, noise[:, 0])
        # A curve knows nothing of sex, so fewer mothers than it was fitted to lower its recruits.
        wanted = parameters["parent_share"] * left if "parent_share" in parameters else 1e-300
        born = born * np.minimum(parents / np.maximum(wanted, 1e-300), 1)
    else:
        gain = parameters["a"] + parameters["b"] * left + parameters["sigma"] * noise[:, 0]
        born = parents * np.exp(gain)
    if s.sexes == 2 and not mothers.all():
        males = total(escaped[..., 0])
        born = born * np.minimum(males / np.maximum(_TOO_FEW_MALES * (left - males), 1e-300), 1)
    state = np.empty_like(escaped)
    state[..., 0, :] = born[..., None] * parameters["sex_ratio"]
    state[..., 1:, :] = equations.one_year_older(escaped * survival, s.plus_group)
    return state.reshape(*left.shape, -1)


def _step(
    s: Structure,
    mothers: Array,
    parameters: Parameters,
    state: Array,
    harvest: Array,
    noise: Array,
    covariates: Array,
) -> Array:
    if np.any(harvest):
        state = np.maximum(state - equations.share_kill(state, parameters["rates"], harvest), 0)
    escaped = state.reshape(*state.shape[:-1], *mothers.shape)
    return _next_season(s, mothers, parameters, escaped, noise, covariates)


def _young_share(parameters: Parameters, state: Array, harvest: Array) -> Array:
    """The share of the first age in the kill; in a closed year, in what a small kill would be."""
    kill = np.where(harvest > 0, harvest, 1e-6 * state.sum(axis=-1))
    taken = equations.share_kill(state, parameters["rates"], kill)
    young = taken[..., : parameters["sex_ratio"].shape[1]].sum(axis=-1)
    return young / np.maximum(taken.sum(axis=-1), 1e-300)


def _aged_sample(
    dynamics: Dynamics, state: Array, kill: Array, harvest: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """One future's ``total`` harvest by sex, and the sample of it that is ``aged``, (sex, age)."""
    assert dynamics.monitoring is not None
    assert dynamics.monitoring.ageing is not None
    parameters, ageing = dynamics.parameters, dynamics.monitoring.ageing
    taken = equations.share_kill(state, parameters["rates"], kill) + 1e-9
    taken = taken.reshape(parameters["survival"].shape[1:]).T
    by_sex = taken.sum(axis=1, keepdims=True)
    totals = np.rint(harvest.item() * by_sex / by_sex.sum())
    alpha = taken / by_sex / max(np.ravel(ageing.overdispersion)[0], 1e-6)
    sample = draw_ages(rng, alpha, ageing.fraction * totals, np.ones(1))
    return {"total": totals[:, 0], "aged": sample}
