"""Each check fires on a model that is wrong on purpose, and stays quiet on a right one."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from checks.toys import TIME, YEARS, Line, noise
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesharvest as bh
from bayesharvest.checks import influence, residuals
from bayesharvest.checks.results import CHECKS
from bayesharvest.inference.fit import NOT_CONVERGED

Y = 10 + 0.2 * TIME + noise(1)
WAVE = 2 * np.cos(TIME * 4 * np.pi / YEARS)


def quick(model):
    return bh.check(model.fit(), peels=0)


@pytest.fixture(scope="module")
def right():
    return bh.check(Line(Y, TIME).fit(), peels=10, workers=1)


@pytest.fixture(scope="module")
def collapse():
    """A level taken as constant, which falls away in the last years."""
    y = 10 + 0.3 * noise(2, 12) - 2 * np.clip(np.arange(12) - 7, 0, None)
    return bh.check(Line(y).fit(), peels=3, workers=1), y


@pytest.mark.stack
def test_every_check_is_quiet_on_the_right_model(right):
    assert {finding.check for finding in right.findings} == set(CHECKS)
    others = {f.check: f.state for f in right.findings if f.state != "passed"}
    assert others == {"consistency": "skipped", "productivity": "skipped"}
    assert "none flagged" in right.verdict


def test_convergence_fires_on_a_short_run():
    review = bh.check(Line(Y, TIME).fit(draws=50, retry=False), peels=2, workers=1)
    assert review["convergence"].flagged
    assert not review.converged
    assert review.verdict.startswith(NOT_CONVERGED)


def test_prior_checks_fire_on_a_prior_in_the_wrong_units():
    review = quick(Line(Y, TIME, priors={"level": bh.Prior.normal(0.01, 1)}))
    assert "higher than they allow" in review["prior_predictive"].verdict
    assert "conflicts with its prior" in review["prior_influence", "level"].verdict
    assert review["power_scaling", "level"].flagged
    assert "'level'" in review["power_scaling", "level"].advice
    assert all(finding.advice for finding in review.flagged)


@pytest.mark.parametrize(
    ("y", "words"),
    [
        (10 + 2.5 * noise(1), "scatters more"),
        (10 + 0.3 * noise(1), "scatters less"),
        (noise(1) + 6 * (np.arange(YEARS) == 4), "in 2004 is an outlier"),
        (noise(1, YEARS, 8) + 1.2 * (np.arange(8) == 3), "site 3 lies to one side"),
    ],
)
def test_posterior_predictive_check_names_the_misfit(y, words):
    finding = quick(Line(y))["posterior_predictive"]
    assert finding.flagged
    assert words in finding.verdict


def test_trend_fires_on_a_missing_trend():
    finding = quick(Line(Y))["residual_trend"]
    assert finding.flagged
    assert "above the data in early years" in finding.verdict


def test_runs_fire_on_a_missing_cycle():
    review = quick(Line(Y + WAVE, TIME))
    assert review["runs"].flagged
    assert not review["residual_trend"].flagged


def test_misfit_that_the_states_absorb_is_found_in_the_process():
    review = quick(Line(10 * WAVE + noise(1), walk=5.0))
    assert review["runs"].flagged
    assert review["runs"].statistics["series"] == "process residual"


@pytest.mark.slow
def test_false_alarms_stay_rare_over_many_series_with_latent_states():
    """Tested one by one at 5%, eight series would raise an alarm in a third of these fits."""
    alarms = []
    for seed in range(20):
        y = np.cumsum(noise(100 + seed))[:, None] + noise(seed, YEARS, 8)
        review = bh.check(Line(y, walk=1.0).fit(draws=100, tune=200, retry=False), peels=0)
        alarms.append(
            [review[k].flagged for k in ("posterior_predictive", "residual_trend", "runs")]
        )
    assert np.sum(alarms, axis=0).max() <= stats.binom.ppf(0.99, 20, 0.05)


def test_prior_share_matches_the_closed_form():
    """With a prior as precise as n observations, of N in all, n / (n + N) of it remains."""
    review = quick(Line(noise(1), priors={"level": bh.Prior.normal(0, 90**-0.5)}))
    finding = review["prior_influence", "level"]
    assert finding.statistics["prior_share"] == pytest.approx(90 / 120, rel=0.1)
    assert "driven by its prior" in finding.verdict


def test_an_unidentified_parameter_is_all_prior_and_a_fixed_one_is_skipped():
    review = quick(Line(Y))
    assert review["prior_influence", "slope"].flagged
    assert "that on 'slope'" in review["power_scaling", "slope"].verdict
    assert quick(Line(Y, priors={"slope": 0}))["prior_influence", "slope"].state == "skipped"


@pytest.mark.stack
def test_power_scaling_agrees_with_arviz_and_the_closed_form():
    import arviz as az

    fit = Line(noise(1) + 1, priors={"level": bh.Prior.normal(0, YEARS**-0.5)}).fit(draws=4000)
    figures = bh.check(fit, peels=0)["power_scaling", "level"].statistics
    if hasattr(az, "psense"):
        # Ours is of normal scores. On raw draws ArviZ's figure moves with the most extreme one.
        tree, level = fit.tree.copy(), fit.posterior["level"]
        ranks = stats.rankdata(level, method="ordinal").reshape(level.shape)
        tree["posterior/level"] = level.copy(data=stats.norm.ppf((ranks - 0.5) / level.size))
        for group in ("prior", "likelihood"):
            expected = float(az.psense(tree, var_names=["level"], group=group)["level"])
            assert figures[group] == pytest.approx(expected, rel=0.005)
    # The mean is ȳ / (1 + power), and the standard deviation 1 / √(2N).
    slope = -fit.model.y.mean() / 4 * np.sqrt(2 * YEARS)
    assert figures["pull"] == pytest.approx(np.log(2) * slope, rel=0.1)


def test_retrospective_fires_with_the_closed_form_rho(collapse):
    review, y = collapse
    whole = y.sum() / 12.01
    rho = np.mean([y[:n].sum() / (n + 0.01) / whole - 1 for n in (11, 10, 9)])
    assert review["retrospective"].statistics["mohns_rho"] == pytest.approx(rho, abs=0.01)
    steep = bh.check(Line(y - 5).fit(), peels=3, workers=1)["retrospective"]
    assert steep.flagged
    assert "too high" in steep.verdict


def test_hindcast_fires_with_the_closed_form_mase(collapse):
    review, y = collapse
    forecast = np.array([y[:n].sum() / (n + 0.01) for n in (9, 10, 11)])
    mase = np.abs(np.log(y[9:] / forecast)).sum() / np.abs(np.diff(np.log(y[8:]))).sum()
    assert review["hindcast"].statistics["mase"] == pytest.approx(mase, rel=0.02)
    assert review["hindcast"].flagged


@dataclass(frozen=True, eq=False)
class Truncating(Line):
    def peel(self, years):
        return Truncating(self.y[:-years])


def test_a_peel_that_cuts_its_table_still_gives_hindcasts(collapse):
    review, y = collapse
    cut = bh.check(Truncating(y).fit(), peels=3, workers=1)
    assert cut["hindcast"].statistics == review["hindcast"].statistics


@dataclass(frozen=True, eq=False)
class Fragile(Line):
    def peel(self, years):
        return Line(self.y, priors={"unknown": 1}) if years == 2 else super().peel(years)


def test_a_peel_that_fails_is_reported(collapse):
    finding = bh.check(Fragile(collapse[1]).fit(), peels=3, workers=1)["retrospective"]
    assert finding.statistics["peels"] == 2
    assert "peel to 2009 could not be fitted" in finding.verdict


def test_checks_that_do_not_apply_say_why():
    review = bh.check(Line(Y[:4]).fit())
    for name in ("residual_trend", "runs", "retrospective", "hindcast"):
        assert review[name].state == "skipped"
    assert "too few to peel" in review["hindcast"].verdict
    assert "no observations" in quick(Line(Y * np.nan))["posterior_predictive"].verdict


@pytest.mark.slow
def test_workers_do_not_change_the_answer(collapse):
    review, y = collapse
    assert bh.check(Line(y).fit(), peels=3, workers=2).to_json() == review.to_json()


def test_a_review_is_json_text_and_a_table(right):
    assert len(json.loads(json.dumps(right.to_json(), allow_nan=False))["checks"]) == len(
        right.table
    )
    assert "Mohn's rho" in repr(right)
    assert "Mohn&#x27;s rho" in right._repr_html_()
    with pytest.raises(bh.InputError, match="Did you mean 'runs'"):
        right["run"]
    with pytest.raises(bh.InputError, match=r"Call \.fit"):
        bh.check(Line(Y))


def test_the_statistics_are_standard_normal_for_white_noise():
    scores = noise(1, 20_000, YEARS)
    for statistic in (residuals.trend_statistic, residuals.runs_statistic):
        values = statistic(scores, TIME)
        assert (values.mean(), values.std()) == pytest.approx((0, 1), abs=0.03)


@given(st.integers(0, 1000), st.floats(0.1, 10))
def test_movement_does_not_depend_on_the_parameters_scale(seed, factor):
    posterior, prior = 0.5 * noise(seed, 200), noise(seed + 1, 200)
    plain, changed = (
        influence.on_prior_scale(change(posterior), change(prior), np.random.default_rng(1))
        for change in (np.positive, lambda values: factor * np.exp(values))
    )
    assert plain == pytest.approx(changed)
