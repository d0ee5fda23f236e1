"""How harvest rates and cohorts vary about their typical values: densities, and draws to match.

With two sexes, each pair is its mean and its difference, which has a Jacobian of 1.
"""

from collections.abc import Collection

import numpy as np

from bayesharvest.cohort.equations import Values, sex_contrast
from bayesharvest.cohort.structure import Structure
from bayesharvest.inference.likelihoods import normal_density, student_density
from bayesharvest.maths import Array, Value, exp, log, logit, maximum, sqrt

#: Degrees of freedom of the year effects, so that one odd season does not widen all the others.
YEAR_TAILS = 4.0
#: The SD of the log sex ratio in the first year's older ages, whose history is unknown.
FOUNDER_SEX_SD = 0.5
#: Where a sex difference is fixed, the mean of its yearly deviations is shrunk by this factor.
#: Otherwise deviations that all lean one way would stand in for the difference that was ruled out.
PINNED_SHRINKAGE = 0.1


def harvest_density(
    structure: Structure, deviation: Value, values: Values, data: Values, elasticity: Value = None
) -> tuple[Value, Value]:
    """Each year's standardised deviation in the first hunt, and the log density of them all.

    ``deviation`` is that of the log odds, (year, bag). Where quotas bear on the fit, it needs
    the ``equations.kill_elasticity`` too. A kill that a quota set is as likely from any population
    that can give it, and the elasticity turns that density of the log kill into one of log odds.
    """
    standardised, density = [], 0.0
    follows_hunt = data["open"]
    if elasticity is not None:
        follows_hunt = follows_hunt * (1 - data["quota_set_alone"])
        density = (log(elasticity) * data["quota_set_alone"]).sum(axis=1)
    for suffix, bags in structure.hunts.items():
        is_open = follows_hunt[:, bags]
        open_bags = is_open.sum(axis=1)
        shared = (deviation[:, bags] * is_open).sum(axis=1) / maximum(open_bags, 1)
        scale = _with_chance(values[f"harvest_sd{suffix}"], data[f"year_variance{suffix}"])
        yearly = student_density(shared, YEAR_TAILS, 0.0, scale)
        if elasticity is not None:
            yearly = _free_or_aimed(yearly, elasticity[:, bags], is_open, data, bags)
        density += yearly * (open_bags > 0)
        standardised.append(shared / scale)
    if "harvest_sex_sd" in values:
        spread = _with_chance(values["harvest_sex_sd"], data["sex_variance"])
        difference = deviation[:, 0] - deviation[:, 1]
        pinned = "male_vulnerability" in structure.pinned
        density += _sex_density(difference, spread, open_bags > 1, pinned)
    return standardised[0], density


def _free_or_aimed(
    if_free: Value, elasticity: Value, is_open: Value, data: Values, bags: slice
) -> Value:
    """The log density of a hunt's log odds, where its kill may have been aimed at a quota.

    A filled quota rules out a free hunt. An unfilled one may be either, and the further the kill
    is below it, the more surely hunters took what they could.
    """
    # The tiny weight stands in for the kill where no bag is open, which is then masked.
    kill = data["total"][:, bags] * is_open + 1e-12
    of_hunt = (elasticity * kill).sum(axis=1) / kill.sum(axis=1)
    free, aimed = (data[name][:, bags][:, 0] for name in ("hunted_freely", "quota_density"))
    return log(free * exp(if_free) + aimed * of_hunt)


def draw_harvest(
    rng: np.random.Generator, structure: Structure, values: Values, data: Values
) -> tuple[Array, Array]:
    """The first hunt's standardised deviations, and those of the log odds as (..., year, bag)."""
    scales = [
        _with_chance(values[f"harvest_sd{suffix}"], data[f"year_variance{suffix}"])
        for suffix in structure.hunts
    ]
    scale = np.stack(scales, axis=-1)
    standardised = rng.standard_t(YEAR_TAILS, scale.shape)
    deviation = standardised * scale
    if "harvest_sex_sd" in values:
        spread = _with_chance(values["harvest_sex_sd"], data["sex_variance"])
        both, pinned = data["open"].prod(axis=1), "male_vulnerability" in structure.pinned
        deviation = deviation + _draw_sex_differences(rng, spread, both, pinned)
    return standardised[..., 0], deviation


def sex_ratio_density(
    log_sex_ratio: Value, values: Values, data: Values, pinned: Collection[str], real: Value
) -> Value:
    """The log density of each year's log of male over female recruits."""
    scale = _with_chance(values["sex_ratio_sd"], data["recruit_variance"])
    return _sex_density(
        log_sex_ratio - logit(values["male_share"]), scale, real, "male_share" in pinned
    )


def draw_sex_ratio(
    rng: np.random.Generator, values: Values, data: Values, pinned: Collection[str]
) -> Array:
    """Draws of each year's log of male over female recruits."""
    years = np.ones(len(data["open"]))
    scale = _with_chance(values["sex_ratio_sd"], data["recruit_variance"] * years)
    halves = _draw_sex_differences(rng, scale, years, "male_share" in pinned)
    return logit(values["male_share"])[..., None] + 2 * halves[..., 0]


def recruit_density(
    logs: Value, values: Values, data: Values, pinned: Collection[str], real: Value
) -> Value:
    """The log density of log recruits (year, sex), by year.

    ``real`` is 1 in the table's years, and 0 in any spare ones that follow them.
    """
    if "male_share" not in values:
        return _size_density(logs, values, sexes=1)
    density = _size_density(logs, values, sexes=2)
    return density + sex_ratio_density(logs[:, 0] - logs[:, 1], values, data, pinned, real)


def draw_recruits(
    rng: np.random.Generator, values: Values, data: Values, pinned: Collection[str]
) -> Array:
    """Draws of log recruits, as (..., year, sex)."""
    logs = _draw_sizes(rng, values, len(data["open"]))
    if "male_share" not in values:
        return logs
    log_sex_ratio = draw_sex_ratio(rng, values, data, pinned)
    return logs.mean(axis=-1, keepdims=True) + log_sex_ratio[..., None] * sex_contrast(2)


def founder_density(logs: Value, values: Values, sexes: int) -> Value:
    """The first year's older ages (age, sex), as the log recruits that would have given them."""
    density = _size_density(logs, values, sexes)
    if sexes == 1:
        return density
    return density + normal_density(_sex_ratio_deviation(logs, values), 0.0, FOUNDER_SEX_SD)


def draw_founders(rng: np.random.Generator, values: Values, ages: int) -> Array:
    """Draws (..., age, sex) of the log recruits behind the first year's older ages."""
    logs = _draw_sizes(rng, values, ages)
    if "male_share" not in values:
        return logs
    return logs + rng.normal(0, FOUNDER_SEX_SD, (*logs.shape[:-1], 1)) * sex_contrast(2)


def _with_chance(sd: Value, variance: Value) -> Value:
    """A yearly SD that includes the chance variation of small numbers."""
    return sqrt(sd[..., None] ** 2 + variance)


def _size_density(logs: Value, values: Values, sexes: int) -> Value:
    """The log density of each cohort's size, as the mean of its sexes' logs."""
    level = log(values["typical_recruitment"])
    return normal_density(logs.sum(axis=1) / sexes, level, values["recruitment_sd"])


def _draw_sizes(rng: np.random.Generator, values: Values, count: int) -> Array:
    level, sd = (
        values[name][..., None, None] for name in ("typical_recruitment", "recruitment_sd")
    )
    logs = np.log(level) + sd * rng.standard_normal((*level.shape[:-2], count, 1))
    if "male_share" not in values:
        return logs
    return logs + logit(values["male_share"])[..., None, None] * sex_contrast(2)


def _sex_ratio_deviation(logs: Value, values: Values) -> Value:
    return logs[:, 0] - logs[:, 1] - logit(values["male_share"])


def _sex_density(deviation: Value, scale: Value, included: Value, pinned: bool) -> Value:
    """The log density of yearly differences between the sexes, in the years ``included``."""
    density = normal_density(deviation, 0.0, scale)
    if pinned:
        mean_deviation = (deviation / scale * included).sum() / maximum(included.sum(), 1)
        density = density - 0.5 * (PINNED_SHRINKAGE**-2 - 1) * mean_deviation**2
    return density * included


def _draw_sex_differences(
    rng: np.random.Generator, scale: Array, included: Array, pinned: bool
) -> Array:
    """Draws to match ``_sex_density``, as (..., year, sex)."""
    standardised = rng.standard_normal(scale.shape) * included
    if pinned:
        summed, years = standardised.sum(axis=-1, keepdims=True), max(included.sum(), 1)
        standardised = standardised - (1 - PINNED_SHRINKAGE) * included * summed / years
    return (scale * standardised)[..., None] * sex_contrast(2)
