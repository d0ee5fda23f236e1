"""The density of each year's observation given all the others, with the states integrated out.

For each draw of the parameters, the process and the observations are linearised at the most
probable states, which makes the observations jointly normal. With P their precision and g the
gradient of their negative log density, one year given the rest is normal with variance 1/P[t,t],
and lies g[t]/P[t,t] from its mean. Imputed values enter linearly, so they only add variance.
"""

import numpy as np

from bayesharvest.growth.equations import Curve
from bayesharvest.growth.process import (
    IMPUTED,
    Values,
    crowding,
    expectation,
    process_data,
    transitions,
)
from bayesharvest.growth.series import Series
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.maths import Array

_NEWTON_STEPS = 2
_NUMBERS_AT_ONCE = 500_000


def leave_one_out(curve: Curve, series: Series, values: Values) -> Array:
    """ln p(observation | the other years seen, parameters) as (draw, year), NaN where unseen."""
    draws = len(values["sigma"])
    size = max(_NUMBERS_AT_ONCE // len(series.years) ** 2, 1)
    parts = [
        {name: value[at : at + size] if np.ndim(value) else value for name, value in values.items()}
        for at in range(0, draws, size)
    ]
    return np.concatenate([_score(curve, series, part) for part in parts])


def _score(curve: Curve, series: Series, values: Values) -> Array:
    seen, identity = series.seen, np.eye(len(series.years))
    added = np.asarray(values.get("observation_sigma", 0.0))[..., np.newaxis] ** 2
    covariance = (series.covariance + added * identity) * np.outer(seen, seen)
    settled = not covariance.any() and seen[series.fitted].all()
    log_observed = np.log(np.where(seen, series.observed, 1.0))
    state = series.guess + values["correction"] + 0 * values["sigma"]

    for _ in range(1 if settled else 1 + _NEWTON_STEPS):
        escapement = np.exp(state)
        precision, pull = _linear_process(curve, series, values, escapement)
        share = escapement / (escapement + series.offset)
        miss = (
            seen
            * (log_observed + values["correction"] - np.log(escapement + series.offset))
            / share
        )
        # Seen years satisfy shift + error·gradient = miss, and the others gradient = 0. Written
        # so, the error may be zero, as it is for exact counts.
        error = covariance / (share[:, :, np.newaxis] * share[:, np.newaxis]) + np.diag(~seen)
        inverse = np.linalg.inv(np.diag(seen) + error @ precision)
        shift = _times(inverse, miss + _times(error, pull))
        state = state + np.clip(shift, -1.0, 1.0)

    gradient = _times(precision, shift) - pull
    curvature = np.where(seen, np.einsum("dij,dji->di", precision, inverse), np.nan)
    density = normal_density(gradient / curvature, 0.0, curvature**-0.5)
    return density - np.log(share) - log_observed


def _linear_process(
    curve: Curve, series: Series, values: Values, escapement: Array
) -> tuple[Array, Array]:
    """Q and h of the process's log density, h·δ − δ·Q·δ/2, for a shift δ in log escapement."""
    data, positions = process_data(series), np.arange(len(series.years))
    values = {**values, **{name: 0 * values[name] for name in IMPUTED if name in values}}
    mean, sd = expectation(curve, series.lag, data, values, escapement, positions)
    variance = sd**2
    if series.records:
        variance = variance + values["effect_per_sd"] ** 2 @ series.unknown_covariates.T
    if series.lag:
        per_animal = values["density"] / values["reference"]
        variance = variance + (per_animal * data["lag_spread"].sum(axis=0)) ** 2
    crowd = crowding(data, values, escapement[:, series.back(1 + series.lag)])
    slopes = transitions(series, escapement, curve.slope(crowd, values))
    weighted = np.swapaxes(slopes * (series.fitted / variance)[..., np.newaxis], 1, 2)
    deviation = np.log(escapement + series.harvest) - mean
    return weighted @ slopes + np.diag(~series.fitted), -_times(weighted, deviation)


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., np.newaxis])[..., 0]
