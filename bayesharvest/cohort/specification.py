"""From a ``CohortModel`` to its recipe: default priors, inputs and starting values."""

from collections.abc import Mapping

import numpy as np

from bayesharvest.cohort._coordinates.graph import cohort_graph
from bayesharvest.cohort._coordinates.offsets import ANCHORED, INDEXED, RATE, SCALED
from bayesharvest.cohort.assumptions import Assumptions
from bayesharvest.cohort.data import AgedHarvest
from bayesharvest.cohort.observations import gather
from bayesharvest.cohort.structure import Structure, mask
from bayesharvest.cohort.surveys.catalogue import MINIMUM_COUNT, sighting_priors, surveys_in
from bayesharvest.cohort.surveys.kind import SurveyData
from bayesharvest.inference import Prior
from bayesharvest.inference.curves import CURVES
from bayesharvest.inference.spec import Lengths, Spec
from bayesharvest.maths import Array
from bayesharvest.tables.seasons import MINIMUM

# The endings of the names of data that are not by year.
_TIMELESS = ("total_mortality", "recruit_variance", "_sexes")
#: Used when no survival is given: 95% between 0.42 and 0.96, with mean 0.75.
WIDE_SURVIVAL = Prior("beta", (6.0, 2.0))
# The yearly change in log catchability, with ``drift``.
_CREEP = Prior.normal(0.0, 0.02)
# The harvest rate of a bag that was never open.
_NEVER_OPEN = 1e-9
# A usual herd's total mortality. It only shapes the sampler's coordinates.
_HERD_MORTALITY = 0.6
# Roughly how many animals there are for each one counted. It only sets the sampler's start.
_HERD_PER_COUNTED = {"abundance": 1, "abundance_female": 1.5, "abundance_male": 3, MINIMUM: 2}
# The parameters of observation that stand before those of recruitment.
_BEFORE_RECRUITMENT = (
    "reporting",
    "reporting_sd",
    "wounding",
    "detection",
    "index_scale",
    "classified_overdispersion",
)


def survival_priors(model: Assumptions) -> dict[str, Prior]:
    """The priors that state natural survival itself."""
    if isinstance(model.survival, Mapping):
        priors = {f"survival_{sex}": model.survival[sex] for sex in ("male", "female")}
    else:
        priors = {"mean_survival": model.survival or WIDE_SURVIVAL}
    return priors | {f"survival_age_{age}": prior for age, prior in model.survival_at_age.items()}


def hunts(model: Assumptions) -> dict[str, Array]:
    """Each hunt's totals (year, bag), by the suffix of its parameters' names."""
    bags = model.bags
    if not model.separate:
        return {"": bags.total}
    return {f"_{bag}": bags.total[:, [index]] for index, bag in enumerate(bags.names)}


def _factors(model: Assumptions) -> dict[str, tuple[Array, Prior]]:
    """Each multiple of the odds of harvest, with its cells (age, sex) and its default prior."""
    harvest, bags = model.aged, model.bags
    shape = (len(harvest.ages), len(harvest.sexes))
    ever_aged = np.nansum(bags.sample, axis=0)[bags.bag_of, bags.class_of] > 0
    hunted = bags.total.sum(axis=0)[bags.bag_of] > 0
    factors = {}
    for rank, age in enumerate(harvest.ages[:-1][: model.young_ages]):
        is_first_age = rank == 0
        of_age = (np.arange(shape[0]) == rank)[:, None] & hunted
        if model.scheme == "sex" or (model.scheme == "antlers" and is_first_age):
            groups = {"": of_age}
        else:
            groups = {f"_{sex}": of_age * mask(sex, *shape) for sex in harvest.sexes}
        for suffix, cells in groups.items():
            if cells.any():
                prior = _vulnerability_prior(model, is_first_age, (ever_aged * cells).any())
                factors[f"vulnerability_age_{age}{suffix}"] = cells, prior
    changes = {
        f"{name}_change_{year}": (cells, Prior.lognormal(1, 1))
        for year in model.regulation_changes
        for name, (cells, _) in factors.items()
    }
    if model.harvest.shared_total:
        males = mask("older_male" if model.scheme == "antlers" else "male", *shape)
        factors["vulnerability_male"] = males, Prior.lognormal(1, 1)
        for year in model.regulation_changes:
            factors[f"vulnerability_male_change_{year}"] = males, Prior.lognormal(1, 1)
    return factors | changes


def _vulnerability_prior(model: Assumptions, is_first_age: bool, ever_taken: bool) -> Prior:
    """The prior on a young age's odds of being taken, relative to the adults'."""
    if model.scheme == "sex":
        return Prior.lognormal(1, 0.7 if is_first_age else 0.35)
    # A regulation can spare an age almost wholly, or wholly.
    median = 1 if ever_taken else 0.001
    return Prior.lognormal(median, 1 if is_first_age else 0.5)


def _harvest_priors(model: Assumptions) -> dict[str, Prior]:
    """The priors on each hunt's typical rate, its yearly variation and its changes."""
    priors: dict[str, Prior] = {}
    for suffix, total in hunts(model).items():
        if not total.any():
            rate, sd = Prior.fixed(_NEVER_OPEN), Prior.fixed(0.2)
        else:
            # A bag of its own is often a few permits.
            rate = Prior("beta", (1.3, 3.0) if model.separate else (2.0, 5.0))
            sd = Prior.lognormal(0.2, 0.6)
        # Known effort explains most of a trend, and leaves only a change in catchability.
        drift = Prior.fixed(0.1 if effort_of(model, suffix) is None else 0.03)
        priors[f"{RATE}{suffix}"] = rate
        priors[f"harvest_sd{suffix}"] = sd
        priors[f"harvest_drift{suffix}"] = drift
        if total.any():
            for year in model.regulation_changes:
                priors[f"harvest_change{suffix}_{year}"] = Prior.lognormal(1, 1)
    return priors


def _recruitment_priors(model: Assumptions) -> dict[str, Prior]:
    priors = {f"effect_per_sd_{name}": Prior.normal(0, 0.3) for name in model.covariate_scores}
    if model.recruitment == "females":
        priors |= {"fecundity": Prior.lognormal(0.8, 0.8), "sigma": Prior.lognormal(0.2, 0.6)}
        # Most large mammals bear few young at one year old, and small ones may bear many.
        shares = {1: Prior("beta", (1.0, 2.0))} | dict(model.fecundity_at_age)
        priors |= {f"fecundity_age_{age}": prior for age, prior in shares.items()}
        if model.density_dependent:
            priors["density"] = Prior.normal(0, 0.7)
    elif model.recruitment == "density":
        priors |= {"growth": Prior.normal(0, 1), "sigma": Prior.lognormal(0.15, 0.7)}
        curve = CURVES[model.curve]
        if curve.regulated:
            bounded = curve.least_density > -np.inf
            priors["density"] = Prior.bell(-1, 1) if bounded else Prior.normal(0, 1 / 3)
        if curve.shaped:
            priors["theta"] = Prior.lognormal(1, 0.6)
    return priors


def _population_priors(model: Assumptions, harvest_per_sex: float) -> dict[str, Prior]:
    """The default priors on survival, the harvest, the size of cohorts and the sex ratio."""
    priors = survival_priors(model)
    differences = {
        "sex": ("male_mortality", Prior.lognormal(1, 0.7)),
        "age": ("young_mortality", Prior.lognormal(1.5, 0.5)),
        "year": ("mortality_sd", Prior.lognormal(0.3, 0.5)),
    }
    priors |= dict(differences[kind] for kind in model.survival_by)
    priors |= _harvest_priors(model) | {
        "typical_recruitment": Prior.lognormal(1.5 * harvest_per_sex, 2),
        "recruitment_sd": Prior.fixed(1),
        "overdispersion": Prior.lognormal(0.005, 1.2),
    }
    priors |= {name: prior for name, (_, prior) in _factors(model).items()}
    if len(model.aged.sexes) == 2:
        # Where each sex has its own rates, the harvest cannot tell the sex ratio of the young, and
        # the animals that are managed so are born in nearly equal numbers.
        priors["male_share"] = Prior.beta(0.5, 0.12 if model.scheme == "sex" else 0.025)
        if not (model.separate or model.harvest.shared_total):
            priors["male_vulnerability"] = Prior.lognormal(1, 1)
            priors["harvest_sex_sd"] = Prior.lognormal(0.15, 0.7)
        priors["sex_ratio_sd"] = Prior.fixed(0.15 if model.scheme == "sex" else 0.05)
    return priors


def default_priors(model: Assumptions, table: SurveyData) -> dict[str, Prior]:
    """Every parameter's prior before the user's ``priors``, in the order that it is sampled."""
    observation: dict[str, Prior] = {}
    for survey in surveys_in(table.columns):
        observation |= survey.priors(table)
    for name in ("reporting", "wounding", "detection"):
        if getattr(model, name):
            observation[name] = getattr(model, name)
    # A seed's draws depend on the order of the parameters, so a new one must not move the others.
    leading = {name: observation.pop(name) for name in _BEFORE_RECRUITMENT if name in observation}
    last = sighting_priors(table.columns)
    count_sd = f"{MINIMUM_COUNT.name}_sd"
    if count_sd in observation:
        last[count_sd] = observation.pop(count_sd)
    if model.drift:
        last["creep"] = _CREEP
    population = _population_priors(model, table.harvest_per_sex)
    return population | leading | _recruitment_priors(model) | observation | last


def specify(model: Assumptions) -> Spec:
    """The graph of a reconstruction, with its priors, observations and other inputs."""
    harvest, bags, factors = model.aged, model.bags, _factors(model)
    harvest_per_sex = float(bags.total.sum(axis=1).mean()) / len(harvest.sexes)
    table = SurveyData(model.beside, harvest.sexes, model.partial, harvest_per_sex)
    observed, data = gather(bags, table)
    priors = default_priors(model, table)
    data |= _design(model, harvest)
    data["total"] = np.asarray(model.substitutes.get("total", bags.total), dtype=float)
    # Totals that were simulated from the priors come from free hunts, whatever the table's quotas.
    if np.allclose(data["total"], bags.total):
        data |= model._quotas.inputs(model.separate)
    if "index" in observed:
        logs = np.log(model.substitutes.get("index", observed["index"].values))
        data |= {"log_index": np.nan_to_num(logs), "index_known": np.isfinite(logs)}
    for name in priors:
        if "_change" in name:
            data[f"{name}_since"] = harvest.years >= int(name.rpartition("_")[2])
    deviations = {f"drift_terms{suffix}": ["drift_term"] for suffix in hunts(model)}
    if "mortality_sd" in priors:
        deviations["mortality_deviation"] = ["year"]
    error = _harvest_error(model)
    if error.any():
        data["harvest_error_sd"], deviations["harvest_error"] = error, ["year", bags.dim]
    for name, scores in model.covariate_scores.items():
        data[f"covariate_{name}"] = np.nan_to_num(scores)
        if np.isnan(scores[1:]).any():
            data[f"covariate_missing_{name}"] = np.isnan(scores)
            deviations[f"covariate_deviation_{name}"] = ["year"]
    given = {
        name: Prior.parse(prior, share=name in model.shares) for name, prior in model.priors.items()
    }
    differences = ("male_share", "male_vulnerability")
    structure = Structure(
        ages=harvest.ages,
        plus_group=harvest.plus_group,
        bags=list(bags.names),
        dim=bags.dim,
        bag_of=bags.bag_of.tolist(),
        class_of=bags.class_of.tolist(),
        separate=model.separate,
        factors={name: cells.astype(int).tolist() for name, (cells, _) in factors.items()},
        recruitment=model.recruitment,
        curve=model.curve,
        covariates=list(model.covariate_scores),
        after=[name for name, timing in model.timings.items() if timing != "before"],
        partial=model.partial,
        parameters=list(priors),
        deviations=deviations,
        inputs=list(data),
        observed=list(observed),
        pinned=[name for name in differences if name in given and given[name].is_fixed],
        # An offset is unbounded, so it cannot serve a prior with limits of its own.
        anchored=[
            name
            for start in (*ANCHORED, SCALED, INDEXED)
            for name, prior in priors.items()
            if name.startswith(start)
            and not prior.is_fixed
            and given.get(name, prior).support == prior.support
        ],
    )
    return Spec(
        cohort_graph,
        coords={
            "year": harvest.years,
            "earlier_year": harvest.years[:-1],
            "age": harvest.ages,
            "age_class": bags.labels,
            "sex": list(harvest.sexes),
            bags.dim: list(bags.names),
            "fate": ["hunted", "died naturally", "survived"],
            "herd_class": ["young", "females", "males"],
            "drift_term": np.arange(1, len(data["drift_basis"]) + 1),
        },
        priors=priors,
        observed=observed,
        data=data,
        options=vars(structure),
        start=_start(model, data),
        lengths=Lengths(
            {name: ("year",) for name in data if not name.endswith(_TIMELESS)}
            | {"drift_basis": ("drift_term", "year")},
            {"year": 0, "earlier_year": -1, "drift_term": 0},
        ),
    )


def drift_basis(years: int) -> Array:
    """The slowest waves (term, year) of a random walk with unit steps, each scaled by its SD."""
    terms = np.arange(1, min(years - 1, max(3, years // 5)) + 1)[:, None]
    waves = np.sqrt(2 / years) * np.cos(np.pi * terms * (np.arange(years) + 0.5) / years)
    return waves / (2 * np.sin(np.pi * terms / (2 * years)))


def effort_of(model: Assumptions, suffix: str) -> Array | None:
    """One hunt's own effort, or else that of them all."""
    return model.beside.get(f"effort{suffix}", model.beside.get("effort"))


def _harvest_error(model: Assumptions) -> Array:
    """The SD of the log of each total, (year, bag)."""
    bags, columns = model.bags, model.beside
    cv = np.full(bags.total.shape, model.harvest_cv or 0.0)
    for index, bag in enumerate(bags.names):
        errors = columns.get(f"harvest_{bag}_se", columns.get("harvest_se"))
        if errors is not None:
            total = bags.total[:, index]
            stated_cv = errors / np.where(total > 0, total, np.nan)
            cv[:, index] = np.nan_to_num(stated_cv, nan=np.nan_to_num(stated_cv).max())
    return np.sqrt(np.log1p(cv**2))


def _design(model: Assumptions, harvest: AgedHarvest) -> dict[str, Array]:
    """Which seasons were open, their effort, and the chance variation of small harvests."""
    design = {
        "counted": harvest.counted,
        "open": model.bags.total > 0,
        "drift_basis": drift_basis(len(harvest.years)),
        "total_mortality": _total_mortality(model, harvest),
    }
    for suffix, total in hunts(model).items():
        is_open = total > 0
        # The log of a count of n animals varies by chance with a variance of about 1/n.
        chance = (is_open / np.maximum(total, 1)).sum(axis=1)
        year_variance = chance / np.maximum(is_open.sum(axis=1), 1) ** 2
        log_effort = np.zeros(len(harvest.years))
        effort = effort_of(model, suffix)
        if effort is not None:
            known = (effort > 0) & is_open.any(axis=1)
            if known.any():
                log_effort[known] = np.log(effort[known]) - np.log(effort[known]).mean()
                year_variance[~known] += max(log_effort[known].var(), 0.3**2)
        design |= {f"effort{suffix}": np.exp(log_effort), f"year_variance{suffix}": year_variance}
        if model.drift and effort is not None:
            design[f"creep_years{suffix}"] = harvest.years - harvest.years.mean()
        if total.shape[1] == 2:
            design["sex_variance"] = chance
    if len(harvest.sexes) == 2:
        recruits = model.bags.total.sum(axis=1).mean()
        if _is_herd(model):
            recruits = max(recruits, _rough_size(model) / 5)
        design["recruit_variance"] = np.array([4 / recruits])
    return design


def _is_herd(model: Assumptions) -> bool:
    """Whether the pooled ages at harvest are no guide to those of the population."""
    return model.scheme != "sex" or model.harvest.oldest is not None


def _rough_size(model: Assumptions) -> float:
    """A population to start the sampler from."""
    counts = [
        multiple * np.nanmean(model.beside[column])
        for column, multiple in _HERD_PER_COUNTED.items()
        if column in model.beside
    ]
    taken = model.bags.total.sum(axis=1).mean()
    return float(max(2 * taken, *counts) if counts else 6 * taken)


def _total_mortality(model: Assumptions, harvest: AgedHarvest) -> Array:
    """A rough catch curve: ages decline by death, and by the growth of the population."""
    if _is_herd(model):
        return np.array([_HERD_MORTALITY])
    taken = harvest.total.sum(axis=1)
    growth = np.polyfit(harvest.years[taken > 0], np.log(taken[taken > 0]), 1)[0]
    return np.array([-np.log(harvest.decline) - np.clip(growth, -0.05, 0.05)])


def _start(model: Assumptions, data: Mapping[str, Array]) -> dict[str, Array | float]:
    """A steady population with the table's pooled ages, or with those of a usual herd."""
    harvest, herd = model.aged, _is_herd(model)
    decline = 0.72 if herd else harvest.decline
    shares = decline ** np.arange(len(harvest.ages))
    if harvest.plus_group:
        shares[-1] /= 1 - decline
    if herd:
        size = _rough_size(model) / 2 * np.expm1(_HERD_MORTALITY - 0.15)
    elif model.bags.dim == "sex":
        size = data["total"].mean(axis=0)
    else:
        size = (data["total"].sum(axis=1, keepdims=True) / len(harvest.sexes)).mean(axis=0)
    return {
        "last_escapement_offset": np.log(size * (shares / shares.sum())[:, None]),
        "log_oldest_ratio": np.log(shares[-1] / shares[-2]),
        "growth": 0.3,
    }
