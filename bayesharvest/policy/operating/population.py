"""The true dynamics of an operating model, from one season to the next."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Dynamics
from bayesharvest.maths import Array, Value
from bayesharvest.policy.operating.deviates import poisson_quantile


@dataclass(frozen=True, eq=False)
class TruePopulation:
    """A model's ``dynamics``, held under a ``ceiling`` for each draw."""

    dynamics: Dynamics
    ceiling: Array

    def available(self, state: Array) -> Array:
        """The animals that a harvest could take."""
        abundance = self.dynamics.abundance(state)
        if self.dynamics.available is None:
            return abundance
        return np.minimum(self.dynamics.available(self.dynamics.parameters, state), abundance)

    def young_share(self, state: Array, kill: Array) -> Array:
        """The true share of young in a kill of this size."""
        assert self.dynamics.young_share is not None
        return np.nan_to_num(self.dynamics.young_share(self.dynamics.parameters, state, kill))

    def grow(self, state: Array, kill: Array, noise: Array, covariates: Array) -> Array:
        """The state before next year's season."""
        dynamics = self.dynamics
        state = dynamics.step(dynamics.parameters, state, kill, noise, covariates)
        abundance = dynamics.abundance(state)
        # NaN fails this test too, so the usual case needs only one pass over the array.
        if (abundance <= self.ceiling).all():
            return state
        if np.isnan(abundance).any():
            raise InputError(f"{dynamics.label} gives no number for next year's population.")
        if state.ndim == abundance.ndim:
            return np.minimum(state, self.ceiling)
        state = state.copy(order="K")
        animals = state[..., : len(dynamics.classes) or 1]
        # A class that overflowed is made finite first, so that the classes can be summed.
        np.minimum(animals, np.finfo(float).max / animals.shape[-1] / 2, out=animals)
        animals *= np.minimum(self.ceiling / animals.sum(axis=-1), 1.0)[..., np.newaxis]
        return state

    def with_demographic_noise(self, state: Array, scores: Array) -> Array:
        """Each class as a Poisson count around its expected number, at these standard scores."""
        if not (self.dynamics.classes or self.dynamics.memory):
            return poisson_quantile(state, scores[:, 0])
        classes = scores.shape[-1]
        animals = poisson_quantile(state[..., :classes], scores)
        return np.concatenate([animals, state[..., classes:]], axis=-1)


def scaled(dynamics: Dynamics, state: Array, factor: Value) -> Array:
    """A state with the same composition and ``factor`` times the animals, for each draw."""
    if dynamics.classes or dynamics.memory:
        return state * np.asarray(factor)[..., np.newaxis]
    return state * factor
