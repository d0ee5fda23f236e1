"""Do a reconstruction's 90% intervals hold the truth? With the defaults, on simulated herds.

    python benchmarks/herds.py [ROW ...] [--sets 100] [--first 0]

The populations are those of ``truths.py``, and are not drawn from the model's priors. Each fit's
CPU time is taken after the model has been compiled.
"""

import argparse
import time

import numpy as np
import truths
from advice import SEED, age_tables, deer_tables

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks


def deer(rng, **options):
    herd = truths.Deer(rng)
    (harvest, surveys), truth = deer_tables(herd)[0], herd.column("truth")[0]
    survival = bh.Prior.beta(herd.believed, 0.04)
    model = bh.CohortModel(harvest, survival, surveys, survey_timing="after", **options)
    bucks, does = truth[:, 1:].sum(axis=1).T
    return model, {"abundance": truth.sum(axis=(1, 2)), "males_per_female": bucks / does}


def furbearer(rng):
    stock = truths.Furbearer(rng)
    survival = bh.Prior.beta(stock.believed, 0.04)
    model = bh.CohortModel(age_tables(stock)[0], survival, recruitment="density")
    return model, {"abundance": stock.column("truth")[0].sum(axis=1), "msy": stock.msy}


ROWS = {
    "females": lambda rng: deer(rng, recruitment="females"),
    "density": furbearer,
    "free-by-antlers": deer,
}


def trial(task):
    row, number = task
    model, truth = ROWS[row](np.random.default_rng([SEED, number]))
    model.fit(draws=10, tune=20, chains=2, retry=False)
    began = time.process_time()
    fit = model.fit()
    outcome = {"converged": fit.converged, "seconds": time.process_time() - began}
    for name, value in truth.items():
        limits = np.quantile(fit.draws(name), [0.05, 0.95], axis=0, method="inverted_cdf")
        inside = (limits[0] <= value) & (value <= limits[1])
        outcome[name] = float(inside.mean())
        if np.ndim(value):
            outcome[f"{name}, last year"] = float(inside[-1])
    return outcome


def summary(row, results):
    names = [name for name in results[0] if name not in ("converged", "seconds")]
    shares = {name: np.array([result[name] for result in results]) for name in names}
    covered = "; ".join(
        f"{name} {100 * share.mean():.0f} ± {100 * share.std() / np.sqrt(len(share)):.0f}%"
        for name, share in shares.items()
    )
    converged, seconds = ([result[key] for result in results] for key in ("converged", "seconds"))
    times = f"{np.median(seconds):.0f} s ({max(seconds):.0f})"
    return f"| {row} | {sum(converged)} of {len(results)} | {covered} | {times} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=list(ROWS), metavar="ROW")
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the number of the first population")
    parser.add_argument("--each", action="store_true", help="print every population")
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.sets)
    print("| Row | Converged | 90% intervals cover | Median CPU time (longest) |")
    for row in arguments.rows:
        results = []
        for position, result in run_tasks(trial, [(row, number) for number in numbers]):
            if isinstance(result, Failure):
                raise RuntimeError(f"{row} {numbers[position]}: {result.message}")
            results.append(result)
            if arguments.each:
                print(numbers[position], result, flush=True)
        print(summary(row, results), flush=True)


if __name__ == "__main__":
    main()
