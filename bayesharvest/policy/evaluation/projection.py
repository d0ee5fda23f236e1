"""The closed loop of observation, quota, hunt and growth, for many policies and replicates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayesharvest.inference import Dynamics
from bayesharvest.maths import Array, Value, cells_outermost
from bayesharvest.policy.evaluation.managers import (
    DataManager,
    PerfectInformationManager,
    reads_data,
)
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.deviates import Deviates, yearly_deviates
from bayesharvest.policy.operating.implementation import ImplementationModel
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.operating.population import TruePopulation
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.procedure.procedure import SavedProcedureRule
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.base import Policy


class ProjectedSeason(NamedTuple):
    """One season of the futures. Each field broadcasts to (policy, replicate)."""

    abundance: Array
    quota: Array
    harvest: Array
    escapement: Array
    #: Past the first age, before and after the hunt. NaN without two sexes.
    males_per_female: Value = np.nan
    males_per_female_left: Value = np.nan


@dataclass(frozen=True, eq=False)
class Block:
    """Some replicates of one operating model, with the key of their random numbers."""

    dynamics: Dynamics
    manager: Manager
    environment: Environment
    ceiling: Array
    key: tuple[int, ...]
    estimator: Estimator
    #: Each year's deviates, if they were drawn beforehand for several policies to share.
    drawn: Sequence[Deviates] = ()

    @property
    def population(self) -> TruePopulation:
        return TruePopulation(self.dynamics, self.ceiling)

    def deviates(self) -> Iterator[Deviates]:
        """Each year's deviates, which are the same at every call."""
        return yearly_deviates(self.dynamics, self.manager, self.environment, self.key)

    def project(
        self, policy: Policy, state: Array, data_manager: DataManager | None = None
    ) -> Iterator[tuple[ProjectedSeason, Array]]:
        """Each season in turn, with the state before it. ``policy`` may be stacked.

        A ``data_manager`` sets the quotas in place of the manager that the policy would get.
        """
        dynamics, population = self.dynamics, self.population
        manager = data_manager or self._manager_for(policy)
        implementation = ImplementationModel(population, self.manager)
        if dynamics.classes:
            state = cells_outermost(state, 1)
        for elapsed, deviates in enumerate(self.drawn or self.deviates()):
            abundance = dynamics.abundance(state)
            quota = manager.quota(elapsed, state, abundance, deviates)
            filled, kill, harvest, left = implementation.hunt(
                state, abundance, quota, deviates, policy.split, manager.male_quota
            )
            ratios = []
            if dynamics.herd and left is not None:
                ratios = [
                    dynamics.herd.males_per_female(state),
                    dynamics.herd.males_per_female(left),
                ]
            yield ProjectedSeason(abundance, quota, harvest, abundance - kill, *ratios), state

            manager.record_season(elapsed, state, left, kill, harvest, filled, deviates)
            if left is not None:
                # The kill has been removed already, class by class.
                state, kill = left, np.zeros(())
            state = population.grow(state, kill, deviates.noise, deviates.covariates)
            if deviates.demography is not None:
                state = population.with_demographic_noise(state, deviates.demography)

    def _manager_for(self, policy: Policy) -> DataManager | PerfectInformationManager:
        if not reads_data(policy, self.manager):
            return PerfectInformationManager(
                policy, self.population, self.manager, self.environment
            )
        estimator = self.estimator
        if isinstance(policy, SavedProcedureRule):
            estimator = replace(policy.procedure.estimator, record=estimator.record)
            policy = policy.procedure.rule
        procedure = ProcedureState(policy, estimator)
        return DataManager(procedure, ObservationModel(self.dynamics, self.key, procedure.reads))
