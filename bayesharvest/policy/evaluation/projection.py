"""The yearly cycle of count, quota, harvest and growth, for many policies and replicates."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.maths import Array, Value, cells_outermost, total_of
from bayesharvest.policy.operating.conditions import Environment, Manager
from bayesharvest.policy.operating.deviates import (
    Deviates,
    poisson_quantile,
    usual_covariates,
    years_of_luck,
)
from bayesharvest.policy.operating.observation import ObservationModel
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.policy.procedure.procedure import SavedProcedureRule
from bayesharvest.policy.procedure.state import ProcedureState, Readings
from bayesharvest.policy.rules.custom import TableRule
from bayesharvest.policy.rules.standard import Policy, Season


class Year(NamedTuple):
    """One season. Each broadcasts to (policy, replicate)."""

    abundance: Array
    quota: Array
    harvest: Array
    escapement: Array
    #: Past the first age, before and after the hunt. NaN without two sexes.
    males_per_female: Value = np.nan
    males_per_female_left: Value = np.nan


@dataclass(frozen=True, eq=False)
class Block:
    """Some replicates of one model, with the key of their random numbers."""

    dynamics: Dynamics
    manager: Manager
    environment: Environment
    ceiling: Array
    key: tuple[int, ...]
    estimator: Estimator
    #: Each year's luck, if it was drawn beforehand for several policies to share.
    drawn: Sequence[Deviates] = ()

    def luck(self) -> Iterator[Deviates]:
        return years_of_luck(self.dynamics, self.manager, self.environment, self.key)

    def project(
        self, policy: Policy, state: Array, reading: "DataManager | None" = None
    ) -> Iterator[tuple[Year, Array]]:
        """Each year of luck, with the state before its season. ``policy`` may be stacked."""
        dynamics, setter = self.dynamics, reading or self._setter(policy)
        state = cells_outermost(state, 1) if dynamics.classes else state
        for at, luck in enumerate(self.drawn or self.luck()):
            abundance = dynamics.abundance(state)
            quota = setter.quota(at, state, abundance, luck)
            available = self.available(state) if dynamics.available else abundance
            filled = self._filled(state, quota, available, luck)
            kill = np.minimum(_times(quota, filled * luck.deaths), available)
            left, ratios = None, []
            if herd := dynamics.herd:
                kills = {"all": kill}
                if split := policy.split:
                    quotas = {split: setter.male_quota, SPLITS[split]: quota - setter.male_quota}
                    kills = {
                        name: np.minimum(
                            own * filled * luck.deaths, total_of(state, herd.cells(name))
                        )
                        for name, own in quotas.items()
                    }
                    kill = kills[split] + kills[SPLITS[split]]
                left = herd.left(dynamics.parameters, state, kills)
                ratios = [herd.males_per_female(state), herd.males_per_female(left)]
            harvest = _times(kill, 1 / luck.deaths)
            yield Year(abundance, quota, harvest, abundance - kill, *ratios), state

            setter.note(at, state, left, kill, harvest, filled, luck)
            if left is not None:
                state, kill = left, np.zeros(())
            state = self.grow(state, kill, luck.noise, luck.covariates)
            if luck.demography is not None:
                state = self._whole_animals(state, luck.demography)

    def _setter(self, policy: Policy) -> "DataManager | PerfectInformationManager":
        if not reads_data(policy, self.manager):
            return PerfectInformationManager(self, policy)
        estimator = self.estimator
        if isinstance(policy, SavedProcedureRule):
            estimator = replace(policy.procedure.estimator, record=estimator.record)
            policy = policy.procedure.rule
        clerk = ProcedureState(policy, estimator)
        return DataManager(clerk, ObservationModel(self.dynamics, self.key, clerk.reads))

    def available(self, state: Array) -> Array:
        abundance = self.dynamics.abundance(state)
        if self.dynamics.available is None:
            return abundance
        return np.minimum(self.dynamics.available(self.dynamics.parameters, state), abundance)

    def grow(self, state: Array, kill: Array, noise: Array, covariates: Array) -> Array:
        """The model's step, held under the ceiling."""
        dynamics = self.dynamics
        state = dynamics.step(dynamics.parameters, state, kill, noise, covariates)
        abundance = dynamics.abundance(state)
        # Written so that NaN takes the slow path too.
        if (abundance <= self.ceiling).all():
            return state
        if np.isnan(abundance).any():
            raise InputError(f"{dynamics.label} gives no number for next year's population.")
        if state.ndim == abundance.ndim:
            return np.minimum(state, self.ceiling)
        state = state.copy(order="K")
        animals = state[..., : len(dynamics.classes) or 1]
        np.minimum(animals, np.finfo(float).max / animals.shape[-1] / 2, out=animals)
        animals *= np.minimum(self.ceiling / animals.sum(axis=-1), 1.0)[..., np.newaxis]
        return state

    def _filled(self, state: Array, quota: Array, available: Array, luck: Deviates) -> Value:
        manager = self.manager
        if not manager.fill_varies:
            return manager.filled
        share = manager.filled + manager.filled_per_quota * quota + luck.fill
        if manager.filled_per_young:
            young_share = self.young_share(state, np.minimum(quota, available))
            share = share + manager.filled_per_young * young_share
        return np.clip(share, 0.0, 1.0)

    def young_share(self, state: Array, kill: Array) -> Array:
        assert self.dynamics.young_share is not None
        return np.nan_to_num(self.dynamics.young_share(self.dynamics.parameters, state, kill))

    def _whole_animals(self, state: Array, scores: Array) -> Array:
        if not (self.dynamics.classes or self.dynamics.memory):
            return poisson_quantile(state, scores[:, 0])
        classes = scores.shape[-1]
        animals = poisson_quantile(state[..., :classes], scores)
        return np.concatenate([animals, state[..., classes:]], axis=-1)


def reads_data(policy: Policy, manager: Manager) -> bool:
    """Whether a procedure sets the quota. Effort reads nothing, and meets the true population."""
    own = isinstance(policy, SavedProcedureRule | TableRule)
    return policy.control == "quota" and (own or manager.reads_data)


class DataManager:
    """A manager who has only data. All that reaches the clerk comes from the observer."""

    def __init__(self, clerk: ProcedureState, observer: ObservationModel) -> None:
        self.clerk, self.observer = clerk, observer
        #: This season's surveys, and those of them that come too late for its quota.
        self.surveyed: Readings = {}
        self.late: Readings = {}

    @property
    def male_quota(self) -> Value:
        return self.clerk.male_quota

    def quota(self, at: int, state: Array, abundance: Array, luck: Deviates) -> Value:
        self.late = self.surveyed = self.observer.before(at, abundance, state)
        # What the first season has in hand is in the real table.
        if at and self.clerk.estimator.in_hand:
            self.clerk.enter(self.late)
            self.late = {}
        return self.clerk.quota()

    def note(
        self,
        at: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        filled: Value,
        luck: Deviates,
    ) -> None:
        self.clerk.close({**self.late, **self.observer.after(at, state, left, kill, harvest, luck)})


class PerfectInformationManager:
    """A manager who counts the true population, or who sets an effort and has no need to."""

    def __init__(self, block: Block, policy: Policy) -> None:
        dynamics, manager = block.dynamics, block.manager
        self.block, self.policy, self.needs = block, policy, policy.needs
        harvest = np.nan if dynamics.last_harvest is None else dynamics.last_harvest
        self.known: dict[str, Value] = {
            "last_harvest": harvest,
            "last_quota": harvest if manager.last_quota is None else manager.last_quota,
            "success": np.nan,
            "young_share": np.nan,
        }
        self.male_quota: Value = np.nan
        if dynamics.herd and policy.split:
            self.male_quota = self.known["last_quota"] * dynamics.herd.taken[policy.split]
        self.counts: deque[Array] = deque(maxlen=manager.delay + 1)
        self.since: deque[tuple[Array, Array]] = deque(maxlen=manager.delay)
        self.calm = np.zeros((dynamics.draws, dynamics.noises))
        self.usual = usual_covariates(dynamics, block.environment)

    def quota(self, at: int, state: Array, abundance: Array, luck: Deviates) -> Value:
        dynamics, manager = self.block.dynamics, self.block.manager
        exact = manager.sees_exactly or manager.reads_data
        season = Season(
            year=dynamics.first_year + at,
            first=at == 0,
            abundance=abundance if exact else self._estimate(state, luck),
            present=abundance,
            catchability=dynamics.parameters.get("q"),
            by_effort=partial(self._by_effort, at, abundance, luck)
            if dynamics.catchability
            else None,
            **self.known,
        )
        if dynamics.herd and (split := self.policy.split):
            share = total_of(state, dynamics.herd.mask(split)) / np.maximum(abundance, 1e-300)
            season = replace(season, male_share=share, last_male_quota=self.male_quota)
            self.male_quota = self.policy.of_males(season)
        self.known["last_quota"] = quota = self.policy.limited(season)
        return quota

    def note(
        self,
        at: int,
        state: Array,
        left: Array | None,
        kill: Array,
        harvest: Array,
        filled: Value,
        luck: Deviates,
    ) -> None:
        block, quota = self.block, self.known["last_quota"]
        self.known["last_harvest"] = harvest
        if "success" in self.needs:
            # A closed season has the success that the smallest of quotas would have had.
            closed = filled * (block.available(state) > 0)
            self.known["success"] = np.where(quota > 0, harvest / quota, closed)
        if "young_share" in self.needs:
            self.known["young_share"] = block.young_share(state, kill)
        if block.manager.forecast != "none":
            seen = block.manager.forecast == "with-covariates"
            self.since.append((harvest, luck.covariates if seen else self.usual))

    def _by_effort(
        self, at: int, abundance: Array, luck: Deviates, effort: Value, relative: bool
    ) -> Value:
        """The reported harvest. Only a manager of real data meets the scatter in catchability."""
        dynamics, real = self.block.dynamics, self.block.manager.reads_data
        catchability = dynamics.catchability
        assert catchability is not None
        if relative:
            effort = effort * catchability.recent
        elif "q" in dynamics.parameters and catchability.is_steady and not real:
            catchability = replace(catchability, q=dynamics.parameters["q"])
        taken = abundance * catchability.rate(effort, abundance, at + 1, luck.shock if real else 1)
        return taken / luck.deaths if catchability.saturates else taken

    def _estimate(self, state: Array, luck: Deviates) -> Array:
        """An old count, stepped through the harvests reported since."""
        self.counts.append(scaled(self.block.dynamics, state, luck.count))
        state = self.counts[0]
        for harvest, covariates in self.since:
            kill = np.minimum(harvest, self.block.available(state))
            state = self.block.grow(state, kill, self.calm, covariates)
        return self.block.dynamics.abundance(state)


def scaled(dynamics: Dynamics, state: Array, factor: Value) -> Array:
    """A state with the same make-up and ``factor`` times the animals, for each draw."""
    structured = dynamics.classes or dynamics.memory
    return state * (np.asarray(factor)[..., np.newaxis] if structured else factor)


def _times(values: Array, factor: Value) -> Array:
    """The product, without a pass over the array when the factor is one."""
    return values if isinstance(factor, int | float) and factor == 1 else values * factor
