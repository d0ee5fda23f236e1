"""How much pooling lowers the error of MSY, on simulated territories shaped like Québec's.

    python benchmarks/pooling.py --sets 20

The truth is each published row's own curve, not a draw from the hierarchical model. Each
territory's own line is chosen by r², and the pooled fit uses one curve for all.
"""

import argparse

import numpy as np
import pandas as pd

import bayesharvest as bh


def errors(seed: int) -> pd.DataFrame:
    frame = bh.simulate_territories(seed=seed)
    model, truth = bh.TerritorySurplus(bh.read_territories(frame)), np.array(frame.attrs["msy"])
    parts = []
    for name, fit in {"own line": model.fit("point"), "pooled": model.fit(seed=seed)}.items():
        msy = fit["msy"]
        seasons = np.array([row["seasons"] for row in fit.statistics["territories"]])
        columns = {
            "seasons": np.select([seasons <= 6, seasons <= 12], ["05–06", "10–12"], "14–28"),
            "fit": name,
            "error": np.abs(msy.estimate / truth - 1),
            "covered": (msy.lower <= truth) & (truth <= msy.upper),
            "bounded": np.isfinite(msy.upper),
            "converged": fit.converged,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sets", type=int, default=20, help="simulated provinces of 22 territories"
    )
    results = pd.concat(errors(seed) for seed in range(1, parser.parse_args().sets + 1))
    groups = pd.concat([results, results.assign(seasons="all")]).groupby(["seasons", "fit"])
    table = groups.agg(
        median_error=("error", "median"),
        worst_tenth=("error", lambda error: error.quantile(0.9)),
        mean_error=("error", "mean"),
        no_msy=("error", lambda error: error.isna().mean()),
        bounded=("bounded", "mean"),
        covered=("covered", "mean"),
        converged=("converged", "mean"),
    )
    print(table.to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
