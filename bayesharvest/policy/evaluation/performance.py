"""Performance statistics: the running summaries that are kept of each policy and replicate."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.policy.evaluation.projection import ProjectedSeason

# An escapement held at exactly the threshold must not fall below it by rounding.
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Performance:
    """What is kept of each policy and replicate. Every array is (policy, replicate)."""

    mean_yield: Array
    yield_variance: Array
    closed_share: Array
    first_quota: Array
    #: The smallest population that was counted, and that of the last year.
    lowest: Array
    final: Array
    reached_ceiling: Array
    #: The seasons that passed before the population first fell below the run's threshold.
    years_above: Array
    #: The share of seasons that began within the target range, if there is one.
    within: Array
    #: The mean yield over the later half of the years, which drawing a stock down does not raise.
    late_yield: Array
    #: The share of seasons with fewer males for each female than the least ratio.
    few_males: Array
    #: All the years' harvest over all their populations.
    harvest_rate: Array

    @classmethod
    def empty(cls, policies: int, replicates: int) -> "Performance":
        """Arrays to be filled by ``put``."""
        types: dict[str, Any] = {"reached_ceiling": bool, "years_above": np.int32}
        shape = (policies, replicates)
        return cls(*(np.empty(shape, types.get(item.name, float)) for item in fields(cls)))

    @classmethod
    def join(cls, parts: Sequence["Performance"]) -> "Performance":
        """The policies of all the parts, in order."""
        names = [item.name for item in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def take(self, rows: Sequence[int]) -> "Performance":
        """Some of the policies."""
        return Performance(*(getattr(self, item.name)[list(rows)] for item in fields(self)))

    def put(self, rows: Sequence[int], columns: slice, part: "Performance") -> None:
        """Fill in some policies and replicates."""
        for item in fields(self):
            getattr(self, item.name)[rows, columns] = getattr(part, item.name)


def performance_of(
    seasons: Iterator[ProjectedSeason],
    *,
    shape: tuple[int, int],
    years: int,
    counted: str,
    levels: Array,
    ceiling: Array,
    target: tuple[float, float] | None,
    males_per_female: float,
) -> Performance:
    """Summarise the seasons as they are projected, so that none of them is stored.

    ``levels`` is each replicate's threshold of risk, which like the sex ratio is tested when the
    population is ``counted``: ``"before"`` or ``"after"`` the harvest.
    """
    harvest_sum, harvest_squares, highest, abundance_sum = np.zeros((4, *shape))
    closed, years_above, within, few_males = np.zeros((4, *shape), dtype=np.int16)
    lowest = np.full(shape, np.inf)
    for elapsed, season in enumerate(seasons):
        if elapsed == 0:
            first_quota = season.quota
        if elapsed == years // 2:
            early_harvest = harvest_sum.copy()
        if counted == "after":
            population, sex_ratio = season.escapement, season.males_per_female_left
        else:
            population, sex_ratio = season.abundance, season.males_per_female
        harvest_sum += season.harvest
        abundance_sum += season.abundance
        harvest_squares += season.harvest**2
        closed += season.harvest <= 0
        np.maximum(highest, season.abundance, out=highest)
        np.minimum(lowest, population, out=lowest)
        years_above += lowest >= levels
        if np.ndim(sex_ratio):
            few_males += sex_ratio < males_per_female
        if target:
            within += (target[0] <= season.abundance) & (season.abundance <= target[1])
    mean = harvest_sum / years
    spread = harvest_squares - harvest_sum * mean
    # What is left of a constant harvest after this subtraction is rounding.
    variance = np.where(spread > 1e-12 * harvest_squares, spread, 0.0) / max(years - 1, 1)
    return Performance(
        mean_yield=mean,
        yield_variance=variance,
        closed_share=closed / years,
        first_quota=first_quota,
        lowest=lowest,
        final=population,
        reached_ceiling=highest >= ceiling * (1 - ROUNDING),
        years_above=years_above,
        within=within / years,
        few_males=few_males / years,
        harvest_rate=harvest_sum / np.maximum(abundance_sum, 1e-300),
        late_yield=(harvest_sum - early_harvest) / (years - years // 2),
    )
