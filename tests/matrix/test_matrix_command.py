import subprocess
import sys

import pytest
from matplotlib.figure import Figure

import bayesharvest as bh
from bayesharvest.bundled import bundled
from bayesharvest.report.matrix import section

MATRIX = "stage,young,adult\nyoung,0.5,0.8\nadult,0.5,0.8\n"
PATCHES = "patch,lambda,K\n$park$,1.3,500\nfarm,0.8,\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text)
        return tmp_path / "table.csv"

    return write


def test_a_bare_matrix_is_exact_and_says_so(command, written):
    result = command("matrix", written(MATRIX), "--json")
    assert result.code == 0
    assert result.json["estimates"]["lambda"] == {
        "estimate": pytest.approx(1.3),
        "lower": None,
        "upper": None,
    }
    assert "exact" in result.err


def test_a_bare_matrix_never_loads_pymc(written):
    script = (
        "import sys; from bayesharvest.cli import main; "
        "assert main(sys.argv[1:]) == 0; assert 'pymc' not in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", script, "matrix", written(MATRIX)]).returncode == 0


def test_vital_rates_go_on_to_simulation(command, tmp_path):
    path, out = bundled("data", "simulated_vital_rates.csv"), tmp_path / "fit.nc"
    result = command(
        "matrix", path, "--harvest", "kit=0.3", "--abundance", 900, "--out", out, "--json"
    )
    growth = result.json["estimates"]
    assert growth["lambda"]["lower"] < growth["lambda"]["estimate"] < growth["lambda"]["upper"]
    assert growth["lambda_harvested"]["estimate"] < growth["lambda"]["estimate"]
    assert result.json["diagnostics"]["divergences"] == 0
    assert command("simulate", out, "--policy", "proportion:0.1", "--years", 10).code == 0


def test_a_saved_mortality_fit_raises_the_sustainable_rate(command, written, tmp_path):
    path, out = bundled("data", "simulated_survival.csv"), tmp_path / "mortality.nc"
    fitted = command("matrix", path, "--method", "point", "--out", out, "--json")
    threshold = fitted.json["estimates"]["threshold"]["estimate"]
    result = command("matrix", written(MATRIX), "--census", "post", "--mortality", out, "--json")
    rate = result.json["estimates"]["sustainable_rate"]["estimate"]
    assert rate == pytest.approx(1 - (1 - threshold) / 1.3)


@pytest.mark.parametrize(
    ("text", "words", "cause"),
    [
        ("stage,a,b\na,0,-1\nb,0.5,0.5\n", [], "negative"),
        ("stage,a,b\na,0,1\n", [], "square"),
        (MATRIX, ["--abundance", "1,500"], "one number"),
        (MATRIX, ["--harvest", "old=0.1"], "old"),
        (MATRIX, ["--refuge", "young"], "does not apply"),
        (MATRIX, ["--prior", "lambda=1:2"], "no priors"),
        (PATCHES, ["--timing", "after"], "does not apply"),
    ],
)
def test_bad_input_exits_with_2(command, written, text, words, cause):
    result = command("matrix", written(text), *words)
    assert result.code == 2
    assert cause in result.err


@pytest.mark.parametrize(
    ("text", "words", "answer"),
    [
        (MATRIX, [], "23% of all animals"),
        ("stage,a,b\na,0,0\nb,0.5,0\n", [], "no harvest is sustainable"),
        (PATCHES, ["--refuge", "$park$", "--harvest", 0.25], "93.75 animals"),
        (bundled("data", "simulated_vital_rates.csv").read_text(), [], "intermediate"),
        (bundled("data", "simulated_survival.csv").read_text(), [], "only above a rate of"),
    ],
)
def test_the_report_section(command, written, tmp_path, text, words, answer):
    result = command(
        "matrix", written(text), *words, "--method", "point", "--out", tmp_path / "f.nc"
    )
    assert answer in result.out
    for figure in section(bh.load(tmp_path / "f.nc")).figures:
        ax = figure.draw(Figure().subplots())
        assert ax.has_data()
        assert ax.get_xlabel()
