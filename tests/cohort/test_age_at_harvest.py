"""The Bayesian reconstruction."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_matches_pymc
from scipy import stats

import bayesharvest as bh
from bayesharvest.cohort.likelihoods import dirichlet_multinomial_density, multinomial_density
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference.predictive import completed
from bayesharvest.messages import has_code

SURVIVAL = bh.Prior.beta(0.87, 0.04)


def inside(truth, estimate):
    return (estimate.lower <= truth) & (truth <= estimate.upper)


def width(estimate):
    return np.mean(estimate.upper - estimate.lower)


def says(fit, words):
    return any(words in warning for warning in fit.warnings)


def log_density(spec, values):
    program = program_for(spec)
    parts = program.unconstrain.run(spec.inputs(), {name: values[name] for name in program.free}, 1)
    point = np.concatenate([part.ravel() for part in parts.values()])
    return program.density.gradient_function(spec.inputs())(point)[0]


@pytest.fixture(scope="module")
def marten_fit(marten):
    return bh.CohortModel(marten, SURVIVAL).fit(seed=1)


def test_the_densities_are_scipys_and_a_missing_class_drops_out():
    y, alpha = np.array([4.0, 0, 7, 0]), np.array([2.0, 0.5, 6, 3])
    whole = dirichlet_multinomial_density(y, alpha, 11, np.ones(4))
    assert whole == pytest.approx(stats.dirichlet_multinomial.logpmf(y, alpha, 11))
    part = dirichlet_multinomial_density(y, alpha, 11, np.array([1, 1, 1, 0]))
    assert part == pytest.approx(stats.dirichlet_multinomial.logpmf(y[:3], alpha[:3], 11))
    shares = alpha / alpha.sum()
    assert multinomial_density(y, shares, 11) == pytest.approx(
        stats.multinomial.logpmf(y, 11, shares)
    )


@pytest.mark.stack
def test_the_graph_is_pymcs(everything):
    assert_matches_pymc(everything)


def test_the_backward_graph_retraces_a_population_drawn_forwards(everything):
    drawn = everything.prior_draws(1, seed=3)
    data = everything.replicate(drawn).isel(chain=0, draw=0)
    spec = everything.with_observations({n: v.to_numpy() for n, v in data.items()}).spec()
    program = program_for(spec)
    rebuilt = completed(
        program, spec, {name: drawn[name].to_numpy()[0] for name in program.free}, 1
    )
    for name in ("abundance_by_age", "kill_by_age", "male_share", "typical_harvest_rate"):
        np.testing.assert_allclose(rebuilt[name], drawn[name], rtol=1e-8)
    np.testing.assert_allclose(rebuilt["harvest_deviation"], drawn["harvest_deviation"], atol=1e-8)


def test_the_samplers_coordinates_leave_the_posterior_alone(everything):
    """Given the forward densities, the change of coordinates must add its own log determinant."""
    # A prior with limits is sampled directly, and these are flat, so they add only constants.
    names = ("male_mortality", "male_vulnerability", "typical_recruitment")
    direct = replace(everything, priors={name: bh.Prior.uniform(1e-9, 1e9) for name in names})
    drawn, gaps = everything.prior_draws(3, seed=3), []
    for draw in range(3):
        one = drawn.isel(draw=[draw])
        data = {n: v.to_numpy()[0, 0] for n, v in everything.replicate(one).items()}
        spec = everything.with_observations(data).spec()
        values = {name: one[name].to_numpy()[0] for name in one}
        ours, theirs = (
            log_density(given, values) for given in (spec, direct.with_observations(data).spec())
        )
        stated = sum(spec.priors[name].log_density(values[name]) for name in names)
        stretch = np.log(values["male_mortality"]) / values["male_mortality_offset"]
        gaps.append(ours - theirs - stated - np.log(stretch))
    np.testing.assert_allclose(gaps, gaps[0][0], atol=1e-4)


def test_raised_counts_are_shrunk_back_to_the_sample(marten):
    aged = bh.CohortModel(marten, 0.87).observations()["ages"].sum("age_class")
    np.testing.assert_allclose(aged, 0.53 * marten.total, atol=1.1)


def test_a_simulated_population_is_recovered(small, small_fit):
    assert small_fit.converged
    assert not small_fit.diagnostics["retried"]
    assert inside(small.abundance, small_fit["abundance"]).all()
    # Covering the truth is no feat for a wide interval: the data must have narrowed the prior's.
    before = np.log(small_fit.model.prior_draws(500)["abundance"]).std(("chain", "draw"))
    assert (np.log(small_fit.draws("abundance")).std(axis=0) < 0.25 * before).all()


def test_every_draw_gives_exactly_the_known_harvest(small, small_fit):
    kill = small_fit.draws("abundance") - small_fit.draws("escapement")
    np.testing.assert_allclose(kill - small.harvest.total.sum(axis=1), 0, atol=1e-6)
    assert small_fit.draws("escapement").min() > 0


def test_a_saved_fit_comes_back_whole(small_fit, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    loaded = bh.load(tmp_path / "fit.nc")
    assert loaded.model.survival == SURVIVAL
    np.testing.assert_array_equal(loaded.dynamics().start, small_fit.dynamics().start)


def test_a_peel_knows_nothing_of_the_years_it_drops(everything):
    table = everything.harvest
    scale = np.array([1, 1, 1, 1, 9.0])
    other = replace(
        table, counts=table.counts * scale[:, None, None], total=table.total * scale[:, None]
    )
    ours, theirs = (replace(everything, harvest=t).peel(1).spec().inputs() for t in (table, other))
    assert len(ours["total_data"]) == 4
    for name, values in ours.items():
        np.testing.assert_array_equal(values, theirs[name])


def test_a_whole_year_is_scored_at_once(small, small_fit):
    scores = small_fit.model.pointwise(small_fit.posterior).isel(chain=0, draw=0)
    draw = small_fit.posterior.isel(chain=0, draw=0)
    kill, aged = draw["kill_by_age"].to_numpy()[..., 0], small.harvest.counts[..., 0]
    alpha = kill / kill.sum(axis=1, keepdims=True) / float(draw["overdispersion"])
    expected = stats.dirichlet_multinomial.logpmf(aged, alpha, aged.sum(axis=1))
    np.testing.assert_allclose(scores, expected, rtol=1e-6)


def test_a_blank_is_missing_and_not_zero(small, small_fit):
    counts, total = small.harvest.counts.copy(), small.harvest.counts.sum(axis=1) * 2
    counts[5, 0] = total[5] = np.nan
    table = replace(small.harvest, counts=counts * 2, total=total, aged_fraction=0.5)
    fit = bh.CohortModel(table, SURVIVAL).fit(seed=1)
    assert says(fit, "missing, not as zero: 6 at age 0")
    kill = fit.draws("abundance")[:, 5] - fit.draws("escapement")[:, 5]
    assert np.median(kill) == pytest.approx(small.harvest.total[5, 0], rel=0.3)
    with pytest.raises(bh.InputError, match="6 is blank at age 0"):
        fit.model.fit("point")


def test_survival_is_called_prior_driven_until_collars_inform_it(small, small_fit):
    assert has_code(small_fit.warnings, "prior-driven")
    fates = {"collared_hunted": 56, "collared_died_naturally": 19, "collared_survived": 125}
    collars = bh.YearTable(
        small.harvest.years, {n: np.full(10, v, float) for n, v in fates.items()}
    )
    fit = replace(small_fit.model, auxiliary=collars).fit(seed=1)
    assert not has_code(fit.warnings, "prior-driven")
    assert inside(125 / 144, fit["survival"]).all()
    assert width(fit["survival"]) < 0.4 * width(small_fit["survival"])


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["effort", "index", "abundance"])
def test_auxiliary_data_expose_a_trend_in_harvest_rate(kind):
    rates = np.linspace(0.1, 0.4, 12)
    truth = bh.simulate_population(12, harvest_rate=rates, harvest_sd=0.05, plus_age=3, sexes=1)
    seen = truth.abundance * np.random.default_rng(1).lognormal(0, 0.05, 12)
    columns = {
        "effort": {"effort": -np.log1p(-rates)},
        "index": {"index": seen / 70},
        "abundance": {"abundance": seen, "abundance_se": 0.05 * seen},
    }[kind]
    alone = bh.CohortModel(truth.harvest, SURVIVAL)
    helped = replace(alone, auxiliary=bh.YearTable(truth.harvest.years, columns)).fit(seed=1)
    last = [fit.draws("abundance")[:, -1] for fit in (alone.fit(seed=1), helped)]
    errors = [np.sqrt(np.mean(np.log(draws / truth.abundance[-1]) ** 2)) for draws in last]
    assert errors[1] < 0.7 * errors[0]
    assert inside(truth.abundance, helped["abundance"])[-1]


@pytest.mark.slow
def test_a_model_with_every_option_converges(everything):
    fit = everything.fit(seed=1)
    assert fit.converged
    assert says(fit, "No animals were aged in 2001 (male), 2001 (female)")
    assert inside(700, fit["abundance"])[1]
    assert (fit.draws("kill_by_age")[:, 2, :, 1] == 0).all()


@pytest.mark.slow
def test_the_martens(marten_fit):
    diagnostics = marten_fit.diagnostics
    assert (diagnostics["divergences"], diagnostics["retried"]) == (0, False)
    assert diagnostics["max_rhat"] <= 1.01
    assert diagnostics["min_ess"] >= 400
    published = bh.read_harvest(bh.bundled("data", "marten_abundance.csv"), remainder="older")
    assert inside(published.total.sum(axis=1), marten_fit["abundance"]).sum() >= 18
    assert has_code(marten_fit.warnings, "prior-driven")


@pytest.mark.slow
def test_the_martens_bias_is_there_at_recruitment(marten_fit):
    from bayesharvest.report.cohort import sex_bias_section

    bias = bh.explain_sex_bias(marten_fit)
    assert bias.converged
    assert bias.sufficient == ["sex ratio"]
    assert "2.0 males for each female" in bias.verdict
    assert "much the same" in sex_bias_section(bias).answer[1]


@pytest.mark.slow
def test_a_bias_made_by_vulnerability_is_traced_to_it():
    # Two simulated sexes with the same recruits and survival, and different harvest rates.
    rng, rates = np.random.default_rng(1), np.array([0.5, 0.15])
    alive, kills = np.zeros((4, 2), int), []
    for _ in range(40):
        alive[0] = rng.poisson(400 * rng.lognormal(0, 0.2), 2)
        kills.append(rng.binomial(alive, rates))
        lived = rng.binomial(alive - kills[-1], 0.8)
        alive[1:] = lived[:-1]
        alive[-1] += lived[-1]
    kill = np.array(kills[-8:], float)
    table = bh.HarvestTable(np.arange(8), np.arange(4), ("male", "female"), kill, kill.sum(1), True)
    rivals = bh.fit_sex_bias_rivals(bh.CohortModel(table, bh.Prior.beta(0.8, 0.03)))
    bias = bh.explain_sex_bias(rivals["all free"])
    assert bias.fit is rivals["all free"]
    assert bias.sufficient == ["vulnerability"]
    del rivals["all free"]
    assert bh.compare(rivals, refits=0).best == "vulnerability"


@pytest.mark.slow
def test_the_idaho_elk(outside):
    harvest = bh.read_harvest(outside("elk_age_at_harvest.csv"))
    auxiliary = bh.read_auxiliary(outside("elk_auxiliary.csv"))
    survey = {n: v for n, v in auxiliary.columns.items() if not n.startswith("collared")}
    fit = bh.CohortModel(harvest, auxiliary=auxiliary).fit(seed=1)
    bare = bh.CohortModel(harvest, auxiliary=replace(auxiliary, columns=survey)).fit(seed=1)
    assert fit.converged
    assert not fit.diagnostics["retried"]
    # Schaub & Kéry (2022), chapter 17.
    assert inside(np.array([0.116, 0.145, 0.086, 0.085, 0.080, 0.182]), fit["harvest_rate"]).all()
    assert inside(np.array([2096, 1998, 2048, 2240, 2300, 1991]), fit["abundance"]).all()
    assert width(fit["survival"]) < 0.75 * width(bare["survival"])
    assert has_code(bare.warnings, "prior-driven")
    assert not has_code(fit.warnings, "prior-driven")
