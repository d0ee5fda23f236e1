"""The search for the procedure that best meets a goal within a limit on risk."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.grids import SEARCHED, USUAL, first_grid, for_each_class
from bayesharvest.policy.advice.reference_set import ReferenceSet, reference_set
from bayesharvest.policy.advice.tuning import OBJECTIVES, tune
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.evaluation.outlook import read_threshold
from bayesharvest.policy.evaluation.simulation import REPLICATES, read_design, run
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.models import Models
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.procedure.parsing import Policies, parse_policies
from bayesharvest.policy.procedure.references import parse_before_fit, with_references
from bayesharvest.policy.rules.classes import FEWEST_MALES, read_success
from bayesharvest.policy.rules.standard import RULES, Policy, Quota

CONTROLS = ("quota", "effort")
# Falls below the threshold that a policy at the limit should show, for a usable error.
_EXPECTED_FALLS = 40


def advise(
    fit: Models,
    below: float | str | None = None,
    risk: float = 0.05,
    years: int = 25,
    *,
    control: str = "quota",
    target: Sequence[float] | None = None,
    males_per_female: float | None = None,
    by_class: bool | None = None,
    success: float | Mapping[str, float] | None = None,
    survey: Survey | Mapping[str, Any] | None = None,
    rules: Sequence[str] | None = None,
    policies: Policies | None = None,
    max_change: float | None = None,
    objective: str = "auto",
    weights: Mapping[str, float] | None = None,
    ruled_out: Sequence[str] | None = None,
    rival: bool = True,
    averaged: bool = False,
    extrapolate: bool = False,
    override: bool = False,
    replicates: int | None = None,
    seed: int = 1,
    manager: Manager | Mapping[str, Any] | None = None,
    environment: Environment | Mapping[str, Any] | None = None,
    start: str | float = "current",
    counted: str = "after",
    workers: int | None = None,
) -> Advice:
    """Next season's quota, with at most ``risk`` of falling ``below`` a threshold within ``years``.

    A policy meets the limit only if the upper end of its risk's Monte Carlo interval does. With
    neither ``rules`` nor ``policies``, every rule that the data allow is searched.

    Args:
        fit: A ``Fit``, ``Dynamics``, or ``{name: fit}`` for several models.
        below: A population, or a share of carrying capacity such as ``"20%"``. With a ``target`` it
            defaults to half of that range's lower end.
        risk: The largest chance to accept of falling below it at least once.
        years: The horizon.
        control: Whether to set a ``"quota"`` or an ``"effort"``.
        target: A range of population. The goal is then the most seasons that begin within it, and
            not the largest yield.
        males_per_female: The ratio that nine seasons in ten must leave where quotas go by class, by
            default 0.1.
        by_class: Whether each class gets a quota. Left out, a herd that is hunted by sex does.
        success: The share of tags that is filled, for all or by class. It turns quotas into tags.
        survey: A planned ``Survey``, or its settings.
        rules: Names of rules to search, each on a grid that is refined around its best setting.
        policies: Policies to try just as they are given.
        max_change: The largest yearly change in a searched rule's quota, as a share.
        objective: The ``"mean"`` or the ``"median"`` yield over the horizon, or ``"sustained"``:
            what three futures in four reach, late as well as overall, at the least risk near its
            peak. ``"auto"`` is that for a manager who sees data, and otherwise the mean, unless
            unbounded growth would rule it.
        weights: Each model's weight by name, in place of the stacking weights.
        ruled_out: The models that the limit need not hold under, by default those that ``compare``
            finds clearly worse.
        rival: Whether a model without density dependence joins the others, if all have it.
        averaged: Whether the limit need hold only on the models' weighted average.
        extrapolate: Whether to advise a harvest rate above that on record from a surplus fit that
            cannot tell how hard the stock is fished. With a ``target``, or a manager who sees the
            population, it always may.
        override: Whether to advise from a fit that did not converge or that contradicts itself.
        replicates: How many futures to simulate. Left out, there are enough to measure the risk.
        seed: The seed of the random numbers.
        manager: A ``Manager``, or its settings. Left out, quotas are set from the data alone: the
            series that were fitted, as each future would continue them, and any planned survey.
        environment: An ``Environment``, or its settings, for how the years differ.
        start: ``"current"``, ``"capacity"``, ``"equilibrium"`` or a population.
        counted: Whether the threshold is tested ``"after"`` or ``"before"`` each harvest.
        workers: How many threads share the simulation. Left out, it suits the size of the work.

    >>> import bayesharvest as bh
    >>> fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit()
    >>> decision = bh.advise(fit, below=2000, years=10, rules=["proportion"]).decision
    >>> decision.season, decision.quota > 0, decision.risk <= 0.05
    (2021, True, True)
    """
    policies = None if policies is None else with_references(policies, fit)
    request: dict[str, Any] = {"below": below, "risk": risk, "rules": rules, "policies": policies}
    request |= {"max_change": max_change, "objective": objective, "control": control}
    request |= {"males_per_female": males_per_female, "by_class": by_class, "success": success}
    threshold, given = read_request(**request, replicates=replicates, target=target)
    if manager is None and _has_data(fit):
        manager = Manager(sees="data")
    design = read_design(
        years, replicates, seed, manager, environment, start, counted, workers, survey
    )
    design["target"] = None if target is None else (float(target[0]), float(target[1]))
    design["males_per_female"] = males_per_female or FEWEST_MALES
    weighing: dict[str, Any] = {"weights": weights, "rival": rival, "averaged": averaged}
    weighing |= {"ruled_out": _listed(ruled_out), "override": override}
    least = max(REPLICATES, math.ceil(_EXPECTED_FALLS / risk))
    panel = reference_set(fit, design, least, **weighing)
    request = weighing | design | request | {"below": threshold, "policies": given}
    request["extrapolate"] = extrapolate
    request["split"] = _split(panel, request)
    advice = _search(panel, request, _listed(rules))
    if panel.without_survey is None or advice.is_withheld:
        return advice
    return replace(advice, without_survey=_search(panel.without_survey, request, _listed(rules)))


def read_request(
    below: float | str | None = None,
    risk: float = 0.05,
    rules: Sequence[str] | None = None,
    policies: Policies | None = None,
    max_change: float | None = None,
    objective: str = "auto",
    replicates: int | None = None,
    control: str = "quota",
    target: Sequence[float] | None = None,
    males_per_female: float | None = None,
    by_class: bool | None = None,
    success: float | Mapping[str, float] | None = None,
) -> tuple[float | str, list[Policy]]:
    """The threshold and the given policies, with the rest of a request checked without any fit."""
    require_number("risk, a probability such as 0.05,", risk, at_least=0.001, below=1)
    require_choice("objective", objective, ("auto", *OBJECTIVES))
    require_choice("control", control, CONTROLS)
    if males_per_female is not None:
        what = "males_per_female, a ratio such as 0.3,"
        require_number(what, males_per_female, above=0, at_most=3)
    if not isinstance(by_class, bool | None):
        raise InputError(f"by_class must be true or false, not {by_class!r}.")
    if control == "effort" and (by_class or success is not None):
        raise InputError("Classes and tags belong to a quota, and the control is effort.")
    read_success(success)
    for rule in _listed(rules) or ():
        require_choice("rule to search", rule, SEARCHED)
    if target is not None:
        if isinstance(target, str) or np.shape(target) != (2,):
            raise InputError(f"target must be a range of population, low and high, not {target!r}.")
        low = require_number("The target's lower end", target[0], above=0)
        require_number("The target's upper end", target[1], above=low)
        below = low / 2 if below is None else below
    if below is None:
        raise InputError("Give below (--below), the population that must not be fallen below.")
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
    given = [] if policies is None else parse_before_fit(policies)
    controls = {RULES[rule].control for rule in _listed(rules) or ()} | {p.control for p in given}
    if control == "effort" and controls == {"quota"}:
        raise InputError("The control is effort, but every rule and policy given sets a quota.")
    return read_threshold(below), given


def _listed(names: Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _has_data(fit: Models) -> bool:
    """Fixed coefficients have none."""
    models = fit.values() if isinstance(fit, Mapping) else [fit]
    return any(isinstance(m, Fit) or (isinstance(m, Dynamics) and m.monitoring) for m in models)


def _split(panel: ReferenceSet, request: Mapping[str, Any]) -> str | None:
    """The class that gets a quota of its own in the rules that are searched, if any."""
    asked, success = request["by_class"], request["success"]
    wanted = asked or request["males_per_female"] or isinstance(success, Mapping)
    for model in (model for model in panel.models if wanted and not model.dynamics.herd):
        raise InputError(
            f"Quotas by class and a least sex ratio need a reconstruction of both sexes, and "
            f"{model.name} is not one."
        )
    herds = [model.dynamics.herd for model in panel.models]
    usual = all(herd and herd.regulated for herd in herds)
    split = None
    if herds[0] and asked is not False and request["control"] == "quota" and (wanted or usual):
        split = herds[0].split
        if isinstance(success, Mapping):
            split = next((name for name in SPLITS if name in success), split)
    elif isinstance(success, Mapping):
        raise InputError("One quota for both sexes needs one success rate.")
    for own in {split, *(policy.split for policy in request["policies"])} - {None}:
        read_success(success, own)
    return split


def _search(panel: ReferenceSet, request: Mapping[str, Any], rules: list[str] | None) -> Advice:
    experiment, below, given = panel.average, request["below"], request["policies"]
    unharvested = run(experiment, [Quota(0)], below)
    named = rules if rules is not None else [] if given else _usual_rules(panel, request["control"])
    searched: list[Policy] = []
    if panel.faults and not request["override"]:
        given = [Quota(0)]
    else:
        level = float(np.median(experiment.levels(below)))
        asked = bool(rules) or request["control"] == "effort"
        usable = [_usable(rule, panel, asked=asked) for rule in named]
        for rule in dict.fromkeys(usable):
            grid = _grid(rule, experiment, level, request["max_change"]) if rule else []
            if request["split"] and rule in USUAL and rule != "effort":
                grid = for_each_class(grid, request["split"], experiment)
            searched += grid
    parse_policies([*searched, *given])
    keeps = bool(request["split"] or request["males_per_female"])
    bound = experiment.manager.reads_data and not (experiment.target or request["extrapolate"])
    goal = (below, request["risk"], request["objective"])
    found = tune(panel, searched, given, *goal, keeps, bound)
    request = {**request, "rules": named}
    tuned = {item.name: getattr(found, item.name) for item in fields(found)}
    return Advice(**tuned, unharvested=unharvested, request=request)


def _usual_rules(panel: ReferenceSet, control: str) -> list[str]:
    """Where there is effort, it is shown beside the quotas."""
    if control == "effort":
        return ["effort"]
    each = [model.dynamics for model in panel.models]
    has_effort = _has_effort(panel) or all("q" in dynamics.parameters for dynamics in each)
    return [rule for rule in USUAL if rule != "effort" or has_effort]


def _has_effort(panel: ReferenceSet) -> bool:
    """Whether every model knows effort in units that the user has."""
    return all(
        dynamics.catchability.measured if dynamics.catchability else "q" in dynamics.parameters
        for dynamics in (model.dynamics for model in panel.models)
    )


def _usable(rule: str, panel: ReferenceSet, *, asked: bool) -> str | None:
    """The rule to search in this one's place, or None if the manager could not follow it."""
    experiment = panel.average
    if rule == "effort" and not _has_effort(panel):
        return "relative-effort" if asked else None
    blind = experiment.manager.reads_data and not experiment.estimator.scales
    return None if blind and RULES[rule].reads_estimate and not asked else rule


def _grid(rule: str, experiment: Experiment, level: float, change: float | None) -> list[Policy]:
    # One who sets an effort cannot hold its harvest to a limit without seeing the population.
    if RULES[rule].control == "effort" and experiment.manager.reads_data:
        change = None
    grid = first_grid(rule, experiment, level)
    return [replace(policy, max_increase=change, max_decrease=change) for policy in grid]
