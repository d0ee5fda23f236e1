"""A stock's history and reference points, for many sets of parameters at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayesharvest.maths import Array, Value, backend, exp, log, maximum
from bayesharvest.surplus.equations import Production, regime_pace

YEARLY = ("biomass", "depletion", "harvest_rate", "b_over_bmsy", "f_over_fmsy")


def run_forwards(
    production: Production, initial: Array, catch: Array, deviations: Array | float = 0.0
) -> Array:
    """Depletion before each catch and after the last, (draw, year + 1).

    ``catch`` is in units of K. A history that could not have given its catches is all NaN.
    """
    shocks = np.exp(np.broadcast_to(deviations, catch.shape))
    path = [initial]
    for year in range(catch.shape[-1]):
        path[-1] = path[-1] * shocks[..., year, np.newaxis]
        left = production.during([year]).left(path[-1], catch[..., year, np.newaxis])
        path.append(np.where(left > 0, left, np.nan))
    return np.where(np.isnan(path[-1]), np.nan, np.concatenate(path, axis=-1))


def quantities(
    curve: type[Production], values: Mapping[str, Value], catch: Value, data: Mapping[str, Value]
) -> dict[str, Value]:
    """Reference points and yearly status, from the parameters and ``log_depletion``.

    The reference points are those since any change of productivity, under average covariates.
    Each year's harvest rate is set against the F_MSY of that year's productivity.
    """
    production = curve.of(values)
    capacity = values["K"][..., np.newaxis]
    depletion = exp(values["log_depletion"])
    productivity_now = values.get("productivity_after", 1.0)
    harvest_rate = catch / (capacity * depletion)
    msy = (capacity * production.msy)[..., 0]
    results = {
        "msy": msy * productivity_now,
        "harvest_rate_msy": production.harvest_rate_msy[..., 0] * productivity_now,
        "biomass_msy": (capacity * production.depletion_msy)[..., 0],
        "biomass": capacity * depletion,
        "depletion": depletion,
        "harvest_rate": harvest_rate,
        "b_over_bmsy": depletion / production.depletion_msy,
        "f_over_fmsy": harvest_rate / (production.harvest_rate_msy * regime_pace(values, data)),
    }
    if "productivity_after" in values:
        results["msy_before"] = msy
    return results


def stated_logs(status: Mapping[str, Value], measures: Sequence[str]) -> Value:
    """The logs of these measures of status, as (..., year, measure)."""
    columns = [log(maximum(status[name], 1e-100)) for name in measures]
    return backend(*columns).stack(columns, axis=-1)
