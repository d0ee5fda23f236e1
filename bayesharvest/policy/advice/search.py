"""From a request to advice: which management procedures to try, and under which models."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics, Fit
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.grids import for_each_class, search_space
from bayesharvest.policy.advice.reference_set import ReferenceSet, reference_set
from bayesharvest.policy.advice.refinement import tune
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.models import Models
from bayesharvest.policy.operating.observation import Survey
from bayesharvest.policy.procedure.parsing import Policies, parse_policies
from bayesharvest.policy.procedure.references import with_references
from bayesharvest.policy.rules.base import RULES, Policy, search_grid
from bayesharvest.policy.rules.classes import read_success
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.effort import Effort, RelativeEffort
from bayesharvest.policy.rules.phased import PhasedQuota


def advise(
    fit: Models,
    below: float | str | None = None,
    risk: float = Request.risk,
    years: int = Request.years,
    *,
    control: str = Request.control,
    target: Sequence[float] | None = None,
    males_per_female: float | None = None,
    by_class: bool | None = None,
    success: float | Mapping[str, float] | None = None,
    survey: Survey | Mapping[str, Any] | None = None,
    rules: Sequence[str] | None = None,
    policies: Policies | None = None,
    max_change: float | None = None,
    term: int = Request.term,
    objective: str = Request.objective,
    weights: Mapping[str, float] | None = None,
    ruled_out: Sequence[str] | None = None,
    rival: bool = Request.rival,
    averaged: bool = Request.averaged,
    creep: float = Request.creep,
    extrapolate: bool = Request.extrapolate,
    strict: bool = Request.strict,
    override: bool = Request.override,
    replicates: int | None = None,
    seed: int = Request.seed,
    manager: Manager | Mapping[str, Any] | None = None,
    environment: Environment | Mapping[str, Any] | None = None,
    start: str | float = Request.start,
    counted: str = Request.counted,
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
        term: The seasons that the plan is meant to last before it is updated. Its risk is still
            that of following it for all the ``years``.
        objective: The yield to make largest. ``"typical"`` is the geometric mean of the futures'
            yields, with the smallest first change among rules within 3% of the best. Others are the
            ``"mean"``, the ``"median"``, and ``"sustained"``: what three futures in four reach,
            late as well as overall, at the least risk near its peak. ``"auto"`` is the typical
            yield for a manager who sees data, and otherwise the mean, unless unbounded growth
            would rule it.
        weights: Each model's weight by name, in place of the stacking weights.
        ruled_out: The models that the limit need not hold under, by default those that ``compare``
            finds clearly worse.
        rival: Whether a model without density dependence joins the others, if all have it.
        averaged: Whether the limit need hold only on the models' weighted average.
        creep: The mean yearly rise in catchability to allow for, where the fit has none. Each
            future has from none to twice this, and 0 turns it off.
        extrapolate: Whether to advise a harvest rate above that on record from a surplus fit that
            cannot tell how hard the stock is fished. With a ``target``, or a manager who sees the
            population, it always may.
        strict: Whether to withhold advice where doubt about today's population uses up the limit.
            Otherwise harvest may then add half the limit to the risk, and the advice says so.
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
    # Every argument but the fit is the field of the same name in a request.
    options = dict(locals())
    del options["fit"]
    return advice_for(fit, Request(**options))


def advice_for(fit: Models, request: Request) -> Advice:
    """Run the management strategy evaluation that a request asks for."""
    if request.manager is None:
        sees_data = _has_data(fit) or request.survey is not None
        request = replace(request, manager=Manager(sees="data") if sees_data else Manager())
    given = _given_policies(fit, request)
    references = reference_set(fit, request)
    split = _split(references, request)
    for male_class in [split, *(policy.split for policy in given)]:
        read_success(request.success, male_class)
    result = _search(references, request, given, split)
    if references.without_survey is None or result.is_withheld:
        return Advice._of(result)
    unsurveyed = _search(references.without_survey, replace(request, survey=None), given, split)
    return Advice._of(result, without_survey=Advice._of(unsurveyed))


def _has_data(fit: Models) -> bool:
    """Whether any model has data that its futures can continue. Fixed coefficients have none."""
    models = fit.values() if isinstance(fit, Mapping) else [fit]
    return any(
        isinstance(model, Fit) or (isinstance(model, Dynamics) and model.monitoring)
        for model in models
    )


def _given_policies(fit: Models, request: Request) -> list[Policy]:
    """The request's own policies, with this fit's number for each word such as ``fmsy``."""
    if request.policies is None:
        return []
    return replace(
        request, policies=tuple(with_references(request.policies, fit))
    ).parsed_policies()


def _split(references: ReferenceSet, request: Request) -> str | None:
    """The class that gets a quota of its own in the rules that are searched, if any."""
    success = request.success
    asks_for_classes = request.by_class or request.males_per_female or isinstance(success, Mapping)
    herds = []
    for model in references.models:
        if model.dynamics.herd:
            herds.append(model.dynamics.herd)
        elif asks_for_classes:
            raise InputError(
                "Quotas by class and a least sex ratio need a reconstruction of both sexes, and "
                f"{model.name} is not one."
            )
        else:
            return None
    allowed = request.by_class is not False and request.control == "quota"
    hunted_by_class = all(herd.regulated for herd in herds)
    if not (allowed and (asks_for_classes or hunted_by_class)):
        if isinstance(success, Mapping):
            raise InputError("One quota for both sexes needs one success rate.")
        return None
    if isinstance(success, Mapping):
        for male_class in SPLITS:
            if male_class in success:
                return male_class
    return herds[0].split


def _search(
    references: ReferenceSet, request: Request, given: list[Policy], split: str | None
) -> SearchResult:
    unharvested = run(references.average, [Quota(0)], request.threshold)
    rules = _rules_to_search(references, request, split)
    searched: list[Policy] = []
    as_given = given
    if references.faults and not request.override:
        # No number will be shown, so nothing is searched.
        as_given = [Quota(0)]
    else:
        searched = _first_grids(references, request, rules, split)
    # This refuses too many policies, and two different ones with the same name.
    parse_policies([*searched, *as_given])
    keeps_males = bool(split or request.males_per_female)
    tuning = tune(references, searched, as_given, request, unharvested, keeps_males=keeps_males)
    return SearchResult(
        request=request,
        tuning=tuning,
        unharvested=unharvested,
        rules=rules,
        given=given,
        split=split,
    )


def _rules_to_search(
    references: ReferenceSet, request: Request, split: str | None
) -> Sequence[str]:
    """Those that were named, or the usual ones. Any effort is shown beside the quotas."""
    if request.rules is not None:
        return request.rules
    if request.policies is not None:
        return []
    if request.control == "effort":
        return [Effort.rule]
    rules = list(request.constants.usual_rules)
    all_have_q = all("q" in model.dynamics.parameters for model in references.models)
    if not (_has_effort(references) or all_have_q):
        rules = [rule for rule in rules if rule != Effort.rule]
    # With nothing to follow, only a gentle start can improve on a quota.
    is_blind = request.goal == "typical" and _has_no_monitoring(references) and not split
    if not is_blind or request.max_change is not None:
        rules = [rule for rule in rules if rule != PhasedQuota.rule]
    return rules


def _first_grids(
    references: ReferenceSet, request: Request, rules: Sequence[str], split: str | None
) -> list[Policy]:
    """The coarse grid of each rule that the manager can follow."""
    experiment = references.average
    space = search_space(
        experiment, request.threshold, coarse=request.goal == "typical" and not split
    )
    were_asked_for = bool(request.rules) or request.control == "effort"
    usable = [_usable(rule, references, was_asked_for=were_asked_for) for rule in rules]
    policies = []
    for rule in dict.fromkeys(usable):
        if rule is None:
            continue
        change = request.max_change
        if RULES[rule].control == "effort" and experiment.manager.reads_data:
            # One who sets an effort cannot limit its harvest without seeing the population.
            change = None
        grid = [
            replace(policy, max_increase=change, max_decrease=change)
            for policy in search_grid(rule, space)
        ]
        if split and all(policy._can_go_by_class for policy in grid):
            grid = for_each_class(grid, split, experiment)
        policies += grid
    return policies


def _usable(rule: str, references: ReferenceSet, *, was_asked_for: bool) -> str | None:
    """The rule to search in this one's place, or None if the manager could not follow it."""
    if rule == Effort.rule and not _has_effort(references):
        return RelativeEffort.rule if was_asked_for else None
    if _has_no_monitoring(references) and RULES[rule].reads_estimate and not was_asked_for:
        return None
    return rule


def _has_no_monitoring(references: ReferenceSet) -> bool:
    """Whether the manager has only data, and no count or index among them."""
    experiment = references.average
    return experiment.manager.reads_data and not experiment.estimator.calibrations


def _has_effort(references: ReferenceSet) -> bool:
    """Whether every model knows effort in units that the user has."""
    return all(
        dynamics.catchability.measured if dynamics.catchability else "q" in dynamics.parameters
        for dynamics in (model.dynamics for model in references.models)
    )
