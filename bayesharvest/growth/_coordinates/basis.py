"""Coordinates for the gaps between exact counts.

States placed on a line between the counts pinch to a funnel when process error is small.
Linearised, they have precision P/σ² given the parameters. One fixed basis makes P nearly diagonal,
so the sampler can move unit deviations from that conditional normal. This is an exact change of
variables: the linearisation affects speed, never the answer.
"""

import numpy as np

from bayesharvest.growth.data import Series
from bayesharvest.growth.process import FRESH_START_SD, Values, transitions
from bayesharvest.inference.curves import Curve
from bayesharvest.maths import Array, Value, log, sqrt

# A rough process error, at which the basis is built.
_PILOT_SIGMA = 0.15


def basis_data(curve: type[Curve], series: Series) -> dict[str, Array]:
    """The basis, and the precision that the process gives along it."""
    free = series.fitted & ~series.seen
    count, escapement = int(free.sum()), np.exp(series.guess)
    if not count:
        return {}
    weight = (series.fitted * np.where(series.linked, 1.0, _PILOT_SIGMA / FRESH_START_SD))[:, None]
    profile = curve.profile(escapement[series.back(1 + series.lag)] / series.typical)
    # The process is ``flat`` without density dependence, and gains ``tilt`` for each unit of it.
    flat = (weight * transitions(series, escapement, 0.0))[:, free]
    tilt = (weight * transitions(series, escapement, profile))[:, free] - flat
    process = (flat + _pilot_slope(series) * tilt) / _PILOT_SIGMA

    vectors = np.linalg.inv(np.linalg.cholesky(process.T @ process)).T
    flat, tilt = flat @ vectors, tilt @ vectors
    return {
        "basis": vectors.T @ np.eye(len(free))[free],
        "pull": weight * flat,
        "pull_tilt": weight * tilt,
        "from_process": np.sum([flat**2, 2 * flat * tilt, tilt**2], axis=1),
        "padding": np.zeros(count),
    }


def along_basis(
    curve: type[Curve], data: Values, values: Values, deviation: Value, unit: Value
) -> tuple[Value, Value]:
    """The shift of the states for these ``unit`` deviations, and the terms of the log Jacobian.

    ``deviation`` is each year's process deviation before that shift.
    """
    slope = curve.slope(values["typical"], values)
    terms = data["from_process"]
    variance = values["sigma"] ** 2
    precision = (terms[0] + slope * (terms[1] + slope * terms[2])) / variance
    pull = (deviation @ data["pull"] + slope * (deviation @ data["pull_tilt"])) / variance
    shift = (unit / sqrt(precision) - pull / precision) @ data["basis"]
    return shift, -0.5 * log(precision)


def _pilot_slope(series: Series) -> float:
    """A rough slope of log growth against log escapement, at which the basis is built."""
    used = series.linked & series.fitted
    crowd = series.guess[series.back(1 + series.lag)][used]
    crowd = crowd - crowd.mean()
    slope = crowd @ series.guessed_growth / (crowd @ crowd + _PILOT_SIGMA**2)
    return float(np.clip(slope, -2.0, 0.0))
