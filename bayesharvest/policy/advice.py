"""The best setting of each rule within a limit on risk, and the reasons to doubt it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.policy.custom import CustomRule
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.grids import lines, main_setting
from bayesharvest.policy.outcomes import Outcome, frequency
from bayesharvest.policy.outlook import Outlook
from bayesharvest.policy.rules import Effort, Policy, Quota
from bayesharvest.policy.simulation import run
from bayesharvest.wording import interval, number, percent

if TYPE_CHECKING:
    import pandas as pd

OBJECTIVES = ("mean", "median")
# A yield that later falls below this share of itself was drawn from the stock, not its growth.
_SUSTAINED = 0.85


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Displayed):
    """What ``advise`` found. ``outlook`` holds every policy that it tried."""

    outlook: Outlook
    limit: float
    objective: str
    unharvested: Outlook

    @cached_property
    def yields(self) -> Array:
        """Each tried policy's yield, mean or median as the objective has it."""
        outlook = self.outlook
        return (outlook.mean_yield if self.objective == "mean" else outlook.yield_range).estimate

    @cached_property
    def risks(self) -> Outcome:
        return self.outlook.risk()

    @property
    def safe(self) -> Array:
        """Which of the tried policies meet the limit beyond Monte Carlo error."""
        return self.risks.upper <= self.limit

    def best_of(self, positions: Sequence[int], *, idle: bool = False) -> int | None:
        """The safe one with the largest yield. Only with ``idle`` may that yield be nothing."""
        safe, means = self.safe, self.outlook.mean_yield.estimate
        allowed = [at for at in positions if safe[at] and (idle or self.yields[at] > 0)]
        return max(
            allowed, key=lambda at: (self.yields[at], means[at], -self.risks[at]), default=None
        )

    @cached_property
    def by_rule(self) -> dict[str, Policy | None]:
        """Each rule's best setting, best first, or None where no setting meets the limit."""
        groups: dict[str, list[int]] = {}
        for at, policy in enumerate(self.outlook.policies):
            name = policy.label if isinstance(policy, CustomRule) else policy.rule
            groups.setdefault(name, []).append(at)
        best = [(name, self.best_of(positions)) for name, positions in groups.items()]
        best.sort(key=lambda pair: 0.0 if pair[1] is None else -self.yields[pair[1]])
        return {name: None if at is None else self.outlook.policies[at] for name, at in best}

    @property
    def best(self) -> Policy | None:
        """The policy with the largest yield within the limit, or None if no harvest meets it."""
        return next(iter(self.by_rule.values()))

    @cached_property
    def chosen(self) -> Outlook:
        """The outlook of each rule's best setting, best first."""
        return self.outlook.select([policy for policy in self.by_rule.values() if policy])

    @property
    def next_harvest(self) -> Estimate | None:
        """Next season's quota under the best policy, over what is unknown of today's stock."""
        return Estimate(*self.chosen.next_harvest.stacked()[:, 0]) if self.best else None

    @property
    def converged(self) -> bool:
        return self.outlook.converged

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
        return np.maximum(average(later, axis=-1), 0.0)

    def risk_by_model(self) -> dict[str, Outcome]:
        """The risk of each chosen policy if one model were the truth."""
        experiment, coords = self.chosen.experiment, self.chosen.mean_yield.coords
        fell = self.chosen.tally.lowest < experiment.levels(self.chosen.below)
        risks = {}
        for position, model in enumerate(experiment.models):
            own = experiment.model_of == position
            if self.best and own.sum() > 1:
                batches = np.unique(experiment.batches[own], return_inverse=True)[1]
                title = f"{self.risks.title}, under {model.name}"
                risks[model.name] = frequency(fell[:, own], batches, coords, title)
        return risks

    def answer(self) -> list[str]:
        """The advice in plain sentences."""
        limit = f"a {100 * self.limit:g}% risk of {self.outlook.event()}"
        if self.best is None:
            return [
                f"No policy that was tried gives a harvest with at most {limit}.",
                f"With no harvest at all, the risk is {self.unharvested.risk().text()[0]}.",
            ]
        at = self.outlook.position(self.best)
        _, lower, upper = self.chosen.yield_range.stacked()[:, 0]
        return [
            f"The largest {self.objective} yield with at most {limit} is "
            f"{number(self.yields[at])} a year (95% of futures: {number(lower)} to "
            f"{number(upper)}), under {self.best.label}: {self.best.describe()}.",
            f"Its risk is {self.risks.text()[at]}. Next season's harvest under it is "
            f"{self._next_harvests()[0]}.",
        ]

    @property
    def warnings(self) -> list[str]:
        if self.best is None:
            return self.unharvested.warnings
        found = [*self.chosen.warnings, *self._edges(), *self._mining()]
        if (idle := self.unharvested.risk())[0] > self.limit / 2:
            found.append(
                f"Even with no harvest, the risk of {self.outlook.event()} is {idle.text()[0]}. "
                "That uses most of the limit, so the advice is sensitive to the threshold."
            )
        if self.objective == "median":
            found.append(
                "Policies are ranked by median yield, which growth without bound cannot inflate."
            )
        if self.outlook.experiment.manager.sees_exactly and not isinstance(
            self.best, Quota | Effort
        ):
            found.append(
                f"{self.best.label} is judged as if the population were known exactly before "
                "every season, which flatters it. Set the manager's observation CV and lag to "
                "those of your monitoring before acting on it."
            )
        for name, risks in self.risk_by_model().items():
            if len(self.outlook.weights) > 1 and risks.lower[0] > self.limit:
                found.append(
                    f"If {name} is the true model, the risk of {self.outlook.event()} under "
                    f"{self.best.label} is {percent(risks[0])}."
                )
        return found

    def table(self) -> "pd.DataFrame":
        """The decision table: each rule's best setting, and how it fares past the horizon."""
        import pandas as pd

        rules = pd.DataFrame({"rule": list(self.by_rule)})
        rules["meets_limit"] = [policy is not None for policy in self.by_rule.values()]
        if self.best is None:
            return rules
        later = self.extended.risk()
        table = self.chosen.table().assign(
            later_yield=self.later_yields,
            extended_years=self.extended.experiment.years,
            extended_risk=np.where(later.bound, np.nan, later.estimate),
            extended_risk_upper=later.upper,
        )
        return rules.join(table)

    def to_json(self) -> dict[str, Any]:
        rows = self.chosen.rows() if self.best else []
        by_model = self.risk_by_model()
        for at, row in enumerate(rows):
            row["later_yield"] = float(self.later_yields[at])
            row["extended_risk"] = self.extended.risk().at(at)
            row["risk_by_model"] = {name: risks.at(at) for name, risks in by_model.items()}
        return self.outlook.design() | {
            "limit": self.limit,
            "objective": self.objective,
            "answer": self.answer(),
            "best": rows[0] if rows else None,
            "rules": dict.fromkeys(self.by_rule) | dict(zip(self.by_rule, rows, strict=False)),
            "extended_years": self.extended.experiment.years if rows else None,
            "unharvested_risk": self.unharvested.risk().at(0),
            "tried": {
                "policy": self.outlook.labels,
                "yield": self.yields.tolist(),
                "risk": self.risks.estimate.tolist(),
                "risk_upper": self.risks.upper.tolist(),
            },
            "warnings": self.warnings,
            "converged": self.converged,
        }

    def page(self) -> Page:
        notes = self.outlook.assumptions()
        if self.best is None:
            return Page(self.answer(), {}, notes)
        columns = dict(self.chosen.page().columns)
        del columns["Persistence (years)"]
        if self.objective == "median":
            columns["Median yield"] = [number(value) for value in self.chosen.yield_range.estimate]
        columns["Next harvest"] = self._next_harvests()
        columns[f"Risk in {self.extended.experiment.years} years"] = self.extended.risk().text()
        if failed := [name for name, policy in self.by_rule.items() if policy is None]:
            notes.insert(0, f"No setting meets the limit with a harvest for: {', '.join(failed)}.")
        lead = [*self.answer(), "The best setting of each rule (± is Monte Carlo error):"]
        return Page(lead, columns, notes)

    def _next_harvests(self) -> list[str]:
        return [
            number(middle) if upper - lower <= 1e-9 * upper else interval(middle, lower, upper)
            for middle, lower, upper in self.chosen.next_harvest.stacked().T
        ]

    def _edges(self) -> list[str]:
        policies, found = self.outlook.policies, []
        for line in lines(policies):
            for at in {line[0], line[-1]} if len(line) > 1 else ():
                if policies[at] not in self.chosen.policies:
                    continue
                name, value = main_setting(policies[at])
                # A rule cannot go past its own bounds, so they are no edge of the grid.
                if value != 0 and (name, value) != ("rate", 1):
                    found.append(
                        f"{policies[at].label} is at the edge of the settings that were tried, so "
                        "a better one may lie beyond it."
                    )
        return found

    def _mining(self) -> list[str]:
        years, longer = self.outlook.experiment.years, self.extended.experiment.years
        risks, found = self.extended.risk(), []
        for at, policy in enumerate(self.chosen.policies):
            now, later = self.yields[self.outlook.position(policy)], self.later_yields[at]
            # A steady yearly risk at the limit would come to this over three horizons.
            steady = 1 - (1 - self.limit) ** 3
            if later < _SUSTAINED * now or risks.lower[at] > 1.25 * steady:
                found.append(
                    f"{policy.label} (yield {number(now)}, then {number(later)}; "
                    f"risk {risks.text()[at]})"
                )
        if not found:
            return []
        return [
            f"A horizon of {years} years rewards drawing the stock down. Kept up to year {longer}, "
            f"these lose yield or gain risk of falling below {self.outlook.place()}: "
            f"{'; '.join(found)}. Ask again with a longer horizon."
        ]
