"""The checks on the real families, from saved fits."""

import numpy as np
import pytest
from scipy.special import logsumexp

import bayesharvest as bh
from bayesharvest.checks.results import CHECKS
from bayesharvest.messages import has_code


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return bh.load(folder / "fit.nc")


@pytest.fixture(scope="module")
def harvest():
    path = bh.bundled("data", "marten_harvest.csv")
    return bh.read_harvest(path, aged_fraction=0.53, remainder="older")


@pytest.fixture(scope="module")
def marten(harvest, tmp_path_factory):
    fit = bh.CohortModel(harvest, survival=bh.Prior.beta(mean=0.87, sd=0.04)).fit()
    return reloaded(fit, tmp_path_factory.mktemp("marten"))


@pytest.fixture(scope="module")
def classical(harvest):
    return bh.CohortModel(harvest, survival=0.87).fit("point")


@pytest.mark.slow
def test_marten_survival_is_driven_by_its_prior(marten):
    review = bh.check(marten, peels=1, workers=1)
    assert review["prior_influence", "survival"].flagged
    assert "driven by its prior" in review["prior_influence", "survival"].verdict
    assert not review["prior_influence", "abundance"].flagged
    assert not review["prior_predictive"].flagged
    skipped = {finding.check for finding in review.findings if finding.state == "skipped"}
    assert skipped == {"consistency", "productivity"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exponential", "ricker", "beverton-holt", "prey"])
def test_psis_loo_of_marten_growth_is_within_one_of_refitting(marten, outside, name):
    if name == "prey":
        prey = bh.read_covariates(outside("algonquin_prey.csv"), names=["deer_mouse"])
        model = bh.Ricker(marten, covariates=prey)
    else:
        model = bh.GROWTH_MODELS[name](marten)
    fit = model.fit()
    compared = bh.compare({name: fit, "again": fit}, refits=0)
    exact = 0.0
    for year in compared.labels:
        refit = model.without([year]).fit(chains=2, draws=200, tune=200, retry=False)
        density = model.pointwise(refit.posterior).sel(year=year).to_numpy()
        exact += logsumexp(density) - np.log(density.size)
    assert len(compared.labels) == 19
    assert compared.models[name]["elpd_loo"] == pytest.approx(exact, abs=1)


def bundled(name):
    return bh.bundled("data", f"simulated_{name}.csv")


FAMILIES = {
    "state-space": lambda outside: bh.DynamicSurplus(bh.read_catch(bh.simulate_catch(20))),
    "equilibrium": lambda outside: bh.EquilibriumSurplus(bh.read_catch(bh.simulate_catch(20))),
    "territories": lambda outside: bh.TerritorySurplus(
        bh.read_territories(bh.simulate_territories(6))
    ),
    "counts": lambda outside: bh.Ricker(bh.read_counts(outside("grizzly_counts.csv"))),
    "vital rates": lambda outside: bh.VitalRates(bh.read_vital_rates(bundled("vital_rates"))),
    "mortality": lambda outside: bh.HarvestMortality(bh.read_survival(bundled("survival"))),
    "response": lambda outside: bh.FunctionalResponse(
        bh.read_kills(outside("reedfrog_predation.csv"))
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_checked_and_scored(family, outside, tmp_path):
    fit = reloaded(FAMILIES[family](outside).fit(), tmp_path)
    review = bh.check(fit, peels=2, workers=1)
    assert {finding.check for finding in review.findings} == set(CHECKS)
    assert review["posterior_predictive"].state != "skipped"
    assert not has_code(review.warnings, "peel-failed")
    compared = bh.compare({"one": fit, "again": fit}, refits=1, workers=1)
    assert compared.weights == pytest.approx({"one": 0.5, "again": 0.5})
    assert not has_code(compared.warnings, "refit-failed")


@pytest.mark.slow
def test_rising_catchability_is_caught_in_a_surplus_model():
    frame = bh.simulate_catch(30, process_sd=0.0, observation_sd=0.08)
    frame["survey"] = np.array(frame.attrs["biomass"]) * np.random.default_rng(1).lognormal(
        0, 0.08, 30
    )
    states = []
    for creep in (0.0, 0.04):
        cpue = frame["catch"] / frame["effort"] * np.exp(creep * np.arange(30))
        table = frame[["year", "catch"]].assign(cpue_fleet=cpue, cpue_survey=frame["survey"])
        review = bh.check(bh.DynamicSurplus(bh.read_catch(table)).fit(), peels=0)
        states.append(review["residual_trend"].state)
    assert states == ["passed", "flagged"]


def test_point_fits_are_ranked_by_aicc_on_the_same_years(classical):
    years = np.delete(np.arange(1972, 1992), 16)
    weather = bh.YearTable(years, {"snow": np.random.default_rng(1).normal(size=19)})
    density = bh.Ricker(classical)
    fits = {
        "density": density.fit("point"),
        "snow": bh.Ricker(classical, covariates=weather).fit("point"),
    }
    compared = bh.compare(fits)
    assert (compared.criterion, len(compared.labels)) == ("aicc", 18)
    assert "1988" in compared.warnings[0]

    abundance = classical["abundance"].estimate
    left = (abundance - classical.model.harvest.total.sum(axis=1))[:-1]
    kept = np.arange(1973, 1992) != 1988
    squares = np.polyfit(left[kept], np.log(abundance[1:] / left)[kept], 1, full=True)[1][0]
    aicc = 18 * np.log(2 * np.pi * np.e * squares / 18) + 6 + 24 / 14
    assert compared.models["density"]["aicc"] == pytest.approx(aicc)
    odds = np.exp((compared.models["snow"]["aicc"] - aicc) / 2)
    assert compared.weights["density"] == pytest.approx(odds / (1 + odds))


def test_point_fits_that_cannot_be_ranked_are_refused(classical, harvest):
    growth = bh.Ricker(classical).fit("point")
    other = bh.Ricker(bh.CohortModel(harvest, survival=0.7).fit("point")).fit("point")
    with pytest.raises(bh.InputError, match="no AICc"):
        bh.compare({"stock": classical, "growth": growth})
    with pytest.raises(bh.InputError, match="different data"):
        bh.compare({"one": growth, "other": other})


def test_a_point_fit_gets_a_retrospective_and_nothing_else(classical):
    review = bh.check(classical, workers=1)
    made = [finding.check for finding in review.findings if finding.state != "skipped"]
    assert made == ["retrospective"]
    ends = {year: classical.model.peel(1991 - year).fit("point") for year in range(1986, 1991)}
    whole = classical["abundance"].estimate
    errors = [fit["abundance"].estimate[-1] / whole[year - 1972] - 1 for year, fit in ends.items()]
    assert review["retrospective"].statistics["mohns_rho"] == pytest.approx(np.mean(errors))
