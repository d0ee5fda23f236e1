"""Recruitment in a projection: by the fit's own process, or by a regression on its draws."""

import numpy as np

from bayesharvest.cohort import equations, recruitment
from bayesharvest.cohort.structure import Structure, mask
from bayesharvest.errors import InputError
from bayesharvest.inference import Fit
from bayesharvest.inference.curves import CURVES
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.inference.projection.monitoring import LATEST
from bayesharvest.maths import Array, total

_LEAST_PAIRS = 5
# With fewer males than this for each female, of any age, births fall in proportion.
_TOO_FEW_MALES = 0.05


def mothers_of(fit: Fit, ages: int) -> tuple[Array, str]:
    """The mask (age, sex) of the animals that recruits come from, and those animals in words."""
    model, sexes = fit.model, len(fit.model.harvest.sexes)
    if model.recruitment == "females":
        return mask("female", ages, sexes), "the surviving females, by their ages"
    if sexes == 1 or model.parents == "all":
        return mask("all", ages, sexes), "all survivors, whatever their age or sex"
    if model.scheme == "antlers":
        return mask("older_female", ages, sexes), "the females past the first age"
    return mask("female", ages, sexes), "the females, whatever their age"


def parameters_of(
    fit: Fit,
    structure: Structure,
    rates: Parameters,
    escaped: Array,
    mothers: Array,
    rng: np.random.Generator | None,
) -> tuple[dict[str, Array], float]:
    """The parameters that ``recruits`` reads, and the chance that density does not slow them.

    ``rates`` holds the projection's ``survival`` and ``sex_ratio``, and ``escaped`` is the past
    escapement (draw, year, age, sex).
    """
    escapement, parents = fit.draws("escapement"), (escaped * mothers).sum(axis=(2, 3))
    if structure.linked:
        return _fitted_process(fit, structure, rates, parents, escapement)
    curve, unregulated = _ricker_regression(parents, escapement, fit.draws("recruitment"), rng)
    curve["K"] = _capacity(rates, structure.plus_group, mothers, curve["a"], curve["b"])
    return curve, unregulated


def recruits(
    structure: Structure,
    mothers: Array,
    parameters: Parameters,
    escaped: Array,
    survival: Array,
    deviation: Array,
    covariates: Array,
) -> Array:
    """Next season's recruits of both sexes, in a year with this standard normal ``deviation``."""
    escapement = total(escaped, 2)
    parents = escapement if mothers.all() else total(escaped * mothers, 2)
    if structure.linked:
        effect = 0.0
        if "effect" in parameters:
            effect = (parameters["effect"] * covariates).sum(axis=-1) - parameters["usual_effect"]
        born = recruitment.recruits(structure, parameters, escaped, survival, effect, deviation)
        # A curve knows nothing of sex, so fewer mothers than it was fitted to lower its recruits.
        needed = parameters["parent_share"] * escapement if "parent_share" in parameters else 0.0
        born = born * _share_met(parents, needed)
    else:
        log_rate = parameters["a"] + parameters["b"] * escapement + parameters["sigma"] * deviation
        born = parents * np.exp(log_rate)
    if structure.sexes == 2 and not mothers.all():
        males = total(escaped[..., 0])
        born = born * _share_met(males, _TOO_FEW_MALES * (escapement - males))
    return born


def _share_met(present: Array, needed: Array | float) -> Array:
    """``present`` over ``needed``, at most 1. It is 0 where none are present."""
    return np.minimum(present / np.maximum(needed, 1e-300), 1)


def _fitted_process(
    fit: Fit, structure: Structure, rates: Parameters, parents: Array, escapement: Array
) -> tuple[dict[str, Array], float]:
    """The fit's own process, and the share of draws in which it quickens with density.

    Those draws would grow without bound, so they keep the rate of their recent escapement.
    """
    values = {
        name: fit.draws(name)
        for name in structure.parameters
        if name.startswith(recruitment.PARAMETER_PREFIXES)
    }
    values["reference"] = escapement[:, 0]
    recent = escapement[:, -LATEST:].mean(axis=1)
    quickens = values.get("density", np.zeros_like(recent)) > 0
    if structure.recruitment == "females":
        recent_fecundity = np.exp(recruitment.log_young_per_parent(values, recent))
        values["fecundity"] = np.where(quickens, recent_fecundity, values["fecundity"])
    else:
        recent_growth = CURVES[structure.curve].log_growth(recent, recruitment.curve_values(values))
        values["growth"] = np.where(quickens, recent_growth, values["growth"])
        values["parent_share"] = (parents / escapement).mean(axis=1)
    if "density" in values:
        values["density"] = np.minimum(values["density"], 0)
        if structure.recruitment == "females":
            breeding = recruitment.breeding(values, structure.ages, structure.sexes)
            intercept = recruitment.log_young_per_parent(values, 0.0)
            slope = values["density"] / values["reference"]
            bearing = rates["survival"] * breeding
            values["K"] = _capacity(rates, structure.plus_group, bearing, intercept, slope)
        else:
            values["K"] = np.where(quickens, np.inf, fit.draws("K"))
    if fit.model.covariates:
        means = [np.nanmean(record) for record in fit.model.covariates.columns.values()]
        values["effect"] = fit.draws("effect")
        values["usual_effect"] = values["effect"] @ means
    return values, float(quickens.mean())


def _ricker_regression(
    parents: Array, escapement: Array, recruits: Array, rng: np.random.Generator | None
) -> tuple[dict[str, Array], float]:
    """R[t + 1] = parents[t]·exp(a + b·S[t] + σ·ε), with b ≤ 0, and the chance of b ≥ 0.

    Each draw has one curve, from its regression's own posterior. With no ``rng`` it is the
    least-squares curve.
    """
    from scipy.special import log_ndtr, ndtri_exp

    usable = ((parents[:, :-1] > 0) & (recruits[:, 1:] > 0)).all(axis=0)
    if usable.sum() < _LEAST_PAIRS:
        raise InputError(
            f"A projection needs at least {_LEAST_PAIRS} years of recruitment after a known "
            f"escapement, and this reconstruction has {usable.sum()}."
        )
    stock = escapement[:, :-1][:, usable]
    log_rate = np.log(recruits[:, 1:][:, usable] / parents[:, :-1][:, usable])
    draws, pairs = log_rate.shape
    centred = stock - stock.mean(axis=1, keepdims=True)
    stock_squares = np.maximum((centred**2).sum(axis=1), 1e-12)
    slope, level = (centred * log_rate).sum(axis=1) / stock_squares, log_rate.mean(axis=1)
    residual_squares = ((log_rate - level[:, None] - slope[:, None] * centred) ** 2).sum(axis=1)
    if rng is None:
        sigma, unregulated = np.sqrt(residual_squares / (pairs - 2)), float(slope[0] >= 0)
    else:
        sigma = np.sqrt(residual_squares / rng.chisquare(pairs - 2, draws))
        slope_error = sigma / np.sqrt(stock_squares)
        log_chance_negative = log_ndtr(-slope / slope_error)
        unregulated = 1 - float(np.exp(log_chance_negative).mean())
        # The slope is drawn from its normal posterior, truncated at 0.
        slope = slope + slope_error * ndtri_exp(log_chance_negative - rng.exponential(size=draws))
        level = rng.normal(level, sigma / np.sqrt(pairs))
    slope = np.minimum(slope, 0)
    return {"a": level - slope * stock.mean(axis=1), "b": slope, "sigma": sigma}, unregulated


def _capacity(rates: Parameters, plus_group: bool, bearing: Array, a: Array, b: Array) -> Array:
    """The unharvested population S at which each recruit leaves one recruit in its life.

    An animal of each (age, sex) has ``bearing``·exp(a + b·S) of them in a year.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        never_taken = np.array(-np.inf)
        older = np.exp(equations.log_stable_ages(rates["survival"], never_taken, plus_group))
        survivorship = np.concatenate([np.ones_like(older[:, :1]), older], axis=1)
        lifetime = ((survivorship * bearing).sum(axis=1) * rates["sex_ratio"]).sum(axis=1)
        log_replacement = a + np.log(lifetime)
        return np.where(log_replacement > 0, log_replacement / np.abs(b), 0.0)
