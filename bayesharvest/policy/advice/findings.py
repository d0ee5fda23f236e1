"""The best setting of each rule, and how it fares under each model and past the horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference import Estimate
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.policy.advice.reference_set import as_table, from_table
from bayesharvest.policy.advice.tuning import Tuning
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.evaluation.simulation import run
from bayesharvest.policy.rules.standard import Policy

if TYPE_CHECKING:
    import pandas as pd

OVERRIDDEN = "NOT FIT FOR ADVICE, and given only because that was overridden."
_AVERAGES = ("mean", "median")


@dataclass(frozen=True, eq=False, repr=False)
class Findings(Tuning):
    """The figures behind advice.

    Args:
        unharvested: The outlook with no harvest.
        request: The keywords that ``advise`` was given, once checked.
    """

    unharvested: Outlook
    request: Mapping[str, Any] = field(default_factory=dict, kw_only=True)

    @property
    def converged(self) -> bool:
        return self.panel.converged

    @property
    def is_withheld(self) -> bool:
        """Whether a fit cannot be used, and that was not overridden."""
        return bool(self.panel.faults) and not self.request["override"]

    @property
    def mark(self) -> str | None:
        """What every output carries if a fit cannot be used, and that was overridden."""
        overridden = self.panel.faults and self.request["override"]
        return " ".join([OVERRIDDEN, *self.panel.faults]) if overridden else None

    @cached_property
    def by_rule(self) -> dict[str, Policy | None]:
        """Each rule's best setting, or None where none meets the limit or can be followed.

        The best of those that set what is controlled comes first.
        """
        found = {} if self.is_withheld else self.best_by_rule()
        best = {k: self.outlook.policies[at] for k, at in found.items() if at is not None}
        order = sorted(best, key=lambda name: best[name].control != self._control)
        return {name: best.get(name) for name in (*order, *found, *self.request.get("rules", ()))}

    @property
    def best(self) -> Policy | None:
        """The policy that best meets the goal within the limit, or None if there is no advice."""
        best = next(iter(self.by_rule.values()), None)
        return best if best and best.control == self._control else None

    @cached_property
    def chosen(self) -> Outlook:
        """The outlook of each rule's best setting, best first."""
        return self.outlook.select([policy for policy in self.by_rule.values() if policy])

    @cached_property
    def chosen_risks(self) -> Outcome:
        """The largest risk of each of those under any model that the limit is held under."""
        rows = [self.outlook.position(policy) for policy in self.chosen.policies]
        return from_table(as_table(self.risks)[:, rows], self.chosen.risk())

    @property
    def next_harvest(self) -> Estimate | None:
        """Next season's harvest. It has an interval under effort, or if it rests on a new count."""
        return Estimate(*self.chosen.next_harvest.stacked()[:, 0]) if self.best else None

    @cached_property
    def extended(self) -> Outlook:
        """The chosen policies over three times the horizon, which shows any that mine the stock."""
        experiment = self.outlook.experiment
        longer = replace(experiment, years=min(3 * experiment.years, 30_000))
        return run(longer, self.chosen.policies, self.outlook.below)

    @cached_property
    def later_yields(self) -> Array:
        """Each chosen policy's yield over the years that ``extended`` adds."""
        later = (3 * self.extended.tally.mean_yield - self.chosen.tally.mean_yield) / 2
        average = np.mean if self.objective == "mean" else np.median
        known = ~self.extended.follows_ceiling(self.objective)
        return np.where(known, np.maximum(average(later, axis=-1), 0.0), np.nan)

    @cached_property
    def later_risks(self) -> Outcome:
        return self.panel.worst(self.extended)

    @cached_property
    def unharvested_risk(self) -> Outcome:
        return self.panel.worst(self.unharvested)

    def risk_by_model(self) -> dict[str, Outcome]:
        """The risk of each chosen policy if one model were the truth."""
        return self._by_model

    @property
    def riskiest(self) -> str | None:
        """The model that gives the advice its risk, if the limit is held under several."""
        held = self.panel.held if self.best and len(self.panel.held) > 1 else ()
        return max(held, key=lambda name: self._by_model[name].upper[0], default=None)

    def table(self) -> "pd.DataFrame":
        """The decision table: each rule's best setting, and how it fares past the horizon."""
        import pandas as pd

        rules = pd.DataFrame({"rule": list(self.by_rule)})
        rules["meets_limit"] = [policy is not None for policy in self.by_rule.values()]
        if self.mark:
            rules["overridden"] = self.mark
        if not self.chosen.policies:
            return rules
        table, risks, later = self.chosen.table(), self.chosen_risks, self.later_risks
        for average in _AVERAGES:
            own = [name for name in table if name.startswith(f"{average}_yield")]
            table.loc[self.chosen.follows_ceiling(average), own] = np.nan
        table.loc[self.chosen.follows_ceiling(), "median_yield_upper"] = np.nan
        table = table.assign(
            risk=np.where(risks.bound, np.nan, risks.estimate),
            risk_error=np.where(risks.bound, np.nan, risks.error),
            risk_upper=risks.upper,
            later_yield=self.later_yields,
            extended_years=self.extended.experiment.years,
            extended_risk=np.where(later.bound, np.nan, later.estimate),
            extended_risk_upper=later.upper,
            **{f"risk under {name}": own.estimate for name, own in self._by_model.items()},
        )
        if self.outlook.experiment.target:
            table["within_target"] = self.chosen.within_target.estimate
        return rules.join(table)

    def rows(self) -> list[dict[str, Any]]:
        """The same as JSON values."""
        rows = self.chosen.rows() if self.chosen.policies else []
        for at, row in enumerate(rows):
            if self.chosen.follows_ceiling()[at]:
                row["median_yield"]["upper"] = None
            for average in _AVERAGES:
                if self.chosen.follows_ceiling(average)[at]:
                    row[f"{average}_yield"] = dict.fromkeys(row[f"{average}_yield"])
            row["risk"] = self.chosen_risks.at(at)
            row["later_yield"] = plain(self.later_yields[at])
            row["extended_risk"] = self.later_risks.at(at)
            row["risk_by_model"] = {name: risks.at(at) for name, risks in self._by_model.items()}
            if self.outlook.experiment.target:
                row["within_target"] = self.chosen.within_target.at(at)
        return rows

    @property
    def _control(self) -> str:
        """What was asked for, unless no policy that was tried sets it."""
        tried = [policy.control for policy in self.outlook.policies]
        control = self.request.get("control", "quota")
        return control if control in tried else tried[0]

    @cached_property
    def _by_model(self) -> dict[str, Outcome]:
        names = self.panel.alone if self.chosen.policies else ()
        return {name: self.panel.under(name, self.chosen) for name in names}
