"""What a rule is told of a stock, so that it can lay out its search grid in the stock's units."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

_RATES_OF_POPULATION = (0.0, 0.01, 0.025, *np.arange(1, 21) / 20)
# An estimate may be far off in scale, so these rise by ratios. They are fewer too.
_RATES_OF_ESTIMATE = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.55, 0.75, 1.0)


@dataclass(frozen=True, kw_only=True)
class SearchSpace:
    """The sizes that a rule's settings are chosen against."""

    #: The population that must not be fallen below.
    threshold: float
    #: A large population: the largest of K, today's, the starting one, the target and threshold.
    scale: float
    #: The usual population over the record, or 0 if there is no record.
    usual_population: float
    last_harvest: float | None
    #: The median harvest rate for one unit of effort.
    catchability: float
    #: Whether the rule acts on an estimate made from data, and not on a count of the population.
    reads_data: bool
    #: The quota that was set for last season, if it is known.
    quota_in_force: float | None = None
    #: Whether a constant quota or effort starts from few settings, to leave time for more rules.
    coarse: bool = False

    @property
    def quotas(self) -> list[float]:
        """Constant quotas from 0 to the ``scale``."""
        shares = np.geomspace(0.004, 1, 7) if self.coarse else np.geomspace(0.001, 1, 20)
        return rounded([0, *shares * self.scale])

    @property
    def harvest_rates(self) -> tuple[float, ...]:
        """Harvest rates from 0 to 1."""
        return _RATES_OF_ESTIMATE if self.reads_data else _RATES_OF_POPULATION

    @property
    def populations(self) -> list[float]:
        """Population levels from 0 to twice the ``scale``."""
        levels = rounded(np.array([*np.linspace(0, 1, 15), 1.25, 1.5, 2]) * self.scale)
        return levels[::2] if self.reads_data else levels


def nearest_multiple(value: float, step: float) -> float:
    """The multiple of ``step`` that is nearest, without the digits that binary fractions leave."""
    return float(f"{round(value / step) * step:.10g}")


def rounded(values: Iterable[float]) -> list[float]:
    """The values to three significant figures, without repeats."""
    # The nudge rounds a tie the same way in any units.
    return list(dict.fromkeys(float(f"{value * (1 + 1e-9):.3g}") for value in values))
