"""Performance measures of each policy, from the statistics that were kept of its replicates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outcomes import (
    Outcome,
    frequency,
    ratio,
    standard_error,
    with_error,
)
from bayesharvest.policy.evaluation.performance import Performance
from bayesharvest.policy.rules.base import Policy


def mean_of(
    values: Array, experiment: Experiment, coords: dict[str, Any], **details: Any
) -> Outcome:
    """Each policy's mean over replicates, with its Monte Carlo error."""
    error = standard_error(values, experiment.batches)
    return with_error(values.mean(axis=-1), error, coords, **details)


def yield_cv(performance: Performance, experiment: Experiment, coords: dict[str, Any]) -> Outcome:
    """The root of the mean yearly variance over the mean yield, with a delta-method error."""
    variances, means = performance.yield_variance, performance.mean_yield
    variance, mean = variances.mean(axis=-1), means.mean(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        cv = np.sqrt(variance) / mean if experiment.years > 1 else np.full_like(mean, np.nan)
        influence = variances / (2 * variance[:, None]) - means / mean[:, None]
        error = cv * standard_error(np.nan_to_num(influence), experiment.batches)
    error = np.where(variance > 0, error, 0.0)
    return with_error(cv, error, coords, title="CV of yield from year to year")


def closed_years(
    performance: Performance, experiment: Experiment, coords: dict[str, Any]
) -> Outcome:
    """The share of years with no harvest. If there was none, it is bounded as an unseen risk is."""
    shares = performance.closed_share
    closed = mean_of(shares, experiment, coords, title="Share of years with no harvest", share=True)
    ever_closed = frequency(shares > 0, experiment.batches, coords, "")
    upper = np.where(ever_closed.bound, ever_closed.upper, np.minimum(closed.upper, 1.0))
    return replace(closed, upper=upper, bound=ever_closed.bound)


def risk_by_year(
    years_above: Array, experiment: Experiment, coords: dict[str, Any], title: str
) -> Outcome:
    """The chance of having fallen by each year, from the years that passed before each fall."""
    yearly = [
        frequency(years_above <= elapsed, experiment.batches, {}, "")
        for elapsed in range(experiment.years)
    ]
    parts: dict[str, Any] = {
        name: np.stack([getattr(risk, name) for risk in yearly], axis=-1)
        for name in ("estimate", "lower", "upper", "error", "bound")
    }
    return Outcome(**parts, coords=coords, title=title, share=True)


def parameter_shares(
    performance: Performance,
    experiment: Experiment,
    policies: Sequence[Policy],
    below: float | str,
    coords: dict[str, Any],
) -> dict[str, Outcome]:
    """The share of the variance of yield, and of the final population, that lies between draws.

    Two runs that share their draws and nothing else have a covariance of Var(E[Y | draw]).
    """
    fixed = len(experiment.models) == 1 and experiment.models[0].dynamics.draws == 1
    second_run = performance if fixed else replace(experiment, repeat=1).run(policies, below)
    paired_runs = {
        "yield": np.stack([performance.mean_yield, second_run.mean_yield]),
        "population": np.stack([performance.final, second_run.final]),
    }
    shares = {}
    for name, runs in paired_runs.items():
        varies = np.ptp(runs, axis=(0, 2)) > 1e-9 * runs.max(axis=(0, 2))
        if fixed:
            share, error = np.zeros((2, len(policies)))
        else:
            first, second = runs - runs.mean(axis=(0, 2), keepdims=True)
            share, error = ratio(first * second, (first**2 + second**2) / 2, experiment.batches)
        share, error = np.where(varies, [np.clip(share, 0, 1), error], np.nan)
        title = f"Share of the variance of {name} that comes from parameters"
        outcome = with_error(share, error, coords, title=title, share=True)
        shares[name] = replace(outcome, upper=np.minimum(outcome.upper, 1.0))
    return shares
