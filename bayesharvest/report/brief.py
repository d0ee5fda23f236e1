"""The decision brief: the quota, its risk, the stock, and its past and future in one plot."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.policy import Advice, Outlook
from bayesharvest.policy.advice.caveats import limit_broken_by_model
from bayesharvest.policy.advice.decision import amounts_by_class
from bayesharvest.policy.advice.grids import leading_model
from bayesharvest.policy.advice.stress import Stress
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import SET_BY_CEILING
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.policy.rules.base import main_setting
from bayesharvest.report.blocks import Brief, Figure
from bayesharvest.report.sliders import SliderSettings, slider_settings
from bayesharvest.report.style import BLUE, GREEN, GREY, VERMILION, band, prepare
from bayesharvest.wording import estimate_and_limits, interval, number, percent, probability

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The left, bottom, width and height of the plot within its image, where the page draws on it.
_FRAME = (0.145, 0.09, 0.835, 0.73)
_SIZE = (5.6, 3.1)
# Enough futures for a band, which is only looked at.
_DRAWN = 1000


@dataclass(frozen=True)
class _Course:
    """The population and the harvest by year, and the plot's limits."""

    past: Estimate | None
    #: The years and the harvests on record.
    past_harvests: tuple[Array, Array]
    future: Estimate | None
    future_harvests: Array
    threshold: float
    years: tuple[float, float]
    top: float


def brief_of(advice: Advice, stresses: list[Stress]) -> Brief:
    """The first screen of a report on this advice."""
    lead, references = leading_model(advice.outlook.experiment.models), advice._result.reference_set
    if advice.best is None:
        return _without_advice(advice, lead)
    course = _course(advice, lead, advice.chosen)
    caption = "The median and 95% band of the population before each season"
    if len(references.alone) > 1 and lead.weight == 1:
        caption += f", under {references.called(lead.name)}"
    rule = advice.best.describe()
    if advice.procedure is not None and advice.best.reads_estimate:
        rule += ", with the population estimated each season from the data"
    sentences: list[str] = [advice.mark] if advice.mark else []
    sentences.append(f"The plan is to {rule}.")
    survey = advice.outlook.experiment.survey
    if survey:
        sentences.append(f"It assumes {survey.describe()}.")
    return Brief(
        "The decision",
        facts=[_decision(advice), _risk(advice), _stock(advice, lead)],
        text=[" ".join([*sentences, *advice._remarks])],
        figure=Figure(f"{caption}.", partial(_draw, course, advice.converged)),
        caveats=_sensitivities(advice, stresses),
        sliders=_sliders(advice, slider_settings(advice._result), course),
    )


def _without_advice(advice: Advice, lead: OperatingModel) -> Brief:
    """Why there is none, and the stock's past if the fit can be trusted for that."""
    facts = [(f"For {advice.decision.season}", "No advice", "")]
    if advice.is_withheld:
        return Brief("The decision", facts, advice.verdict())
    course, figure = _course(advice, lead, None), None
    if course.past:
        figure = Figure("The past, with a 95% band.", partial(_draw, course, advice.converged))
    return Brief("The decision", [*facts, _stock(advice, lead)], advice.answer(), figure)


def _decision(advice: Advice) -> tuple[str, str, str]:
    decision, details = advice.decision, []
    if decision.effort is not None:
        if decision.relative:
            details.append("times that of the last three seasons.")
        details.append(f"The harvest would be {advice.next_harvest}.")
        return f"Effort for {decision.season}", f"{decision.effort:,.10g}", " ".join(details)
    if decision.by_class:
        details.append(f"{', '.join(amounts_by_class(decision.by_class))}.")
    if decision.tags:
        details.append(f"Tags: {', '.join(amounts_by_class(decision.tags))}.")
    last = advice.outlook.experiment.models[0].dynamics.last_harvest
    if last is not None:
        details.append(f"The last harvest was {number(last, 4 if last > 999 else 3)}.")
    return f"Quota for {decision.season}", f"{decision.quota:,.10g}", " ".join(details)


def _risk(advice: Advice) -> tuple[str, str, str]:
    detail = (
        f"of {advice.outlook.event()}, if the plan is kept. The limit is {100 * advice.limit:g}%."
    )
    if advice.raised_limit:
        unharvested = _risk_alone(advice.unharvested_risk, 0)
        detail += f" Even with no harvest the risk is {unharvested}."
    return "Risk", _risk_alone(advice.chosen_risks, 0), detail


def _risk_alone(risks: Outcome, row: int) -> str:
    """A risk in words without its Monte Carlo error, which the analyst's tables give."""
    risk = risks.estimate[row]
    if risks.bound[row]:
        return risks.text()[row]
    if 0 < risk < 0.001:
        return f"{number(100 * risk, 1)}%"
    return percent(risk)


def _yield_alone(outlook: Outlook, objective: str, row: int) -> str:
    """A yield in words without its Monte Carlo error."""
    if outlook.follows_ceiling(objective)[row]:
        return SET_BY_CEILING
    yields = outlook.mean_yield if objective == "mean" else outlook.yield_range
    return number(yields.estimate[row])


def _stock(advice: Advice, lead: OperatingModel) -> tuple[str, str, str]:
    present = Estimate.from_draws(lead.present)
    median, limits = estimate_and_limits(*present.stacked())
    details = [f"95%: {limits}."] if limits else []
    status = _status(advice, lead)
    if status:
        details.append(status)
    return f"Population before the {advice.decision.season} season", median, " ".join(details)


def _status(advice: Advice, lead: OperatingModel) -> str | None:
    """The population against its target, the level for MSY or its carrying capacity."""
    target = advice.outlook.experiment.target
    if target:
        return f"The goal is {target[0]:,.10g} to {target[1]:,.10g}."
    statistics = lead.fit.statistics if lead.fit else {}
    if statistics.get("status_known") is False:
        return "The data cannot tell whether that is above the level that gives MSY."
    if "probability_overfished" in statistics:
        chance, year = probability(statistics["probability_overfished"]), statistics["status_year"]
        return f"The chance that it was below the level for MSY in {year} is {chance}."
    if not (lead.known_capacity and lead.dynamics.density_dependent):
        return None
    with np.errstate(divide="ignore"):
        shares = Estimate.from_draws(lead.present / lead.dynamics.parameters["K"])
    median, lower, upper = shares.stacked()
    if lower > 0 and np.isfinite(upper):
        return f"That is {interval(median, lower, upper, share=True)} of carrying capacity."
    return "Carrying capacity is not known."


def _sensitivities(advice: Advice, stresses: list[Stress]) -> list[str]:
    """What could change the answer, with the most first."""
    sentences: list[str] = []
    broken = limit_broken_by_model(advice._result)
    if broken:
        # The page shows only the first of the other grave warnings, so this one is not left to it.
        sentences.append(broken[0])
    disagreement = _models_disagree(advice)
    if disagreement:
        sentences.append(disagreement)
    for stress in stresses:
        risk = f"If {stress.condition}, the risk would be {_risk_alone(stress.risk, 0)}"
        if stress.outlook.follows_ceiling(advice.objective)[0]:
            sentences.append(f"{risk}.")
        else:
            yearly_yield = _yield_alone(stress.outlook, advice.objective, 0)
            sentences.append(f"{risk}, and the yield {yearly_yield} a year.")
    return sentences


def _models_disagree(advice: Advice) -> str | None:
    """A sentence if one binding model holds the quota down, and another would not."""
    worst, risks, references = advice.riskiest, advice.risk_by_model(), advice._result.reference_set
    if worst is None:
        return None
    safest = min(references.binding, key=lambda name: risks[name].upper[0])
    if risks[worst][0] <= max(advice.limit / 2, 2 * risks[safest].upper[0]):
        return None
    return (
        f"The data cannot choose between the models. The risk is {percent(risks[worst][0])} under "
        f"{references.called(worst)}, and {_risk_alone(risks[safest], 0)} under "
        f"{references.called(safest)}."
    )


def _futures(outlook: Outlook, row: int) -> tuple[Estimate, Array]:
    """The population by year, and the median harvest."""
    fewer = replace(outlook.experiment, replicates=min(outlook.experiment.replicates, _DRAWN))
    paths = fewer.paths(outlook.policies[row])
    population = Estimate.from_draws(paths.abundance, {"year": outlook.years})
    return population, np.median(paths.harvest, axis=0)


def _course(advice: Advice, lead: OperatingModel, chosen: Outlook | None) -> _Course:
    fit, season, experiment = lead.fit, advice.decision.season, advice.outlook.experiment
    past = fit[fit.model.trajectory] if fit and fit.model.trajectory in fit else None
    record = lead.dynamics.monitoring.record if lead.dynamics.monitoring else None
    harvests = (np.empty(0), np.empty(0))
    if past is not None and record is not None and "harvest" in record.columns:
        harvests = (record.years, record.columns["harvest"])
    future, future_harvests = None, np.empty(0)
    if chosen is not None:
        future, future_harvests = _futures(chosen, 0)
    threshold = float(np.median(experiment.levels(advice.outlook.below)))
    drawn = [series for series in (past, future) if series is not None]
    top = 1.05 * max(_highest_shown(drawn), 1.2 * threshold, *(experiment.target or ()))
    first = season if past is None else past.index[0]
    last = season if future is None else future.index[-1]
    years = (first - 0.6, last + 0.6)
    return _Course(past, harvests, future, future_harvests, threshold, years, top)


def _highest_shown(drawn: list[Estimate]) -> float:
    """The top of the bands, cut so that one that grows without bound cannot flatten the rest."""
    if not drawn:
        return 0.0
    joined = np.hstack([series.stacked() for series in drawn])
    median, _, upper = np.nan_to_num(joined, posinf=0).max(axis=1)
    return min(max(upper, median), 2.5 * median)


def _draw(course: _Course, converged: bool, ax: "Axes") -> None:
    from matplotlib.ticker import FuncFormatter

    canvas: Any = ax.figure
    canvas.set_layout_engine("none")
    canvas.set_size_inches(*_SIZE)
    prepare(ax, "Year", "", converged).set(xlabel="", position=_FRAME)
    if course.past is not None:
        band(ax, course.past, "Past", BLUE)
    ax.bar(*course.past_harvests, color=GREY, alpha=0.55, width=0.7, linewidth=0)
    if course.future is not None:
        band(ax, course.future, "Under the plan", GREEN)
        years = course.future.index
        ax.bar(
            years,
            course.future_harvests,
            color=GREY,
            alpha=0.55,
            width=0.7,
            linewidth=0,
            label="Harvest",
        )
    ax.axhline(course.threshold, color=VERMILION, linestyle="--", linewidth=1.2, label="Threshold")
    ax.set(xlim=course.years, ylim=(0, course.top))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.tick_params(labelsize=11 if course.top < 1e6 else 8)
    placed: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.44, 1.07),
        "columnspacing": 1,
    }
    ax.legend(frameon=False, ncols=4, fontsize=11, handlelength=1.4, **placed)


def _sliders(advice: Advice, choices: SliderSettings, course: _Course) -> dict[str, Any] | None:
    """What the page's script needs, as JSON values. None if there is nothing to choose among."""
    outlook, decision = choices.outlook, advice.decision
    if len(outlook.policies) < 2:
        return None
    settings = []
    for row, policy in enumerate(outlook.policies):
        median, lower, upper = _points(_futures(outlook, row)[0], course)
        settings.append(
            {
                "value": f"{_next_season(advice, choices, row):,.10g}",
                "rule": policy.describe(),
                "risk": _risk_with_remarks(advice, choices, row),
                "gain": _yield_alone(outlook, advice.objective, row),
                "line": " ".join(median),
                "band": " ".join([*lower, *upper[::-1]]),
            }
        )
    control = "Quota" if decision.effort is None else "Effort"
    left, bottom, width, height = (round(100 * share, 2) for share in _FRAME)
    return {
        "control": f"{control} for {decision.season}",
        "gain": f"{advice.objective.capitalize()} yield a year",
        "settings": settings,
        "advised": choices.advised,
        "limits": [(f"{100 * limit:g}%", row) for limit, row in choices.by_limit.items()],
        "limit": list(choices.by_limit).index(advice.limit),
        "frame": [left, round(100 - bottom - height, 2), width, height],
    }


def _next_season(advice: Advice, choices: SliderSettings, row: int) -> float | None:
    """A setting's first quota or effort: the advised one exactly, and the others rounded."""
    decision = advice.decision
    if row == choices.advised:
        return decision.quota if decision.effort is None else decision.effort
    if decision.effort is None:
        value = choices.outlook.next_harvest.estimate[row]
    else:
        value = main_setting(choices.outlook.policies[row])[1]
    return float(f"{value:.3g}")


def _risk_with_remarks(advice: Advice, choices: SliderSettings, row: int) -> str:
    parts = [_risk_alone(choices.risks, row)]
    if choices.risks.upper[row] > advice.limit:
        parts.append("(over the limit)")
    elif choices.beyond_record[row]:
        parts.append("(but beyond the harvest rate on record)")
    if advice.keeps_males:
        parts.append(f"(too few males in {percent(choices.outlook.few_males[row])} of seasons)")
    return " ".join(parts)


def _points(series: Estimate, course: _Course) -> list[list[str]]:
    """The median and each limit, in hundredths of the plot from its top left."""
    across = 100 * (series.index - course.years[0]) / (course.years[1] - course.years[0])
    down = 100 * (1 - np.minimum(series.stacked() / course.top, 2))
    return [[f"{x:.1f},{y:.1f}" for x, y in zip(across, line, strict=True)] for line in down]
