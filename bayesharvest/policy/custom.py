"""A harvest rule that a user writes as a Python function."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.maths import Value
from bayesharvest.policy.rules import Policy, Season

_OFFERED = ("year", "last_quota", "last_harvest", "success", "young_share")


@dataclass(frozen=True, repr=False)
class CustomRule(Policy):
    """A quota from ``function(abundance)``, where ``abundance`` is the manager's estimate.

    The function may also ask, by name, for ``year``, ``last_quota``, ``last_harvest``,
    ``success`` and ``young_share``, which are NaN where the first season has none. It gets
    single numbers, or with ``vectorized=True`` arrays, which is far faster. It must keep no
    state, as it is called in no fixed order. A negative quota closes the season.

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
        return self.name or getattr(self.function, "__name__", "custom").replace(
            "<lambda>", "custom"
        )

    def quota(self, season: Season) -> Value:
        function = self.function if self.vectorized else np.vectorize(self.function, otypes=[float])
        known = {name: np.copy(getattr(season, name)) for name in self.needs}
        quota = np.asarray(function(season.abundance.copy(), **known), dtype=float)
        if not np.isfinite(quota).all():
            raise InputError(
                f"The rule {self.label} gave no finite quota for year {season.year}. "
                "Before the first season, last year's figures may be NaN."
            )
        return np.maximum(quota, 0.0)
