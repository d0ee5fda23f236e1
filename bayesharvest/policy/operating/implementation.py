"""The implementation model: how a quota becomes a kill and a reported harvest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.maths import Array, Value, total_of
from bayesharvest.policy.operating.conditions import Manager
from bayesharvest.policy.operating.deviates import Deviates
from bayesharvest.policy.operating.population import TruePopulation


class Hunt(NamedTuple):
    """What a season took from each future."""

    #: The share of the quota that was caught, if there were animals enough.
    filled: Value
    #: All the animals that died, and those of them that were retrieved and reported.
    kill: Array
    harvest: Array
    #: The state after the hunt. None without two sexes, where the model's step removes the kill.
    left: Array | None


@dataclass(frozen=True, eq=False)
class ImplementationModel:
    """Applies a manager's implementation error: unfilled quotas, wounding and unreported kills."""

    population: TruePopulation
    manager: Manager

    def hunt(
        self,
        state: Array,
        abundance: Array,
        quota: Array,
        deviates: Deviates,
        split: str | None,
        male_quota: Value,
    ) -> Hunt:
        """One season. ``male_quota`` is the part of the quota for the class ``split``, if any."""
        dynamics = self.population.dynamics
        available = self.population.available(state) if dynamics.available else abundance
        filled = self._filled(state, quota, available, deviates)
        kill = np.minimum(_times(quota, filled * deviates.deaths), available)
        herd, left = dynamics.herd, None
        if herd:
            kills = {"all": kill}
            if split:
                females = SPLITS[split]
                kills = {}
                for name, class_quota in ((split, male_quota), (females, quota - male_quota)):
                    in_class = total_of(state, herd.cells(name))
                    kills[name] = np.minimum(class_quota * filled * deviates.deaths, in_class)
                kill = kills[split] + kills[females]
            left = herd.left(dynamics.parameters, state, kills)
        return Hunt(filled, kill, _times(kill, 1 / deviates.deaths), left)

    def _filled(self, state: Array, quota: Array, available: Array, deviates: Deviates) -> Value:
        manager = self.manager
        if not manager.fill_varies:
            return manager.filled
        share = manager.filled + manager.filled_per_quota * quota + deviates.fill
        if manager.filled_per_young:
            young_share = self.population.young_share(state, np.minimum(quota, available))
            share = share + manager.filled_per_young * young_share
        return np.clip(share, 0.0, 1.0)


def _times(values: Array, factor: Value) -> Array:
    """The product, without a pass over the array when the factor is one."""
    if isinstance(factor, int | float) and factor == 1:
        return values
    return values * factor
