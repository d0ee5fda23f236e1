"""Warnings about what decides a fit. The tables in ``stocks`` are simulated."""

from pathlib import Path

import numpy as np
import pytest

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.surplus.caveats import _only_declined
from bayesharvest.surplus.reweighting import other_statuses

STOCKS = Path(__file__).parent / "stocks"
NEAR_K = bh.Prior.lognormal(1, 0.246)
VAGUE = bh.Prior.gamma_precision(0.001, 0.001)


def table(name):
    return bh.read_catch(STOCKS / f"{name}.csv")


@pytest.mark.parametrize("name", ["depleted", "bad_spell"])
def test_an_index_that_recovered_is_no_one_way_trip(name):
    assert not _only_declined(bh.DynamicSurplus(table(name)))


@pytest.mark.parametrize("noise", [0.05, 0.15, 0.3])
def test_noise_is_seldom_taken_for_a_recovery(noise):
    rng, years = np.random.default_rng(1), np.arange(1990, 2020)
    verdicts = []
    for _ in range(100):
        index = np.exp(np.linspace(0, -2, 30) + rng.normal(0, noise, 30))
        stock = bh.CatchTable(years, np.full(30, 100.0), indices={"cpue": index})
        verdicts.append(_only_declined(bh.DynamicSurplus(stock)))
    assert np.mean(verdicts) >= 0.9


def test_a_vague_gamma_on_the_process_precision_fits():
    model = bh.DynamicSurplus(table("depleted"), initial_depletion=1, priors={"process_sd": VAGUE})
    fit = model.fit()
    assert fit.converged
    assert fit["b_over_bmsy"].lower[-1] < 0.28 < fit["b_over_bmsy"].upper[-1]
    assert fit["r"].lower < 0.4 < fit["r"].upper
    assert fit.priors["process_sd"] == "gamma with shape 0.001 and rate 0.001 on the precision"
    alarms = {"start-above-capacity", "status-rests-on-q-prior", "status-rests-on-k-prior"}
    assert not alarms & {message.code for message in fit.warnings}


@pytest.mark.slow
def test_a_start_far_above_capacity_is_flagged():
    fit = bh.DynamicSurplus(table("early_index_falls"), "fox", initial_depletion=NEAR_K).fit()
    assert has_code(fit.warnings, "start-above-capacity")


@pytest.mark.slow
def test_a_status_that_rests_on_the_prior_for_q_says_so_and_a_refit_agrees():
    priors = {
        "K": bh.Prior.lognormal(600_000, 0.833),
        "r": bh.Prior.lognormal(0.267, 0.075),
        "process_sd": 0.07,
        "observation_sd": 0.27,
    }
    ours, flat = (
        bh.DynamicSurplus(table("rising_catches"), initial_depletion=NEAR_K, priors=given).fit()
        for given in (priors, priors | {"q": bh.Prior.uniform(1e-30, 1000)})
    )
    assert has_code(ours.warnings, "status-rests-on-q-prior")
    assert has_code(flat.warnings, "status-rests-on-q-prior")
    foretold = other_statuses(ours, "q")["a prior that is flat in q, as JABBA's is"]
    assert flat["msy"].estimate == pytest.approx(40_500, rel=0.1)
    assert foretold.msy == pytest.approx(flat["msy"].estimate, rel=0.05)
    assert foretold.b_over_bmsy == pytest.approx(flat["b_over_bmsy"].estimate[-1], rel=0.1)
