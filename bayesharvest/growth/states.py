"""Coordinates for the latent log escapements in which the sampler meets no funnel.

States centred on the observations pinch when process error is small, and states built from
process deviations pinch when observation error is. Linearised, the states have precision
O/f + P/σ² given the parameters, where O comes from the observations and P from the process. One
fixed basis makes both diagonal, so the sampler can move unit deviations from that conditional
normal. This is an exact change of variables: the linearisation affects speed, never the answer.
"""

import numpy as np

from bayesharvest.growth.process import FRESH_START_SD, Values
from bayesharvest.growth.series import Series
from bayesharvest.maths import Array, Value

#: Rough sizes of the two errors, at which the basis is built.
PILOT_SIGMA, PILOT_ERROR = 0.15, 0.1


def transitions(series: Series, escapement: Array, slope: Array | float) -> Array:
    """The derivative of each year's process deviation by each log escapement: (..., year, year).

    ``slope`` is that of each year's log growth against the log escapement that crowds it.
    """
    rows = np.arange(len(series.years))
    matrix = np.zeros((*escapement.shape, len(rows)))
    matrix[..., rows, rows] = escapement / (escapement + series.harvest)
    matrix[..., rows, series.back(1)] -= series.linked
    matrix[..., rows, series.back(1 + series.lag)] -= slope * (series.linked & ~series.unknown_lags)
    return matrix


def state_data(series: Series, *, exact: bool, added: bool, regulated: bool) -> dict[str, Array]:
    """The basis, and the precision that each side gives along it.

    With ``exact`` counts only the gaps are states. Otherwise every year is, and forecast years
    are padded with unit normals, so that holding them out leaves the shapes as they were.
    """
    free = series.fitted & ~series.seen if exact else series.fitted
    count, escapement = int(free.sum()), np.exp(series.guess)
    if not count:
        return {}
    weight = series.fitted * np.where(series.linked, 1.0, PILOT_SIGMA / FRESH_START_SD)
    slope = _pilot_slope(series) if regulated else 0.0
    process = (weight[:, np.newaxis] * transitions(series, escapement, slope))[:, free]

    seen = np.ix_(series.seen, series.seen)
    observation = np.zeros_like(series.covariance)
    if not exact:
        share = np.diag(escapement / (escapement + series.offset))[seen]
        covariance = series.covariance[seen] + added * PILOT_ERROR**2 * np.eye(len(share))
        observation[seen] = share @ np.linalg.solve(covariance, share)
    observation = observation[np.ix_(free, free)]

    root = np.linalg.inv(np.linalg.cholesky(observation + process.T @ process / PILOT_SIGMA**2))
    from_observation, rotation = np.linalg.eigh(root @ observation @ root.T)
    vectors = root.T @ rotation
    padding = (0, 0 if exact else len(free) - count)
    return {
        "basis": np.pad(vectors.T @ np.eye(len(free))[free], (padding, (0, 0))),
        "pull": np.pad(weight[:, np.newaxis] * process @ vectors, ((0, 0), padding)),
        "from_observation": np.pad(np.maximum(from_observation, 0.0), padding),
        "from_process": np.pad(((process @ vectors) ** 2).sum(axis=0), padding),
        "padding": np.pad(np.zeros(count), padding, constant_values=1.0),
        "known_variance": np.diag(series.covariance)[series.seen].mean(),
    }


def conditional(data: Values, values: Values, deviation: Value) -> tuple[Value, Value]:
    """The mean and precision of the states along the basis, given the parameters.

    ``deviation`` is each year's process deviation when the states are at ``Series.guess``.
    """
    observation, variance = data["from_observation"], values["sigma"] ** 2
    if "observation_sigma" in values:
        known = data["known_variance"]
        observation = observation * (
            (known + PILOT_ERROR**2) / (known + values["observation_sigma"] ** 2)
        )
    precision = observation + data["from_process"] / variance + data["padding"]
    return -(deviation @ data["pull"]) / (variance * precision), precision


def error_data(series: Series) -> dict[str, Array]:
    """Correlated errors as a chain: each given those of the earlier years seen.

    ``carry`` regresses a year's error on the earlier ones, and ``error_variance`` is what is left.
    """
    seen = np.ix_(series.seen, series.seen)
    root = np.linalg.cholesky(series.covariance[seen])
    carry, variance = np.zeros_like(series.covariance), np.diag(series.covariance).copy()
    carry[seen] = np.triu(-np.linalg.inv(root).T * np.diag(root), 1)
    variance[series.seen] = np.diag(root) ** 2
    return {"carry": carry, "error_variance": variance}


def _pilot_slope(series: Series) -> float:
    growth = np.log(np.exp(series.guess) + series.harvest) - series.guess[series.back(1)]
    used = series.linked & series.fitted
    crowd = series.guess[series.back(1 + series.lag)][used]
    crowd = crowd - crowd.mean()
    return float(np.clip(crowd @ growth[used] / (crowd @ crowd + PILOT_SIGMA**2), -2.0, 0.0))
