import logging

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.cycle import refitting

SHORT = {"draws": 100, "tune": 150}


@pytest.fixture
def refitted(monkeypatch):
    """The models that each reassessment fits."""
    models = []

    def recording(fits, request):
        models.extend(fit.model for fit in fits.values())
        return advice_for(fits, request)

    monkeypatch.setattr(refitting, "advice_for", recording)
    return models


def test_each_future_is_refitted_to_its_own_longer_table_and_a_run_resumes(
    stock, refitted, tmp_path, caplog
):
    advice = bh.advise(stock, 2000, years=7, rules="proportion", replicates=500)
    options = {"every": 3, "futures": 2, "sampling": SHORT, "workers": 1, "folder": tmp_path}
    first = bh.reassess(advice, **options)
    assert [len(model.table.years) for model in refitted] == [33, 36, 33, 36]
    one, two = (refitted[at].table for at in (1, 3))
    np.testing.assert_array_equal(one.catch[:30], stock.model.table.catch)
    assert one.catch[30] == two.catch[30] == pytest.approx(advice.decision.quota, rel=1e-3)
    assert not np.allclose(one.indices["index"][30:], two.indices["index"][30:])
    assert first.refits["tried"] == 4
    assert first.mean_yield[0] != first.mean_yield[1]

    sorted(tmp_path.iterdir())[0].write_text("{")
    with caplog.at_level(logging.INFO):
        assert bh.reassess(advice, **options).futures == first.futures
    assert len(refitted) == 6
    assert "2 of 2 futures done" in caplog.text
    other = bh.advise(stock, 2500, years=7, rules="proportion", replicates=500)
    bh.reassess(other, **options | {"every": 6})
    assert len(refitted) == 8


def test_counts_in_hand_are_in_the_refit_without_their_harvest(herd, refitted):
    table = bh.read_counts(herd.assign(harvest=herd["harvest"].where(herd["year"] < 2020)))
    snow = bh.YearTable(np.arange(2001, 2021), {"snow": np.sin(np.arange(20.0))})
    fit = bh.Ricker(table, snow).fit()
    advice = bh.advise(fit, 300, years=4, rules="proportion", rival=False, override=True)
    result = bh.reassess(advice, 3, 2, sampling=SHORT, workers=1)
    columns = refitted[0].table.columns
    assert (refitted[0].table.years[-1], result.refits["failed"]) == (2023, 0)
    assert np.isfinite(columns["abundance"]).all()
    assert np.isnan(columns["harvest"]).tolist() == [False] * 22 + [True]
    np.testing.assert_allclose(columns["abundance_se"], 0.2 * columns["abundance"])
    assert np.isin(refitted[0].covariates.columns["snow"][20:], snow.columns["snow"]).all()


def test_a_reconstruction_is_refitted_to_simulated_ages_and_a_planned_survey(martens, refitted):
    advice = bh.advise(martens, 300, years=5, survey={"cv": 0.2, "every": 2}, rules="quota")
    result = bh.reassess(advice, 4, 2, sampling=SHORT, workers=1)
    aged, past = refitted[0].aged, martens.model.aged
    assert result.refits["failed"] == 0
    np.testing.assert_allclose(aged.sample[:20], past.sample)
    assert aged.total[20].sum() == pytest.approx(advice.decision.quota, abs=1)
    assert aged.sample[20].sum() == pytest.approx(0.53 * advice.decision.quota, abs=3)
    np.testing.assert_array_equal(
        refitted[0].beside["quota"][19:21], [np.nan, advice.decision.quota]
    )
    assert (
        np.isfinite(refitted[0].auxiliary.at("abundance", range(1992, 1996))).tolist() == [1, 0] * 2
    )


def test_a_limit_on_effort_is_spent_recorded_and_set_again(refitted):
    fit = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit()
    advice = bh.advise(fit, 2000, years=5, control="effort", replicates=500)
    result = bh.reassess(advice, 2, 2, sampling=SHORT, workers=1)
    effort = refitted[1].table.effort[30:]
    assert result.refits["failed"] == 0
    np.testing.assert_allclose(effort[:2], advice.decision.effort)
    assert effort[2] == pytest.approx(effort[3])
    assert 0.5 < effort[2] / effort[0] < 2


def test_growth_on_a_reconstruction_gets_ages_that_fit_its_totals(reconstruction, refitted):
    advice = bh.advise(
        bh.Ricker(reconstruction).fit("point"), 100, years=7, policies="quota:200", rival=False
    )
    assert bh.reassess(advice, 6, 2, workers=1).refits["failed"] == 0
    aged = refitted[0].table.origin["fitted"]["model"].aged
    np.testing.assert_allclose(aged.total[20:].sum(axis=1), 200, atol=1)
    young = aged.sample[..., 0].sum(axis=1) / aged.sample.sum(axis=(1, 2))
    assert young[:20].min() < young[20:].mean() < young[:20].max()


@pytest.mark.slow
def test_a_herd_is_refitted_to_its_bags_its_surveys_and_its_quotas(refitted):
    ages, surveys = (
        pd.read_csv(bh.bundled("data", f"simulated_deer_{name}.csv"))
        for name in ("ages", "surveys")
    )
    options = {"recruitment": "females", "survey_timing": "after"}
    model = bh.CohortModel(bh.read_harvest(ages), 0.85, bh.read_auxiliary(surveys), **options)
    advice = bh.advise(model.fit(), target=(9000, 12000), years=5, rules="proportion")
    assert bh.reassess(advice, 4, 2, sampling=SHORT, workers=1).refits["failed"] == 0
    beside = refitted[0].beside
    np.testing.assert_allclose(refitted[0].bags.sample[:20], model.bags.sample)
    for name, quota in advice.decision.by_class.items():
        assert beside[f"quota_{name}"][20] == quota
        np.testing.assert_allclose(
            beside[f"harvest_{name}"][20:], beside[f"quota_{name}"][20:], rtol=0.02, atol=1
        )
    assert np.isfinite(beside["abundance"][20:]).tolist() == [False, True] * 2
    np.testing.assert_allclose((beside["abundance_se"] / beside["abundance"])[21], 0.2, rtol=0.01)
    classified = sum(beside[f"classified_{name}"] for name in ("young", "females", "males"))
    np.testing.assert_allclose(classified[20:], 300, atol=2)


def test_what_cannot_be_reassessed_is_refused_before_any_refit(stock, noisy):
    quick = {"replicates": 100, "years": 6, "override": True}
    for advice, words in [
        (bh.advise(stock, 2000, manager=bh.Manager(), **quick), "a manager who sees data"),
        (bh.advise(stock, 1e6, **quick), "no advice to reassess"),
        (bh.advise(noisy, 100, survey={"cv": 0.2}, **quick), "cannot be fitted again"),
    ]:
        with pytest.raises(bh.InputError, match=words):
            bh.reassess(advice)


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_futures(stock, command, tmp_path):
    from distributed import LocalCluster

    stock.save(tmp_path / "fit.nc")
    words = ["advise", tmp_path / "fit.nc", "--below", 2000, "--years", 6, "--json"]
    words += ["--reassess", 5, "--futures", 3]
    local = command(*words, "--workers", 2).json["reassessment"]
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        remote = command(*words, "--scheduler", cluster.scheduler_address).json["reassessment"]
    assert local == remote
    assert local["refits"]["tried"] == 3
