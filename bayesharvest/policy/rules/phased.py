"""A quota that starts low and rises in steps, and that ignores the population."""

from dataclasses import dataclass, replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season, register
from bayesharvest.policy.rules.search_space import SearchSpace, nearest_multiple, rounded

#: The first season's share of the full quota, unless it is given, and the steps from there.
_FIRST_SHARE, _STEPS = 0.4, 7
#: Where a quota is in force, a search starts from this multiple of it.
_ONWARD = 1.15


@register
@dataclass(frozen=True, repr=False)
class PhasedQuota(Policy):
    """Rise in seven steps to a constant quota, so that a population that is small today can grow.

    Args:
        harvest: The full quota, from the eighth season on.
        first: The quota of the first season, by default 40% of the full one.

    >>> PhasedQuota(350).describe()
    'take 140 in the first season, and 30 more each season until the quota is 350'
    """

    harvest: float
    first: float | None = None
    rule = "phased-quota"
    words = "phase in a quota of {harvest:,.10g}"
    reads_estimate = False

    def _validate(self) -> None:
        self._require("harvest", at_least=0)
        if self.first is not None:
            self._require("first", at_least=0)
            if self.first > self.harvest:
                raise InputError(
                    f"A phased quota rises, so first ({self.first:g}) cannot be above the full "
                    f"quota ({self.harvest:g})."
                )

    @property
    def _first_quota(self) -> Value:
        if self.first is None:
            return self._to_nearest_step(_FIRST_SHARE * self.harvest)
        return self._to_nearest_step(self.first)

    @property
    def _rise(self) -> Value:
        """The yearly rise. It is rounded up, so that the full quota comes no later."""
        rise = (self._to_nearest_step(self.harvest) - self._first_quota) / _STEPS
        if self.round_to is None:
            return rise
        return np.ceil(rise / self.round_to - 1e-9) * self.round_to

    def quota(self, season: Season) -> Value:
        if season.first:
            return self._first_quota
        return np.minimum(season.last_quota + self._rise, self.harvest)

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        if not space.quota_in_force:
            return [cls(harvest) for harvest in space.quotas]
        # If each new plan began from the first step, the full quota would never come.
        (first,) = rounded([_ONWARD * space.quota_in_force])
        return [cls(harvest, first) for harvest in rounded(first * np.geomspace(1, 8, 6))]

    def _rounded_to(self, step: float) -> Policy:
        harvest = nearest_multiple(self.harvest, step)
        first = None if self.first is None else nearest_multiple(self.first, step)
        return replace(self, harvest=harvest, first=first, round_to=step)

    def _in_words(self) -> str:
        full = self._to_nearest_step(self.harvest)
        if not self._rise:
            return f"take {full:,.10g} each year"
        return (
            f"take {self._first_quota:,.10g} in the first season, and {self._rise:,.10g} more each "
            f"season until the quota is {full:,.10g}"
        )

    def _rounding_in_words(self) -> str:
        # Its words give the rounded numbers.
        return ""
