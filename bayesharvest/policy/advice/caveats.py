"""The warnings that go with advice, and the reasons to give none."""

from dataclasses import replace

import numpy as np

from bayesharvest.inference import Dynamics
from bayesharvest.inference.display import NOT_CONVERGED
from bayesharvest.messages import Gravity, Message, said_once, stop, warning
from bayesharvest.policy.advice.doubt import chance_already_below, comes_from_doubt
from bayesharvest.policy.advice.grids import has_numeric_setting, lines, usual_harvest
from bayesharvest.policy.advice.reference_set import ReferenceSet
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.advice.tuning import KnownRisks
from bayesharvest.policy.evaluation.caveats import of_simulation
from bayesharvest.policy.evaluation.managers import reads_data
from bayesharvest.policy.operating.creep import is_catch_per_effort
from bayesharvest.policy.rules.base import RULES, Policy, main_setting
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.effort import Effort
from bayesharvest.wording import number, percent

#: Risk gathers pace if, past the horizon, it is this many times what a steady one would come to.
_GATHERING_PACE = 1.25


def warnings_of(result: SearchResult) -> list[Message]:
    """Those of every fit that was used, and then those of the search."""
    messages = []
    for model in result.reference_set.models:
        if not model.dynamics.converged:
            messages.append(_naming(NOT_CONVERGED, model.name, result.reference_set))
    if result.override_mark:
        messages.append(result.override_mark)
    for name in result.reference_set.alone:
        for message in result.reference_set.warnings(name):
            messages.append(_naming(message, name, result.reference_set))
    if not result.is_withheld:
        for name, contradictions in result.contradictions.items():
            messages += [_naming(message, name, result.reference_set) for message in contradictions]
        shown = result.chosen if result.chosen.policies else result.unharvested
        messages += of_simulation(shown.experiment, shown.policies, shown.tally)
    if result.best:
        messages += _capped_at_record(result)
        messages += _at_edge_of_grid(result)
        messages += _drawing_down(result)
        messages += _risk_without_harvest(result)
        messages += _assumptions(result, result.best)
        messages += _creep_allowed_for(result, result.best)
        messages += limit_broken_by_model(result)
    return said_once(messages)


def limit_in_words(result: SearchResult) -> str:
    """The bounds on advice, in words that follow "at most"."""
    tuning = result.tuning
    limit = f"a {100 * tuning.limit:g}% risk of {result.outlook.event()}"
    if not tuning.keeps_males:
        return limit
    seasons = 100 * tuning.constants.seasons_short_of_males
    return f"{limit}, and {seasons:g}% of seasons with {result.outlook.experiment.too_few_males}"


def why_withheld(result: SearchResult) -> Message:
    """Why there is no advice, and what to do."""
    if result.is_withheld:
        remedy = "To see the numbers all the same, give override=True (--override)."
        return stop("unfit-for-advice", " ".join([*result.reference_set.faults, remedy]))
    capped = _capped_at_record(result)
    if capped:
        return stop(
            "no-harvest-within-record",
            f"No policy that was tried meets both the limit and a second bound. {capped[0]}",
        )
    no_policy = f"No policy that was tried gives a harvest with at most {limit_in_words(result)}."
    if comes_from_doubt(result.tuning, result.unharvested_risk):
        return stop("no-safe-harvest", f"{no_policy} {_what_doubt_leaves(result)}")
    if result.unharvested_risk.upper[0] > result.tuning.limit:
        alternative = "another threshold, horizon or limit"
    else:
        alternative = "other rules or a planned survey"
    return stop(
        "no-safe-harvest",
        f"{no_policy} {_with_no_harvest(result)}. Close the season, or ask again with "
        f"{alternative}.",
    )


def doubt_in_words(result: SearchResult) -> str:
    """The risk with no harvest, and the part of it that is there today."""
    chance = chance_already_below(result.reference_set, result.outlook.below)
    return (
        f"{_with_no_harvest(result)}, because the chance that the population is below "
        f"{result.outlook.place()} already is {percent(chance)}."
    )


def _what_doubt_leaves(result: SearchResult) -> str:
    """What a harvest would add to a risk that is mostly there today, and what to do."""
    sentences = [doubt_in_words(result)]
    half = float(f"{usual_harvest(result.outlook.experiment) / 2:.2g}")
    if half:
        sentences.append(
            f"A yearly quota of {half:,.10g}, half of the usual harvest, would make the risk "
            f"{result.risk_of(Quota(half)).text()[0]}."
        )
    if result.unharvested_risk[0] > result.tuning.constants.most_doubt:
        sentences.append("Close the season, unless a survey shows that the population is larger.")
    else:
        sentences.append(
            "That is doubt, and no sign that the population is small. A survey would lessen it. "
            "Until then, ask again with a limit that is above the risk with no harvest."
        )
    return " ".join(sentences)


def limit_broken_by_model(result: SearchResult) -> list[Message]:
    """A warning for each model that is not binding and breaks the limit, the worst first."""
    references = result.reference_set
    broken = {
        name: risks[0]
        for name, risks in result.risk_by_model.items()
        if name not in references.binding and risks.lower[0] > result.tuning.accepted_risk
    }
    return [
        warning(
            "limit-broken-by-model",
            f"If {references.called(name)} is the true model, the advice's risk of "
            f"{result.outlook.event()} is {percent(broken[name])}.",
            Gravity.CONTRADICTED,
        )
        for name in sorted(broken, key=lambda name: -broken[name])
    ]


def _naming(message: Message, name: str, references: ReferenceSet) -> Message:
    """The message with its model's name, if there are several. A note on a table needs none."""
    if len(references.alone) == 1 or message.severity == "note" or message.fits:
        return message
    return message.about(references.called(name))


def _with_no_harvest(result: SearchResult) -> str:
    references, unharvested = result.reference_set, result.unharvested
    clauses = [f"With no harvest at all, the risk is {result.unharvested_risk.text()[0]}"]
    if len(references.binding) > 1:
        worst = max(
            references.binding, key=lambda name: references.risk_under(name, unharvested)[0]
        )
        clauses.append(f"under {references.called(worst)}")
    few_males = unharvested.few_males[0]
    if result.tuning.keeps_males and few_males > result.tuning.constants.seasons_short_of_males:
        clauses.append(f"and {percent(few_males)} of seasons have too few males")
    return ", ".join(clauses)


def _capped_at_record(result: SearchResult) -> list[Message]:
    """A warning if the fit alone would have chosen a harvest rate beyond that on record."""
    tuning = result.tuning
    beyond_record = tuning.relative_harvest_rate > 1
    if not beyond_record.any():
        return []
    known = KnownRisks(tuning.risks, tuning.accepted_risk)
    uncapped = replace(result, tuning=replace(tuning, keeps_to_record=False, known_risks=known))
    if uncapped.best is None or not beyond_record[result.outlook.position(uncapped.best)]:
        return []
    text = (
        "The data cannot tell how hard this stock is fished, so the advice stays within the "
        "harvest rate on record. To go beyond it, give the fit what is known of the stock's status "
        "or size, or give extrapolate=True (--extrapolate)."
    )
    return [warning("capped-at-record", text, Gravity.IMPRECISE)]


def _risk_without_harvest(result: SearchResult) -> list[Message]:
    """A warning if most of the limit, or all of it, is used before anything is taken."""
    limit, unharvested = result.tuning.limit, result.unharvested_risk
    if unharvested[0] <= limit / 2:
        return []
    with_advice = f"The advised harvest makes it {result.chosen_risks.text()[0]}."
    if result.exceeds_limit:
        text = (
            f"The advice is over the limit of {100 * limit:g}%. {doubt_in_words(result)} "
            f"{with_advice} A survey would lessen the doubt. To keep to the limit, though that "
            "all but closes the season, give strict=True (--strict)."
        )
        return [warning("limit-used-by-doubt", text, Gravity.CONTRADICTED)]
    if comes_from_doubt(result.tuning, unharvested):
        cause = doubt_in_words(result)
    else:
        event = result.outlook.event()
        cause = f"Even with no harvest, the risk of {event} is {unharvested.text()[0]}."
    text = (
        f"{cause} That uses most of the limit, so the advice is sensitive to the threshold. "
        f"{with_advice}"
    )
    return [warning("risk-without-harvest", text, Gravity.IMPRECISE)]


def _creep_allowed_for(result: SearchResult, best: Policy) -> list[Message]:
    """What the advice assumes of catchability, if it rests on that and the fit has no creep."""
    if not _meets_added_creep(result, best):
        return []
    creep = result.request.creep
    text = (
        "Better gear and knowledge tend to raise catchability, which hides a decline. The advice "
        f"allows for a rise of 0 to {200 * creep:g}% a year from now on, but for none in the past. "
        "Give creep (--creep) to change its mean, or 0 to turn it off."
    )
    return [warning("creep-allowed-for", text)]


def _meets_added_creep(result: SearchResult, policy: Policy) -> bool:
    """Whether the allowance for creep bears on the policy under any model."""
    return any(
        _rests_on_steady_catchability(model.without_creep, policy)
        for model in result.reference_set.models
        if model.without_creep is not None
    )


def _rests_on_steady_catchability(dynamics: Dynamics, policy: Policy) -> bool:
    """Whether the policy depends on a catchability that has no creep in ``dynamics``."""
    if policy.control == "effort":
        return dynamics.catchability is not None and not np.any(dynamics.catchability.creep)
    if not policy.reads_estimate or dynamics.monitoring is None:
        return False
    return any(
        is_catch_per_effort(survey) and not np.any(survey.creep)
        for survey in dynamics.monitoring.surveys
    )


def _assumptions(result: SearchResult, best: Policy) -> list[Message]:
    """What the advice takes for granted."""
    tuning, outlook = result.tuning, result.outlook
    messages = []
    if tuning.objective == "median" and not (tuning.sustained or tuning.typical):
        text = "Policies are ranked by median yield, which growth without bound cannot inflate."
        messages.append(warning("ranked-by-median", text))
    manager = outlook.experiment.manager
    if best.reads_estimate and not reads_data(best, manager):
        seen = "known exactly before" if manager.sees_exactly else "counted as stated for"
        text = (
            f"The advice is judged as if the population were {seen} every season, with no "
            "lasting error of scale. Unless your monitoring is that good, the true risk is "
            "higher. With a fit and no manager given, only your own data are used."
        )
        messages.append(warning("perfect-information", text, Gravity.ASSUMED))
    if isinstance(best, Effort) and best.catchability is not None:
        text = "The catchability that was given is taken as exact, and as never changing."
        messages.append(warning("catchability-taken-as-exact", text, Gravity.ASSUMED))
    return messages


def _at_edge_of_grid(result: SearchResult) -> list[Message]:
    """A warning for each chosen policy whose main setting is the least or the most tried."""
    policies, messages = result.outlook.policies, []
    # By class, each harvest of males has a short line of its own, so those lines are joined.
    for line in lines([_without_males(policy) for policy in policies]):
        members = [policies[position] for position in line]
        if len(members) < 2 or not has_numeric_setting(members[0]):
            continue
        ends = (main_setting(members[0])[1], main_setting(members[-1])[1])
        for policy in members:
            name, value = main_setting(policy)
            # No setting goes below 0 and no rate above 1, so nothing lies beyond those.
            is_at_bound = value == 0 or (name == "rate" and value == 1)
            if value in ends and not is_at_bound and policy in result.chosen.policies:
                text = (
                    f"The rule to {policy.describe()} is at the edge of the settings that "
                    "were tried, so a better one may lie beyond it."
                )
                messages.append(warning("edge-of-grid", text))
    return messages


def _without_males(policy: Policy) -> Policy:
    if policy.rule in RULES and policy.split:
        return replace(policy, male=None, antlered=None)
    return policy


def _drawing_down(result: SearchResult) -> list[Message]:
    """A warning if a chosen policy loses yield, or gains risk, past the horizon."""
    outlook, tuning, risks = result.outlook, result.tuning, result.later_risks
    # A steady yearly risk at the limit would come to this over the extended years.
    steady_risk = 1 - (1 - tuning.accepted_risk) ** tuning.constants.extended_horizons
    failing = []
    for row, policy in enumerate(result.chosen.policies):
        if _meets_added_creep(result, policy):
            # Any such rule fails under a creep that never ends, which a longer horizon cannot mend.
            continue
        early, later = tuning.yields[outlook.position(policy)], result.later_yields[row]
        loses_yield = later < tuning.constants.lasting_share_of_yield * early
        if loses_yield or risks.lower[row] > _GATHERING_PACE * steady_risk:
            failing.append(
                f"{policy.called} (yield {number(early)}, then {number(later)}; "
                f"risk {risks.text()[row]})"
            )
    if not failing:
        return []
    text = (
        f"A horizon of {outlook.experiment.years} years rewards drawing the stock down. Kept up to "
        f"year {result.extended.experiment.years}, these lose yield or gain risk of falling below "
        f"{outlook.place()}: {'; '.join(failing)}. Ask again with a longer horizon."
    )
    return [warning("horizon-too-short", text)]
