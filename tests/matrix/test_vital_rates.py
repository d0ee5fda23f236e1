import io

import numpy as np
import pandas as pd
import pytest
from helpers import assert_matches_pymc
from scipy import stats

import bayesharvest as bh
from bayesharvest.bundled import bundled

# The truth behind the bundled simulated counts.
SURVIVAL, PREGNANCY, LITTER = [0.45, 0.7, 0.8, 0.8], [0, 0.45, 0.8, 0.9], [0, 2.2, 2.8, 3.0]
COUNTS = bundled("data", "simulated_vital_rates.csv")
PUBLISHED = """stage,survival,survival_se,pregnancy,pregnancy_se,litter_size,litter_size_se
kit,0.4,0.05,,,,
yearling,0.7,0.04,0.5,0.06,2.5,0.2
adult,0.7,0.04,0.95,0.03,3,0.15
"""


def table(text):
    return bh.read_vital_rates(pd.read_csv(io.StringIO(text), dtype=str))


@pytest.fixture(scope="module")
def counted():
    return bh.VitalRates(bh.read_vital_rates(COUNTS), abundance=1000, harvest=0.1).fit(seed=1)


@pytest.fixture(scope="module")
def published():
    return bh.VitalRates(table(PUBLISHED), census="pre").fit(seed=1)


@pytest.mark.stack
def test_the_graph(counted):
    assert_matches_pymc(counted.model)


def test_counts_give_the_conjugate_posterior(counted):
    frame = pd.read_csv(COUNTS)
    exact = stats.beta(1 + frame.survived, 1 + frame.marked - frame.survived)
    assert counted.draws("survival").mean(axis=0) == pytest.approx(exact.mean(), abs=0.004)
    assert counted.draws("survival").std(axis=0) == pytest.approx(exact.std(), rel=0.06)
    litters = frame.young[1:] / frame.litters[1:]
    assert counted.draws("litter_size").mean(axis=0)[1:] == pytest.approx(litters, rel=0.01)


def test_counts_recover_the_truth(counted):
    fecundity = bh.daughters_per_female(np.array(PREGNANCY), np.array(LITTER))
    growth = np.linalg.eigvals(bh.post_breeding_matrix(SURVIVAL, fecundity)).real.max()
    truth = {"survival": SURVIVAL, "pregnancy": PREGNANCY, "litter_size": LITTER}
    truth |= {"lambda": growth, "sustainable_rate": 1 - 1 / growth}
    assert counted.converged
    assert not counted.diagnostics["retried"]
    for name, value in truth.items():
        draws = counted.draws(name)
        assert np.all(np.abs(draws.mean(axis=0) - value) <= 3 * draws.std(axis=0)), name


def test_the_delta_method_agrees_with_the_posterior(counted, published):
    for fit in (counted, published):
        point = fit.model.fit("point")["lambda"]
        assert point.upper - point.lower == pytest.approx(
            fit["lambda"].upper - fit["lambda"].lower, rel=0.07
        )


def test_published_rates_keep_their_mean_and_error(published):
    for name, mean, error in [("pregnancy", 0.95, 0.03), ("litter_size", 3, 0.15)]:
        adult = published.draws(name)[:, -1]
        assert adult.mean() == pytest.approx(mean, abs=0.1 * error)
        assert adult.std() == pytest.approx(error, rel=0.08)
    assert list(published["stable_structure"].index) == ["yearling", "adult"]


def test_a_repeated_estimate_is_one_estimate(published):
    survival = published.draws("survival")
    assert np.array_equal(survival[:, 1], survival[:, 2])
    assert any("share one estimate" in text for text in published.warnings)
    shared = published.model.fit("point")["lambda"]
    apart = bh.VitalRates(table(PUBLISHED), shared_estimates=False).fit("point")["lambda"]
    assert apart.upper < shared.upper


def test_elasticities_reach_down_to_the_rates(counted):
    assert counted.draws("survival_elasticity").sum(axis=-1) == pytest.approx(1)
    point = counted.model.fit("point")
    for name in ("pregnancy", "litter_size"):
        nudged = {f"{name}_3": point[name].estimate[3] + 1e-6}
        moved = bh.VitalRates(counted.model.table, priors=nudged).fit("point")
        slope = (moved["lambda"].estimate - point["lambda"].estimate) / 1e-6
        assert point[f"{name}_sensitivity"].estimate[3] == pytest.approx(slope, rel=1e-4)


def test_projection_carries_the_posterior(counted):
    kept = bh.project_rates(counted, replicates=4000).growth_rate
    assert kept.stacked() == pytest.approx(counted["lambda_harvested"].stacked(), abs=0.01)
    redrawn = bh.project_rates(counted, yearly=True).growth_rate
    assert redrawn.upper - redrawn.lower < 0.4 * (kept.upper - kept.lower)
    with pytest.raises(bh.InputError, match="no draws"):
        bh.project_rates(counted.model.fit("point"))


def test_a_saved_fit_simulates_the_chance_of_decline(counted, tmp_path):
    counted.save(tmp_path / "fit.nc")
    outlook = bh.simulate(bh.load(tmp_path / "fit.nc"), [bh.Proportion(0.1)], replicates=4000)
    chance = counted.statistics["probability_of_decline_harvested"]
    assert 0.1 < chance < 0.5
    assert np.ravel(outlook.risk(below=899.9))[0] == pytest.approx(chance, abs=0.03)


def test_a_life_table_in_any_order():
    life = table("Age,lx,mx\n2,200,2\n0,1000,0\n1,500,1.2\n")
    fit = bh.VitalRates(life).fit()
    assert fit["survival"].estimate == pytest.approx([0.5, 0.4, 0])
    assert fit["net_reproductive_rate"].estimate == pytest.approx(1)
    assert fit["lambda"].estimate == pytest.approx(1)


def test_exact_rates_among_uncertain_ones_are_pointed_out():
    mixed = table("stage,survival,survival_se,fecundity\nyoung,0.5,0.1,0\nadult,0.8,0.05,1\n")
    assert any("too narrow" in text for text in bh.VitalRates(mixed).fit("point").warnings)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("stage,survival,fecundity\na,45,0\nb,80,1", "between 0 and 1"),
        ("stage,survival,fecundity\na,0.4,0\nb,,1", "'survival': is missing"),
        ("stage,survival,fecundity\na,0.4,0\nb,0.8,", "'fecundity': is missing"),
        ("stage,survival,fecundity\na,0.4,0\nb,0.8,-1", "negative"),
        ("stage,survival,fecundity\na,0.4,1\nb,0.8,1", "young of the year"),
        ("stage,survival,fecundity\na,0.4,0\na,0.8,1", "repeated"),
        ("age,survival,fecundity\n1,0.4,0\n2,0.8,1", "ages must run"),
        ("age,lx,mx\n0,1,0\n1,0.5,1\n2+,0.2,1", "last class"),
        ("stage,survival,survival_se,fecundity\na,0.4,5,0\nb,0.8,3,1", "too large"),
        ("stage,marked,survived,fecundity\na,10,12,0\nb,10,8,1", "more than marked"),
        ("stage,marked,survived,survival,fecundity\na,10,4,0.6,0\nb,10,8,0.8,1", "does not agree"),
        ("stage,survival,pregnancy,litters,young\na,0.4,,,\nb,0.8,0.9,20,3", "all the young"),
        ("stage,survival,pregnancy\na,0.4,0\nb,0.8,0.9", "needs a column for fecundity"),
    ],
)
def test_bad_tables_are_refused(text, words):
    with pytest.raises(bh.InputError, match=words):
        table(text)
