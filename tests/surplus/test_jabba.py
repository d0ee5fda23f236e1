"""The JABBA preset. Its defaults and the marlins' figures are those of JABBA 2.3.5."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayesharvest as bh
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference._engine.sampler import starting_point, starting_values
from bayesharvest.inference._engine.tape.tape import split
from bayesharvest.inference.predictive import completed
from bayesharvest.surplus.bridging import _steps, largest_move
from bayesharvest.surplus.priors import shape_prior

STOCKS = Path(__file__).parent / "stocks"
NAN = np.nan
TABLE = bh.CatchTable(
    np.arange(2001, 2007),
    np.array([50.0, 80, 100, 90, 60, 40]),
    indices={"a": np.array([9.0, 8, 7, 5, 5, 6]), "b": np.array([NAN, 3, 2.5, 2, 2.2, NAN])},
    errors={"a": np.array([0.2, 0.2, NAN, 0.1, 0.1, 0.1])},
)


def preset(table=TABLE, curve="schaefer", **options):
    return bh.DynamicSurplus(table, curve, preset="jabba", **options)


def lognormal(median, cv):
    return bh.Prior.lognormal(median, np.sqrt(np.log1p(cv**2)))


def test_the_default_priors():
    priors = preset(curve="pella").spec().priors
    assert priors["r"] == bh.Prior.lognormal(0.2, 0.5)
    assert priors["K"].parameters == pytest.approx((np.log(800), 0.83255), abs=1e-5)
    assert priors["initial_depletion"].parameters == pytest.approx((-0.10536, 0.24622), abs=1e-5)
    assert priors["shape"].parameters == pytest.approx((1.188,), abs=1e-3)
    assert priors["q_1"] == priors["q_2"] == bh.Prior.uniform(1e-30, 1000)
    assert priors["process_sd"] == bh.Prior.gamma_precision(4, 0.01)
    assert priors["catch_sd"] == bh.Prior.fixed(0.1)


def test_options_beside_the_preset_apply():
    model = preset(catch_sd=0, initial_depletion="free", priors={"r": 0.3, "q_b": (1, 2)})
    priors = model.spec().priors
    assert "catch_sd" not in priors
    assert priors["initial_depletion"] == bh.Prior.uniform(0.03, 1.1)
    assert (priors["r"], priors["q_2"]) == (bh.Prior.fixed(0.3), bh.Prior.between(1, 2))


def test_a_number_for_the_index_error_is_a_floor_under_the_estimated_one():
    spec = preset(priors={"observation_sd": 0.25, "observation_sd_b": 0}).spec()
    assert spec.data["errors"][:, 0] == pytest.approx(
        np.hypot([0.2, 0.2, 0.3, 0.1, 0.1, 0.1], 0.25)
    )
    assert spec.data["errors"][:, 1] == pytest.approx(0.3)
    assert spec.priors["observation_sd_1"] == bh.Prior.gamma_precision(0.001, 0.001)
    assert preset(replace(TABLE, errors={})).spec().data["errors"] == pytest.approx(0.1)


@given(st.floats(0.08, 0.77))
def test_bmsyk_gives_the_shape_that_peaks_there(share):
    (shape,) = shape_prior(share).parameters
    assert shape ** (-1 / (shape - 1)) == pytest.approx(share)


def test_one_prior_serves_every_q_that_has_none():
    model = bh.DynamicSurplus(TABLE, priors={"q": (0.1, 1), "q_b": 0.5})
    priors = model.spec().priors
    assert (priors["q_1"], priors["q_2"]) == (bh.Prior.between(0.1, 1), bh.Prior.fixed(0.5))
    alone = {name: replace(model, **run) for name, run in model.one_series_out().items()}
    assert alone["without a"].spec().priors["q"] == bh.Prior.fixed(0.5)
    assert alone["without b"].spec().priors["q"] == bh.Prior.between(0.1, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"preset": "spict"}, "jabba"),
        ({"preset_except": ["q"]}, "need the preset"),
        ({"preset": "jabba", "preset_except": ["catch"]}, "catch_error"),
        ({"priors": {"BmsyK": 0.4}}, "--model pella"),
        ({"curve": "pella", "priors": {"BmsyK": 40}}, "share of K"),
        ({"curve": "pella", "priors": {"BmsyK": 0.4, "shape": 2}}, "not both"),
        ({"autocorrelated": True, "dynamics": "observation"}, "state-space"),
        ({"autocorrelated": True, "priors": {"process_autocorrelation": 1}}, "below 1"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(bh.InputError, match=cause):
        bh.DynamicSurplus(TABLE, **options)


def test_a_point_fit_takes_no_preset():
    with pytest.raises(bh.InputError, match="Bayesian"):
        preset().fit("point")


def test_the_bridge_ends_at_our_defaults_and_skips_what_was_given():
    steps = dict(_steps(preset(curve="pella", priors={"r": (0.1, 0.5), "observation_sd": 0.2})))
    assert len(steps) == 8
    assert "Our prior on r" not in steps
    last = list(steps.values())[-1].spec().inputs()
    ours = bh.DynamicSurplus(TABLE, "pella", priors={"r": (0.1, 0.5)}).spec().inputs()
    np.testing.assert_equal(last, ours)


def test_the_largest_move_is_not_laid_on_the_row_after_a_failure():
    rows = [("start", 1, 1, 0.5, ""), ("small", 1.2, 1, 0.6, ""), ("bad", NAN, NAN, NAN, "failed")]
    columns = ["change", "b_over_bmsy", "f_over_fmsy", "green", "problem"]
    table = pd.DataFrame([*rows, ("after", 2, 0.3, 1, "")], columns=columns)
    assert "'small'" in largest_move(table)
    assert "could not be judged" in largest_move(table)


def textbook_density(at):
    """The preset with autocorrelated errors, written out with SciPy, and its penalties apart."""
    depletion, rho = np.exp(at["log_depletion"]), at["process_autocorrelation"]
    catch = TABLE.catch * np.exp(0.1 * at["catch_deviation"])
    left = depletion + at["r"] * depletion * (1 - depletion) - catch / at["K"]
    deviations = np.log(depletion / np.append(at["initial_depletion"], left[:-1]))
    lags = abs(np.subtract.outer(TABLE.years, TABLE.years))
    stated = np.column_stack([[0.2, 0.2, 0.3, 0.1, 0.1, 0.1], np.full(6, 0.3)])
    sd = np.sqrt(stated**2 + 0.001**2 + at["observation_sd"] ** 2)
    index = stats.lognorm(sd, scale=np.outer(at["K"] * depletion, [at["q_1"], at["q_2"]]))
    terms = [
        stats.multivariate_normal(cov=at["process_sd"] ** 2 * rho**lags).logpdf(deviations),
        index.logpdf(np.column_stack(list(TABLE.indices.values()))),
        stats.norm.logpdf(at["catch_deviation"]),
        stats.lognorm(0.5, scale=0.2).logpdf(at["r"]),
        stats.lognorm(np.sqrt(np.log(2)), scale=800).logpdf(at["K"]),
        stats.lognorm(np.sqrt(np.log(1.0625)), scale=0.9).logpdf(at["initial_depletion"]),
        stats.beta(2, 2).logpdf(rho),
        2 * np.log(1 / 1000),
    ]
    for name, shape, rate in (("process_sd", 4, 0.01), ("observation_sd", 0.001, 0.001)):
        terms.append(stats.gamma(shape, scale=1 / rate).logpdf(at[name] ** -2.0))
        terms.append(np.log(2 / at[name] ** 3))
    held = [(depletion, 0.02, 1.3), (at["process_sd"], 0, 0.2), (at["observation_sd"], 0, 1)]
    penalties = [-500 * np.sum(np.log(x / np.clip(x, low, high)) ** 2) for x, low, high in held]
    return sum(np.nansum(term) for term in terms), np.array(penalties)


@pytest.mark.slow
def test_the_sampled_density_and_the_pymc_model_are_the_textbook_one():
    import pymc as pm
    import pytensor

    model = preset(autocorrelated=True)
    spec = model.spec()
    program, inputs = program_for(spec), spec.inputs()
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        plain = pm.model.transform.conditioning.remove_value_transforms(model.to_pymc())
        terms = [term.sum() for term in plain.logp(sum=False)]
        plain_density = pytensor.function(plain.value_vars, terms, on_unused_input="ignore")
    names = [variable.name for variable in plain.free_RVs]
    start = starting_values(program, spec)
    beyond = {"process_sd": 0.25, "observation_sd": [1.1, 0.1], "initial_depletion": 1.6}
    for changes in ({}, beyond):
        point = starting_point(program, spec, start | {k: np.array(v) for k, v in changes.items()})
        point += np.random.default_rng(1).normal(0, 0.02, point.size)
        steps = 1e-6 * np.eye(point.size)
        points = np.vstack([point, point + steps, point - steps])
        free = program.constrain.run(inputs, split(points, program.unconstrained), len(points))
        draws = {name: v.to_numpy()[0] for name, v in completed(program, spec, free, 1).items()}
        density, penalties = textbook_density({name: v[0] for name, v in draws.items()})
        assert (penalties < 0).all() or not changes
        expected = density + penalties.sum()
        assert sum(plain_density(*(draws[name][0] for name in names))) == pytest.approx(expected)
        ahead, behind = np.split(np.column_stack([draws[name] for name in names])[1:], 2)
        jacobian = np.linalg.slogdet((ahead - behind) / 2e-6)[1]
        sampled = program.density.gradient_function(inputs)(point)[0]
        assert sampled == pytest.approx(expected + jacobian, abs=1e-3)

    prior = model.prior_draws(4000).isel(chain=0).dropna("draw", subset=["log_depletion"])
    assert prior["depletion"].max() < 1.5
    assert prior["observation_sd"].max() < 1.2
    assert prior["process_residual"][:, 1:].std() == pytest.approx(1, abs=0.05)


MARLINS = {
    "blue": {
        "initial_depletion": lognormal(1, 0.25),
        "priors": {
            "BmsyK": 0.36,
            "K": lognormal(50_000, 2),
            "r": bh.Prior.lognormal(0.098, 0.18),
            "observation_sd": 0.25,
            "process_sd": 0.07,
        },
    },
    "white": {
        "priors": {
            "BmsyK": 0.39,
            "r": bh.Prior.lognormal(0.181, 0.18),
            "process_sd": bh.Prior.gamma_precision(0.001, 0.001),
        }
    },
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "jabbas"), [("blue", (3200, 0.74, 0.86)), ("white", (1600, 0.49, 0.58))]
)
def test_the_marlins_match_jabba(outside, name, jabbas):
    files = (outside(f"{name}_marlin_{part}.csv") for part in ("catch", "cpue", "se"))
    fit = preset(bh.read_catch(*files), "pella", **MARLINS[name]).fit()
    assert fit.converged
    ours = fit["msy"].estimate, fit["b_over_bmsy"].estimate[-1], fit["f_over_fmsy"].estimate[-1]
    assert ours == pytest.approx(jabbas, rel=0.1)


@pytest.mark.slow
def test_the_command_bridges_and_names_the_prior_on_q(command, tmp_path):
    ran = command(
        *("surplus", STOCKS / "rising_catches.csv", "--preset", "jabba", "--bridge", "--json"),
        *("--preset-except", "index_error,catch_error,depletion_bounds"),
        *("--prior", "K=lognormal:600000,0.833", "--prior", "r=lognormal:0.267,0.075"),
        *("--prior", "initial_depletion=lognormal:1,0.246", "--prior", "process_sd=0.07"),
        *("--prior", "observation_sd=0.27", "--out", tmp_path / "fit.nc"),
    )
    assert ran.code == 0, ran.err
    table = pd.DataFrame(json.loads(ran.out)["statistics"]["bridging_table"])
    assert table["msy"].tolist() == pytest.approx([40_000, 55_000], rel=0.1)
    assert "'Our prior on q'" in largest_move(table)
    assert bh.load(tmp_path / "fit.nc").model.spec().priors["q_1"].family == "uniform"
