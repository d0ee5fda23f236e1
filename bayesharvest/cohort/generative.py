"""The reconstruction in plain PyMC: cohorts enter, give the recorded harvest, and grow older."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesharvest.cohort import annual_cycle, equations, recruitment, variation
from bayesharvest.cohort._coordinates.graph import TABLE
from bayesharvest.cohort.equations import Values
from bayesharvest.cohort.observations import expectations
from bayesharvest.cohort.structure import Structure
from bayesharvest.inference.generative import Generative
from bayesharvest.maths import Array, Value, backend, exp, expit, log, logit, recur, where


def generate(g: Generative, structure: Structure) -> None:
    """Add the priors, the process and the observations to ``g``.

    A year's total is observed, with the density that the variation of harvest rates gives it.
    One that a quota set has the same density from any population. Draws are of free hunts.
    """
    data = {name: np.asarray(value, dtype=float) for name, value in g.spec.data.items()}
    table = np.ones(data["counted"].shape)

    # Priors.
    values = {name: g.prior(name) for name in g.spec.priors}
    values |= {
        name: g.standard_normal(name, tuple(dims)) for name, dims in structure.deviations.items()
    }
    if "reporting_sd" in values:
        typical, sd = logit(values["reporting"]), values["reporting_sd"]
        values["reporting_logit"] = pm.Normal("reporting_logit", typical, sd, dims="year")
    survival = equations.natural_survival(values, structure.ages, structure.sexes) * table
    vulnerable = equations.vulnerability(structure, values, data) * table

    # The process.
    stable = equations.founder_ages(structure, values, survival, vulnerable)
    recruits, founders = _cohorts(g, structure, values, data, stable)
    recorded = equations.recorded_share(values, data) * np.ones(data["open"].shape)
    seasons = data["total"] / recorded, data["counted"], vulnerable

    def escape(alive: Value, kill: Value, counted: Value, vulnerable: Value) -> Value:
        is_open = kill > 0
        odds = equations.odds_giving(kill, alive * counted, vulnerable, structure.cells) * is_open
        return equations.escapement_at(alive, equations.by_cell(odds, structure.cells) * vulnerable)

    def year(alive: Value, shared: Values, cohort: Value, survival: Value, *season: Value) -> Value:
        escaped = escape(alive, *season)
        return annual_cycle.next_abundance_in_model(structure, shared, escaped, survival, cohort)

    entry = recruits[0]
    if structure.linked:
        deviation, log_sex_ratio = entry[1], entry[2]
        by_sex = log_sex_ratio * equations.sex_contrast(structure.sexes)
        entry = recruitment.first_size(values, deviation) + by_sex
    first = exp(pt.concatenate([entry[None], founders]))
    shared = {
        name: values[name]
        for name in structure.parameters
        if name.startswith(recruitment.PARAMETER_PREFIXES)
    }
    shared["reference"] = escape(first, *(x[0] for x in seasons)).sum()
    later = recur(year, first, shared, recruits[1:], survival[:-1], *(x[:-1] for x in seasons))
    abundance = g.record("abundance_by_age", pt.concatenate([first[None], later]), TABLE)
    escaped = escape(abundance, *seasons)
    kill = g.record("kill_by_age", abundance - escaped, TABLE)
    alive = g.record("abundance", abundance.sum(axis=(1, 2)), "year")
    g.record("harvest_rate", kill.sum(axis=(1, 2)) / alive, "year")

    # Observations.
    reportable = abundance * data["counted"] * equations.by_cell(recorded, structure.cells)
    _totals(g, structure, values, data, reportable, vulnerable)
    likelihoods = expectations(
        structure, values, data, abundance, kill, escaped * vulnerable, survival
    )
    for name, arguments in likelihoods.items():
        g.observe(name, **arguments)


def _cohorts(
    g: Generative, structure: Structure, values: Values, data: Values, stable: Value
) -> tuple[Value, Value]:
    """Each year's cohort, and the logs of the first year's older ages.

    A cohort is as ``annual_cycle.next_abundance_in_model`` takes it.
    """
    names = ("typical_recruitment", "recruitment_sd", "male_share", "sex_ratio_sd")
    cohort_parameters = {name: values[name] for name in names if name in values}
    pinned = structure.pinned
    years, sexes, older = g.size("year"), structure.sexes, g.spec.coords["age"][1:]
    # Cohorts this large can surely give the harvest.
    plenty = np.log(10 * data["total"].max())
    if structure.linked:
        log_sex_ratio = np.zeros(years)
        if sexes == 2:
            log_sex_ratio = g.custom(
                "sex_lean",
                lambda x, **given: variation.sex_ratio_density(
                    x, given, data, pinned, np.ones(years)
                ).sum(),
                lambda rng, **given: variation.draw_sex_ratio(rng, given, data, pinned),
                cohort_parameters,
                log_sex_ratio,
                ("year",),
            )
        deviation = g.standard_normal("recruitment_deviation", "year")
        recruits = pt.stack(
            [recruitment.covariate_effect(structure, values, data), deviation, log_sex_ratio],
            axis=1,
        )
    else:
        recruits = g.custom(
            "log_recruits",
            lambda x, **given: variation.recruit_density(
                x, given, data, pinned, np.ones(years)
            ).sum(),
            lambda rng, **given: variation.draw_recruits(rng, given, data, pinned),
            cohort_parameters,
            np.full((years, sexes), plenty),
            ("year", "sex"),
            axes=2,
        )
    founders = g.custom(
        "log_founders",
        lambda x, stable, **given: variation.founder_density(x - stable, given, sexes).sum(),
        lambda rng, stable, **given: variation.draw_founders(rng, given, len(older)) + stable,
        cohort_parameters | {"stable": stable},
        np.full((len(older), sexes), plenty - 2),
        (g.dim("older_age", older), "sex"),
        axes=2,
    )
    return recruits, founders


def _totals(
    g: Generative,
    structure: Structure,
    values: Values,
    data: Values,
    alive: Value,
    vulnerable: Value,
) -> None:
    """Each year's harvest, given the recorded ones before it. ``alive`` is in reported animals."""
    is_open, by_bag = data["open"], partial(equations.by_bag, cells=structure.cells)

    def rates(log_odds: Value, vulnerable: Value) -> Value:
        return expit(equations.by_cell(log_odds, structure.cells) + log(vulnerable))

    def density(total: Value, alive: Value, vulnerable: Value, usual: Value, **sds: Value) -> Value:
        log_odds = log(equations.odds_giving(total, alive, vulnerable, structure.cells))
        taken = rates(log_odds, vulnerable)
        jacobian = -log(by_bag(alive * taken * (1 - taken))) * is_open
        elasticity = None
        if "quota_density" in data:
            elasticity = equations.kill_elasticity(alive * taken, taken, is_open, structure.cells)
        yearly = variation.harvest_density(structure, log_odds - usual, sds, data, elasticity)[1]
        possible = backend(alive).all(total < by_bag(alive))
        return where(possible, yearly.sum() + jacobian.sum(), -np.inf)

    def draw(
        rng: np.random.Generator, alive: Array, vulnerable: Array, usual: Array, **sds: Array
    ) -> Array:
        log_odds = usual + variation.draw_harvest(rng, structure, sds, data)[1]
        return by_bag(alive * rates(log_odds, vulnerable)) * is_open

    given = {
        name: values[name]
        for name in structure.parameters
        if name.startswith(("harvest_sd", "harvest_sex_sd"))
    }
    given |= {"alive": alive, "vulnerable": vulnerable}
    given["usual"] = equations.expected_log_odds(structure, values, data)
    g.custom(
        "total", density, draw, given, data["total"], ("year", structure.dim), seen=True, axes=2
    )
