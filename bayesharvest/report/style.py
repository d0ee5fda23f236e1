"""What all plots share. Matplotlib is imported only when one is drawn."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Estimate, Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, YELLOW, GREY = "#CC79A7", "#56B4E9", "#F0E442", "#555555"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, GREY)
SIZE = (6.4, 3.8)


def colour(position: int) -> str:
    return COLOURS[position % len(COLOURS)]


def literal(text: object) -> str:
    """A user's words as a label that Matplotlib neither typesets nor drops from a legend."""
    label = str(text).replace("$", r"\$")
    return f" {label}" if label.startswith("_") else label


def prepare(ax: "Axes | None", xlabel: str, ylabel: str, converged: bool = True) -> "Axes":
    """``ax``, or a new one, with labelled axes. Results that did not converge are stamped."""
    from matplotlib.ticker import MaxNLocator

    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=SIZE, layout="constrained")[1]
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if xlabel.startswith("Year"):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if not converged:
        ax.set_title("NOT CONVERGED", color=VERMILION, fontweight="bold", loc="right")
    return ax


def band(ax: "Axes", series: Estimate, label: str | None = None, color: str = BLUE) -> None:
    """A series as a line, shaded between its limits if it has them."""
    middle, lower, upper = series.stacked()
    ax.plot(series.index, middle, color=color, label=literal(label) if label else None)
    if np.isfinite(lower).any():
        ax.fill_between(series.index, lower, upper, color=color, alpha=0.2, linewidth=0)


def plot_series(fit: Fit, name: str, ax: "Axes | None" = None) -> "Axes":
    """Any yearly estimate of a fit, with its interval.

    Args:
        fit: Any fit.
        name: The estimate's name, such as ``"biomass"``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, "Year", fit.label(name), fit.converged)
    band(ax, fit[name])
    ax.set_ylim(bottom=min(0.0, ax.get_ylim()[0]))
    return ax


def plot_posterior(fit: Fit, name: str, ax: "Axes | None" = None) -> "Axes":
    """The posterior of a single estimate, with its median and 95% interval.

    Args:
        fit: A Bayesian fit.
        name: The estimate's name, such as ``"msy"``.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ax = prepare(ax, fit.label(name), "Share of posterior draws", fit.converged)
    draws = fit.draws(name)
    finite = draws[np.isfinite(draws)]
    if finite.size:
        lower, upper = np.quantile(finite, [0.002, 0.985])
        weights = np.full(finite.size, 1 / draws.size)
        ax.hist(finite, bins=40, range=(lower, upper), weights=weights, color=SKY)
    for value, line in zip(fit[name].stacked(), ("-", ":", ":"), strict=True):
        if np.isfinite(value):
            ax.axvline(value, color=GREY, linestyle=line)
    return ax
