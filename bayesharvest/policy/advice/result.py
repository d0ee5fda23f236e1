"""The result of a search: each rule's best setting, under each model and past the horizon."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.messages import Message, stop
from bayesharvest.policy.advice.contradictions import contradictions
from bayesharvest.policy.advice.reference_set import ReferenceSet, as_table, from_table
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.tuning import Tuning
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.rules.base import Policy

_OVERRIDDEN = "NOT FIT FOR ADVICE, and given only because that was overridden."
_MOST_EXTENDED_YEARS = 30_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SearchResult:
    """The figures behind advice."""

    request: Request
    tuning: Tuning
    #: The outlook with no harvest.
    unharvested: Outlook
    #: The rules that were to be searched, with any that the data did not allow.
    rules: Sequence[str] = ()
    #: The policies that were to be tried as given, with any reference to the fit as a number.
    given: Sequence[Policy] = ()
    #: The class that has a quota of its own in the rules that were searched, if any.
    split: str | None = None

    @property
    def outlook(self) -> Outlook:
        """The outlook of every policy that was tried."""
        return self.tuning.outlook

    @property
    def reference_set(self) -> ReferenceSet:
        return self.tuning.reference_set

    @property
    def is_withheld(self) -> bool:
        """Whether a fit cannot be used, and that was not overridden."""
        return bool(self.reference_set.faults) and not self.request.override

    @property
    def override_mark(self) -> Message | None:
        """What every output carries if a fit cannot be used, and that was overridden."""
        faults = self.reference_set.faults
        if faults and self.request.override:
            return stop("unfit-for-advice", " ".join([_OVERRIDDEN, *faults]))
        return None

    @cached_property
    def by_rule(self) -> dict[str, Policy | None]:
        """Each rule's best setting, or None where none meets the limit or can be followed.

        The best of those that set what is controlled comes first.
        """
        rows = {} if self.is_withheld else self.tuning.best_by_rule()
        best = {rule: self.outlook.policies[row] for rule, row in rows.items() if row is not None}
        controlled = [rule for rule, policy in best.items() if policy.control == self._control]
        return {rule: best.get(rule) for rule in (*controlled, *rows, *self.rules)}

    @property
    def best(self) -> Policy | None:
        """The policy that best meets the goal within the limit, or None if there is no advice."""
        best = next(iter(self.by_rule.values()), None)
        if best is None or best.control != self._control:
            return None
        return best

    @cached_property
    def chosen(self) -> Outlook:
        """The outlook of each rule's best setting, best first."""
        return self.outlook.select([policy for policy in self.by_rule.values() if policy])

    @cached_property
    def chosen_risks(self) -> Outcome:
        """Each chosen policy's largest risk under any binding model."""
        rows = [self.outlook.position(policy) for policy in self.chosen.policies]
        return from_table(as_table(self.tuning.risks)[:, rows], self.chosen.risk())

    @property
    def exceeds_limit(self) -> bool:
        """Whether the advice is over the limit, because doubt about today's stock used that up."""
        return self.best is not None and bool(self.chosen_risks.upper[0] > self.tuning.limit)

    @property
    def next_harvest(self) -> Estimate | None:
        """Next season's harvest. It has an interval under effort, or if it rests on a new count."""
        if self.best is None:
            return None
        return Estimate(*self.chosen.next_harvest.stacked()[:, 0])

    @cached_property
    def extended(self) -> Outlook:
        """The chosen policies over several horizons, which shows any that draw the stock down."""
        experiment = self.outlook.experiment
        years = self.request.constants.extended_horizons * experiment.years
        longer = replace(experiment, years=min(years, _MOST_EXTENDED_YEARS))
        return run(longer, self.chosen.policies, self.outlook.below)

    @cached_property
    def later_yields(self) -> Array:
        """Each chosen policy's yield over the years that ``extended`` adds."""
        horizons, objective = self.request.constants.extended_horizons, self.tuning.objective
        overall, early = self.extended.tally.mean_yield, self.chosen.tally.mean_yield
        later = (horizons * overall - early) / (horizons - 1)
        average = np.mean(later, axis=-1) if objective == "mean" else np.median(later, axis=-1)
        return np.where(self.extended.follows_ceiling(objective), np.nan, np.maximum(average, 0.0))

    @cached_property
    def later_risks(self) -> Outcome:
        """Each chosen policy's largest risk over all the years of ``extended``."""
        return self.reference_set.worst_risk(self.extended)

    @cached_property
    def unharvested_risk(self) -> Outcome:
        """The largest risk with no harvest."""
        return self.reference_set.worst_risk(self.unharvested)

    @cached_property
    def contradictions(self) -> dict[str, list[Message]]:
        """For each fit that yields are taken over, the checks that speak against it."""
        return {
            model.name: contradictions(model.fit)
            for model in self.outlook.experiment.simulated_models
            if model.fit is not None
        }

    def risk_of(self, policy: Policy) -> Outcome:
        """The largest risk of a further policy, on the same futures."""
        references = self.reference_set
        return references.worst_risk(run(references.average, [policy], self.outlook.below))

    @cached_property
    def risk_by_model(self) -> dict[str, Outcome]:
        """The risk of each chosen policy if one model were the truth."""
        if not self.chosen.policies:
            return {}
        references = self.reference_set
        return {name: references.risk_under(name, self.chosen) for name in references.alone}

    @property
    def riskiest(self) -> str | None:
        """The model that gives the advice its risk, if several are binding."""
        binding = self.reference_set.binding
        if self.best is None or len(binding) < 2:
            return None
        return max(binding, key=lambda name: self.risk_by_model[name].upper[0])

    @cached_property
    def _control(self) -> str:
        """The control that was asked for, unless no policy that was tried sets it."""
        tried = [policy.control for policy in self.outlook.policies]
        return self.request.control if self.request.control in tried else tried[0]
