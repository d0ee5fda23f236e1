"""Refit as if in earlier years: do the estimates hold, and do the forecasts come true?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayesharvest.checks.display import not_converged
from bayesharvest.checks.predictive import share_inside
from bayesharvest.checks.refits import Refit, Refitted, Runner
from bayesharvest.checks.results import (
    CONTRADICTED,
    FLAGGED,
    PASSED,
    UNINFORMED,
    Finding,
    Predicted,
)
from bayesharvest.checks.series_groups import SeriesGroup, series
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.maths import Array
from bayesharvest.wording import percent

#: The usual rule of thumb for Mohn's rho in a long-lived stock.
RHO_LIMITS = (-0.15, 0.20)
FEWEST_YEARS = 4
# Forecasts contradict a model if so many miss their 95% intervals with less than this chance.
_LEVEL = 0.025


@dataclass(frozen=True, eq=False)
class Peel:
    """A refit's trajectory, and each variable's forecast of the next year: (limit, series)."""

    trajectory: Estimate | None
    forecasts: dict[str, Array]
    statuses: dict[str, Estimate]


def most_peels(years: int) -> int:
    """A peel keeps at least half of the years, and at least ``FEWEST_YEARS``."""
    return max(min(years // 2, years - FEWEST_YEARS), 0)


def run_peels(
    fit: Fit[Model],
    years: Sequence[int],
    count: int,
    groups: Sequence[SeriesGroup],
    seed: int,
    runner: Runner,
) -> dict[int, Refitted]:
    """A ``Peel`` for each last year of data, from the latest back."""
    tasks, forecasters = [], []
    for depth in range(1, count + 1):
        model = fit.model.peel(depth)
        forecast = partial(_measure, groups, years[-depth], seed)
        if not groups or years[-depth] in model.specify().coords["year"]:
            tasks.append(Refit.like(fit, model, forecast))
        else:
            # This peel cuts its table short, so a masked refit has to make the forecast.
            tasks.append(Refit.like(fit, model, partial(_measure, [], 0, seed)))
            forecasters.append(Refit.like(fit, fit.model.without(years[-depth:]), forecast))
    outcomes = runner.run([*tasks, *forecasters], "Retrospective refits")
    if forecasters:
        outcomes = list(map(_merged, outcomes[:count], outcomes[count:]))
    return {years[-depth - 1]: outcome for depth, outcome in enumerate(outcomes, 1)}


def trajectory(fit: Fit[Model]) -> Estimate | None:
    """The yearly estimate that peels follow, summed over any other dimension."""
    name = fit.model.trajectory
    if name not in fit.estimates or "year" not in fit[name].coords:
        return None
    if len(fit[name].coords) == 1:
        return fit[name]
    years, axis = fit[name].coords["year"], list(fit[name].coords).index("year")
    draws = np.moveaxis(fit.draws(name), 1 + axis, 1)
    return Estimate.from_draws(np.nansum(draws.reshape(*draws.shape[:2], -1), 2), {"year": years})


def mohns_rho(whole: Estimate, peels: Mapping[int, Estimate]) -> tuple[float, dict[int, float]]:
    """The mean of (peel − whole) / whole in each peel's last year, and its terms."""
    errors = {year: _at(peel, year)[0] / _at(whole, year)[0] - 1 for year, peel in peels.items()}
    return float(np.mean(list(errors.values()))), errors


def retrospective(label: str, whole: Estimate, peels: Mapping[int, Estimate]) -> Finding:
    if all(
        np.array_equal(peel.estimate, whole.estimate, equal_nan=True) for peel in peels.values()
    ):
        return Finding.skipped(
            "retrospective", "leaving out the last years changes none of its data"
        )
    with np.errstate(all="ignore"):
        rho, errors = mohns_rho(whole, peels)
    if not np.isfinite(rho):
        return Finding.skipped("retrospective", f"some peel has no estimate of '{label}'")
    figures: dict[str, Any] = {"mohns_rho": rho, "peels": len(peels), "by_year": errors}
    size = f"Mohn's rho is {rho:+.2f} over {len(peels)} peel{'s' if len(peels) > 1 else ''}"
    limits = np.array([[*_at(peel, year)[1:], _at(whole, year)[0]] for year, peel in peels.items()])
    lower, upper, now = limits.T
    cover = ""
    if np.isfinite(limits).all():
        figures["inside"] = int(((lower <= now) & (now <= upper)).sum())
        cover = f" Today's estimate lies within the 95% interval of {figures['inside']} of them."
    if RHO_LIMITS[0] <= rho <= RHO_LIMITS[1]:
        verdict = f"Later data do not revise '{label}' much in one direction: {size}.{cover}"
        return Finding("retrospective", PASSED, verdict, statistics=figures)
    side = "high" if rho > 0 else "low"
    return Finding(
        "retrospective",
        FLAGGED,
        f"Each year's estimate of '{label}' has on average proved {percent(abs(rho))} too {side} "
        f"once later data came in: {size}.{cover}",
        f"Treat the latest estimate as likely too {side}. Look for a recent change in survival, "
        "catchability or reporting, and show the advice with the estimate divided by 1 + rho.",
        figures,
        # A revision that the earlier intervals allowed for is only learning.
        meaning=CONTRADICTED if figures.get("inside", 0) < len(peels) / 2 else UNINFORMED,
    )


def forecasts(groups: Sequence[SeriesGroup], by_year: Mapping[int, Peel]) -> list[Predicted]:
    """Each observed series beside the forecast made for each year from the years before it."""
    predicted = []
    for group in groups:
        limits = np.full((3, *group.values.shape), np.nan)
        for year, peel in by_year.items():
            limits[:, group.steps == year] = peel.forecasts[group.variable][:, np.newaxis]
        if group.sizes is not None:
            # The model is told each sample's size, so on counts it would beat last year's unfairly.
            names = [f"{name} (share of the sample)" for name in group.names]
            limits /= group.sizes
            group = replace(group, names=names, values=group.values / group.sizes)
        predicted += group.beside(limits)
    return [item for item in predicted if np.isfinite(item.observed + item.expected.estimate).any()]


def mase(predicted: Sequence[Predicted]) -> tuple[float, int]:
    """Σ|observed − forecast| / Σ|observed − last observed|, and the number of terms.

    It is taken on the log scale if every value is positive.
    """
    rows = []
    for item in predicted:
        seen = ~np.isnan(item.observed)
        observed, forecast = item.observed[seen], item.expected.estimate[seen]
        rows.append(np.stack([observed[1:], forecast[1:], observed[:-1]], axis=1))
    values = np.concatenate(rows)
    values = values[np.isfinite(values).all(axis=1)]
    observed, forecast, naive = (np.log(values) if (values > 0).all() else values).T
    scale = np.abs(observed - naive).sum()
    return float(np.abs(observed - forecast).sum() / scale) if scale else np.nan, len(values)


def hindcast(predicted: Sequence[Predicted]) -> Finding:
    variables = {
        variable: mase([item for item in predicted if item.variable == variable])
        for variable in dict.fromkeys(item.variable for item in predicted)
    }
    scored = {
        name: (error, terms) for name, (error, terms) in variables.items() if np.isfinite(error)
    }
    if sum(terms for _, terms in scored.values()) < 2:
        return Finding.skipped("hindcast", "the peeled years have too few observations to forecast")
    values, terms = zip(*scored.values(), strict=True)
    score = float(np.average(values, weights=terms))
    inside, count = share_inside(predicted)
    figures = {
        "mase": score,
        "by_variable": dict(zip(scored, values, strict=True)),
        "by_series": {item.name: mase([item])[0] for item in predicted},
        "inside": inside,
        "forecasts": count,
    }
    skill = f"(MASE {score:.2f}). {inside} of {count} observations fell within their 95% intervals."
    chance = sum(math.comb(count, k) * 0.95**k * 0.05 ** (count - k) for k in range(inside + 1))
    # The cells of one year's sample are not independent forecasts, so many must miss.
    if chance < _LEVEL and inside < 0.6 * count:
        verdict = f"Too many observations fell outside the intervals forecast for them {skill}"
        advice = "Something has changed lately, or the model allows too little for chance."
        return Finding("hindcast", FLAGGED, verdict, advice, figures)
    if score <= 1:
        verdict = f"Forecasts one year ahead beat repeating the last observation {skill}"
        return Finding("hindcast", PASSED, verdict, statistics=figures)
    return Finding(
        "hindcast",
        FLAGGED,
        f"Forecasts one year ahead did worse than repeating the last observation {skill}",
        "Do not lean on next year's central forecast: use its whole interval, and a rule that "
        "responds to new data. A few peels give a noisy score, so try more, then a covariate.",
        figures,
        meaning=UNINFORMED,
    )


def qualified(finding: Finding, outcomes: Mapping[int, Refitted]) -> Finding:
    """The finding, with word of any peel that failed or did not converge."""
    verdict = finding.verdict
    for year, outcome in outcomes.items():
        if outcome.error:
            verdict += f" The peel to {year} could not be fitted: {outcome.error}"
    if not all(outcome.converged for outcome in outcomes.values()):
        verdict = not_converged(verdict)
    return replace(finding, verdict=verdict)


def _at(estimate: Estimate, year: int) -> Array:
    """Estimate, lower and upper in one year, and NaN if it has no such year."""
    limits = estimate.stacked()[:, estimate.index == year]
    return limits[:, 0] if limits.size else np.full(3, np.nan)


def _measure(groups: Sequence[SeriesGroup], year: int, seed: int, refit: Fit[Model]) -> Peel:
    ahead = {}
    if groups:
        replicates = refit.model.replicate(refit.posterior, seed).sel(year=[year])
        for group in groups:
            draws = replace(group, values=group.values[:1]).arrange(replicates)[:, 0]
            # A draw in which the stock could not have given the later catches forecasts nothing.
            ahead[group.variable] = np.nanquantile(draws, [0.5, 0.025, 0.975], axis=0)
    return Peel(trajectory(refit), ahead, {name: refit[name] for name in refit.model.statuses})


def _merged(peel: Refitted, forecaster: Refitted) -> Refitted:
    """One outcome from a peel and the refit that made its forecast."""
    error = peel.error or forecaster.error
    if error:
        return Refitted(error=error)
    value = replace(peel.value, forecasts=forecaster.value.forecasts)
    return Refitted(value, peel.converged and forecaster.converged)


def up_to(estimate: Estimate, year: int) -> Estimate:
    """A trajectory without the years after ``year``."""
    kept = estimate.index <= year
    return series(estimate.stacked()[:, kept], "year", estimate.index[kept])
