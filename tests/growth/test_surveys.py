"""Counts as they are made: after the season, of a share, of none. The data here are simulated."""

import numpy as np
import pytest
from scipy import stats

import bayesharvest as bh
from bayesharvest.growth.caveats import require_possible_harvests

YEARS = np.arange(2000, 2020)


def herd(seed=1, first=400.0):
    """Abundance before the season and the harvest, with λ 1.25."""
    rng, sizes, taken = np.random.default_rng(seed), [first], []
    for _ in YEARS:
        taken.append(round(sizes[-1] * rng.uniform(0.15, 0.25)))
        sizes.append((sizes[-1] - taken[-1]) * 1.25 * rng.lognormal(0, 0.04))
    return np.array(sizes[:-1]), np.array(taken, dtype=float), rng


def counts(seen, taken, **more):
    return bh.YearTable(YEARS, {"abundance": np.asarray(seen, float), "harvest": taken, **more})


@pytest.mark.parametrize(
    ("share", "cv", "options"),
    [
        (0.77, 0.1, {}),
        (0.95, 0.5, {}),
        (0.77, 0.1, {"observation_error": True}),
        (0.5, 0.1, {"detection": bh.Prior.beta(0.9, 0.02)}),
    ],
)
def test_counts_below_the_kill_are_refused_before_sampling(share, cv, options):
    _, taken, _ = herd()
    table = counts(share * taken, taken, abundance_se=cv * share * taken)
    with pytest.raises(bh.InputError, match=r"in 20 of 20 years.*--survey-timing after"):
        bh.Ricker(table, **options).fit()
    require_possible_harvests(bh.Ricker(table, survey_timing="after"))
    require_possible_harvests(bh.Ricker(table, detection=bh.Prior.beta(0.3, 0.05)))


def test_one_count_far_below_the_kill_is_named():
    sizes, taken, _ = herd()
    sizes[7] = taken[7] / 2
    with pytest.raises(bh.InputError, match=r"year 2007.* 1 of 20 years"):
        bh.Ricker(counts(sizes, taken, abundance_se=0.1 * sizes)).fit()


def test_counts_that_fall_below_a_heavy_kill_by_error_are_accepted():
    rng, taken, below = np.random.default_rng(1), np.full(len(YEARS), 700.0), 0
    for _ in range(50):
        seen = 1000 * rng.lognormal(0, 0.3, len(YEARS))
        below += (seen < taken).any()
        require_possible_harvests(bh.Ricker(counts(seen, taken, abundance_se=0.3 * seen)))
    assert below > 40


def test_exact_counts_after_the_season_are_those_before_it():
    sizes, taken, _ = herd()
    before = bh.Ricker(counts(sizes, taken)).fit("point")
    after = bh.Ricker(counts(sizes - taken, taken), survey_timing="after").fit("point")
    assert after["r"].stacked() == pytest.approx(before["r"].stacked())
    dynamics = after.dynamics()
    assert dynamics.monitoring.surveys[0].later(dynamics.parameters, np.array([100.0]), 30) == 70


def test_a_share_counted_after_the_season_gives_the_herd_and_its_growth():
    sizes, taken, rng = herd()
    table = counts(rng.poisson(0.4 * (sizes - taken)), taken)
    fit = bh.Exponential(table, detection=bh.Prior.beta(0.4, 0.03), survey_timing="after").fit()
    assert fit.converged
    assert fit["lambda"].lower < 1.25 < fit["lambda"].upper < 1.35
    np.testing.assert_allclose(fit["abundance"].estimate, sizes, rtol=0.15)
    np.testing.assert_allclose(
        np.exp(fit.dynamics().monitoring.surveys[0].level), fit.draws("detection")
    )


def test_a_count_of_none_is_scored_as_a_count():
    """With growth known and almost no process error, the other years pin the population."""
    seen = np.tile([3, 2, 0, 4, 1], 4)
    fit = bh.Exponential(counts(seen, np.zeros(20)), priors={"r": 0, "sigma": 0.001}).fit()
    assert fit["abundance"].estimate[2] == pytest.approx(2, rel=0.1)
    score = float(fit.model.pointwise(fit.posterior).sel(year=2002).mean())
    # The other years' counts are taken as lognormal, which overstates so small a mean.
    assert stats.poisson.logpmf(0, 2.8) < score < stats.poisson.logpmf(0, 2)
    with pytest.raises(bh.InputError, match=r"year 2002: the count is 0.*Bayesian"):
        fit.model.fit("point")


def test_a_missing_harvest_is_imputed_at_the_usual_rate():
    sizes, taken, _ = herd()
    gappy = counts(sizes, np.where(YEARS % 4 == 1, np.nan, taken))
    whole, imputed = (bh.Exponential(table).fit() for table in (counts(sizes, taken), gappy))
    assert imputed["r"].estimate == pytest.approx(whole["r"].estimate, abs=0.015)
    assert any("imputed at the usual rate" in text for text in imputed.warnings)
    scored = imputed.model.pointwise(imputed.posterior).sizes["year"]
    assert (scored, bh.Exponential(gappy, impute_harvest=False).series.linked.sum()) == (19, 14)


def test_norwegian_lynx(outside):
    columns = {"abundance": "family_groups", "harvest": "adult_females_killed"}
    table = bh.read_counts(outside("norway_lynx.csv"), columns=columns)
    year, groups = bh.next_count(bh.Exponential(table, detection=bh.Prior.beta(0.44, 0.03)).fit())
    assert year == 2022
    assert np.median(groups) == pytest.approx(67, abs=3)
    assert (groups < 65).mean() == pytest.approx(0.37, abs=0.07)
