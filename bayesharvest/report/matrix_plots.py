"""Plots of matrix, vital-rate, patch and harvest-mortality fits."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Estimate, Fit
from bayesharvest.inference.optimise import Z95
from bayesharvest.maths import Array
from bayesharvest.matrix import MatrixProjection
from bayesharvest.matrix.analysis import matrix_growth_rate
from bayesharvest.matrix.harvest import season_matrix
from bayesharvest.matrix.mortality import expected_survival
from bayesharvest.matrix.vital_rates import RATE_WORDS
from bayesharvest.report.style import GREY, band, colour, literal, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PLOTTED_DRAWS = 1000


def curve(draws: Array, x: Array) -> Estimate:
    """Draws of a curve as a series. A single draw has no limits."""
    if len(draws) == 1:
        return Estimate(draws[0], coords={"x": x})
    return Estimate.from_draws(draws, {"x": x})


def _bars(ax: "Axes", groups: Mapping[str, Estimate]) -> "Axes":
    width = 0.8 / len(groups)
    for position, (label, estimate) in enumerate(groups.items()):
        middle, lower, upper = estimate.stacked()
        x = np.arange(len(middle)) + (position - (len(groups) - 1) / 2) * width
        ax.bar(x, middle, width, color=colour(position), label=literal(label))
        ax.vlines(x, lower, upper, color="black", linewidth=1)
    names = [literal(name) for name in estimate.index]
    ax.set_xticks(range(len(names)), names, rotation=90 if len("".join(names)) > 55 else 0)
    if len(groups) > 1:
        ax.legend(frameon=False, ncols=len(groups), loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def plot_stable_structure(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The long-run share of animals in each class or patch, without harvest.

    Args:
        fit: A fit of ``MatrixModel``, ``VitalRates`` or ``PatchModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    across = fit.model.class_word.capitalize()
    ax = prepare(ax, across, "Long-run share of animals", fit.converged)
    return _bars(ax, {"Share": fit["stable_structure"]})


def plot_elasticities(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The percentage change in λ for a 1% change in each rate, or in each class's column.

    Args:
        fit: A fit of ``MatrixModel``, ``VitalRates`` or ``PatchModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    across = fit.model.class_word.capitalize()
    ax = prepare(ax, across, "Elasticity of λ (% for a 1% change)", fit.converged)
    groups = {
        words.capitalize(): fit[f"{name}_elasticity"]
        for name, words in (RATE_WORDS | {"patch": "growth"}).items()
        if f"{name}_elasticity" in fit.estimates
    }
    if not groups:
        entries = fit["elasticity"]
        groups["All"] = Estimate(entries.estimate.sum(axis=0), coords={"stage": entries.index})
    return _bars(ax, groups)


def plot_harvested_growth(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """λ against the harvest rate. The sustainable rate is where it crosses 1.

    Args:
        fit: A fit of ``MatrixModel``, ``VitalRates`` or ``PatchModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    model = fit.model
    vulnerability = model.relative_vulnerability()
    across = "Harvest rate" if vulnerability.min() == 1 else "Harvest rate where it is highest"
    ax = prepare(ax, across, "Yearly growth rate (λ)", fit.converged)
    year = model.year(model.rate_draws(fit))
    every = math.ceil(len(year["survival"]) / _PLOTTED_DRAWS)
    year = {name: values[::every] for name, values in year.items()}
    rates = np.linspace(0, 1, 41)
    growth = [matrix_growth_rate(season_matrix(year, rate * vulnerability)) for rate in rates]
    series = curve(np.transpose(growth), rates)
    # The curve ends just after even its upper limit has fallen well below 1.
    shown = np.argmax(np.append(np.nanmax(series.stacked(), axis=0) < 0.85, True)) + 2
    band(ax, curve(np.transpose(growth[:shown]), rates[:shown]))
    ax.axhline(1, color=GREY, linestyle=":")
    ax.set_xlim(left=0)
    return ax


def plot_harvest_mortality(*fits: Fit, ax: "Axes | None" = None) -> "Axes":
    """Survival against the harvest rate, with the curve of each fit of the same table.

    Args:
        *fits: One or more fits of ``HarvestMortality``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Harvest rate", "Annual survival", all(fit.converged for fit in fits))
    columns = fits[0].model.table.columns
    rates = np.linspace(0, min(1.1 * columns["harvest_rate"].max() + 0.01, 1), 120)
    for position, fit in enumerate(fits):
        survival = expected_survival(fit.model.parameter_draws(fit), rates, fit.model.form)
        band(ax, curve(survival, rates), fit.model.form.capitalize(), colour(position))
    errors = Z95 * columns["survival_se"]
    ax.errorbar(columns["harvest_rate"], columns["survival"], errors, fmt="o", color=GREY, ms=4)
    ax.set(xlim=(0, None), ylim=(0, 1))
    ax.legend(frameon=False)
    return ax


def plot_matrix_projection(projection: MatrixProjection, ax: "Axes | None" = None) -> "Axes":
    """The median projected total, with the range that holds 95% of replicates.

    Args:
        projection: What ``project_rates`` or ``project_matrices`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Years from the start", "Animals before the season", projection.converged)
    band(ax, projection.abundance)
    ax.set_ylim(bottom=0)
    return ax
