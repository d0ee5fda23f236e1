"""How often is density dependence found in simulated populations that have none?

Each population grows independently of density for twenty years, with the marten's survival,
harvest rate, process error and share aged. It is reconstructed from its own harvest table, so the
errors are a reconstruction's own, including their ties to the harvest.

    python benchmarks/density_dependence.py --sets 200
"""

import argparse
import math

import numpy as np

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks
from bayesharvest.regression import regress

HARVEST_RATE, HARVEST_SD = 0.36, 0.25
# Growth just makes up for the average harvest, so the series have no trend on average.
GROWTH = -math.log(1 - HARVEST_RATE) * math.exp(HARVEST_SD**2 / 2)
# Short runs with no retry: the limits need far fewer draws than a converged fit does.
SHORT = {"chains": 2, "draws": 400, "tune": 250, "target_accept": 0.85, "retry": False}
METHODS = (
    "Regression on the true abundances",
    "Regression on the reconstruction's medians",
    "Regressions pooled over its draws",
    "Latent abundances, as here",
)


def line(abundance, harvest):
    escapement = (abundance - harvest)[:-1]
    return regress(np.log(abundance[1:] / escapement), escapement)


def trial(seed):
    truth = bh.simulate_population(
        harvest_rate=HARVEST_RATE,
        harvest_sd=HARVEST_SD,
        young_vulnerability=1.0,
        growth=(GROWTH, 0.0, 0.0),
        growth_sd=0.15,
        aged_fraction=0.53,
        sexes=1,
        seed=seed,
    )
    harvest = truth.harvest.total.sum(axis=1)
    stock = bh.CohortModel(truth.harvest, bh.Prior.beta(0.87, 0.04)).fit(seed=seed, **SHORT)
    growth = bh.Ricker(stock).fit(seed=seed, **SHORT)
    rng = np.random.default_rng(seed)
    lines = [line(draw, harvest) for draw in stock.draws("abundance")[::2]]
    pooled = [one.slope + one.errors[1] * rng.standard_t(one.degrees_of_freedom) for one in lines]
    return [
        line(truth.abundance, harvest).p < 0.05,
        line(stock["abundance"].estimate, harvest).p < 0.05,
        np.prod(np.quantile(pooled, [0.025, 0.975])) > 0,
        growth["density_effect"].lower * growth["density_effect"].upper > 0,
        stock.diagnostics["divergences"] + growth.diagnostics["divergences"] > 0,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    results = [result for _, result in run_tasks(trial, range(arguments.sets), arguments.workers)]
    if failures := [result for result in results if isinstance(result, Failure)]:
        raise SystemExit(f"{len(failures)} series failed: {failures[0].message}")
    *rates, divergent = np.mean(results, axis=0)
    print("| Method | The 95% interval of the density effect excludes zero |\n|---|---|")
    for method, rate in zip(METHODS, rates, strict=True):
        print(f"| {method} | {rate:.1%} ± {math.sqrt(rate * (1 - rate) / arguments.sets):.1%} |")
    print(f"\nSeries with a divergence, which are included: {divergent:.1%}")


if __name__ == "__main__":
    main()
