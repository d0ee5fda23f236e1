"""Coordinates for biomass and K in which the sampler meets neither a funnel nor an edge.

Sampled directly, the yearly states pinch together as the process error shrinks, and worst in
years without an index. Sampled as yearly deviations, they pinch as the index error shrinks, and
let the stock collapse under its catches. So:

- every few years an anchor is sampled, drawn towards its index as far as the two errors warrant;
- the years between are unit deviations from a Kalman smoother's bridge between the anchors;
- K is a deviation from the value that balances growth and catch between the anchors, which
  straightens its ridge with r;
- the last state is held above the least biomass that could give the last catch, and the
  last bridge ends there.

This is a change of variables, with its Jacobian: the model itself is not approximated. Arrays
have years along their last axis, and parameters broadcast against that.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bayesharvest.maths import Array, Value, backend, exp, log, softplus, sqrt, where
from bayesharvest.surplus.equations import Production

# The distance in log depletion over which the last state bends away from its edge.
_SOFTNESS = 0.15


@dataclass(frozen=True, eq=False)
class Anchors:
    """Where the anchors lie, at most ``spacing`` years apart, as positions among the years.

    Each year lies a ``share`` of the way from anchor ``before`` to anchor ``after``. Each bridge
    spans ``gap`` years, of which ``closing`` is the last.
    """

    spacing: int
    last: Value
    anchored: Value
    before: Value
    after: Value
    share: Value
    closing: Value
    gap: Value

    #: The axis of each array that grows with the years.
    AXES: ClassVar = {
        **dict.fromkeys(("anchored", "before", "after", "share"), ("year",)),
        **dict.fromkeys(("closing", "gap"), ("bridge",)),
    }

    @classmethod
    def over(cls, years: int, spacing: int) -> "Anchors":
        count, year = math.ceil((years - 1) / spacing), np.arange(years)
        anchors = np.linspace(0, years - 1, count + 1).round().astype(np.int64)
        following = np.searchsorted(anchors, year)
        before = anchors[np.maximum(following - 1, 0)]
        after = anchors[following]
        share = (year - before) / np.maximum(after - before, 1)
        yearly = np.isin(year, anchors), before, after, share
        return cls(spacing, anchors[-1:], *yearly, anchors[1:] - 1, np.diff(anchors).astype(float))

    @property
    def is_last(self) -> Value:
        return backend(self.last).arange(self.share.shape[0]) >= self.last

    def between(self, values: Value) -> Value:
        """Straight lines through the anchors' ``values``."""
        return (1 - self.share) * values[..., self.before] + self.share * values[..., self.after]


@dataclass(frozen=True, eq=False)
class Bridges:
    """The change of variables for given parameters.

    ``target`` is the log depletion that each year's indices point to, and ``precision`` is theirs.
    """

    anchors: Anchors
    production: Production
    initial: Value
    process_sd: Value
    catch: Value
    target: Value
    precision: Value
    #: What the anchors are measured from. An index ties them all to a start that is uncertain.
    origin: Value = 0.0

    def line(self, latent: Value) -> Value:
        """Log depletion on straight lines between the anchors."""
        first = log(self.initial) + self.process_sd * latent[..., :1]
        drawn = self.target + self._slack * (latent + self.origin - self.target)
        return self.anchors.between(backend(latent).concatenate([first, drawn[..., 1:]], -1))

    def states(self, latent: Value, line: Value, capacity: Value) -> tuple[Value, Value]:
        """Log depletion by year, and the log Jacobian of the change."""
        sd = self.process_sd
        edge = self._edge(capacity)
        clearance = (line[..., self.anchors.last] - edge) / _SOFTNESS
        last = edge + _SOFTNESS * softplus(clearance)
        line = self.anchors.between(where(self.anchors.is_last, last, line))
        line = self._bent(line, capacity)
        carry, shift, spread = self._bridge(line, capacity)
        distance = self._carried(carry, shift + spread * latent)
        scales = log(where(self._anchored, self._slack, spread)[..., 1:])
        jacobian = log(sd) + scales.sum(axis=-1, keepdims=True) - softplus(-clearance)
        return line + distance, jacobian

    def latent(self, states: Array, capacity: Array) -> Array:
        """The inverse of ``states``."""
        sd = self.process_sd
        anchors = states.copy()
        clearance = (states[..., -1:] - self._edge(capacity)) / _SOFTNESS
        anchors[..., -1:] += _SOFTNESS * np.log(-np.expm1(-clearance))
        latent = self.target + (anchors - self.target) / self._slack - self.origin
        latent[..., :1] = (states[..., :1] - np.log(self.initial)) / sd
        line = self._bent(self.anchors.between(states), capacity)
        carry, shift, spread = self._bridge(line, capacity)
        distance = states - line
        return where(
            self._anchored, latent, (distance - carry * _earlier(distance) - shift) / spread
        )

    def balanced_capacity(self, line: Value, prior: Value) -> tuple[Value, Value]:
        """Roughly the centre and spread of log K given the anchors, from those of its prior.

        Between two anchors, growth − change ≈ (1/K)·Σ catch/depletion, a regression for 1/K.
        """
        xp, depletion = backend(line), exp(line[..., :-1])
        production = self.production.sized(exp(prior[0])).during(slice(-1))

        def totals(yearly: Value) -> Value:
            running = xp.cumsum(yearly, axis=-1)[..., self.anchors.closing]
            return running - _earlier(running)

        # Where the stock returns quickly to its equilibrium, anchors say less of the years between.
        returning = totals(1 - production.slope(depletion))
        noise = sqrt(self.anchors.gap * sqrt(1 + returning**2 / 4))
        taken = totals(self.catch[..., :-1] / depletion) / noise + 1e-9 * exp(prior[0])
        growth = production.pace * production.rate(depletion)
        spare = totals(growth - line[..., 1:] + line[..., :-1]) / noise
        size = sqrt((taken**2).sum(axis=-1, keepdims=True))
        # The estimate in standard errors, bent to stay positive.
        score = (taken * spare).sum(axis=-1, keepdims=True) / (size * self.process_sd)
        score = (score + sqrt(score**2 + 4)) / 2
        data_precision, prior_precision = 1 + score**2, prior[1] ** -2
        centre = data_precision * log(size / (score * self.process_sd)) + prior_precision * prior[0]
        return centre / (data_precision + prior_precision), 1 / sqrt(
            data_precision + prior_precision
        )

    @property
    def _anchored(self) -> Value:
        return self.anchors.anchored

    @cached_property
    def _slack(self) -> Value:
        """The share of a state's spread that its index leaves. The process gives it about σ²."""
        return 1 / sqrt(1 + self.process_sd**2 * self.precision)

    def _edge(self, capacity: Value) -> Value:
        """The log depletion that the last catch would just exhaust."""
        last = self.anchors.last
        return log(self.production.during(last).least_depletion(self.catch[..., last] / capacity))

    def _bent(self, line: Value, capacity: Value) -> Value:
        """The line moved to the bridges' means. A quick rebuilding is far from straight."""
        carry, shift, _ = self._bridge(line, capacity)
        return line + backend(line).tanh(self._carried(carry, shift))

    def _carried(self, carry: Value, pushes: Value) -> Value:
        """Solve d[t] = carry·d[t−1] + push along each bridge, with d = 0 at the anchors."""
        distance = pushed = where(self._anchored, 0.0, pushes)
        for _ in range(self.anchors.spacing - 2):
            distance = where(self._anchored, 0.0, carry * _earlier(distance) + pushed)
        return distance

    def _bridge(self, line: Value, capacity: Value) -> tuple[Value, Value, Value]:
        """The terms of d[t] = carry·d[t−1] + shift + spread·z, for the distance d from the line.

        The process is linearised about the line, and an information filter runs back from each
        anchor. Each pass of the loop carries it one year further.
        """
        depletion = exp(line)
        rate = self.production.pace * self.production.rate(depletion)
        harvest_rate = self.catch / (capacity * depletion)
        slope = self.production.slope(depletion) - rate + harvest_rate
        drift = rate - harvest_rate - (_later(line) - line)
        index_weight = self.process_sd**2 * self.precision
        gain, pull = self._anchored + 0 * line, 0 * line
        for _ in range(self.anchors.spacing - 1):
            free = 1 / (1 + index_weight + slope**2 * _later(gain))
            pulled = index_weight * (self.target - line) + slope * (
                _later(pull) - _later(gain) * drift
            )
            gain = where(self._anchored, 1.0, 1 - free)
            pull = where(self._anchored, 0.0, free * pulled)
        return free * _earlier(slope), free * _earlier(drift) + pull, self.process_sd * sqrt(free)


def _earlier(values: Value) -> Value:
    """The value of the year before, and 0 in the first year."""
    return backend(values).concatenate([0 * values[..., :1], values[..., :-1]], axis=-1)


def _later(values: Value) -> Value:
    """The value of the year after, and 0 in the last year."""
    return backend(values).concatenate([values[..., 1:], 0 * values[..., :1]], axis=-1)
