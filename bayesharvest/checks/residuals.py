"""Residuals with a known distribution, and the tests of their pattern through time.

A residual from a fitted latent state is shrunk towards zero, so no table gives its distribution.
A residual from one posterior draw is not: given that draw, the observation is exchangeable with
replicates of it. Every statistic is therefore computed, draw by draw, on the data and on
replicates, and P is the share of replicates that look worse.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.checks.draws import normal_scores
from bayesharvest.checks.results import FLAGGED, PASSED, Finding
from bayesharvest.checks.series_groups import SeriesGroup, series
from bayesharvest.inference import Estimate, Fit, Model
from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr

DRAWS, REPLICATES = 40, 60
LEVEL = 0.05
#: A model's standardised process deviations, if it has a posterior variable of this name.
PROCESS = "process_residual"
_FEWEST_FOR_TREND, _FEWEST_FOR_RUNS = 5, 8


@dataclass(frozen=True, eq=False)
class Residuals:
    """``values`` and their normal ``scores`` as (draw, copy, step, series). Copy 0 is real."""

    group: SeriesGroup
    values: Array
    scores: Array

    def by_series(self) -> dict[str, Estimate]:
        limits = Estimate.from_draws(self.scores[:, 0]).stacked()
        limits[:, ~self.group.seen] = np.nan
        return {
            name: series(limits[..., at], "year", self.group.steps)
            for at, name in enumerate(self.group.names)
            if self.group.yearly and self.group.seen[:, at].any()
        }


def observation_residuals(
    fit: Fit[Model], groups: Sequence[SeriesGroup], rng: np.random.Generator
) -> list[Residuals]:
    if not groups:
        return []
    repeated = _some_draws(fit.posterior, REPLICATES)
    replicates = fit.model.replicate(repeated, int(rng.integers(2**31)))
    residuals = []
    for group in groups:
        copies = group.arrange(replicates).reshape(DRAWS, REPLICATES, *group.values.shape)
        real = np.broadcast_to(group.values, (DRAWS, 1, *group.values.shape))
        values = np.concatenate([real, copies], axis=1)
        residuals.append(Residuals(group, values, normal_scores(values, rng, axis=1)))
    return residuals


def process_residuals(fit: Fit[Model], rng: np.random.Generator) -> list[Residuals]:
    if PROCESS not in fit.posterior:
        return []
    draws = _some_draws(fit.posterior[[PROCESS]], 1)
    group = SeriesGroup.of(draws[PROCESS].mean(["chain", "draw"], skipna=False))
    scores = rng.standard_normal((DRAWS, 1 + REPLICATES, *group.values.shape))
    scores[:, 0] = np.nan_to_num(group.arrange(draws))
    return [Residuals(group, scores, scores)]


def tail_share(statistic: Array) -> float:
    """The share of replicates with a statistic, given as (draw, copy), as large as the data's."""
    return float((statistic[:, 1:] >= statistic[:, :1]).mean())


def p_words(p: float) -> str:
    """A P-value as it is printed."""
    if p < 0.001:
        return "P < 0.001"
    return f"P = {p:.3f}" if p < 0.1 else f"P = {p:.2f}"


def trend_statistic(scores: Array, years: Array) -> Array:
    """Σ z·(t − t̄) / √Σ(t − t̄)² along the last axis: standard normal without a trend."""
    centred = years - years.mean()
    return scores @ centred / np.linalg.norm(centred)


def runs_statistic(scores: Array, years: Array) -> Array:
    """How many standard deviations too few the runs about the mean are (Wald and Wolfowitz).

    With a values above and b below, and n = a + b, the runs have mean m = 1 + 2ab/n and variance
    (m − 1)(m − 2)/(n − 1).
    """
    above = scores > scores.mean(axis=-1, keepdims=True)
    runs = 1 + (above[..., 1:] != above[..., :-1]).sum(axis=-1)
    count = above.sum(axis=-1)
    mean = 1 + 2 * count * (len(years) - count) / len(years)
    variance = (mean - 1) * (mean - 2) / (len(years) - 1)
    return (mean - runs) / np.sqrt(np.maximum(variance, 1e-12))


def residual_trend(residuals: Sequence[Residuals]) -> Finding:
    names, statistics = _each_series(residuals, trend_statistic, _FEWEST_FOR_TREND)
    if not names:
        return _too_short("residual_trend", _FEWEST_FOR_TREND)
    p, worst = _most_extreme(np.abs(statistics))
    figures = {"p": p, "series": names[worst]}
    if p >= LEVEL:
        verdict = f"The residuals show no drift through time ({p_words(p)})."
        return Finding("residual_trend", PASSED, verdict, statistics=figures)
    early, late = ("above", "below") if statistics[:, 0, worst].mean() > 0 else ("below", "above")
    return Finding(
        "residual_trend",
        FLAGGED,
        f"The residuals drift ({p_words(p)}), most of all for {names[worst]}: the model is "
        f"{early} the data in early years and {late} them in late ones.",
        "Look for something taken as constant that has changed, such as catchability, effort, "
        "reporting or habitat. Add a covariate for it, or split the series where it changed.",
        figures,
    )


def runs_test(residuals: Sequence[Residuals]) -> Finding:
    names, statistics = _each_series(residuals, runs_statistic, _FEWEST_FOR_RUNS)
    if not names:
        return _too_short("runs", _FEWEST_FOR_RUNS)
    p, worst = _most_extreme(statistics)
    figures = {"p": p, "series": names[worst]}
    if p >= LEVEL:
        verdict = f"The residuals change sign as often as chance would have it ({p_words(p)})."
        return Finding("runs", PASSED, verdict, statistics=figures)
    return Finding(
        "runs",
        FLAGGED,
        f"The residuals come in runs of high and low years ({p_words(p)}), most of all for "
        f"{names[worst]}. The model takes years as independent, so it is overconfident.",
        "Allow process error, a lag or a covariate that follows the runs. If several series "
        "disagree, fit each alone.",
        figures,
    )


def _too_short(check: str, fewest: int) -> Finding:
    return Finding.skipped(
        check, f"the model has no yearly series of {fewest} or more observations"
    )


def _some_draws(posterior: "xr.Dataset", repeats: int) -> "xr.Dataset":
    """``DRAWS`` evenly spaced draws, each ``repeats`` times over, as one chain."""
    import xarray as xr

    length = posterior.sizes["draw"]
    spaced = np.linspace(0, posterior.sizes["chain"] * length - 1, DRAWS).astype(int)
    chain, draw = (xr.DataArray(at, dims="pick") for at in divmod(spaced.repeat(repeats), length))
    picked = posterior.isel(chain=chain, draw=draw).drop_vars(["chain", "draw"], errors="ignore")
    picked = picked.rename(pick="draw").assign_coords(draw=np.arange(DRAWS * repeats))
    return picked.expand_dims(chain=[0]).transpose("chain", "draw", ...)


def _each_series(
    residuals: Sequence[Residuals], statistic: Callable[[Array, Array], Array], fewest: int
) -> tuple[list[str], Array]:
    """Names, and (draw, copy, series) statistics, of each series and of each variable pooled."""
    statistics: dict[str, Array] = {}
    for item in residuals:
        group = item.group
        if not group.yearly:
            continue
        by_series = {
            name: statistic(item.scores[:, :, seen, at], group.steps[seen].astype(float))
            for at, (name, seen) in enumerate(zip(group.names, group.seen.T, strict=True))
            if seen.sum() >= fewest
        }
        if len(by_series) > 1:
            by_series[f"{group.label} as a whole"] = sum(by_series.values()) / np.sqrt(
                len(by_series)
            )
        statistics |= by_series
    if not statistics:
        return [], np.empty(0)
    return list(statistics), np.stack(list(statistics.values()), axis=-1)


def _most_extreme(statistics: Array) -> tuple[float, int]:
    """P of the largest of (draw, copy, series) statistics, and which series that is."""
    # Judging the worst series against the worst of each replicate keeps the chance of a false
    # alarm the same, however many series there are and however they are correlated.
    return tail_share(statistics.max(axis=-1)), int(statistics[:, 0].mean(axis=0).argmax())
