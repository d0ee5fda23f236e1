"""After a change of quota, do a reconstruction's 95% intervals hold the last year's abundance?

    python benchmarks/quotas.py [cut raised] [--sets 20] [--first 0] [--given quota nothing]
    python benchmarks/quotas.py alarms [--sets 500]

The populations are those of ``truths.py``: twenty years of free harvest, and then a fixed quota.
The fits have the defaults. ``alarms`` fits nothing, and counts the tables that get the warning
that a quota may be missing.
"""

import argparse

import numpy as np
import truths

import bayesharvest as bh
from bayesharvest.cohort.quota_caveats import suspected_quotas

SEED = 20_260
#: The quota as a multiple of the last three kills, and the seasons that it lasts.
CHANGES = {"cut": (0.4, 6), "raised": (1.4, 4)}
# Hunters give up before they have taken more than this share, and the quota then goes unfilled.
MOST_TAKEN = 0.7


def under_quota(rng, multiple, seasons, miss=0.0):
    """The population, its quota and its last abundance. Kills miss the quota with this log SD."""
    stock = truths.Ages(rng)
    quota = round(multiple * stock.column("total")[0, -3:].mean())
    for _ in range(seasons):
        abundance = stock.state.sum(axis=1)
        stock.season(np.minimum(quota * stock.noise(miss), MOST_TAKEN * abundance))
    return stock, quota, abundance.item()


def table_of(stock):
    aged, total = stock.column("aged")[0, :, :, None], stock.column("total")[0, :, None]
    ages = np.arange(aged.shape[1])
    return bh.HarvestTable(
        stock.years, ages, ("both",), 1.0 * aged, 1.0 * total, True, None, "unaged"
    )


def deer_table(herd):
    aged = 1.0 * herd.column("aged")[0]
    harvest = bh.HarvestTable(
        herd.years, np.arange(6), ("male", "female"), aged, aged.sum(axis=1), True, None, "unaged"
    )
    totals = {f"harvest_{bag}": 1.0 * herd.column(bag)[0] for bag in ("antlered", "antlerless")}
    return harvest, bh.YearTable(herd.years, totals)


def trial(change, number, given, recruitment, miss):
    multiple, seasons = CHANGES[change]
    stock, quota, truth = under_quota(
        np.random.default_rng([SEED, number]), multiple, seasons, miss
    )
    quotas = None
    if given == "quota":
        quotas = bh.YearTable(stock.years[-seasons:], {"quota": np.full(seasons, float(quota))})
    survival = bh.Prior.beta(stock.believed, 0.04)
    fit = bh.CohortModel(table_of(stock), survival, quotas, recruitment=recruitment).fit()
    estimate, lower, upper = fit["abundance"].stacked()[:, -1]
    return fit.converged, lower <= truth <= upper, estimate / truth, upper / lower


def coverage(arguments):
    print("| Quota | Given | Converged | Hold the truth | Estimate ÷ truth | Upper ÷ lower limit |")
    for change in arguments.rows:
        for given in arguments.given:
            results = []
            for number in range(arguments.first, arguments.first + arguments.sets):
                results.append(trial(change, number, given, arguments.recruitment, arguments.miss))
                if arguments.each:
                    print(change, given, number, *np.round(results[-1], 2), flush=True)
            converged, held, ratio, width = np.transpose(results)
            print(
                f"| {change} | {given} | {converged.sum():.0f} of {len(results)} "
                f"| {held.sum():.0f} | {np.median(ratio):.2f} | {np.median(width):.1f} |",
                flush=True,
            )


def alarms(arguments):
    def changed(multiple, seasons, miss):
        return lambda rng: (table_of(under_quota(rng, multiple, seasons, miss)[0]), None)

    tables = {
        "Free harvest": lambda rng: (table_of(truths.Ages(rng)), None),
        "Free harvest, with swings in effort": lambda rng: (table_of(truths.Furbearer(rng)), None),
        "Free harvest of deer, in two bags": lambda rng: deer_table(truths.Deer(rng)),
    }
    for change, (multiple, seasons) in CHANGES.items():
        tables[f"Quota {change}, filled exactly"] = changed(multiple, seasons, 0.0)
        tables[f"Quota {change}, missed by 10%"] = changed(multiple, seasons, 0.1)
        tables[f"Quota {change}, first season"] = changed(multiple, 1, 0.0)
    print("| Table | Warned |")
    for name, make in tables.items():
        warned = []
        for number in range(arguments.first, arguments.first + arguments.sets):
            harvest, auxiliary = make(np.random.default_rng([SEED, number]))
            warned.append(any(suspected_quotas(bh.CohortModel(harvest, 0.8, auxiliary))))
        print(f"| {name} | {np.mean(warned):.0%} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=list(CHANGES), metavar="ROW")
    parser.add_argument("--sets", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the number of the first population")
    parser.add_argument("--given", nargs="+", default=["quota", "nothing"])
    parser.add_argument("--recruitment", default="free")
    parser.add_argument("--miss", type=float, default=0.0, help="log SD of kills about the quota")
    parser.add_argument("--each", action="store_true", help="print every population")
    arguments = parser.parse_args()
    if arguments.rows == ["alarms"]:
        alarms(arguments)
    else:
        coverage(arguments)


if __name__ == "__main__":
    main()
