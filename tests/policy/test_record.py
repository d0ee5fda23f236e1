"""Advice for a stock whose scale the data cannot tell. The stock is simulated."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.report.sliders import slider_settings

R, CAPACITY, RATE = 0.5, 10_000, 0.25


def season(biomass, catch, rng):
    left = biomass + R * biomass * (1 - biomass / CAPACITY) - catch
    return np.maximum(left, 0) * rng.lognormal(0, 0.07, np.shape(biomass))


@pytest.fixture(scope="module")
def history():
    """Thirty years at the rate of MSY, so that the index is flat."""
    rng, biomass = np.random.default_rng(1), [CAPACITY / 2]
    for _ in range(30):
        biomass.append(season(biomass[-1], RATE * biomass[-1], rng))
    past = np.array(biomass[:-1])
    return RATE * past, past * rng.lognormal(0, 0.2, 30), biomass[-1]


def table(catch, index):
    return bh.CatchTable(1991 + np.arange(len(catch)), catch, indices={"index": index})


@pytest.fixture(scope="module")
def fit(history):
    return bh.DynamicSurplus(table(*history[:2])).fit()


@pytest.fixture(scope="module")
def advice(fit):
    return bh.advise(fit, 2000)


def test_a_fully_fished_stock_with_a_flat_index_is_not_fished_harder(history, fit, advice):
    assert np.median(fit.draws("K")) > 2 * CAPACITY
    rng, futures = np.random.default_rng(2), 100
    catches, indices, biomass = (np.repeat([past], futures, axis=0) for past in history)
    fell = np.zeros(futures, dtype=bool)
    for _ in range(25):
        quotas = [
            advice.procedure.quota(table(*pair)) for pair in zip(catches, indices, strict=True)
        ]
        catch = np.minimum(quotas, biomass)
        fell |= biomass - catch < 2000
        catches = np.column_stack([catches, catch])
        indices = np.column_stack([indices, biomass * rng.lognormal(0, 0.2, futures)])
        biomass = season(biomass, catch, rng)
    assert fell.mean() <= 0.08
    assert catches[:, 30:].mean() > 0.8 * R * CAPACITY / 4
    catch, index, _ = history
    on_record = max(catch.sum() / index.sum(), catch[-3:].sum() / index[-3:].sum())
    assert catches[:, 30:].sum() / indices[:, 30:].sum() < on_record
    assert advice.best.reads_estimate
    assert has_code(advice.warnings, "capped-at-record")
    assert advice.to_json()["keeps_to_record"]


def test_the_option_goes_beyond_the_record(fit, advice, command, tmp_path):
    fit.save(tmp_path / "fit.nc")
    result = command("advise", tmp_path / "fit.nc", "--below", 2000, "--extrapolate", "--json").json
    assert result["decision"]["quota"] > advice.decision.quota
    assert not result["keeps_to_record"]
    assert "capped-at-record" not in [message["code"] for message in result["messages"]["all"]]


def test_the_bound_is_the_closed_form_rate(geometric):
    dynamics = geometric(sd=0.0)
    dynamics = replace(dynamics, usual_rate=np.full(dynamics.draws, 0.023))
    options = {"years": 5, "rules": "proportion", "objective": "mean", "replicates": 400}
    result = bh.advise(dynamics, 1, survey=bh.Survey(0.001), **options)
    assert 0.022 < result.best.rate <= 0.023
    assert bh.advise(dynamics, 1, manager=bh.Manager(), **options).best.rate > 0.1


def test_a_policy_that_fails_only_the_bound_is_refused_with_the_reason(fit, advice):
    result = bh.advise(
        fit, 1, risk=0.5, policies=[replace(advice.best, rate=1.5 * advice.best.rate)]
    )
    assert result.decision.quota is None
    assert result.decision.withheld.code == "no-harvest-within-record"
    assert "--extrapolate" in result.decision.withheld
    assert "times the rate on record" in " ".join(result.page().notes)


def test_no_limit_on_the_slider_chooses_a_setting_beyond_the_record(advice):
    result = slider_settings(advice._result)
    assert result.beyond_record[-1]
    assert not any(result.beyond_record[row] for row in result.by_limit.values() if row is not None)


def test_a_fit_that_knows_its_scale_has_no_bound(history):
    known = {"r": (0.45, 0.55), "K": (9000, 11_000)}
    assert bh.DynamicSurplus(table(*history[:2]), priors=known).fit().dynamics().usual_rate is None


def test_a_draw_that_the_last_catch_exhausts_starts_empty_and_counts_as_a_fall(fit):
    fit = deepcopy(fit)
    fit.posterior["harvest_rate"][0, :10, -1] = 5.0
    start = fit.dynamics().start
    assert not start[:10].any()
    outlook = bh.simulate(fit, "quota:0", 1, below=1, replicates=len(start))
    assert outlook.risk()[0] == pytest.approx((start < 1).mean())
    assert bh.advise(fit, 2000, years=5, rules="proportion").decision.quota > 0
