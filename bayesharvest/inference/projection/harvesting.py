"""What a fit knows of how a quota or an effort becomes dead animals."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayesharvest.maths import Array, Value, expit, total_of

#: How many of the last open seasons count as recent.
RECENT = 3
_DRIFT_SHOWS_AFTER = 5
#: The ways to divide a harvest: the class that holds the grown males, and the rest.
SPLITS = {"male": "female", "antlered": "antlerless"}


def _by_draw(value: Any) -> bool:
    return not isinstance(value, tuple) and np.ndim(value) > 0


@dataclass(frozen=True, eq=False)
class ByDraw:
    """Fields whose arrays all have the draw as their first axis."""

    def take(self, index: Array | slice) -> Self:
        """The same for some of the draws, which may repeat."""
        taken = {name: value[index] for name, value in vars(self).items() if _by_draw(value)}
        return replace(self, **taken)


@dataclass(frozen=True, eq=False, kw_only=True)
class Herd:
    """Which classes of a state are which, where there are two sexes. Masks are 1 or 0 by class."""

    males: Array
    #: Those past the first age.
    older: Array
    #: ``share(parameters, animals, kill, classes)``: what a kill takes from each of those classes.
    share: Callable[[Mapping[str, Array], Array, Array, Any], Array]
    #: The key of ``SPLITS`` that quotas go by, and whether the fit shows that they do.
    split: str
    regulated: bool
    #: For each key of ``SPLITS``, that class's share of the recent population and of the last kill.
    present: Mapping[str, float]
    taken: Mapping[str, float]

    def mask(self, split: str) -> Array:
        """The classes of a split's males: all males, or only the antlered."""
        return self.males * self.older if split == "antlered" else self.males

    def males_per_female(self, state: Array) -> Array:
        """The sex ratio past the first age. It is infinite where there are no females."""
        males, females = (total_of(state, self.older * sex) for sex in (self.males, 1 - self.males))
        # ``left`` can leave a class at -0.0, which would give -inf.
        with np.errstate(divide="ignore", over="ignore"):
            return (males + 1e-300) / np.abs(females)

    def left(
        self, parameters: Mapping[str, Array], state: Array, kills: Mapping[str, Array]
    ) -> Array:
        """The state after the ``kills`` of a split's two classes, or of "all"."""
        if "all" in kills:
            left = state - self.share(parameters, state, kills["all"], slice(None))
        else:
            left = np.array(state)
            for name, kill in kills.items():
                classes = np.flatnonzero(self.cells(name))
                left[..., classes] -= self.share(parameters, state[..., classes], kill, classes)
        # What is left of a class that is taken whole is rounding error, and is set to 0.
        left *= left > 1e-9 * state
        return left

    def cells(self, name: str) -> Array:
        """The mask of either class of a split."""
        if name in SPLITS:
            return self.mask(name)
        return 1 - self.mask(next(split for split, rest in SPLITS.items() if rest == name))


@dataclass(frozen=True, eq=False, kw_only=True)
class Losses(ByDraw):
    """Why the number killed is not the number reported."""

    #: The share of the kill that is retrieved, and the share of those that is reported.
    retrieved: Value = 1.0
    reporting: Value = 1.0
    #: The yearly SD of the logit of ``reporting``, and of the log of the true catch.
    reporting_sd: Value = 0.0
    catch_sd: Value = 0.0

    def deaths(self, score: Value = 0.0, unreported: float = 0.0) -> Value:
        """The dead for each one reported, in a year with this standard normal ``score``.

        ``unreported`` is another figure for the same loss, so only the larger of the two applies.
        """
        reporting = self.reporting
        if np.any(self.reporting_sd):
            reporting = expit(np.log(reporting / (1 - reporting)) + self.reporting_sd * score)
        lost = np.maximum(1 / (self.retrieved * reporting), 1 + unreported)
        return lost * np.exp(self.catch_sd * score)


@dataclass(frozen=True, eq=False, kw_only=True)
class Catchability(ByDraw):
    """Pressure = q·effort·(N / reference)^(power − 1)·exp(creep·years), and a yearly shock.

    The harvest rate is the pressure times the shock. If it ``saturates``, it is the rate of the
    whole kill, 1 − exp(−pressure), and the shock multiplies its odds.
    """

    q: Value
    #: The effort of the recent seasons, and whether the user's table has it in these units.
    recent: Value
    measured: bool
    saturates: bool
    power: Value = 1.0
    reference: Value = 1.0
    creep: Value = 0.0
    #: The log shock has yearly scatter, with Student's ``tails``, around a random walk.
    scatter: Value = 0.0
    tails: float = np.inf
    drift: Value = 0.0

    @classmethod
    def from_history(
        cls,
        abundance: Array,
        kill: Array,
        effort: Array | None = None,
        *,
        saturates: bool,
        **known: Any,
    ) -> "Catchability | None":
        """Estimate it from draws of the past (draw, year), or None if nothing was harvested.

        Fields that are ``known`` are kept, and the rest come from the past harvest rates.
        """
        rates = np.minimum(kill / np.maximum(abundance, 1e-300), 0.999)
        spent = np.full(rates.shape[1], np.nan) if effort is None else effort
        used = np.asarray((rates > 0).all(axis=0))
        measured = bool((used & (spent > 0)).any())
        if measured:
            used &= spent > 0
        if not used.any():
            return None
        catchability = cls(q=1.0, recent=1.0, measured=measured, saturates=saturates)
        catchability = replace(catchability, **known)
        pressure = -np.log1p(-rates) if catchability.saturates else rates
        years = np.flatnonzero(used) + 1 - len(used)
        usual = replace(catchability, q=1.0)._pressure_per_effort(
            abundance[:, used].T, years[:, np.newaxis]
        )
        logs = np.log(pressure[:, used].T / usual)
        if measured:
            spent = np.log(spent[used])
            logs = logs - spent[:, np.newaxis]
            estimated = {"q": np.exp(logs[-RECENT:].mean(axis=0))}
            estimated["recent"] = float(np.exp(spent[-RECENT:].mean()))
        else:
            estimated = {"recent": np.exp(logs[-RECENT:].mean(axis=0)) / catchability.q}
        if len(logs) > 1:
            yearly = np.mean(np.diff(logs, axis=0) ** 2, axis=0)
            estimated["scatter"] = np.sqrt(yearly / 2)
        # Without a record of effort, a slow change in the rates may as well be a change in effort.
        gap = _DRIFT_SHOWS_AFTER
        if measured and len(logs) > gap:
            slow = np.mean((logs[gap:] - logs[:-gap]) ** 2, axis=0)
            estimated["drift"] = np.sqrt(np.maximum(slow - yearly, 0) / (gap - 1))
        return replace(catchability, **estimated | known)

    @property
    def is_steady(self) -> bool:
        """Whether a unit of effort takes the same share of any population in any year."""
        return not (self.saturates or np.any(self.creep) or np.any(self.power != 1))

    def rate(self, effort: Value, abundance: Array, years: int, shock: Value) -> Array:
        """The harvest rate so many ``years`` after the last recorded season."""
        pressure = effort * self._pressure_per_effort(abundance, years)
        if self.saturates:
            return 1 - 1 / (1 + np.expm1(pressure) * shock)
        return np.minimum(pressure * shock, 1.0)

    def effort(self, rate: Array, abundance: Array, years: int, shock: Value) -> Array:
        """The effort that a harvest rate took: the inverse of ``rate``."""
        pressure = np.log1p(rate / (1 - rate) / shock) if self.saturates else rate / shock
        return pressure / self._pressure_per_effort(abundance, years)

    def shocks(self, rng: np.random.Generator, size: int) -> Iterator[Array]:
        """Each year's shock, for ever."""
        walk = np.zeros(size)
        while True:
            walk = walk + self.drift * rng.standard_normal(size)
            if np.isfinite(self.tails):
                score = rng.standard_t(self.tails, size)
            else:
                score = rng.standard_normal(size)
            yield np.exp(walk + self.scatter * score)

    def _pressure_per_effort(self, abundance: Array, years: Value) -> Value:
        q = self.q * np.exp(self.creep * years)
        if np.all(self.power == 1):
            return q
        return q * np.maximum(abundance / self.reference, 1e-30) ** (self.power - 1)
