"""Rules that take a share of the population."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season, as_percent, register
from bayesharvest.policy.rules.search_space import SearchSpace, rounded

#: The second hockey stick that is searched closes at this share of the usual population.
_EARLY_TAPER = 0.6


@register
@dataclass(frozen=True, repr=False)
class Proportion(Policy):
    """Take a constant share of the population: H = rate·N.

    Args:
        rate: The share to take.
    """

    rate: float
    rule = "proportion"
    words = "take {rate_percent} of the population each year"
    _main_setting_is_by_class = True

    def _validate(self) -> None:
        self._require("rate", at_least=0, at_most=1)

    def quota(self, season: Season) -> Value:
        return self.rate * season.abundance

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        return [cls(rate) for rate in space.harvest_rates]

    def _quota_of_rest(self, season: Season) -> Value:
        return self.quota(season) * (1 - season.male_share)

    def _in_words_by_class(self, male_setting: float, males: str, rest: str) -> str:
        return (
            f"take {as_percent(self.rate)} of the {rest} and {as_percent(male_setting)} of the "
            f"{males} each year"
        )


@register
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

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        ramps = [rounded([space.threshold, max(2 * space.threshold, space.scale / 2)])]
        # A noisy estimate that is a year old may have to act well before the threshold.
        early_limit = _EARLY_TAPER * space.usual_population
        if space.reads_data and early_limit > space.threshold:
            ramps.append(rounded([early_limit, space.usual_population]))
        return [
            cls(rate, limit, trigger) for limit, trigger in ramps for rate in space.harvest_rates
        ]
