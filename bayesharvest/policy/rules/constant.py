"""The constant quota, which ignores the population."""

import math
from dataclasses import dataclass, replace
from typing import Any

from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season, register
from bayesharvest.policy.rules.search_space import SearchSpace, nearest_multiple


@register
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
    _main_setting_is_by_class = True

    def _validate(self) -> None:
        self._require("harvest", at_least=0)

    def quota(self, season: Season) -> Value:
        return self.harvest

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        return [cls(harvest) for harvest in space.quotas]

    def _in_words_by_class(self, male_setting: float, males: str, rest: str) -> str:
        return f"take {self.harvest:,.10g} {rest} and {male_setting:,.10g} {males} each year"

    def _rounded_to(self, step: float) -> Policy:
        multiples: dict[str, Any] = {"harvest": nearest_multiple(self.harvest, step)}
        if self.split:
            multiples[self.split] = nearest_multiple(getattr(self, self.split), step)
        return replace(self, **multiples)

    def _in_whole_animals(self) -> Policy:
        whole: dict[str, Any] = {"harvest": math.floor(self.harvest)}
        if self.split:
            whole[self.split] = math.floor(getattr(self, self.split))
        return replace(self, **whole)
