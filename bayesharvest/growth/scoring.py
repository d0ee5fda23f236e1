"""The density of each year's observation given all the others, with the states integrated out.

For each draw of the parameters, the process and the observations are linearised at the most
probable states, which makes the observations jointly normal. With P their precision and g the
gradient of their negative log density, one year given the rest is normal with variance 1/P[t,t],
and lies g[t]/P[t,t] from its mean. Quadrature over that normal then restores the curvature of the
process. Imputed values enter linearly, so they only add variance.
"""

from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import numpy as np

from bayesharvest.cores import available_cores
from bayesharvest.growth.data import Series
from bayesharvest.growth.process import (
    IMPUTED,
    Values,
    count_parameters,
    crowding,
    expectation,
    process_data,
    transitions,
)
from bayesharvest.inference.curves import Curve
from bayesharvest.inference.likelihoods import negative_binomial_density, normal_density
from bayesharvest.maths import Array

_NEWTON_STEPS = 2
_NUMBERS_AT_ONCE = 100_000
# The three-point Gauss–Hermite rule for a unit normal.
_NODES = {-(3**0.5): 1 / 6, 0.0: 2 / 3, 3**0.5: 1 / 6}


def leave_one_out(curve: type[Curve], series: Series, values: Values) -> Array:
    """ln p(observation | the other years seen, parameters) as (draw, year), for the years seen."""
    values = {**values, **{name: 0 * values[name] for name in IMPUTED if name in values}}
    size = max(_NUMBERS_AT_ONCE // len(series.years) ** 2, 1)
    parts = [
        {name: value[at : at + size] if np.ndim(value) else value for name, value in values.items()}
        for at in range(0, len(values["sigma"]), size)
    ]
    with ThreadPoolExecutor(available_cores()) as pool:
        # The context carries NumPy's error state.
        tasks = [pool.submit(copy_context().run, _score, curve, series, part) for part in parts]
        return np.concatenate([task.result() for task in tasks])


def _score(curve: type[Curve], series: Series, values: Values) -> Array:
    """``leave_one_out`` for one batch of draws."""
    data = process_data(series)
    seen = series.seen
    positions = np.arange(len(series.years))
    added = np.asarray(values.get("observation_sigma", 0.0))[..., np.newaxis] ** 2
    stated = series.covariance + added * np.eye(len(seen))
    covariance = (stated + np.diag(series.chance)) * np.outer(seen, seen)
    states_known = not covariance.any() and seen[series.fitted].all()
    log_observed = np.log(np.where(seen, series.positive, 1.0))
    log_present = log_observed + values["correction"] - np.log(values.get("detection", 1.0))
    imputed = _imputed_variance(series, data, values)

    def process(escapement: Array) -> tuple[Array, Array]:
        """Each year's standardised process deviation, and the weight that standardised it."""
        mean, sd = expectation(curve, series.lag, data, values, escapement, positions)
        weight = series.fitted / np.sqrt(sd**2 + imputed)
        return weight * (np.log(escapement + series.harvest) - mean), weight

    state = series.guess + values["correction"] + 0 * values["sigma"]
    for _ in range(1 if states_known else 1 + _NEWTON_STEPS):
        escapement = np.exp(state)
        deviation, weight = process(escapement)
        crowd = crowding(data, values, escapement[:, series.back(1 + series.lag)])
        slopes = weight[..., None] * transitions(series, escapement, curve.slope(crowd, values))
        precision = slopes.mT @ slopes + np.diag(~series.fitted)
        pull = -_times(slopes.mT, deviation)
        share = escapement / (escapement + series.offset)
        miss = log_present - np.log(escapement + series.offset)
        # Seen years satisfy shift + error·gradient = miss, and the others gradient = 0. Written
        # so, the error may be zero, as it is for exact counts.
        error = covariance / (share[:, :, np.newaxis] * share[:, np.newaxis]) + np.diag(~seen)
        inverse = np.linalg.inv(np.diag(seen) + error @ precision)
        shift = _times(inverse, seen * miss / share + _times(error, pull))
        state = state + np.clip(shift, -1.0, 1.0)

    variance = 1 / np.where(seen, np.einsum("dij,dji->di", precision, inverse), 1.0)
    surprise = seen * variance * (_times(precision, shift) - pull)
    if series.sampled:
        # The other years' counts are taken as normal, and this year's as the count that it is.
        spread = np.sqrt(np.maximum(variance - np.einsum("dtt->dt", error), 0.0))
        nodes, chances = np.polynomial.hermite_e.hermegauss(25)
        logs = miss / share - surprise + spread * nodes[:, np.newaxis, np.newaxis]
        present = escapement * np.exp(logs.clip(-30, 30)) + series.offset
        counts = count_parameters(present, np.einsum("...tt->...t", stated), values, True)
        by_node = negative_binomial_density(np.nan_to_num(series.observed), **counts)
        return np.logaddexp.reduce(
            by_node + np.log(chances / chances.sum())[:, np.newaxis, np.newaxis]
        )
    density = normal_density(surprise, 0.0, np.sqrt(variance)) - np.log(share) - log_observed

    mass = 0.0
    for node, chance in _NODES.items():
        # How the states would move, were each year in turn observed at this node instead.
        moves = inverse * (node * np.sqrt(variance) - surprise)[:, np.newaxis]
        linear = np.moveaxis(deviation[..., np.newaxis] + slopes @ moves, 2, 0)
        moved = escapement * np.exp(np.clip(np.moveaxis(moves, 2, 0), -20.0, 20.0))
        bend = 0.5 * (linear**2 - process(moved)[0] ** 2).sum(axis=-1).T
        moved_in_year = np.einsum("tdt->dt", moved)
        jacobian = (
            moved_in_year
            / (moved_in_year + series.harvest)
            * (escapement + series.harvest)
            / escapement
        )
        mass = mass + chance * jacobian * np.exp(np.clip(bend, -50.0, 50.0))
    return density - np.log(mass)


def _imputed_variance(series: Series, data: Values, values: Values) -> Array:
    """The variance that imputed covariates and lagged escapements add to log growth."""
    variance = 0 * values["sigma"]
    if series.records:
        variance = variance + values["effect_per_sd"] ** 2 @ series.unknown_covariates.T
    if series.lag:
        per_animal = values["density"] / values["reference"]
        variance = variance + (per_animal * data["lag_spread"].sum(axis=0)) ** 2
    return variance


def _times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., np.newaxis])[..., 0]
