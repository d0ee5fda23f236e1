"""The decision brief: the quota, its risk, the stock, and its past and future in one plot."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.policy import Advice, Outlook
from bayesharvest.policy.advice.stress import Stress
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.policy.rules.standard import main_setting
from bayesharvest.report.blocks import Brief, Figure
from bayesharvest.report.sliders import Dial, dial
from bayesharvest.report.style import BLUE, GREEN, GREY, VERMILION, band, prepare
from bayesharvest.wording import interval, number, percent, probability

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
    harvests: tuple[Array, Array]
    future: Estimate | None
    taken: Array
    threshold: float
    years: tuple[float, float]
    top: float


def brief_of(advice: Advice, stresses: list[Stress]) -> Brief:
    lead = max(advice.outlook.experiment.models, key=lambda model: model.weight)
    if advice.best is None:
        facts = [(f"For {advice.decision.season}", "No advice", "")]
        if advice.is_withheld:
            return Brief("The decision", facts, advice.verdict())
        course = _course(advice, lead, None)
        figure = Figure("The past, with a 95% band.", partial(_draw, course, advice.converged))
        facts.append(_stock(advice, lead))
        return Brief("The decision", facts, advice.answer(), figure if course.past else None)
    course = _course(advice, lead, advice.chosen)
    caption = "The median and 95% band of the population before each season"
    if len(advice.panel.alone) > 1 and lead.weight == 1:
        caption += f", under {advice.panel.called(lead.name)}"
    rule = advice.best.describe()
    if advice.procedure is not None and advice.best.reads_estimate:
        rule += ", with the population estimated each season from the data"
    survey = advice.outlook.experiment.survey
    text = [*filter(None, [advice.mark]), f"The plan is to {rule}."]
    text += [f"It assumes {survey.describe()}."] if survey else []
    return Brief(
        "The decision",
        facts=[_decision(advice), _risk(advice), _stock(advice, lead)],
        text=[" ".join(text)],
        figure=Figure(f"{caption}.", partial(_draw, course, advice.converged)),
        doubts=_doubts(advice, stresses),
        dial=_sliders(advice, dial(advice), course),
    )


def _decision(advice: Advice) -> tuple[str, str, str]:
    decision = advice.decision
    if decision.effort is not None:
        unit = "times that of the last three seasons. " * decision.relative
        detail = f"{unit}The harvest would be {advice.next_harvest}."
        return f"Effort for {decision.season}", f"{decision.effort:,.10g}", detail
    parts = [", ".join(f"{n:,.10g} {name}" for name, n in (decision.by_class or {}).items())]
    if decision.tags:
        tags = (f"{n:,} {name}".removesuffix(" all") for name, n in decision.tags.items())
        parts.append(f"Tags: {', '.join(tags)}")
    last = advice.outlook.experiment.models[0].dynamics.last_harvest
    parts += (
        [] if last is None else [f"The last harvest was {number(last, 4 if last > 999 else 3)}"]
    )
    detail = " ".join(f"{part}." for part in parts if part)
    return f"Quota for {decision.season}", f"{decision.quota:,.10g}", detail


def _risk(advice: Advice) -> tuple[str, str, str]:
    detail = (
        f"of {advice.outlook.event()}, if the plan is kept. The limit is {100 * advice.limit:g}%."
    )
    return "Risk", _plain(advice.chosen_risks.text()[0]), detail


def _plain(text: str) -> str:
    """Without its Monte Carlo error, which the analyst's tables give."""
    return text.partition(" ± ")[0]


def _stock(advice: Advice, lead: OperatingModel) -> tuple[str, str, str]:
    present = Estimate.from_draws(lead.present)
    middle, _, limits = str(present).partition(" (")
    detail = [f"95%: {limits.rstrip(')')}."] if limits else []
    known = lead.fit.statistics if lead.fit else {}
    if target := advice.outlook.experiment.target:
        detail.append("The goal is {:,.10g} to {:,.10g}.".format(*target))
    elif known.get("status_known") is False:
        detail.append("The data cannot tell whether that is above the level that gives MSY.")
    elif "probability_overfished" in known:
        chance, year = probability(known["probability_overfished"]), known["status_year"]
        detail.append(f"The chance that it was below the level for MSY in {year} is {chance}.")
    elif lead.known_capacity and lead.dynamics.density_dependent:
        with np.errstate(divide="ignore"):
            shares = Estimate.from_draws(lead.present / lead.dynamics.parameters["K"]).stacked()
        known_well = shares[1] > 0 and np.isfinite(shares[2])
        detail.append(
            f"That is {interval(*shares, share=True)} of carrying capacity."
            if known_well
            else "Carrying capacity is not known."
        )
    return f"Population before the {advice.decision.season} season", middle, " ".join(detail)


def _doubts(advice: Advice, stresses: list[Stress]) -> list[str]:
    found = []
    for stress in stresses:
        risk = f"If {stress.condition}, the risk would be {_plain(stress.risk.text()[0])}"
        known = stress.gain[:1].isdigit()
        found.append(
            f"{risk}, and the yield {_plain(stress.gain)} a year." if known else f"{risk}."
        )
    if worst := advice.riskiest:
        each = {name: advice.risk_by_model()[name] for name in advice.panel.held}
        best = min(each, key=lambda name: each[name].upper[0])
        # Only a model that brings the risk near the limit holds the quota down.
        if each[worst][0] > max(advice.limit / 2, 2 * each[best].upper[0]):
            called = advice.panel.called
            found.insert(
                0,
                f"The data cannot choose between the models. The risk is {percent(each[worst][0])} "
                f"under {called(worst)}, and {_plain(each[best].text()[0])} under {called(best)}.",
            )
    return found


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
    future, taken = (None, np.empty(0)) if chosen is None else _futures(chosen, 0)
    threshold = float(np.median(experiment.levels(advice.outlook.below)))
    series = [own.stacked() for own in (past, future) if own is not None] or [np.zeros((3, 1))]
    middle, _, upper = np.nan_to_num(np.hstack(series), posinf=0).max(axis=1)
    # A band that grows without bound must not flatten the rest.
    top = 1.05 * max(
        min(max(upper, middle), 2.5 * middle), 1.2 * threshold, *experiment.target or ()
    )
    first = season if past is None else past.index[0]
    last = season if future is None else future.index[-1]
    return _Course(past, harvests, future, taken, threshold, (first - 0.6, last + 0.6), top)


def _draw(course: _Course, converged: bool, ax: "Axes") -> None:
    from matplotlib.ticker import FuncFormatter

    canvas: Any = ax.figure
    canvas.set_layout_engine("none")
    canvas.set_size_inches(*_SIZE)
    prepare(ax, "Year", "", converged).set(xlabel="", position=_FRAME)
    if course.past is not None:
        band(ax, course.past, "Past", BLUE)
    ax.bar(*course.harvests, color=GREY, alpha=0.55, width=0.7, linewidth=0)
    if course.future is not None:
        band(ax, course.future, "Under the plan", GREEN)
        years = course.future.index
        ax.bar(years, course.taken, color=GREY, alpha=0.55, width=0.7, linewidth=0, label="Harvest")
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


def _sliders(advice: Advice, found: Dial, course: _Course) -> dict[str, Any] | None:
    outlook, decision = found.outlook, advice.decision
    if len(outlook.policies) < 2:
        return None
    by_effort = decision.effort is not None
    risks, gains = found.risks.text(), outlook.yield_text(advice.objective)
    settings = []
    for row, policy in enumerate(outlook.policies):
        value = main_setting(policy)[1] if by_effort else outlook.next_harvest.estimate[row]
        if row == found.advised and not by_effort:
            value = decision.quota
        middle, lower, upper = _points(_futures(outlook, row)[0], course)
        notes = ["over the limit"] * bool(found.risks.upper[row] > advice.limit)
        notes += ["but beyond the harvest rate on record"] * bool(found.beyond[row] and not notes)
        if advice.keeps_males:
            notes.append(f"too few males in {percent(outlook.few_males[row])} of seasons")
        settings.append(
            {
                "value": f"{value if row == found.advised else float(f'{value:.3g}'):,.10g}",
                "rule": policy.describe(),
                "risk": _plain(risks[row]) + "".join(f" ({note})" for note in notes),
                "gain": _plain(gains[row]),
                "line": " ".join(middle),
                "band": " ".join([*lower, *upper[::-1]]),
            }
        )
    left, bottom, width, height = (round(100 * share, 2) for share in _FRAME)
    return {
        "control": f"{'Effort' if by_effort else 'Quota'} for {decision.season}",
        "gain": f"{advice.objective.capitalize()} yield a year",
        "settings": settings,
        "advised": found.advised,
        "limits": [(f"{100 * limit:g}%", row) for limit, row in found.by_limit.items()],
        "limit": list(found.by_limit).index(advice.limit),
        "frame": [left, round(100 - bottom - height, 2), width, height],
    }


def _points(series: Estimate, course: _Course) -> list[list[str]]:
    """The median and each limit, in hundredths of the plot from its top left."""
    across = 100 * (series.index - course.years[0]) / (course.years[1] - course.years[0])
    down = 100 * (1 - np.minimum(series.stacked() / course.top, 2))
    return [[f"{x:.1f},{y:.1f}" for x, y in zip(across, own, strict=True)] for own in down]
