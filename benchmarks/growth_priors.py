"""How the prior on density dependence moves r, on twenty simulated counts with a CV of 0.2.

python benchmarks/growth_priors.py [--populations 30]
"""

import argparse

import numpy as np
import truths
from advice import count_tables

import bayesharvest as bh
from bayesharvest.inference.parallel import run_tasks

PRIORS = {"default": {}, "Normal(0, 1)": {"density": bh.Prior.normal(0, 1)}}
RANGES = ((0.2, 0.5), (0.5, 1.0), (1.0, 1.8))


def trial(task):
    priors, growth, number = task
    population = truths.Ricker(np.random.default_rng([7, number]), growth=growth)
    fit = bh.Ricker(count_tables(population)[0], priors=priors).fit()
    r = fit["r"]
    return r.estimate / population.r, r.lower < population.r < r.upper, fit.converged


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--populations", type=int, default=30)
    count = parser.parse_args().populations
    print("True r | Prior | Median r ÷ truth | 95% interval holds it | Converged")
    for growth in RANGES:
        for name, priors in PRIORS.items():
            tasks = [(priors, growth, number) for number in range(count)]
            ratio, held, converged = np.array([result for _, result in run_tasks(trial, tasks)]).T
            shares = (f"{flags.sum():.0f} of {count}" for flags in (held, converged))
            print(growth, name, f"{np.median(ratio):.2f}", *shares, sep=" | ", flush=True)
