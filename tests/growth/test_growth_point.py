import numpy as np
import pytest
from scipy import optimize, stats

import bayesharvest as bh
from bayesharvest.messages import has_code
from bayesharvest.published.growth import marten_counts

MODELS = list(dict.fromkeys(bh.GROWTH_MODELS.values()))
MARTEN = marten_counts()
BEFORE = (MARTEN.columns["abundance"] - MARTEN.columns["harvest"])[:-1]
GROWTH = np.log(MARTEN.columns["abundance"][1:] / BEFORE)


def table(**columns):
    values = {name: np.array(column, dtype=float) for name, column in columns.items()}
    return bh.YearTable(2000 + np.arange(len(next(iter(values.values())))), values, source="a.csv")


@pytest.mark.parametrize(
    ("model", "equation"),
    [
        (bh.Ricker, lambda s, r, k: r * (1 - s / k)),
        (bh.Gompertz, lambda s, r, k: r * np.log(k / s)),
        (bh.Logistic, lambda s, r, k: np.log(1 + r * (1 - s / k))),
        (bh.BevertonHolt, lambda s, r, k: r - np.log1p(np.expm1(r) * s / k)),
    ],
)
def test_estimates_and_profile_limits_agree_with_direct_least_squares(model, equation):
    fit = model(MARTEN).fit("point")
    best = optimize.curve_fit(equation, BEFORE, GROWTH, [0.8, 1700], xtol=1e-13, ftol=1e-13)[0]
    assert [fit["r"].estimate, fit["K"].estimate] == pytest.approx(best, rel=1e-4)

    least = ((GROWTH - equation(BEFORE, *best)) ** 2).sum()
    at_limit = optimize.minimize_scalar(
        lambda r: ((GROWTH - equation(BEFORE, r, fit["K"].lower)) ** 2).sum(), bounds=(0.01, 2)
    )
    assert (at_limit.fun / least - 1) * 17 == pytest.approx(stats.f.ppf(0.95, 1, 17), rel=2e-3)


def test_the_limits_of_the_density_effect_are_students():
    line, effect = (
        stats.linregress(BEFORE, GROWTH),
        bh.Ricker(MARTEN).fit("point")["density_effect"],
    )
    expected = stats.t.interval(0.95, 17, line.slope, line.stderr)
    assert (effect.lower, effect.upper) == pytest.approx(expected, rel=1e-4)


def test_theta_is_recovered_from_a_simulated_series_that_shows_its_curve():
    rng, path = np.random.default_rng(3), [20.0]
    for _ in range(30):
        path.append(
            bh.next_abundance("theta-ricker", path[-1], 0.3, 900, 2) * rng.lognormal(0, 0.01)
        )
    fit = bh.ThetaRicker(table(abundance=path)).fit("point")
    assert 1.5 < fit["theta"].lower < 2 < fit["theta"].upper < 2.5
    assert not has_code(fit.warnings, "theta-undetermined")
    assert any("weakly" in text for text in bh.ThetaRicker(MARTEN).fit("point").warnings)


def test_the_grizzly_answer(outside):
    fit = bh.Exponential(bh.read_counts(outside("grizzly_counts.csv"))).fit("point")
    assert round(fit["r"].estimate, 5) == 0.02134
    assert round(fit["variance"].estimate, 5) == 0.01305
    assert fit.to_json()["estimates"]["msy"]["estimate"] is None


def test_aicc_compares_on_the_same_years(outside):
    prey = bh.read_covariates(f"{outside('algonquin_prey.csv')}:deer_mouse")
    fits = {"density": bh.Ricker(MARTEN), "prey": bh.Ricker(MARTEN, prey)}
    models = bh.compare({name: model.fit("point") for name, model in fits.items()}).models
    assert [models[name]["aicc"] for name in fits] == pytest.approx([-12.35, -21.19], abs=0.005)


@pytest.mark.parametrize("model", MODELS)
def test_units_do_not_change_the_advice(model):
    scaled = bh.YearTable(MARTEN.years, {k: 1e6 * v for k, v in MARTEN.columns.items()})
    one, other = model(MARTEN).fit("point"), model(scaled).fit("point")
    assert other["msy"].estimate == pytest.approx(1e6 * one["msy"].estimate, rel=1e-4)
    assert other["r"].stacked() == pytest.approx(one["r"].stacked(), rel=1e-4)


@pytest.mark.parametrize("model", [model for model in MODELS if model is not bh.Exponential])
def test_the_simulator_holds_msy_at_its_escapement(model):
    fit = model(MARTEN, ceiling=1e6).fit("point")
    dynamics, calm = fit.dynamics(), (np.zeros((1, 1)), np.zeros((1, 0)))
    state = dynamics.start
    for _ in range(300):
        harvest = dynamics.abundance(state) * fit["harvest_rate_msy"].estimate
        state = dynamics.step(dynamics.parameters, state, harvest, *calm)
    assert harvest[0] == pytest.approx(fit["msy"].estimate, rel=1e-4)
    assert dynamics.first_year == 1992
    gone = dynamics.step(dynamics.parameters, state, dynamics.abundance(state), *calm)
    assert dynamics.abundance(gone) == 0


def test_a_lag_is_recovered_and_projected():
    path = bh.lagged_growth(20, 0.5, 100, lag=2, years=30)
    fit = bh.LaggedRicker(table(abundance=path[:25]), lag=2).fit("point")
    assert [fit["r"].estimate, fit["K"].estimate] == pytest.approx([0.5, 100])
    dynamics = fit.dynamics()
    state = dynamics.start
    for expected in path[25:]:
        assert dynamics.abundance(state)[0] == pytest.approx(expected)
        state = dynamics.step(
            dynamics.parameters, state, np.zeros(1), np.zeros((1, 1)), np.zeros(0)
        )


def test_an_unknown_harvest_is_not_taken_for_zero():
    counts = table(
        abundance=[100, 90, 95, 50, 55, 52, 50], harvest=[20, 20, np.nan, 9, 9, 9, np.nan]
    )
    fit = bh.Exponential(counts).fit("point")
    assert fit.statistics["years"] == [2001, 2002, 2004, 2005, 2006]
    assert any("harvest of 2002 is not given" in text for text in fit.warnings)
    assert (fit.dynamics().first_year, fit.dynamics().start[0]) == (2006, 50)


def test_growth_that_rises_with_density_has_no_finite_msy():
    fit = bh.Ricker(table(abundance=[10, 11, 12, 14, 17, 22, 31, 50])).fit("point")
    assert np.isinf(fit["msy"].estimate)
    assert any("no finite MSY" in text for text in fit.warnings)
    assert "ceiling" in fit.dynamics().warnings[0]


def test_exponential_growth_cannot_promise_yields_from_an_unheard_of_population():
    fit = bh.Exponential(table(abundance=[10, 15, 21, 33, 48, 70, 100])).fit("point")
    outlook = bh.simulate(fit, "proportion:0.05", years=40, below=5)
    assert 0.05 * 100 < outlook.mean_yield.estimate[0] <= 0.05 * 300
    assert any("at or below 300 animals" in text for text in outlook.warnings)


def test_extinction_risk_agrees_with_the_diffusion():
    fit = bh.Exponential(table(abundance=[90, 99, 80, 84, 70, 75, 72, 60, 66, 61])).fit("point")
    r, sigma = fit["r"].estimate, fit["sigma"].estimate
    risk = bh.extinction_risk(fit, below=20, years=30)
    # Yearly counts miss the dips between them, as if the threshold were 0.583·σ lower.
    expected = bh.diffusion_risk(61, 20 * np.exp(-0.583 * sigma), r, sigma**2, np.arange(1, 31))
    np.testing.assert_allclose(risk.estimate, expected, atol=0.01)
    assert bh.extinction_risk(fit, 20, 10, turnover=2).estimate[-1] > risk.estimate[9] + 0.1


COUNTS = [50, 60, 55, 70, 65, 62]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: bh.Ricker(table(abundance=[5, 0, 4, 6])).fit("point"),
            "a.csv, year 2001: the count is 0",
        ),
        (lambda: bh.Ricker(table(abundance=[5, -1, 4, 6])), "year 2001: abundance is negative"),
        (lambda: bh.Ricker(table(abundance=[5, np.nan, 4])), "has 2 counts"),
        (lambda: bh.Ricker(table(abundance=[5, 6, 7], harvest=[1, 6, 1])), "2001: the harvest"),
        (lambda: bh.Ricker(table(abundance=COUNTS, harvest=[np.nan] * 6)), "known harvest"),
        (lambda: bh.Ricker("counts.csv"), "read_counts"),
        (lambda: bh.Ricker(MARTEN, table(snow=COUNTS)), "'snow' needs at least two"),
        (lambda: bh.Ricker(MARTEN, observation_error="yes"), "true or false"),
        (lambda: bh.Ricker(MARTEN, ceiling=100), "ceiling"),
        (lambda: bh.Ricker(MARTEN, priors={"K": [1, 2], "density": 0}), "not both"),
        (lambda: bh.Ricker(MARTEN, priors={"sigma": 0}), "sigma"),
        (lambda: bh.BevertonHolt(MARTEN, priors={"density": [-2, 2]}), "above -1"),
        (lambda: bh.LaggedRicker(table(abundance=COUNTS), lag=3), "at least 7 years"),
        (lambda: bh.Ricker(table(abundance=COUNTS[:3])).fit("point"), "needs 3 steps"),
        (lambda: bh.Ricker(table(abundance=[9] * 6)).fit("point"), "never varies"),
        (lambda: bh.Ricker(bh.Ricker(MARTEN).fit("point")), "counts or a reconstruction"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, message):
    with pytest.raises(bh.InputError, match=message):
        make()


@pytest.fixture
def counts_file(tmp_path):
    rows = zip(MARTEN.years, *MARTEN.columns.values(), strict=True)
    path = tmp_path / "counts.csv"
    path.write_text("year,abundance,harvest\n" + "".join(f"{y},{n},{h}\n" for y, n, h in rows))
    return path


@pytest.mark.parametrize("name", list(bh.GROWTH_MODELS))
def test_the_command_fits_saves_and_reports_each_model(command, counts_file, tmp_path, name):
    out = tmp_path / "fit.nc"
    words = ("--model", name, "--method", "point", "--out", out, "--json")
    report = ("--report", tmp_path / "fit.html") if name in ("geometric", "lagged-ricker") else ()
    done = command("growth", counts_file, *words, *report)
    assert done.code == 0
    assert {"r", "K", "msy", "harvest_rate_msy"} <= set(done.json["estimates"])
    assert bh.load(out)["r"].estimate == done.json["estimates"]["r"]["estimate"]
    assert not report or "<img" in report[1].read_text(encoding="utf-8")


@pytest.mark.parametrize("words", [("--model", "rikker"), ("--lag", 2), ("--below", -1)])
def test_the_command_refuses_bad_options(command, counts_file, words):
    done = command("growth", counts_file, *words)
    assert (done.code, done.err.count("Error:")) == (2, 1)
