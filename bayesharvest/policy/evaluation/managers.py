"""The simulated managers: one who has only data, and one who counts the true population."""

from collections import deque
from dataclasses import replace
from functools import partial

import numpy as np

from bayesharvest.maths import Array, Value, total_of
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.deviates import Deviates, usual_covariates
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.operating.population import TruePopulation, scaled
from bayesharvest.policy.procedure.procedure import SavedProcedureRule
from bayesharvest.policy.procedure.state import ProcedureState, Readings
from bayesharvest.policy.rules.base import Policy, Season
from bayesharvest.policy.rules.custom import TableRule


def reads_data(policy: Policy, manager: Manager) -> bool:
    """Whether a management procedure sets the quota from data. A limit on effort needs none."""
    if policy.control != "quota":
        return False
    return manager.reads_data or isinstance(policy, SavedProcedureRule | TableRule)


class DataManager:
    """Follows a management procedure, which gets nothing but the observation model's data."""

    def __init__(self, procedure: ProcedureState, observation_model: ObservationModel) -> None:
        self.procedure = procedure
        self.observation_model = observation_model
        #: This season's surveys, and those of them that come too late for its quota.
        self.surveyed: Readings = {}
        self.late: Readings = {}

    @property
    def male_quota(self) -> Value:
        return self.procedure.male_quota

    def quota(self, elapsed: int, state: Array, abundance: Array, deviates: Deviates) -> Value:
        """Make the surveys that are due, and set the quota ``elapsed`` years after the first."""
        self.late = self.surveyed = self.observation_model.before(elapsed, abundance, state)
        # The first season's surveys are real ones, which are in the table already.
        if elapsed > 0 and self.procedure.estimator.in_hand:
            self.procedure.enter(self.late)
            self.late = {}
        return self.procedure.quota()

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
        """Give the procedure the season's data."""
        readings = self.observation_model.after(elapsed, state, left, kill, harvest, deviates)
        self.procedure.close({**self.late, **readings})


class PerfectInformationManager:
    """Applies a control rule to a count of the true population, or sets a limit on effort.

    The count has only the error and the delay that the ``Manager`` settings give it.
    """

    def __init__(
        self, policy: Policy, population: TruePopulation, manager: Manager, environment: Environment
    ) -> None:
        dynamics = population.dynamics
        self.policy, self.needs = policy, policy.needs
        self.population, self.dynamics, self.manager = population, dynamics, manager
        harvest = np.nan if dynamics.last_harvest is None else dynamics.last_harvest
        self.last_season: dict[str, Value] = {
            "last_harvest": harvest,
            "last_quota": harvest if manager.last_quota is None else manager.last_quota,
            "success": np.nan,
            "young_share": np.nan,
        }
        self.male_quota: Value = np.nan
        if dynamics.herd and policy.split:
            self.male_quota = self.last_season["last_quota"] * dynamics.herd.taken[policy.split]
        self.past_counts: deque[Array] = deque(maxlen=manager.delay + 1)
        #: The harvest and covariates of each year since the oldest of those counts.
        self.since_count: deque[tuple[Array, Array]] = deque(maxlen=manager.delay)
        self.no_noise = np.zeros((dynamics.draws, dynamics.noises))
        self.mean_covariates = usual_covariates(dynamics, environment)

    def quota(self, elapsed: int, state: Array, abundance: Array, deviates: Deviates) -> Value:
        """The quota ``elapsed`` years after the first season."""
        dynamics, manager = self.dynamics, self.manager
        exact = manager.sees_exactly or manager.reads_data
        by_effort = None
        if dynamics.catchability:
            by_effort = partial(self._by_effort, elapsed, abundance, deviates)
        season = Season(
            year=dynamics.first_year + elapsed,
            first=elapsed == 0,
            abundance=abundance if exact else self._estimate(state, deviates),
            present=abundance,
            catchability=dynamics.parameters.get("q"),
            by_effort=by_effort,
            **self.last_season,
        )
        split = self.policy.split
        if dynamics.herd and split:
            share = total_of(state, dynamics.herd.mask(split)) / np.maximum(abundance, 1e-300)
            season = replace(season, male_share=share, last_male_quota=self.male_quota)
            self.male_quota = self.policy.of_males(season)
        self.last_season["last_quota"] = quota = self.policy.limited(season)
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
        """Keep what the next season's rule and forecast will need."""
        quota = self.last_season["last_quota"]
        self.last_season["last_harvest"] = harvest
        if "success" in self.needs:
            # A closed season has the success that the smallest of quotas would have had.
            closed = np.where(self.population.available(state) > 0, filled, 0.0)
            self.last_season["success"] = np.where(quota > 0, harvest / quota, closed)
        if "young_share" in self.needs:
            self.last_season["young_share"] = self.population.young_share(state, kill)
        if self.manager.forecast == "with-covariates":
            self.since_count.append((harvest, deviates.covariates))
        elif self.manager.forecast == "without-covariates":
            self.since_count.append((harvest, self.mean_covariates))

    def _by_effort(
        self, elapsed: int, abundance: Array, deviates: Deviates, effort: Value, relative: bool
    ) -> Value:
        """The harvest from this effort. Catchability varies only if the manager sees data."""
        dynamics, sees_data = self.dynamics, self.manager.reads_data
        catchability = dynamics.catchability
        assert catchability is not None
        if relative:
            effort = effort * catchability.recent
        elif "q" in dynamics.parameters and catchability.is_steady and not sees_data:
            catchability = replace(catchability, q=dynamics.parameters["q"])
        shock = deviates.shock if sees_data else 1
        taken = abundance * catchability.rate(effort, abundance, elapsed + 1, shock)
        return taken / deviates.deaths if catchability.saturates else taken

    def _estimate(self, state: Array, deviates: Deviates) -> Array:
        """An old count, stepped through the harvests reported since."""
        self.past_counts.append(scaled(self.dynamics, state, deviates.count))
        state = self.past_counts[0]
        for harvest, covariates in self.since_count:
            kill = np.minimum(harvest, self.population.available(state))
            state = self.population.grow(state, kill, self.no_noise, covariates)
        return self.dynamics.abundance(state)
