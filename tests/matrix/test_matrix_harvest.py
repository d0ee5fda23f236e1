"""Harvest by class, timing and compensation, in the matrix and in the simulator."""

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh

SURVIVAL, FECUNDITY = np.array([0.5, 0.7, 0.8]), np.array([0, 0.8, 1.4])
MATRIX = bh.post_breeding_matrix(SURVIVAL, FECUNDITY)
GROWTH = np.abs(np.linalg.eigvals(MATRIX)).max()
STAGES = ("young", "yearling", "adult")


def exact(**options):
    frame = pd.DataFrame({"stage": STAGES, "survival": SURVIVAL, "fecundity": FECUNDITY})
    return bh.VitalRates(bh.read_vital_rates(frame), **options).fit()


def run(fit, share, years=300):
    """Last year's growth and state when a share of all animals is taken each year."""
    dynamics = fit.dynamics()
    state = dynamics.start
    for _ in range(years):
        before = state
        kill = share * state.sum(axis=-1)
        state = dynamics.step(dynamics.parameters, state, kill, np.zeros((1, 1)), np.zeros((1, 0)))
    return state.sum() / before.sum(), state[0]


@pytest.mark.parametrize(
    ("form", "threshold", "expected"),
    [
        ("additive", None, [0.6, 0.54, 0.42, 0.3]),
        ("compensatory", None, [0.6, 0.6, 0.6, 0.5]),
        ("threshold", 0.2, [0.6, 0.6, 0.525, 0.375]),
        ("threshold", 0.9, [0.6, 0.6, 0.6, 0.5]),
    ],
)
def test_survival_under_harvest(form, threshold, expected):
    rates = np.array([0, 0.1, 0.3, 0.5])
    assert bh.survival_under_harvest(0.6, rates, form, threshold) == pytest.approx(expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"timing": "after"},
        {"vulnerability": [1, 0.5, 0.2]},
        {"vulnerability": {"young": 0, "yearling": 2, "adult": 2}, "timing": "after"},
        {"mortality": "compensatory"},
        {"mortality": "threshold", "threshold": 0.1, "vulnerability": [1, 0.5, 0.5]},
    ],
)
def test_the_sustainable_rate_holds_the_simulated_population_steady(options):
    fit = exact(abundance=1000, **options)
    rate = fit["sustainable_rate"].estimate
    assert run(fit, rate)[0] == pytest.approx(1, abs=1e-8)
    assert run(fit, rate + 0.01)[0] < 0.999
    read = bh.MatrixModel(bh.MatrixTable(STAGES, MATRIX), census="post", **options).fit()
    assert read["sustainable_rate"].estimate == pytest.approx(rate)


def test_a_threshold_adds_to_the_sustainable_rate_as_the_formula_says():
    assert exact()["sustainable_rate"].estimate == pytest.approx(1 - 1 / GROWTH)
    fit = exact(mortality="threshold", threshold=0.1)
    assert fit["sustainable_rate"].estimate == pytest.approx(1 - 0.9 / GROWTH)


def test_harvest_after_natural_deaths_acts_on_their_survivors():
    before, after = (run(exact(abundance=1000, timing=t), 0.1)[1] for t in ("before", "after"))
    survivors = before * SURVIVAL
    assert after / after.sum() == pytest.approx(survivors / survivors.sum())


def test_harvest_by_class_scales_each_survival():
    fit = exact(harvest={"young": 0.4, "adult": 0.1})
    matrix = bh.post_breeding_matrix(SURVIVAL * [0.6, 1, 0.9], FECUNDITY)
    assert fit["lambda_harvested"].estimate == pytest.approx(np.linalg.eigvals(matrix).real.max())
    young, yearling, adult = fit["sustainable_class_rate"].estimate
    assert (yearling, young) == (0, pytest.approx(4 * adult))


def test_the_policy_simulator_takes_a_matrix():
    outlook = bh.simulate(exact(abundance=1000), [bh.Proportion(0.1), bh.Proportion(0.5)], years=20)
    assert list(np.ravel(outlook.risk(below=100))) == [0, 1]


def test_simulation_never_invents_an_abundance():
    with pytest.raises(bh.InputError, match="--abundance"):
        exact().dynamics()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"harvest": {"adlt": 0.1}}, "Did you mean 'adult'"),
        ({"harvest": 30}, "at most 1"),
        ({"vulnerability": {"adult": 1}}, "for each of"),
        ({"vulnerability": 0}, "above 0"),
        ({"abundance": [1, 2]}, "for each of"),
        ({"abundance": -5}, "above 0"),
        ({"mortality": "threshold"}, "Give a threshold"),
        ({"threshold": 0.2}, "Give a threshold"),
        ({"mortality": "compensatory", "timing": "after"}, "cannot be made up for"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(bh.InputError, match=words):
        exact(**options)


def test_a_bare_matrix_must_show_survival_to_be_compensated():
    with pytest.raises(bh.InputError, match="post-breeding"):
        bh.MatrixModel(bh.MatrixTable(STAGES, MATRIX), mortality="compensatory")


def test_the_bootstrap_of_scaled_matrices_has_a_binomial_risk():
    projection = bh.project_matrices(
        [MATRIX / GROWTH * 1.25, MATRIX / GROWTH * 0.8], 100, years=2, replicates=20_000
    )
    assert projection.abundance.stacked()[:, -1] == pytest.approx([100, 64, 156.25])
    assert projection.risk(below=70) == pytest.approx(0.25, abs=0.01)
    assert projection.risk(below=90) == pytest.approx(0.5, abs=0.01)


def test_environmental_noise_has_the_stated_size():
    fit = exact(environmental_sd=0.2)
    states = bh.project_rates(fit, 100, harvest=0.1, years=9, replicates=20_000).states
    growth = np.log(states[:, -1].sum(axis=-1) / 100)
    assert growth.mean() == pytest.approx(9 * np.log(0.9 * GROWTH), abs=0.02)
    assert growth.std() == pytest.approx(0.6, rel=0.02)
