from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_matches_pymc
from scipy import stats

import bayesharvest as bh
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference._engine.sampler import starting_point, starting_values
from bayesharvest.inference._engine.tape.tape import split
from bayesharvest.inference.predictive import completed

MEYER_AND_MILLAR = {
    "K": bh.Prior.lognormal(np.exp(5.042905), 3.7603664**-0.5),
    "r": bh.Prior.lognormal(np.exp(-1.38), 3.845**-0.5),
    "process_sd": bh.Prior.gamma_precision(3.785518, 0.010223),
    "observation_sd": bh.Prior.gamma_precision(1.708603, 0.008613854),
    "q": bh.Prior.log_uniform(1e-6, 1e3),
}
UNDETERMINED = {"msy-undetermined", "status-undetermined", "parameter-undetermined"}
RAMP = np.linspace(0, 1, 30)


@pytest.fixture(scope="module")
def table():
    return bh.read_catch(bh.simulate_catch())


@pytest.fixture(scope="module")
def fit(table):
    return bh.DynamicSurplus(table).fit()


@pytest.fixture(scope="module")
def short():
    return bh.read_catch(bh.simulate_catch(6))


def two_indices(table):
    cpue = table.catch / table.effort
    late = np.where(table.years > table.years[1], 50 * cpue**0.8, np.nan)
    errors = {"late": np.full(len(cpue), 0.1)}
    return replace(table, effort=None, indices={"cpue": cpue, "late": late}, errors=errors)


def test_a_simulated_stock_is_recovered(fit):
    truth = bh.simulate_catch().attrs
    assert fit.converged
    assert fit["msy"].lower < truth["msy"] < fit["msy"].upper
    biomass = fit["biomass"]
    assert np.mean((biomass.lower < truth["biomass"]) & (truth["biomass"] < biomass.upper)) > 0.8
    assert sum(fit.statistics["kobe"].values()) == pytest.approx(1)
    assert fit.statistics["status"] == "healthy"
    assert not UNDETERMINED & {message.code for message in fit.warnings}


def test_the_simulated_stock_has_the_posterior_that_jags_finds(fit):
    # JAGS 4.3, with the same model and priors, at an effective sample size of 196,000. Each margin
    # is three times the SD of our figure over 20 seeds.
    assert fit["msy"].estimate == pytest.approx(995.6, abs=3)
    assert fit["msy"].lower == pytest.approx(806.5, abs=36)
    assert fit["msy"].upper == pytest.approx(1221.0, abs=50)


def test_every_draw_could_give_every_catch(fit, table):
    biomass, r, capacity = fit.draws("biomass"), fit.draws("r")[:, None], fit.draws("K")[:, None]
    left = biomass + r * biomass * (1 - biomass / capacity) - table.catch
    assert left.min() > 0
    shocks = np.log(fit.dynamics().start / left[:, -1]) / fit.draws("process_sd")
    assert shocks.std() == pytest.approx(1, abs=0.05)


def test_a_saved_fit_keeps_its_model(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    assert bh.load(tmp_path / "fit.nc").dynamics().start == pytest.approx(fit.dynamics().start)


@pytest.mark.parametrize("dynamics", ["state-space", "observation"])
def test_the_sampled_density_is_the_textbook_one(short, dynamics):
    """Every change of variables together, against the plain model and a numerical Jacobian."""
    spec = bh.DynamicSurplus(short, dynamics=dynamics, initial_depletion=1).spec()
    program, inputs = program_for(spec), spec.inputs()
    names = [name for name, prior in spec.priors.items() if not prior.is_fixed]
    start = {
        name: np.broadcast_to(spec.start.get(name, 0.1), n) for name, n in program.free.items()
    }
    point = np.concatenate([v.ravel() for v in program.unconstrain.run(inputs, start, 1).values()])
    point += np.random.default_rng(1).normal(0, 0.1, point.size)
    points = np.vstack(
        [point, point + 1e-6 * np.eye(point.size), point - 1e-6 * np.eye(point.size)]
    )
    free = program.constrain.run(inputs, split(points, program.unconstrained), len(points))
    draws = {name: v.to_numpy()[0] for name, v in completed(program, spec, free, 1).items()}
    plain = [draws[name] for name in names]
    at = {name: values[0] for name, values in draws.items()}
    depletion = np.exp(at["log_depletion"])
    left = depletion + at["r"] * depletion * (1 - depletion) - short.catch / at["K"]
    index = stats.lognorm(at["observation_sd"], scale=at["q"] * at["K"] * depletion)
    expected = index.logpdf(short.catch / short.effort).sum()
    expected += sum(spec.priors[name].log_density(at[name]) for name in names)
    if dynamics == "state-space":
        plain.append(draws["log_depletion"])
        process = stats.norm(np.log(np.append(1, left[:-1])), at["process_sd"])
        expected += process.logpdf(at["log_depletion"]).sum()
    else:
        assert depletion == pytest.approx(np.append(1, left[:-1]))
    ahead, behind = np.split(np.column_stack(plain)[1:], 2)
    expected += np.linalg.slogdet((ahead - behind) / 2e-6)[1]
    assert program.density.gradient_function(inputs)(point)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("catch", "index"), [(1000, 1), (1, 1000)])
def test_units_change_nothing_in_the_posterior(short, catch, index):
    def surface(catch, index):
        cpue = {"cpue": index * short.catch / short.effort}
        model = bh.DynamicSurplus(bh.CatchTable(short.years, catch * short.catch, indices=cpue))
        spec, draws = model.spec(), model.prior_draws(50)
        program = program_for(spec)
        free = {name: draws[name].to_numpy()[0] for name in program.free}
        points = np.column_stack(list(program.unconstrain.run(spec.inputs(), free, 50).values()))
        density = program.density.gradient_function(spec.inputs())
        heights = [density(point)[0] + len(short.years) * np.log(index) for point in points]
        return heights, draws["msy"] / catch, draws["b_over_bmsy"], draws["f_over_fmsy"]

    for scaled, plain in zip(surface(catch, index), surface(1, 1), strict=True):
        assert np.isfinite(plain).any()
        np.testing.assert_allclose(scaled, plain, rtol=1e-6)


def test_prior_draws_are_exact_and_mark_impossible_histories(table):
    generous = {"K": [1e5, 1e6], "r": [0.1, 0.6]}
    draws = bh.DynamicSurplus(table, priors=generous).prior_draws(2000)
    residuals = draws["process_residual"].to_numpy().ravel()
    assert stats.kstest(residuals[np.isfinite(residuals)], "norm").pvalue > 0.01
    assert draws["K"].quantile([0.025, 0.975]).to_numpy() == pytest.approx([1e5, 1e6], rel=0.1)
    biomass = bh.DynamicSurplus(table).prior_draws(500)["biomass"].to_numpy()[0]
    impossible = np.isnan(biomass).any(axis=1)
    assert 0.1 < impossible.mean() < 0.9
    assert biomass[~impossible].min() > 0


def test_a_held_out_year_is_scored_without_its_own_state(fit, table):
    year = int(table.years[15])
    refit = fit.model.without([year]).fit()
    scores = fit.model.pointwise(refit.posterior).sel(year=year)
    median = refit.draws("q") * refit.draws("biomass")[:, 15]
    index = stats.lognorm(refit.draws("observation_sd"), scale=median)
    direct = index.pdf((table.catch / table.effort)[15]).mean()
    assert np.exp(scores).mean() == pytest.approx(direct, rel=0.05)
    assert year not in refit.model.pointwise(refit.posterior)["year"]


def test_resilience_gives_each_curve_the_same_harvest_rate(table):
    for curve, shape in {"schaefer": 2, "fox": 1}.items():
        prior = bh.DynamicSurplus(table, curve, resilience="Very low").spec().priors["r"]
        assert prior.quantile([0.025, 0.975]) / shape == pytest.approx([0.0075, 0.05])


def test_a_capacity_too_small_for_the_catches_is_refused(table):
    model = bh.DynamicSurplus(table, priors={"K": bh.Prior.uniform(100, 500)})
    with pytest.raises(bh.InputError, match="could not have given the catch of"):
        model.fit()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"curve": "shaefer"}, "Did you mean 'schaefer'"),
        ({"initial_depletion": 50}, "at most 2"),
        ({"initial_depletion": "low"}, "number or 'free'"),
        ({"resilience": "low", "priors": {"r": [0.1, 0.2]}}, "not both"),
        ({"drift": ["survey"]}, "Unknown fitted index"),
        ({"priors": {"process_sd": 0}}, "above 0"),
    ],
)
def test_bad_settings_are_refused(table, settings, message):
    with pytest.raises(bh.InputError, match=message):
        bh.DynamicSurplus(table, **settings)


def test_a_missing_catch_is_not_taken_for_zero(table):
    with pytest.raises(bh.InputError, match="no catch for 1995"):
        bh.DynamicSurplus(replace(table, catch=np.where(table.years == 1995, np.nan, table.catch)))


@pytest.mark.stack
@pytest.mark.parametrize("dynamics", ["state-space", "observation"])
def test_the_graph_matches_pymc(short, dynamics):
    options = {"drift": True, "hyperstability": ["late"], "catch_sd": 0.1}
    table = two_indices(short)
    assert_matches_pymc(bh.DynamicSurplus(table, "pella", dynamics, **options))


@pytest.mark.slow
def test_albacore_agrees_with_meyer_and_millar(outside):
    fit = bh.DynamicSurplus(bh.read_catch(outside("albacore.csv")), priors=MEYER_AND_MILLAR).fit()
    assert fit.converged
    for name, published in {"K": 279.8, "r": 0.293, "msy": 19.26}.items():
        assert fit.draws(name).mean() == pytest.approx(published, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("years", [2, 3, 5])
def test_a_depleted_stock_converges_when_its_index_ends_before_its_catches(outside, years):
    model = bh.DynamicSurplus(bh.read_catch(outside("albacore.csv")), priors=MEYER_AND_MILLAR)
    assert model.peel(years).fit().converged


@pytest.mark.slow
@pytest.mark.parametrize("dynamics", ["state-space", "observation"])
@pytest.mark.parametrize("stock", ["albacore", "yellowfin", "swordfish"])
def test_real_stocks_that_start_unfished_converge_untuned(outside, stock, dynamics):
    parts = ("_catch", "_cpue", "_se") if stock == "swordfish" else ("",)
    table = bh.read_catch(*(outside(f"{stock}{part}.csv") for part in parts))
    model = bh.DynamicSurplus(table, dynamics=dynamics, initial_depletion=1)
    assert model.fit(retry=False).converged


@pytest.mark.slow
@pytest.mark.parametrize(
    ("r", "rates"),
    [
        (0.06, np.r_[0.25 * RAMP[1::3], 0.2 - 0.18 * RAMP[::2], np.zeros(5)]),
        (0.3, 0.02 + 0.4 * RAMP),
        (0.4, np.full(30, 0.01)),
    ],
    ids=["slow, then closed", "one-way", "barely fished"],
)
def test_hard_stocks_cover_the_truth_and_say_what_they_cannot_tell(r, rates):
    frame = bh.simulate_catch(r=r, harvest_rates=rates, process_sd=0.03)
    fit = bh.DynamicSurplus(bh.read_catch(frame)).fit()
    assert fit.converged
    if not fit["msy"].lower < frame.attrs["msy"] < fit["msy"].upper or rates.max() < 0.02:
        assert UNDETERMINED & {message.code for message in fit.warnings}


@pytest.mark.slow
def test_catch_error_widens_msy(table):
    # A free start would add its own, larger doubt to both.
    fit = bh.DynamicSurplus(table, initial_depletion=1).fit()
    blurred = bh.DynamicSurplus(table, initial_depletion=1, catch_sd=0.3).fit()
    assert blurred.converged
    assert np.log(blurred.draws("msy")).std() > 1.1 * np.log(fit.draws("msy")).std()


@pytest.mark.stack
def test_pymc_can_rewrite_the_state_space_graph_for_its_own_samplers(table):
    from pymc.pytensorf import rewrite_pregrad

    model = bh.DynamicSurplus(table)
    built, spec = model.build(), model.spec()
    density = built.logp()
    both = built.compile_fn([density, rewrite_pregrad(density)], mode="FAST_COMPILE")
    program = program_for(spec)
    start = starting_point(program, spec, starting_values(program, spec))
    parts = split(start[np.newaxis], program.unconstrained)
    plain, rewritten = both({name: value[0] for name, value in parts.items()})
    assert np.isfinite(plain)
    assert rewritten == pytest.approx(plain)
