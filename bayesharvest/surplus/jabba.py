"""The defaults of JABBA 2.3.5, as its ``build_jabba`` and the model that it writes have them."""

import math

import numpy as np

from bayesharvest.inference import Prior
from bayesharvest.maths import Array
from bayesharvest.surplus import priors

#: Where JABBA's defaults differ from ours, in the order of a bridging table, each with that row.
PARTS = {
    "q": "Our prior on q",
    "index_error": "Our index errors",
    "catch_error": "An exact catch",
    "depletion_bounds": "No bounds on B/K",
    "process_error": "Our prior on the process error",
    "r": "Our prior on r",
    "K": "Our prior on K",
    "initial_depletion": "A free first B/K",
    "shape": "An estimated shape",
}
CATCH_SD = 0.1
DEPLETION_MSY = 0.4
#: The standard error of an index value that has none, in a table where others do.
MISSING_ERROR = 0.3
PROCESS_SD = Prior.gamma_precision(4, 0.01)
OBSERVATION_SD = Prior.gamma_precision(0.001, 0.001)
#: Soft bounds, beyond which ``priors.soft_bounds`` penalises a value. An SD has an upper one only.
DEPLETION_BOUNDS = (0.02, 1.3)
PROCESS_SD_BOUNDS = (1e-30, 0.2)
OBSERVATION_SD_BOUNDS = (1e-30, 1.0)


def _lognormal_with_cv(median: float, cv: float) -> Prior:
    return Prior.lognormal(median, math.sqrt(math.log1p(cv**2)))


INITIAL_DEPLETION = _lognormal_with_cv(0.9, 0.25)


def growth_prior(resilience: str | None) -> Prior:
    """The same for every curve. A resilience class's limits are two SDs from its centre."""
    if resilience is None:
        return Prior.lognormal(0.2, 0.5)
    lower, upper = priors.RESILIENCE[priors.resilience_key(resilience)]
    return Prior.lognormal(math.sqrt(lower * upper), math.log(upper / lower) / 4)


def capacity_prior(catch: Array) -> Prior:
    return _lognormal_with_cv(8 * float(catch.max()), 1.0)


def catchability_prior(index: Array, catch: Array) -> Prior:
    """Flat up to 1,000. The limit is raised for an index in larger numbers than the catch."""
    return Prior.uniform(1e-30, 1000 * max(1.0, float(np.nanmax(index) / catch.max())))


def fixed_index_error(has_stated_errors: bool) -> float:
    """``fixed.obsE``, whose square is added to the stated and the estimated variance."""
    return 0.001 if has_stated_errors else 0.1
