"""The sampler against closed forms."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import signal, stats
from toy import Mean

import bayesharvest as bh
from bayesharvest import InputError, Prior
from bayesharvest.inference._engine import nuts
from bayesharvest.inference.convergence import diagnose, faults, mixing, tail_ess
from bayesharvest.inference.display import convergence_sentence

pytestmark = pytest.mark.stack
Y = np.array([1.0, 2.5, np.nan, 4.0, 3.0])


def exact(y, extra_precision=0.0, extra_mean=0.0):
    precision = 1 / 100 + np.isfinite(y).sum() / 4 + extra_precision
    return stats.norm(
        (np.nansum(y) / 4 + extra_precision * extra_mean) / precision, precision**-0.5
    )


def assert_close(fit, truth):
    draws = fit.draws("mean")
    assert draws.mean() == pytest.approx(truth.mean(), abs=0.12 * truth.std())
    assert draws.std() == pytest.approx(truth.std(), rel=0.08)


@pytest.fixture(scope="module")
def fit():
    return Mean(Y).fit()


def test_the_posterior_is_the_conjugate_one(fit):
    assert_close(fit, exact(Y))
    assert fit.converged
    assert not fit.diagnostics["retried"]
    assert fit["double"].upper == pytest.approx(2 * fit["mean"].upper)


def test_holding_a_year_out_is_the_same_as_not_having_it():
    missing = np.where(np.arange(5) == 3, np.nan, Y)
    np.testing.assert_array_equal(
        Mean(Y).without([2003]).fit().draws("mean"), Mean(missing).fit().draws("mean")
    )


def test_draws_depend_on_the_seed_and_not_on_the_cores(fit):
    np.testing.assert_array_equal(fit.draws("mean"), Mean(Y).fit(cores=2).draws("mean"))
    assert not np.array_equal(fit.draws("mean"), Mean(Y).fit(seed=2).draws("mean"))


def test_pointwise_scores_the_years_seen(fit):
    scores = fit.model.pointwise(fit.posterior)
    assert scores.year.to_numpy().tolist() == [2000, 2001, 2003, 2004]
    expected = stats.norm(fit.posterior["mean"], 2).logpdf(4.0)
    np.testing.assert_allclose(scores.sel(year=2003), expected)


def test_prior_predictions_have_the_closed_form_spread():
    model = Mean(Y, priors={"sd": 10})
    new = model.replicate(model.prior_draws(20_000), seed=2)["y"]
    np.testing.assert_allclose(new.std(("chain", "draw")), 200**0.5, rtol=0.03)


def test_one_seed_does_not_tie_new_data_to_the_prior_draws():
    model = Mean(Y[:1])
    draws = model.prior_draws(5000, seed=3)
    noise = model.replicate(draws, seed=3)["y"].squeeze() - draws["mean"].squeeze()
    assert abs(stats.spearmanr(noise, draws["mean"].squeeze()).statistic) < 0.05


@pytest.mark.parametrize(("draws", "last", "said"), [(10, 20, "twice"), (80, 320, "four times")])
def test_a_short_run_is_retried_and_a_near_miss_once_more(draws, last, said):
    fit = Mean(Y).fit(draws=draws)
    assert fit.diagnostics["retried"]
    assert fit.posterior.sizes["draw"] == last
    (repeated,) = [message for message in fit.warnings if message.code == "sampling-repeated"]
    assert f"smaller steps and {said}" in repeated


def test_a_fit_that_still_fails_is_marked():
    fit = Mean(Y).fit(draws=15)
    assert not fit.converged
    assert repr(fit).startswith("NOT CONVERGED")
    assert fit.to_json()["converged"] is False


def test_each_convergence_check_fires_alone():
    good = np.random.default_rng(0).normal(size=(4, 1000))
    none, shallow = np.zeros(4000, dtype=bool), np.full(4000, 3)
    assert faults(diagnose([good, np.ones((4, 1000))], none, shallow)) == []
    assert "divergent" in faults(diagnose([good], np.arange(4000) == 7, shallow))[0]
    assert "R-hat" in faults(diagnose([good * np.array([[1], [1], [1], [3]])], none, shallow))[0]
    short = faults(diagnose([np.tile(good[:1, :40], (4, 2))], none, shallow))
    assert any(text.startswith("effective sample size") for text in short)
    assert faults(diagnose([good, np.full((4, 1000), np.nan)], none, shallow))


@pytest.mark.parametrize("length", [301, 1000])
def test_rhat_and_ess_are_arviz_s(length):
    from arviz_stats.base import array_stats

    rng = np.random.default_rng(0)
    series = [
        signal.lfilter([1], [1, -memory], rng.standard_t(3, (4, length)))
        for memory in (-0.5, 0, 0.5, 0.9, 0.99)
    ]
    draws = np.array([*series, series[2].round(), series[1] + np.arange(4)[:, np.newaxis]])
    rhat, ess = mixing(draws)
    np.testing.assert_allclose(rhat, array_stats.rhat(draws), rtol=1e-6)
    np.testing.assert_allclose(ess, array_stats.ess(draws), rtol=0.02)
    draws = np.array([*draws, np.minimum(series[2], 0)])
    expected = array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
    np.testing.assert_allclose(tail_ess(draws), expected, rtol=0.02)


@pytest.mark.parametrize("side", [-1, 1])
def test_chains_that_stick_in_a_tail_fail_for_that_alone(side):
    draws = np.random.default_rng(0).normal(size=(8, 500))
    # Each half of each chain makes all its visits to the lowest 5% in one stay.
    for half in draws:
        lowest = half.argsort().argsort() < 25
        half[:] = np.insert(half[~lowest], 200, half[lowest])
    diagnostics = diagnose([side * draws.reshape(4, 1000)], np.zeros(4000, bool), np.full(4000, 3))
    (fault,) = faults(diagnostics)
    assert fault.startswith("tail effective sample size")


def test_the_largest_tree_depth_is_reported_and_is_no_fault(fit, monkeypatch):
    assert fit.diagnostics["at_max_tree_depth"] == 0
    assert convergence_sentence(fit).endswith("in the tails).")
    for module in ("convergence", "_engine.nuts", "_engine.native"):
        monkeypatch.setattr(f"bayesharvest.inference.{module}.LARGEST_DEPTH", 2)
    slow = Mean(Y).fit(target_accept=0.99, retry=False)
    steps = slow.tree["sample_stats"]["n_steps"]
    assert steps.max() == 3
    full = int((steps == 3).sum())
    assert 0 < slow.diagnostics["at_max_tree_depth"] <= full
    assert f"{slow.diagnostics['at_max_tree_depth']} of the draws hit the largest" in repr(slow)
    assert faults(fit.diagnostics | {"at_max_tree_depth": 4000}) == []


def log_mean_graph(g):
    log_mean = g.states("log_mean")
    mean = g.prior_on("mean", g.pt.exp(log_mean))
    g.density("jacobian", log_mean)
    g.observe("y", mu=mean, sigma=g.prior("sd"))


@dataclass(frozen=True, eq=False)
class LogMean(Mean):
    def specify(self):
        return replace(super().specify(), graph=log_mean_graph)


def test_a_prior_on_a_computed_value():
    fit = LogMean(np.array([np.nan]), priors={"mean": Prior.gamma(9, 2)}).fit()
    assert_close(fit, stats.gamma(9, scale=0.5))


def test_a_user_adds_a_likelihood():
    import pymc as pm

    model = Mean(Y)
    with model.build() as extended:
        survey = pm.Normal("survey", extended["mean"], 0.6)
        pm.Normal("reading", survey, 0.8, observed=6.0)
    fit = model.fit(pymc_model=extended)
    assert_close(fit, exact(Y, 1.0, 6.0))
    assert fit.extended
    assert "survey" in fit.posterior


@pytest.mark.slow
def test_an_addition_that_no_tape_can_hold_is_compiled_by_nutpie(caplog, monkeypatch):
    import pymc as pm
    import pytensor.tensor as pt

    model = Mean(Y)
    with model.build() as extended:
        pm.Normal("reading", extended["mean"] + 1e-6 * pt.sin(extended["mean"]), 1.0, observed=6.0)
        # Its gradient is zero at its starting value.
        pm.Normal("spare", 0.0, 1.0)
    starts, offset = [], nuts.random_offset
    monkeypatch.setattr(nuts, "random_offset", lambda *a: starts.append(offset(*a)) or starts[-1])
    with caplog.at_level("INFO", "bayesharvest"):
        fit = model.fit(pymc_model=extended, retry=False)
    assert "Compiling with nutpie" in caplog.text
    assert_close(fit, exact(Y, 1.0, 6.0))
    assert fit.draws("spare").std() == pytest.approx(1, rel=0.08)
    assert len(np.unique(starts, axis=0)) == fit.sampling["chains"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"drawz": 5}, "Did you mean 'draws'"), ({"seed": -1}, "seed"), ({"chains": 1}, "at least 2")],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Mean(Y).fit(**options)


@pytest.mark.stack
def test_nutpies_public_interface_gives_the_same_draws_on_any_number_of_cores(monkeypatch):
    model = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch(15)))
    options = {"draws": 100, "tune": 100, "retry": False}
    fits = [model.fit(cores=cores, **options) for cores in (1, 4)]
    monkeypatch.setattr("bayesharvest.inference._engine.native.KNOWN", ())
    fits.append(model.fit(cores=2, **options))
    for fit in fits[1:]:
        np.testing.assert_array_equal(fit.draws("biomass"), fits[0].draws("biomass"))
