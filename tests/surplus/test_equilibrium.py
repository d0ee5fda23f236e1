from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_matches_pymc
from scipy import stats

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.published.surplus import rows

YEARS = np.arange(2001, 2021)
EFFORT = np.linspace(10, 170, 20)
NOISE = np.random.default_rng(1).lognormal(0, 0.05, 20)


def harvested(cpue, effort=EFFORT, **more):
    return bh.CatchTable(YEARS, effort * cpue, effort, **more)


@pytest.fixture(scope="module")
def table():
    return harvested((2 - 0.01 * EFFORT) * NOISE, area=500.0)


@pytest.fixture(scope="module")
def territories():
    return bh.simulate_territories()


@pytest.mark.parametrize(
    ("curve", "msy", "effort"), [("schaefer", 66.02, 1241), ("fox", 60.94, 1274)]
)
def test_java_trawl_agrees_with_its_reference(outside, curve, msy, effort):
    fit = bh.EquilibriumSurplus(bh.read_catch(outside("java_trawl.csv")), curve).fit("point")
    assert fit["msy"].estimate == pytest.approx(msy, rel=0.001)
    assert fit["effort_msy"].estimate == pytest.approx(effort, rel=0.001)


def test_the_published_rows_hold():
    states = [row.state for row in rows()]
    assert states == 26 * ["match"] + 3 * ["differs"] + 3 * ["no data"]
    differing = [row.computed for row in rows() if row.state == "differs"]
    assert differing == pytest.approx([0.278, 4.45, 1.0], abs=0.001)


def test_the_line_agrees_with_scipy_and_its_limits_with_fieller(table):
    fit, cpue = bh.EquilibriumSurplus(table).fit("point"), table.catch / table.effort
    line = stats.linregress(EFFORT, cpue)
    assert fit.statistics["curve"] == "schaefer"
    assert fit.statistics["r2"] == pytest.approx(line.rvalue**2)
    assert fit.statistics["p_value"] == pytest.approx(line.pvalue, rel=1e-6, abs=0)
    assert fit["msy_per_area"].estimate == pytest.approx(-(line.intercept**2) / line.slope / 4 / 50)
    coefficients, covariance = np.polyfit(EFFORT, cpue, 1, cov=True)
    for limit in (fit["effort_msy"].lower, fit["effort_msy"].upper):
        at = np.array([2 * limit, 1])
        t = abs(at @ coefficients) / np.sqrt(at @ covariance @ at)
        assert t == pytest.approx(stats.t(18).ppf(0.975), rel=1e-4)
    assert fit.statistics["status"] == "overharvested"
    assert sum("not comparable" in text or "drawn down" in text for text in fit.warnings) == 2


@pytest.mark.parametrize("method", ["point", "bayes"])
@pytest.mark.parametrize("cpue", [(1 + 0.002 * EFFORT) * NOISE, np.full(20, 0.3)])
def test_a_line_that_does_not_fall_has_no_msy(cpue, method):
    known = {"observation_sd": 0.05} if method == "bayes" else {}
    fit = bh.EquilibriumSurplus(harvested(cpue), priors=known).fit(method)
    assert set(fit.to_json()["estimates"]["msy"].values()) == {None}
    assert fit.statistics["status"] == "no MSY"
    assert any("no MSY" in text for text in fit.warnings)


def test_averages_run_over_years_and_not_over_rows():
    years, effort = np.array([1, 2, 3, 4, 5, 7, 8]), np.array([1.0, 2, 6, 4, 8, 9, 5])
    table = bh.CatchTable(years, effort * (20 - effort), effort)
    gulland = bh.EquilibriumSurplus(table, gulland=2).points
    np.testing.assert_allclose(gulland[0], [np.nan, 1.5, 4, 5, 6, np.nan, 7])
    assert gulland[1][1] == 18
    smooth = bh.EquilibriumSurplus(table, smooth=True)
    np.testing.assert_allclose(smooth.points[0], [np.nan, 3, 4, 6, np.nan, np.nan, np.nan])
    with pytest.raises(bh.InputError, match="only with the point method"):
        smooth.fit()


def test_loo_picks_the_true_curve(table):
    fits = {curve: bh.EquilibriumSurplus(table, curve).fit() for curve in ("schaefer", "fox")}
    assert bh.compare(fits, refits=0).best == "schaefer"
    fit = fits["schaefer"]
    assert fit.converged
    assert fit["msy"].lower < 100 < fit["msy"].upper
    assert fit.statistics["probability_overharvest"] > 0.99
    assert not has_code(fit.warnings, "msy-extrapolated")


def test_an_optimum_beyond_the_efforts_is_flagged():
    table = harvested((2 - 0.01 * EFFORT / 3) * NOISE, EFFORT / 3)
    fit = bh.EquilibriumSurplus(table, "schaefer").fit()
    assert any("beyond the efforts" in text for text in fit.warnings)
    assert fit.statistics["probability_overharvest"] < 0.01


def test_a_drawn_down_stock_explains_its_high_equilibrium_msy():
    rates = np.linspace(0.02, 0.3, 20)
    frame = bh.simulate_catch(r=0.15, harvest_rates=rates, process_sd=0, observation_sd=0.01)
    table = bh.read_catch(frame)
    static, dynamic = (
        bh.EquilibriumSurplus(table).fit("point"),
        bh.DynamicSurplus(table).fit("point"),
    )
    assert "came out of the stock" in bh.explain_msy_gap(static, dynamic)
    assert bh.explain_msy_gap(dynamic, static) == bh.explain_msy_gap(static, dynamic)
    assert bh.explain_msy_gap(static, static) is None
    other = bh.EquilibriumSurplus(replace(table, catch=2 * table.catch)).fit("point")
    assert bh.explain_msy_gap(other, dynamic) is None


def test_screening_partials_out_area():
    rng = np.random.default_rng(1)
    area = rng.uniform(100, 200, 20)
    columns = {"hunters": area + rng.normal(0, 5, 20), "days": 3 * area + rng.normal(0, 9, 20)}
    screening = bh.screen_indicators(bh.YearTable(YEARS, columns | {"area": area}))
    inverse = np.linalg.inv(np.corrcoef([*columns.values(), area]))
    partial = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
    assert screening.correlations["r"].tolist() == pytest.approx([partial])
    trend = screening.trends.iloc[0]
    assert [trend.r, trend.p_value] == pytest.approx(
        list(stats.pearsonr(YEARS, columns["hunters"]))
    )


def test_pooling_bounds_a_territory_of_two_seasons(territories):
    frame = territories.drop(territories.index[:3])
    model = bh.TerritorySurplus(bh.read_territories(frame))
    alone, pooled = model.fit("point"), model.fit()
    assert alone.statistics["territories"][0]["status"] == "too few seasons"
    assert pooled.converged
    msy, truth = pooled["msy"], np.array(territories.attrs["msy"])
    assert msy.lower[0] < truth[0] < msy.upper[0] < 10 * truth[0]
    assert np.median(np.abs(np.log(msy.estimate / truth))) < 0.1
    assert any("simulated 1" in text and "borrowed" in text for text in pooled.warnings)


def test_prior_draws_of_territories_follow_the_hierarchy(territories):
    fixed = {"typical_msy": 0.5, "msy_region_sd": 0.3, "msy_territory_sd": 0.4}
    draws = bh.TerritorySurplus(bh.read_territories(territories), priors=fixed).prior_draws(4000)
    logs = np.log(draws["msy_per_area"].to_numpy()[0, :, :3] / 0.5)
    assert logs.mean() == pytest.approx(0, abs=0.03)
    assert np.cov(logs.T)[0] == pytest.approx([0.25, 0.09, 0], abs=0.02)


def test_the_bundled_tables_come_from_the_simulators(territories):
    for name, frame in {"catch": bh.simulate_catch(), "territories": territories}.items():
        stored = pd.read_csv(bh.bundled("data", f"simulated_{name}.csv"))
        pd.testing.assert_frame_equal(stored, frame, check_dtype=False, atol=0.5, rtol=0)


@pytest.mark.stack
def test_the_graphs_match_pymc(table):
    assert_matches_pymc(bh.EquilibriumSurplus(table))
    assert_matches_pymc(bh.TerritorySurplus(bh.read_territories(bh.simulate_territories(3))))
