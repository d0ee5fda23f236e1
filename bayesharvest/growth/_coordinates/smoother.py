"""Coordinates for latent states that are seen with error.

Counts seldom rule out a tiny process error or a tiny observation error, and either pinches the
states to a funnel. So for each value of the parameters the graph finds the most probable states
by Gauss–Newton steps, and the sampler moves unit deviations from the normal there. Its precision
is banded, so a pass costs one sweep back and one forwards. The last sweep follows the curve itself
from each year to the next, as a tiny process error leaves no room for the error of a straight
line. Each state moves only with its own deviation and earlier ones, so the Jacobian is a product,
and this is an exact change of variables.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayesharvest.growth.data import Series
from bayesharvest.growth.process import Values, crowding, expectation
from bayesharvest.inference.curves import Curve
from bayesharvest.maths import Array, Value, exp, expm1, log, log1p, sqrt

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

_NEWTON_STEPS = 2


def smoother_data(series: Series) -> dict[str, Array]:
    """The numbers that the smoother reads, for counts with independent errors."""
    optional = {"chance": series.chance, "uncounted": series.harvest - series.offset}
    return {
        "error_variance": np.diag(series.covariance),
        "counted": series.seen,
        "log_count": np.log(np.where(series.seen, series.positive, 1.0)),
        "crowded": series.linked & ~series.unknown_lags,
        "padding": ~series.fitted,
    } | {name: values for name, values in optional.items() if values.any()}


def chain_data(series: Series) -> dict[str, Array]:
    """Correlated errors as a chain: each given those of the earlier years seen.

    ``carry`` regresses a year's error on the earlier ones, and ``error_variance`` is what is left.
    The coordinates take each error given the one before it alone, whose precision is ``banded``.
    """
    covariance = series.covariance
    seen = np.ix_(series.seen, series.seen)
    root = np.linalg.cholesky(covariance[seen])
    marginal_variance = np.diag(covariance)
    carry, variance = np.zeros_like(covariance), marginal_variance.copy()
    carry[seen] = np.triu(-np.linalg.inv(root).T * np.diag(root), 1)
    variance[series.seen] = np.diag(root) ** 2
    covariance_with_last = np.diag(covariance, -1) * series.seen[:-1]
    conditional_variance = marginal_variance - np.append(
        0, covariance_with_last**2 / marginal_variance[:-1]
    )
    innovations = np.eye(len(marginal_variance)) - np.diag(
        covariance_with_last / marginal_variance[:-1], -1
    )
    steps = innovations * (series.seen / np.sqrt(conditional_variance))[:, None]
    banded = steps.T @ steps
    return {
        "carry": carry,
        "error_variance": variance,
        "banded": banded,
        "diagonal": np.diag(banded),
        "coupling": np.append(0, np.diag(banded, -1)),
        "crowded": series.linked & ~series.unknown_lags,
        "padding": ~series.fitted,
    }


class _Normal(NamedTuple):
    """The states' normal distribution, with the process linearised at some of them."""

    pivots: Value
    links: Value
    centres: Value
    #: What ``_eliminate`` took, and the terms of each year that it was made from.
    system: list[Value]
    weight: Value
    share: Value
    crowd: Value
    slope: Value


def _linearised(
    g: "Graph",
    curve: type[Curve],
    lag: int,
    data: Values,
    values: Values,
    variance: Value,
    state: Value,
) -> _Normal:
    """The normal distribution of the states, with the model linearised at ``state``."""
    pt = g.pt
    positions = np.arange(g.size("year"))
    place = pt.as_tensor(np.eye(lag + 2))
    escapement = exp(state)
    abundance = escapement + data["harvest"]
    share = escapement / abundance
    mean, sd = expectation(curve, lag, data, values, escapement, positions)
    crowd = crowding(data, values, escapement[np.maximum(positions - 1 - lag, 0)])
    weight = (1 - data["padding"]) / sd
    slope = curve.slope(crowd, values)
    # Each year's process deviation, differentiated by the states from t back to t − 1 − lag.
    rows = (
        pt.outer(weight * share, place[0])
        - pt.outer(weight * data["linked"], place[1])
        - pt.outer(weight * data["crowded"] * slope, place[-1])
    )
    if "banded" in data:
        precision = data["diagonal"]
        pull = (data["guess"] + values["correction"] - state) @ data["banded"]
    else:
        present = abundance - data.get("uncounted", 0.0)
        sighting = data["counted"] * escapement / present / (variance + data.get("chance", 0.0))
        precision = sighting * escapement / present
        pull = sighting * (data["log_count"] - log(values.get("detection", 1.0) * present))
    system = [
        g.filled(rows, 0.0),
        g.filled(weight * (log(abundance) - mean), 0.0),
        g.filled(precision + data["padding"], 1.0),
        g.filled(pull, 0.0),
    ]
    if "coupling" in data:
        system.append(g.filled(data["coupling"], 0.0))
    pivots, links, centres = _eliminate(pt, lag + 1, *system)
    return _Normal(pivots, links, centres, system, weight, share, crowd, slope)


def likely_states(
    g: "Graph",
    curve: type[Curve],
    lag: int,
    data: Values,
    values: Values,
    variance: Value,
    unit: Value | None,
) -> tuple[Value, Value, Value]:
    """The most probable states, with what is added to log growth, and the SD of that.

    A small process error pins growth far more tightly than a large one, which is a funnel too. So
    given a ``unit`` deviation, growth is placed by its normal with the states integrated out.
    """
    state = data["guess"] + values["correction"]
    added = 0.0
    spread = 1.0
    for steps_left in reversed(range(_NEWTON_STEPS)):
        normal = _linearised(g, curve, lag, data, values, variance, state)
        centres = normal.centres
        if unit is not None:
            rows, deviations, precisions, pulls, *coupling = normal.system
            push = g.filled(-normal.weight * data["linked"], 0.0)
            moves = _eliminate(g.pt, lag + 1, rows, push, precisions, 0 * pulls, *coupling)[2]
            spread = 1 / sqrt(1 + (push**2 - normal.pivots * moves**2).sum())
            added = (normal.pivots * moves * centres - push * deviations).sum() * spread**2
            if steps_left == 0:
                added = added + spread * unit
            centres = centres + added * moves
        step = _substitute(g.pt, lag + 1, lambda centre, earlier: centre, normal.links, centres)
        # Far from the data a full step could overflow.
        state = state + g.pt.tanh(step)
    return state, added, spread


def smoothed(
    g: "Graph",
    curve: type[Curve],
    lag: int,
    data: Values,
    values: Values,
    variance: Value,
    state: Value,
    unit: Value,
) -> tuple[Value, Value]:
    """The states for ``unit`` deviations from a likely ``state``, and the log Jacobian's terms."""
    pt = g.pt
    normal = _linearised(g, curve, lag, data, values, variance, state)
    pivots, links, centres, _, weight, share, crowd, slope = normal
    read = curve.reads(values)

    def along_curve(centre: Value, earlier: Value, *year: Value) -> Value:
        share, crowd, slope, crowded, *parameters, gain, deviation = year
        curve_parameters = dict(zip(read, parameters, strict=True))
        moved = curve.log_growth(crowd * exp(earlier[-1]), curve_parameters) - curve.log_growth(
            crowd, curve_parameters
        )
        bend = log1p(share * expm1(centre)) - share * centre
        bend = bend - crowded * (moved - slope * earlier[-1])
        return centre - gain * pt.tanh(bend) + deviation

    gain = weight**2 * share / pivots
    # A scan may not close over random variables, so the parameters go in as yearly series.
    terms = [share, crowd, slope, data["crowded"], *read.values()]
    yearly = [g.filled(term * pt.ones(g.size("year")), 1.0) for term in terms]
    yearly += [g.filled(gain, 0.0), g.filled(unit, 0.0) / sqrt(pivots)]
    shift = _substitute(pt, lag + 1, along_curve, links, centres, *yearly)
    return state + shift, -0.5 * log(pivots)


def _eliminate(pt: Any, width: int, *yearly: Value) -> list[Value]:
    """Each state given the ``width`` before it: its precision, links to them and centre."""
    from pytensor import scan

    this_year = np.eye(width + 1)[0]
    widen = np.eye(width + 1, width)

    last_year = np.eye(width + 1)[1]

    def year(
        row: Value, deviation: Value, precision: Value, pull: Value, *rest: Value
    ) -> list[Value]:
        *coupling, window, known = rest
        matrix = widen @ window @ widen.T + pt.outer(row, row) + precision * np.diag(this_year)
        if coupling:
            matrix = matrix + coupling[0] * (
                np.outer(this_year, last_year) + np.outer(last_year, this_year)
            )
        vector = widen @ known - row * deviation + pull * this_year
        link = matrix[0, 1:] / matrix[0, 0]
        left = matrix[1:, 1:] - pt.outer(link, matrix[0, 1:])
        return [left, vector[1:] - link * vector[0], matrix[0, 0], link, vector[0] / matrix[0, 0]]

    start = [pt.as_tensor(np.zeros(shape)) for shape in ((width, width), width)]
    backwards = [series[::-1] for series in yearly]
    results = scan(year, backwards, [*start, None, None, None], return_updates=False)
    return [result[::-1] for result in results[2:]]


def _substitute(pt: Any, width: int, settle: Callable[..., Value], *yearly: Value) -> Value:
    """Each state's shift in turn. ``yearly`` is links, centres and what ``settle`` reads."""
    from pytensor import scan

    def year(link: Value, centre: Value, *rest: Value) -> Value:
        *terms, earlier = rest
        shift = settle(centre - link @ earlier, earlier, *terms)
        return shift * np.eye(width)[0] + np.eye(width, k=-1) @ earlier

    return scan(year, list(yearly), [pt.as_tensor(np.zeros(width))], return_updates=False)[:, 0]
