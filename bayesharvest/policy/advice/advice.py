"""Advice as a manager gets it: one decision, a procedure for later seasons, and the words."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from bayesharvest.inference import Estimate
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Message
from bayesharvest.policy.advice import caveats, explanation, export, remarks
from bayesharvest.policy.advice.decision import Decision, other_choices
from bayesharvest.policy.advice.planning import plan_for
from bayesharvest.policy.advice.reference_set import ReferenceSet
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.advice.tuning import KnownRisks, Tuning
from bayesharvest.policy.display import Displayed, Page
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.classes import tags_for
from bayesharvest.policy.rules.effort import RelativeEffort

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Displayed):
    """What ``advise`` gives. ``decision`` is for next season, and ``procedure`` for later ones.

    Args:
        outlook: Every policy that was tried, under the models that yields are taken over.
        limit: The largest risk that is accepted.
        objective: Which yield is compared, ``"mean"`` or ``"median"``.
        unharvested: The outlook with no harvest.
        sustained: Whether the goal is the yield that lasts, and not the largest over the horizon.
        keeps_males: Whether a policy must also keep the least ratio of males to females, in most
            seasons.
        keeps_to_record: Whether it must also stay within the harvest rate on record, where the data
            cannot show that a higher one is borne.
        convened: The reference set of operating models, if not just the outlook's average.
        known: Risks that are already known, and the limit beyond which they were pursued no
            further.
        request: The keywords that ``advise`` was given, once checked.
        raised_limit: What takes the place of ``limit``, where doubt about today's population has
            used that up.
        without_survey: The same advice without the planned survey, if there is one.
    """

    outlook: Outlook
    limit: float
    objective: str
    unharvested: Outlook
    _: KW_ONLY
    sustained: bool = False
    keeps_males: bool = False
    keeps_to_record: bool = False
    convened: ReferenceSet | None = None
    known: tuple[Outcome, float] | None = None
    request: Mapping[str, Any] = field(default_factory=dict)
    raised_limit: float | None = None
    without_survey: "Advice | None" = None

    @classmethod
    def _of(cls, result: SearchResult, without_survey: "Advice | None" = None) -> "Advice":
        """The advice that holds this result. Its fields only show parts of that."""
        tuning = result.tuning
        advice = cls(
            tuning.outlook,
            tuning.limit,
            tuning.objective,
            result.unharvested,
            sustained=tuning.sustained,
            keeps_males=tuning.keeps_males,
            keeps_to_record=tuning.keeps_to_record,
            convened=tuning.reference_set,
            known=tuning.known_risks,
            request=_as_keywords(result),
            raised_limit=tuning.raised_limit,
            without_survey=without_survey,
        )
        object.__setattr__(advice, "_result", result)
        return advice

    @cached_property
    def _result(self) -> SearchResult:
        """The result of the search. Advice that a user constructs gets it from its fields."""
        request = _from_keywords(self.request, self.outlook)
        tuning = Tuning(
            outlook=self.outlook,
            reference_set=self.convened or ReferenceSet.of(self.outlook.experiment),
            limit=self.limit,
            objective=self.objective,
            sustained=self.sustained,
            typical=request.goal == "typical" and not self.sustained,
            raised_limit=self.raised_limit,
            keeps_males=self.keeps_males,
            keeps_to_record=self.keeps_to_record,
            constants=request.constants,
            known_risks=KnownRisks(*self.known) if self.known else None,
        )
        return SearchResult(
            request=request, tuning=tuning, unharvested=self.unharvested, rules=request.rules or ()
        )

    @cached_property
    def decision(self) -> Decision:
        """The one number to set for next season."""
        decision = Decision(season=int(self.outlook.years[0]), overridden=self.mark)
        best = self.best
        if best is None:
            return replace(decision, withheld=caveats.why_withheld(self._result))
        decision = replace(decision, risk=float(self.chosen_risks[0]))
        if self.procedure is None:
            return self._decision_by_count(decision, best)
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

    def _decision_by_count(self, decision: Decision, best: Policy) -> Decision:
        """The decision for a manager who watches the population itself, and not a table."""
        words = f"Watch the population as the manager is assumed to, and {best.describe()}."
        if best.reads_estimate:
            words += " This quota is for a count at today's median."
        quota = float(f"{self.chosen.next_harvest.estimate[0]:.3g}")
        # Quotas by class follow a count of each class, which is not yet made.
        tags = None if best.split else tags_for({"all": quota}, self._result.request.success)
        return replace(decision, quota=quota, tags=tags, procedure=words)

    @cached_property
    def procedure(self) -> Procedure | None:
        """The management procedure. None if the manager needs more than the table."""
        return plan_for(self._result, self.warnings)

    @cached_property
    def choices(self) -> list[dict[str, Any]]:
        """Other quotas for a season, with the chance of being below, within or above the goal."""
        if self.is_withheld:
            return []
        return other_choices(self.outlook.experiment, self.decision, self.outlook.below)

    @cached_property
    def warnings(self) -> list[Message]:
        """Those of every fit that was used, and then those of the search."""
        return caveats.warnings_of(self._result)

    def verdict(self) -> list[str]:
        """The decision and its risk, in two sentences."""
        return explanation.verdict(self._result, self.decision)

    @cached_property
    def _remarks(self) -> list[str]:
        """What belongs beside the verdict."""
        sentences = remarks.beside_decision(self._result)
        if self.procedure is not None:
            warnings = self.procedure.first.warnings
            sentences += [message for message in warnings if message.code == "season-closed"]
        return sentences

    def answer(self) -> list[str]:
        """The advice in plain sentences."""
        result, other = self._result, self.without_survey
        sentences = self.verdict()
        if self.best is not None:
            sentences += self._remarks
            sentences.append(f"The procedure: {self.decision.procedure}")
            sentences.append(explanation.performance(result))
            if other is not None:
                sentences += explanation.without_survey(result, other._result, other.decision)
        return [*sentences, *explanation.alternatives(result)]

    def page(self) -> Page:
        """The answer with its tables, as a terminal or Jupyter shows them."""
        return explanation.page(self._result, self.decision, self.answer(), self.choices)

    def table(self) -> "pd.DataFrame":
        """The decision table: each rule's best setting, and how it fares past the horizon."""
        return export.decision_table(self._result)

    def rows(self) -> list[dict[str, Any]]:
        """The decision table as JSON values."""
        return export.decision_rows(self._result)

    def to_json(self) -> dict[str, Any]:
        """All of the advice as JSON values."""
        other = self.without_survey
        return export.figures_as_json(self._result) | {
            "answer": self.answer(),
            "verdict": self.verdict(),
            "decision": self.decision.to_json(),
            "choices": self.choices,
            "without_survey": other.rows()[0] if other and other.best else None,
            "warnings": self.warnings,
            "messages": Graded.of(self.warnings).to_json(),
            "converged": self.converged,
        }

    # The rest only forwards to the result of the search.

    @property
    def best(self) -> Policy | None:
        """The policy that best meets the goal within the limit, or None if there is no advice."""
        return self._result.best

    @property
    def by_rule(self) -> dict[str, Policy | None]:
        """Each rule's best setting, best first. None where none is safe or can be followed."""
        return self._result.by_rule

    @property
    def chosen(self) -> Outlook:
        """The outlook of each rule's best setting, best first."""
        return self._result.chosen

    @property
    def chosen_risks(self) -> Outcome:
        """Each chosen policy's largest risk under any binding model."""
        return self._result.chosen_risks

    @property
    def next_harvest(self) -> Estimate | None:
        """Next season's harvest. It has an interval under effort, or if it rests on a new count."""
        return self._result.next_harvest

    @property
    def extended(self) -> Outlook:
        """The chosen policies over three horizons, which shows any that draw the stock down."""
        return self._result.extended

    @property
    def later_yields(self) -> Array:
        """Each chosen policy's yield over the years that ``extended`` adds."""
        return self._result.later_yields

    @property
    def later_risks(self) -> Outcome:
        """Each chosen policy's largest risk over all the years of ``extended``."""
        return self._result.later_risks

    @property
    def unharvested_risk(self) -> Outcome:
        """The largest risk with no harvest."""
        return self._result.unharvested_risk

    @property
    def riskiest(self) -> str | None:
        """The model that gives the advice its risk, if several are binding."""
        return self._result.riskiest

    @property
    def converged(self) -> bool:
        """Whether every fit that was used converged."""
        return self._result.reference_set.converged

    @property
    def is_withheld(self) -> bool:
        """Whether a fit cannot be used, and that was not overridden."""
        return self._result.is_withheld

    @property
    def mark(self) -> Message | None:
        """What every output carries if a fit cannot be used, and that was overridden."""
        return self._result.override_mark

    @property
    def panel(self) -> ReferenceSet:
        """The reference set: the operating models that the advice was tested under."""
        return self._result.reference_set

    @property
    def risks(self) -> Outcome:
        """Each tried policy's largest risk. One that is over the limit may be larger."""
        return self._result.tuning.risks

    @property
    def yields(self) -> Array:
        """Each tried policy's yield, as the objective has it. NaN if a ceiling set it."""
        return self._result.tuning.yields

    @property
    def safe(self) -> Array:
        """Which of the tried policies meet the limit beyond Monte Carlo error."""
        return self._result.tuning.safe

    @property
    def pressures(self) -> Array:
        """Each tried policy's harvest rate over that on record, or 0 if that is no cap."""
        return self._result.tuning.relative_harvest_rate

    @property
    def peaks(self) -> list[int]:
        """For quotas and for effort, the position of the largest sustained yield, safe or not."""
        return self._result.tuning.peaks

    def risk_by_model(self) -> dict[str, Outcome]:
        """The risk of each chosen policy if one model were the truth."""
        return self._result.risk_by_model

    def rules(self) -> dict[str, list[int]]:
        """The positions of each rule's settings in ``outlook``."""
        return self._result.tuning.rules()

    def best_by_rule(self) -> dict[str, int | None]:
        """The position of each rule's best setting, best first."""
        return self._result.tuning.best_by_rule()

    def best_of(self, positions: Sequence[int], *, idle: bool = False) -> int | None:
        """The safe one that best meets the goal. With ``idle`` or a target it may take nothing.

        Args:
            positions: The places in ``outlook`` of the policies to choose among.
            idle: Whether one with no yield may be chosen.
        """
        return self._result.tuning.best_of(positions, idle=idle)


def _as_keywords(result: SearchResult) -> dict[str, Any]:
    """The request as ``Advice.request`` shows it, with what the search settled filled in."""
    request = result.request
    keywords = {item.name: getattr(request, item.name) for item in fields(request)}
    del keywords["constants"]
    return keywords | {
        "below": request.threshold,
        "ruled_out": None if request.ruled_out is None else list(request.ruled_out),
        "rules": list(result.rules),
        "policies": list(result.given),
        "split": result.split,
    }


def _from_keywords(keywords: Mapping[str, Any], outlook: Outlook) -> Request:
    """The inverse of ``_as_keywords``. Any keyword may be missing."""
    options = {item.name: keywords[item.name] for item in fields(Request) if item.name in keywords}
    options.setdefault("below", outlook.below)
    options["policies"] = options.get("policies") or None
    return Request(**options)
