"""Does advice keep its word? Fit, advise at a 5% risk, and follow the procedure for 25 years.

    python benchmarks/advice.py [ROW ...] [--populations 40] [--first 0]

The operating models are those of ``truths.py``. Each is fitted and advised on with the defaults,
to stay above a fifth of its true carrying capacity. Then each of its futures hands its own table
to ``procedure.quota`` every season, and takes what that says.
"""

import argparse
from functools import partial

import numpy as np
import truths

import bayesharvest as bh
from bayesharvest.inference.parallel import Failure, run_tasks

YEARS, FUTURES, SEED = 25, 100, 2026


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


def cohort_then_ricker(table, population):
    return bh.Ricker(cohort(table, population)).fit()


#: Each row's truth, its table and its fit. After the first eleven, the fitted model is wrong.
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
    "hyperstable": (partial(truths.Schaefer, power=0.6), catch_tables, surplus_from_k),
    "growth-falls": (partial(truths.Schaefer, future_growth=0.6), catch_tables, surplus_from_k),
    "errors-unstated": (truths.Ricker, partial(count_tables, errors=False), ricker),
    "no-density-dependence": (partial(truths.Ricker, regulated=False), count_tables, ricker),
    "ages-no-density-dependence": (partial(truths.Ages, regulated=False), age_tables, cohort),
    "survival-too-high": (partial(truths.Ages, believed_off_by=0.08), age_tables, cohort),
    "wounding-unstated": (partial(truths.Ages, lost=0.25), age_tables, cohort),
}
#: The rows that ask for something other than the default.
REQUESTS = {
    "schaefer-by-effort": {"control": "effort"},
    "schaefer-largest-mean": {"objective": "mean"},
    "lightly-fished-extrapolated": {"extrapolate": True},
}


def trial(task):
    """One population's true risk and yield as a share of MSY, or why there was no advice."""
    row, number = task
    make, tables, fitted = ROWS[row]
    population = make(np.random.default_rng([SEED, number]))
    threshold = 0.2 * population.capacity
    request = REQUESTS.get(row, {})
    control = request.get("control", "quota")
    fit = fitted(tables(population)[0], population)
    advice = bh.advise(fit, threshold, 0.05, YEARS, **request)
    if advice.decision.withheld:
        if not advice.converged:
            return {"withheld": "not converged"}
        return {"withheld": advice.decision.withheld.code}
    population.branch(FUTURES)
    fell, taken = np.zeros(FUTURES, dtype=bool), 0.0
    for _ in range(YEARS):
        if advice.decision.by_class:
            quotas = [advice.procedure.by_class(*pair) for pair in tables(population)]
            settings = {bag: np.array([by_bag[bag] for by_bag in quotas]) for bag in quotas[0]}
        else:
            ask = getattr(advice.procedure, control)
            settings = np.array([ask(table) for table in tables(population)])
        harvest, left = population.season(**{control: settings})
        fell |= left < threshold
        taken += harvest.mean() / YEARS
    return {
        "stated": advice.decision.risk,
        "risk": fell.mean(),
        "rule": advice.best.label,
        "yield": taken / population.msy,
    }


def summary(row, results):
    given = [result for result in results if "withheld" not in result]
    causes = [result["withheld"] for result in results if "withheld" in result]
    stated = np.array([result["stated"] for result in given])
    risk = np.array([result["risk"] for result in given])
    yields = np.array([result["yield"] for result in given])
    error = np.array([risk.std(ddof=1), yields.std(ddof=1)]) / np.sqrt(len(given))
    withheld = ", ".join(f"{causes.count(cause)} {cause}" for cause in sorted(set(causes)))
    return (
        f"| {row} | {len(given)} of {len(results)} | {stated.mean():.1%} | {risk.mean():.1%} ± "
        f"{100 * error[0]:.1f} | {(risk > 0.2).sum()} | {yields.mean():.2f} ± {error[1]:.2f} | "
        f"{withheld} |"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", default=list(ROWS), metavar="ROW")
    parser.add_argument("--populations", type=int, default=40)
    parser.add_argument("--first", type=int, default=0, help="the number of the first population")
    parser.add_argument("--each", action="store_true", help="print every population")
    arguments = parser.parse_args()
    numbers = range(arguments.first, arguments.first + arguments.populations)
    print("| Row | Advised | Stated risk | True risk | Over 20% | Yield ÷ MSY | Withheld |")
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
