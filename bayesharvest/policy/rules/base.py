"""What every harvest control rule shares, and the register of rules by name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.maths import Array, Value
from bayesharvest.policy.rules.search_space import SearchSpace

_CLASS_NAMES = {
    "male": "males",
    "female": "females",
    "antlered": "antlered animals",
    "antlerless": "antlerless animals",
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
    """A harvest control rule, with optional limits on the change of its quota from year to year.

    A closed season reopens freely, as any share of nothing is nothing.

    Args:
        max_increase: 0.2 keeps a quota within 120% of the last.
        max_decrease: 0.2 keeps a quota above 80% of the last.
        male: A quota of the males' own, while the rule sets that of the rest. It is a number in a
            ``Quota``, and otherwise the share of that class to take.
        antlered: The same for antlered animals, in place of ``male``.
        round_to: 10 rounds each quota to the nearest ten, before any limit on its change.
    """

    max_increase: float | None = field(default=None, kw_only=True)
    max_decrease: float | None = field(default=None, kw_only=True)
    male: float | None = field(default=None, kw_only=True)
    antlered: float | None = field(default=None, kw_only=True)
    round_to: float | None = field(default=None, kw_only=True)

    #: The rule's name on the command line.
    rule: ClassVar[str]
    #: The rule in plain words. Its format fields are the settings, and ``{rate_percent}`` gives
    #: a setting such as ``rate`` as a percentage.
    words: ClassVar[str]
    #: What it sets, ``"quota"`` or ``"effort"``, and whether that follows the population's size.
    control: ClassVar[str] = "quota"
    reads_estimate: ClassVar[bool] = True
    #: Whether, with a quota for males, the main setting is that of the other class alone. It may
    #: then be written under that class's name, as in ``quota:female=500,male=700``.
    _main_setting_is_by_class: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.max_increase is not None:
            self._require("max_increase", at_least=0)
        if self.max_decrease is not None:
            self._require("max_decrease", at_least=0, at_most=1)
        if self.round_to is not None:
            if self.control != "quota":
                raise InputError(f"round_to applies to a quota, and a {self.rule} rule sets none.")
            self._require("round_to", above=0)
        if self.split:
            self._validate_classes(self.split)
        self._validate()

    def _validate_classes(self, split: str) -> None:
        if self.male is not None and self.antlered is not None:
            raise InputError("A rule goes by male or by antlered, not by both.")
        if not self._can_go_by_class:
            raise InputError(f"A {self.rule} rule cannot be set by class.")
        if self.reads_estimate:
            self._require(split, at_least=0, at_most=1)
        else:
            self._require(split, at_least=0)

    @property
    def _can_go_by_class(self) -> bool:
        return not self.needs and (self.reads_estimate or self._main_setting_is_by_class)

    @property
    def split(self) -> str | None:
        """The class that has a quota of its own, if any."""
        for name in SPLITS:
            if getattr(self, name) is not None:
                return name
        return None

    @abstractmethod
    def _validate(self) -> None:
        """Check each setting, with ``_require``."""

    @abstractmethod
    def quota(self, season: Season) -> Value:
        """The harvest allowed, never negative, before limits on its change.

        Args:
            season: What is known when the quota is set, such as ``abundance`` and ``last_quota``.
        """

    @classmethod
    def _grid(cls, space: SearchSpace) -> list["Policy"]:
        """Coarse settings that span all that the rule can do. Advice refines the main one."""
        raise NotImplementedError

    def _in_whole_animals(self) -> "Policy":
        """The same policy with any setting that counts animals rounded down."""
        return self

    def _rounded_to(self, step: float) -> "Policy":
        """The same policy with quotas that are multiples of ``step``."""
        if self.control != "quota":
            return self
        return replace(self, round_to=step)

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
        parts = [f"{main:.10g}"]
        if self.split and self._main_setting_is_by_class:
            parts = [f"{SPLITS[self.split]}={main:.10g}"]
        parts += [f"{name}={value:.10g}" for name, value in others if value != defaults[name]]
        return f"{self.rule}:{','.join(parts)}"

    @property
    def called(self) -> str:
        """What a sentence calls it."""
        return f"the rule to {self.describe()}"

    def describe(self) -> str:
        """The policy in plain words."""
        male_setting = getattr(self, self.split) if self.split else None
        if self.split and male_setting is not None:
            males, rest = _CLASS_NAMES[self.split], _CLASS_NAMES[SPLITS[self.split]]
            words = self._in_words_by_class(male_setting, males, rest)
        else:
            words = self._in_words()
        words += self._rounding_in_words()
        limits = {"up": self.max_increase, "down": self.max_decrease}
        moves = [f"{100 * limit:g}% {way}" for way, limit in limits.items() if limit is not None]
        if moves:
            return f"{words}, moving at most {' or '.join(moves)} in a year"
        return words

    def _rounding_in_words(self) -> str:
        if self.round_to is None:
            return ""
        return f", to the nearest {self.round_to:,.10g}"

    def _in_words(self) -> str:
        percentages = {
            f"{name}_percent": as_percent(value)
            for name, value in self.settings.items()
            if isinstance(value, float)
        }
        return self.words.format(**self.settings, **percentages)

    def _in_words_by_class(self, male_setting: float, males: str, rest: str) -> str:
        """The rule with a quota for ``males``, which like ``rest`` is a class's plural name."""
        share = as_percent(male_setting)
        return f"{self._in_words()}, as {rest}, and besides those {share} of the {males}"

    def limited(self, season: Season) -> Value:
        """The whole quota, within the limits on its change.

        Args:
            season: What is known when the quota is set, such as ``abundance`` and ``last_quota``.
        """
        if not self.split:
            return self._within(self.quota(season), season.last_quota)
        last_of_rest = season.last_quota - season.last_male_quota
        rest = self._within(self._quota_of_rest(season), last_of_rest)
        return rest + self.of_males(season)

    def _quota_of_rest(self, season: Season) -> Value:
        """The quota of the females or the antlerless, where males have a quota of their own."""
        return self.quota(season)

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
        """The rounded quota within its limits on change. None applies where ``last`` is NaN."""
        quota = self._to_nearest_step(quota)
        if self.max_increase is not None:
            quota = np.where(last > 0, np.minimum(quota, last * (1 + self.max_increase)), quota)
        if self.max_decrease is not None:
            quota = np.fmax(quota, last * (1 - self.max_decrease))
        return quota

    def _to_nearest_step(self, quota: Value) -> Value:
        if self.round_to is None:
            return quota
        return np.rint(quota / self.round_to) * self.round_to

    def _require(self, name: str, **bounds: float) -> None:
        value = require_number(f"The {name} of a {self.rule} rule", getattr(self, name), **bounds)
        object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return self.label

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in self.settings.items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


#: The rules that text can name and that a plan can hold.
RULES: dict[str, type[Policy]] = {}

Rule = TypeVar("Rule", bound=type[Policy])


def register(kind: Rule) -> Rule:
    """Make a rule known by its name to the parser, to the search and to saved plans."""
    if kind.rule in RULES:
        raise TypeError(f"{kind.__name__} needs a name of its own, and '{kind.rule}' is taken.")
    RULES[kind.rule] = kind
    return kind


def searchable_rules() -> list[str]:
    """The rules that define a search grid. One that is inherited was made for another rule."""
    return [name for name, kind in RULES.items() if "_grid" in vars(kind)]


def require_searchable(rule: str) -> None:
    """Refuse a name that is no rule's, and a rule that has no search grid."""
    if isinstance(rule, str) and rule in RULES and rule not in searchable_rules():
        raise InputError(
            f"The {rule} rule has no grid of settings to search. Give the settings to try as "
            f"policies (--policy), as in {rule}:LOW:HIGH:STEP."
        )
    require_choice("rule to search", rule, searchable_rules())


def search_grid(rule: str, space: SearchSpace) -> list[Policy]:
    """The settings of a rule that a search begins with."""
    require_searchable(rule)
    return RULES[rule]._grid(space)


def build(kind: type[Policy], settings: dict[str, float]) -> Policy:
    """A policy from its settings by name."""
    required = [item.name for item in fields(kind) if item.default is MISSING]
    missing = [name for name in required if name not in settings]
    if missing:
        raise InputError(f"a {kind.rule} rule also needs {' and '.join(missing)}.")
    return kind(**settings)


def main_setting(policy: Policy) -> tuple[str, Any]:
    """The name and value of a policy's first setting, which is the one that a search refines."""
    return next(iter(policy.settings.items()))


def as_percent(share: float) -> str:
    """A setting as a percentage, with all its digits."""
    return f"{100 * share:.10g}%"
