"""Plots of occupancy, functional responses and interacting species."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.community import kills_per_predator
from bayesharvest.inference import Fit
from bayesharvest.report.matrix_plots import curve
from bayesharvest.report.style import BLUE, GREY, band, colour, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_occupancy(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The share of patches occupied each year, and the equilibrium that the rates imply.

    Args:
        fit: A fit of ``Occupancy``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Year", "Share of patches occupied", fit.converged)
    table = fit.model.table
    level = fit.draws("equilibrium_occupancy")[:, np.newaxis].repeat(2, axis=1)
    band(ax, curve(level, table.years[[0, -1]]), "Equilibrium", BLUE)
    ax.plot(table.years, table.share_occupied(), "o-", color=GREY, ms=4, label="Surveys")
    ax.set_ylim(0, 1)
    ax.legend(frameon=False)
    return ax


def plot_functional_response(*fits: Fit, ax: "Axes | None" = None) -> "Axes":
    """Kills against prey, with the curve of each fit of the same table.

    With depletion the curve is the rate at the start of a trial, so it lies above the kills.

    Args:
        *fits: One or more fits of ``FunctionalResponse``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    table = fits[0].model.table
    across = "Prey offered" if table.kind == "trials" else "Prey density"
    converged = all(fit.converged for fit in fits)
    ax = prepare(ax, across, "Kills per predator per unit of time", converged)
    prey = np.linspace(0, table.columns["prey"].max(), 100)
    for position, fit in enumerate(fits):
        draws = fit.model.parameter_draws(fit)
        form = fit.model.form
        kills = kills_per_predator(prey, draws["attack_rate"], draws.get("handling_time"), form)
        label = f"Type {form}" + (", before depletion" if fit.model.depletion else "")
        band(ax, curve(kills, prey), label, colour(position))
    seen = table.columns["kills"] / table.columns["exposure"]
    ax.plot(table.columns["prey"], seen, "o", color=GREY, ms=4)
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False)
    return ax


def plot_two_species(
    fit: Fit, years: int = 0, harvest: Sequence[float] | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Both series with their fitted paths, and ``years`` more under ``harvest``.

    Args:
        fit: A fit of ``PredatorPrey`` or ``Competition``.
        years: How many years to add.
        harvest: Each species' instantaneous harvest rate in those, by default the model's own.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Year", "Abundance (units of the table)", fit.converged)
    table = fit.model.table
    for position, (name, path) in enumerate(fit.model.paths(fit, years, harvest).items()):
        band(ax, path, name, colour(position))
        ax.plot(table.years, table.columns[name], "os"[position], color=colour(position), ms=4)
    if years:
        ax.axvline(fit.model.years[-1], color=GREY, linestyle=":")
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return ax
