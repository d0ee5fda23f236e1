"""Does advice keep its word? Fit, advise at a 5% risk, and follow the advice for 25 years.

    python benchmarks/advice.py [ROW ...] [--populations 40] [--first 0] [--futures 100]
    python benchmarks/advice.py --every 3 [ROW ...] [--populations 24] [--futures 5] --folder kept

The operating models are those of ``truths.py``. Each is fitted and advised on with the defaults,
to stay above a fifth of its true carrying capacity. Then each of its futures hands its own table
to the plan every season, and takes what that says. With ``--every``, each future also updates its
plan every so many years, which refits the model.

With one plan, the figures are over the populations that were given advice. With updates, a season
with no advice is closed and counts so, and only a population whose first fit is unfit is left out.
"""

import argparse
import copy
import json
from functools import partial
from pathlib import Path

import numpy as np
import truths

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks

YEARS, SEED = 25, 2026


def catch_tables(population):
    catch, index = population.column("catch"), population.column("index")
    return [
        bh.CatchTable(population.years, taken, indices={"index": seen})
        for taken, seen in zip(catch, index, strict=True)
    ]


def effort_tables(population):
    """The index is catch per effort, so a closed season has none."""
    catch, index = population.column("catch"), population.column("index")
    return [
        bh.CatchTable(population.years, taken, taken / np.maximum(seen, 1e-300))
        for taken, seen in zip(catch, index, strict=True)
    ]


def count_tables(population, errors=True):
    tables = []
    counts, harvests = population.column("abundance"), population.column("harvest")
    for seen, taken in zip(counts, harvests, strict=True):
        columns = {"abundance": seen, "harvest": taken}
        if errors:
            columns["abundance_se"] = population.error * seen
        tables.append(bh.YearTable(population.years, columns))
    return tables


def age_tables(population):
    aged, totals = (population.column(name)[..., None].astype(float) for name in ("aged", "total"))
    return [
        bh.HarvestTable(
            population.years, np.arange(6), ("both",), ages, total, True, None, "unaged"
        )
        for ages, total in zip(aged, totals, strict=True)
    ]


def age_and_effort_tables(population):
    efforts = [
        bh.YearTable(population.years, {"effort": effort}) for effort in population.column("effort")
    ]
    return list(zip(age_tables(population), efforts, strict=True))


def deer_tables(population):
    """Each future's aged sample, and the auxiliary table of its totals and surveys."""
    estimate, classified = population.column("estimate"), population.column("classified")
    columns = {f"harvest_{bag}": population.column(bag) for bag in ("antlered", "antlerless")}
    columns |= {"abundance": estimate, "abundance_se": np.rint(population.error * estimate)}
    for at, part in enumerate(("young", "females", "males")):
        columns[f"classified_{part}"] = classified[..., at]
    years, sexes = population.years, ("male", "female")
    return [
        (
            bh.HarvestTable(years, np.arange(6), sexes, aged, aged.sum(axis=1), True),
            bh.YearTable(
                years, {name: values[future].astype(float) for name, values in columns.items()}
            ),
        )
        for future, aged in enumerate(population.column("aged").astype(float))
    ]


def herd(tables, population):
    harvest, surveys = tables
    survival = bh.Prior.beta(population.believed, 0.04)
    options = {"recruitment": "females", "survey_timing": "after"}
    return bh.CohortModel(harvest, survival, surveys, **options).fit()


def surplus(table, population):
    return bh.DynamicSurplus(table).fit()


def surplus_from_k(table, population):
    """Told that the stock started unfished, which is true, so that a row shows one thing alone."""
    return bh.DynamicSurplus(table, initial_depletion=1).fit()


def ricker(table, population):
    return bh.Ricker(table).fit()


def cohort(table, population):
    return bh.CohortModel(table, survival=bh.Prior.beta(population.believed, 0.04)).fit()


def cohort_with_effort(tables, population):
    harvest, effort = tables
    return bh.CohortModel(harvest, bh.Prior.beta(population.believed, 0.04), effort).fit()


def cohort_then_ricker(table, population):
    return bh.Ricker(cohort(table, population)).fit()


#: Each row's truth, its table and its fit. After the first twelve, the fitted model is wrong.
ROWS = {
    "schaefer": (truths.Schaefer, catch_tables, surplus),
    "ricker": (truths.Ricker, count_tables, ricker),
    "ages": (truths.Ages, age_tables, cohort),
    "ages-then-ricker": (truths.Ages, age_tables, cohort_then_ricker),
    "schaefer-by-effort": (truths.Schaefer, effort_tables, surplus_from_k),
    "schaefer-largest-mean": (truths.Schaefer, catch_tables, surplus_from_k),
    "deer": (truths.Deer, deer_tables, herd),
    "depleted-start": (partial(truths.Schaefer, start=0.4), catch_tables, surplus),
    "deeply-depleted": (
        partial(truths.Schaefer, start=0.2, relative_harvest_rate=1.2),
        catch_tables,
        surplus,
    ),
    "lightly-fished": (partial(truths.Schaefer, relative_harvest_rate=0.3), catch_tables, surplus),
    "lightly-fished-extrapolated": (
        partial(truths.Schaefer, relative_harvest_rate=0.3),
        catch_tables,
        surplus,
    ),
    "stable": (partial(truths.Schaefer, stable=True), catch_tables, surplus),
    "hyperstable": (partial(truths.Schaefer, power=0.6), catch_tables, surplus_from_k),
    "growth-falls": (partial(truths.Schaefer, future_growth=0.6), catch_tables, surplus_from_k),
    "errors-unstated": (truths.Ricker, partial(count_tables, errors=False), ricker),
    "no-density-dependence": (partial(truths.Ricker, regulated=False), count_tables, ricker),
    "ages-no-density-dependence": (partial(truths.Ages, regulated=False), age_tables, cohort),
    "survival-too-high": (partial(truths.Ages, believed_off_by=0.08), age_tables, cohort),
    "wounding-unstated": (partial(truths.Ages, lost=0.25), age_tables, cohort),
    "trapped": (truths.Trapped, age_tables, cohort),
    "trapped-with-effort": (truths.Trapped, age_and_effort_tables, cohort_with_effort),
    "trapped-with-creep": (
        partial(truths.Trapped, creep=0.02),
        age_and_effort_tables,
        cohort_with_effort,
    ),
}
#: The rows that ask for something other than the default.
REQUESTS = {
    "schaefer-by-effort": {"control": "effort"},
    "schaefer-largest-mean": {"objective": "mean"},
    "lightly-fished-extrapolated": {"extrapolate": True},
}
#: The rows of the whole cycle, unless others are named.
CYCLE_ROWS = (
    "trapped",
    "trapped-with-effort",
    "trapped-with-creep",
    "schaefer",
    "stable",
    "ricker",
)
#: The request that gives the advice of earlier releases.
SUSTAINED = {"objective": "sustained", "creep": 0}
UNFIT = "unfit-for-advice"


def as_arguments(tables):
    """A future's table, and its auxiliary table if it has one."""
    return tables if isinstance(tables, tuple) else (tables,)


def first_fit(row, number, population, folder):
    """The fit of the population's past, which is kept in the folder if there is one."""
    _, tables, fitted = ROWS[row]
    path = None if folder is None else folder / f"{row}-{number}.nc"
    if path is not None and path.exists():
        return bh.load(path)
    fit = fitted(tables(population)[0], population)
    if path is not None:
        fit.save(path)
    return fit


def hunt(population, plan, tables):
    """One season of every future under the plan. With no plan the season is closed.

    It gives the harvest, what is left, and whether each future's season was closed.
    """
    futures = len(population.state)
    if plan is None:
        quota = np.zeros(futures)
        if isinstance(population, truths.Deer):
            quota = {"antlered": quota, "antlerless": quota}
        return *population.season(quota), np.ones(futures, dtype=bool)
    rulings = [plan.ruling(*as_arguments(table)) for table in tables(population)]
    if plan.rule.control == "effort":
        effort = np.array([ruling.effort for ruling in rulings])
        return *population.season(effort=effort), effort == 0
    quota = np.array([ruling.quota for ruling in rulings])
    closed = quota == 0
    if rulings[0].by_class:
        quota = {
            bag: np.array([ruling.by_class[bag] for ruling in rulings])
            for bag in rulings[0].by_class
        }
    return *population.season(quota), closed


class Agency:
    """Follows its newest advice, and on ``update`` asks for more."""

    def __init__(self, advice, row, request):
        self.row, self.request = row, request
        #: The plan in force, which is None while the season is closed, and the last that it had.
        self.plan = self.last_plan = advice.procedure
        self.updates = self.unfit_updates = 0

    def update(self, population):
        """An update that is unfit for advice leaves things as they were."""
        _, tables, fitted = ROWS[self.row]
        (table,) = tables(population)
        self.updates += 1
        if self.last_plan is None:
            advice = bh.advise(fitted(table, population), **self.request)
        else:
            advice = bh.update(self.last_plan, *as_arguments(table))
        withheld = advice.decision.withheld
        if withheld and withheld.code == UNFIT:
            self.unfit_updates += 1
            return
        self.plan = advice.procedure
        self.last_plan = self.plan or self.last_plan


def follow(population, agency, threshold, every=None):
    """The risk, the yield as a share of MSY, and the share of closed seasons."""
    tables = ROWS[agency.row][1]
    fell, harvests, closures = np.zeros(len(population.state), dtype=bool), [], []
    for elapsed in range(YEARS):
        if every and elapsed and elapsed % every == 0:
            agency.update(population)
        harvest, left, closed = hunt(population, agency.plan, tables)
        fell |= left < threshold
        harvests.append(harvest)
        closures.append(closed)
    return {
        "risk": float(fell.mean()),
        "yield": float(np.mean(harvests) / population.msy),
        "closed": float(np.mean(closures)),
        "updates": agency.updates,
        "unfit_updates": agency.unfit_updates,
    }


def trial(task):
    """What became of one population under its advice."""
    row, number, arguments = task
    population = ROWS[row][0](np.random.default_rng([SEED, number]))
    threshold = 0.2 * population.capacity
    request = {"below": threshold, "risk": 0.05, "years": YEARS}
    if arguments.sustained:
        request |= SUSTAINED
    request |= REQUESTS.get(row, {})
    advice = bh.advise(first_fit(row, number, population, arguments.folder), **request)
    withheld = advice.decision.withheld
    result = {"stated": advice.decision.risk, "withheld": withheld.code if withheld else None}
    if withheld and (withheld.code == UNFIT or not arguments.every):
        return result
    result["rule"] = advice.best.label if advice.best else None
    if not arguments.every:
        population.branch(arguments.futures)
        return result | follow(population, Agency(advice, row, request), threshold)
    outcomes = []
    for index in range(arguments.futures):
        future = copy.deepcopy(population)
        future.rng = np.random.default_rng([SEED, number, index + 1])
        outcomes.append(follow(future, Agency(advice, row, request), threshold, arguments.every))
    return result | {name: np.mean([one[name] for one in outcomes]) for name in outcomes[0]}


def kept_trial(task):
    """``trial``, unless the folder holds its result already."""
    row, number, arguments = task
    if arguments.folder is None:
        return trial(task)
    goal = "sustained" if arguments.sustained else "typical"
    name = f"{row}-{number}-{goal}-every-{arguments.every}-futures-{arguments.futures}.json"
    path = arguments.folder / name
    if not path.exists():
        unfinished = path.with_suffix(".part")
        unfinished.write_text(json.dumps(trial(task)))
        unfinished.replace(path)
    return json.loads(path.read_text())


def summary(row, results):
    followed = [result for result in results if "risk" in result]
    stated = [result["stated"] for result in results if not result["withheld"]]
    causes = [result["withheld"] for result in results if result["withheld"]]
    remarks = [f"{causes.count(cause)} {cause}" for cause in sorted(set(causes))]
    if not followed:
        return f"| {row} | 0 of {len(results)} | | | | | | {', '.join(remarks)} |"
    risk, yields, closed, updates, unfit = (
        np.array([result[name] for result in followed])
        for name in ("risk", "yield", "closed", "updates", "unfit_updates")
    )
    if unfit.any():
        remarks.append(f"{unfit.sum() / updates.sum():.0%} of updates unfit")
    error = np.array([risk.std(ddof=1), yields.std(ddof=1)]) / np.sqrt(len(followed))
    return (
        f"| {row} | {len(stated)} of {len(results)} | {np.mean(stated):.1%} | {risk.mean():.1%} ± "
        f"{100 * error[0]:.1f} | {(risk > 0.2).sum()} | {yields.mean():.2f} ± {error[1]:.2f} | "
        f"{closed.mean():.1%} | {', '.join(remarks)} |"
    )


def read_arguments():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=f"any of: {', '.join(ROWS)}")
    add("--every", type=int, default=0, metavar="YEARS", help="the years between updates")
    add("--populations", type=int, help="default 40, or 24 with updates")
    add("--futures", type=int, help="of each population: default 100, or 5 with updates")
    add("--first", type=int, default=0, help="the number of the first population")
    add("--sustained", action="store_true", help="use the goal of earlier releases, and no creep")
    add("--folder", type=Path, help="keep fits and results here, and reuse them")
    add("--each", action="store_true", help="print every population")
    arguments = parser.parse_args()
    rows, populations, futures = (CYCLE_ROWS, 24, 5) if arguments.every else (ROWS, 40, 100)
    arguments.rows = arguments.rows or list(rows)
    arguments.populations = arguments.populations or populations
    arguments.futures = arguments.futures or futures
    return arguments


def main():
    arguments = read_arguments()
    if arguments.folder is not None:
        arguments.folder.mkdir(parents=True, exist_ok=True)
    numbers = range(arguments.first, arguments.first + arguments.populations)
    print(
        "| Row | Advised | Stated risk | True risk | Over 20% | Yield ÷ MSY | Closed seasons "
        "| Withheld |"
    )
    for row in arguments.rows:
        results = []
        tasks = [(row, number, arguments) for number in numbers]
        for position, result in run_tasks(kept_trial, tasks):
            if isinstance(result, Failure):
                raise RuntimeError(f"{row} {numbers[position]}: {result.message}")
            results.append(result)
            if arguments.each:
                print(numbers[position], result, flush=True)
        print(summary(row, results), flush=True)


if __name__ == "__main__":
    main()
