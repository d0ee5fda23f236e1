"""The stage that gives advice after an earlier run's plan."""

from dataclasses import dataclass, replace
from functools import partial

from bayesharvest.messages import Gravity, warning
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.cycle.history import History
from bayesharvest.policy.cycle.refitting import advice_after
from bayesharvest.policy.cycle.updating import UpdatedAdvice
from bayesharvest.policy.procedure.procedure import content_of
from bayesharvest.study import stage_messages
from bayesharvest.study.stages.deciding import Advising
from bayesharvest.study.stages.stage import Product
from bayesharvest.study.work import Work

_NO_EARLIER_PLAN = warning(
    "no-earlier-plan",
    "The earlier results hold no plan for it, so it was assessed afresh, and its fit knows no "
    "quota that the data do not give.",
    Gravity.ASSUMED,
)


def kept_plan_file(stage: Advising) -> str:
    """Where the last plan is kept for the next update, in a year that gives no new one."""
    return f"{stage.name}.last-plan.json"


@dataclass(frozen=True, eq=False, kw_only=True)
class Updating(Advising):
    """Advice whose plan carries the quotas of the ``history``, which is None for a new unit."""

    history: History | None
    #: Whether this is the advice that was followed, and so says what has changed.
    explains: bool = False

    def run(self, work: Work) -> Product:
        from bayesharvest.report.update import update_section

        fit, request = self._fit_and_request(work)
        if self.history is None:
            advice = advice_for(fit, request)
            product = self._product(advice)
            said = stage_messages.as_json([_NO_EARLIER_PLAN, *advice.warnings])
            return replace(product, result=product.result | said)
        advice = advice_after(self.history, fit, request)
        updated = UpdatedAdvice._after(self.history, advice)
        product = self._product(updated if self.explains else advice)
        files = dict(product.files)
        if updated.procedure is not None:
            files[self.plan_file] = content_of(updated.procedure)
        elif self.explains:
            files[kept_plan_file(self)] = content_of(self.history.plan)
        if not self.explains:
            return replace(product, files=files)
        section = partial(update_section, updated, self.title, brief=self.leads)
        return replace(product, files=files, section=section)

    @property
    def outputs(self) -> tuple[str, ...]:
        return (*super().outputs, kept_plan_file(self))
