import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import bayesharvest as bh
from bayesharvest.policy.analyses.escapement import differentiate
from bayesharvest.published import forecasting, policies


def test_every_row_of_haydon_and_fryxell():
    *matching, as_labelled = forecasting.rows()
    assert [row for row in matching if row.state != "match"] == []
    assert len(matching) == 13
    assert as_labelled.state == "differs"
    assert as_labelled.published.startswith("115.5 / 94.9")
    # With f(N) = N·g(N), the population is E + f(N)·(exp(ε) − 1), and f is nearly linear there.
    f, slope, spread = 200 * np.exp(0.702), 0.9 * np.exp(0.702), np.exp(0.0229) * np.expm1(0.0229)
    sd = (f + slope * f * 0.0229 / 2) * np.sqrt(spread / (1 - slope**2 * spread))
    assert float(as_labelled.computed.split()[0]) == pytest.approx(sd, rel=0.02)


def test_every_policy_row_of_fryxell():
    assert [row.state for row in policies.rows()] == 3 * ["match"] + 3 * ["needs input"]


def test_the_policy_rows_hold_with_the_prey_replayed(outside):
    prey = bh.read_covariates(outside("algonquin_prey.csv"), names=["deer_mouse"])
    assert [row.state for row in policies.rows(prey)] == 6 * ["match"]


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.exp(0.5 - x**1.7) / (1 + x) - np.square(x),
        lambda x: np.log1p(x) * np.expm1(-x) + np.sqrt(x) + 1 / x + np.reciprocal(x),
        lambda x: x**x + 2**x + np.log10(x) * np.log(x),
        lambda x: np.tanh(x) * np.sin(x) - np.cos(x) * np.arctan(+x),
    ],
)
@given(x=st.floats(0.5, 3))
def test_derivatives_match_cauchys_integral(function, x):
    circle = 0.1 * np.exp(2j * np.pi * np.arange(32) / 32)
    values, slopes = function(x + circle), differentiate(function, np.array(x), min(x, 2) / 25)
    assert slopes.first == pytest.approx((values / circle).mean().real, abs=1e-10)
    assert slopes.second == pytest.approx(2 * (values / circle**2).mean().real, abs=1e-10)


def test_derivatives_follow_branches():
    x = np.array([-2.0, 0.0, 3.0])
    slopes = differentiate(lambda x: np.where(x > 1, x**3, np.clip(x, -1, 1)) + x**2, x, 0.04)
    assert [*slopes.first, *slopes.second] == pytest.approx([-4, 1, 33, 2, 2, 20])
    soft = differentiate(lambda x: np.logaddexp(0, x), x, 0.04)
    assert soft.first == pytest.approx(expit(x))
    assert soft.second == pytest.approx(expit(x) * expit(-x))


def test_the_delta_method_matches_derivatives_by_hand_and_simulation():
    model = bh.GrowthForecast(lambda n, z, e: 3 * np.exp(z + e) / (1 + n / 500), 0.0, 0.003, 0.002)
    moments = bh.escapement_moments(model, 250)
    g, by_n, by_nn = 2, -2 / 750, 4 / 750**2
    mean = 250 * (1 + 0.001 * g)
    variance = mean**2 * 0.002 * g**2
    assert moments["mean_population"] == pytest.approx(mean, rel=1e-10)
    assert moments["population_variance"] == pytest.approx(variance, rel=1e-10)
    assert moments["mean_growth"] == pytest.approx(g + variance / 2 * by_nn + 0.0025 * g, rel=1e-10)
    assert moments["theta"] == pytest.approx(250**2 * g**2 * (125 * by_nn + by_n), rel=1e-10)
    simulated = bh.value_of_forecast(model, 250, 0.002, years=200_000).table().iloc[0]
    assert simulated.mean_population == pytest.approx(mean, rel=1e-3)
    assert simulated.mean_yield == pytest.approx(simulated.delta_mean_yield, rel=5e-3)


def test_equation_2_agrees_with_the_general_simulator():
    sd = policies.PREY_VARIANCE**0.5
    dynamics = policies.marten_dynamics([145 - sd, 145, 145 + sd])
    yields = bh.value_of_forecast(dynamics, 900, years=200_000).estimate("mean_yield").estimate[0]
    for forecast, expected in zip(("without-covariates", "with-covariates"), yields, strict=False):
        options = {
            "manager": {"forecast": forecast},
            "environment": {"normal": {"prey": [145, sd]}},
        }
        general = bh.simulate(dynamics, "escapement:900", 400, start=1280, **options).mean_yield
        assert general[0] == pytest.approx(expected, abs=1.0)


def test_over_a_posterior_the_gain_has_an_interval(uncertain, noisy):
    value = bh.value_of_forecast(uncertain, [400, 800], years=1000)
    gain, fixed = value.gain(), bh.value_of_forecast(noisy, [400, 800], years=100_000).gain()
    assert np.all((gain.lower < fixed.estimate) & (fixed.estimate < gain.upper))
    assert gain.lower[1] > 0
    assert len(value.to_json()["table"]["gain_lower"]) == 6


def test_autocorrelated_errors_reverse_the_gain_at_a_low_escapement_only():
    model = forecasting.marten_forecast(0.025)
    low, high = bh.value_of_forecast(model, [400, 1400], autocorrelation=0.6).gain().estimate
    assert low < -10
    assert high > 50


def test_bad_forecasts_are_refused(noisy, reconstruction):
    with pytest.raises(bh.InputError, match=r"at most 0\.02"):
        bh.value_of_forecast(noisy, 500, 0.5)
    with pytest.raises(bh.InputError, match="growth model"):
        bh.value_of_forecast(reconstruction)
