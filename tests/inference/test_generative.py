"""``to_pymc`` and ``to_arviz``, with PyMC's and ArviZ's own tools. All data here are simulated."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from toy import Mean

import bayesharvest as bh
from bayesharvest.inference import predictive
from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference._engine.sampler import starting_point, starting_values
from bayesharvest.inference._engine.tape.tape import split

YEARS = np.arange(2001, 2013)
QUICK = {"draws": 150, "tune": 200, "chains": 2, "retry": False}


def counts(gaps=False, errors=False):
    rng, sizes = np.random.default_rng(1), [300.0]
    for _ in YEARS[1:]:
        sizes.append(0.85 * sizes[-1] * np.exp(0.5 - 0.0005 * sizes[-1] + rng.normal(0, 0.1)))
    columns = {"abundance": np.array(sizes), "harvest": 0.15 * np.array(sizes)}
    if errors:
        columns["abundance_se"] = 0.1 * columns["abundance"]
    if gaps:
        columns["abundance"][[4, 5, -1]] = np.nan
    return bh.YearTable(YEARS, columns)


def sightings():
    seen = np.array([3, 2, 0, 2, 4, 3, 5, 4, 7, 6, 9, 8.0])
    return bh.YearTable(
        YEARS, {"abundance": seen, "harvest": np.where(seen == 5, np.nan, seen // 3)}
    )


def prey():
    values = np.random.default_rng(2).normal(10, 2, len(YEARS))
    return bh.YearTable(YEARS, {"prey": np.where(YEARS == 2004, np.nan, values)})


def catches(two=False):
    frame = bh.simulate_catch(years=14, seed=3)
    index = (frame["catch"] / frame["effort"]).to_numpy()
    indices = {"a": index}
    if two:
        indices["b"] = np.where(np.arange(14) % 3, 5 * index[::-1] ** 0.1 * index**0.9, np.nan)
    return bh.CatchTable(frame["year"].to_numpy(), frame["catch"].to_numpy(), indices=indices)


def ages(sexes=("both",), closed=False):
    rng = np.random.default_rng(4)
    aged = rng.poisson(80 * 0.6 ** np.arange(4)[:, None], (7, 4, len(sexes))).astype(float)
    if closed:
        aged[2, :, -1] = 0
    total = 1.5 * aged.sum(axis=1)
    return bh.HarvestTable(YEARS[:7], np.arange(4), sexes, aged, total, True, None, "unaged")


def beside():
    return bh.YearTable(
        YEARS[:7],
        {
            "index": np.array([5, 6, np.nan, 5, 4, 6, 5.0]),
            "successful_hunters_surveyed": np.full(7, 40.0),
            "of_whom_reported": np.array([30, 28, 33, 31, 29, 35, 30.0]),
        },
    )


def herd_surveys():
    usual = {"classified_young": 60, "classified_females": 70, "classified_males": 40}
    usual |= {"males_per_female": 0.8, "abundance_female": 900, "abundance_female_se": 150}
    usual |= {"minimum_count": 800, "survival_male": 0.8, "effort_antlered": 10}
    noise = np.random.default_rng(6).lognormal(0, 0.05, 7)
    return bh.YearTable(YEARS[:7], {name: value * noise for name, value in usual.items()})


def quotas():
    """A filled and an unfilled quota for all, one for each sex, and a season with effort."""
    kill, blank = ages(SEXES).total, np.nan
    columns = {
        "quota": kill.sum(axis=1) * [blank, blank, blank, 1, 1.5, blank, 1],
        "quota_male": kill[:, 0] * [blank, 1, blank, blank, blank, 1, blank],
        "quota_female": kill[:, 1] * [blank, blank, 0, blank, blank, 1, blank],
        "effort": np.array([10, blank, blank, blank, blank, blank, 12]),
    }
    return bh.YearTable(YEARS[:7], columns)


def pair():
    rates = {
        "prey_growth": 0.6,
        "attack_rate": 0.03,
        "predator_mortality": 0.5,
        "predator_gain": 0.02,
    }
    frame = bh.simulate_predation((30, 10), years=12, **rates)
    noise = np.random.default_rng(5).lognormal(0, 0.1, (2, len(frame)))
    series = frame.iloc[:, -2:].to_numpy().T * noise
    return bh.YearTable(2000 + np.arange(len(frame)), {"prey": series[0], "predator": series[1]})


@bh.growth_model(priors={"r": (0.1, 1), "K": (500, 5000), "A": (5, 200)})
def allee(escapement, r, K, A):
    return escapement * bh.maths.exp(r * (1 - escapement / K)) * escapement / (escapement + A)


@bh.production_model(priors={"g": (0.1, 1), "K": (5000, 50000), "A": (50, 2000)})
def depensation(biomass, g, K, A):
    return g * biomass * (1 - biomass / K) * biomass / (biomass + A)


def data(name):
    return bh.bundled("data", name)


SURVIVAL = bh.Prior.beta(0.8, 0.04)
SEXES = ("male", "female")
MODELS = {
    "ricker": lambda: bh.Ricker(counts(errors=True)),
    "surplus": lambda: bh.DynamicSurplus(catches()),
    "cohort": lambda: bh.CohortModel(ages(), SURVIVAL),
    "rates": lambda: bh.VitalRates(bh.read_vital_rates(data("simulated_vital_rates.csv"))),
    "predation": lambda: bh.PredatorPrey(pair(), steps=1),
    "exact counts": lambda: bh.Gompertz(counts()),
    "gaps": lambda: bh.ThetaRicker(counts(gaps=True), prey()),
    "lagged": lambda: bh.LaggedRicker(counts(gaps=True), observation_error=True),
    "on a reconstruction": lambda: bh.Ricker(fitted("cohort"), priors={"r": (0.1, 1)}),
    "sightings": lambda: bh.Ricker(sightings(), survey_timing="after", detection=(0.3, 0.5)),
    "own growth": lambda: allee(counts(errors=True)),
    "two indices": lambda: bh.DynamicSurplus(
        catches(two=True), "pella", drift="a", hyperstability="b", catch_sd=0.1
    ),
    "no process error": lambda: bh.DynamicSurplus(catches(), "fox", "observation"),
    "all options": lambda: bh.DynamicSurplus(
        replace(catches(two=True), catch=np.append(catches().catch[:-1], np.nan)),
        productivity_change=int(catches().years[7]),
        covariates=bh.YearTable(catches().years, {"warmth": np.sin(np.arange(14))}),
        priors={"observation_sd_b": (0.1, 0.3), f"f_over_fmsy_{catches().years[5]}": (0.5, 2)},
    ),
    "timed": lambda: bh.DynamicSurplus(catches(), timing=0.8),
    "catch only": lambda: bh.DynamicSurplus(
        replace(catches(), indices={}), priors={f"depletion_{catches().years[-1]}": (0.2, 0.6)}
    ),
    "own production": lambda: depensation(catches()),
    "own, no process error": lambda: depensation(catches(), dynamics="observation"),
    "equilibrium": lambda: bh.EquilibriumSurplus(catches()),
    "territories": lambda: bh.TerritorySurplus(bh.read_territories(bh.simulate_territories())),
    "two sexes": lambda: bh.CohortModel(
        ages(SEXES, closed=True), SURVIVAL, beside(), survival_by=("sex", "year"), wounding=0.1
    ),
    "pinned sexes": lambda: bh.CohortModel(
        ages(SEXES), SURVIVAL, priors={"male_share": 0.5, "male_vulnerability": 1}
    ),
    "antlers": lambda: bh.CohortModel(
        ages(SEXES),
        SURVIVAL,
        herd_surveys(),
        recruitment="females",
        density_dependent=True,
        covariates=prey(),
        harvest_by="antlers",
        regulation_changes=[2005],
        harvest_cv=0.05,
        survey_timing={"classified": "after", "minimum_count": "after"},
        detection=(0.4, 0.8),
    ),
    "quotas": lambda: bh.CohortModel(ages(SEXES, closed=True), SURVIVAL, quotas(), drift=True),
    "growth inside": lambda: bh.CohortModel(
        replace(ages(SEXES), shared_total=True),
        SURVIVAL,
        bh.YearTable(YEARS[:7], {"minimum_count": np.full(7, 900.0)}),
        recruitment="density",
    ),
    "competition": lambda: bh.Competition(pair(), ("prey", "predator"), steps=1),
    "kills": lambda: bh.FunctionalResponse(
        bh.read_kills(pd.DataFrame({"offered": [5, 10, 20, 40, 80], "killed": [3, 5, 8, 9, 12]})),
        overdispersed=True,
    ),
}
FAMILIES = list(MODELS)[:5]


ARVIZ = ("ricker", "gaps", "two indices", "cohort")
QUICKEST = ("ricker", "surplus", "rates")


def cases(both=(), names=MODELS):
    """Those in ``both`` are run on both stacks."""
    parameters = []
    for name in names:
        marks = [] if name in QUICKEST else [pytest.mark.slow]
        if name in both:
            marks.append(pytest.mark.stack)
        parameters.append(pytest.param(name, marks=marks))
    return parameters


@cache
def fitted(name):
    return MODELS[name]().fit(**QUICK)


@pytest.fixture
def pm():
    """PyMC with PyTensor's interpreter, which spares each test a minute of compiling."""
    import pymc
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield pymc


@pytest.mark.parametrize("name", cases(FAMILIES))
def test_the_fast_coordinates_have_the_plain_density(name, pm):
    """The tape is PyMC's density and a Jacobian, here taken by differences, and a constant."""
    import pytensor

    model = MODELS[name]()
    spec, plain = model.spec(), model.to_pymc()
    assert not plain.potentials
    assert not [rv for rv in plain.free_RVs if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat)]
    untransformed = pm.model.transform.conditioning.remove_value_transforms(plain)
    # PyTensor's interpreter cannot add more than 32 terms at once.
    terms = [term.sum() for term in untransformed.logp(sum=False)]
    logp = pytensor.function(untransformed.value_vars, terms, on_unused_input="ignore")
    names = [rv.name for rv in untransformed.free_RVs]
    program, inputs = program_for(spec), spec.inputs()
    centre = starting_point(program, spec, starting_values(program, spec))
    steps, gaps = 1e-5 * np.eye(len(centre)), []
    for point in centre + np.random.default_rng(0).uniform(-1, 1, (3, len(centre))) * spec.jitter:
        points = np.vstack([point, point + steps, point - steps])
        free = program.constrain.run(inputs, split(points, program.unconstrained), len(points))
        draws = model.without_coordinates(
            model.derive(predictive.completed(program, spec, free, 1))
        )
        values = [draws[name].to_numpy()[0] for name in names]
        above, below = np.split(np.hstack([v.reshape(len(points), -1) for v in values])[1:], 2)
        # A year that is only forecast has a unit normal of its own, which moves nothing.
        moves = (above != below).any(axis=1)
        jacobian = np.linalg.slogdet((above - below)[moves] / 2e-5)[1]
        fast = program.density.gradient_function(inputs)(point)[0] + (point[~moves] ** 2).sum() / 2
        gaps.append(fast - jacobian - sum(logp(*(value[0] for value in values))))
    assert np.isfinite(gaps).all()
    assert np.ptp(gaps) < 1e-4


@pytest.mark.parametrize("name", cases(FAMILIES))
def test_pymc_takes_the_model_and_our_posterior(name, pm):
    fit = fitted(name)
    plain, ours = fit.model.to_pymc(), fit.to_arviz()
    few = ours.isel(draw=slice(10), missing_dims="ignore") if hasattr(ours, "children") else ours
    few = few if few is not ours else ours.isel(draw=slice(10), groups=["posterior"])
    observed = list(ours["observed_data"].data_vars)
    assert {rv.name for rv in plain.free_RVs} <= set(ours["posterior"]) & set(fit.posterior)

    with plain:
        prior = pm.sample_prior_predictive(20, random_seed=1)
        again = [v.name for v in plain.deterministics if v.name in fit.posterior]
        new = pm.sample_posterior_predictive(few, random_seed=1, progressbar=False)
        densities = pm.compute_log_likelihood(few, extend_inferencedata=False, progressbar=False)
        derived = pm.compute_deterministics(few["posterior"], var_names=again, progressbar=False)
    for key in observed:
        assert not np.isnan(prior["prior_predictive"][key]).any()
        assert np.isfinite(new["posterior_predictive"][key]).all()
        assert np.isfinite(densities[key]).all()
    assert set(fit.model.headlines[:1]) <= {*again, *(rv.name for rv in plain.free_RVs)} | {"r"}
    for key in again:
        np.testing.assert_allclose(
            derived[key], fit.posterior[key][:, :10], 1e-5, 1e-9, err_msg=key
        )


@pytest.mark.stack
def test_replicates_from_pymc_follow_our_posterior_and_not_the_prior(pm):
    fit = fitted("surplus")
    with fit.model.to_pymc():
        new = pm.sample_posterior_predictive(fit.posterior, random_seed=1, progressbar=False)
    logs = np.log(new["posterior_predictive"]["index"] / fit.model.series.values)
    ours = np.log(fit.to_arviz()["posterior_predictive"]["index"] / fit.model.series.values)
    assert float(logs.std()) == pytest.approx(float(ours.std()), rel=0.1)
    assert float(logs.std()) < 0.5


@pytest.mark.stack
def test_an_intervention_moves_msy_and_the_stock(pm):
    plain = MODELS["surplus"]().to_pymc()
    known = {"r": 0.4, "K": 1e9, "process_sd": 1e-6, "initial_depletion": 1.0}
    with pm.do(plain, known):
        prior = pm.sample_prior_predictive(5, random_seed=1)["prior"]
    np.testing.assert_allclose(prior["msy"], 1e8, rtol=1e-6)
    np.testing.assert_allclose(prior["depletion"], 1, atol=1e-4)
    with pm.do(allee(counts()).to_pymc(), {"r": 0.5, "K": 1000.0, "A": 50.0}):
        prior = pm.sample_prior_predictive(2, random_seed=1)["prior"]
    left = np.linspace(1, 1000, 200_000)
    best = (allee.equation.function(left, 0.5, 1000, 50) - left).max()
    np.testing.assert_allclose(prior["msy"], best, rtol=1e-6)


@pytest.mark.parametrize("name", cases(FAMILIES[:2], FAMILIES))
def test_graphviz_draws_the_priors_and_the_observations(name, pm):
    plain = MODELS[name]().to_pymc()
    source = pm.model_to_graphviz(plain).source
    assert all(rv.name in source for rv in plain.basic_RVs)
    assert "Flat" not in source


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ricker", "surplus"])
def test_plain_pm_sample_finds_our_posterior(name):
    import pymc

    fit = MODELS[name]().fit()
    with fit.model.to_pymc():
        plain = pymc.sample(600, tune=600, chains=2, cores=1, random_seed=1, progressbar=False)
    for key in ("harvest_rate_msy", "sigma" if name == "ricker" else "observation_sd"):
        lower, upper = np.quantile(fit.draws(key), [0.3, 0.7])
        assert lower < float(plain["posterior"][key].median()) < upper


@pytest.mark.parametrize("name", cases(ARVIZ, [*ARVIZ, "rates", "territories", "two sexes"]))
def test_arviz_takes_a_fit(name):
    import arviz as az
    import matplotlib.pyplot as plt

    fit = fitted(name)
    ours, first = fit.to_arviz(), list(fit.priors)[:2]
    for group in ("prior", "posterior_predictive", "constant_data"):
        assert len(ours[group].data_vars)
    assert all(np.isfinite(values).all() for values in ours["observed_data"].data_vars.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert len(az.summary(ours)) > len(first)
        az.plot_trace(ours, var_names=first)
        az.plot_energy(ours)
        (az.plot_ppc if az.__version__.startswith("0.") else az.plot_ppc_dist)(ours)
        plt.close("all")
        loo = az.loo(ours, pointwise=True)
    scored = fit.model.pointwise(fit.posterior)
    assert loo.n_data_points == scored.sizes[fit.model.scored_by]


def loo_pit(exported, name):
    import arviz as az

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if az.__version__.startswith("0."):
            return np.asarray(az.loo_pit(exported, y=name))
        return az.loo_pit(exported, var_names=name)[name].to_numpy()


@pytest.mark.parametrize(
    "name", cases(("ricker", "surplus"), ["ricker", "surplus", "gaps", "equilibrium", "kills"])
)
def test_loo_pit_takes_a_fit_of_one_series(name):
    fit = fitted(name)
    exported = fit.to_arviz()
    (observed,) = exported["observed_data"].data_vars
    shares = loo_pit(exported, observed)
    assert shares.size == fit.model.pointwise(fit.posterior).sizes[fit.model.scored_by]
    assert 0 <= shares.min() < 0.5 < shares.max() <= 1


@pytest.mark.parametrize("name", cases(("two indices",), ["two indices", "two sexes", "rates"]))
def test_loo_pit_takes_any_fit_cell_by_cell(name):
    exported = fitted(name).to_arviz(by_cell=True)
    for observed, values in exported["observed_data"].data_vars.items():
        shares = loo_pit(exported, observed)
        assert shares.shape == values.shape
        assert ((shares >= 0) & (shares <= 1 + 1e-9)).all()


@pytest.mark.stack
@pytest.mark.parametrize("by_cell", [False, True])
def test_loo_pit_is_the_closed_form(by_cell):
    y = np.array([1.0, 2.5, np.nan, 5.0, 3.0, -0.5])
    seen = y[np.isfinite(y)]
    precision = 1 / 100 + (len(seen) - 1) / 4
    without = stats.norm((seen.sum() - seen) / 4 / precision, np.sqrt(4 + 1 / precision))
    exported = Mean(y).fit().to_arviz(by_cell=by_cell)
    np.testing.assert_allclose(loo_pit(exported, "y"), without.cdf(seen), atol=0.03)


@pytest.mark.stack
def test_arviz_scores_and_ranks_as_compare_does():
    import arviz as az
    from arviz_stats.base import array_stats

    fits = {kind.__name__: kind(counts(gaps=True)).fit() for kind in (bh.Ricker, bh.Exponential)}
    ours = bh.compare(fits, refits=0).table["elpd_loo"]
    for name, fit in fits.items():
        exported, total = fit.to_arviz(), 0.0
        (scores,) = exported.log_likelihood.data_vars.values()
        # Twelve years, less the first and three without a count.
        assert scores.shape[-1] == 8
        for year in range(8):
            # ArviZ takes one efficiency for all years, which matters where Pareto k is high.
            density = np.exp(scores[..., year].to_numpy())
            efficiency = float(array_stats.ess(density, method="mean", relative=True))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                loo = az.loo(exported, pointwise=True, reff=efficiency)
            total += float((loo.loo_i if az.__version__.startswith("0.") else loo.elpd_i)[year])
        assert total == pytest.approx(ours[name], abs=0.05)


def test_a_fit_reads_like_a_mapping_of_numbers():
    fit = bh.Ricker(counts()).fit("point")
    assert "msy" in fit
    assert "nothing" not in fit
    assert float(fit["msy"]) == fit["msy"].estimate
    with pytest.raises(TypeError, match="by year"):
        float(fit["abundance"])
    assert repr(fit["r"]) == f"Estimate({fit['r']})"
    assert repr(fit.model) == f"<Ricker growth | {fit.model.table.describe()}>"
