"""Advice in sentences, and the tables that a terminal or Jupyter shows with them."""

from typing import Any

import numpy as np

from bayesharvest.policy.advice.caveats import doubt_in_words, limit_in_words
from bayesharvest.policy.advice.decision import Decision, choices_page
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.display import Page
from bayesharvest.wording import interval, number, percent


def verdict(result: SearchResult, decision: Decision) -> list[str]:
    """The decision and its risk, after the mark of any override."""
    sentences: list[str] = []
    if result.override_mark:
        sentences.append(result.override_mark)
    if result.best is None:
        return [*sentences, f"No advice is given. {decision.withheld}"]
    risk = f"Followed every season, its procedure has a risk of {result.chosen_risks.text()[0]}"
    if result.riskiest:
        references = result.reference_set
        risk += (
            f" under {references.called(result.riskiest)}, the worst of "
            f"{len(references.binding)} models"
        )
    if result.exceeds_limit:
        lead = (
            f"No useful harvest can keep to {limit_in_words(result)}. {doubt_in_words(result)} "
            f"With a limit on what harvest adds to that, {decision}."
        )
        return [*sentences, lead, f"{risk}."]
    return [*sentences, f"With at most {limit_in_words(result)}, {decision}.", f"{risk}."]


def performance(result: SearchResult) -> str:
    """What the advised procedure yields, and how often it meets any target and sex ratio."""
    chosen, experiment = result.chosen, result.outlook.experiment
    _, lower, upper = chosen.yield_range.stacked()[:, 0]
    words = _yield_clause(result, 0, opens_sentence=True)
    if upper > 1.001 * lower and not chosen.follows_ceiling()[0]:
        words += f" (95% of futures: {number(lower)} to {number(upper)})"
    if experiment.target:
        share = percent(chosen.within_target[0])
        words += f", and the population is within {_goal(result)} in {share} of seasons"
    if result.tuning.keeps_males:
        words += f". {percent(chosen.few_males[0])} of seasons have {experiment.too_few_males}"
    return f"{words}."


def without_survey(result: SearchResult, unsurveyed: SearchResult, decision: Decision) -> list[str]:
    """The planned survey, with the ``decision`` and the yield that there would be without it."""
    survey = result.outlook.experiment.survey
    if survey is None:
        return []
    if unsurveyed.best:
        outcome = f"{decision}, and {_yield_clause(unsurveyed, 0)}"
    else:
        outcome = "there would be no advice"
    return [f"That assumes {survey.describe()}. Without it, at the same limit, {outcome}."]


def alternatives(result: SearchResult) -> list[str]:
    """What effort, or a rule on the harvest's own signs, would allow instead."""
    return [
        f"Within the same limit one could {policy.describe()}: {_yield_clause(result, row)}."
        for row, policy in enumerate(result.chosen.policies)
        if policy is not result.best and (policy.needs or policy.control == "effort")
    ]


def page(
    result: SearchResult, decision: Decision, answer: list[str], choices: list[dict[str, Any]]
) -> Page:
    """The ``answer``, the best setting of each rule, its risk by model, and other ``choices``."""
    if result.is_withheld:
        return Page(answer, {}, [f"The request was for at most {limit_in_words(result)}."])
    has_target = bool(result.outlook.experiment.target)
    further = [choices_page(choices, decision.season, _goal(result), has_target)]
    notes = _notes(result, decision)
    if not result.chosen.policies:
        return Page(answer, {}, notes, further)
    if len(result.risk_by_model) > 1:
        further.insert(0, _risk_by_model_page(result))
    lead = [*answer, "The best setting of each rule (± is Monte Carlo error):"]
    return Page(lead, _columns(result), notes, further)


def _columns(result: SearchResult) -> dict[str, Any]:
    chosen = result.chosen
    columns = dict(chosen.page().columns)
    del columns["Persistence (years)"]
    if result.tuning.objective == "median":
        columns["Median yield"] = chosen.yield_text("median")
    if chosen.experiment.target:
        columns["Within target"] = chosen.within_target.text()
    columns["Risk"] = result.chosen_risks.text()
    columns["Next harvest"] = [
        number(median) if upper - lower <= 1e-9 * upper else interval(median, lower, upper)
        for median, lower, upper in chosen.next_harvest.stacked().T
    ]
    columns[f"Risk in {result.extended.experiment.years} years"] = result.later_risks.text()
    return columns


def _risk_by_model_page(result: SearchResult) -> Page:
    columns = {"Policy": result.chosen.labels}
    for name, risks in result.risk_by_model.items():
        heading = f"{name} (ruled out)" if name in result.reference_set.ruled_out else name
        columns[heading] = risks.text()
    return Page(["The risk of each if one model were the truth."], columns)


def _goal(result: SearchResult) -> str:
    """The target range in words, or without one the threshold."""
    target, below = result.outlook.experiment.target, result.outlook.below
    if target:
        return f"{target[0]:,.10g} to {target[1]:,.10g}"
    if isinstance(below, str):
        return f"{below} of carrying capacity"
    return f"{below:,.10g}"


def _yield_clause(result: SearchResult, row: int, *, opens_sentence: bool = False) -> str:
    """The yield of the chosen policy in this ``row``."""
    value = result.tuning.yields[result.outlook.position(result.chosen.policies[row])]
    if np.isnan(value):
        no = "No" if opens_sentence else "no"
        return f"{no} yield is given, as it would follow an arbitrary ceiling on the population"
    the = "The" if opens_sentence else "the"
    return f"{the} {result.tuning.objective} yield is {number(value)} a year"


def _notes(result: SearchResult, decision: Decision) -> list[str]:
    """How the search went, and how to read its table."""
    tuning, references = result.tuning, result.reference_set
    notes = _rules_without_safe_setting(result)
    untried = [rule for rule in result.by_rule if rule not in tuning.rules()]
    if untried:
        notes.append(f"Not tried, for want of the data that they need: {', '.join(untried)}.")
    if tuning.typical and not result.outlook.experiment.target:
        notes.append(
            "The goal is the largest typical yield, which is the geometric mean over the futures. "
            f"Among rules within {1 - tuning.constants.near_best:.0%} of it, the one that changes "
            "next season's harvest least is chosen."
        )
    if tuning.sustained and not result.outlook.experiment.target:
        quantile = tuning.constants.sustained_quantile
        most = "three futures in four" if quantile == 0.25 else f"{1 - quantile:.0%} of futures"
        notes.append(
            f"The goal is the yield that {most} sustain. Where it has a peak, the least risky "
            f"setting with {tuning.constants.enough_of_peak:.0%} or more of that is chosen."
        )
    if tuning.is_rate_capped:
        notes.append(
            f"{tuning.constants.share_within_record:.0%} of futures must stay within the harvest "
            "rate on record, and a rule that follows the stock is chosen before a constant quota."
        )
    elif tuning.typical and result.outlook.experiment.estimator.calibrations:
        notes.append("A rule that follows the population is chosen before a constant quota.")
    if decision.tags:
        notes.append(
            "The risk is that of the quotas. If hunters do better than the success rate given, "
            "the tags take more: close the season when a quota is reached."
        )
    if references.ruled_out:
        names = ", ".join(references.called(name) for name in references.ruled_out)
        notes.append(f"The data rule out {names}, so the limit need not hold there.")
    return [*notes, *result.outlook.assumptions()]


def _rules_without_safe_setting(result: SearchResult) -> list[str]:
    """For each rule that was tried and has no best setting, how its safest harvest fails."""
    tuning, outlook, notes = result.tuning, result.outlook, []
    rates = tuning.relative_harvest_rate
    for rule, rows in tuning.rules().items():
        harvesting = [row for row in rows if outlook.mean_yield[row] > 0]
        if not harvesting or result.by_rule[rule] is not None:
            continue
        safest_row = min(harvesting, key=lambda row: (tuning.risks[row], rates[row]))
        safest = outlook.select([safest_row])
        failures = [f"a risk of {result.reference_set.worst_risk(safest).text()[0]}"]
        if tuning.keeps_males:
            failures.append(f"too few males in {safest.few_males.text()[0]} of seasons")
        if rates[safest_row] > 1:
            failures.append(f"up to {number(rates[safest_row], 2)} times the rate on record")
        notes.append(
            f"No setting of the {rule.replace('-', ' ')} rule meets the limit with a harvest: "
            f"to {safest.policies[0].describe()} has {', and '.join(failures)}."
        )
    return notes
