"""A harvest rule that a user writes as a Python function."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season

_OFFERED = ("year", "last_quota", "last_harvest", "success", "young_share")


@dataclass(frozen=True, repr=False)
class CustomRule(Policy):
    """A quota from ``function(abundance)``, where ``abundance`` is the manager's estimate.

    The function may also ask, by name, for ``year``, ``last_quota``, ``last_harvest``,
    ``success`` and ``young_share``, which are NaN where the first season has none. It gets
    single numbers, or with ``vectorized=True`` arrays, which is far faster. It must keep no
    state, as it is called in no fixed order. A negative quota closes the season.

    Args:
        function: Gives the quota.
        name: The rule's label, by default the function's name.
        vectorized: Whether the function takes arrays of futures.

    >>> CustomRule(lambda abundance: 300 if abundance > 800 else 100, "two-step").label
    'two-step'
    """

    function: Callable[..., Any]
    name: str | None = None
    vectorized: bool = False
    rule = "custom"
    words = "follow your own rule"

    def _validate(self) -> None:
        if not callable(self.function):
            raise InputError(f"A custom rule needs a function, not {self.function!r}.")
        for name in self.needs:
            require_choice(f"argument of the rule {self.label}:", name, _OFFERED)

    @property
    def needs(self) -> tuple[str, ...]:
        arguments = list(inspect.signature(self.function).parameters.values())
        if not arguments:
            raise InputError(f"The rule {self.label} must take the abundance as an argument.")
        return tuple(
            argument.name
            for argument in arguments[1:]
            if argument.kind not in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL)
            and (argument.name in _OFFERED or argument.default is argument.empty)
        )

    @property
    def settings(self) -> dict[str, Any]:
        return {"function": self.function} | super().settings

    @property
    def label(self) -> str:
        if self.name:
            return self.name
        function_name = getattr(self.function, "__name__", "<lambda>")
        return "custom" if function_name == "<lambda>" else function_name

    def _call(self, season: Season) -> Value:
        function = self.function if self.vectorized else np.vectorize(self.function, otypes=[float])
        known = {name: np.copy(getattr(season, name)) for name in self.needs}
        return function(np.array(season.abundance, ndmin=2), **known)

    def quota(self, season: Season) -> Value:
        quota = np.asarray(self._call(season), dtype=float)
        if not np.isfinite(quota).all():
            raise InputError(
                f"The rule {self.label} gave no finite quota for year {season.year}. "
                "A figure that was not recorded, as before the first season, is NaN."
            )
        return np.maximum(quota, 0.0)


@dataclass(frozen=True, repr=False)
class TableRule(CustomRule):
    """A quota from ``function(table)``, where ``table`` is all that the agency has recorded.

    It is a DataFrame with a row for each year: ``year``, ``harvest`` (``catch`` for a catch
    table), each index or count by its name, and any ``effort``, ``catch_per_effort``, ``survey``
    and ``young_share``. With ``vectorized=True`` it is a dictionary of (future, year) arrays, and
    the function gives a quota for each future, which is hundreds of times faster.

    >>> TableRule(lambda table: 0.1 * table["abundance"].iloc[-3:].mean(), "tenth").label
    'tenth'
    """

    reads_estimate = False

    def _validate(self) -> None:
        if not callable(self.function):
            raise InputError(f"A table rule needs a function, not {self.function!r}.")

    @property
    def needs(self) -> tuple[str, ...]:
        return ("table",)

    def _call(self, season: Season) -> Value:
        import pandas as pd

        assert season.table is not None
        try:
            if self.vectorized:
                return self.function(season.table)
            futures = zip(*season.table.values(), strict=True)
            tables = (dict(zip(season.table, future, strict=True)) for future in futures)
            return [self.function(pd.DataFrame(table)) for table in tables]
        except KeyError as error:
            raise InputError(
                f"The rule {self.label} asks for {error}, and the table has the columns "
                f"{', '.join(season.table)}."
            ) from error


def as_rule(function: Callable[..., Any]) -> CustomRule:
    """A user's function as a rule. It gets the table if its first argument is named ``table``."""
    first_argument = next(iter(inspect.signature(function).parameters), None)
    if first_argument == "table":
        return TableRule(function)
    return CustomRule(function)
