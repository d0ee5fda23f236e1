"""The report's section on advice that follows an earlier plan."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Estimate
from bayesharvest.policy.cycle.changes import Changes
from bayesharvest.policy.cycle.updating import UpdatedAdvice
from bayesharvest.report.blocks import Figure, Section
from bayesharvest.report.policy import advice_section
from bayesharvest.report.style import BLUE, GREY, ORANGE, band, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def update_section(advice: UpdatedAdvice, title: str = "Advice", *, brief: bool = True) -> Section:
    """The section of any advice, with what has changed in its brief, its tables and a plot."""
    section, changes = advice_section(advice, title, brief=brief), advice._changes
    if section.brief is not None:
        lines = [line for line in advice.changes if line not in section.brief.text]
        text = [*section.brief.text, *lines]
        section = replace(section, brief=replace(section.brief, text=text))
    if _trajectories(changes) is None:
        return section
    caption = "The last plan's estimates and its forecast, beside the new fit. Bands hold 95%."
    figure = Figure(caption, partial(_draw, changes))
    return replace(section, figures=[figure, *section.figures])


def _trajectories(changes: Changes) -> tuple[Estimate, Estimate] | None:
    """The population by year in the old fit and the new, of the model with most weight."""
    basis = changes.history.plan.basis
    if basis is None or changes.advice.is_withheld:
        return None
    name, fit = next(iter(changes.fits.items()))
    saved = basis.estimates.get(name, {}).get(fit.model.trajectory)
    if saved is None:
        return None
    parts = (np.array(saved[part], dtype=float) for part in ("estimate", "lower", "upper"))
    estimate, lower, upper = parts
    return Estimate(estimate, lower, upper, {"year": saved["index"]}), fit[fit.model.trajectory]


def _draw(changes: Changes, ax: "Axes") -> None:
    trajectories, history = _trajectories(changes), changes.history
    assert trajectories is not None
    old, new = trajectories
    prepare(ax, "Year", "Population", changes.advice.converged)
    band(ax, old, "The last fit", GREY)
    forecast = history.plan.forecast
    if forecast is not None:
        shown = forecast.seasons <= history.season + 1
        expected = forecast.abundance
        years = {"year": forecast.seasons[shown]}
        limits = expected.lower[shown], expected.upper[shown]
        band(ax, Estimate(expected.median[shown], *limits, years), "Its forecast", ORANGE)
    band(ax, new, "The new fit", BLUE)
    if changes.population is not None:
        median, lower, upper = changes.population.stacked()
        spread = [[median - lower], [upper - median]]
        ax.errorbar([history.season], [median], spread, color=BLUE, marker="o", capsize=3)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
