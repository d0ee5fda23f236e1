"""Coordinates for the yearly states in which the sampler meets neither a funnel nor an edge.

Sampled directly, many states pinch together as the process error shrinks, and worst in years
without an index. Sampled as yearly deviations, they let the stock collapse under its catches.
So every few years an anchor is sampled directly, and the years between are deviations from a
Brownian bridge between anchors. The last state is measured from the least biomass that could
give the last catch. This is a change of variables: the model itself is not approximated.

Arrays have years along their last axis, and parameters broadcast against that.
"""

from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Array, Value, backend, exp, log, where
from bayesharvest.surplus.equations import Production


@dataclass(frozen=True, eq=False)
class Bridges:
    """The change of variables for one set of parameters. ``catch`` is in units of K."""

    years: int
    spacing: int
    production: Production
    initial: Value
    process_sd: Value
    catch: Value

    @property
    def anchored(self) -> Array:
        year = np.arange(self.years)
        return (year == 0) | ((self.years - 1 - year) % self.spacing == 0)

    def states(self, latent: Value) -> tuple[Value, Value]:
        """Log depletion by year, and the log Jacobian of the change."""
        xp = backend(latent)
        first = log(self.initial) + self.process_sd * latent[..., :1]
        last = log(self._least() + exp(latent[..., -1:]))
        states = xp.concatenate([first, latent[..., 1:-1], last], axis=-1)
        scaled = 1 + int((~self.anchored).sum())
        jacobian = scaled * log(self.process_sd) + latent[..., -1:] - last
        if self.spacing == 1:
            return states, jacobian
        start, end = self._ends()
        free = where(self.anchored, 0.0, latent)
        totals = xp.cumsum(free, axis=-1)
        # This closing step makes independent unit deviations an exact Brownian bridge.
        closing = (totals[..., start] - totals[..., end]) / (np.sqrt(end - start) + 1)
        walk = xp.cumsum(where(self.anchored, closing, free), axis=-1)
        return self._centre(states) + self.process_sd * self._pinned(walk), jacobian

    def latent(self, states: Array) -> Array:
        """The inverse of ``states``."""
        start, end = self._ends()
        steps = np.diff((states - self._centre(states)) / self.process_sd, prepend=0.0)
        free = steps - steps[..., end] / (np.sqrt(end - start) + 1)
        latent = np.where(self.anchored, states, free)
        latent[..., :1] = (states[..., :1] - np.log(self.initial)) / self.process_sd
        latent[..., -1:] = np.log(np.exp(states[..., -1:]) - self._least())
        return latent

    def _least(self) -> Value:
        return self.production.least_depletion(self.catch[..., -1:])

    def _ends(self) -> tuple[Array, Array]:
        """For each year, the anchor before it and the anchor at or after it."""
        anchors = np.flatnonzero(self.anchored)
        following = np.searchsorted(anchors, np.arange(self.years))
        return anchors[np.maximum(following - 1, 0)], anchors[following]

    def _between_anchors(self, values: Value) -> Value:
        start, end = self._ends()
        share = (np.arange(self.years) - start) / np.maximum(end - start, 1)
        return (1 - share) * values[..., start] + share * values[..., end]

    def _pinned(self, walk: Value) -> Value:
        return where(self.anchored, 0.0, walk - self._between_anchors(walk))

    def _centre(self, states: Value) -> Value:
        """A straight line between anchors, bent by each year's growth and catch."""
        line = self._between_anchors(states)
        depletion = exp(line)
        change = self.production.rate(depletion) - self.catch / depletion
        return line + self._pinned(backend(change).cumsum(change, axis=-1) - change)
