"""The reconstruction of the Bracebridge martens by Fryxell et al. (2001)."""

import math

import numpy as np

from bayesharvest.bundled import bundled
from bayesharvest.cohort import (
    CohortModel,
    backward_recursion,
    harvest_regressions,
    risk_regressions,
)
from bayesharvest.published.figure import PublishedFigure
from bayesharvest.tables import HarvestTable, read_harvest

_SOURCE = "Fryxell et al. 2001"
_SURVIVAL = 0.87
_UNPRINTED = {
    "Share of quota caught, on quota": "1.05 − 0.0005x, r² 0.312",
    "Share of quota caught, on share of young": "0.42 + 0.69x, r² 0.185",
    "Change in quota, on last year's share of quota caught": "−364 + 484x, r² 0.310",
    "Change in quota, on last year's share of young": "−538 + 1000x, r² 0.415",
}


def rows() -> list[PublishedFigure]:
    """The paper's tables of abundance, and its regressions on them."""
    harvest, abundance = (
        read_harvest(bundled("data", f"marten_{name}.csv"), aged_fraction=0.53, remainder="older")
        for name in ("harvest", "abundance")
    )
    note = "The quotas were never printed. quota_regressions is tested on simulated data."
    return [
        *_tables(harvest, abundance),
        *_regressions(harvest, abundance),
        *(
            PublishedFigure(name, _SOURCE, line, None, "no data", note)
            for name, line in _UNPRINTED.items()
        ),
    ]


def _near(name: str, published: float, computed: float, **tolerance: float) -> PublishedFigure:
    return PublishedFigure.within(name, _SOURCE, published, computed, **tolerance)


def _tables(harvest: HarvestTable, abundance: HarvestTable) -> list[PublishedFigure]:
    kill, printed, totals = harvest.counts, abundance.counts, abundance.total.sum(axis=1)
    one_step = [
        backward_recursion(kill[year : year + 2], _SURVIVAL, printed[year + 1])[0, :-1]
        for year in range(len(kill) - 1)
    ]
    full = backward_recursion(kill, _SURVIVAL, printed[-1], printed[:, -1])
    step_error, full_error = (
        np.abs(one_step - printed[:-1, :-1]).max(),
        np.abs(full - printed).max(),
    )
    ours = CohortModel(harvest, survival=_SURVIVAL).fit("point")["abundance"].estimate
    ratio, correlation = ours / totals, float(np.corrcoef(ours, totals)[0, 1])
    taken, means = harvest.total.sum(axis=0), abundance.total.mean(axis=0)
    return [
        _near("Total harvest, male", 4746, taken[0]),
        _near("Total harvest, female", 2339, taken[1]),
        _near("Tables 3–4, worst error of one recursion step", 0, step_error, absolute=1.5),
        _near("Tables 3–4, worst error of the full recursion", 0, full_error, absolute=3.5),
        _near("Yearly totals from the harvest alone, lowest ratio", 1, ratio.min(), relative=0.1),
        _near("Yearly totals from the harvest alone, highest ratio", 1, ratio.max(), relative=0.1),
        _near("Yearly totals from the harvest alone, correlation", 1, correlation, absolute=0.02),
        _near("Mean population, male", 646, means[0], absolute=1),
        _near("Mean population, female", 332, means[1], absolute=1),
        _near("Largest over smallest population", 3, totals.max() / totals.min(), absolute=0.15),
    ]


def _regressions(harvest: HarvestTable, abundance: HarvestTable) -> list[PublishedFigure]:
    early = (slice(6), slice(5))  # 1972–77, ages 0–4.
    risk = risk_regressions(harvest.counts[early] / abundance.counts[early])
    age, sex = risk["risk_on_age"], risk["risk_on_sex"]
    kill, alive = harvest.counts.sum(axis=(1, 2)), abundance.counts.sum(axis=(1, 2))
    young_share = harvest.counts[:, 0].sum(axis=1) / kill
    # The paper's growth line follows from its printed ages, and its harvest line from its totals.
    growth = harvest_regressions(alive, kill, young_share)["growth_on_young"]
    totals = abundance.total.sum(axis=1), harvest.total.sum(axis=1)
    taken = harvest_regressions(*totals, young_share)["harvest_on_abundance"]
    return [
        _near("Harvest risk on age, intercept", 0.369, age.intercept, relative=0.05),
        _near("Harvest risk on age, slope", -0.0377, age.slope, relative=0.05),
        # Printed to one figure, so its own rounding is 6% of it.
        _near("Harvest risk on age, r²", 0.08, age.r2, absolute=0.005),
        _near("Harvest risk on age, F", 5.03, age.f, relative=0.1),
        _near("Harvest risk, male against female, t", 0.397, math.sqrt(sex.f), absolute=0.01),
        _near("Harvest risk, male against female, P", 0.693, sex.p, absolute=0.01),
        _near("Growth on the share of young, intercept", -0.305, growth.intercept, relative=0.05),
        _near("Growth on the share of young, slope", 1.471, growth.slope, relative=0.05),
        _near("Growth on the share of young, r²", 0.77, growth.r2, relative=0.05),
        _near("Harvest on abundance, slope", 0.34, taken.slope, absolute=0.02),
        _near("Harvest on abundance, r²", 0.67, taken.r2, absolute=0.02),
        _near("Share of the population harvested", 0.34, taken.slope, absolute=0.02),
        PublishedFigure(
            "Harvest on abundance, P",
            _SOURCE,
            0.016,
            taken.p,
            "differs" if taken.p < 0.001 else "fails",
            "The paper's own F of 34.6, on 1 and 17 degrees of freedom, gives P < 0.001.",
        ),
    ]
