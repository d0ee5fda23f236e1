import numpy as np
import pytest

import bayesharvest as bh


@pytest.fixture(scope="session")
def marten():
    path = bh.bundled("data", "marten_harvest.csv")
    return bh.read_harvest(path, aged_fraction=0.53, remainder="older")


@pytest.fixture(scope="session")
def small():
    """A simulated population of one sex, with ages 0 to 3+."""
    return bh.simulate_population(10, plus_age=3, sexes=1, growth=(0.57, -0.001, 0.0016), seed=1)


@pytest.fixture(scope="session")
def small_fit(small):
    return bh.CohortModel(small.harvest, bh.Prior.beta(0.87, 0.04)).fit(seed=1)


@pytest.fixture(scope="session")
def everything():
    """A model with every option: coarse classes, gaps, a closed season, and all auxiliary data."""
    rng = np.random.default_rng(1)
    years = np.arange(2000, 2005)
    counts = rng.poisson([[30], [20], [12]], (5, 3, 2)).astype(float)
    total = counts.sum(axis=1) + 5
    counts[1] = np.nan
    counts[2, :, 1] = total[2, 1] = 0
    counts[3, 1, 0] = total[3, 0] = np.nan
    harvest = bh.HarvestTable(
        years, np.array([0, 1, 3]), ("male", "female"), counts, total, True, None, "unaged"
    )
    columns = {
        "collared_hunted": [3, 4, np.nan, 2, 5],
        "collared_died_naturally": [2, 1, np.nan, 3, 2],
        "collared_survived": [15, 14, np.nan, 12, 16],
        "collared_hunted_female": [1, 2, 0, 1, 2],
        "collared_died_naturally_female": [1, 0, 2, 1, 1],
        "collared_survived_female": [8, 9, 7, 8, 6],
        "successful_hunters_surveyed": [50, 60, np.nan, 40, 50],
        "of_whom_reported": [40, 51, np.nan, 30, 44],
        "effort": [100, 120, 60, np.nan, 90],
        "index": [2.0, 2.2, np.nan, 1.9, 2.4],
        "abundance": [np.nan, 700, np.nan, np.nan, np.nan],
        "abundance_se": [np.nan, 120, np.nan, np.nan, np.nan],
    }
    return bh.CohortModel(
        harvest,
        survival=[0.7, 0.9],
        auxiliary=bh.YearTable(years, {name: np.array(v, float) for name, v in columns.items()}),
        survival_at_age={1: [0.6, 0.9]},
        survival_by=("sex", "age", "year"),
        wounding=[0.05, 0.2],
    )
