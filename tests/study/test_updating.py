"""A study that follows on from an earlier run, on simulated tables."""

import numpy as np
import pandas as pd

import bayesharvest as bh
from bayesharvest.messages import has_code

STUDY = """
format = 1
method = "point"
[data.table]
file = "table.csv"
{data}
[models.stock]
data = "table"
{model}
[advice.advice]
from = "stock"
years = 6
replicates = 200
{advice}
"""


def test_every_unit_follows_on_from_its_own_plan(tmp_path, command):
    path, file = tmp_path / "study.toml", tmp_path / "table.csv"
    parts = {"data": 'kind = "catch"', "model": 'model = "DynamicSurplus"'}
    path.write_text(STUDY.format(**parts, advice='below = 1000\nrules = ["proportion"]'))
    units = {name: bh.simulate_catch(seed=seed) for seed, name in enumerate("ABCD", 1)}
    pd.concat(units[name][:-1].assign(unit=name) for name in "ABC").to_csv(file, index=False)
    first = bh.assess(path, tmp_path / "first", workers=1).units.set_index("unit")

    units["C"] = units["C"].assign(catch=10 * units["C"]["catch"])
    pd.concat(table.assign(unit=name) for name, table in units.items()).to_csv(file, index=False)
    second = bh.assess(path, tmp_path / "second", workers=1, update=tmp_path / "first")
    rows = {row["unit"]: row for row in second.results["units"]}
    for name in "AB":
        quota = first.loc[name, "advice_quota"]
        plan = bh.load_plan(tmp_path / "second" / "units" / name / "advice.plan.json")
        assert plan.earlier_quotas == {2020: {"all": quota}}
        assert rows[name]["quota_last_season"] == quota
        assert "The quota goes from" in rows[name]["changes"]
    assert "another unit" in second.failures["C"]
    assert "no-earlier-plan" in [message["code"] for message in rows["D"]["messages"]["all"]]
    assert "Last quota" in second.report.read_text(encoding="utf-8")

    for earlier, words in [("second", "another folder"), (".", "holds no plan"), ("x", "no such")]:
        result = command("assess", path, "--update", tmp_path / earlier, "--out", second.folder)
        assert (result.code, words in result.err) == (2, True)


def test_a_reconstruction_gets_its_quotas_even_after_a_year_with_no_plan(tmp_path):
    path, file = tmp_path / "study.toml", tmp_path / "table.csv"
    rows = pd.read_csv(bh.bundled("data", "marten_harvest.csv"))
    parts = {
        "data": 'kind = "harvest"\naged_fraction = 0.53\nremainder = "older"',
        "model": 'model = "CohortModel"\nsurvival = 0.87',
    }

    def run(last_year, below, **options):
        path.write_text(STUDY.format(**parts, advice=f'below = {below}\npolicies = ["quota:200"]'))
        rows[rows["year"] <= last_year].to_csv(file, index=False)
        return bh.assess(path, tmp_path / str(last_year), **options)

    first = run(1989, 100)
    second = run(1990, 100_000, update=first.folder)
    assert second.results["advice"]["advice"]["decision"]["quota"] is None
    third = run(1991, 100, update=second.folder)
    np.testing.assert_array_equal(third.fit("stock").model.beside["quota"][-3:], [np.nan, 200, 200])
    assert has_code(third.warnings, "quotas-supplied")
    assert "The quota goes from 200 in 1991" in " ".join(third.answer)
    assert run(1991, 100, update=second.folder).reused == ["stock", "advice", "report"]
