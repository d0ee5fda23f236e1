"""The sampler's model: a population run backwards from its last escapement, given the totals.

The priors are stated forwards, on each cohort's size at entry and each year's harvest rate (see
``variation``). The sampler moves in other coordinates: the log of each cohort's last escapement,
with the totals known. On log scales the change from one to the other has a Jacobian of 1, so the
forward densities apply as they are, and the posterior is conditioned on the totals exactly.
"""

from typing import TYPE_CHECKING, Any

from bayesharvest.cohort import equations, recruitment, variation
from bayesharvest.cohort._coordinates import offsets
from bayesharvest.cohort.observations import expectations
from bayesharvest.cohort.structure import Structure
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.maths import Value, exp, log, logit

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

TABLE = ("year", "age", "sex")


def is_coordinate(name: str) -> bool:
    """Whether a variable belongs to the sampler alone, and not to the plain model."""
    return name.endswith("_offset") or name == "log_oldest_ratio"


def cohort_graph(g: "Graph", **options: Any) -> None:
    """Add the reconstruction to ``g``. The ``options`` are the fields of ``Structure``."""
    structure = Structure(**options)
    years, ages, sexes = g.size("year"), structure.ages, structure.sexes
    anchored = structure.anchored
    data = {name: g.data(name) for name in structure.inputs}
    values = {name: g.prior(name) for name in structure.parameters if name not in anchored}
    values |= {
        name: g.standard_normal(name, tuple(dims)) for name, dims in structure.deviations.items()
    }
    if "reporting_sd" in values:
        logits = values["reporting_logit"] = g.states("reporting_logit", "year")
        typical = logit(values["reporting"])
        g.density(
            "reporting_prior_density", normal_density(logits, typical, values["reporting_sd"])
        )

    if offsets.SCALED in anchored:
        name = offsets.SCALED
        scale = offsets.mortality_scale(values, ages, data)
        value, log_slope = offsets.bounded(name, scale * g.states(f"{name}_offset"))
        values[name] = g.prior_on(name, value)
        g.density(f"{name}_jacobian", log_slope + log(scale))

    survival = g.pt.broadcast_to(
        equations.natural_survival(values, ages, sexes), (years, len(ages), sexes)
    )
    vulnerable = equations.vulnerability(structure, values, data)
    every_year = g.filled(g.pt.ones(years), 0.0)
    known_kill = data["total"] / equations.recorded_share(values, data)
    last_offset = g.states("last_escapement_offset", ("age", "sex"))
    regulation_changes = any(f"{name}_since" in data for name in structure.factors)
    escapement, odds = equations.unwind(
        exp(offsets.escapement_anchor(survival, data) + last_offset),
        exp(g.states("log_oldest_ratio", ("earlier_year", "sex"))),
        [known_kill[year] for year in range(years)],
        data["counted"],
        vulnerable if regulation_changes else vulnerable[0],
        survival,
        structure.plus_group,
        every_year,
        structure.cells,
    )
    exposed = escapement * vulnerable
    kill = g.record("kill_by_age", exposed * equations.by_cell(odds, structure.cells), TABLE)
    abundance = g.record("abundance_by_age", escapement + kill, TABLE)
    total = g.record("abundance", abundance.sum(axis=(1, 2)), "year")
    if offsets.INDEXED in anchored:
        name = offsets.INDEXED
        centre, error = offsets.index_anchor(log(total), values["index_sd"], data)
        position = centre + error * g.states(f"{name}_offset")
        values[name] = g.prior_on(name, exp(position))
        g.density(f"{name}_jacobian", position + log(error))

    # A closed season has no harvest rate to explain, and is masked wherever this is used.
    log_odds, log_recruits = log(odds + (1 - data["open"])), log(abundance[:, 0])
    for name, anchor in offsets.anchors(structure, log_odds, log_recruits, data).items():
        value, log_slope = offsets.bounded(name, anchor + g.states(f"{name}_offset"))
        values[name] = g.prior_on(name, value)
        g.density(f"{name}_jacobian", log_slope)
    deviation = log_odds - equations.expected_log_odds(structure, values, data)
    elasticity = None
    if "quota_density" in data:
        elasticity = equations.kill_elasticity(
            kill * data["counted"], kill / abundance, data["open"], structure.cells
        )
    standardised, density = variation.harvest_density(
        structure, deviation, values, data, elasticity
    )
    g.record("harvest_deviation", standardised, "year")
    g.density("harvest_rate_density", density)
    founders = log(abundance[0, 1:]) - equations.founder_ages(
        structure, values, survival, vulnerable
    )
    if structure.linked:
        recruits = _linked_recruit_density(
            g, structure, values, data, abundance[:, 0], escapement, survival, every_year
        )
    else:
        recruits = variation.recruit_density(
            log_recruits, values, data, structure.pinned, every_year
        )
    g.density("recruitment_density", recruits)
    g.density("founder_density", variation.founder_density(founders, values, sexes))
    likelihoods = expectations(structure, values, data, abundance, kill, exposed, survival)
    for name, arguments in likelihoods.items():
        g.observe(name, **arguments)


def _linked_recruit_density(
    g: "Graph",
    structure: Structure,
    values: equations.Values,
    data: equations.Values,
    born: Value,
    escaped: Value,
    survival: Value,
    every_year: Value,
) -> Value:
    """The log density of each year's log recruits, given the year before."""
    values = {**values, "reference": escaped[0].sum()}
    effect = recruitment.covariate_effect(structure, values, data)[1:]
    later, log_slope = recruitment.deviations(
        structure, values, escaped[:-1], survival[:-1], effect, born[1:].sum(axis=-1)
    )
    spread = values["recruitment_sd"]
    first_log_size = log(born[:1]).sum(axis=-1) / structure.sexes
    first = (first_log_size - recruitment.first_size(values, 0.0)) / spread
    standardised = g.record("recruitment_deviation", g.pt.concatenate([first, later]), "year")
    density = normal_density(standardised, 0.0, 1.0) + g.pt.concatenate(
        [-log(spread)[None], log_slope]
    )
    if structure.sexes == 1:
        return density
    log_sex_ratio = log(born[:, 0]) - log(born[:, 1])
    return density + variation.sex_ratio_density(
        log_sex_ratio, values, data, structure.pinned, every_year
    )
