"""Tuning: which of the tried settings of a control rule best meets the goal within the limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.advice.grids import leading_model, usual_harvest
from bayesharvest.policy.advice.rate_cap import relative_harvest_rate
from bayesharvest.policy.advice.reference_set import ReferenceSet, as_table, from_table
from bayesharvest.policy.advice.request import Constants
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.performance import Performance
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.procedure.procedure import SavedProcedureRule
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.custom import CustomRule


class Criterion(NamedTuple):
    """How well a policy meets the goal. More is better, and a field counts if those before tie."""

    #: The share of seasons within the target, in whole percents so that yield decides near-ties.
    within_target: float
    #: The yield that is aimed for, counted only up to the level that is enough.
    yield_up_to_enough: float
    has_enough: bool
    #: This is 0 for a policy that has enough, so that risk decides among those.
    mean_yield: float
    #: The negative of the risk.
    safety: float
    whole_yield: float


def typical_yield(yields: Array, floor: float) -> Array:
    """The geometric mean over the last axis, taken with ``floor`` added and then removed."""
    floor = max(floor, 1e-300)
    return floor * np.expm1(np.log1p(yields / floor).mean(axis=-1))


class KnownRisks(NamedTuple):
    """Each policy's largest risk. One above ``limit`` was not tried under every model."""

    risks: Outcome
    limit: float


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tuning:
    """Every policy that was tried, in ``outlook``, and the goal and bounds that it is judged by."""

    outlook: Outlook
    reference_set: ReferenceSet
    #: The largest risk that is accepted.
    limit: float
    #: Which yield is compared and reported, ``"mean"`` or ``"median"``.
    objective: str
    #: Whether the goal is the yield that lasts, and not the largest over the horizon.
    sustained: bool
    #: Whether a policy must also keep the least ratio of males to females, in most seasons.
    keeps_males: bool
    #: Whether it must also stay within the harvest rate on record, where a model caps that.
    keeps_to_record: bool
    constants: Constants
    known_risks: KnownRisks | None = None
    #: Whether the goal is the typical yield, with the smallest first change near its peak.
    typical: bool = False
    #: What takes the place of ``limit`` where doubt about today's population has used that up.
    raised_limit: float | None = None

    @property
    def accepted_risk(self) -> float:
        """The largest risk that a policy may have."""
        return self.raised_limit or self.limit

    @property
    def token_yield(self) -> float:
        """A yield that is a closure in all but name."""
        return self.constants.token_share * usual_harvest(self.outlook.experiment)

    @cached_property
    def risks(self) -> Outcome:
        """Each policy's largest risk under any model. One that is over the limit may be larger."""
        known = self.known_risks
        if (
            known
            and known.limit >= self.accepted_risk
            and known.risks.index.tolist() == self.outlook.labels
        ):
            return known.risks
        return self.reference_set.worst_risk(self.outlook, self.accepted_risk)

    @cached_property
    def yields(self) -> Array:
        """Each policy's yield, mean or median as the objective has it. NaN if a ceiling set it."""
        return np.where(self.outlook.follows_ceiling(self.objective), np.nan, self._average_yields)

    @cached_property
    def relative_harvest_rate(self) -> Array:
        """Each policy's harvest rate as a multiple of that on record, or 0 if that is no cap."""
        if not self.keeps_to_record:
            return np.zeros(len(self.outlook.policies))
        return relative_harvest_rate(self.outlook, self.constants.share_within_record)

    @property
    def is_rate_capped(self) -> bool:
        """Whether the harvest rate on record is a bound on any policy."""
        return bool(self.relative_harvest_rate.any())

    @property
    def safe(self) -> Array:
        """Which policies meet the limit beyond Monte Carlo error, and every other bound."""
        safe = (self.risks.upper <= self.accepted_risk) & (self.relative_harvest_rate <= 1)
        if self.keeps_males:
            safe &= self.outlook.few_males.estimate <= self.constants.seasons_short_of_males
        return safe

    def best_of(self, positions: Sequence[int], *, idle: bool = False) -> int | None:
        """The safe one that best meets the goal. With ``idle`` or a target it may take nothing."""
        highest = self.highest_of(positions, idle=idle)
        if highest is None or not self.typical or np.isnan(self.yields[highest]):
            return highest
        near_best = [
            position
            for position in self._allowed(positions, idle=idle)
            if self._within_target(position) == self._within_target(highest)
            and self.goal_yields[position] >= self.constants.near_best * self.goal_yields[highest]
        ]
        return min(
            near_best,
            key=lambda position: (self._first_change(position), -self.goal_yields[position]),
        )

    def highest_of(self, positions: Sequence[int], *, idle: bool = False) -> int | None:
        """As ``best_of``, with no preference for a small first change."""
        allowed = self._allowed(positions, idle=idle)
        if not allowed:
            return None
        best = max(allowed, key=lambda position: self._criterion(position, self.goal_yields))
        if np.isnan(self.yields[best]):
            # An arbitrary ceiling sets the later yields, so next season's decides.
            return max(allowed, key=lambda position: self.outlook.next_harvest.estimate[position])
        return best

    def best_by_rule(self) -> dict[str, int | None]:
        """The position of each rule's best setting, best first. Rules with none come last."""
        best = {rule: self.best_of(positions) for rule, positions in self.rules().items()}
        for rule, positions in self.rules().items():
            for position in self.advised:
                if position in positions:
                    best[rule] = position
        feasible = {rule: position for rule, position in best.items() if position is not None}

        def rank(rule: str) -> tuple[bool, bool, Criterion]:
            position = feasible[rule]
            # Where the stock's scale is unknown, only feedback can make up for an error in it.
            is_preferred = self.is_rate_capped and bool(self._has_feedback[position])
            criterion = self._criterion(position, self._credible_goal_yields)
            return position in self.advised, is_preferred, criterion

        ranked = sorted(feasible, key=rank, reverse=True)
        infeasible = [rule for rule in best if rule not in feasible]
        return {rule: best[rule] for rule in [*ranked, *infeasible]}

    @cached_property
    def advised(self) -> list[int]:
        """For quotas and for effort, the choice among all the rules, if the goal is typical yield.

        Where there are data to follow, a rule that ignores them is chosen only if no other is safe.
        """
        if not self.typical:
            return []
        experiment = self.outlook.experiment
        has_data = bool(experiment.estimator.calibrations) or not experiment.manager.reads_data
        follows = self._has_feedback | [bool(policy.needs) for policy in self.outlook.policies]
        advised = []
        for control in np.unique(self._controls):
            eligible = self._controls == control
            choice = None
            if has_data:
                choice = self.best_of(np.flatnonzero(eligible & follows).tolist())
            if choice is None:
                choice = self.best_of(np.flatnonzero(eligible).tolist())
            if choice is not None:
                advised.append(choice)
        return advised

    def rules(self) -> dict[str, list[int]]:
        """The positions of each rule's settings."""
        positions: dict[str, list[int]] = {}
        for position, policy in enumerate(self.outlook.policies):
            name = policy.label if isinstance(policy, CustomRule) else policy.rule
            positions.setdefault(name, []).append(position)
        return positions

    @cached_property
    def peaks(self) -> list[int]:
        """For quotas and for effort, the policy with the largest sustained yield, safe or not.

        A harvest that ignores the population has no flat peak: it rises until the stock collapses.
        """
        if not self.sustained:
            return []
        peaks = []
        for control in np.unique(self._controls):
            eligible = self._has_feedback & (self._controls == control)
            yields = np.where(eligible, self._credible_goal_yields, 0.0)
            if yields.any():
                peaks.append(int(yields.argmax()))
        return peaks

    def adding(self, policies: Sequence[Policy]) -> "Tuning":
        """The same, with further policies simulated on the same futures."""
        added = run(self.reference_set.average, policies, self.outlook.below)
        performance = Performance.join([self.outlook.tally, added.tally])
        outlook = replace(
            self.outlook, policies=[*self.outlook.policies, *policies], tally=performance
        )
        added_risks = self.reference_set.worst_risk(added, self.accepted_risk)
        return self._with_outlook(outlook, np.hstack([as_table(self.risks), as_table(added_risks)]))

    def reordered(self, positions: Sequence[int]) -> "Tuning":
        """The same, with the policies in this order."""
        risks = as_table(self.risks)[:, list(positions)]
        return self._with_outlook(self.outlook.select(positions), risks)

    def _with_outlook(self, outlook: Outlook, risks: Array) -> "Tuning":
        labelled = replace(self.risks, coords={"policy": np.array(outlook.labels)})
        known = KnownRisks(from_table(risks, labelled), self.accepted_risk)
        return replace(self, outlook=outlook, known_risks=known)

    def _allowed(self, positions: Sequence[int], *, idle: bool) -> list[int]:
        safe = self.safe
        allowed = [position for position in positions if safe[position]]
        if idle or self.outlook.experiment.target:
            return allowed
        return [position for position in allowed if self._average_yields[position] > 0]

    def _within_target(self, position: int) -> float:
        if not self.outlook.experiment.target:
            return 0.0
        return round(self.outlook.within_target.estimate[position], 2)

    def _first_change(self, position: int) -> float:
        """How far next season's harvest is from the last, summed over any classes.

        It is 0 after a closed season, where the smallest change would be to stay closed.
        """
        policy, experiment = self.outlook.policies[position], self.outlook.experiment
        estimator = experiment.estimator
        last, first = estimator.last_quota, float(self.outlook.next_harvest.estimate[position])
        if not last:
            return 0.0
        if not (policy.split and estimator.composition and experiment.manager.reads_data):
            return abs(first - last)
        if isinstance(policy, CustomRule | SavedProcedureRule):
            return abs(first - last)
        state = ProcedureState(policy, estimator)
        whole, males = float(np.ravel(state.quota())[0]), float(np.ravel(state.male_quota)[0])
        last_males = last * estimator.composition.taken[policy.split]
        return abs(males - last_males) + abs((whole - males) - (last - last_males))

    def _criterion(self, position: int, yields: Array) -> Criterion:
        enough = self._enough_yields[position]
        has_enough = bool(yields[position] >= enough)
        return Criterion(
            within_target=self._within_target(position),
            yield_up_to_enough=enough if has_enough else yields[position],
            has_enough=has_enough,
            mean_yield=0.0 if has_enough else self.outlook.mean_yield.estimate[position],
            safety=-self.risks[position],
            whole_yield=yields[position],
        )

    @cached_property
    def _average_yields(self) -> Array:
        if self.objective == "mean":
            return self.outlook.mean_yield.estimate
        return self.outlook.yield_range.estimate

    @cached_property
    def goal_yields(self) -> Array:
        """The yield aimed for. A sustained one is reached both overall and in the later years."""
        if self.typical:
            present = np.median(leading_model(self.outlook.experiment.models).present)
            floor = self.constants.yield_floor * float(present)
            return typical_yield(self.outlook.tally.mean_yield, floor)
        if not self.sustained:
            return self._average_yields
        performance = self.outlook.tally
        both = [performance.mean_yield, performance.late_yield]
        return np.quantile(both, self.constants.sustained_quantile, axis=-1).min(axis=0)

    @cached_property
    def _credible_goal_yields(self) -> Array:
        """The same, with 0 for a yield that an arbitrary ceiling set."""
        return np.where(np.isnan(self.yields), 0.0, self.goal_yields)

    @cached_property
    def _enough_yields(self) -> Array:
        """For each policy, the yield beyond which more is not sought. Infinite with no peak."""
        enough = np.full(len(self.outlook.policies), np.inf)
        for peak in self.peaks:
            same_control = self._controls == self._controls[peak]
            enough[same_control] = self.constants.enough_of_peak * self.goal_yields[peak]
        return enough

    @cached_property
    def _has_feedback(self) -> Array:
        """Whether each policy's harvest falls when the population does."""
        policies = self.outlook.policies
        return np.array(
            [policy.reads_estimate or policy.control == "effort" for policy in policies]
        )

    @cached_property
    def _controls(self) -> Array:
        return np.array([policy.control for policy in self.outlook.policies])
