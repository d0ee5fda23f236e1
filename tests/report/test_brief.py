"""The decision brief, on simulated data."""

import json
import re
from dataclasses import replace
from html import unescape

import numpy as np
import pytest

import bayesharvest as bh
from bayesharvest.messages import Gravity, warning
from bayesharvest.policy.advice.stress import stresses
from bayesharvest.report.policy import advice_section
from bayesharvest.report.sliders import slider_settings


@pytest.fixture(scope="module")
def fit():
    return bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit()


@pytest.fixture(scope="module")
def advice(fit):
    return bh.advise(fit, below=2000, years=15)


@pytest.fixture(scope="module")
def page(fit, advice, tmp_path_factory):
    path = tmp_path_factory.mktemp("brief") / "report.html"
    bh.write_report(path, {"my_stock": fit}, sections=[advice_section(advice)])
    return path


def brief_text(page):
    html = page.read_text(encoding="utf-8")
    return re.search('<section id="answer">(.*?)</section>', html, re.DOTALL)[1]


def test_it_gives_the_quota_the_risk_the_stock_one_plot_and_three_caveats(page, advice):
    brief = brief_text(page)
    quota, risk, stock = re.findall('class="value">(.*?)<', brief)
    assert float(quota.replace(",", "")) == advice.decision.quota
    assert advice.chosen_risks.text()[0].startswith(risk)
    present = np.median(advice.outlook.experiment.models[0].present)
    assert float(stock.replace(",", "")) == pytest.approx(present, rel=0.05)
    assert (brief.count("<img"), brief.count("<li>")) == (1, 3)


def test_prose_has_no_internal_names(page):
    prose = re.findall(r"<(?:p|li|h\d|figcaption|dd)>(.*?)<", page.read_text(encoding="utf-8"))
    assert [text for text in prose if re.search(r"[a-z]:\d|my_stock", text)] == []


def test_a_slider_gives_what_simulating_each_setting_gives(fit, advice):
    sliders = slider_settings(advice._result)
    assert sliders.outlook.policies[sliders.advised] == advice.best
    assert sliders.by_limit[0.05] == sliders.advised
    assert (np.diff(sliders.outlook.next_harvest.estimate) >= 0).all()
    again = bh.simulate(fit, sliders.outlook.policies, 15, below=2000, manager={"sees": "data"})
    np.testing.assert_allclose(sliders.risks.estimate, again.risk().estimate, atol=0.02)
    for limit, row in sliders.by_limit.items():
        assert row is None or sliders.risks.upper[row] <= limit


def test_each_stress_has_its_closed_form():
    def step(parameters, state, harvest, noise, covariates):
        return (state - harvest) * 1.2

    growing = bh.Dynamics(
        step=step, parameters={}, start=np.array([1000.0]), density_dependent=False
    )
    advice = bh.advise(growing, below=10, years=2, policies="proportion:0.2", objective="mean")
    gains = {
        stress.condition.split()[1]: stress.outlook.mean_yield[0]
        for stress in stresses(advice._result)
    }
    # The second year has 1,000 × 0.8 × 1.15, 1,000 × 0.75 × 1.2, or 750 × 0.8 × 1.2.
    assert gains == pytest.approx({"population's": 192, "quarter": 190, "population": 147})


@pytest.mark.parametrize("leaving_out", [{"averaged": True}, {"ruled_out": ["poor"]}])
@pytest.mark.parametrize("other_grave_warnings", [0, 3])
def test_a_certain_fall_under_one_model_reaches_the_brief(
    leaving_out, other_grave_warnings, tmp_path
):
    grave = [
        warning(f"grave-{number}", f"Fault {number}.", Gravity.CONTRADICTED)
        for number in range(other_grave_warnings)
    ]
    models = {
        "rich": replace(bh.ricker_dynamics(0.8, -0.0005, variance=0.011), warnings=tuple(grave)),
        "poor": bh.ricker_dynamics(0.3, -0.0005, variance=0.011, start=1600),
    }
    options = {"rules": "quota", "weights": {"rich": 1, "poor": 0}, "replicates": 200}
    advice = bh.advise(models, 300, **options, **leaving_out)
    assert advice.risk_by_model()["poor"][0] == 1
    (broken,) = (message for message in advice.warnings if message.code == "limit-broken-by-model")
    assert broken.gravity == Gravity.CONTRADICTED
    bh.write_report(tmp_path / "r.html", {}, sections=[advice_section(advice)])
    assert unescape(brief_text(tmp_path / "r.html")).count(broken) == 1


def test_withheld_advice_shows_no_number(tmp_path):
    model = bh.DynamicSurplus(bh.read_catch(bh.simulate_catch()))
    advice = bh.advise(model.fit(draws=20, tune=100, retry=False), below=2000)
    bh.write_report(tmp_path / "r.html", {}, sections=[advice_section(advice)])
    assert re.findall('class="value">(.*?)<', brief_text(tmp_path / "r.html")) == ["No advice"]


def test_the_terminal_ends_with_the_decision(fit, advice, command, tmp_path):
    fit.save(tmp_path / "stock.nc")
    ran = command("advise", tmp_path / "stock.nc", "--below", 2000, "--years", 15)
    assert ran.out.splitlines()[-2:] == advice.verdict()
    assert str(advice.decision) in advice.verdict()[0]


MOVE = """[
  document.getElementById("sliders").getBoundingClientRect().bottom - innerHeight,
  ...[0, 1].map(which => {
    const slider = document.querySelectorAll("#sliders input")[which];
    slider.value = slider.max;
    slider.dispatchEvent(new Event("input"));
    return document.getElementById("outcome").textContent;
  }),
]"""


@pytest.mark.slow
def test_the_sliders_work_and_the_brief_fits_one_screen(page, chromium, evaluate):
    assert "Advised: " in chromium("--dump-dom", page.as_uri()).stdout
    sliders = json.loads(unescape(re.search('data-settings="(.*?)"', brief_text(page))[1]))
    beyond, hardest, loosest = evaluate(page, MOVE, "1280,950")
    assert beyond <= 0
    assert sliders["settings"][-1]["risk"] in hardest
    assert "at that limit" in loosest
    assert sliders["settings"][sliders["limits"][-1][1]]["gain"] in loosest


SORT = """[0, 1].map(() => {
  document.querySelectorAll("table.sortable th button")[1].click();
  return [...document.querySelectorAll(".sortable tbody tr")].map(row => row.cells[0].innerText);
})"""


@pytest.mark.slow
def test_a_table_sorts_by_its_numbers(evaluate, tmp_path):
    import pandas as pd

    from bayesharvest.report.blocks import Brief, Listing, Section

    frame = pd.DataFrame({"Unit": list("abcd"), "MSY": ["1,200 (9 to 10)", "–", "90", "under 0.1"]})
    brief = Brief("Units", text=["Four."], table=Listing("All", frame))
    bh.write_report(tmp_path / "r.html", {}, sections=[Section("Units", brief=brief)])
    assert evaluate(tmp_path / "r.html", SORT) == [list("dcab"), list("acdb")]
