"""Plots of surplus-yield fits."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate, Fit
from bayesharvest.report import style
from bayesharvest.surplus import DynamicSurplus, EquilibriumSurplus, TerritorySurplus
from bayesharvest.surplus.equations import line_cpue
from bayesharvest.wording import probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each quadrant's colour, and its corner of the plot.
_KOBE = {
    "healthy": (style.GREEN, 1, 0),
    "overfishing": (style.ORANGE, 1, 1),
    "recovering": (style.YELLOW, 0, 0),
    "overfished_and_overfishing": (style.VERMILION, 0, 1),
}


def _require(fit: Fit, kind: type) -> None:
    if not isinstance(fit.model, kind):
        raise InputError(f"This plot needs a fit of {kind.__name__}, not of {fit.model.title}.")
    if kind is DynamicSurplus and np.isinf(fit["K"].estimate):
        raise InputError("This fit has no finite K, so there is no stock to plot.")


def _curve(ax: "Axes", x: np.ndarray, draws: np.ndarray, label: str, color: str) -> None:
    """The median of some curves, and their 95% band if there are several."""
    style.band(ax, Estimate.from_draws(draws, {"x": x}), label, color)


def plot_kobe(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The stock's track against B_MSY and F_MSY, with the last year's chance of each quadrant.

    Args:
        fit: A fit of ``DynamicSurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, DynamicSurplus)
    ax = style.prepare(ax, "Biomass ÷ biomass at MSY", "Harvest rate ÷ rate at MSY", fit.converged)
    names, closed = fit.model.statuses, fit.model._seasons
    years, (x, y) = fit.model.table.years[:closed], (fit[name].estimate[:closed] for name in names)
    last = [fit.draws(name)[:, closed - 1] for name in names]
    right, top = (
        max(2.0, 1.2 * track.max(), 1.1 * np.quantile(cloud, 0.95))
        for track, cloud in zip((x, y), last, strict=True)
    )
    for name, (color, east, north) in _KOBE.items():
        ax.fill_between([1, east * right], 1, north * top, color=color, alpha=0.25, linewidth=0)
        if "kobe" in fit.statistics and fit.statistics.get("status_known", True):
            ax.annotate(
                probability(fit.statistics["kobe"][name]),
                (0.02 + 0.96 * east, 0.02 + 0.96 * north),
                xycoords="axes fraction",
                ha="right" if east else "left",
                va="top" if north else "bottom",
                fontweight="bold",
            )
    ax.plot(last[0][::4], last[1][::4], ".", color=style.GREY, alpha=0.2, markersize=3)
    ax.plot(x, y, ".-", color="black", linewidth=1)
    for at, marker in ((0, "s"), (-1, "o")):
        ax.plot(x[at], y[at], marker, color="white", markeredgecolor="black", label=str(years[at]))
    ax.set(xlim=(0, right), ylim=(0, top))
    ax.legend(loc="upper center", ncols=2, frameon=False)
    return ax


def plot_production_curve(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Yearly surplus against depletion, with the catches. Those above the curve drew it down.

    Args:
        fit: A fit of ``DynamicSurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, DynamicSurplus)
    ax = style.prepare(
        ax, "Biomass as a share of K", "Yield a year (units of catch)", fit.converged
    )
    model = fit.model
    depletion = np.linspace(1e-4, 1, 100)
    values = model.parameters_of(fit)
    surplus = values["K"][:, None] * depletion * model.production.of(values).rate(depletion)
    surplus = surplus * np.reshape(values.get("productivity_after", 1.0), (-1, 1))
    _curve(ax, depletion, surplus, "Surplus production", style.BLUE)
    track = fit["depletion"].estimate
    ax.plot(track, model.table.catch, ".-", color=style.VERMILION, linewidth=0.7, label="Catch")
    ax.plot(track[-1], model.table.catch[-1], "o", color="black", label=str(model.table.years[-1]))
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.set_ylim(top=1.15 * ax.get_ylim()[1])
    ax.legend(frameon=False, loc="upper center", ncols=3)
    return ax


def plot_process_error(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each year's process error, with its 95% band. A run to one side is not chance.

    Args:
        fit: A Bayesian, state-space fit of ``DynamicSurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, DynamicSurplus)
    if fit.method == "point" or "process_residual" not in fit.posterior:
        raise InputError("This plot needs a Bayesian state-space fit.")
    ax = style.prepare(ax, "Year", "Process error in log biomass", fit.converged)
    if fit.model.autocorrelated:
        errors = fit.draws("process_deviation")
    else:
        errors = fit.draws("process_residual") * fit.draws("process_sd")[:, np.newaxis]
    style.band(ax, Estimate.from_draws(errors, {"year": fit.model.table.years}))
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    return ax


def plot_fleets(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each fleet's part of F/F_MSY, by its share of the catch.

    Args:
        fit: A fit of ``DynamicSurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, DynamicSurplus)
    table = fit.model.table
    ax = style.prepare(ax, "Year", "F/F_MSY", fit.converged)
    fleets = table.fleets or {"All": table.catch}
    status_per_catch = fit["f_over_fmsy"].estimate / np.where(table.catch > 0, table.catch, np.inf)
    parts = [np.nan_to_num(catch * status_per_catch) for catch in fleets.values()]
    colours = [style.colour(at) for at in range(len(parts))]
    ax.stackplot(
        table.years, parts, labels=[style.literal(name) for name in fleets], colors=colours
    )
    ax.axhline(1, color=style.GREY, linewidth=0.6)
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_index_fit(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Biomass, with each index converted to the biomass that it points to.

    Args:
        fit: A fit of ``DynamicSurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, DynamicSurplus)
    model, years = fit.model, fit.model.table.years
    ax = style.prepare(ax, "Year", "Biomass (units of catch)", fit.converged)
    style.band(ax, fit["biomass"], "Estimate", style.GREY)
    if not model.series.names:
        return ax
    values = model.parameters_of(fit) | {"log_depletion": np.log(fit.draws("depletion"))}
    observation = model.observation(values)
    depletion = np.exp((np.log(model.series.values) - observation.level) / observation.power)
    implied = np.median(values["K"][:, None, None] * depletion, axis=0)
    for at, name in enumerate(model.series.names):
        label = "Catch per effort" if name == "effort" else style.literal(name)
        marker = "os^vDPX"[at % 7]
        ax.plot(years, implied[:, at], marker, color=style.colour(at), markersize=4, label=label)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False, fontsize="small", ncols=1 + len(model.series.names) // 4)
    return ax


def plot_yield_curve(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Equilibrium harvest against effort, with the seasons that were fitted and the optimum.

    Args:
        fit: A fit of ``EquilibriumSurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, EquilibriumSurplus)
    ax = style.prepare(ax, "Effort", "Harvest a year", fit.converged)
    (seen, cpue), optimum = fit.model.points, fit["effort_msy"].estimate
    most = np.nanmax(seen)
    effort = np.linspace(0, 1.15 * min(np.fmax(most, optimum), 2 * most), 100)
    a, b = (fit.draws(name)[:, np.newaxis] for name in "ab")
    _curve(ax, effort, effort * line_cpue(fit.model.chosen, a, b, effort), "Curve", style.BLUE)
    ax.plot(seen, seen * cpue, "o", color=style.VERMILION, markersize=4, label="Seasons")
    if optimum <= effort[-1]:
        ax.axvline(optimum, color=style.GREY, linestyle=":", label="Optimal effort")
    ax.set(xlim=(0, effort[-1]), ylim=(0, min(ax.get_ylim()[1], 3 * np.nanmax(seen * cpue))))
    ax.legend(frameon=False)
    return ax


def plot_territories(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each territory's MSY with its limits, and its recent harvest.

    Args:
        fit: A fit of ``TerritorySurplus``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    _require(fit, TerritorySurplus)
    areas = fit.model.areas
    name = "msy" if areas is None else "msy_per_area"
    ax = style.prepare(ax, fit.label(name), "Territory", fit.converged)
    middle, lower, upper = fit[name].stacked()
    recent = np.array([row["recent_harvest"] for row in fit.statistics["territories"]])
    if areas is not None:
        recent = recent / areas
    rows = np.arange(len(middle))
    right = 1.6 * np.nanmax([*middle, *recent])
    ax.hlines(rows, lower, np.minimum(upper, right), color=style.SKY)
    ax.plot(middle, rows, "o", color=style.BLUE, markersize=4, label="MSY")
    ax.plot(recent, rows, "x", color=style.VERMILION, markersize=4, label="Recent harvest")
    every = 1 + len(rows) // 30
    labels = [style.literal(territory) for territory in fit[name].index]
    ax.set_yticks(rows[::every], labels[::every], fontsize="x-small")
    ax.set(xlim=(0, right), ylim=(len(rows), -1))
    ax.legend(frameon=False, fontsize="small")
    return ax
