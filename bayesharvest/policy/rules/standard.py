"""Harvest rules: each turns what the manager knows into a quota."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import MISSING, dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.maths import Array, Value

#: The rules whose main setting is of the other class alone, and so may go by its name.
BY_CLASS = ("quota", "proportion")
_CALLED = {"male": "males", "female": "females"} | {
    name: f"{name} animals" for name in ("antlered", "antlerless")
}


@dataclass(frozen=True, kw_only=True)
class Season:
    """What is known when a quota is set. Arrays are (policy, replicate); NaN is not known."""

    year: int
    first: bool
    #: The manager's estimate of the population before the season.
    abundance: Value
    last_quota: Value
    last_harvest: Value
    #: Last season's share of the quota that was caught, and share of young in the harvest.
    success: Value
    young_share: Value
    #: For a rule by class: the share of the population in the males' class, and its last quota.
    male_share: Value = np.nan
    last_male_quota: Value = np.nan
    #: Every series so far, each (replicate, year), for a rule that asks for it.
    table: Mapping[str, Array] | None = None
    #: The true population, its catchability, and ``by_effort(effort, relative)``, the harvest
    #: that an effort takes from it. A manager who reads data is given none of them.
    present: Value = np.nan
    catchability: Value = np.nan
    by_effort: Callable[[Value, bool], Value] | None = None


@dataclass(frozen=True, repr=False)
class Policy(ABC):
    """A harvest rule, with optional limits on the change of its quota from year to year.

    A closed season reopens freely, as any share of nothing is nothing.

    Args:
        max_increase: 0.2 keeps a quota within 120% of the last.
        max_decrease: 0.2 keeps a quota above 80% of the last.
        male: A quota of the males' own, while the rule sets that of the rest. It is a number in a
            ``Quota``, and otherwise the share of that class to take.
        antlered: The same for antlered animals, in place of ``male``.
    """

    max_increase: float | None = field(default=None, kw_only=True)
    max_decrease: float | None = field(default=None, kw_only=True)
    male: float | None = field(default=None, kw_only=True)
    antlered: float | None = field(default=None, kw_only=True)

    #: The rule's name on the command line.
    rule: ClassVar[str]
    #: The rule in plain words, with its settings as format fields.
    words: ClassVar[str]
    #: What it sets, ``"quota"`` or ``"effort"``, and whether that follows the population's size.
    control: ClassVar[str] = "quota"
    reads_estimate: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.max_increase is not None:
            self._require("max_increase", at_least=0)
        if self.max_decrease is not None:
            self._require("max_decrease", at_least=0, at_most=1)
        if split := self.split:
            if self.male is not None and self.antlered is not None:
                raise InputError("A rule goes by male or by antlered, not by both.")
            if self.needs or not (self.reads_estimate or isinstance(self, Quota)):
                raise InputError(f"A {self.rule} rule cannot be set by class.")
            self._require(split, at_least=0, **({"at_most": 1} if self.reads_estimate else {}))
        self._validate()

    @property
    def split(self) -> str | None:
        """The class that has a quota of its own, if any."""
        return next((name for name in SPLITS if getattr(self, name) is not None), None)

    @abstractmethod
    def _validate(self) -> None: ...

    @abstractmethod
    def quota(self, season: Season) -> Value:
        """The harvest allowed, never negative, before limits on its change.

        Args:
            season: What is known when the quota is set, such as ``abundance`` and ``last_quota``.
        """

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
        whose = f"{SPLITS[self.split]}=" if self.split and self.rule in BY_CLASS else ""
        return f"{self.rule}:{whose}{','.join([f'{main:.10g}', *given])}"

    @property
    def called(self) -> str:
        """What a sentence calls it."""
        return f"the rule to {self.describe()}"

    def describe(self) -> str:
        """The policy in plain words."""
        limits = {"up": self.max_increase, "down": self.max_decrease}
        moves = [f"{100 * v:g}% {way}" for way, v in limits.items() if v is not None]
        shares = {name: self.settings.get(name) for name in ("rate", "share")}
        percents = {
            f"{k}_percent": f"{100 * v:.10g}%" for k, v in shares.items() if type(v) is float
        }
        words = self.words.format(**self.settings, **percents)
        if split := self.split:
            own, rest, males = getattr(self, split), _CALLED[SPLITS[split]], _CALLED[split]
            if not self.reads_estimate:
                words = words.replace(" each year", f" {rest} and {own:,.10g} {males} each year")
            elif self.rule in BY_CLASS:
                words = words.replace("population", f"{rest} and {100 * own:.10g}% of the {males}")
            else:
                words = f"{words}, as {rest}, and besides those {100 * own:.10g}% of the {males}"
        return f"{words}, moving at most {' or '.join(moves)} in a year" if moves else words

    def limited(self, season: Season) -> Value:
        """The whole quota, within the limits on its change.

        Args:
            season: What is known when the quota is set, such as ``abundance`` and ``last_quota``.
        """
        if not self.split:
            return self._within(self.quota(season), season.last_quota)
        rest = self.quota(season) * (1 - season.male_share if isinstance(self, Proportion) else 1)
        return self._within(rest, season.last_quota - season.last_male_quota) + self.of_males(
            season
        )

    def of_males(self, season: Season) -> Value:
        """The part of ``limited`` that is for the class of the ``split``.

        Args:
            season: What is known when the quota is set, such as ``abundance`` and ``last_quota``.
        """
        if not self.split:
            return np.nan
        base = season.abundance * season.male_share if self.reads_estimate else 1.0
        return self._within(getattr(self, self.split) * base, season.last_male_quota)

    def _within(self, quota: Value, last: Value) -> Value:
        """Where the ``last`` quota is NaN, no limit applies."""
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
    """Take a constant share of the population: H = rate·N.

    Args:
        rate: The share to take.
    """

    rate: float
    rule = "proportion"
    words = "take {rate_percent} of the population each year"

    def _validate(self) -> None:
        self._require("rate", at_least=0, at_most=1)

    def quota(self, season: Season) -> Value:
        return self.rate * season.abundance


@dataclass(frozen=True, repr=False)
class Quota(Policy):
    """Take the same number every year.

    Args:
        harvest: The number to take.
    """

    harvest: float
    rule = "quota"
    words = "take {harvest:,.10g} each year"
    reads_estimate = False

    def _validate(self) -> None:
        self._require("harvest", at_least=0)

    def quota(self, season: Season) -> Value:
        return self.harvest


@dataclass(frozen=True, repr=False)
class Escapement(Policy):
    """Take everything above a target: H = max(N − target, 0).

    Args:
        target: The population to leave.
    """

    target: float
    rule = "escapement"
    words = "take everything above {target:,.10g}"

    def _validate(self) -> None:
        self._require("target", at_least=0)

    def quota(self, season: Season) -> Value:
        return np.maximum(season.abundance - self.target, 0.0)


@dataclass(frozen=True, repr=False)
class Threshold(Policy):
    """Take a share of the excess over a threshold: H = share·max(N − threshold, 0).

    Args:
        threshold: The population below which nothing is taken.
        share: The share of the excess to take.
    """

    threshold: float
    share: float
    rule = "threshold"
    words = "take {share_percent} of the excess over {threshold:,.10g}"

    def _validate(self) -> None:
        self._require("threshold", at_least=0)
        self._require("share", at_least=0, at_most=1)

    def quota(self, season: Season) -> Value:
        return self.share * np.maximum(season.abundance - self.threshold, 0.0)


@dataclass(frozen=True, repr=False)
class Effort(Policy):
    """Spend a constant effort: H = q·effort·N, with the true N, as no count is needed.

    Unless the catchability q is given, it is the fit's own, draw by draw, with any hyperstability
    and creep.

    Args:
        effort: The yearly effort, in the table's units.
        catchability: The harvest rate q for each unit of effort.
    """

    effort: float
    catchability: float | None = None
    rule = "effort"
    words = "spend an effort of {effort:,.10g} each year"
    control, reads_estimate = "effort", False

    def _validate(self) -> None:
        self._require("effort", at_least=0)
        if self.catchability is not None:
            self._require("catchability", above=0)

    @property
    def needs(self) -> tuple[str, ...]:
        return ("catchability",) if self.catchability is None else ()

    def quota(self, season: Season) -> Value:
        if self.catchability is None and season.by_effort:
            return season.by_effort(self.effort, False)
        catchability = season.catchability if self.catchability is None else self.catchability
        return np.minimum(catchability * self.effort, 1.0) * season.present


@dataclass(frozen=True, repr=False)
class RelativeEffort(Policy):
    """Spend a constant multiple of the effort of the last three open seasons.

    Args:
        multiple: That multiple, where 1 keeps effort as it was.
    """

    multiple: float
    rule = "relative-effort"
    words = "spend {multiple:.10g} times the mean effort of the last three seasons before the plan"
    control, reads_estimate = "effort", False

    def _validate(self) -> None:
        self._require("multiple", at_least=0)

    @property
    def needs(self) -> tuple[str, ...]:
        return ("by_effort",)

    def quota(self, season: Season) -> Value:
        assert season.by_effort is not None
        return season.by_effort(self.multiple, True)


@dataclass(frozen=True, repr=False)
class HockeyStick(Policy):
    """Take nothing below ``limit``, the full ``rate`` above ``trigger``, and a ramp between.

    H = rate·N·clip((N − limit) / (trigger − limit), 0, 1)

    Args:
        rate: The full harvest rate.
        limit: The population at which the season closes.
        trigger: The population from which the full rate applies.
    """

    rate: float
    limit: float
    trigger: float
    rule = "hockey-stick"
    words = (
        "take {rate_percent} of the population if it is above {trigger:,.10g}, and below that a "
        "share that falls in a line to none at {limit:,.10g}"
    )

    def _validate(self) -> None:
        self._require("rate", at_least=0, at_most=1)
        self._require("limit", at_least=0)
        self._require("trigger", above=self.limit)

    def quota(self, season: Season) -> Value:
        ramp = np.clip(season.abundance, self.limit, self.trigger) - self.limit
        return self.rate / (self.trigger - self.limit) * ramp * season.abundance


@dataclass(frozen=True, repr=False)
class _Feedback(Policy):
    """Move the quota by intercept + slope·x, where x is a sign read from last season.

    Args:
        first_quota: The quota of the first season.
        intercept: The change in the quota when last season's share was 0.
        slope: The further change when that share was 1.
    """

    first_quota: float
    intercept: float
    slope: float
    sign: ClassVar[str]
    reads_estimate = False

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
        # A season that left no sign leaves the quota as it was.
        return np.maximum(season.last_quota + np.nan_to_num(change), 0.0)


@dataclass(frozen=True, repr=False)
class SuccessFeedback(_Feedback):
    """Move the quota by intercept + slope·(the share of last year's quota that was caught).

    The defaults, in martens, are the Bracebridge managers' (Fryxell et al. 2001).
    """

    intercept: float = -364.0
    slope: float = 484.0
    rule = "success-feedback"
    words = (
        "start at {first_quota:,.10g} and move the quota by {intercept:g} {slope:+g} × the share "
        "of the last quota that was caught"
    )
    sign = "success"


@dataclass(frozen=True, repr=False)
class YoungFeedback(_Feedback):
    """Move the quota by intercept + slope·(the share of young in last year's harvest).

    The defaults, in martens, are the Bracebridge managers' (Fryxell et al. 2001).
    """

    intercept: float = -538.0
    slope: float = 1000.0
    rule = "young-feedback"
    words = (
        "start at {first_quota:,.10g} and move the quota by {intercept:g} {slope:+g} × the share "
        "of young in the last harvest"
    )
    sign = "young_share"


RULES: dict[str, type[Policy]] = {
    kind.rule: kind
    for kind in (
        Proportion,
        Quota,
        Escapement,
        Threshold,
        Effort,
        RelativeEffort,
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


def main_setting(policy: Policy) -> tuple[str, Any]:
    return next(iter(policy.settings.items()))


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
