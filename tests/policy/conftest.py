from dataclasses import replace

import numpy as np
import pytest

import bayesharvest as bh


@pytest.fixture(scope="session")
def steady():
    """Ricker growth with no noise: N' = S·exp(0.8 − 0.0005·S), so K is 1,600."""
    return bh.ricker_dynamics(0.8, -0.0005)


@pytest.fixture(scope="session")
def noisy():
    prey = {"effects": {"prey": 0.0016}, "covariates": {"prey": [81, 145, 209]}}
    return bh.ricker_dynamics(0.57, -0.0005, variance=0.011, **prey)


@pytest.fixture(scope="session")
def uncertain(noisy):
    """A simulated posterior: 2,000 draws of that model, with growth of unknown speed."""
    draws = noisy.take(np.zeros(2000, dtype=int))
    shift = np.random.default_rng(0).normal(0, 0.1, 2000)
    changed = {"growth": draws.parameters["growth"] + shift}
    changed["K"] = draws.parameters["K"] + shift / 0.0005
    return replace(draws, parameters=draws.parameters | changed)


@pytest.fixture(scope="session")
def geometric():
    """Makes N' = S·exp(growth + sd·ε), whose risks and variances have closed forms."""

    def step(parameters, state, harvest, noise, covariates):
        return (state - harvest) * np.exp(parameters["growth"] + parameters["sd"] * noise[:, 0])

    def make(growth=0.0, sd=0.0, start=1000.0, **options):
        growth, sd, start = np.broadcast_arrays(np.atleast_1d(growth), sd, float(start))
        parameters = {"growth": growth, "sd": sd}
        return bh.Dynamics(
            step=step, parameters=parameters, start=start, density_dependent=False, **options
        )

    return make


@pytest.fixture(scope="session")
def reconstruction():
    table = bh.bundled("data", "marten_harvest.csv")
    harvest = bh.read_harvest(table, aged_fraction=0.53, remainder="older")
    return bh.CohortModel(harvest, survival=0.87).fit("point")
