"""The yearly cycle of count, quota, harvest and growth, for many policies and replicates."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics
from bayesharvest.maths import Array, Value
from bayesharvest.policy.chance import Luck, poisson_quantile, usual_covariates, years_of_luck
from bayesharvest.policy.conditions import Environment, Manager
from bayesharvest.policy.rules import Policy, Season


class Year(NamedTuple):
    """One season. Each broadcasts to (policy, replicate)."""

    abundance: Array
    quota: Array
    harvest: Array
    escapement: Array


@dataclass(frozen=True, eq=False)
class Block:
    """Some replicates of one model, with the key of their random numbers."""

    dynamics: Dynamics
    manager: Manager
    environment: Environment
    ceiling: Array
    key: tuple[int, ...]

    def project(self, policy: Policy, state: Array) -> Iterator[tuple[Year, Array]]:
        """Each year, for ever, with the state before its season. ``policy`` may be stacked."""
        dynamics, manager = self.dynamics, self.manager
        parameters = dynamics.parameters
        last_harvest: Value = np.nan if dynamics.last_harvest is None else dynamics.last_harvest
        quota: Value = last_harvest if manager.last_quota is None else manager.last_quota
        success: Value = np.nan
        young_share: Value = np.nan
        needs = policy.needs
        watch = _Watch(self)
        for at, luck in enumerate(years_of_luck(dynamics, manager, self.environment, self.key)):
            abundance = dynamics.abundance(state)
            season = Season(
                year=dynamics.first_year + at,
                first=at == 0,
                abundance=abundance if manager.sees_exactly else watch.estimate(state, luck),
                present=abundance,
                catchability=parameters.get("q"),
                last_quota=quota,
                last_harvest=last_harvest,
                success=success,
                young_share=young_share,
            )
            quota = policy.limited(season)
            available = self.available(state)
            filled = self._filled(state, quota, available, luck)
            deaths_per_permit = filled * (1 + manager.unreported)
            kill = np.minimum(_times(quota, deaths_per_permit), available)
            last_harvest = _times(kill, 1 / (1 + manager.unreported))
            yield Year(abundance, quota, last_harvest, abundance - kill), state

            if "success" in needs:
                # A closed season has the success that the smallest of quotas would have had.
                success = np.where(quota > 0, last_harvest / quota, filled * (available > 0))
            if "young_share" in needs:
                young_share = self._young_share(state, kill)
            watch.note(last_harvest, luck.covariates)
            state = self.grow(state, kill, luck.noise, luck.covariates)
            if luck.demography is not None:
                state = self._whole_animals(state, luck.demography)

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
        state = state.copy()
        animals = state[..., : len(dynamics.classes) or 1]
        np.minimum(animals, np.finfo(float).max / animals.shape[-1] / 2, out=animals)
        animals *= np.minimum(self.ceiling / animals.sum(axis=-1), 1.0)[..., np.newaxis]
        return state

    def _filled(self, state: Array, quota: Array, available: Array, luck: Luck) -> Value:
        manager = self.manager
        if not manager.fill_varies:
            return manager.filled
        share = manager.filled + manager.filled_per_quota * quota + luck.fill
        if manager.filled_per_young:
            young_share = self._young_share(state, np.minimum(quota, available))
            share = share + manager.filled_per_young * young_share
        return np.clip(share, 0.0, 1.0)

    def _young_share(self, state: Array, kill: Array) -> Array:
        assert self.dynamics.young_share is not None
        return np.nan_to_num(self.dynamics.young_share(self.dynamics.parameters, state, kill))

    def _whole_animals(self, state: Array, scores: Array) -> Array:
        if not (self.dynamics.classes or self.dynamics.memory):
            return poisson_quantile(state, scores[:, 0])
        classes = scores.shape[-1]
        animals = poisson_quantile(state[..., :classes], scores)
        return np.concatenate([animals, state[..., classes:]], axis=-1)


class _Watch:
    """The manager's estimate: an old count, stepped through the harvests reported since."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.counts: deque[Array] = deque(maxlen=block.manager.delay + 1)
        self.since: deque[tuple[Array, Array]] = deque(maxlen=block.manager.delay)
        self.calm = np.zeros((block.dynamics.draws, block.dynamics.noises))
        self.usual = usual_covariates(block.dynamics, block.environment)

    def note(self, harvest: Array, covariates: Array) -> None:
        if self.block.manager.forecast != "none":
            seen = self.block.manager.forecast == "with-covariates"
            self.since.append((harvest, covariates if seen else self.usual))

    def estimate(self, state: Array, luck: Luck) -> Array:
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
