"""How often is density dependence found in simulated series that have none?

Each series is twenty years of density-independent growth, with the marten's harvest rates and
process error. Its estimates have the errors of the marten reconstruction, covariance included.

    python benchmarks/density_dependence.py --sets 200
"""

import argparse
import math
from functools import partial

import numpy as np

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks
from bayesharvest.regression import regress


def marten_stock():
    path = bh.bundled("data", "marten_harvest.csv")
    harvest = bh.read_harvest(path, aged_fraction=0.53, remainder="older")
    fit = bh.CohortModel(harvest, survival=bh.Prior.beta(mean=0.87, sd=0.04)).fit()
    return bh.ReconstructedStock.from_fit(fit)


def simulate(marten, covariance, rng):
    """True abundances, and a reconstruction of them."""
    abundance, harvest = marten.columns["abundance"], marten.columns["harvest"]
    sigma = np.log(abundance[1:] / (abundance - harvest)[:-1]).std(ddof=1)
    spared = rng.choice(1 - harvest / abundance, len(harvest))
    # Growth just makes up for the average harvest, so the series have no trend on average.
    growth = rng.normal(-np.log(1 - harvest / abundance).mean(), sigma, len(harvest) - 1)
    true = abundance.mean() * np.exp(np.cumsum([0.0, *(growth + np.log(spared[:-1]))]))
    taken = true * (1 - spared)
    errors = rng.multivariate_normal(np.zeros(len(true)), covariance)
    estimated = true * spared * np.exp(errors) + taken
    return (
        bh.YearTable(marten.years, {"abundance": true, "harvest": taken}),
        bh.ReconstructedStock(marten.years, {"abundance": estimated, "harvest": taken}, covariance),
    )


def regressed(table):
    """Whether least squares finds an effect of density."""
    abundance = table.columns["abundance"]
    escapement = (abundance - table.columns["harvest"])[:-1]
    return regress(np.log(abundance[1:] / escapement), escapement).p < 0.05


def trial(marten, covariance, seed):
    true, estimated = simulate(marten, covariance, np.random.default_rng(seed))
    # Short runs with no retry: the limits need far fewer draws than a converged fit does.
    short = {"chains": 2, "draws": 500, "tune": 250, "target_accept": 0.9, "retry": False}
    fit = bh.Ricker(estimated).fit(seed=seed, cores=1, **short)
    effect = fit["density_effect"]
    ours = effect.upper < 0 or effect.lower > 0
    return [regressed(true), regressed(estimated), ours, fit.diagnostics["divergences"] > 0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int)
    parser.add_argument(
        "--independent",
        type=float,
        metavar="SD",
        help="use independent errors of this size in log escapement instead",
    )
    arguments = parser.parse_args()
    marten = marten_stock()
    covariance = marten.covariance
    if arguments.independent:
        covariance = arguments.independent**2 * np.eye(len(marten.years))
    task = partial(trial, marten, covariance)
    results = [result for _, result in run_tasks(task, range(arguments.sets), arguments.workers)]
    if failures := [result for result in results if isinstance(result, Failure)]:
        raise SystemExit(f"{len(failures)} series failed: {failures[0].message}")
    *rates, divergent = np.mean(results, axis=0)
    print(f"The 95% interval of the density effect excludes zero, in {arguments.sets} series:")
    methods = ("regression on true abundances", "regression on estimates", "latent abundances")
    for method, rate in zip(methods, rates, strict=True):
        print(f"  {method:<31}{rate:6.1%} ± {math.sqrt(rate * (1 - rate) / arguments.sets):.1%}")
    print(f"Fits with a divergence, which are included: {divergent:.1%}")


if __name__ == "__main__":
    main()
