"""The reconstruction model run forwards: populations from its priors, and data from those."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesharvest.cohort import annual_cycle, equations, recruitment, variation
from bayesharvest.cohort._coordinates import offsets as coordinates
from bayesharvest.cohort._coordinates.graph import TABLE
from bayesharvest.cohort.equations import Values
from bayesharvest.cohort.observations import expectations
from bayesharvest.cohort.structure import Structure
from bayesharvest.inference.predictive import SAMPLE, labelled
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, logit

_DIMS = {
    "recruitment_deviation": ["year"],
    "reporting_logit": ["year"],
    "harvest_deviation": ["year"],
    "last_escapement_offset": ["age", "sex"],
    "log_oldest_ratio": ["earlier_year", "sex"],
    "abundance": ["year"],
    "abundance_by_age": list(TABLE),
    "kill_by_age": list(TABLE),
}


def prior_draws(spec: Spec, count: int, rng: np.random.Generator) -> xr.Dataset:
    """Parameters and populations from the priors. Each has its own total harvest."""
    years = len(spec.coords["year"])
    values = {name: prior.draw(rng, count) for name, prior in spec.priors.items()}
    for name, dims in spec.options["deviations"].items():
        values[name] = rng.standard_normal((count, *(len(spec.coords[dim]) for dim in dims)))
    if "reporting_sd" in values:
        spread = values["reporting_sd"][:, None] * rng.standard_normal((count, years))
        values["reporting_logit"] = logit(values["reporting"])[:, None] + spread
    values |= draw_population(spec, values, rng)
    return labelled(values, _DIMS | spec.options["deviations"], spec, chains=1)


def draw_population(
    spec: Spec, values: Mapping[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """Each cohort's size and each year's harvest rate given ``values``, and all that follows."""
    data = {name: np.asarray(value, dtype=float) for name, value in spec.data.items()}
    structure = Structure(**spec.options)
    draws, years, ages = len(values["typical_recruitment"]), len(data["open"]), structure.ages
    harvest_deviation, by_bag = variation.draw_harvest(rng, structure, values, data)
    log_odds = equations.expected_log_odds(structure, values, data) + by_bag
    log_recruits = variation.draw_recruits(rng, values, data, structure.pinned)
    founders = variation.draw_founders(rng, values, len(ages) - 1)

    shape = (draws, years, len(ages), structure.sexes)
    survival = np.broadcast_to(equations.natural_survival(values, ages, structure.sexes), shape)
    vulnerable = equations.vulnerability(structure, values, data)
    # The heavy tails can reach a harvest so complete that no escapement could be represented.
    log_odds = np.clip(log_odds, -25, 25)
    odds = equations.by_cell(np.exp(log_odds) * data["open"], structure.cells) * vulnerable
    cohorts = log_recruits
    if structure.linked:
        cohorts = _as_linked(structure, values, data, log_recruits)

    abundance = np.empty(shape)
    abundance[:, 0, 0] = np.exp(log_recruits[:, 0])
    abundance[:, 0, 1:] = np.exp(
        founders + equations.founder_ages(structure, values, survival, vulnerable)
    )
    first_escapement = equations.escapement_at(abundance[:, 0], odds[:, 0])
    values = {**values, "reference": first_escapement.sum(axis=(1, 2))}
    for year in range(1, years):
        escaped = equations.escapement_at(abundance[:, year - 1], odds[:, year - 1])
        abundance[:, year] = annual_cycle.next_abundance_in_model(
            structure, values, escaped, survival[:, year - 1], cohorts[:, year]
        )
    escapement = equations.escapement_at(abundance, odds)

    variables = _parameter_offsets(structure, values, data, log_odds, abundance)
    if structure.linked:
        variables["recruitment_deviation"] = cohorts[..., 1]
    anchor = coordinates.escapement_anchor(survival, data)
    return variables | {
        "last_escapement_offset": np.log(escapement[:, -1]) - anchor,
        "log_oldest_ratio": np.log(escapement[:, :-1, -1] / escapement[:, :-1, -2]),
        "harvest_deviation": harvest_deviation,
        "abundance": abundance.sum(axis=(2, 3)),
        "abundance_by_age": abundance,
        "kill_by_age": escapement * odds,
    }


def _as_linked(structure: Structure, values: Values, data: Values, log_recruits: Array) -> Array:
    """Cohorts that have parents, as ``annual_cycle.next_abundance_in_model`` takes them.

    Freely drawn recruits have the standard normal deviations and the sex ratios that these need.
    """
    centred = log_recruits.mean(axis=-1) - recruitment.first_size(values, 0.0)[:, None]
    deviation = centred / values["recruitment_sd"][:, None]
    log_sex_ratio = log_recruits[..., 0] - log_recruits[..., -1]
    effect = np.broadcast_to(recruitment.covariate_effect(structure, values, data), deviation.shape)
    return np.stack([effect, deviation, log_sex_ratio], axis=-1)


def _parameter_offsets(
    structure: Structure, values: Values, data: Values, log_odds: Array, abundance: Array
) -> dict[str, Array]:
    """The anchored parameters, in the coordinates that the sampler moves in."""
    means = coordinates.anchors(structure, log_odds, np.log(abundance[:, :, 0]), data)
    offsets = {name: coordinates.unbounded(name, values[name]) - means[name] for name in means}
    if coordinates.SCALED in structure.anchored:
        scale = coordinates.mortality_scale(values, structure.ages, data)
        offsets[coordinates.SCALED] = np.log(values[coordinates.SCALED]) / scale
    if coordinates.INDEXED in structure.anchored:
        log_total = np.log(abundance.sum(axis=(2, 3)))
        centre, error = coordinates.index_anchor(log_total, values["index_sd"], data)
        offsets[coordinates.INDEXED] = (np.log(values[coordinates.INDEXED]) - centre) / error
    return {f"{name}_offset": offset for name, offset in offsets.items()}


def replicate(spec: Spec, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """New observations for each draw, and the ``total`` harvest that they go with."""
    values = {str(name): draws[name].transpose(*SAMPLE, ...).to_numpy() for name in draws.data_vars}
    data = {name: np.asarray(value, dtype=float) for name, value in spec.data.items()}
    structure = Structure(**spec.options)
    abundance, kill = values["abundance_by_age"], values["kill_by_age"]
    survival = equations.natural_survival(values, structure.ages, structure.sexes)
    # A closed season has no kill to take a composition from, and no sample either.
    exposed = np.where(kill > 0, kill, abundance)
    expected = expectations(structure, values, data, abundance, kill, exposed, survival)
    recorded = equations.recorded_share(values, data)
    total = equations.by_bag(kill * data["counted"], structure.cells) * recorded
    replicates: dict[str, tuple[tuple[str, ...], Array]] = {
        "total": ((*SAMPLE, "year", structure.dim), total)
    }
    for name, observed in spec.observed.items():
        shape = (*total.shape[:2], *observed.values.shape)
        arguments = {key: np.broadcast_to(value, shape) for key, value in expected[name].items()}
        new = observed.likelihood.draw(rng, **arguments).astype(float)
        replicates[name] = ((*SAMPLE, *observed.dims), new)
    dataset = xr.Dataset(replicates, {dim: draws[dim] for dim in SAMPLE})
    used = {dim: np.asarray(labels) for dim, labels in spec.coords.items() if dim in dataset.dims}
    return dataset.assign_coords(used)
