"""Rules that move last year's quota by a sign read from the harvest itself."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season, register
from bayesharvest.policy.rules.search_space import SearchSpace, rounded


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


@register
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


@register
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

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        usual_harvest = space.last_harvest or 0.1 * space.scale
        return [cls(quota) for quota in rounded(np.linspace(0.1, 1.5, 8) * usual_harvest)]
