"""Does a plan's alarm come before a fall, and stay quiet in a normal future?

    python benchmarks/alarms.py [ROW ...] [--populations 16] [--first 100]

Each simulated population of ``truths.py`` is fitted and advised on with the defaults, to stay above
a fifth of its true carrying capacity. Its plan is then followed for 25 years, whatever the alarm
says. Advice seldom lets a population fall, so the plan is also followed where something has gone
wrong. The same is done for the best steady quota, which has only the alarm to protect it. The
alarm's limits were chosen on populations 0 to 99, so report on later ones.
"""

import argparse
import copy

import numpy as np
import truths

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks
from bayesharvest.policy.procedure.state import ProcedureState

YEARS, FUTURES, SEED = 25, 50, 2026
#: What goes wrong from the plan's first season on. The agency is told of none of it.
TROUBLES = {
    "none": {},
    "growth halves": {"growth": 0.5},
    "kill is 60% above that reported": {"unreported": 0.6},
    "catchability creeps by 3% a year": {"creep": 0.03},
}
#: The rules that advice may choose among.
PLANS = {"advised": None, "steady quota": "quota"}


class AgesWithEffort(truths.Ages):
    """Trappers' effort is recorded too. Catchability varies from year to year with a CV of 0.15."""

    def season(self, quota):
        before = np.maximum(self.state.sum(axis=1), 1)
        harvest, left = super().season(quota)
        hazard = -np.log1p(-np.minimum(harvest / before, 0.99))
        self.rows[-1]["effort"] = 10_000 * hazard * self.noise(0.15)
        return harvest, left


def catch_and_index(years, rows):
    return bh.CatchTable(years, rows["catch"], indices={"index": rows["index"]}), None


def catch_and_effort(years, rows):
    effort = rows["catch"] / np.maximum(rows["index"], 1e-300)
    return bh.CatchTable(years, rows["catch"], effort), None


def counts(years, rows):
    errors = truths.Ricker.error * rows["abundance"]
    return bh.YearTable(years, rows | {"abundance_se": errors}), None


def ages_and_effort(years, rows):
    aged, total = (rows[name][..., None].astype(float) for name in ("aged", "total"))
    table = bh.HarvestTable(years, np.arange(6), ("both",), aged, total, True, None, "unaged")
    return table, bh.YearTable(years, {"effort": rows["effort"]})


def surplus(table, auxiliary, population):
    return bh.DynamicSurplus(table).fit()


def ricker(table, auxiliary, population):
    return bh.Ricker(table).fit()


def cohort_then_ricker(table, auxiliary, population):
    survival = bh.Prior.beta(population.believed, 0.04)
    return bh.Ricker(bh.CohortModel(table, survival, auxiliary).fit()).fit()


#: Each row's truth, its tables and its fit.
ROWS = {
    "catch-and-index": (truths.Schaefer, catch_and_index, surplus),
    "catch-and-effort": (truths.Schaefer, catch_and_effort, surplus),
    "counts": (truths.Ricker, counts, ricker),
    "ages-and-effort": (AgesWithEffort, ages_and_effort, cohort_then_ricker),
}


def records(population):
    """All that was recorded, each series as (future, year, ...)."""
    return {name: population.column(name) for name in population.rows[0]}


def tables_of(row, recorded, future, years):
    """One future's tables, as they stood after this many years."""
    rows = {name: values[future, :years] for name, values in recorded.items()}
    return ROWS[row][1](truths.FIRST_YEAR + np.arange(years), rows)


def follow(row, population, plan, growth=1.0, unreported=0.0, creep=0.0):
    """What the futures recorded, and the season in which each first fell, or -1.

    All futures get their quotas at once, from the code that ``plan.quota`` runs for one.
    """
    population = copy.deepcopy(population)
    if isinstance(population, truths.Ages):
        # The growth of a small population, beyond replacing its losses, is what is cut.
        replacement = 1 - population.survival
        population.fecundity = replacement * (population.fecundity / replacement) ** growth
    else:
        population.r *= growth
    population.branch(FUTURES)
    procedure, fell_in = ProcedureState(plan.rule, plan.estimator), np.full(FUTURES, -1)
    for season in range(YEARS):
        quota = np.broadcast_to(procedure.quota(), FUTURES)
        _, left = population.season(quota * (1 + unreported))
        fell_in[(fell_in < 0) & (left < 0.2 * population.capacity)] = season
        catchability = (1 + creep) ** (season + 1)
        procedure.close(report(row, population.rows[-1], 1 / (1 + unreported), catchability))
    return records(population), fell_in


def report(row, record, reported, catchability):
    """Make a season's ``record`` what the agency has, and give it as the procedure reads it."""
    if "catch" in record:
        record["catch"] = record["catch"] * reported
        record["index"] = record["index"] * catchability
        if row == "catch-and-index":
            return {"harvest": record["catch"], "index": record["index"]}
        success = np.where(record["catch"] > 0, record["index"], np.nan)
        return {"harvest": record["catch"], "catch_per_effort": success}
    if "abundance" in record:
        record["harvest"] = np.rint(record["harvest"] * reported)
        return dict(record)
    record["total"] = np.rint(record["total"] * reported)
    record["aged"] = np.floor(record["aged"] * reported)
    record["effort"] = record["effort"] * reported / catchability
    success = record["total"] / np.where(record["effort"] > 0, record["effort"], np.nan)
    return {"harvest": record["total"], "catch_per_effort": success}


def measure(row, population, plan):
    """The counts of normal futures and false alarms, and by trouble of falls and warnings."""
    past, result = len(population.rows), {}

    def rang(recorded, future, seasons):
        """Whether the alarm rang at any of the rulings that had up to this many new seasons."""
        return any(
            plan.ruling(*tables_of(row, recorded, future, past + new)).exceptional
            for new in range(seasons, 0, -1)
        )

    for trouble, settings in TROUBLES.items():
        if "creep" in settings and "effort" not in row:
            continue
        recorded, fell_in = follow(row, population, plan, **settings)
        # A warning counts only if it came before the quota of the season of the fall was set.
        warned = [rang(recorded, at, fell_in[at]) for at in np.flatnonzero(fell_in >= 0)]
        result[trouble] = (sum(warned), len(warned))
        if not settings:
            alarms = [rang(recorded, at, plan.term) for at in np.flatnonzero(fell_in < 0)]
            result["normal"] = (sum(alarms), len(alarms))
    return result


def trial(task):
    """One population's counts for each kind of plan, or None where it got no plan."""
    row, number = task
    make, _, fitted = ROWS[row]
    population = make(np.random.default_rng([SEED, number]))
    fit = fitted(*tables_of(row, records(population), 0, len(population.rows)), population)
    results = {}
    for kind, rules in PLANS.items():
        plan = bh.advise(fit, 0.2 * population.capacity, 0.05, YEARS, rules=rules).procedure
        results[kind] = plan and measure(row, population, plan)
    return results


def summary(row, results):
    planned = [result for result in results if result]

    def share(*names):
        pairs = [result[name] for result in planned for name in names if name in result]
        count, total = np.sum([(0, 0), *pairs], axis=0)
        return f"{count / total:.0%} of {total}" if total else "no case"

    noisy = sum(alarms > 0.2 * futures for alarms, futures in (r["normal"] for r in planned))
    cells = [row, f"{len(planned)} of {len(results)}", share("normal"), noisy, share(*TROUBLES)]
    return f"| {' | '.join(map(str, [*cells, *map(share, TROUBLES)]))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=list(ROWS), metavar="ROW")
    parser.add_argument("--populations", type=int, default=10)
    parser.add_argument("--first", type=int, default=100, help="the first population's number")
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.populations)
    headings = ["Row", "Plans", "False alarms", "Plans with over 20%", "Falls warned of", *TROUBLES]
    print(f"| {' | '.join(headings)} |")
    for row in arguments.rows:
        results = []
        for position, result in run_tasks(trial, [(row, number) for number in numbers]):
            if isinstance(result, Failure):
                raise RuntimeError(f"{row} {numbers[position]}: {result.message}")
            results.append(result)
        for kind in PLANS:
            print(summary(f"{row}, {kind}", [result[kind] for result in results]), flush=True)


if __name__ == "__main__":
    main()
