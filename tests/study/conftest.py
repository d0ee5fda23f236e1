import numpy as np
import pandas as pd
import pytest

COUNTS = """
format = 1
title = "Simulated counts"

[data.counts]
kind = "counts"
file = "counts.csv"

[models.ricker]
model = "Ricker"
data = "counts"
method = "point"

[policies.outlook]
from = "ricker"
policies = ["quota:last"]
years = 10
below = 400
replicates = 200
"""


def simulated_counts(seed, final_harvest=100):
    rng, abundance, rows = np.random.default_rng(seed), 300.0, []
    for year in range(2000, 2020):
        harvest = final_harvest if year == 2019 else round(0.1 * abundance)
        rows.append((year, round(abundance), harvest))
        left = abundance - harvest
        abundance = left * np.exp(0.6 * (1 - left / 1000) + rng.normal(0, 0.1))
    return pd.DataFrame(rows, columns=["year", "abundance", "harvest"])


@pytest.fixture
def counts_study(tmp_path, monkeypatch):
    """Writes a quick study of simulated counts, with edits, for one population or some units."""
    monkeypatch.chdir(tmp_path)
    simulated_counts(1).to_csv("counts.csv", index=False)

    def write(*edits, extra="", units=None):
        if units:
            frames = [simulated_counts(1, last).assign(unit=unit) for unit, last in units.items()]
            pd.concat(frames).to_csv("counts.csv", index=False)
        text = COUNTS + extra
        for old, new in edits:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "study.toml").write_text(text, encoding="utf-8")
        return "study.toml"

    return write
