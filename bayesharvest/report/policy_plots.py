"""Plots of yield, risk and the worth of forecasts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import require_choice
from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.policy import Advice, ForecastValue, Outlook, Policy
from bayesharvest.policy.advice.grids import lines
from bayesharvest.policy.rules.base import main_setting
from bayesharvest.report.style import GREY, band, colour, literal, prepare

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", ":", "-.")
_MOST_CURVES = 7


def plot_yield_risk(
    result: Outlook | Advice, below: float | str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Each policy's yield against its risk. A risk too rare to measure is drawn at its bound.

    Args:
        result: What ``simulate`` or ``advise`` gave.
        below: A threshold in place of the outlook's own.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    from matplotlib.ticker import FuncFormatter

    advice = result if isinstance(result, Advice) else None
    outlook = result.outlook if isinstance(result, Advice) else result
    risks = advice.risks if advice and below is None else outlook.risk(below)
    if advice:
        yields, objective = advice.yields, advice.objective
    else:
        yields, objective = _unless_capped(outlook, outlook.mean_yield.estimate), "mean"
    ylabel = f"{objective.capitalize()} yield per year"
    ax = prepare(ax, f"Risk of {outlook.event(below)}", ylabel, outlook.converged)
    floor = risks.upper[risks.bound].max(initial=0.0)
    shown = np.maximum(risks.estimate, floor)
    for order, line in enumerate(lines(outlook.policies)):
        style: dict[str, Any] = {"color": colour(order), "marker": _MARKERS[order % len(_MARKERS)]}
        label = _line_label(outlook, line) if order < 2 * _MOST_CURVES else None
        ax.plot(shown[line], yields[line], label=label, markersize=3, linewidth=1, **style)
    if risks.bound.any():
        ax.axvspan(0, floor, color=GREY, alpha=0.12, label="too rare to tell")
    if advice and below is None:
        ax.axvline(advice.limit, color=GREY, linestyle="--", linewidth=1, label="limit")
        if advice.best:
            at = outlook.position(advice.best)
            ax.plot(shown[at], yields[at], "k*", markersize=11, label="best")
    ax.set(xscale="log", xlim=(shown.min() / 2, 1.2), ylim=(0, None))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
    ax.tick_params(axis="x", which="minor", labelbottom=False)
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_rule_yield(outlook: Outlook, rule: str | None = None, ax: "Axes | None" = None) -> "Axes":
    """Mean yield against one rule's setting, with the 95% range of futures.

    Args:
        outlook: What ``simulate`` gave.
        rule: The rule's name, by default that of the first policy.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    rule = rule or outlook.policies[0].rule
    require_choice("rule", rule, {policy.rule for policy in outlook.policies} - {"custom", "plan"})
    of_rule = [line for line in lines(outlook.policies) if outlook.policies[line[0]].rule == rule]
    name = main_setting(outlook.policies[of_rule[0][0]])[0].replace("_", " ")
    ax = prepare(ax, f"{rule.capitalize()} rule: {name}", "Mean yield per year", outlook.converged)
    spread = outlook.yield_range
    for order, line in enumerate(of_rule):
        settings = {"setting": [main_setting(outlook.policies[at])[1] for at in line]}
        parts = _unless_capped(
            outlook, np.array([outlook.mean_yield.estimate, spread.lower, spread.upper])
        )
        series = Estimate(parts[0][line], parts[1][line], parts[2][line], settings)
        band(ax, series, _line_label(outlook, line), colour(order))
    ax.set_ylim(bottom=0)
    if len(of_rule) > 1:
        ax.legend(frameon=False, fontsize="small")
    return ax


def plot_risk_by_year(
    outlook: Outlook, below: float | str | None = None, ax: "Axes | None" = None
) -> "Axes":
    """How risk builds up over the years, for up to seven policies that span the range of risks.

    Args:
        outlook: What ``simulate`` gave.
        below: A threshold in place of the outlook's own.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    from matplotlib.ticker import PercentFormatter

    by_risk = np.argsort(outlook.risk(below).estimate, kind="stable")
    spread = np.linspace(0, len(by_risk) - 1, min(len(by_risk), _MOST_CURVES))
    some = outlook.select(sorted(by_risk[np.rint(spread).astype(int)]))
    risks = some.risk_by_year(below)
    ax = prepare(ax, "Year", f"Risk of having fallen below\n{some.place(below)}", some.converged)
    for at, label in enumerate(some.labels):
        band(ax, _series(risks.stacked()[:, at], some.years), label, colour(at))
        ax.lines[-1].set(linestyle=_DASHES[at % len(_DASHES)])
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_projection(
    outlook: Outlook, policy: Policy | str | int = 0, ax: "Axes | None" = None
) -> "Axes":
    """The median and 95% range of the population and the harvest under one policy.

    Args:
        outlook: What ``simulate`` gave.
        policy: A policy, its label, or its place in the list.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    paths = outlook.trajectories(policy)
    ax = prepare(ax, "Year", "Population and harvest", outlook.converged)
    names = {"abundance": "before the season", "escapement": "after it", "harvest": "harvest"}
    for order, (name, label) in enumerate(names.items()):
        series = Estimate.from_draws(paths[name].to_numpy(), {"year": outlook.years})
        band(ax, series, label, colour(order))
    # A few futures that grow without bound must not flatten the medians.
    shown = 3 * np.median(paths["abundance"], axis=0).max()
    if not isinstance(outlook.below, str):
        ax.axhline(outlook.below, color=GREY, linestyle="--", linewidth=1, label="threshold")
        shown = max(shown, 1.2 * outlook.below)
    ax.set_ylim(0, min(ax.get_ylim()[1], shown or np.inf))
    ax.set_title(literal(outlook.labels[outlook.position(policy)]), loc="left", fontsize="medium")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def plot_forecast_value(
    value: ForecastValue, outcome: str = "mean_yield", ax: "Axes | None" = None
) -> "Axes":
    """``"mean_yield"``, ``"gain"``, ``"yield_cv"`` or ``"persistence"`` against escapement.

    Shading is the 95% posterior interval. Dotted lines are the delta method, where it has one.

    Args:
        value: What ``value_of_forecast`` gave.
        outcome: One of those four.
        ax: The axes to draw on. Left out, a new figure is made.
    """
    ylabels = {
        "mean_yield": "Mean yield per year",
        "gain": f"Yield per year gained over {next(iter(value.forecasts))}",
        "yield_cv": "CV of yield",
        "persistence": f"Years between falls below {value.below:g}",
    }
    require_choice("outcome", outcome, ylabels)
    ax = prepare(ax, "Target escapement", ylabels[outcome], value.converged)
    for at, name in enumerate(value.forecasts):
        if outcome == "gain" and at == 0:
            # Gains are measured from the poorest forecast.
            continue
        if outcome == "gain":
            parts = value.gain(name).stacked()
        else:
            parts = value.estimate(outcome).stacked()[:, :, at]
        if outcome == "persistence":
            parts = np.minimum(parts, value.longest_persistence)
        band(ax, _series(parts, value.escapements), name, colour(at))
        ax.lines[-1].set(marker=_MARKERS[at % len(_MARKERS)], markersize=3)
        if outcome == "mean_yield":
            delta = value.estimate(outcome, approximate=True).estimate[:, at]
            ax.plot(value.escapements, delta, ":", color=colour(at))
    if outcome == "mean_yield":
        ax.plot([], [], ":", color=GREY, label="delta method")
    if outcome == "persistence":
        ax.axhline(value.longest_persistence, color=GREY, linestyle="--", label="at least this")
        ax.set_yscale("log")
    ax.legend(frameon=False, fontsize="small")
    return ax


def _unless_capped(outlook: Outlook, yields: Array) -> Array:
    """``yields``, with NaN for each policy whose yield follows an arbitrary ceiling."""
    return np.where(outlook.follows_ceiling(), np.nan, yields)


def _series(parts: Array, index: Array) -> Estimate:
    return Estimate(parts[0], parts[1], parts[2], {"index": index})


def _line_label(outlook: Outlook, line: list[int]) -> str:
    policy = outlook.policies[line[0]]
    if len(line) == 1:
        return literal(policy.label)
    return literal("\n  ".join([policy.rule, *policy.label.split(",")[1:]]))
