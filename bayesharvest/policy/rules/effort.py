"""Rules that limit effort, and set no quota."""

from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Value
from bayesharvest.policy.rules.base import Policy, Season, register
from bayesharvest.policy.rules.search_space import SearchSpace, rounded


@register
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
    control = "effort"
    reads_estimate = False

    def _validate(self) -> None:
        self._require("effort", at_least=0)
        if self.catchability is not None:
            self._require("catchability", above=0)

    @property
    def needs(self) -> tuple[str, ...]:
        if self.catchability is None:
            return ("catchability",)
        return ()

    def quota(self, season: Season) -> Value:
        if self.catchability is None and season.by_effort:
            return season.by_effort(self.effort, False)
        catchability = season.catchability if self.catchability is None else self.catchability
        return np.minimum(catchability * self.effort, 1.0) * season.present

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        efforts = rounded(np.array(space.harvest_rates) / space.catchability)
        return [cls(effort) for effort in efforts]


@register
@dataclass(frozen=True, repr=False)
class RelativeEffort(Policy):
    """Spend a constant multiple of the effort of the last three open seasons.

    Args:
        multiple: That multiple, where 1 keeps effort as it was.
    """

    multiple: float
    rule = "relative-effort"
    words = "spend {multiple:.10g} times the mean effort of the last three seasons before the plan"
    control = "effort"
    reads_estimate = False

    def _validate(self) -> None:
        self._require("multiple", at_least=0)

    @property
    def needs(self) -> tuple[str, ...]:
        return ("by_effort",)

    def quota(self, season: Season) -> Value:
        assert season.by_effort is not None
        return season.by_effort(self.multiple, True)

    @classmethod
    def _grid(cls, space: SearchSpace) -> list[Policy]:
        multiples = np.geomspace(0.05, 20, 7 if space.coarse else 19)
        return [cls(multiple) for multiple in rounded([0.0, *multiples])]
