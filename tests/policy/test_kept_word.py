"""Advice is followed here by simulators of its own, which share no code with the package's."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import bayesharvest as bh
from bayesharvest.messages import has_code

# The stated limit, and two standard errors of the few hundred futures that are followed.
WITHIN = 0.05 + 2 * np.sqrt(0.05 * 0.95 / 400)


def spread(fit, count):
    index = np.linspace(0, len(fit.draws("r")) - 1, count).astype(int)
    return lambda name: fit.draws(name)[index]


def schaefer_futures(fit, count, rng):
    """Each draw's own stock, a step to its next year, and the index that it gives."""
    draws = spread(fit, count)
    r, capacity = draws("r"), draws("K")

    def step(biomass, catch):
        left = biomass + r * biomass * (1 - biomass / capacity) - catch
        return np.maximum(left, 0) * (catch < biomass) * rng.lognormal(0, draws("process_sd"))

    def index(biomass, years):
        power = draws("hyperstability") if "hyperstability" in fit.estimates else 1
        creep = draws("creep") if "creep" in fit.estimates else 0
        median = draws("q") * capacity * (biomass / capacity) ** power * np.exp(creep * years)
        return median * rng.lognormal(0, draws("observation_sd"))

    return step(draws("biomass")[:, -1], fit.model.table.catch[-1]), step, index


def test_a_procedure_on_an_index_of_unknown_scale_has_the_risk_that_it_states(stock, fishery):
    advice = bh.advise(stock, 2000, risk=0.2, objective="mean", rules="proportion")
    biomass, step, index = schaefer_futures(stock, 400, np.random.default_rng(1))
    catches, indices = (np.tile(fishery[name], (400, 1)) for name in ("catch", "index"))
    fell = np.zeros(400, dtype=bool)
    for season in range(25):
        years = np.arange(1991, 2021 + season)
        tables = (bh.CatchTable(years, c, indices={"index": i}) for c, i in zip(catches, indices))  # noqa: B905
        catch = np.minimum([advice.procedure.quota(table) for table in tables], biomass)
        fell |= biomass - catch < 2000
        catches = np.column_stack([catches, catch])
        indices = np.column_stack([indices, index(biomass, season + 1)])
        biomass = step(biomass, catch)
    assert 0.1 < advice.decision.risk <= 0.2
    assert fell.mean() == pytest.approx(advice.decision.risk, abs=0.06)


def test_the_last_of_the_yield_is_not_bought_with_risk_under_the_sustained_goal(stock):
    sustained, greedy = (bh.advise(stock, 2000, objective=goal) for goal in ("sustained", "mean"))
    assert sustained.decision.risk < greedy.decision.risk
    assert sustained.chosen.mean_yield[0] > 0.8 * greedy.chosen.mean_yield[0]
    # A constant quota that ruins many futures must not pass for the peak.
    assert all(sustained.outlook.policies[at].reads_estimate for at in sustained.peaks)
    assert sustained.peaks


def test_advice_for_a_manager_who_sees_the_truth_fails_one_who_has_only_an_index(stock):
    seeing = bh.advise(stock, 2000, manager=bh.Manager(), rules="escapement")
    followed = bh.simulate(stock, seeing.best, 25, below=2000, manager={"sees": "data"})
    assert seeing.decision.risk < 0.05 < 0.15 < followed.risk()[0]
    assert seeing.procedure is None
    assert has_code(seeing.warnings, "perfect-information")


def test_advice_from_noisy_counts_holds_on_the_true_population(growth, herd):
    advice, rng = bh.advise(growth, 400), np.random.default_rng(1)
    assert advice.panel.held == ["Ricker growth", "Density-independent growth"]
    counts, harvests = (np.tile(herd[name], (100, 1)) for name in ("abundance", "harvest"))
    abundance, fell = np.full(100, float(growth["abundance"].estimate[-1])), np.zeros(100, bool)
    for season in range(25):
        left = abundance - harvests[:, -1]
        abundance = left * np.exp(0.6 * (1 - left / 2000) + rng.normal(0, 0.1, 100))
        years = np.arange(2001, 2021 + season)
        tables = (
            bh.YearTable(years, {"abundance": seen, "harvest": taken})
            for seen, taken in zip(counts, harvests, strict=True)
        )
        harvest = np.minimum([advice.procedure.quota(table) for table in tables], abundance)
        fell |= abundance - harvest < 400
        counts = np.column_stack([counts, abundance * rng.lognormal(0, 0.2, 100)])
        harvests = np.column_stack([harvests, harvest])
    left = np.arange(2000)
    assert fell.mean() <= 0.05
    assert harvests[:, 20:].mean() > 0.6 * (left * np.expm1(0.6 * (1 - left / 2000))).max()


def test_the_rival_can_be_turned_off_and_then_allows_more(growth):
    alone, with_rival = (bh.advise(growth, 400, rules="quota", rival=on) for on in (False, True))
    assert list(alone.risk_by_model()) == ["Ricker growth"]
    assert with_rival.decision.quota < alone.decision.quota


@pytest.mark.parametrize("through_growth", [False, True])
def test_a_quota_is_in_animals_retrieved_and_reported(reconstruction, through_growth):
    """Losses of 25% and 20% scale the population by 1/0.6, and leave the safe quota as it was."""
    lossy = replace(reconstruction.model, wounding=0.25, reporting=0.8).fit("point")
    fits = [bh.Ricker(f).fit("point") if through_growth else f for f in (reconstruction, lossy)]
    paths = bh.simulate(fits[1], "quota:120", 3, replicates=2).trajectories()
    np.testing.assert_allclose(paths["harvest"], 120)
    np.testing.assert_allclose(paths["abundance"] - paths["escapement"], 200)
    plain, lost = (
        bh.advise(fit, below, objective="median").decision.quota
        for fit, below in zip(fits, (300, 500), strict=True)
    )
    assert lost == pytest.approx(plain, abs=1)
    assert fits[1].dynamics().last_harvest == 385


@pytest.mark.parametrize(
    "options",
    [
        {"hyperstability": True, "priors": {"hyperstability": 0.6}},
        {"drift": True, "priors": {"creep": 0.03}},
    ],
    ids=["hyperstability", "creep"],
)
def test_effort_meets_the_fits_own_hyperstability_and_creep(fishery, options):
    table = fishery.assign(effort=fishery["catch"] / fishery["index"]).drop(columns="index")
    fit = bh.DynamicSurplus(bh.read_catch(table), **options).fit()
    bold = {"objective": "mean", "extrapolate": True, "override": True}
    advice = bh.advise(fit, 1000, risk=0.2, control="effort", **bold)
    fixed = options["priors"]
    draws, rng = spread(fit, 2000), np.random.default_rng(1)
    biomass, step, _ = schaefer_futures(fit, 2000, rng)
    fell = np.zeros(2000, dtype=bool)
    # A fit with no creep of its own meets the allowance.
    creep = fixed.get("creep", rng.uniform(0, 0.02, 2000))
    for season in range(1, 26):
        cpue = draws("q") * draws("K") * (biomass / draws("K")) ** fixed.get("hyperstability", 1)
        cpue *= np.exp(creep * season) * rng.lognormal(0, draws("observation_sd"))
        catch = np.minimum(advice.decision.effort * cpue, biomass)
        fell |= biomass - catch < 1000
        biomass = step(biomass, catch)
    assert (advice.decision.quota, advice.decision.relative) == (None, False)
    assert advice.decision.risk > 0.02
    assert fell.mean() == pytest.approx(advice.decision.risk, abs=0.03)


def test_the_limit_holds_under_a_model_with_no_weight(noisy):
    poor = bh.ricker_dynamics(0.3, -0.0005, variance=0.011, start=1604)
    models, weights = {"rich": noisy, "poor": poor}, {"rich": 1, "poor": 0}
    advice = bh.advise(models, 300, rules="quota", weights=weights)
    fresh = bh.simulate(poor, advice.best, 25, below=300, seed=9).risk()[0]
    assert 0.02 < fresh <= 0.05
    assert advice.decision.risk == advice.risk_by_model()["poor"][0]
    dropped = bh.advise(models, 300, rules="quota", weights=weights, ruled_out=["poor"])
    assert dropped.decision.quota > 2 * advice.decision.quota
    assert "poor (ruled out)" in repr(dropped)


def test_a_rival_that_the_data_rule_out_sets_no_limit():
    rng, abundance, rows = np.random.default_rng(0), 1500.0, []
    for year in range(30):
        harvest = round(abundance * (0.3 - 0.28 * np.cos(year / 4)))
        rows.append((year, abundance, harvest))
        left = abundance - harvest
        abundance = left * np.exp(0.8 - 0.0005 * left + rng.normal(0, 0.05))
    counts = bh.read_counts(pd.DataFrame(rows, columns=["year", "abundance", "harvest"]))
    advice = bh.advise(bh.Ricker(counts).fit("point"), 300, rules="quota")
    assert advice.panel.ruled_out == ["Density-independent growth"]
    assert advice.risk_by_model()["Density-independent growth"][0] > 0.05


@pytest.fixture(scope="module")
def marten_growth(martens):
    return {"ricker": bh.Ricker(martens).fit(), "none": bh.Exponential(martens).fit()}


def test_an_agency_with_no_count_is_given_no_rule_that_needs_one(martens, marten_growth):
    advice = bh.advise(marten_growth, 300)
    assert advice.by_rule["proportion"] is None
    assert 100 < advice.by_rule["quota"].harvest < 200
    assert advice.decision.quota < advice.by_rule["quota"].harvest < advice.best.harvest
    assert advice.procedure.quota(martens.model.harvest) == advice.decision.quota
    of_fits = {message.text for message in [*martens.warnings, *marten_growth["none"].warnings]}
    assert of_fits <= {message.text for message in advice.warnings}
    assert not has_code(advice.warnings, "ceiling-assumed")
    draws, rng = spread(marten_growth["none"], 400), np.random.default_rng(1)
    left, fell = draws("abundance")[:, -1] - 385, np.zeros(400, dtype=bool)
    first, rise, full = map(int, re.findall(r"\d+", advice.decision.procedure))
    for season in range(25):
        quota = min(first + season * rise, full)
        left = left * rng.lognormal(draws("r"), draws("sigma")) - quota
        fell |= left < 300
    assert fell.mean() <= WITHIN


@pytest.mark.parametrize("control", ["quota", "effort"])
def test_no_yield_follows_the_ceiling(marten_growth, control):
    yields = []
    for ceiling in (2500, None, 20_000):
        fits = {
            name: replace(fit, model=replace(fit.model, ceiling=ceiling))
            for name, fit in marten_growth.items()
        }
        weights = {"ricker": 0.4, "none": 0.6}
        advice = bh.advise(fits, 300, control=control, weights=weights, ruled_out=[])
        yields.append(advice.yields[advice.outlook.position(advice.best)])
    assert max(yields) < min(523, 1.1 * min(yields))


def test_a_yield_that_only_a_ceiling_sets_is_withheld(marten_growth):
    advice = bh.advise(marten_growth["none"], 300, control="effort")
    best = advice.to_json()["best"]
    assert advice.decision.relative
    assert best["mean_yield"]["estimate"] is best["median_yield"]["estimate"] is None
    assert "arbitrary ceiling" in " ".join(advice.answer())
    assert "set by the ceiling" in repr(bh.simulate(marten_growth["none"], "proportion:0.1"))


def test_a_planned_survey_buys_yield_and_is_then_needed(martens, marten_growth):
    advice = bh.advise(marten_growth, 300, survey=bh.Survey(0.2, every=3), replicates=1500)
    blind = advice.without_survey
    assert advice.chosen.mean_yield[0] > 1.3 * blind.by_rule["quota"].harvest
    assert advice.chosen.mean_yield[0] > blind.chosen.mean_yield[0]
    assert "every 3 years" in " ".join(advice.answer())
    table = martens.model.harvest

    def later(years):
        rows = np.minimum(np.arange(20 + years), 19)
        longer = {"counts": table.counts[rows], "total": table.total[rows]}
        return replace(table, years=1972 + np.arange(20 + years), **longer)

    low, high = (
        advice.procedure.quota(later(1), pd.DataFrame({"year": [1992], "abundance": [count]}))
        for count in (500, 1800)
    )
    assert low < advice.decision.quota < high
    with pytest.raises(bh.InputError, match="auxiliary table"):
        advice.procedure.quota(later(9))


def test_the_managers_own_rule_reads_simulated_ages_under_a_growth_model(martens, marten_growth):
    seen = []

    def watch(table):
        seen.append(table["young_share"][:, -1])
        return 350.0

    rule = bh.TableRule(watch, vectorized=True)
    for fit in (martens, marten_growth["ricker"]):
        seen.clear()
        bh.simulate(fit, rule, 3, replicates=500)
        table = martens.model.harvest
        usual = table.counts[:, 0].sum() / table.total.sum()
        assert seen[0] == pytest.approx(table.counts[-1, 0].sum() / table.total[-1].sum())
        assert np.nanmean(seen[2]) == pytest.approx(usual, abs=0.06)
    with pytest.raises(bh.InputError, match="share of young"):
        bh.simulate(marten_growth["ricker"], "young-feedback:300")
