"""Error and coverage of both reconstructions, on simulated populations that break assumptions.

    python benchmarks/broken_assumptions.py [--sets N] [--workers N]

Each population has 20 years and one sex, and half of its harvest is aged. Both estimators are
told that survival is 0.87; the Bayesian one adds an SD of 0.04. Except where it is wrong on
purpose, the true survival is drawn from that prior.
"""

import argparse

import numpy as np

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks

YEARS = 20
SURVIVAL = bh.Prior.beta(mean=0.87, sd=0.04)
RISING = np.linspace(0.15, 0.4, YEARS)
WITH_EFFORT = "The same, with effort recorded"
SCENARIOS = {
    "Assumptions hold": {},
    "Effort rises: harvest rate 15% to 40%": {"harvest_rate": RISING},
    WITH_EFFORT: {"harvest_rate": RISING},
    "30% of adults aged a year wrong": {"ageing_error": 0.3},
    "Survival is really 0.75": {"survival": 0.75},
}


def one_population(task):
    """Log errors of the two estimators, and whether the 90% interval holds the truth, by year."""
    scenario, seed = task
    survival = float(SURVIVAL.draw(np.random.default_rng([seed, 1]), 1)[0])
    settings = {"survival": survival} | SCENARIOS[scenario]
    truth = bh.simulate_population(YEARS, sexes=1, plus_age=5, seed=seed, **settings)
    effort = bh.YearTable(truth.harvest.years, {"effort": -np.log1p(-RISING)})
    model = bh.CohortModel(truth.harvest, SURVIVAL, effort if scenario == WITH_EFFORT else None)
    fit = model.fit(seed=seed, draws=600)
    lower, median, upper = np.quantile(fit.draws("abundance"), [0.05, 0.5, 0.95], axis=0)
    classical = model.fit("point")["abundance"].estimate
    covered = (lower <= truth.abundance) & (truth.abundance <= upper)
    errors = np.log([median / truth.abundance, classical / truth.abundance])
    return np.vstack([errors, covered]), fit.converged


def cells(results):
    """Bias and typical error of each estimator, then coverage, from (set, measure, year).

    Both are of log errors, and both are back-transformed, so the error is never below the bias.
    """
    bayes, classical, covered = np.moveaxis(results, 1, 0)
    text = [
        f"{np.expm1(errors.mean()):+.0%} / {np.expm1(np.sqrt(np.mean(errors**2))):.0%}"
        for errors in (bayes, classical)
    ]
    error = covered.mean(axis=1).std(ddof=1) / np.sqrt(len(covered))
    return [*text, f"{covered.mean():.0%} ± {100 * error:.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sets", type=int, default=30, help="populations in each scenario")
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    tasks = [(name, seed) for name in SCENARIOS for seed in range(1, arguments.sets + 1)]
    results, unconverged = {name: [] for name in SCENARIOS}, 0
    for position, result in run_tasks(one_population, tasks, workers=arguments.workers):
        if isinstance(result, Failure):
            print(f"{tasks[position]} failed and is left out: {result.message}")
            continue
        results[tasks[position][0]].append(result[0])
        unconverged += not result[1]
    print("| Truth | Years | Bayesian bias / error | Classical bias / error | 90% coverage |")
    print("|---|---|---|---|---|")
    for name, populations in results.items():
        for label, years in (("all", slice(None)), ("last", slice(-1, None))):
            row = [name if label == "all" else "", label, *cells(np.array(populations)[..., years])]
            print(f"| {' | '.join(row)} |")
    print(f"\n{unconverged} of {len(tasks)} Bayesian fits did not converge, and are included.")


if __name__ == "__main__":
    main()
