"""The PyMC model: a population run backwards from its last escapement, given the total harvest.

The priors are stated forwards, on each cohort's size at entry and each year's harvest rate (see
``generation``). The sampler moves in other coordinates: the log of each cohort's last escapement,
with the totals known. On log scales the change from one to the other has a Jacobian of 1, so the
forward densities apply as they are, and the posterior is conditioned on the totals exactly.
"""

from typing import TYPE_CHECKING

from bayesharvest.cohort import coordinates, equations
from bayesharvest.cohort.equations import Values, with_sampling_noise
from bayesharvest.cohort.observations import expectations
from bayesharvest.inference.likelihoods import normal_density, student_density
from bayesharvest.maths import Value, exp, log, logit

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

TABLE = ("year", "age", "sex")
#: Where a sex difference is fixed, the mean of its yearly deviations is shrunk by this factor.
#: Otherwise deviations that all lean one way would stand in for the difference that was ruled out.
PINNED = 0.1


def cohort_graph(
    g: "Graph",
    *,
    ages: list[int],
    plus_group: bool,
    parameters: list[str],
    inputs: list[str],
    observed: list[str],
    pinned: list[str],
    anchored: list[str],
) -> None:
    years, sexes = g.size("year"), g.size("sex")
    data = {name: g.data(name) for name in inputs}
    data["membership"] = g.layout("membership")
    values = {name: g.prior(name) for name in parameters if name not in anchored}
    values["drift_terms"] = g.standard_normal("drift_terms", "drift_term")
    if "mortality_sd" in values:
        values["mortality_deviation"] = g.standard_normal("mortality_deviation", "year")
    if "reporting_sd" in values:
        logits = values["reporting_logit"] = g.states("reporting_logit", "year")
        typical = logit(values["reporting"])
        g.density(
            "reporting_prior_density", normal_density(logits, typical, values["reporting_sd"])
        )

    if (name := coordinates.SCALED) in anchored:
        scale = coordinates.mortality_scale(values, ages, data)
        value, log_slope = coordinates.bounded(name, scale * g.states(f"{name}_offset"))
        values[name] = g.prior_on(name, value)
        g.density(f"{name}_jacobian", log_slope + log(scale))

    survival = g.pt.broadcast_to(
        equations.natural_survival(values, ages, sexes), (years, len(ages), sexes)
    )
    vulnerable = equations.vulnerability(values, ages)
    known_kill = data["total"] / equations.recorded_share(values)
    last_offset = g.states("last_escapement_offset", ("age", "sex"))
    escapement, odds = equations.unwind(
        exp(coordinates.escapement_anchor(survival, data) + last_offset),
        exp(g.states("log_oldest_ratio", ("earlier_year", "sex"))),
        [known_kill[year] for year in range(years)],
        data["counted"],
        vulnerable,
        survival,
        plus_group,
        g.filled(g.pt.ones(years), 0.0),
    )
    exposed = escapement * vulnerable
    kill = g.record("kill_by_age", exposed * odds[:, None, :], TABLE)
    abundance = g.record("abundance_by_age", escapement + kill, TABLE)
    total = g.record("abundance", abundance.sum(axis=(1, 2)), "year")
    if (name := coordinates.INDEXED) in anchored:
        centre, error = coordinates.index_anchor(log(total), values["index_sd"], data)
        position = centre + error * g.states(f"{name}_offset")
        values[name] = g.prior_on(name, exp(position))
        g.density(f"{name}_jacobian", position + log(error))

    # A closed season has no harvest rate to explain, and is masked wherever this is used.
    log_odds, log_recruits = log(odds + (1 - data["open"])), log(abundance[:, 0])
    for name, anchor in coordinates.anchors(anchored, log_odds, log_recruits, data).items():
        value, log_slope = coordinates.bounded(name, anchor + g.states(f"{name}_offset"))
        values[name] = g.prior_on(name, value)
        g.density(f"{name}_jacobian", log_slope)
    _harvest_rates(g, values, data, log_odds, pinned)
    founders = log(abundance[0, 1:]) - equations.founder_ages(values, survival, ages, plus_group)
    _cohorts(g, values, data, g.pt.concatenate([log_recruits, founders]), pinned)
    expected = expectations(observed, values, data, abundance, kill, exposed, survival)
    for name, arguments in expected.items():
        g.observe(name, **arguments)


def _harvest_rates(
    g: "Graph", values: Values, data: Values, log_odds: Value, pinned: list[str]
) -> None:
    sexes, is_open = g.size("sex"), data["open"]
    deviation = log_odds - equations.expected_log_odds(values, data, sexes)
    open_sexes = is_open.sum(axis=1)
    shared = (deviation * is_open).sum(axis=1) / g.pt.maximum(open_sexes, 1)
    scale = with_sampling_noise(values["harvest_sd"], data["year_variance"])
    g.record("harvest_deviation", shared / scale, "year")
    density = student_density(shared, equations.YEAR_TAILS, 0.0, scale)
    g.density("harvest_rate_density", density * (open_sexes > 0))
    if sexes == 2:
        scale = with_sampling_noise(values["harvest_sex_sd"], data["sex_variance"])
        difference = deviation[:, 0] - deviation[:, 1]
        density = _sex_density(difference, scale, open_sexes > 1, "male_vulnerability" in pinned)
        g.density("harvest_sex_density", density)


def _cohorts(g: "Graph", values: Values, data: Values, entering: Value, pinned: list[str]) -> None:
    """``entering`` (cohort, sex) is the log size of each year's recruits, then of the founders."""
    level, sexes = log(values["typical_recruitment"]), g.size("sex")
    size = entering.sum(axis=1) / sexes
    g.density("recruitment_density", normal_density(size, level, values["recruitment_sd"]))
    if sexes == 2:
        years = g.size("year")
        lean = entering[:, 0] - entering[:, 1] - logit(values["male_share"])
        scale = with_sampling_noise(values["sex_ratio_sd"], data["recruit_variance"])
        every_year = g.filled(g.pt.ones(years), 0.0)
        density = _sex_density(lean[:years], scale, every_year, "male_share" in pinned)
        g.density("sex_ratio_density", density)
        g.density("founder_density", normal_density(lean[years:], 0.0, equations.FOUNDER_SEX_SD))


def _sex_density(deviation: Value, scale: Value, counts: Value, pinned: bool) -> Value:
    density = (normal_density(deviation, 0.0, scale) * counts).sum()
    if not pinned:
        return density
    lean = (deviation / scale * counts).sum() ** 2 / (counts.sum() + (counts.sum() < 1))
    return density - 0.5 * (PINNED**-2 - 1) * lean
