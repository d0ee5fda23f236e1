"""The yearly series that both estimators report, from their tables by age and sex."""

import numpy as np

from bayesharvest.cohort.equations import growth_rate
from bayesharvest.cohort.structure import count
from bayesharvest.cohort.surveys.catalogue import MALES_PER_FEMALE, YOUNG_PER_FEMALE
from bayesharvest.maths import Array

LABELS = {
    "abundance": "Abundance before the season",
    "harvest_rate": "Harvest rate",
    "survival": "Natural survival",
    "escapement": "Escapement",
    "recruitment": "Recruitment",
    "growth_rate": "Growth rate",
    "abundance_by_sex": "Abundance by sex",
    "abundance_by_age": "Abundance by age and sex",
    "harvest_rate_by_age": "Harvest rate by age and sex",
}


def summarise(
    abundance: Array, kill: Array, survival: Array
) -> dict[str, tuple[tuple[str, ...], Array]]:
    """Each estimate with its dimensions, from arrays that end in (year, age, sex)."""
    cells = (-2, -1)
    escaped = np.maximum(abundance - kill, 0)
    total, escapement = abundance.sum(axis=cells), escaped.sum(axis=cells)
    weights = np.where(escapement[..., None, None] > 0, escaped, 1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        yearly = {
            "abundance": total,
            "harvest_rate": kill.sum(axis=cells) / total,
            "survival": (weights * survival).sum(axis=cells) / weights.sum(axis=cells),
            "escapement": escapement,
            "recruitment": abundance[..., 0, :].sum(axis=-1),
            "growth_rate": growth_rate(total, escapement),
        }
        if abundance.shape[-1] == 2:
            for ratio in (MALES_PER_FEMALE, YOUNG_PER_FEMALE):
                yearly[ratio.column] = count(abundance, ratio.counts, ratio.per)
        harvest_rate = kill / abundance
    # A weighted mean of equal values differs from them by rounding, which looks like variation.
    yearly["survival"] = yearly["survival"].round(12)
    return {name: (("year",), series) for name, series in yearly.items()} | {
        "abundance_by_sex": (("year", "sex"), abundance.sum(axis=-2)),
        "abundance_by_age": (("year", "age", "sex"), abundance),
        "harvest_rate_by_age": (("year", "age", "sex"), harvest_rate),
    }
