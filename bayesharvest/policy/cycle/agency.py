"""The agency of one simulated future, which keeps its tables and updates its plan."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesharvest.cohort.continuing import AgeStructure
from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics, Model
from bayesharvest.inference.projection.harvesting import RECENT
from bayesharvest.maths import Array, Value
from bayesharvest.policy.advice.planning import plan_for
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.cycle.history import History, Quotas
from bayesharvest.policy.cycle.refitting import Refit
from bayesharvest.policy.evaluation.managers import DataManager
from bayesharvest.policy.evaluation.projection import Block
from bayesharvest.policy.operating.deviates import Deviates
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.procedure.reading import Tables
from bayesharvest.policy.procedure.recipes import tables_of
from bayesharvest.policy.procedure.state import ProcedureState, Readings
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.effort import RelativeEffort
from bayesharvest.tables import YearTable

COUNTS = ("tried", "unconverged", "failed", "closed")


@dataclass(frozen=True, eq=False, kw_only=True)
class Future:
    """One draw's population, and what its agency starts with."""

    block: Block
    #: The threshold, as a population.
    level: float
    plan: Procedure
    every: int
    #: What is asked after each refit, and the options of each fit.
    request: Request
    sampling: Mapping[str, Any]
    #: The model whose tables the agency adds to.
    model: Model
    #: One draw of a reconstruction, which gives ages to a population that has none.
    ages: Dynamics | None = None


class Agency(DataManager):
    """A manager who records the observation model's data, and updates the plan from those alone."""

    def __init__(self, future: Future) -> None:
        block, plan = future.block, future.plan
        observation_model = ObservationModel(block.dynamics, block.key, None)
        super().__init__(ProcedureState(plan.rule, plan.estimator), observation_model)
        self.future, self.plan = future, plan
        self.rng = np.random.default_rng([*block.key, 2])
        self.age_structure = future.ages and AgeStructure(future.ages)
        self.seasons: list[dict[str, Any]] = []
        self.quotas: Quotas = {year: dict(quota) for year, quota in plan.earlier_quotas.items()}
        #: The effort of each open season, as a multiple of that before the first plan.
        self.efforts = [1.0] * RECENT
        #: The rule in force, with any relative effort in those terms.
        self.rule: Policy = plan.rule
        self.counts = dict.fromkeys(COUNTS, 0)
        self.first_error: str | None = None
        #: What acted on the growth into the present season.
        self.covariates = np.full(len(block.dynamics.covariates), np.nan)

    @property
    def split(self) -> str | None:
        """The class that has a quota of its own under the rule in force."""
        return self.rule.split

    def quota(self, elapsed: int, state: Array, abundance: Array, deviates: Deviates) -> Value:
        self.late = self.surveyed = self.observation_model.before(elapsed, abundance, state)
        # The first season's surveys are real ones, which are in the table already.
        in_hand = elapsed > 0 and self.future.plan.estimator.in_hand
        if in_hand:
            self.procedure.enter(self.late)
            self.late = {}
        if elapsed > 0 and elapsed % self.future.every == 0:
            self._update(self.surveyed if in_hand else {})
        if self.rule.control == "effort":
            if isinstance(self.rule, RelativeEffort) and self.rule.multiple > 0:
                self.efforts.append(self.rule.multiple)
            manager = self.future.block._manager_for(self.rule)
            return manager.quota(elapsed, state, abundance, deviates)
        quota = self.procedure.quota()
        by_class = replace(self.plan, rule=self.rule)._by_class(quota, self.male_quota)
        self.quotas[self.procedure.year] = by_class
        return quota

    def record_season(
        self,
        elapsed: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        filled: Value,
        deviates: Deviates,
    ) -> None:
        dynamics = self.observation_model.dynamics
        after = self.observation_model.after(elapsed, state, left, kill, harvest, deviates)
        row = self._row({**self.surveyed, **after})
        sample_ages = self.observation_model.monitoring.ages
        if sample_ages:
            row |= sample_ages(dynamics, state, left, kill, harvest, self.rng)
        elif self.age_structure:
            row |= self.age_structure.sample(dynamics.abundance(state), kill, harvest, self.rng)
        self.seasons.append(row)
        self.covariates = deviates.covariates[0]
        self.procedure.close({**self.late, **after})

    def _row(self, readings: Readings) -> dict[str, Any]:
        """One season's row of the agency's table."""
        row = {name: np.asarray(value).item() for name, value in readings.items()}
        for survey in self.observation_model.monitoring.surveys:
            row.setdefault(survey.name, np.nan)
            row[f"{survey.name}_error"] = survey.stated
        return row | {"year": self.procedure.year, "covariates": self.covariates}

    def _tables(self, in_hand: Readings) -> tuple[Tables, YearTable | None]:
        """The tables so far and any new covariates, with the surveys already ``in_hand``."""
        rows = self.seasons
        if in_hand:
            blank = {name: np.full(np.shape(value), np.nan) for name, value in rows[0].items()}
            rows = [*rows, blank | self._row(in_hand)]
        seasons = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        model, years = self.future.model, seasons["year"]
        names = self.observation_model.dynamics.covariates
        simulated = dict(zip(names, seasons["covariates"].T, strict=True))
        # A reconstruction behind a growth model may have other covariates than the true one.
        recorded = getattr(model, "covariates", None)
        columns = recorded.columns if recorded else {}
        values = [simulated.get(name, np.full(len(years), np.nan)) for name in columns]
        seasons["covariates"] = np.reshape(values, (len(columns), len(years))).T
        table, auxiliary = tables_of(model.continued(seasons))
        assert table is not None
        return Tables(table, auxiliary), YearTable(years, simulated) if simulated else None

    def _update(self, in_hand: Readings) -> None:
        """Do what ``update`` does. If that fails, the rule in force stays."""
        self.counts["tried"] += 1
        future = self.future
        sampling = {"seed": int(self.rng.integers(2**31)), **future.sampling}
        try:
            tables, covariates = self._tables(in_hand)
            history = History(replace(self.plan, earlier_quotas=self.quotas), tables)
            advice = Refit(history, future.request, sampling, covariates).advice()
            # Nobody reads this plan's warnings, and some take long to find.
            plan = plan_for(advice._result, [])
        except InputError as error:
            self.counts["failed"] += 1
            self.first_error = self.first_error or str(error)
            return
        if not advice.converged:
            self.counts["unconverged"] += 1
        if plan is None:
            self.counts["closed"] += 1
            self.rule = Quota(0)
            self.procedure = ProcedureState(self.rule, advice.outlook.experiment.estimator)
            return
        self.plan, self.rule = history.carried_into(plan), plan.rule
        self.procedure = ProcedureState(plan.rule, plan.estimator)
        if isinstance(plan.rule, RelativeEffort):
            recent = np.exp(np.mean(np.log(self.efforts[-RECENT:])))
            self.rule = replace(plan.rule, multiple=plan.rule.multiple * recent)
