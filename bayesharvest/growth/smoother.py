"""Coordinates for latent states whose counts have independent errors.

Counts seldom rule out a tiny process error or a tiny observation error, and either pinches the
states to a funnel. So for each value of the parameters the graph finds the most probable states
by Gauss–Newton steps, and the sampler moves unit deviations from the normal there. Its precision
is banded, so a pass costs one sweep forwards and one back. This is an exact change of variables.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.growth.equations import Curve
from bayesharvest.growth.process import Values, crowding, expectation
from bayesharvest.growth.series import Series
from bayesharvest.maths import Array, Value, exp, log, sqrt

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

_NEWTON_STEPS = 1


def smoother_data(series: Series) -> dict[str, Array]:
    return {
        "error_variance": np.diag(series.covariance),
        "counted": series.seen,
        "log_count": np.log(np.where(series.seen, series.observed, 1.0)),
        "crowded": series.linked & ~series.unknown_lags,
        "padding": ~series.fitted,
    }


def smoothed(
    g: "Graph", curve: Curve, lag: int, data: Values, values: Values, variance: Value, unit: Value
) -> tuple[Value, Value]:
    """The states for these ``unit`` deviations, and the terms of the log Jacobian."""
    pt = g.pt
    positions, place = np.arange(g.size("year")), pt.as_tensor(np.eye(lag + 2))
    state = data["guess"]
    for newton in reversed(range(_NEWTON_STEPS + 1)):
        escapement = exp(state)
        abundance = escapement + data["harvest"]
        share = escapement / abundance
        mean, sd = expectation(curve, lag, data, values, escapement, positions)
        crowd = crowding(data, values, escapement[np.maximum(positions - 1 - lag, 0)])
        weight = (1 - data["padding"]) / sd
        # Each year's process deviation, differentiated by the states from t − 1 − lag to t.
        rows = (
            pt.outer(weight * share, place[-1])
            - pt.outer(weight * data["linked"], place[-2])
            - pt.outer(weight * data["crowded"] * curve.slope(crowd, values), place[0])
        )
        sighting = data["counted"] * share / variance
        pivots, links, centres = _eliminate(
            pt,
            lag + 1,
            g.filled(rows, 0.0),
            g.filled(weight * (log(abundance) - mean), 0.0),
            g.filled(sighting * share + data["padding"], 1.0),
            g.filled(sighting * (data["log_count"] - log(abundance)), 0.0),
        )
        if newton:
            # Far from the data a full step could overflow.
            step = _substitute(pt, lag + 1, links, centres)
            state = state + pt.tanh(step)
    shift = _substitute(pt, lag + 1, links, centres + g.filled(unit, 0.0) / sqrt(pivots))
    return state + shift, -0.5 * log(pivots)


def _eliminate(
    pt: Any, width: int, rows: Value, deviations: Value, precisions: Value, pulls: Value
) -> list[Value]:
    """Each state given the ``width`` after it: its precision, its links to them, and its centre."""
    from pytensor import scan

    newest, widen = np.eye(width + 1)[-1], np.eye(width + 1, width)

    def year(
        row: Value, deviation: Value, precision: Value, pull: Value, window: Value, known: Value
    ) -> list[Value]:
        matrix = widen @ window @ widen.T + pt.outer(row, row) + precision * np.diag(newest)
        vector = widen @ known - row * deviation + pull * newest
        link = matrix[0, 1:] / matrix[0, 0]
        left = matrix[1:, 1:] - pt.outer(link, matrix[0, 1:])
        return [left, vector[1:] - link * vector[0], matrix[0, 0], link, vector[0] / matrix[0, 0]]

    # Unit normals stand before the first year and after the last, so every step is alike.
    ends = (np.zeros((width, width + 1)), np.zeros(width), np.ones(width), np.zeros(width))
    parts = zip((rows, deviations, precisions, pulls), ends, strict=True)
    start = [pt.as_tensor(np.eye(width)), pt.as_tensor(np.zeros(width)), None, None, None]
    results = scan(year, [pt.concatenate(part) for part in parts], start, return_updates=False)
    return [result[width:] for result in results[2:]]


def _substitute(pt: Any, width: int, links: Value, centres: Value) -> Value:
    from pytensor import scan

    def year(link: Value, centre: Value, later: Value) -> Value:
        return (centre - link @ later) * np.eye(width)[0] + np.eye(width, k=-1) @ later

    start = [pt.as_tensor(np.zeros(width))]
    return scan(year, [links[::-1], centres[::-1]], start, return_updates=False)[::-1, 0]
