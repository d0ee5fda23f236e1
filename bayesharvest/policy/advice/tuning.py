"""Which of the tried settings is best, and the finer ones to try next."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.advice.grids import finer_by_class, finer_grid, lines
from bayesharvest.policy.advice.rate_cap import pressures
from bayesharvest.policy.advice.reference_set import ReferenceSet, as_table, from_table
from bayesharvest.policy.evaluation.experiment import Performance
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.rules.classes import LAPSES
from bayesharvest.policy.rules.custom import CustomRule
from bayesharvest.policy.rules.standard import Policy, Quota
from bayesharvest.progress import progress

OBJECTIVES = ("sustained", "mean", "median")
#: Yield is so flat near its peak that the last of it is bought with much risk, and mostly by
#: draws that flatter the stock. Any sustained yield above this share of the peak counts as enough.
ENOUGH = 0.85
#: A yield counts as sustained if all but this share of the futures reach it.
_SHORT = 0.25
_REFINEMENTS = 3


@dataclass(frozen=True, eq=False, repr=False)
class Tuning:
    """Every policy that was tried, in ``outlook``, with its largest risk under any model.

    Args:
        outlook: Every policy that was tried.
        limit: The largest risk that is accepted.
        objective: Which yield is compared, ``"mean"`` or ``"median"``.
        sustained: Whether the goal is the yield that lasts, and not the largest over the horizon.
        keeps_males: Whether a policy must also keep the least ratio of males to females, in most
            seasons.
        keeps_to_record: Whether it must also stay within the harvest rate on record, where the data
            cannot show that a higher one is borne.
        convened: The models to answer to, if not just the outlook's average.
        known: Risks that are already known, and the limit beyond which they were pursued no
            further.
    """

    outlook: Outlook
    limit: float
    objective: str
    _: KW_ONLY
    sustained: bool = False
    keeps_males: bool = False
    keeps_to_record: bool = False
    convened: ReferenceSet | None = None
    known: tuple[Outcome, float] | None = None

    @cached_property
    def panel(self) -> ReferenceSet:
        return self.convened or ReferenceSet.of(self.outlook.experiment)

    @cached_property
    def risks(self) -> Outcome:
        """Each policy's largest risk under any model. One that is over the limit may be larger."""
        risks, limit = self.known or (None, 0.0)
        if risks and limit >= self.limit and risks.index.tolist() == self.outlook.labels:
            return risks
        return self.panel.worst(self.outlook, self.limit)

    @cached_property
    def yields(self) -> Array:
        """Each policy's yield, mean or median as the objective has it. NaN if a ceiling set it."""
        return np.where(self.outlook.follows_ceiling(self.objective), np.nan, self._yields)

    @cached_property
    def pressures(self) -> Array:
        """Each policy's harvest rate as a multiple of that on record, or 0 if that is no bound."""
        if not self.keeps_to_record:
            return np.zeros(len(self.outlook.policies))
        return pressures(self.outlook)

    @property
    def safe(self) -> Array:
        """Which of the tried policies meet the limit beyond Monte Carlo error."""
        safe = (self.risks.upper <= self.limit) & (self.pressures <= 1)
        return safe & (self.outlook.few_males.estimate <= LAPSES) if self.keeps_males else safe

    def best_of(self, positions: Sequence[int], *, idle: bool = False) -> int | None:
        """The safe one that best meets the goal. With ``idle`` or a target it may take nothing.

        Args:
            positions: The places in ``outlook`` of the policies to choose among.
            idle: Whether one with no yield may be chosen.
        """
        idle, safe = idle or bool(self.outlook.experiment.target), self.safe
        allowed = [at for at in positions if safe[at] and (idle or self._yields[at] > 0)]
        best = max(allowed, key=lambda at: self._merit(at, self._worth), default=None)
        if best is None or not np.isnan(self.yields[best]):
            return best
        # Later yields mean nothing here, so next season's decides.
        return max(allowed, key=lambda at: self.outlook.next_harvest.estimate[at])

    def best_by_rule(self) -> dict[str, int | None]:
        """The position of each rule's best setting, best first."""
        best = [(name, self.best_of(positions)) for name, positions in self.rules().items()]
        known = np.where(np.isnan(self.yields), 0.0, self._worth)
        # Where the scale is unknown, only feedback can make up for an error in it.
        first = self._responds & self.pressures.any()
        best.sort(
            key=lambda pair: (
                () if (at := pair[1]) is None else (first[at], *self._merit(at, known))
            ),
            reverse=True,
        )
        return dict(best)

    def rules(self) -> dict[str, list[int]]:
        """The positions of each rule's settings."""
        groups: dict[str, list[int]] = {}
        for at, policy in enumerate(self.outlook.policies):
            name = policy.label if isinstance(policy, CustomRule) else policy.rule
            groups.setdefault(name, []).append(at)
        return groups

    @cached_property
    def _yields(self) -> Array:
        outlook = self.outlook
        return (outlook.mean_yield if self.objective == "mean" else outlook.yield_range).estimate

    @cached_property
    def _worth(self) -> Array:
        """The yield that is aimed for. One that lasts is neither all early nor all late."""
        if not self.sustained:
            return self._yields
        tally = self.outlook.tally
        return np.quantile([tally.mean_yield, tally.late_yield], _SHORT, axis=-1).min(axis=0)

    @cached_property
    def peaks(self) -> list[int]:
        """For quotas and for effort, the policy with the largest sustained yield, safe or not.

        A harvest that ignores the population has no flat peak: it rises until the stock collapses.
        """
        known = np.where(np.isnan(self.yields), 0.0, self._worth) * self._responds * self.sustained
        each = (known * (self._controls == control) for control in np.unique(self._controls))
        return [int(own.argmax()) for own in each if own.any()]

    @cached_property
    def _responds(self) -> Array:
        return np.array([p.reads_estimate or p.control == "effort" for p in self.outlook.policies])

    @cached_property
    def _controls(self) -> Array:
        return np.array([policy.control for policy in self.outlook.policies])

    @cached_property
    def _enough(self) -> Array:
        enough = np.full(len(self._worth), np.inf)
        for at in self.peaks:
            enough[self._controls == self._controls[at]] = ENOUGH * self._worth[at]
        return enough

    def _merit(self, at: int, yields: Array) -> tuple[float, ...]:
        outlook, risk = self.outlook, self.risks[at]
        # Whole percents, so that yield decides between settings that meet a target equally well.
        within = round(outlook.within_target.estimate[at], 2) if outlook.experiment.target else 0
        mean = outlook.mean_yield.estimate[at]
        if yields[at] >= self._enough[at]:
            return within, self._enough[at], np.inf, -risk, yields[at]
        return within, yields[at], mean, -risk


def tune(
    panel: ReferenceSet,
    searched: Sequence[Policy],
    given: Sequence[Policy],
    below: float | str,
    limit: float,
    objective: str,
    keeps_males: bool = False,
    keeps_to_record: bool = False,
) -> Tuning:
    """Try ``given`` as they are, and ``searched`` on ever finer grids around the best of each."""
    searched = practical(searched, panel)
    labels = {policy.label for policy in searched}
    sustained = objective == "sustained" or (
        objective == "auto" and panel.average.manager.reads_data
    )
    rounds = _REFINEMENTS + any(policy.split for policy in searched)
    with progress("Trying rules", 1 + rounds) as shown:
        first = [*searched, *(p for p in given if p.label not in labels)]
        outlook = run(panel.average, first, below)
        known = panel.worst(outlook, limit), limit
        tuning = Tuning(outlook, limit, "mean", sustained=sustained, convened=panel, known=known)
        tuning = replace(tuning, keeps_males=keeps_males, keeps_to_record=keeps_to_record)
        if objective == "median" or (objective != "mean" and _runs_away(tuning)):
            tuning = replace(tuning, objective="median")
        for done in range(1, 1 + rounds):
            shown.reach(done)
            finer = [p for p in practical(_finer(tuning, searched), panel) if p not in searched]
            searched += finer
            if new := [policy for policy in finer if policy.label not in tuning.outlook.labels]:
                tuning = joined(tuning, new)
    order = [at for line in lines(tuning.outlook.policies) for at in line]
    return with_risks(tuning, tuning.outlook.select(order), as_table(tuning.risks)[:, order])


def practical(policies: Sequence[Policy], panel: ReferenceSet) -> list[Policy]:
    """With constant quotas in whole animals, where the table has those."""
    whole = panel.average.estimator.whole
    return list(
        dict.fromkeys(
            _in_whole_animals(p) if whole and isinstance(p, Quota) else p for p in policies
        )
    )


def _in_whole_animals(policy: Quota) -> Quota:
    names = filter(None, ("harvest", policy.split))
    whole: dict[str, Any] = {name: math.floor(getattr(policy, name)) for name in names}
    return replace(policy, **whole)


def _runs_away(tuning: Tuning) -> bool:
    """Whether unbounded growth gives more than a twentieth of any rule's best mean yield."""
    outlook = tuning.outlook
    if not outlook.bounded:
        return True
    follows = outlook.follows_ceiling(stated=outlook.experiment.environment.ceiling is None)
    means = np.where(tuning.safe, outlook.mean_yield.estimate, -1.0)
    best = [max(positions, key=means.__getitem__) for positions in tuning.rules().values()]
    return bool((follows & tuning.safe)[best].any())


def _finer(tuning: Tuning, searched: Sequence[Policy]) -> list[Policy]:
    labels = {label: at for at, label in enumerate(tuning.outlook.labels)}
    finer = []
    for rule in dict.fromkeys(policy.rule for policy in searched if policy.split):
        members = [policy for policy in searched if policy.split and policy.rule == rule]
        positions = [labels[policy.label] for policy in members]
        for at in sorted(set(positions) & {tuning.best_of(positions, idle=True), *tuning.peaks}):
            finer += finer_by_class(members, members[positions.index(at)])
    searched = [policy for policy in searched if not policy.split]
    for line in lines(searched):
        members = [searched[at] for at in line]
        positions = [labels[policy.label] for policy in members]
        best = tuning.best_of(positions, idle=True)
        for at in sorted(set(positions) & {best, *tuning.peaks}):
            finer += finer_grid(members, positions.index(at))
    return finer


def joined(tuning: Tuning, policies: Sequence[Policy]) -> Tuning:
    panel = tuning.panel
    old, new = tuning.outlook, run(panel.average, policies, tuning.outlook.below)
    outlook = replace(
        old, policies=[*old.policies, *policies], tally=Performance.join([old.tally, new.tally])
    )
    risks = np.hstack([as_table(tuning.risks), as_table(panel.worst(new, tuning.limit))])
    return with_risks(tuning, outlook, risks)


def with_risks(tuning: Tuning, outlook: Outlook, risks: Array) -> Tuning:
    like = replace(tuning.risks, coords={"policy": np.array(outlook.labels)})
    return replace(tuning, outlook=outlook, known=(from_table(risks, like), tuning.limit))
