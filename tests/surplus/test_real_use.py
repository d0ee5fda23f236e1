"""Stocks that did not start unfished, and what working groups ask for.

The tables in ``stocks`` are simulated: Schaefer stocks with r 0.5, K 2,000 and MSY 250 unless said.
"""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.cli import main
from bayesharvest.surplus.summary import summary_sentences

STOCKS = Path(__file__).parent / "stocks"


def table(name):
    return bh.read_catch(STOCKS / f"{name}.csv")


@cache
def fitted(name, **options):
    return bh.DynamicSurplus(table(name), **options).fit()


def covers(estimate, truth, at=-1):
    _, lower, upper = estimate.stacked().reshape(3, -1)[:, at]
    return lower < truth < upper


@pytest.mark.parametrize(("name", "msy"), [("reopened", 250), ("recovering", 1800)])
def test_a_depleted_start_is_found_and_an_unfished_one_fails(name, msy):
    assert fitted(name).converged
    assert not fitted(name).failed
    assert covers(fitted(name)["msy"], msy)
    wrong = fitted(name, initial_depletion=1)
    assert wrong.failed
    assert "--initial-depletion free" in wrong.warnings[0]
    assert "kobe" not in wrong.statistics


def test_a_steady_index_gives_no_confident_status():
    fit = fitted("long_fished")
    assert "cannot tell the stock's status" in summary_sentences(fit)[-1]
    assert "%" not in summary_sentences(fit)[-1]
    assert fitted("survey_only").statistics["status_known"]
    told = bh.DynamicSurplus(table("long_fished"), priors={"depletion_2000": (0.2, 0.3)}).fit()
    assert covers(told["b_over_bmsy"], 0.46)


def test_a_fall_in_productivity_is_flagged_and_then_recovered():
    review = bh.check(fitted("regime"), peels=0)
    assert review["productivity"].flagged
    assert review.contradicted
    assert "--productivity-change" in bh.advise(fitted("regime"), below=400).decision.withheld
    mended = fitted("regime", productivity_change=2015)
    assert mended["msy"].estimate == pytest.approx(100, rel=0.25)
    assert covers(mended["msy_before"], 250)
    assert not bh.check(mended, peels=0).contradicted
    # At B_MSY the projection's surplus is the MSY of the new regime.
    dynamics, best = mended.dynamics(), mended.draws("biomass_msy")
    grown = dynamics.step(dynamics.parameters, best, 0 * best, np.zeros(1), np.zeros(0))
    np.testing.assert_allclose(grown - best, mended.draws("msy"))


def test_a_correct_model_is_not_contradicted_though_the_data_say_little():
    review = bh.check(fitted("survey_only"), peels=2)
    assert review.flagged
    assert not review.contradicted
    assert "Nothing contradicts the model. The data say little" in review.verdict
    assert list(review.evidence.status_peels) == ["B/B_MSY", "F/F_MSY"]


def test_a_covariate_finds_the_same_change_and_reaches_the_projection():
    catches = table("regime")
    cold = bh.YearTable(catches.years, {"cold": 1.0 * (catches.years >= 2015)})
    fit = bh.DynamicSurplus(catches, covariates=cold).fit()
    assert fit["effect_per_sd"].upper < 0
    dynamics = fit.dynamics()
    grown = [
        dynamics.step(dynamics.parameters, dynamics.start, 0, np.zeros(1), np.array([z]))
        for z in (0.0, 1.0)
    ]
    assert np.median(grown[1] / grown[0]) < 0.95


def test_a_newer_survey_is_used_for_that_years_quota():
    fit, catches = fitted("survey_ahead"), table("survey_ahead")
    assert fit.dynamics().first_year == catches.years[-1] == fit.statistics["status_year"] + 1
    np.testing.assert_array_equal(fit.dynamics().start, fit.draws("biomass")[:, -1])
    procedure = bh.advise(fit, below=400, rules="proportion").procedure
    lower = replace(catches, indices={"cpue": catches.indices["cpue"].copy()})
    lower.indices["cpue"][-1] *= 0.7
    assert procedure.quota(lower) < 0.95 * procedure.quota(catches)
    assert np.isfinite(bh.DynamicSurplus(catches).fit("point")["f_over_fmsy"].upper[-2])


@given(st.floats(0.05, 0.95).map(lambda share: round(share, 2)), st.booleans())
def test_decimal_years_give_an_index_its_timing(share, newer):
    years = np.arange(2000, 2006)
    catch = pd.DataFrame({"year": years[: 6 - newer], "catch": 10.0})
    found = bh.read_catch(catch, pd.DataFrame({"year": years + share, "cpue": 2.0}))
    assert found.timing == {"cpue": share}
    assert found.years.tolist() == years.tolist()


def test_an_index_within_the_year_recovers_a_stock_without_noise():
    biomass, catch = [2000.0], np.interp(np.arange(20), [0, 8, 14, 19], [50, 400, 120, 150])
    for taken in catch:
        biomass.append(biomass[-1] + 0.5 * biomass[-1] * (1 - biomass[-1] / 2000) - taken)
    index = 0.2 * np.array(biomass[:-1]) + 0.8 * np.array(biomass[1:])
    catches = bh.CatchTable(2000 + np.arange(20), catch, indices={"autumn": index / 1000})
    timed, untimed = (bh.DynamicSurplus(catches, timing=x).fit("point") for x in (0.8, 0))
    assert (float(timed["r"]), float(timed["K"])) == pytest.approx((0.5, 2000), rel=1e-3)
    assert abs(float(untimed["r"]) / 0.5 - 1) > 0.03
    dynamics = timed.dynamics()
    seen = dynamics.monitoring.surveys[0].later(dynamics.parameters, np.array([1000.0]), 100.0)
    assert seen == pytest.approx(1000 + 0.8 * (250 - 100), rel=1e-3)


def test_catches_alone_rest_on_their_priors():
    alone = table("catch_alone")
    with pytest.raises(bh.InputError, match="--prior depletion_"):
        bh.DynamicSurplus(alone)
    priors = {f"depletion_{alone.years[-1]}": (0.3, 0.5)}
    fit = bh.DynamicSurplus(alone, resilience="medium", initial_depletion=1, priors=priors).fit()
    assert fit.converged
    assert any(text.startswith("CATCH ONLY") for text in fit.warnings)
    assert 0.3 < fit["depletion"].estimate[-1] < 0.5
    assert covers(fit["msy"], 250)


def two_indices():
    catches = table("survey_only")
    (first,) = catches.indices.values()
    second = 40 * first * np.random.default_rng(1).lognormal(0, 0.1, len(first))
    return replace(catches, indices={"trawl": first, "acoustic": second})


def test_priors_by_name_the_jackknife_and_named_runs():
    priors = {"q_acoustic": 0.04, "observation_sd_trawl": 0.3}
    fit = bh.DynamicSurplus(two_indices(), priors=priors).fit("point")
    assert (fit["q"].estimate[1], fit["observation_sd"].estimate[0]) == pytest.approx((0.04, 0.3))
    runs = bh.jackknife(fit, workers=1).runs
    alone = bh.DynamicSurplus(two_indices(), indices="acoustic", priors={"q": 0.04}).fit("point")
    assert float(runs["without trawl"].estimates["K"]) == float(alone["K"])
    found = bh.sensitivity(fit, {"Fox": {"curve": "fox"}}, workers=1)
    fox = replace(fit.model, curve="fox").fit("point")
    assert found.table.set_index("Run").loc["Fox", fit.label("msy")] == str(fox["msy"])
    with pytest.raises(bh.InputError, match="The run 'odd': Unknown argument 'curv'"):
        bh.sensitivity(fit, {"odd": {"curv": "fox"}})


def test_the_kobe_matrix_and_percentile_agree_with_a_projection_by_hand():
    fit = fitted("survey_only", dynamics="observation", initial_depletion=1)
    r, capacity, biomass = fit.draws("r"), fit.draws("K"), fit.draws("biomass")[:, -1]
    path = []
    for catch in (fit.model.table.catch[-1], 150, 260):
        biomass = biomass + r * biomass * (1 - biomass / capacity) - catch
        path.append(biomass)
    row = bh.kobe_matrix(fit, [260], interim=[150]).iloc[1]
    assert row["year"] == fit.model.table.years[-1] + 3
    assert row["b_above_bmsy"] == pytest.approx((path[2] > capacity / 2).mean())
    assert row["f_below_fmsy"] == pytest.approx((r / 2 * path[2] > 260).mean())
    assert np.median(path[1] / (capacity / 2)) > 0.5
    wanted = np.percentile(r / 2 * path[1], 35)
    assert bh.percentile_advice(fit, interim=[150]) == pytest.approx(wanted)


@pytest.mark.parametrize("status", [0.0, 0.1, 0.29, 0.31, 0.4, 0.49, 0.51])
def test_the_ices_rule_tapers_by_the_median_and_closes_below_the_limit(status):
    fit = fitted("survey_only", dynamics="observation", initial_depletion=1)
    r, capacity, biomass = fit.draws("r"), fit.draws("K"), fit.draws("biomass")[:, -1]
    biomass = biomass + r * biomass * (1 - biomass / capacity) - fit.model.table.catch[-1]
    # Each interim year takes half of the median stock, until a last catch leaves this status.
    interim = []
    while True:
        grown = np.where(biomass > 0, biomass + r * biomass * (1 - biomass / capacity), 0)
        needed, half = np.median(grown - status * capacity / 2), np.median(biomass) / 2
        interim.append(min(needed, half) if status else 1e9)
        biomass = np.where(biomass > interim[-1], np.maximum(grown - interim[-1], 0), 0)
        if needed <= half or not status:
            break
    median = np.median(2 * biomass / capacity)
    assert median == pytest.approx(status, abs=0.005)

    at_fmsy = np.percentile(r / 2 * biomass, 35)
    tapered = at_fmsy * min(median / 0.5, 1)
    assert at_fmsy > 0 or status < 0.29
    advised = bh.percentile_advice(fit, interim=interim)
    assert advised == pytest.approx(tapered if status > 0.3 else 0)
    assert bh.percentile_advice(fit, interim=interim, limit=0) == pytest.approx(tapered)
    assert bh.percentile_advice(fit, interim=interim, trigger=0) == pytest.approx(at_fmsy)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cod-farp", "cod-scow"])
def test_a_collapsed_cod_gets_no_catch(outside, name):
    fit = bh.DynamicSurplus(bh.read_catch(outside(f"stocks/{name}.csv"))).fit()
    assert bh.percentile_advice(fit) == 0
    assert bh.percentile_advice(fit, limit=0) > 0


def test_rules_in_the_fits_own_terms(tmp_path, capsys):
    fit = fitted("survey_only")
    fit.save(path := tmp_path / "fit.nc")
    rules = ["quota:last", "hockey-stick:0.8fmsy,limit=0.3bmsy,trigger=bmsy"]
    assert main(["simulate", str(path), "--years", "5", "--json", "--policy", *rules]) == 0
    said = capsys.readouterr().out
    assert f"quota:{fit.model.table.catch[-1]:g}" in said
    assert f"hockey-stick:{0.8 * float(fit['harvest_rate_msy']):.6g}" in said


def test_the_command_line_and_the_report(tmp_path, capsys):
    words = [
        "surplus",
        str(STOCKS / "catch_alone.csv"),
        "--index",
        str(STOCKS / "autumn_index.csv"),
    ]
    more = ["--kobe", "100,200", "--interim", "150", "--report", str(tmp_path / "page.html")]
    assert main([*words, *more, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["estimates"]["msy"]["lower"] < 250 < found["estimates"]["msy"]["upper"]
    assert len(found["statistics"]["kobe_matrix"]) == 20
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "after interim catches of 150" in page
    assert "Process error by year" in page
    assert main(["surplus", str(STOCKS / "reopened.csv"), "--initial-depletion", "1"]) == 3
    assert "FAILED MODEL" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reference"),
    [("abdat", 1.16), ("anb-8c9a", 1.06), ("ghl-grn", 0.71)]
    + [
        (name, None)
        for name in (
            "her-47d3",
            "lin-icel",
            "cod-farp",
            "cod-scow",
            "sol-bisc",
            "MERLMER_IS",
            "bet",
        )
    ],
)
def test_real_stocks_with_the_defaults(outside, name, reference):
    fit = bh.DynamicSurplus(bh.read_catch(outside(f"stocks/{name}.csv"))).fit()
    assert fit.converged
    assert not fit.failed
    assert fit["b_over_bmsy"].estimate[-1] < 2.2
    assert reference is None or covers(fit["b_over_bmsy"], reference)
