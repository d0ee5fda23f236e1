"""Harvest rules: each turns what the manager knows into a quota."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.maths import Value


@dataclass(frozen=True)
class Season:
    """What is known when a quota is set. Arrays are (policy, replicate); NaN is not known."""

    year: int
    first: bool
    #: The manager's estimate of the population before the season.
    abundance: Value
    #: The true population, which only effort meets directly.
    present: Value
    catchability: Value
    last_quota: Value
    last_harvest: Value
    #: Last season's share of the quota that was caught, and share of young in the harvest.
    success: Value
    young_share: Value


@dataclass(frozen=True, repr=False)
class Policy(ABC):
    """A harvest rule, with optional limits on the change of its quota from year to year.

    ``max_increase=0.2`` keeps a quota within 120% of the last, and ``max_decrease=0.2`` keeps it
    above 80%. A closed season reopens freely, as any share of nothing is nothing.
    """

    max_increase: float | None = field(default=None, kw_only=True)
    max_decrease: float | None = field(default=None, kw_only=True)

    #: The rule's name on the command line.
    rule: ClassVar[str]
    #: The rule in plain words, with its settings as format fields.
    words: ClassVar[str]

    def __post_init__(self) -> None:
        if self.max_increase is not None:
            self._require("max_increase", at_least=0)
        if self.max_decrease is not None:
            self._require("max_decrease", at_least=0, at_most=1)
        self._validate()

    @abstractmethod
    def _validate(self) -> None: ...

    @abstractmethod
    def quota(self, season: Season) -> Value:
        """The harvest allowed, never negative, before limits on its change."""

    @property
    def needs(self) -> tuple[str, ...]:
        """The fields of ``Season`` that the rule reads, among those that cost work to fill."""
        return ()

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting by name, the main one first."""
        ordered = sorted(fields(self), key=lambda item: item.kw_only is True)
        return {item.name: getattr(self, item.name) for item in ordered}

    @property
    def label(self) -> str:
        """The policy as ``parse_policies`` reads it, such as ``threshold:500,share=0.5``."""
        defaults = {item.name: item.default for item in fields(self)}
        (_, main), *others = self.settings.items()
        given = [f"{name}={value:.10g}" for name, value in others if value != defaults[name]]
        return f"{self.rule}:{','.join([f'{main:.10g}', *given])}"

    def describe(self) -> str:
        """The policy in plain words."""
        limits = {"up": self.max_increase, "down": self.max_decrease}
        moves = [f"{100 * v:g}% {way}" for way, v in limits.items() if v is not None]
        words = self.words.format(**self.settings)
        return f"{words}, moving at most {' or '.join(moves)} in a year" if moves else words

    def limited(self, season: Season) -> Value:
        """``quota`` within the limits on its change. Where the last is NaN, none applies."""
        quota, last = self.quota(season), season.last_quota
        if self.max_increase is not None:
            quota = np.where(last > 0, np.minimum(quota, last * (1 + self.max_increase)), quota)
        if self.max_decrease is not None:
            quota = np.fmax(quota, last * (1 - self.max_decrease))
        return quota

    def _require(self, name: str, **bounds: float) -> None:
        value = require_number(f"The {name} of a {self.rule} rule", getattr(self, name), **bounds)
        object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.settings.items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(frozen=True, repr=False)
class Proportion(Policy):
    """Take a constant share of the population: H = rate·N."""

    rate: float
    rule = "proportion"
    words = "take {rate:.1%} of the population each year"

    def _validate(self) -> None:
        self._require("rate", at_least=0, at_most=1)

    def quota(self, season: Season) -> Value:
        return self.rate * season.abundance


@dataclass(frozen=True, repr=False)
class Quota(Policy):
    """Take the same number every year."""

    harvest: float
    rule = "quota"
    words = "take {harvest:,.10g} each year"

    def _validate(self) -> None:
        self._require("harvest", at_least=0)

    def quota(self, season: Season) -> Value:
        return self.harvest


@dataclass(frozen=True, repr=False)
class Escapement(Policy):
    """Take everything above a target: H = max(N − target, 0)."""

    target: float
    rule = "escapement"
    words = "take everything above {target:,.10g}"

    def _validate(self) -> None:
        self._require("target", at_least=0)

    def quota(self, season: Season) -> Value:
        return np.maximum(season.abundance - self.target, 0.0)


@dataclass(frozen=True, repr=False)
class Threshold(Policy):
    """Take a share of the excess over a threshold: H = share·max(N − threshold, 0)."""

    threshold: float
    share: float
    rule = "threshold"
    words = "take {share:.0%} of the excess over {threshold:,.10g}"

    def _validate(self) -> None:
        self._require("threshold", at_least=0)
        self._require("share", at_least=0, at_most=1)

    def quota(self, season: Season) -> Value:
        return self.share * np.maximum(season.abundance - self.threshold, 0.0)


@dataclass(frozen=True, repr=False)
class Effort(Policy):
    """Spend a constant effort: H = q·effort·N, with the true N, as no count is needed.

    The catchability q is the fit's own, draw by draw, unless it is given.
    """

    effort: float
    catchability: float | None = None
    rule = "effort"
    words = "spend an effort of {effort:,.10g} each year"

    def _validate(self) -> None:
        self._require("effort", at_least=0)
        if self.catchability is not None:
            self._require("catchability", above=0)

    @property
    def needs(self) -> tuple[str, ...]:
        return ("catchability",) if self.catchability is None else ()

    def quota(self, season: Season) -> Value:
        catchability = season.catchability if self.catchability is None else self.catchability
        return np.minimum(catchability * self.effort, 1.0) * season.present


@dataclass(frozen=True, repr=False)
class HockeyStick(Policy):
    """Take nothing below ``limit``, the full ``rate`` above ``trigger``, and a ramp between.

    H = rate·N·clip((N − limit) / (trigger − limit), 0, 1)
    """

    rate: float
    limit: float
    trigger: float
    rule = "hockey-stick"
    words = "take {rate:.1%} above {trigger:,.10g}, less below it, and none below {limit:,.10g}"

    def _validate(self) -> None:
        self._require("rate", at_least=0, at_most=1)
        self._require("limit", at_least=0)
        self._require("trigger", above=self.limit)

    def quota(self, season: Season) -> Value:
        ramp = np.clip(season.abundance, self.limit, self.trigger) - self.limit
        return self.rate / (self.trigger - self.limit) * ramp * season.abundance


@dataclass(frozen=True, repr=False)
class _Feedback(Policy):
    """Move the quota by intercept + slope·x, where x is a sign read from last season."""

    first_quota: float
    intercept: float
    slope: float
    sign: ClassVar[str]

    def _validate(self) -> None:
        self._require("first_quota", at_least=0)
        self._require("intercept")
        self._require("slope")

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.sign,)

    def quota(self, season: Season) -> Value:
        if season.first:
            return self.first_quota
        change = self.intercept + self.slope * getattr(season, self.sign)
        return np.maximum(season.last_quota + change, 0.0)


@dataclass(frozen=True, repr=False)
class SuccessFeedback(_Feedback):
    """Move the quota by intercept + slope·(the share of last year's quota that was caught).

    The defaults, in martens, are the Bracebridge managers' (Fryxell et al. 2001).
    """

    intercept: float = -364.0
    slope: float = 484.0
    rule = "success-feedback"
    words = "start at {first_quota:,.10g} and move the quota with trapping success"
    sign = "success"


@dataclass(frozen=True, repr=False)
class YoungFeedback(_Feedback):
    """Move the quota by intercept + slope·(the share of young in last year's harvest).

    The defaults, in martens, are the Bracebridge managers' (Fryxell et al. 2001).
    """

    intercept: float = -538.0
    slope: float = 1000.0
    rule = "young-feedback"
    words = "start at {first_quota:,.10g} and move the quota with the share of young"
    sign = "young_share"


RULES: dict[str, type[Policy]] = {
    kind.rule: kind
    for kind in (
        Proportion,
        Quota,
        Escapement,
        Threshold,
        Effort,
        HockeyStick,
        SuccessFeedback,
        YoungFeedback,
    )
}


def build(kind: type[Policy], settings: dict[str, float]) -> Policy:
    """A policy from its settings by name."""
    missing = [f.name for f in fields(kind) if f.default is MISSING and f.name not in settings]
    if missing:
        raise InputError(f"a {kind.rule} rule also needs {' and '.join(missing)}.")
    return kind(**settings)


def stacking_key(policy: Policy) -> tuple[Any, ...]:
    """Equal for policies that differ only in their numbers."""
    others = (float if isinstance(v, float) else id(v) for v in policy.settings.values())
    return (type(policy), *others)


def stack(policies: Sequence[Policy]) -> Policy:
    """One policy whose settings are columns, so that one array operation serves them all."""
    stacked = copy(policies[0])
    for name, value in stacked.settings.items():
        if isinstance(value, float):
            column = np.array([[getattr(policy, name)] for policy in policies])
            object.__setattr__(stacked, name, column)
    return stacked
