"""Plots of model comparisons, of a fit's checks, and of calibration."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.checks import Calibration, Comparison, Review, Sensitivity
from bayesharvest.checks.influence import FAR_OUT
from bayesharvest.checks.results import Predicted
from bayesharvest.errors import InputError, require_choice
from bayesharvest.maths import Array
from bayesharvest.report.style import BLUE, GREY, SKY, VERMILION, band, colour, literal, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 7


def plot_comparison(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """How far each model is behind the best, give or take two standard errors.

    Args:
        comparison: What ``compare`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    bayesian = comparison.criterion != "aicc"
    score = "log predictive density, ± 2 SE" if bayesian else "AICc"
    ax = prepare(ax, f"Behind the best model ({score})", "Model", comparison.converged)
    figures = comparison.models.values()
    gaps = np.array([row["difference"] for row in figures])
    errors = np.array([2 * row.get("difference_se", np.nan) for row in figures])
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.errorbar(gaps, range(len(gaps)), xerr=errors, fmt="o", color=BLUE)
    names = [f"{literal(name)}\nweight {weight:.2f}" for name, weight in comparison.weights.items()]
    ax.set_yticks(range(len(gaps)), names)
    ax.set_ylim(len(gaps) - 0.5, -0.5)
    return ax


def plot_predictive(
    review: Review, series: str | None = None, ax: "Axes | None" = None, *, prior: bool = False
) -> "Axes":
    """An observed series over the 95% band of data simulated from the fit, or from the prior.

    Args:
        review: What ``check`` gave.
        series: The observed series' name, by default the first.
        ax: The axes to draw on. Left out, a new figure is made.
        prior: Whether to simulate from the prior.
    """
    evidence = review.evidence
    predicted = _chosen(evidence.prior_predictions if prior else evidence.predictions, series)
    ax = _observed(predicted, review, ax)
    label = f"Simulated from the {'prior' if prior else 'fit'}, median and 95%"
    if predicted.along == "year":
        band(ax, predicted.expected, label)
    else:
        _bars(ax, predicted.expected.index, predicted.expected.stacked(), BLUE, label)
    if prior and (predicted.expected.lower > 0).all():
        ax.set_yscale("log")
    ax.legend(frameon=False)
    return ax


def plot_hindcast(review: Review, series: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """An observed series, with the forecast of each of its last years from the years before.

    Args:
        review: What ``check`` gave.
        series: The observed series' name, by default the first.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    predicted = _chosen(review.evidence.hindcasts, series)
    ax = _observed(predicted, review, ax)
    label = "Forecast from the year before, median and 95%"
    _bars(ax, predicted.expected.index, predicted.expected.stacked(), VERMILION, label)
    ax.legend(frameon=False)
    return ax


def plot_check_residuals(review: Review, ax: "Axes | None" = None) -> "Axes":
    """Every yearly series' median residual. Of many series, the most patterned stand out.

    Args:
        review: What ``check`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    residuals = review.evidence.residuals
    _require(residuals)
    ax = prepare(ax, "Year", "Residual (standard deviations)", review.converged)
    named = list(residuals)
    if len(named) > _MOST_LINES:
        worst = (review[check].statistics.get("series") for check in ("residual_trend", "runs"))
        named = [name for name in dict.fromkeys(worst) if name in residuals]
    ax.axhline(0, color=GREY, linewidth=0.8)
    for name, scores in residuals.items():
        if name in named:
            shade = colour(named.index(name))
            ax.plot(
                scores.index,
                scores.estimate,
                "o-",
                color=shade,
                ms=4,
                label=literal(name),
                zorder=3,
            )
        else:
            ax.plot(scores.index, scores.estimate, ".", color=GREY, alpha=0.3)
    if named:
        ax.margins(y=0.2)
        ax.legend(frameon=False, fontsize="small", ncols=2)
    return ax


def plot_prior_influence(review: Review, ax: "Axes | None" = None) -> "Axes":
    """Each headline estimate's 95% interval, on the scale that makes its prior standard normal.

    Args:
        review: What ``check`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """

    movement = review.evidence.movement
    _require(movement)
    ax = prepare(ax, "Standard deviations of the prior", "Estimate", review.converged)
    ax.axvspan(-1.96, 1.96, color=SKY, alpha=0.25, linewidth=0, label="Prior, 95%")
    middle, lower, upper = np.array([moved.stacked() for moved in movement.values()]).T
    places = range(len(movement))
    spans = [middle - lower, upper - middle]
    ax.errorbar(middle, places, xerr=spans, fmt="o", color=BLUE, label="Posterior, 95%")
    ax.set_yticks(places, [literal(textwrap.fill(name, 24)) for name in movement])
    reach = max(FAR_OUT, -lower.min(), upper.max()) + 0.3
    ax.set(xlim=(-reach, reach), ylim=(len(movement) - 0.5, -1))
    ax.legend(frameon=False, ncols=2, loc="upper center")
    return ax


def plot_retrospective(
    review: Review, ax: "Axes | None" = None, status: str | None = None
) -> "Axes":
    """The whole fit's trajectory or ``status``, and each peel's, which ends in a dot.

    Args:
        review: What ``check`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
        status: A measure such as ``"b_over_bmsy"``, in place of the trajectory.
    """
    _require(review.evidence.peels)
    evidence = review.evidence
    if status is not None:
        require_choice("measure of status", status, evidence.status_peels)
    (_, whole), *peels = (evidence.status_peels[status] if status else evidence.peels).items()
    ax = prepare(ax, "Year", status or evidence.trajectory, review.converged)
    band(ax, whole, "All years", GREY)
    for position, (year, peel) in enumerate(peels):
        ax.plot(
            peel.index,
            peel.estimate,
            "o-",
            markevery=[-1],
            color=colour(position),
            label=f"To {year}",
        )
    ax.set_ylim(bottom=min(0.0, ax.get_ylim()[0]))
    ax.legend(frameon=False, fontsize="small", ncols=3)
    return ax


def plot_sensitivity(runs: Sensitivity, ax: "Axes | None" = None) -> "Axes":
    """Each run's yearly status or abundance, over the interval of the base run.

    Args:
        runs: What ``sensitivity`` or ``jackknife`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    paths = {name: run.estimates.get(runs.shown or "") for name, run in runs.runs.items()}
    ax = prepare(ax, "Year", runs.labels.get(runs.shown or "", ""))
    for position, (name, path) in enumerate(paths.items()):
        if path and position:
            ax.plot(path.index, path.estimate, color=colour(position - 1), label=literal(name))
        elif path:
            band(ax, path, name, GREY)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small", ncols=2)
    return ax


def plot_calibration(calibration: Calibration, ax: "Axes | None" = None) -> "Axes":
    """How far each quantity's ranks stray from uniform, within the 95% band of any one point.

    Args:
        calibration: What ``calibrate`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(
        ax, "Share of the posterior below the truth", "Cumulative share of sets, less uniform"
    )
    grid = np.linspace(0, 1, 101)
    limit = 1.96 * np.sqrt(grid * (1 - grid) / calibration.sets)
    ax.fill_between(grid, -limit, limit, color=GREY, alpha=0.15, linewidth=0)
    for position, (name, ranks) in enumerate(calibration.ranks.items()):
        excess = (ranks[:, np.newaxis] <= grid).mean(axis=0) - grid
        ax.plot(grid, excess, color=colour(position), label=literal(name))
    ax.legend(frameon=False, fontsize="small", ncols=2)
    return ax


def _require(evidence: object) -> None:
    if not evidence:
        raise InputError("That check was skipped in this review, so there is nothing to plot.")


def _chosen(predicted: Sequence[Predicted], series: str | None) -> Predicted:
    _require(predicted)
    by_name = {item.name: item for item in predicted}
    if series is not None:
        require_choice("series", series, by_name)
    return by_name[series or predicted[0].name]


def _observed(predicted: Predicted, review: Review, ax: "Axes | None") -> "Axes":
    name = predicted.name[0].upper() + predicted.name[1:]
    ax = prepare(ax, predicted.along.capitalize(), name, review.converged)
    ax.plot(
        _places(predicted.expected.index),
        predicted.observed,
        "o",
        color="black",
        ms=4,
        label="Observed",
        zorder=3,
    )
    return ax


def _places(labels: Array) -> list[Any]:
    return labels.tolist() if labels.dtype.kind in "iuf" else [literal(label) for label in labels]


def _bars(ax: "Axes", labels: Array, limits: Array, color: str, label: str) -> None:
    middle, lower, upper = limits
    spans = [middle - lower, upper - middle]
    ax.errorbar(_places(labels), middle, yerr=spans, fmt="_", color=color, label=label)
