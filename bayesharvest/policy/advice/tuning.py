"""Tuning: which of the tried settings of a control rule best meets the goal within the limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.advice.rate_cap import relative_harvest_rate
from bayesharvest.policy.advice.reference_set import ReferenceSet, as_table, from_table
from bayesharvest.policy.advice.request import Constants
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.performance import Performance
from bayesharvest.policy.evaluation.simulation import run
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

    @cached_property
    def risks(self) -> Outcome:
        """Each policy's largest risk under any model. One that is over the limit may be larger."""
        known = self.known_risks
        if (
            known
            and known.limit >= self.limit
            and known.risks.index.tolist() == self.outlook.labels
        ):
            return known.risks
        return self.reference_set.worst_risk(self.outlook, self.limit)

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
        safe = (self.risks.upper <= self.limit) & (self.relative_harvest_rate <= 1)
        if self.keeps_males:
            safe &= self.outlook.few_males.estimate <= self.constants.seasons_short_of_males
        return safe

    def best_of(self, positions: Sequence[int], *, idle: bool = False) -> int | None:
        """The safe one that best meets the goal. With ``idle`` or a target it may take nothing."""
        safe = self.safe
        allowed = [position for position in positions if safe[position]]
        if not (idle or self.outlook.experiment.target):
            allowed = [position for position in allowed if self._average_yields[position] > 0]
        if not allowed:
            return None
        best = max(allowed, key=lambda position: self._criterion(position, self._goal_yields))
        if np.isnan(self.yields[best]):
            # An arbitrary ceiling sets the later yields, so next season's decides.
            return max(allowed, key=lambda position: self.outlook.next_harvest.estimate[position])
        return best

    def best_by_rule(self) -> dict[str, int | None]:
        """The position of each rule's best setting, best first. Rules with none come last."""
        best = {rule: self.best_of(positions) for rule, positions in self.rules().items()}
        feasible = {rule: position for rule, position in best.items() if position is not None}

        def rank(rule: str) -> tuple[bool, Criterion]:
            position = feasible[rule]
            # Where the stock's scale is unknown, only feedback can make up for an error in it.
            is_preferred = self.is_rate_capped and bool(self._has_feedback[position])
            return is_preferred, self._criterion(position, self._credible_goal_yields)

        ranked = sorted(feasible, key=rank, reverse=True)
        infeasible = [rule for rule in best if rule not in feasible]
        return {rule: best[rule] for rule in [*ranked, *infeasible]}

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
        added_risks = self.reference_set.worst_risk(added, self.limit)
        return self._with_outlook(outlook, np.hstack([as_table(self.risks), as_table(added_risks)]))

    def reordered(self, positions: Sequence[int]) -> "Tuning":
        """The same, with the policies in this order."""
        risks = as_table(self.risks)[:, list(positions)]
        return self._with_outlook(self.outlook.select(positions), risks)

    def _with_outlook(self, outlook: Outlook, risks: Array) -> "Tuning":
        labelled = replace(self.risks, coords={"policy": np.array(outlook.labels)})
        known = KnownRisks(from_table(risks, labelled), self.limit)
        return replace(self, outlook=outlook, known_risks=known)

    def _criterion(self, position: int, yields: Array) -> Criterion:
        within_target = 0.0
        if self.outlook.experiment.target:
            within_target = round(self.outlook.within_target.estimate[position], 2)
        enough = self._enough_yields[position]
        has_enough = bool(yields[position] >= enough)
        return Criterion(
            within_target=within_target,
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
    def _goal_yields(self) -> Array:
        """The yield aimed for. A sustained one is reached both overall and in the later years."""
        if not self.sustained:
            return self._average_yields
        performance = self.outlook.tally
        both = [performance.mean_yield, performance.late_yield]
        return np.quantile(both, self.constants.sustained_quantile, axis=-1).min(axis=0)

    @cached_property
    def _credible_goal_yields(self) -> Array:
        """The same, with 0 for a yield that an arbitrary ceiling set."""
        return np.where(np.isnan(self.yields), 0.0, self._goal_yields)

    @cached_property
    def _enough_yields(self) -> Array:
        """For each policy, the yield beyond which more is not sought. Infinite with no peak."""
        enough = np.full(len(self.outlook.policies), np.inf)
        for peak in self.peaks:
            same_control = self._controls == self._controls[peak]
            enough[same_control] = self.constants.enough_of_peak * self._goal_yields[peak]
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
