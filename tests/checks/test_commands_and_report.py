import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayesharvest as bh
from bayesharvest.report import checks_plots
from bayesharvest.report.checks import comparison_section, review_section


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fits")
    years = np.arange(2000, 2016)
    counts = bh.YearTable(years, {"abundance": np.random.default_rng(1).lognormal(6, 0.2, 16)})
    doubled = bh.YearTable(years, {"abundance": 2 * counts.columns["abundance"]})
    fits = {
        "ricker": bh.Ricker(counts).fit(draws=500),
        "exponential": bh.Exponential(counts).fit(draws=500),
        "short": bh.Exponential(counts).fit(draws=20, retry=False),
        "doubled": bh.Exponential(doubled).fit(draws=20, retry=False),
        "point": bh.Ricker(counts).fit("point"),
    }
    for name, fit in fits.items():
        fit.save(folder / f"{name}.nc")
    return {name: folder / f"{name}.nc" for name in fits}


def test_compare_prints_one_json_object(saved, command):
    result = command("compare", saved["exponential"], saved["ricker"], "--workers", 1, "--json")
    assert result.code == 0
    assert [model["name"] for model in result.json["models"]] == ["ricker", "exponential"]
    assert sum(result.json["weights"].values()) == pytest.approx(1)


def test_check_prints_every_verdict(saved, command):
    result = command("check", saved["ricker"], "--peels", 2, "--workers", 1)
    assert result.code == 0
    assert "MASE" in result.out
    assert "Retrospective refits: 2 of 2" in result.err


def test_a_failed_fit_exits_3_and_is_marked(saved, command):
    compared = command("compare", saved["ricker"], saved["short"], "--refits", 0)
    checked = command("check", saved["short"], "--peels", 0, "--json")
    assert (compared.code, checked.code, checked.json["converged"]) == (3, 3, False)
    assert compared.out.startswith("NOT CONVERGED")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["compare", "ricker"], "two or more"),
        (["compare", "ricker", "ricker"], "each of them once"),
        (["compare", "ricker", "doubled"], "different data"),
        (["compare", "ricker", "point"], "one method"),
        (["compare", "ricker", "absent.nc"], "no such file"),
        (["check", "ricker", "--peels", "-1"], "peels"),
        (["check", "ricker", "--seed", "-1"], "seed"),
    ],
)
def test_bad_input_exits_2(saved, command, words, message):
    result = command(*(saved.get(word, word) for word in words))
    assert result.code == 2
    assert message in result.err


def test_sections_reach_the_page_with_names_as_text(saved, tmp_path):
    fits = {"<i>$a$": bh.load(saved["ricker"]), "_b": bh.load(saved["exponential"])}
    review = bh.check(fits["<i>$a$"], peels=2, workers=1)
    sections = [comparison_section(bh.compare(fits, workers=1)), review_section(review)]
    bh.write_report(tmp_path / "report.html", {}, sections=sections)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "&lt;i&gt;$a$" in page
    assert "<i>$a$" not in page
    assert all(figure.caption[:20] in page for section in sections for figure in section.figures)
    assert "Runs test" in page


def test_plots_show_the_data_or_say_why_not(saved):
    fit = bh.load(saved["ricker"])
    review = bh.check(fit, peels=0)
    ax = checks_plots.plot_predictive(review, prior=True)
    assert ax.lines[0].get_ydata() == pytest.approx(fit.model.observations()["abundance"])
    with pytest.raises(bh.InputError, match="skipped"):
        checks_plots.plot_retrospective(review)
    ranks = {"even": (np.arange(100) + 0.5) / 100}
    ax = checks_plots.plot_calibration(bh.Calibration("toy", 100, {}, ranks, 0, []))
    assert ax.lines[0].get_ydata() == pytest.approx(0, abs=1e-9)
    plt.close("all")
