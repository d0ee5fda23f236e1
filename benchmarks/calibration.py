"""Simulation-based calibration of the main models, printed as Markdown.

    python benchmarks/calibration.py [MODEL ...] [--sets 100]

Each table gives only the layout: its years, sample sizes and known catches. The observations are
simulated from the model's priors, which are the defaults except for survival. Each fit runs two
chains, to halve the time, unless --chains 4 gives it a user's four.
"""

import argparse
import logging
import sys
import time

import bayesharvest as bh

SURVIVAL = bh.Prior.beta(mean=0.87, sd=0.04)


def reconstruction():
    """12 years of two sexes in five age classes, with half of the harvest aged."""
    harvest = bh.simulate_population(12, plus_age=4).harvest
    return bh.CohortModel(harvest, survival=SURVIVAL), ["abundance", "survival", "harvest_rate"]


def growth():
    """Ricker growth through 20 latent abundances, with the marten reconstruction's joint error."""
    path = bh.bundled("data", "marten_harvest.csv")
    harvest = bh.read_harvest(path, aged_fraction=0.53, remainder="older")
    stock = bh.CohortModel(harvest, survival=SURVIVAL).fit()
    return bh.Ricker(stock), ["abundance", "msy", "harvest_rate_msy", "sigma"]


def surplus():
    """A state-space Schaefer model of 25 years of catch and one index."""
    table = bh.read_catch(bh.simulate_catch(25))
    return bh.DynamicSurplus(table), ["biomass", "msy", "r", "K"]


def hierarchical():
    """Equilibrium curves of 12 territories, pooled within regions."""
    records = bh.read_territories(bh.simulate_territories(12))
    return bh.TerritorySurplus(records), ["msy", "effort_msy"]


MODELS = {make.__name__: make for make in (reconstruction, growth, surplus, hierarchical)}


def markdown(rows):
    header, *body = rows
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *body])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*", metavar="MODEL", help=f"any of {', '.join(MODELS)}")
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--chains", type=int, default=2)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--scheduler")
    options = vars(parser.parse_args())
    names = options.pop("models") or list(MODELS)
    if unknown := set(names) - set(MODELS):
        parser.error(f"unknown model: {', '.join(sorted(unknown))}")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("bayesharvest.progress").setLevel(logging.INFO)
    for name in names:
        start = time.perf_counter()
        model, quantities = MODELS[name]()
        calibration = bh.calibrate(model, quantities=quantities, **options)
        print(
            f"### {name.capitalize()}\n\n{MODELS[name].__doc__}\n\n{markdown(calibration.rows())}\n"
        )
        print(
            f"Of {calibration.sets} data sets, {calibration.unconverged} fits did not converge and "
            f"{len(calibration.errors)} could not be made. {calibration.verdict}\n",
            flush=True,
        )
        print(
            *set(calibration.errors),
            f"{time.perf_counter() - start:.0f} s",
            sep="\n",
            file=sys.stderr,
        )


if __name__ == "__main__":
    main()
