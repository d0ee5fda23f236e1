"""The search for the largest yield within a limit on risk."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.policy.advice import OBJECTIVES, Advice
from bayesharvest.policy.conditions import Environment, Manager
from bayesharvest.policy.experiment import Experiment, Tally
from bayesharvest.policy.grids import SEARCHED, finer_grid, first_grid, lines
from bayesharvest.policy.models import Models
from bayesharvest.policy.outlook import Outlook, read_threshold
from bayesharvest.policy.parsing import Policies, parse_policies
from bayesharvest.policy.rules import Policy, Quota
from bayesharvest.policy.simulation import REPLICATES, plan, read_design, run

_REFINEMENTS = 3
# Falls below the threshold that a policy at the limit should show, for a usable error.
_EXPECTED_FALLS = 40


def advise(
    fit: Models,
    below: float | str,
    risk: float = 0.05,
    years: int = 25,
    *,
    rules: Sequence[str] | None = None,
    policies: Policies | None = None,
    max_change: float | None = None,
    objective: str = "auto",
    weights: Mapping[str, float] | None = None,
    replicates: int | None = None,
    seed: int = 1,
    manager: Manager | Mapping[str, Any] | None = None,
    environment: Environment | Mapping[str, Any] | None = None,
    start: str | float = "current",
    counted: str = "after",
    workers: int | None = None,
) -> Advice:
    """The largest yield with at most ``risk`` of falling ``below`` a threshold within ``years``.

    Each of ``rules`` is searched on a grid, which is refined around its best setting and held to
    ``max_change`` from year to year. ``policies`` are tried just as they are given. With neither,
    every rule that suits the model is searched. A policy meets the limit only if the upper end
    of its risk's Monte Carlo interval does.

    ``objective`` is the ``"mean"`` or the ``"median"`` yield over replicates. ``"auto"`` takes
    the mean, unless unbounded growth would rule it. The other options are those of ``simulate``.

    >>> advise(fit, below=300, risk=0.05, years=25).best  # doctest: +SKIP
    """
    threshold, given = read_request(below, risk, rules, policies, max_change, objective, replicates)
    design = read_design(years, replicates, seed, manager, environment, start, counted, workers)
    experiment = plan(fit, weights, design, max(REPLICATES, math.ceil(_EXPECTED_FALLS / risk)))
    if rules is None:
        rules = () if given else _suited_rules(experiment)
    level = float(np.median(experiment.levels(threshold)))
    searched = [
        replace(policy, max_increase=max_change, max_decrease=max_change)
        for rule in ([rules] if isinstance(rules, str) else rules)
        for policy in first_grid(rule, experiment, level)
    ]
    outlook = run(experiment, parse_policies([*searched, *given]), threshold)
    if objective == "auto":
        objective = "median" if _runs_away(outlook, risk) else "mean"
    advice = Advice(outlook, risk, objective, run(experiment, [Quota(0)], threshold))
    for _ in range(_REFINEMENTS):
        finer = _finer(advice, searched)
        if finer:
            searched += finer
            advice = replace(advice, outlook=_extended(advice.outlook, finer))
    ordered = [at for line in lines(advice.outlook.policies) for at in line]
    return replace(advice, outlook=advice.outlook.select(ordered))


def read_request(
    below: float | str,
    risk: float = 0.05,
    rules: Sequence[str] | None = None,
    policies: Policies | None = None,
    max_change: float | None = None,
    objective: str = "auto",
    replicates: int | None = None,
) -> tuple[float | str, list[Policy]]:
    """The threshold and the given policies, with the rest of a request checked without any fit."""
    require_number("risk, a probability such as 0.05,", risk, at_least=0.001, below=1)
    require_choice("objective", objective, ("auto", *OBJECTIVES))
    for rule in [rules] if isinstance(rules, str) else rules or ():
        require_choice("rule to search", rule, SEARCHED)
    if max_change is not None:
        require_number("max_change", max_change, at_least=0, at_most=1)
        if policies is not None and not rules:
            raise InputError(
                "max_change applies to the rules that are searched. In a given policy, write it "
                "as in proportion:0.3,max_change=0.2."
            )
    needed = math.ceil(math.log(0.025) / math.log1p(-risk))
    if isinstance(replicates, int) and replicates < needed:
        raise InputError(
            f"{replicates} replicates cannot show that a risk is under {risk:g}. "
            f"That takes at least {needed}."
        )
    return read_threshold(below), [] if policies is None else parse_policies(policies)


def _suited_rules(experiment: Experiment) -> list[str]:
    has_effort = all("q" in model.dynamics.parameters for model in experiment.models)
    return [rule for rule in SEARCHED if rule != "effort" or has_effort]


def _runs_away(outlook: Outlook, risk: float) -> bool:
    """Whether unbounded growth gives more than a twentieth of the best mean yield."""
    if not outlook.bounded:
        return True
    if outlook.experiment.environment.ceiling is not None:
        return False
    safe = outlook.risk().upper <= risk
    best = np.argmax(np.where(safe, outlook.mean_yield.estimate, -1.0))
    yields = outlook.tally.mean_yield[best]
    return bool(yields[outlook.tally.reached_ceiling[best]].sum() > 0.05 * yields.sum())


def _finer(advice: Advice, searched: Sequence[Policy]) -> list[Policy]:
    labels = {label: at for at, label in enumerate(advice.outlook.labels)}
    finer = []
    for line in lines(searched):
        members = [searched[at] for at in line]
        positions = [labels[policy.label] for policy in members]
        best = advice.best_of(positions, idle=True)
        if best is not None:
            finer += finer_grid(members, positions.index(best))
    return finer


def _extended(outlook: Outlook, policies: Sequence[Policy]) -> Outlook:
    known = set(outlook.labels)
    new = [policy for policy in policies if policy.label not in known]
    tally = Tally.join([outlook.tally, outlook.experiment.run(new, outlook.below)])
    return replace(outlook, policies=[*outlook.policies, *new], tally=tally)
