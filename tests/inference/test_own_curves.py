"""Users' own growth and production curves. All data here are simulated."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesharvest as bh
from bayesharvest.cli import main
from bayesharvest.inference import registry
from bayesharvest.inference.curves import reference_points

PRIORS = {"r": (0.1, 1), "K": (500, 5000), "A": (5, 200)}
SOURCE = """
import bayesharvest as bh

def mated(escapement, A):
    return escapement / (escapement + A)

@bh.growth_model(priors={"r": (0.1, 1), "K": (500, 5000), "A": (5, 200)})
def lonely(escapement, r, K, A):
    return escapement * bh.maths.exp(r * (1 - escapement / K)) * mated(escapement, A)
"""


@pytest.fixture(autouse=True)
def _forgotten():
    """Each test's curves are gone for the next, as in a new process."""
    before = list(registry.MODELS)
    yield
    registry.MODELS[:] = [k for k in registry.MODELS if k in before or registry.is_ours(k)]


def defined(source=SOURCE):
    exec(source, names := {"__name__": "mine"})
    return names["lonely"]


def counts():
    rng, size, rows = np.random.default_rng(1), 250.0, []
    for rate in np.repeat([0.02, 0.1, 0.35], 10):
        rows.append((size, round(rate * size)))
        left = size - rows[-1][1]
        size = left * np.exp(0.6 * (1 - left / 1500) + rng.normal(0, 0.05)) * left / (left + 60)
    sizes, taken = np.array(rows).T
    return bh.YearTable(1990 + np.arange(30), {"abundance": sizes.round(), "harvest": taken})


def written(folder):
    table = counts()
    rows = zip(table.years, *table.columns.values(), strict=True)
    lines = ["year,abundance,harvest", *(f"{y},{n:.0f},{h:.0f}" for y, n, h in rows)]
    (folder / "counts.csv").write_text("\n".join(lines))
    (folder / "mine.py").write_text(SOURCE)


@given(st.floats(0.3, 1.5), st.floats(100, 1e5), st.floats(0.001, 0.03), st.floats(0.05, 2))
def test_an_allee_curve_has_the_reference_points_of_a_fine_grid(r, K, share, typical):
    curve, left = (kind := defined()).curve, np.linspace(1e-6, 1, 100_001) * K
    surplus = kind.equation.function(left, r, K, share * K) - left
    values = {"r": r, "K": K, "A": share * K, "typical": typical * K}
    points = reference_points(curve, curve.resolved(values, None))
    assert points["msy"] == pytest.approx(surplus.max(), rel=1e-6)
    assert points["K"] == pytest.approx(left[surplus > 0][-1], rel=1e-4)


@pytest.mark.parametrize("covariates", [False, True])
def test_a_users_theta_ricker_is_ours_by_least_squares(covariates):
    @bh.growth_model(priors={"a": (0.1, 1), "size": (500, 5000), "bend": (0.3, 3)})
    def bent(escapement, a, size, bend):
        return escapement * bh.maths.exp(a * (1 - (escapement / size) ** bend))

    table = counts()
    rain = bh.YearTable(table.years, {"rain": np.sin(table.years)}) if covariates else None
    users, ours = (kind(table, rain).fit("point") for kind in (bent, bh.ThetaRicker))
    assert users["bend"].estimate > 1.5
    assert users.statistics["aicc"] == pytest.approx(ours.statistics["aicc"], abs=1e-5)
    for mine, theirs in {"bend": "theta", "a": "r", "K": "K", "msy": "msy"}.items():
        assert users[mine].estimate == pytest.approx(ours[theirs].estimate, rel=1e-4)
        np.testing.assert_allclose(users[mine].stacked(), ours[theirs].stacked(), rtol=0.01)


@pytest.mark.slow
def test_a_users_schaefer_is_ours_by_both_methods():
    priors = {"r": bh.Prior.between(0.1, 0.8), "K": bh.Prior.between(4000, 40_000)}

    @bh.production_model(priors=priors)
    def parabola(biomass, r, K):
        return r * biomass * (1 - biomass / K)

    table = bh.read_catch(bh.simulate_catch(seed=2))
    models = parabola(table), bh.DynamicSurplus(table, priors=priors)
    for method, closely in (("point", 2e-3), ("bayes", 0.06)):
        users, ours = (model.fit(method) for model in models)
        assert users.converged
        for name in ("msy", "r", "K", "biomass_msy"):
            np.testing.assert_allclose(users[name].stacked(), ours[name].stacked(), rtol=closely)
    futures = [bh.simulate(fit, "proportion:0.2", years=20).table() for fit in (users, ours)]
    assert futures[0]["mean_yield"].item() == pytest.approx(
        futures[1]["mean_yield"].item(), rel=0.02
    )


def test_an_allee_curve_is_fitted_compared_advised_on_and_reported(tmp_path):
    fit, left = defined()(counts()).fit(), np.arange(1.0, 1500)
    surplus = left * np.exp(0.6 * (1 - left / 1500)) * left / (left + 60) - left
    assert fit.converged
    for name, truth in {
        "msy": surplus.max(),
        "equilibrium": left[surplus > 0][-1],
        "A": 60,
    }.items():
        assert fit[name].lower < truth < fit[name].upper
    ranking = bh.compare({"own": fit, "ricker": bh.Ricker(counts()).fit()}, refits=0)
    assert ranking.table.index[0] == "own"
    # The last count is 247, far below the level of MSY.
    assert 0 <= bh.advise(fit, below=60, rival=False).decision.quota < surplus.max()
    bh.write_report(tmp_path / "page.html", {"own": fit})
    assert "lonely(escapement, r, K, A)" in (tmp_path / "page.html").read_text()


def test_an_edited_equation_gets_draws_of_its_own():
    exec(SOURCE.replace("+ A)", "+ TIMES * A)"), names := {"__name__": "mine", "TIMES": 1})
    first = names["lonely"](counts()).fit()
    names["TIMES"] = 3
    assert names["lonely"](counts()).fit()["A"].estimate < 0.5 * first["A"].estimate


def test_a_fit_opens_without_its_curve_and_says_what_is_missing(tmp_path):
    fit = defined()(counts()).fit("point")
    fit.save(path := tmp_path / "fit.nc")
    assert type(bh.load(path).model) is type(fit.model)
    for source, cause in ((None, "is not defined"), (SOURCE.replace("+ A", "+ 2 * A"), "changed")):
        registry.MODELS[:] = [kind for kind in registry.MODELS if kind.__name__ != "lonely"]
        if source:
            defined(source)
        opened = bh.load(path)
        assert float(opened["msy"]) == float(fit["msy"])
        assert cause in str(opened)
        assert opened.to_json()["read"] == fit.to_json()["read"]
        with pytest.raises(bh.InputError, match=f"'lonely', which .*{cause}"):
            bh.advise(opened, below=250)
    # Other words, and other default priors, are the same equation. The fit keeps its own priors.
    defined(SOURCE.replace("escapement", "left").replace("(5, 200)", "(1, 9)"))
    assert bh.load(path).model.spec().priors == fit.model.spec().priors


def test_a_users_class_never_loads_as_ours(tmp_path):
    class Logistic(bh.Ricker):
        pass

    Logistic(counts()).fit("point").save(path := tmp_path / "fit.nc")
    assert type(bh.load(path).model) is Logistic
    registry.MODELS.remove(Logistic)
    assert "is not defined here" in bh.load(path).warnings[-1]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (', "A": (5, 200)', "", "needs a prior, or a fixed number, for 'A'"),
        ('"A": (5', '"a": (5', "Unknown parameter of the curve 'lonely' 'a'"),
        ("(5, 200)", "(200, 5)", "the prior of 'A'"),
        ("bh.maths.exp", "__import__('math').exp", "functions of bayesharvest.maths"),
        ("mated(escapement, A)\n", "(1 if escapement > A else 0)\n", "maths.where"),
        ("A", "sigma", "rename 'sigma'"),
        ("growth_model", "production_model", "must be zero there"),
    ],
)
def test_a_faulty_curve_is_refused_where_it_is_defined(old, new, cause):
    with pytest.raises(bh.InputError, match=cause):
        defined(SOURCE.replace(old, new))


def test_commands_run_a_curve_only_when_told_to(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    written(tmp_path)
    growth = ["growth", "counts.csv", "--model", "lonely", "--method", "point", "--out", "f.nc"]
    assert main(growth) == 2
    assert "--curves" in capsys.readouterr().err
    assert main([*growth, "--curves", "mine.py"]) == 0
    registry.MODELS.pop()
    simulate = ["simulate", "f.nc", "--policy", "quota:50", "--below", "100"]
    assert main(simulate) == 2
    assert "'lonely', which is not defined" in capsys.readouterr().err
    assert main([*simulate, "--curves", "mine.py"]) == 0
    assert main([*simulate, "--curves", "absent.py"]) == 2


@pytest.mark.slow
def test_an_installed_curve_serves_a_study_and_its_worker_processes(tmp_path):
    written(tmp_path)
    (info := tmp_path / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[bayesharvest.curves]\nlonely = mine:lonely\n")
    (tmp_path / "study.toml").write_text(
        'format = 1\n[data.counts]\nkind = "counts"\nfile = "counts.csv"\n'
        '[models.own]\nmodel = "lonely"\ndata = "counts"\n'
    )

    def run(*words):
        command = [sys.executable, "-m", "bayesharvest", *words, "--json"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    run("assess", "study.toml", "--out", "results")
    (info / "entry_points.txt").unlink()
    checked = run("check", "results/own.nc", "--curves", "mine.py", "--workers", "2")
    (retrospective,) = [row for row in checked["checks"] if row["check"] == "retrospective"]
    assert retrospective["statistics"]["peels"] > 0
    codes = {message["code"] for message in checked["messages"]["all"]}
    assert not codes & {"model-absent", "peel-failed"}
