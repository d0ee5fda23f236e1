"""How often is density dependence found in simulated populations that have none?

Each population grows independently of density for twenty years, with the marten's survival,
harvest rate, process error and share aged. It is reconstructed from its own harvest table, so the
errors are a reconstruction's own, including their ties to the harvest. For contrast, it is also
estimated with errors that are independent between years: once as it is, and once with the harvest
taken as a share of the estimate and not of the truth.

    python benchmarks/density_dependence.py --sets 200
"""

import argparse
import math
from functools import partial

import numpy as np

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks
from bayesharvest.regression import regress

HARVEST_RATE, HARVEST_SD, GROWTH_SD, ERROR = 0.36, 0.25, 0.15, 0.1
# Growth just makes up for the average harvest, so the series have no trend on average.
GROWTH = -math.log(1 - HARVEST_RATE) * math.exp(HARVEST_SD**2 / 2)
# Short runs with no retry: the limits need far fewer draws than a converged fit does.
SHORT = {"chains": 2, "draws": 400, "tune": 250, "target_accept": 0.85, "retry": False}
METHODS = (
    "Regression on the true abundances",
    "Regression on the estimates",
    "Regressions pooled over their draws",
    "Latent abundances, as here",
)


def line(abundance, harvest):
    escapement = (abundance - harvest)[:-1]
    return regress(np.log(abundance[1:] / escapement), escapement)


def reconstructed(seed, rng):
    """True abundance, the harvest, what the growth model is given, and draws of abundance."""
    truth = population(seed)
    stock = bh.CohortModel(truth.harvest, bh.Prior.beta(0.87, 0.04)).fit(seed=seed, **SHORT)
    return truth.abundance, truth.harvest.total.sum(axis=1), stock, stock.draws("abundance")[::2]


def independent(seed, rng):
    """The same for estimates whose errors are 10%, known, and independent between years."""
    truth = population(seed)
    estimates = truth.abundance * rng.lognormal(0, ERROR, len(truth.abundance))
    return counted(truth.abundance, truth.harvest.total.sum(axis=1), estimates, rng)


def managed(seed, rng):
    """The same again, where each year's harvest is set from its estimate."""
    abundance, years = 1500.0, []
    for _ in range(20):
        estimate = abundance * rng.lognormal(0, ERROR)
        harvest = estimate * (1 - (1 - HARVEST_RATE) ** rng.lognormal(0, HARVEST_SD))
        years.append((abundance, harvest, estimate))
        abundance = (abundance - harvest) * rng.lognormal(GROWTH, GROWTH_SD)
    return counted(*np.transpose(years), rng)


def counted(abundance, harvest, estimates, rng):
    columns = {"abundance": estimates, "abundance_se": ERROR * estimates, "harvest": harvest}
    draws = estimates * rng.lognormal(0, ERROR, (400, len(estimates)))
    return abundance, harvest, bh.YearTable(np.arange(1, 21), columns), draws


def population(seed):
    return bh.simulate_population(
        harvest_rate=HARVEST_RATE,
        harvest_sd=HARVEST_SD,
        young_vulnerability=1.0,
        growth=(GROWTH, 0.0, 0.0),
        growth_sd=GROWTH_SD,
        aged_fraction=0.53,
        sexes=1,
        seed=seed,
    )


def trial(observe, seed):
    rng = np.random.default_rng([seed, 1])  # Apart from the stream that makes the population.
    abundance, harvest, given, draws = observe(seed, rng)
    model = bh.Ricker(given, priors={"density": bh.Prior.normal(0, 1)})
    effect = model.fit(seed=seed, **SHORT)["density_effect"]
    estimates = given["abundance"].estimate if observe is reconstructed else model.series.recorded
    lines = [line(draw, harvest) for draw in draws if (draw > harvest).all()]
    pooled = [one.slope + one.errors[1] * rng.standard_t(one.degrees_of_freedom) for one in lines]
    return [
        line(abundance, harvest).p < 0.05,
        line(estimates, harvest).p < 0.05,
        np.prod(np.quantile(pooled, [0.025, 0.975])) > 0,
        effect.lower * effect.upper > 0,
    ]


def rates(observe, sets, workers):
    results = [result for _, result in run_tasks(partial(trial, observe), range(sets), workers)]
    failures = [result for result in results if isinstance(result, Failure)]
    if failures:
        raise SystemExit(f"{len(failures)} series failed: {failures[0].message}")
    return [f"{p:.1%} ± {math.sqrt(p * (1 - p) / sets):.1%}" for p in np.mean(results, axis=0)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=200)
    parser.add_argument("--workers", type=int)
    options = vars(parser.parse_args())
    columns = [rates(observe, **options) for observe in (reconstructed, independent, managed)]
    print(
        "| Method | A reconstruction's errors | Independent 10% errors | Harvest set from those |"
    )
    print("|---|---|---|---|")
    for row in zip(METHODS, *columns, strict=True):
        print("|", " | ".join(row), "|")


if __name__ == "__main__":
    main()
