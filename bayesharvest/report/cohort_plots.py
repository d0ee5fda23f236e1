"""Plots of a reconstruction."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.cohort import SexBias
from bayesharvest.cohort.observations import by_class
from bayesharvest.cohort.structure import Structure
from bayesharvest.inference import Estimate, Fit
from bayesharvest.report.style import BLUE, GREEN, GREY, SKY, VERMILION, band, colour, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_reconstruction(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Abundance before each season and its recruits, above the recorded harvest.

    Args:
        fit: A fit of ``CohortModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Year", "Animals", fit.converged)
    harvest = fit.model.aged
    ax.bar(harvest.years, fit.model.bags.total.sum(axis=1), color=GREY, alpha=0.35, label="Harvest")
    band(ax, fit["abundance"], "Before the season")
    band(ax, fit["recruitment"], "Recruits", GREEN)
    ax.set_ylim(0, 1.12 * ax.get_ylim()[1])
    ax.legend(frameon=False, ncols=3, loc="upper left")
    return ax


def plot_harvest_by_age(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The share of each age and sex that is taken, pooled over the years.

    Args:
        fit: A fit of ``CohortModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Age (years)", "Harvest rate", fit.converged)
    abundance, coords = fit.draws("abundance_by_age"), fit["abundance_by_age"].coords
    kill = abundance * np.nan_to_num(fit.draws("harvest_rate_by_age"))
    with np.errstate(invalid="ignore"):
        rates = kill.sum(axis=1) / abundance.sum(axis=1)
    for position, sex in enumerate(coords["sex"]):
        rate = Estimate.from_draws(rates[..., position], {"age": coords["age"]})
        band(ax, rate, str(sex).capitalize(), colour(position))
    ax.locator_params(axis="x", integer=True)
    ax.set_ylim(bottom=0)
    if len(coords["sex"]) > 1:
        ax.legend(frameon=False)
    return ax


def plot_age_residuals(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Where a Bayesian fit misses the aged sample, sexes summed. Area is the Pearson residual.

    Args:
        fit: A fit of ``CohortModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Year", "Age class", fit.converged)
    harvest, years = fit.model.bags, fit.model.aged.years
    kill = fit.posterior["kill_by_age"].mean(("chain", "draw")).to_numpy()
    shares = by_class(Structure(**fit.model.spec().options), kill) * np.isfinite(harvest.sample)
    aged = np.nansum(harvest.sample, axis=-1, keepdims=True)
    with np.errstate(invalid="ignore"):
        expected = np.nansum(aged * shares / shares.sum(axis=-1, keepdims=True), axis=1)
        residual = np.nan_to_num((np.nansum(harvest.sample, axis=1) - expected) / expected**0.5)
    year, age = np.meshgrid(years, np.arange(len(harvest.labels)), indexing="ij")
    for shown, label, face, edge in (
        (residual > 0, "More than fitted", BLUE, BLUE),
        (residual < 0, "Fewer", "none", VERMILION),
    ):
        area = 45 * np.abs(residual[shown])
        ax.scatter(year[shown], age[shown], area, facecolors=face, edgecolors=edge)
        ax.scatter([], [], 90, facecolors=face, edgecolors=edge, label=f"{label}, by 2 SD")
    ax.set_yticks(range(len(harvest.labels)), harvest.labels)
    ax.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def plot_survival_prior(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each uncertain natural survival before and after the data.

    Args:
        fit: A fit of ``CohortModel``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Natural survival", "Probability density", fit.converged)
    priors = fit.model.spec().priors
    names = list(fit.statistics.get("survival", ()))
    for position, name in enumerate(names):
        which = f", {name.removeprefix('survival_').replace('_', ' ')}" if len(names) > 1 else ""
        grid, shade = priors[name].quantile(np.linspace(0.001, 0.999, 300)), colour(position)
        ax.hist(
            fit.draws(name), 40, density=True, color=shade, alpha=0.4, label=f"Posterior{which}"
        )
        ax.plot(grid, np.exp(priors[name].log_density(grid)), color=shade, label=f"Prior{which}")
    if names:
        ax.legend(frameon=False)
    return ax


def plot_sex_bias(bias: SexBias, ax: "Axes | None" = None) -> "Axes":
    """Posterior draws of two explanations. They trade off, and the lines mark no difference.

    Args:
        bias: What ``explain_sex_bias`` gave.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    fit = bias.fit
    ax = prepare(ax, fit.label("male_mortality"), fit.label("male_share"), bias.converged)
    ax.scatter(fit.draws("male_mortality"), fit.draws("male_share"), 4, SKY, alpha=0.5)
    ax.axvline(1, color=GREY, linestyle=":")
    ax.axhline(0.5, color=GREY, linestyle=":")
    ax.set_xscale("log", base=2)
    ax.xaxis.set_major_formatter("{x:g}")
    return ax
