import numpy as np
import pandas as pd
import pytest
from helpers import assert_matches_pymc
from matplotlib.figure import Figure
from scipy.special import lambertw

import bayesharvest as bh
from bayesharvest.report.community import section

PREY = np.repeat([3, 6, 12, 25, 50, 100, 200], 8)
TRUTH = {"I": (0.3, 0.0), "II": (0.6, 0.03), "III": (0.03, 0.04)}


def simulated(form, kind="trials"):
    rng = np.random.default_rng(1)
    a, h = TRUTH[form]
    encounters = a * PREY ** (2 if form == "III" else 1)
    rate = encounters / (1 + h * encounters)
    if kind == "depletion":
        rate = PREY - lambertw(a * h * PREY * np.exp(-a * (1 - h * PREY))).real / (a * h)
    if kind == "counts":
        kills = rng.poisson(6 * rate * rng.gamma(25, 1 / 25, len(PREY)))
        columns = {"density": PREY, "killed": kills, "predators": 2, "duration": 3}
    elif kind == "rates":
        columns = {"density": PREY, "kill_rate": rng.lognormal(np.log(rate), 0.2)}
    else:
        share = (
            rng.beta(30 * rate / PREY, 30 - 30 * rate / PREY) if kind == "spread" else rate / PREY
        )
        columns = {"offered": PREY, "killed": rng.binomial(PREY, share)}
    return bh.read_kills(pd.DataFrame(columns))


def model(form, kind):
    options = {"overdispersed": kind == "spread", "depletion": kind == "depletion"}
    return bh.FunctionalResponse(simulated(form, kind), form, **options)


def test_the_three_forms():
    kills = [bh.kills_per_predator(10, 0.5, 0.2, form) for form in TRUTH]
    assert kills == pytest.approx([5, 2.5, 50 / 11])


def test_the_reed_frog(outside):
    frogs = bh.FunctionalResponse(bh.read_kills(outside("reedfrog_predation.csv")))
    point, fit = frogs.fit("point"), frogs.fit(seed=1)
    assert point["attack_rate"].estimate == pytest.approx(0.526, abs=5e-4)
    assert point["handling_time"].estimate == pytest.approx(0.0166, abs=5e-5)
    assert fit.converged
    assert fit.draws("attack_rate").mean() == pytest.approx(0.526, rel=0.1)
    assert fit.draws("handling_time").mean() == pytest.approx(0.0166, rel=0.1)
    assert any("too narrow" in text for text in fit.warnings)


@pytest.mark.stack
@pytest.mark.parametrize(
    "kind", ["trials", "counts", pytest.param("depletion", marks=pytest.mark.slow)]
)
def test_the_graph(kind):
    assert_matches_pymc(model("II", kind))


@pytest.mark.parametrize(
    ("form", "kind"),
    [(form, "trials") for form in TRUTH]
    + [("II", "spread"), ("II", "depletion"), ("II", "counts"), ("III", "rates")],
)
def test_the_truth_is_recovered(form, kind):
    fit = model(form, kind).fit(seed=1)
    point = fit.model.fit("point")
    assert fit.converged
    assert not fit.diagnostics["retried"]
    for name, truth in zip(fit.model.headlines, TRUTH[form], strict=False):
        error = fit.draws(name).std()
        assert error < 0.25 * truth
        assert fit[name].estimate == pytest.approx(truth, abs=3 * error)
        assert point[name].estimate == pytest.approx(truth, abs=3 * error)
        assert point[name].upper - point[name].lower == pytest.approx(3.92 * error, rel=0.2)
    assert section(fit).figures[0].draw(Figure().subplots()).has_data()


def test_depletion_is_rogers_s_equation():
    share = model("II", "depletion").expected({"attack_rate": 3.0, "handling_time": 0.03})
    left = lambertw(0.09 * PREY * np.exp(-3 * (1 - 0.03 * PREY))).real / 0.09
    assert share["kills"]["p"] == pytest.approx(1 - left / PREY, rel=1e-4)


def test_loo_finds_the_sigmoid_response():
    table = simulated("III")
    fits = {form: bh.FunctionalResponse(table, form).fit(seed=1) for form in ("II", "III")}
    assert bh.compare(fits).best == "III"


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"offered": [5, 10, 20, 40], "killed": [6, 3, 4, 5]}, "more than were offered"),
        ({"offered": [5, 10, 20, 40], "killed": [1.5, 3, 4, 5]}, "whole number"),
        ({"offered": [5, 10, 20, 40], "killed": [0, 0, 0, 0]}, "some kills"),
        ({"density": [5, 10, 20, 40], "kill_rate": [0, 3, 4, 5]}, "above 0"),
        ({"prey": [5, 10, 20, 40], "killed": [1, 3, 4, 5]}, "offered with killed, or density"),
    ],
)
def test_bad_tables_are_refused(columns, words):
    with pytest.raises(bh.InputError, match=words):
        bh.read_kills(pd.DataFrame(columns))
