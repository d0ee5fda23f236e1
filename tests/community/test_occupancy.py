import numpy as np
import pandas as pd
import pytest
from helpers import assert_matches_pymc
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import bayesharvest as bh
from bayesharvest.community.equations import turnover
from bayesharvest.report.community import section

COLONISATION, EXTINCTION = 0.5, 0.2


def simulated(form, patches=200, years=20):
    """Patches that change day by day, surveyed once a year, with a year and some visits missed."""
    rng = np.random.default_rng(1)
    occupied, surveys = rng.uniform(size=patches) < 0.1, []
    for day in range(365 * years):
        if day % 365 == 0:
            surveys.append(np.where(rng.uniform(size=patches) < 0.1, np.nan, occupied))
        arrival = COLONISATION * (occupied.mean() if form == "levins" else 1)
        occupied ^= rng.uniform(size=patches) < np.where(occupied, EXTINCTION, arrival) / 365
    frame = pd.DataFrame(np.transpose(surveys), columns=range(2000, 2000 + years))
    frame.insert(0, "patch", [f"pond {i}" for i in range(patches)])
    return frame.drop(columns=2007)


@pytest.mark.parametrize("rates", [(0.5, 0.2), (0.3, 0.3), (0.1, 0.4)])
def test_the_solution_of_levins_s_equation(rates):
    path = solve_ivp(lambda _, p: bh.occupancy_change(p, *rates), (0, 7), [0.2], rtol=1e-10, atol=0)
    assert bh.occupancy_after(0.2, *rates, 7) == pytest.approx(path.y[0, -1])


def test_turnover_is_the_matrix_exponential():
    chances = expm(np.array([[-0.4, 0.4], [0.3, -0.3]]) * 2)
    assert turnover(0.4, 0.3, 2) == pytest.approx((chances[0, 1], chances[1, 0]))


@pytest.mark.stack
def test_the_graph():
    assert_matches_pymc(bh.Occupancy(bh.read_presence(simulated("levins", 30, 10))))


@pytest.mark.parametrize("truth", ["levins", "mainland"])
def test_the_rates_and_the_form_are_recovered(truth):
    table = bh.read_presence(simulated(truth))
    fits = {form: bh.Occupancy(table, form).fit(seed=1) for form in ("levins", "mainland")}
    assert all(fit.converged and not fit.diagnostics["retried"] for fit in fits.values())
    for fit in (fits[truth], fits[truth].model.fit("point")):
        assert fit["colonisation"].estimate == pytest.approx(COLONISATION, rel=0.2)
        assert fit["extinction"].estimate == pytest.approx(EXTINCTION, rel=0.2)
    assert bh.compare(fits).best == truth
    assert section(fits[truth]).figures[0].draw(Figure().subplots()).has_data()


def test_presence_is_read_however_a_spreadsheet_wrote_it(tmp_path):
    path = tmp_path / "ponds.csv"
    cells = ["1,00", "0", "1E+00", "0.0", "Yes", "absent"]
    rows = (f"a;{2000 + at};{cell}\n" for at, cell in enumerate(cells))
    path.write_text("patch;year;present\n" + "".join(rows))
    assert bh.read_presence(path).present.tolist() == [[1, 0, 1, 0, 1, 0]]


def test_long_and_wide_records_agree():
    wide = simulated("levins", 40, 10)
    long = wide.melt("patch", var_name="year", value_name="present").sample(frac=1, random_state=1)
    one, other = (bh.Occupancy(bh.read_presence(x)).observations() for x in (wide, long))
    assert one.equals(other)


@pytest.mark.parametrize(
    ("years", "present", "words"),
    [
        ([2000, 2001, 2000, 2001], [0, 2, 1, 1], "must be 1 or 0"),
        ([2000, 2000, 2000, 2001], [0, 1, 1, 1], "repeated"),
        ([2000, 2001, 2000, 2001], [0, 1, 0, 0], "mainland"),
        ([2000, 2001, 2000, 2001], [0, None, None, 1], "two different years"),
    ],
)
def test_bad_records_are_refused(years, present, words):
    frame = pd.DataFrame({"patch": list("aabb"), "year": years, "present": present})
    with pytest.raises(bh.InputError, match=words):
        bh.Occupancy(bh.read_presence(frame))
