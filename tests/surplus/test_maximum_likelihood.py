from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import bayesharvest as bh

RAMP = np.linspace(0, 1, 30)
HARD_STOCKS = {
    "slow": {"r": 0.05, "harvest_rates": np.r_[0.2 * RAMP[::2], np.full(30, 0.005)]},
    "one-way": {"r": 0.3, "harvest_rates": 0.02 + 0.4 * RAMP},
    "long overfished": {"r": 0.7, "harvest_rates": np.r_[0.55 * RAMP[::3], np.full(30, 0.55)]},
}


def forward_log_likelihood(table, r, capacity, initial=1.0):
    """Written apart from the package: Schaefer run forwards, for arrays of r and K."""
    logs = np.log(table.catch / np.where(table.effort > 0, table.effort, np.nan))
    biomass, gaps = initial * capacity + 0 * r, []
    for catch, log_index in zip(table.catch, logs, strict=True):
        if not np.isnan(log_index):
            gaps.append(log_index - np.log(biomass))
        biomass = biomass + r * biomass * (1 - biomass / capacity) - catch
        biomass = np.where(biomass > 0, biomass, np.nan)
    value = -len(gaps) / 2 * (np.log(2 * np.pi * np.var(gaps, axis=0)) + 1) - np.nansum(logs)
    return np.where(np.isnan(biomass), -np.inf, value)


@pytest.fixture(scope="module")
def table():
    return bh.read_catch(bh.simulate_catch(process_sd=0))


@pytest.fixture(scope="module")
def fit(table):
    return bh.DynamicSurplus(table).fit("point")


def test_albacore_agrees_with_its_reference(outside):
    fit = bh.DynamicSurplus(bh.read_catch(outside("albacore.csv"))).fit("point")
    for name, published in {"r": 0.3197, "K": 243.4, "msy": 19.45}.items():
        assert fit[name].estimate == pytest.approx(published, rel=0.001)


def test_yellowfin_agrees_with_its_reference_at_no_worse_a_likelihood(outside):
    table = bh.read_catch(outside("yellowfin.csv"))
    fit = bh.DynamicSurplus(table, initial_depletion="free").fit("point")
    assert fit["msy"].estimate == pytest.approx(123_731, rel=0.02)
    theirs = forward_log_likelihood(table, 0.2349, 2_106_824, 2_257_885 / 2_106_824)
    assert fit.statistics["log_likelihood"] >= theirs - 1e-6
    assert any("cannot bound" in warning for warning in fit.warnings)


@pytest.mark.parametrize("name", HARD_STOCKS)
def test_no_point_of_a_fine_grid_is_more_likely(name):
    table = bh.read_catch(bh.simulate_catch(**HARD_STOCKS[name], process_sd=0.02))
    fit = bh.DynamicSurplus(table).fit("point")
    r, capacity = np.meshgrid(np.geomspace(0.002, 1.9, 400), np.geomspace(2e3, 1e6, 800))
    ours = fit.statistics["log_likelihood"]
    assert ours >= forward_log_likelihood(table, r, capacity).max() - 1e-6
    rerun = forward_log_likelihood(table, fit["r"].estimate, fit["K"].estimate)
    assert ours == pytest.approx(rerun, abs=1e-3)


def test_the_likelihood_drops_by_the_chi_squared_point_at_each_limit(table, fit):
    for msy in (fit["msy"].lower, fit["msy"].upper):
        r = np.linspace(0.1, 0.9, 20_000)
        drop = (
            fit.statistics["log_likelihood"] - forward_log_likelihood(table, r, 4 * msy / r).max()
        )
        assert 2 * drop == pytest.approx(stats.chi2(1).ppf(0.95), abs=0.01)
    assert fit["harvest_rate_msy"].stacked() == pytest.approx(fit["r"].stacked() / 2)
    rate, biomass = (fit[name].stacked()[:, -1] for name in ("harvest_rate", "biomass"))
    assert rate == pytest.approx(table.catch[-1] / biomass[[0, 2, 1]])


def test_units_change_no_rate_and_scale_msy(table, fit):
    scaled = bh.DynamicSurplus(replace(table, catch=1000 * table.catch)).fit("point")
    for name, factor in {"r": 1, "msy": 1000, "effort_msy": 1, "b_over_bmsy": 1}.items():
        np.testing.assert_allclose(scaled[name].stacked(), factor * fit[name].stacked(), rtol=1e-4)


@pytest.mark.parametrize("curve", ["fox", "pella"])
def test_exact_data_give_back_the_truth(curve):
    frame = bh.simulate_catch(20, curve=curve, shape=3, process_sd=0, observation_sd=0)
    fit = bh.DynamicSurplus(bh.read_catch(frame), curve).fit("point")
    assert fit["msy"].estimate == pytest.approx(frame.attrs["msy"], rel=1e-3)
    assert fit["biomass"].estimate == pytest.approx(frame.attrs["biomass"], rel=1e-2)


def test_drift_and_hyperstability_apply_to_the_named_index():
    frame = bh.simulate_catch(20, process_sd=0, observation_sd=0)
    biomass, years = np.array(frame.attrs["biomass"]), frame["year"].to_numpy()
    indices = {"survey": biomass / 7, "fleet": biomass**0.6 * np.exp(0.03 * (years - 2020))}
    table = bh.CatchTable(years, frame["catch"].to_numpy(), indices=indices)
    known = {"observation_sd": 0.05, "r": 0.4}
    fit = bh.DynamicSurplus(table, drift="fleet", hyperstability="fleet", priors=known).fit("point")
    assert fit["creep"].estimate == pytest.approx(0.03, rel=1e-3)
    assert fit["hyperstability"].estimate == pytest.approx(0.6, rel=1e-3)
    assert fit["q"].estimate[0] == pytest.approx(1 / 7, rel=1e-3)


def test_added_variance_maximises_the_likelihood_beside_stated_errors(table):
    errors, cpue = np.linspace(0.01, 0.2, 30), table.catch / table.effort
    fit = bh.DynamicSurplus(replace(table, indices={"i": cpue}, errors={"i": errors})).fit("point")

    def misfit(point):
        median = np.exp(point[0]) * fit["biomass"].estimate
        return -stats.lognorm(np.hypot(point[1], errors), scale=median).logpdf(cpue).sum()

    best = optimize.minimize(misfit, [-7, 0.1], method="Nelder-Mead", tol=1e-8)
    assert fit["observation_sd"].estimate == pytest.approx(abs(best.x[1]), rel=1e-3)
    assert fit.statistics["log_likelihood"] == pytest.approx(-best.fun)


def test_an_index_that_ignores_the_catch_gives_no_msy():
    years = np.arange(2000, 2015)
    table = bh.CatchTable(years, np.linspace(5, 50, 15), indices={"i": np.linspace(1, 2, 15)})
    fit = bh.DynamicSurplus(table).fit("point")
    assert fit.to_json()["estimates"]["msy"]["estimate"] is None
    assert "cannot tell" in fit.warnings[0]
    with pytest.raises(bh.InputError, match="no finite K"):
        fit.dynamics()


def test_a_point_fit_settles_at_msy_under_its_own_harvest_rate(fit):
    dynamics, rate = fit.dynamics(), fit["harvest_rate_msy"].estimate
    state, calm = dynamics.start, (np.zeros((1, 1)), np.zeros((1, 0)))
    for _ in range(200):
        state = dynamics.step(dynamics.parameters, state, rate * state, *calm)
    assert rate * state == pytest.approx(fit["msy"].estimate)
    assert dynamics.step(dynamics.parameters, state, state, *calm) == 0
    assert dynamics.parameters["q"] == pytest.approx(fit["q"].estimate)
