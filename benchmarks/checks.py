"""How often does each check fire, on correct models and on wrong ones?

    python benchmarks/checks.py [ROW ...] [--stocks 40] [--peels 5] [--first 0]

The stocks are simulated here, with no code from the package, and fitted with the defaults.
"""

import argparse

import numpy as np

import bayesharvest as bh
from bayesharvest.checks.results import CHECKS
from bayesharvest.inference.parallel import Failure, run_tasks

YEARS, BAD_YEARS, SEED = 30, 7, 15
ROWS = ("correct", "crash", "creep")


def stock(row, rng):
    """A Schaefer stock, fished up past the rate of MSY and then at about that rate.

    In a ``crash``, growth falls in the last seven years by as much as takes two thirds of the
    stock. With ``creep``, the index gains 3% a year on the stock.
    """
    r, start = rng.uniform(0.2, 0.7), rng.uniform(0.6, 1.0)
    pressure = np.interp(np.arange(YEARS), [0, 12, 18], [0.3, rng.uniform(1.1, 1.6), 0.9])
    rates = pressure * r / 2 * rng.lognormal(0, 0.1, YEARS)
    shocks = rng.lognormal(0, rng.uniform(0.03, 0.1), YEARS)

    def path(kept):
        sizes = [start]
        for year in range(YEARS - 1):
            growth = r * (kept if year >= YEARS - 1 - BAD_YEARS else 1) * (1 - sizes[-1])
            sizes.append(sizes[-1] * (1 + growth - rates[year]) * shocks[year])
        return np.array(sizes)

    sizes = path(1)
    if row == "crash":
        paths = map(path, np.linspace(-1, 1, 201))
        sizes = min(paths, key=lambda path: abs(path[-1] / path[-1 - BAD_YEARS] - 1 / 3))
    index = sizes * rng.lognormal(0, rng.uniform(0.1, 0.25), YEARS)
    index *= 1.03 ** np.arange(YEARS) if row == "creep" else 1
    return bh.CatchTable(1990 + np.arange(YEARS), 1e4 * rates * sizes, indices={"index": index})


def trial(task):
    row, number, peels = task
    fit = bh.DynamicSurplus(stock(row, np.random.default_rng([SEED, number]))).fit()
    review = bh.check(fit, peels=peels, workers=1)
    fired = {f.check for f in review.flagged if f.meaning != "uninformed"}
    weak = any(f.meaning == "uninformed" for f in review.flagged)
    flags = {title: name in fired for name, title in CHECKS.items()}
    return flags | {"Contradicted": review.contradicted, "The data say little": weak}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=ROWS, metavar="ROW")
    for name, default in (("stocks", 40), ("peels", 5), ("first", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.stocks)
    for row in arguments.rows:
        results = [r for _, r in run_tasks(trial, [(row, n, arguments.peels) for n in numbers])]
        if failures := [result for result in results if isinstance(result, Failure)]:
            raise RuntimeError(failures[0].message)
        counts = (f"{title} {sum(r[title] for r in results)}" for title in results[0])
        print(f"{row}, of {len(results)}: {', '.join(counts)}", flush=True)


if __name__ == "__main__":
    main()
