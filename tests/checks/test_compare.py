import json
import warnings
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from checks.toys import TIME, YEARS, Line, noise
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, signal, special

import bayesharvest as bh
from bayesharvest.checks import scores
from bayesharvest.checks.ranking import prediction_verdict, titled_verdict
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.report.checks import comparison_section

Y = 5 + 0.2 * TIME + noise(1)


@pytest.fixture(scope="module")
def fits():
    return {"flat": Line(Y).fit(), "trend": Line(Y, TIME).fit()}


@pytest.fixture(scope="module")
def comparison(fits):
    return bh.compare(fits, workers=1)


@pytest.fixture(scope="module")
def walks():
    """A latent state for each year, which importance sampling cannot leave out."""
    y = 3 * np.cumsum(noise(2, 8))
    return {"walk": Line(y, walk=3.0).fit(draws=4000), "slow": Line(y, walk=1.0).fit(draws=4000)}


def test_loo_and_its_differences_match_the_closed_form(fits, comparison):
    exact = {name: fit.model.exact_loo() for name, fit in fits.items()}
    for name in fits:
        assert comparison.models[name]["elpd_loo"] == pytest.approx(exact[name].sum(), abs=0.3)
    gaps = exact["trend"] - exact["flat"]
    flat = comparison.table.loc["flat"]
    assert flat["difference"] == pytest.approx(gaps.sum(), abs=0.3)
    assert flat["difference_se"] == pytest.approx(np.sqrt(YEARS) * gaps.std(ddof=1), rel=0.02)
    assert (comparison.best, comparison.decisive, comparison.warnings) == ("trend", True, [])
    assert "matters" in comparison.verdict


@pytest.mark.stack
def test_loo_and_waic_agree_with_independent_implementations(fits, comparison):
    import arviz as az

    for name, fit in fits.items():
        ours = comparison.models[name]
        density = fit.tree["log_likelihood"]["y"].to_numpy().reshape(-1, YEARS)
        by_hand = np.log(np.exp(density).mean(axis=0)) - density.var(axis=0, ddof=1)
        assert ours["elpd_waic"] == pytest.approx(by_hand.sum(), abs=0.01)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if hasattr(az, "waic"):
                # ArviZ 0.23 has a PSIS of its own, apart from that of arviz-stats.
                data = az.from_datatree(fit.tree)
                assert ours["elpd_waic"] == pytest.approx(az.waic(data).elpd_waic, abs=0.01)
                assert ours["elpd_loo"] == pytest.approx(az.loo(data).elpd_loo, abs=0.01)
            else:
                assert ours["elpd_loo"] == pytest.approx(az.loo(fit.tree).elpd, abs=0.01)


def arviz_loo(density):
    """One label's score and Pareto k from (chain, draw), by ArviZ with its relative efficiency."""
    import arviz as az

    data = xr.Dataset({"y": (("chain", "draw", "year"), density[..., np.newaxis])})
    efficiency = az.ess(np.exp(data), method="mean", relative=True)["y"].item()
    tree = xr.DataTree.from_dict({"posterior": data, "log_likelihood": data})
    if old := hasattr(az, "waic"):
        # ArviZ 0.23 rounds the tail's length, 3·√(draws ÷ efficiency), up, and arviz-stats down.
        tail = np.floor(3 * np.sqrt(density.size / efficiency))
        efficiency = 9 * density.size / (tail - 0.5) ** 2
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        loo = az.loo(az.from_datatree(tree) if old else tree, pointwise=True, reff=efficiency)
    return loo.elpd_loo if old else loo.elpd, loo.pareto_k.item()


@pytest.mark.stack
def test_psis_allows_for_correlated_draws_as_arviz_does():
    shocks = np.random.default_rng(0).normal(size=(6, 4, 1000))
    densities = -((signal.lfilter([0.6], [1, -0.8], shocks) - 1) ** 2) / 5
    loo, shapes = scores.psis_loo(densities.reshape(6, -1).T, chains=4)
    expected = np.array([arviz_loo(density) for density in densities])
    np.testing.assert_allclose(loo, expected[:, 0], atol=1e-6)
    np.testing.assert_allclose(shapes, expected[:, 1], atol=1e-6)


@pytest.mark.stack
def test_a_comparison_has_arviz_s_pareto_k(fits, comparison):
    for name, fit in fits.items():
        densities = fit.tree["log_likelihood"]["y"].squeeze().transpose("year", ...).to_numpy()
        worst = max(arviz_loo(density)[1] for density in densities)
        assert comparison.models[name]["max_pareto_k"] == pytest.approx(worst, abs=1e-6)


def test_flagged_years_are_refitted_exactly(walks):
    exact = walks["walk"].model.exact_loo().sum()
    rough, refitted = (bh.compare(walks, refits=most, workers=1) for most in (0, 10))
    assert rough.models["walk"]["elpd_loo"] > exact + 1
    assert "unreliable" in rough.verdict
    assert not rough.decisive
    assert refitted.models["walk"]["elpd_loo"] == pytest.approx(exact, abs=0.5)
    assert refitted.models["walk"]["refits"] == rough.models["walk"]["unreliable"] > 0
    assert refitted.warnings == []


def test_the_cap_on_refits_is_kept_and_stated(walks):
    capped = bh.compare(walks, refits=1, workers=1)
    assert capped.models["walk"]["refits"] == 1
    (unreliable,) = [message for message in capped.warnings if message.fits == ("walk",)]
    assert unreliable.code == "loo-unreliable"
    assert "refits=1" in unreliable
    assert unreliable.to_json() in capped.to_json()["messages"]["all"]
    assert titled_verdict(capped, {}) == capped.verdict
    section = comparison_section(capped, {name: name.upper() for name in capped.models})
    assert "WALK" in section.answer[0]
    assert unreliable.about("WALK") in section.text


def test_an_extended_fit_is_never_refitted(walks):
    fit = walks["walk"]
    tree = fit.tree.copy()
    tree.attrs = tree.attrs | {
        "record": json.dumps(json.loads(tree.attrs["record"]) | {"extended": True})
    }
    both = {"extended": replace(fit, tree=tree), "again": replace(fit, tree=tree)}
    compared = bh.compare(both)
    assert compared.models["extended"]["refits"] == 0
    assert any("cannot be refitted" in text for text in compared.warnings)
    with pytest.raises(bh.InputError, match="cannot be refitted"):
        bh.compare(both, future=2)
    assert "cannot be refitted" in bh.check(both["extended"])["retrospective"].verdict


def test_leave_future_out_matches_the_closed_form(fits):
    compared = bh.compare(fits, future=3, workers=1)
    assert (compared.criterion, compared.labels) == ("future", [2027, 2028, 2029])
    for name, fit in fits.items():
        exact = [fit.model.exact_score(at, range(at)) for at in (27, 28, 29)]
        assert compared.pointwise[name] == pytest.approx(exact, abs=0.1)


def test_a_useless_covariate_does_not_matter(fits):
    compared = bh.compare({"trend": fits["trend"], "other": Line(Y, TIME + 0.3 * noise(3)).fit()})
    assert not compared.decisive
    assert "too small to matter" in compared.verdict


def test_the_same_gap_needs_more_with_few_years():
    models = {"a": {}, "b": {"difference": 9.0, "difference_se": 4.0}}
    assert prediction_verdict(models, 100, "year", shaky=False)[1]
    assert not prediction_verdict(models, 6, "year", shaky=False)[1]


def test_only_shared_years_are_scored(fits):
    compared = bh.compare({"all": fits["trend"], "gap": Line(Y, TIME).without([2004]).fit()})
    assert len(compared.labels) == YEARS - 1
    assert "2004" in compared.warnings[0]


@pytest.mark.parametrize("other", [np.where(np.arange(YEARS) == 7, 0, Y), np.log(Y + 9)])
def test_other_data_or_another_scale_is_refused(fits, other):
    with pytest.raises(bh.InputError, match=r"different data.*year 200[07]"):
        bh.compare({"flat": fits["flat"], "other": Line(other).fit()})


def test_a_failed_fit_marks_the_comparison(fits):
    compared = bh.compare(fits | {"flat": Line(Y).fit(draws=50, retry=False)}, refits=0)
    assert not compared.converged
    assert not compared.decisive
    assert compared.verdict.startswith(NOT_CONVERGED)
    assert compared.to_json()["converged"] is False


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"refits": -1}, "refits"),
        ({"future": 1}, "at least 2"),
        ({"future": 28}, "fewer than 5"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_options_are_refused(fits, options, message):
    with pytest.raises(bh.InputError, match=message):
        bh.compare(fits, **options)


def test_what_is_not_two_named_fits_is_refused(fits):
    for given_fits in (list(fits.values()), {"one": fits["flat"]}, {"a": Line(Y), "b": Line(Y)}):
        with pytest.raises(bh.InputError, match="fits"):
            bh.compare(given_fits)


def test_names_stay_text(fits):
    compared = bh.compare({"<b>": fits["flat"], "trend": fits["trend"]})
    assert "<b>" not in compared._repr_html_()
    assert "<b>" in repr(compared)
    json.dumps(compared.to_json(), allow_nan=False)


@given(st.integers(0, 10_000))
def test_stacking_finds_the_best_mixture(seed):
    pointwise = 2 * noise(seed, 20, 2)

    def loss(weight):
        return -special.logsumexp(pointwise, b=[weight, 1 - weight], axis=1).sum()

    best = optimize.minimize_scalar(loss, bounds=(0, 1), options={"xatol": 1e-8}).x
    assert scores.stacking_weights(pointwise) == pytest.approx([best, 1 - best], abs=1e-4)


def test_equal_models_share_their_weight_and_a_hopeless_one_gets_none():
    one = noise(1)
    weights = scores.stacking_weights(np.stack([one, one, one - 900], axis=1))
    assert weights == pytest.approx([0.5, 0.5, 0], abs=1e-6)


def test_degenerate_densities_are_flagged_or_exact():
    density = np.stack([np.full(500, -2.0), np.where(np.arange(500), -1.0, -np.inf)], axis=1)
    loo, shapes = scores.psis_loo(density)
    assert loo[0] == pytest.approx(-2)
    assert shapes.tolist() == [0, np.inf]
