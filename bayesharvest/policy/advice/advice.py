"""Advice as a manager gets it: one decision, a procedure for later seasons, and the words."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesharvest.inference.saving.codec import plain
from bayesharvest.policy.advice import caveats as doubts
from bayesharvest.policy.advice.decision import Decision, choices_page, other_choices
from bayesharvest.policy.advice.findings import Findings
from bayesharvest.policy.advice.rate_cap import KEPT
from bayesharvest.policy.advice.tuning import ENOUGH
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation.projection import reads_data
from bayesharvest.policy.procedure.procedure import Procedure, SavedProcedureRule
from bayesharvest.policy.rules.classes import tags_for
from bayesharvest.policy.rules.standard import RelativeEffort
from bayesharvest.wording import interval, number, percent


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Findings, Displayed):
    """What ``advise`` found. ``decision`` is for next season, and ``procedure`` for later ones.

    ``outlook`` holds every policy that was tried, under the models that yields are taken over.

    Args:
        without_survey: The same advice without the planned survey, if there is one.
    """

    without_survey: "Advice | None" = field(default=None, kw_only=True)

    @cached_property
    def decision(self) -> Decision:
        """The one number to set for next season."""
        decision = Decision(season=int(self.outlook.years[0]), overridden=self.mark)
        if (best := self.best) is None:
            return replace(decision, withheld=doubts.why_none(self))
        decision = replace(decision, risk=float(self.chosen_risks[0]))
        if self.procedure is None:
            words = f"Watch the population as the manager is assumed to, and {best.describe()}."
            words += " This quota is for a count at today's median." * best.reads_estimate
            first = float(f"{self.chosen.next_harvest.estimate[0]:.3g}")
            if best.split:
                # Its quotas follow a count of each class, which is not yet made.
                return replace(decision, quota=first, procedure=words)
            tags = tags_for({"all": first}, self.request.get("success"))
            return replace(decision, quota=first, tags=tags, procedure=words)
        ruling = self.procedure.first
        return replace(
            decision,
            quota=ruling.quota,
            by_class=ruling.by_class,
            tags=ruling.tags,
            effort=ruling.effort,
            relative=isinstance(best, RelativeEffort),
            procedure=self.procedure.describe(),
        )

    @cached_property
    def procedure(self) -> Procedure | None:
        """What gives later quotas from the table. None if the manager needs more than the table."""
        rule, experiment = self.best, self.outlook.experiment
        if rule is None:
            return None
        watches = rule.control == "quota" and (rule.reads_estimate or rule.needs)
        if watches and not reads_data(rule, experiment.manager):
            return None
        estimator, season = experiment.estimator, int(self.outlook.years[0])
        if isinstance(rule, SavedProcedureRule):
            estimator = replace(rule.procedure.estimator, record=estimator.record)
            rule = rule.procedure.rule
        return Procedure(
            rule=rule,
            estimator=estimator,
            years=experiment.years + season - estimator.first_year,
            tested=f"Followed from {season}, its risk of {self.outlook.event()} was found to be "
            f"{self.chosen_risks.text()[0]}.",
            warnings=self.warnings,
            overridden=self.mark,
            success=self.request.get("success"),
        )

    @cached_property
    def choices(self) -> list[dict[str, Any]]:
        """Other quotas for a season, with the chance of being below, within or above the goal."""
        if self.is_withheld:
            return []
        return other_choices(self.outlook.experiment, self.decision, self.outlook.below)

    @cached_property
    def warnings(self) -> list[str]:
        return doubts.warnings_of(self)

    def verdict(self) -> list[str]:
        """The decision and its risk, in two sentences."""
        mark = [self.mark] if self.mark else []
        if self.best is None:
            return [*mark, f"No advice is given. {self.decision.withheld}"]
        risk = f"Followed every season, its procedure has a risk of {self.chosen_risks.text()[0]}"
        if worst := self.riskiest:
            risk += f" under {self.panel.called(worst)}, the worst of {len(self.panel.held)} models"
        return [*mark, f"With at most {doubts.limit_of(self)}, {self.decision}.", f"{risk}."]

    def answer(self) -> list[str]:
        """The advice in plain sentences."""
        if self.best is None:
            return [*self.verdict(), *self._alternatives()]
        _, lower, upper = self.chosen.yield_range.stacked()[:, 0]
        gain = self._yield(0)
        if upper > 1.001 * lower and not self.chosen.follows_ceiling()[0]:
            gain += f" (95% of futures: {number(lower)} to {number(upper)})"
        if self.outlook.experiment.target:
            share = percent(self.chosen.within_target[0])
            gain += f", and the population is within {self._goal} in {share} of seasons"
        if self.keeps_males:
            few = percent(self.chosen.few_males[0])
            gain += f". {few} of seasons have {self.outlook.experiment.too_few_males}"
        return [
            *self.verdict(),
            f"The procedure: {self.decision.procedure}",
            f"{gain[0].upper()}{gain[1:]}.",
            *self._survey_gain(),
            *self._alternatives(),
        ]

    def to_json(self) -> dict[str, Any]:
        rows, panel = self.rows(), self.panel
        tried: dict[str, Any] = {
            "policy": self.outlook.labels,
            "yield": self.yields,
            "risk": self.risks.estimate,
            "risk_upper": self.risks.upper,
        }
        models = {
            name: {"held": name in panel.held, "ruled_out": name in panel.ruled_out}
            | {"warnings": panel.warnings(name)}
            for name in panel.alone
        }
        other = self.without_survey
        return self.outlook.design() | {
            "limit": self.limit,
            "objective": self.objective,
            "sustained": self.sustained,
            "keeps_to_record": bool(self.pressures.any()),
            "answer": self.answer(),
            "verdict": self.verdict(),
            "decision": self.decision.to_json(),
            "choices": self.choices,
            "models": models,
            "best": rows[0] if self.best else None,
            "rules": dict.fromkeys(self.by_rule) | dict(zip(self.by_rule, rows, strict=False)),
            "extended_years": self.extended.experiment.years if rows else None,
            "unharvested_risk": self.unharvested_risk.at(0),
            "tried": plain({k: [] if self.is_withheld else v for k, v in tried.items()}),
            "without_survey": other.rows()[0] if other and other.best else None,
            "warnings": self.warnings,
            "converged": self.converged,
        }

    def page(self) -> Page:
        if self.is_withheld:
            return Page(
                self.answer(), {}, [f"The request was for at most {doubts.limit_of(self)}."]
            )
        ranged = bool(self.outlook.experiment.target)
        more = [choices_page(self.choices, self.decision.season, self._goal, ranged)]
        if not self.chosen.policies:
            return Page(self.answer(), {}, self._notes(), more)
        columns = dict(self.chosen.page().columns)
        del columns["Persistence (years)"]
        if self.objective == "median":
            columns["Median yield"] = self.chosen.yield_text("median")
        if ranged:
            columns["Within target"] = self.chosen.within_target.text()
        columns["Risk"] = self.chosen_risks.text()
        columns["Next harvest"] = [
            number(middle) if upper - lower <= 1e-9 * upper else interval(middle, lower, upper)
            for middle, lower, upper in self.chosen.next_harvest.stacked().T
        ]
        columns[f"Risk in {self.extended.experiment.years} years"] = self.later_risks.text()
        if len(by_model := self.risk_by_model()) > 1:
            risks = {
                name + " (ruled out)" * (name in self.panel.ruled_out): own.text()
                for name, own in by_model.items()
            }
            lead = ["The risk of each if one model were the truth:"]
            more.insert(0, Page(lead, {"Policy": self.chosen.labels} | risks))
        lead = [*self.answer(), "The best setting of each rule (± is Monte Carlo error):"]
        return Page(lead, columns, self._notes(), more)

    @property
    def _goal(self) -> str:
        if target := self.outlook.experiment.target:
            return "{:,.10g} to {:,.10g}".format(*target)
        return self.outlook.place().removesuffix(f" {self.outlook.experiment.counted} the harvest")

    def _yield(self, row: int) -> str:
        value = self.yields[self.outlook.position(self.chosen.policies[row])]
        if np.isnan(value):
            return "no yield is given, as it would follow an arbitrary ceiling on the population"
        return f"the {self.objective} yield is {number(value)} a year"

    def _notes(self) -> list[str]:
        notes = list(doubts.unmet(self).values())
        if untried := ", ".join(name for name in self.by_rule if name not in self.rules()):
            notes.append(f"Not tried, for want of the data that they need: {untried}.")
        if self.sustained and not self.outlook.experiment.target:
            notes.append(
                "The goal is the yield that three futures in four sustain. Where it has a peak, "
                f"the least risky setting with {ENOUGH:.0%} or more of that is chosen."
            )
        if self.pressures.any():
            notes.append(
                f"{KEPT:.0%} of futures must stay within the harvest rate on record, and a rule "
                "that follows the stock is chosen before a constant quota."
            )
        if self.decision.tags:
            notes.append(
                "The risk is that of the quotas. If hunters do better than the success rate given, "
                "the tags take more: close the season when a quota is reached."
            )
        if ruled_out := ", ".join(map(self.panel.called, self.panel.ruled_out)):
            notes.append(f"The data rule out {ruled_out}, so the limit need not hold there.")
        return [*notes, *self.outlook.assumptions()]

    def _alternatives(self) -> list[str]:
        """What effort, or a rule on the harvest's own signs, would allow instead."""
        return [
            f"Within the same limit one could {policy.describe()}: {self._yield(row)}."
            for row, policy in enumerate(self.chosen.policies)
            if policy is not self.best and (policy.needs or policy.control == "effort")
        ]

    def _survey_gain(self) -> list[str]:
        other, survey = self.without_survey, self.outlook.experiment.survey
        if other is None or survey is None:
            return []
        without = "there would be no advice"
        if other.best:
            without = f"{other.decision}, and {other._yield(0)}"
        return [f"That assumes {survey.describe()}. Without it, at the same limit, {without}."]
