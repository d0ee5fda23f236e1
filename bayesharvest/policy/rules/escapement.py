"""Rules that harvest only the excess over a population level."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season, register
from bayesharvest.policy.rules.search_space import SearchSpace

_SHARES_OF_EXCESS = (0.25, 0.5)


@register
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

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        return [cls(target) for target in space.populations]


@register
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

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        return [cls(level, share) for share in _SHARES_OF_EXCESS for level in space.populations]
