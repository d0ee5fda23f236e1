"""Default priors of the dynamic models. Those with units scale with the data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.inference import Prior
from bayesharvest.maths import Array, Value, bisect, log, maximum
from bayesharvest.surplus.equations import CURVES

#: The interval of Schaefer's r for each resilience class.
RESILIENCE = {
    "very-low": (0.015, 0.1),
    "low": (0.05, 0.5),
    "medium": (0.2, 0.8),
    "high": (0.6, 1.5),
}
TYPICAL_SHAPE = 1.5
SHAPE = Prior.lognormal(TYPICAL_SHAPE, 0.45)
#: A table may start at any point of a fishery's history, from collapse to no fishing yet.
FREE_DEPLETION = Prior.uniform(0.03, 1.1)
PRODUCTIVITY_AFTER = Prior.lognormal(1.0, 0.7)
EFFECT = Prior.normal(0.0, 0.3)
PROCESS_SD = Prior.lognormal(0.07, 0.5)
UNMEASURED_PROCESS_SD = Prior.fixed(0.07)
OBSERVATION_SD = Prior.lognormal(0.17, 0.55)
HYPERSTABILITY = Prior.lognormal(0.8, 0.3)
CREEP = Prior.normal(0.0, 0.02)
#: Beta(2, 2): good and bad years come in spells, of a length that is not known.
AUTOCORRELATION = Prior("beta", (2, 2))
# The precision of the log of a value beyond its soft bounds, which is JABBA's.
_BOUND_PRECISION = 1000.0


def resilience_key(name: str) -> str:
    """A resilience class as ``RESILIENCE`` spells it, so that "Very low" is understood."""
    return str(name).strip().lower().replace(" ", "-").replace("_", "-")


def growth_prior(curve: str, resilience: str | None, given_shape: Any = None) -> Prior:
    """A prior on r that gives every curve the same prior on the harvest rate at MSY, r/m.

    The default spans whales to anchovies, and has a light upper tail because the yearly step
    turns chaotic above r = 2.
    """
    shape = CURVES[curve].shape or TYPICAL_SHAPE
    if not CURVES[curve].shape and given_shape is not None:
        given = Prior.parse(given_shape).require_within("shape", 0)
        shape = require_number("shape", given.quantile(0.5), above=0)
    if resilience is None:
        return Prior.gamma(1.5, 5 * 2 / shape)
    lower, upper = RESILIENCE[resilience_key(resilience)]
    return Prior.between(lower * shape / 2, upper * shape / 2)


def typical_capacity(catch: Array) -> float:
    """A fast stock is some ten times its peak catch, and a slow one nearer its total catch."""
    return float(max(10 * catch.max(), catch.sum() / 2))


def capacity_prior(catch: Array) -> Prior:
    return Prior.lognormal(typical_capacity(catch), 1.2)


def catchability_prior(index: Array, catch: Array) -> Prior:
    """So wide that it says next to nothing about biomass."""
    return Prior.lognormal(float(np.nanmedian(index)) / (0.6 * typical_capacity(catch)), 4.0)


def depletion_prior(given: Any) -> Prior:
    """From a number, an interval, a prior or ``"free"``, which is also what None means."""
    if given is None:
        return FREE_DEPLETION
    if isinstance(given, str):
        if given != "free":
            raise InputError(f"initial_depletion must be a number or 'free', not '{given}'.")
        return FREE_DEPLETION
    prior = Prior.parse(given)
    if prior.is_fixed:
        require_number("initial_depletion, a share of K,", prior.parameters[0], above=0, at_most=2)
    return prior.require_within("initial_depletion", 0)


def rule_out_extremes(chosen: Mapping[str, Prior]) -> bool:
    """Whether the priors exclude a high r with a tiny process error, where steps must be small."""
    if "process_sd" not in chosen or "shape" in chosen:
        return False
    if "productivity_after" in chosen or "effect_per_sd" in chosen:
        return False
    if not chosen["initial_depletion"].is_fixed:
        return False
    if "process_autocorrelation" in chosen or is_vague_error(chosen["process_sd"]):
        return False
    return bool(chosen["r"].quantile(0.975) < 0.75 and chosen["process_sd"].quantile(0.025) > 0.03)


def is_vague_error(prior: Prior) -> bool:
    """Whether most of a prior on the SD of a log lies beyond any error that is met in practice."""
    return bool(prior.quantile(0.5) > 2)


def soft_bounds(log_value: Value, bounds: Value) -> Value:
    """A log density of 0 between two bounds, which falls steeply as a normal's beyond them."""
    beyond = maximum(log(bounds[0]) - log_value, 0.0) + maximum(log_value - log(bounds[1]), 0.0)
    return -0.5 * _BOUND_PRECISION * beyond**2


def shape_prior(depletion_msy: Any) -> Prior:
    """The prior on the shape m, from a number or a 95% interval for B_MSY/K."""
    if isinstance(depletion_msy, list | tuple) and len(depletion_msy) == 2:
        lower, upper = Prior.uniform(*depletion_msy).parameters
        return Prior.between(_shape_at(lower), _shape_at(upper))
    prior = Prior.parse(depletion_msy)
    if not prior.is_fixed:
        raise InputError("Give BmsyK as a number or a 95% interval, or give a prior on the shape.")
    return Prior.fixed(_shape_at(prior.parameters[0]))


def _shape_at(depletion_msy: float) -> float:
    """The shape m at which B_MSY/K has this value. The limits are those of shapes 0.1 and 10."""
    require_number("BmsyK, B_MSY as a share of K,", depletion_msy, at_least=0.08, at_most=0.77)

    def too_low(shape: Value, _: Any) -> Value:
        return CURVES["pella"]({"shape": shape}).depletion_msy < depletion_msy

    return float(bisect(too_low, 0.1, 10.0, {}))
