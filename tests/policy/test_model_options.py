"""Every option of a model reaches its projection, or is refused, or is listed here with why not."""

from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh

RATES = bh.bundled("data", "simulated_vital_rates.csv")
QUICK = {"draws": 100, "tune": 150, "chains": 2, "retry": False}
#: Data, and what only a check sets. They reach a projection through the draws alone.
INPUTS = {
    "priors",
    "hidden",
    "substitutes",
    "preset_except",
    "table",
    "counts",
    "harvest",
    "status",
    "impute_harvest",
}


def futures(fit, policy):
    """Under a manager who sees data, so that the observation model counts too."""
    outlook = bh.simulate(fit, policy, 12, replicates=50, manager={"sees": "data"})
    return outlook.trajectories()["escapement"].to_numpy()


def surplus(fishery):
    effort = (fishery["catch"] / fishery["index"]).to_numpy() * np.linspace(1, 1.3, 30)
    return bh.DynamicSurplus(replace(bh.read_catch(fishery), effort=effort))


SURPLUS = {
    "curve": "fox",
    "dynamics": "observation",
    "initial_depletion": 0.7,
    "resilience": "high",
    "indices": ["effort"],
    "drift": True,
    "autocorrelated": True,
    "preset": "jabba",
    "hyperstability": True,
    "catch_sd": 0.2,
    "timing": 0.5,
    "productivity_change": 2010,
    "covariates": bh.YearTable(np.arange(1980, 2030), {"warmth": np.sin(np.arange(50.0))}),
}
YEARS = np.arange(1972, 1992)
COHORT = {
    "survival": 0.8,
    "auxiliary": bh.YearTable(YEARS, {"index": np.linspace(5.0, 9.0, 20)}),
    "survival_at_age": {0: 0.7},
    "survival_by": ["year"],
    "reporting": 0.8,
    "wounding": 0.2,
    "young_ages": 0,
}
#: What these do to a projection is tested with herds, in test_herds.py and test_by_class.py.
HERD = (
    *("recruitment", "curve", "density_dependent", "fecundity_at_age", "covariates", "parents"),
    *("harvest_by", "regulation_changes", "harvest_cv", "survey_timing", "detection", "downing"),
    *("downing_start", "drift"),
)
POINT_COHORT = {"older": "plus", "oldest_age": 9}
GROWTH = {
    "covariates": bh.YearTable(np.arange(2001, 2021), {"snow": np.sin(np.arange(20.0))}),
    "observation_error": False,
    "ceiling": 3100,
    "survey_timing": "after",
    "detection": (0.5, 0.7),
}
MATRIX = {"abundance": 500, "vulnerability": None, "environmental_sd": 0.2}


@pytest.mark.parametrize(
    ("kind", "audited"),
    [
        (bh.DynamicSurplus, SURPLUS),
        (bh.CohortModel, [*COHORT, *POINT_COHORT, *HERD]),
        *((kind, GROWTH | {"lag": 2}) for kind in dict.fromkeys(bh.GROWTH_MODELS.values())),
    ],
)
def test_no_option_is_left_out_of_this_audit(kind, audited):
    assert {item.name for item in fields(kind)} <= INPUTS | set(audited)


@pytest.mark.parametrize(("name", "value"), SURPLUS.items())
def test_surplus_options(fishery, name, value):
    model = surplus(fishery)
    usual, other = (variant.fit(**QUICK) for variant in (model, replace(model, **{name: value})))
    assert not np.allclose(futures(usual, "proportion:0.1"), futures(other, "proportion:0.1"))


@pytest.mark.parametrize(
    ("options", "fixed", "policy"),
    [
        ({"hyperstability": True}, "hyperstability", "proportion:0.1"),
        ({"hyperstability": True}, "hyperstability", "relative-effort:1"),
        ({"drift": True}, "creep", "proportion:0.1"),
        ({"drift": True}, "creep", "effort:10"),
        ({"catch_sd": 0.2}, "catch_sd", "quota:500"),
        ({}, "observation_sd", "proportion:0.1"),
    ],
)
def test_with_the_other_draws_held_a_surplus_parameter_changes_the_future(
    fishery, options, fixed, policy
):
    fit = replace(surplus(fishery), **options).fit(**QUICK)
    assert not np.allclose(futures(fit, policy), futures(with_scaled(fit, fixed), policy))


def with_scaled(fit, name):
    tree = fit.tree.copy()
    tree["posterior"] = fit.posterior.assign({name: 0.5 * fit.posterior[name]})
    return replace(fit, tree=tree)


@pytest.mark.parametrize(("name", "value"), (COHORT | POINT_COHORT).items())
def test_reconstruction_options(reconstruction, name, value):
    method = {"method": "point"} if name in POINT_COHORT else QUICK
    model = reconstruction.model
    usual, other = (variant.fit(**method) for variant in (model, replace(model, **{name: value})))
    assert not np.allclose(futures(usual, "quota:100"), futures(other, "quota:100"))


@pytest.mark.parametrize(
    ("name", "policy", "reaches_growth"),
    [
        ("wounding", "quota:100", True),
        ("reporting", "quota:100", True),
        ("reporting_sd", "quota:100", True),
        ("harvest_sd", "relative-effort:0.5", True),
        ("harvest_drift", "effort:50", True),
        ("index_sd", "proportion:0.2", True),
        ("overdispersion", "young-feedback:300", True),
        # A growth model's own process error holds every source of yearly variation.
        ("mortality_sd", "quota:100", False),
    ],
)
def test_with_the_other_draws_held_a_reconstructions_parameter_changes_the_future(
    rich, name, policy, reaches_growth
):
    fits = [rich, with_scaled(rich, name)]
    assert not np.allclose(*(futures(fit, policy) for fit in fits))
    growth = [bh.Ricker(fit, observation_error=False).fit("point") for fit in fits]
    assert np.allclose(*(futures(fit, policy) for fit in growth)) != reaches_growth


@pytest.fixture(scope="module")
def rich(reconstruction):
    """The martens with made-up auxiliary data."""
    columns = {"index": np.linspace(5.0, 9.0, 20), "effort": np.linspace(90.0, 110.0, 20)}
    columns |= {"successful_hunters_surveyed": np.full(20, 50.0)}
    columns |= {"of_whom_reported": 38.0 + YEARS % 7}
    options = {"auxiliary": bh.YearTable(YEARS, columns), "wounding": 0.1, "survival_by": ["year"]}
    return replace(reconstruction.model, **options).fit(**QUICK)


def test_what_a_reconstruction_knew_survives_in_a_saved_growth_fit(rich, tmp_path):
    (fit := bh.Ricker(rich).fit("point")).save(tmp_path / "growth.nc")
    for policy in ("proportion:0.2", "effort:50"):
        again = futures(bh.load(tmp_path / "growth.nc"), policy)
        np.testing.assert_array_equal(again, futures(fit, policy))


def test_an_older_growth_fit_that_cannot_tell_its_losses_gives_no_advice(reconstruction):
    lossy = replace(reconstruction.model, wounding=0.27).fit("point")
    for stock, withheld in ((lossy, True), (reconstruction, False)):
        older = replace(bh.ReconstructedStock.from_fit(stock), origin=None)
        assert bh.advise(bh.Ricker(older).fit("point"), 300, replicates=100).is_withheld == withheld


@pytest.mark.parametrize(("name", "value"), (GROWTH | {"lag": 2}).items())
def test_growth_options(herd, name, value):
    model = (bh.LaggedRicker if name == "lag" else bh.Ricker)(bh.read_counts(herd))
    usual, other = (variant.fit(**QUICK) for variant in (model, replace(model, **{name: value})))
    assert not np.allclose(futures(usual, "proportion:0.02"), futures(other, "proportion:0.02"))


@pytest.mark.parametrize(("name", "value"), MATRIX.items())
def test_matrix_options(name, value):
    model = bh.VitalRates(bh.read_vital_rates(RATES), abundance=1000)
    if name == "vulnerability":
        value = np.linspace(0.1, 1, len(model.classes))
    usual, other = (variant.fit("point") for variant in (model, replace(model, **{name: value})))
    assert not np.allclose(futures(usual, "quota:50"), futures(other, "quota:50"))


def test_a_model_with_no_future_is_refused(fishery):
    effort = pd.DataFrame({"effort": fishery["catch"] / fishery["index"]})
    fit = bh.EquilibriumSurplus(bh.read_catch(fishery[["year", "catch"]].join(effort))).fit("point")
    with pytest.raises(bh.InputError, match="cannot be simulated"):
        bh.advise(fit, 100)
