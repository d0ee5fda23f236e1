"""Autocorrelated process error, on simulated stocks."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.surplus.dynamics import autocorrelated_step
from bayesharvest.surplus.equations import Schaefer
from bayesharvest.surplus.scoring import held_out_density

BAD_SPELL = Path(__file__).parent / "stocks" / "bad_spell.csv"
YEARS, AHEAD = 40, 3


@cache
def spell():
    model = bh.DynamicSurplus(bh.read_catch(BAD_SPELL), initial_depletion=1, autocorrelated=True)
    return model.fit()


def simulated(seed, autocorrelation, index_sd=0.08):
    """A Schaefer stock with an MSY of 1,000, and its biomass after some years with no catch."""
    rng = np.random.default_rng(seed)
    rates = np.interp(np.arange(YEARS + AHEAD), [0, 15, 22, 39, 40], [0.03, 0.32, 0.08, 0.25, 0])
    error = rng.normal(0, 0.1)
    biomass = [10_000 * np.exp(error)]
    for rate in rates:
        error = autocorrelation * error + rng.normal(0, 0.1 * np.sqrt(1 - autocorrelation**2))
        now = biomass[-1]
        biomass.append((now + 0.4 * now * (1 - now / 10_000) - rate * now) * np.exp(error))
    past = np.array(biomass[:YEARS])
    index = {"survey": past / 1000 * rng.lognormal(0, index_sd, YEARS)}
    table = bh.CatchTable(np.arange(1981, 1981 + YEARS), rates[:YEARS] * past, indices=index)
    return table, biomass[-1]


def forecast(fit):
    dynamics, rng = fit.dynamics(), np.random.default_rng(0)
    state = dynamics.start
    for noise in rng.standard_normal((AHEAD, dynamics.draws, 1)):
        state = dynamics.step(dynamics.parameters, state, np.zeros(()), noise, np.zeros(0))
    return dynamics.abundance(state)


def test_projected_errors_fade_from_the_last_one_at_any_scale():
    size, rng = 20_000, np.random.default_rng(1)
    values = {"r": 0.4, "K": 1000.0, "process_sd": 0.1, "process_autocorrelation": 0.7}
    state = np.outer(rng.uniform(100, 900, size), [np.exp(-0.2), 1])
    for year in range(1, 5):
        noise = rng.standard_normal((size, 1))
        before = state[:, 0]
        state = autocorrelated_step(Schaefer, values, state, 0.1 * before, noise, np.zeros(0))
        errors = np.log(state[:, 0] / (0.9 * before + 0.4 * before * (1 - before / 1000)))
        assert errors.mean() == pytest.approx(-0.2 * 0.7**year, abs=0.003)
        assert errors.std() == pytest.approx(0.1 * np.sqrt(1 - 0.49**year), rel=0.02)
    ended = autocorrelated_step(Schaefer, values, state, state[:, 0], noise, np.zeros(0))
    assert not autocorrelated_step(Schaefer, values, ended, np.zeros(()), noise, np.zeros(0)).any()


@pytest.mark.parametrize("autocorrelation", [0.0, 0.8])
def test_a_held_out_year_has_the_density_of_the_joint_normal(autocorrelation):
    rng, years = np.random.default_rng(2), np.arange(7)
    residuals, deviations = rng.normal(0, 0.2, (2, 7))
    slopes = rng.uniform(0.5, 1.1, 7)
    spread = np.linalg.inv(np.eye(7) - np.diag(slopes[1:], -1))
    errors = 0.15**2 * autocorrelation ** abs(np.subtract.outer(years, years))
    mean, covariance = -spread @ deviations, spread @ errors @ spread.T + 0.1**2 * np.eye(7)

    def joint(kept):
        normal = stats.multivariate_normal(mean[kept], covariance[np.ix_(kept, kept)])
        return normal.logpdf(residuals[kept])

    ones = np.ones((1, 7, 1))
    ours = held_out_density(
        *(residuals[None, :, None], 0.1 * ones, ones, slopes[None], deviations[None]),
        *(np.array([0.15]), np.array([autocorrelation])),
    )
    assert ours[0] == pytest.approx([joint(years) - joint(years[years != at]) for at in years])


def test_a_bad_spell_is_offered_both_readings():
    fit = bh.DynamicSurplus(bh.read_catch(BAD_SPELL), initial_depletion=1).fit()
    (message,) = [message for message in fit.warnings if message.code == "low-recent-growth"]
    assert "--autocorrelated" in message
    assert "--productivity-change" in message


@pytest.mark.slow
def test_a_passing_spell_covers_the_true_msy_and_can_be_advised_on(tmp_path):
    spell().save(tmp_path / "spell.nc")
    fit = bh.load(tmp_path / "spell.nc")
    assert fit.converged
    assert fit["msy"].lower < 1000 < fit["msy"].upper
    assert not has_code(fit.warnings, "low-recent-growth")
    assert bh.kobe_matrix(fit, [0], years=15)["green"].iloc[-1] > 0.7
    assert not bh.advise(fit, below=500, years=10, replicates=200).decision.withheld


@pytest.mark.slow
def test_the_projection_starts_from_the_last_fitted_error():
    fit = spell()
    start, last = fit.dynamics().start, fit.draws("process_deviation")[:, -1]
    rho, sd = fit.draws("process_autocorrelation"), fit.draws("process_sd")
    scores = (np.log(start[:, 0] / start[:, 1]) - rho * last) / (sd * np.sqrt(1 - rho**2))
    assert last.mean() < -0.03
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.05)


@pytest.mark.slow
def test_a_survey_ahead_of_the_catch_hands_on_its_own_error():
    model = spell().model
    table = replace(model.table, catch=np.append(model.catch[:-1], np.nan))
    fit = replace(model, table=table).fit(draws=100, tune=150, chains=2, retry=False)
    start = fit.dynamics().start
    assert start[:, 0] == pytest.approx(fit.draws("biomass")[:, -1])
    assert np.log(start[:, 0] / start[:, 1]) == pytest.approx(fit.draws("process_deviation")[:, -1])


@pytest.mark.slow
def test_intervals_cover_the_truth_of_simulated_spells():
    covered = []
    for seed in range(6):
        table, future = simulated(seed, 0.7)
        model = bh.DynamicSurplus(table, initial_depletion=1, autocorrelated=True)
        fit = model.fit(draws=300, tune=300, chains=2, retry=False)
        rho, (lower, upper) = (
            fit["process_autocorrelation"],
            np.quantile(forecast(fit), [0.025, 0.975]),
        )
        covered += [fit["msy"].lower < 1000 < fit["msy"].upper, lower < future < upper]
        covered.append(rho.lower < 0.7 < rho.upper)
    assert np.mean(covered) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("truth", [0.15, 0.85])
def test_the_autocorrelation_is_learnt_where_the_data_can_tell_it(truth):
    """A slow return to equilibrium looks like a spell, so r is given, with a precise index."""
    estimates = []
    for seed in range(4):
        table, _ = simulated(seed, truth, index_sd=0.01)
        priors = {"r": (0.39, 0.41), "observation_sd": (0.009, 0.011)}
        model = bh.DynamicSurplus(table, initial_depletion=1, autocorrelated=True, priors=priors)
        fit = model.fit(draws=200, tune=300, chains=2, retry=False)
        estimates.append(fit["process_autocorrelation"].estimate)
    # Nearer the truth than the prior's median of 0.5.
    assert abs(np.mean(estimates) - truth) < abs(np.mean(estimates) - 0.5)
