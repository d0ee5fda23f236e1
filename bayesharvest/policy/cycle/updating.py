"""The yearly command: from a plan and this year's tables to the next plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Unpack

from bayesharvest.errors import InputError
from bayesharvest.messages import Gravity, Message, note, said_once, warning
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.cycle.changes import Changes
from bayesharvest.policy.cycle.history import History
from bayesharvest.policy.cycle.refitting import Refit, basis_of
from bayesharvest.policy.display import Page
from bayesharvest.policy.procedure.basis import Basis
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.procedure.recipes import Recipe
from bayesharvest.tables import YearTable, read_covariates
from bayesharvest.tables.options import ReadOptions


class UpdatedAdvice(Advice):
    """Advice that follows an earlier plan, and says what has changed since."""

    #: The same advice as ``advise`` would give it, with no word of the earlier plan.
    _alone: Advice
    _changes: Changes
    _further_warnings: Sequence[Message]
    #: How the earlier plan's models were sampled, where later updates should sample them so too.
    _recipes: Mapping[str, Recipe]

    @classmethod
    def _after(
        cls,
        history: History,
        advice: Advice,
        warnings: Sequence[Message] = (),
        recipes: Mapping[str, Recipe] | None = None,
    ) -> "UpdatedAdvice":
        updated = cls._of(advice._result, advice.without_survey)
        assert isinstance(updated, UpdatedAdvice)
        vars(updated).update(
            _alone=advice,
            _changes=Changes(history, advice),
            _further_warnings=warnings,
            _recipes=recipes or {},
        )
        return updated

    @property
    def changes(self) -> list[str]:
        """What has changed since the earlier plan and why, in a few plain lines."""
        return self._changes.summary()

    @cached_property
    def procedure(self) -> Procedure | None:
        """The next plan, which carries all the quotas that earlier plans set."""
        plan = self._alone.procedure
        if plan is None or plan.basis is None:
            return plan
        models = {
            name: _sampled_as(recipe, self._recipes.get(name))
            for name, recipe in plan.basis.models.items()
        }
        plan = replace(plan, basis=replace(plan.basis, models=models))
        return self._changes.history.carried_into(plan)

    @cached_property
    def warnings(self) -> list[Message]:
        """Those of the new tables, and then those of the fits and the search."""
        of_tables = self._changes.history.warnings()
        return said_once([*of_tables, *self._further_warnings, *self._alone.warnings])

    def answer(self) -> list[str]:
        """The advice in plain sentences, and then what has changed."""
        return [*self._alone.answer(), *self.changes]

    def page(self) -> Page:
        """The answer with its tables, and those of what has changed."""
        page = super().page()
        return replace(page, more=[*page.more, *self._changes.pages()])

    def to_json(self) -> dict[str, Any]:
        """All of the advice as JSON values, with what has changed under ``changes``."""
        return super().to_json() | {"changes": self._changes.to_json()}


def update(
    plan: Procedure,
    table: Any,
    auxiliary: Any = None,
    sampling: Mapping[str, Any] | None = None,
    override: bool = False,
    *,
    covariates: Any = None,
    **options: Unpack[ReadOptions],
) -> UpdatedAdvice:
    """Fit a plan's models to this year's tables, repeat its request, and make the next plan.

    A reconstruction is given the quotas that this plan and earlier ones set. The result is an
    ``Advice`` whose ``procedure`` is the next plan, and whose ``changes`` say what changed and why.

    Args:
        plan: ``advice.procedure``, or what ``load_plan`` opens.
        table: The whole table with its new rows: checked, a DataFrame or a file. It is read as the
            plan's own was. Its past may have been revised.
        auxiliary: The table that is kept beside it, if any. A quota that it gives for a season
            replaces the plan's.
        sampling: Options of ``Model.fit``, such as ``draws`` or ``seed``, for this update alone.
        override: Whether to advise from a fit that did not converge or that contradicts itself.
        covariates: Later years of any covariates: checked, a DataFrame or a file.
        **options: Keywords of ``ReadOptions``, which add to those that the plan remembers.

    >>> import bayesharvest as bh
    >>> table = bh.simulate_catch()
    >>> fit = bh.DynamicSurplus(bh.read_catch(table[:-1])).fit()
    >>> plan = bh.advise(fit, below=2000, years=10, rules=["proportion"]).procedure
    >>> advice = bh.update(plan, table)
    >>> advice.decision.season, list(advice.procedure.earlier_quotas)
    (2021, [2020])
    """
    if not isinstance(plan, Procedure):
        raise InputError(
            f"update needs a plan, not a {type(plan).__name__}. Give advice.procedure, or open a "
            "saved one with load_plan."
        )
    if not isinstance(sampling, Mapping | None):
        raise InputError(
            f"sampling must be a mapping, such as {{'draws': 2000}}, not {sampling!r}."
        )
    basis = basis_of(plan)
    request = replace(Request.from_json(basis.request), override=override)
    history = History(plan, plan._read(table, auxiliary, **options))
    if basis.auxiliary is not None and auxiliary is None and plan.estimator.kind == "harvest":
        raise InputError(
            "The plan was made with an auxiliary table, and a fit without it would be another "
            "model. Give it too, with its new rows (--auxiliary FILE)."
        )
    history.require_same_population()
    if not isinstance(covariates, YearTable | None):
        covariates = read_covariates(covariates, unit=history.tables.table.unit)
    refit = Refit(history, request, sampling or {}, covariates)
    advice = refit.advice()
    warnings = [*refit.warnings, *_not_repeated(plan, basis, request)]
    return UpdatedAdvice._after(history, advice, warnings, basis.models)


def _not_repeated(plan: Procedure, basis: Basis, request: Request) -> list[Message]:
    """What a user might expect an update to take up, and it does not."""
    messages = []
    if plan.edited:
        text = (
            "The last plan was edited. Its edited rule is taken to have set the past quotas, and "
            "the new rule comes from the original request."
        )
        messages.append(warning("plan-edited", text, Gravity.ASSUMED))
    if len(basis.models) > 1 and (request.weights or request.ruled_out):
        text = (
            "The models keep the weights that the request gave them, and any that it ruled out "
            "stay so. To weigh them by the new data, ask for advice again, or update the study."
        )
        messages.append(note("weights-kept", text))
    return messages


def _sampled_as(recipe: Recipe, earlier: Recipe | None) -> Recipe:
    """Keep the first fit's settings, so that one short or repeated run does not set all others."""
    if earlier is None:
        return recipe
    rests_on = recipe.rests_on and _sampled_as(recipe.rests_on, earlier.rests_on)
    return replace(
        recipe,
        method=earlier.method,
        seed=earlier.seed,
        sampling=earlier.sampling,
        rests_on=rests_on,
    )
