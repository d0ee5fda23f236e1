"""Plots of a growth fit."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth.data import Series
from bayesharvest.growth.dynamics import fitted_parameters
from bayesharvest.inference import Estimate, Fit
from bayesharvest.maths import Array
from bayesharvest.report.style import GREY, VERMILION, band, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_growth_curve(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Log growth against the escapement that crowds it: the fitted curve and the data.

    Args:
        fit: A fit of a growth model.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    series = _series(fit)
    lagged = f", {series.lag + 1} years before" if series.lag else ""
    ax = prepare(ax, f"Escapement{lagged} (animals)", "Log growth, ln(N / S)", fit.converged)
    before, after, crowd = _steps(fit)
    grid = np.linspace(
        0.7 * series.recorded_escapement.min(), 1.15 * series.recorded_escapement.max()
    )
    _curve(ax, fit, grid, fit.model.curve.log_growth(grid, fitted_parameters(fit.model, fit)))
    ax.plot(crowd, np.log(after / before), "o", color=GREY, markersize=4, label="Recorded")
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.legend(frameon=False)
    return ax


def plot_growth_surplus(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The yield that each escapement sustains in a median year, with the recorded surpluses.

    Args:
        fit: A fit of a growth model.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    series = _series(fit)
    ax = prepare(ax, "Escapement (animals)", "Surplus (animals a year)", fit.converged)
    most = series.recorded_escapement.max()
    edge = np.clip(1.05 * fit[fit.model.capacity].estimate, 1.15 * most, 2.5 * most)
    grid = np.linspace(edge / 200, edge, 200)
    growth = fit.model.curve.log_growth(grid, fitted_parameters(fit.model, fit))
    surplus = grid * np.expm1(np.minimum(growth, 50.0))
    _curve(ax, fit, grid, surplus)
    before, after, _ = _steps(fit)
    ax.plot(before, after - before, "o", color=GREY, markersize=4, label="Recorded")
    if "escapement_msy" in fit.estimates and 0 < fit["escapement_msy"].estimate < edge:
        ax.axvline(fit["escapement_msy"].estimate, color=VERMILION, linestyle=":", label="MSY")
    # Far from the data the band can dwarf everything else.
    shown = np.concatenate([after - before, np.median(surplus, axis=0), [0.0]])
    margin = 0.25 * np.ptp(shown) or 1.0
    ax.set(xlim=(0, edge), ylim=(shown.min() - margin / 2, shown.max() + margin))
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.legend(frameon=False)
    return ax


def plot_growth_history(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Estimated abundance by year, with the recorded abundances and harvests.

    Args:
        fit: A fit of a growth model.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    series = _series(fit)
    ax = prepare(ax, "Year", "Animals", fit.converged)
    band(ax, fit["abundance"], "Abundance before the season")
    ax.plot(series.years, series.recorded, "o", color=GREY, markersize=4, label="Recorded")
    if series.harvest.any():
        harvest = np.where(series.harvest_known, series.harvest, np.nan)
        ax.plot(series.years, harvest, ".--", color=VERMILION, label="Harvest")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax


def _series(fit: Fit) -> Series:
    if fit.model.family != "growth":
        raise InputError(f"This plot needs a growth fit, not one of {fit.model.title}.")
    return fit.model.series


def _steps(fit: Fit) -> tuple[Array, Array, Array]:
    """Each recorded step's escapement, the abundance that followed, and what crowded it."""
    series = _series(fit)
    escapement = series.recorded - series.harvest
    before = escapement[series.back(1)]
    crowd = escapement[series.back(1 + series.lag)]
    used = series.linked & ~series.unknown_lags & (before > 0) & (series.recorded > 0)
    return before[used], series.recorded[used], crowd[used]


def _curve(ax: "Axes", fit: Fit, grid: Array, draws: Array) -> None:
    if fit.method == "bayes":
        band(ax, Estimate.from_draws(draws, {"escapement": grid}), "Median and 95% interval")
    else:
        band(ax, Estimate(draws[0], coords={"escapement": grid}), "Least squares")
