"""The bookkeeping of cohorts, for NumPy arrays and PyTensor tensors alike.

Tables end in the axes (year, age, sex), and any axes before those hold draws. A year runs:
count, harvest, natural deaths, birthday. With abundance N, kill K and natural survival p,

    escapement  S[t, a] = N[t, a] − K[t, a]
    N[t + 1, a + 1] = p[t, a]·S[t, a]
    K[t, a] / S[t, a] = odds[t]·v[a]

where v is each age's vulnerability. The last line is a harvest rate whose logit is a year effect
plus an age effect. It shares a bag's total among its cells in closed form, backwards in time.
"""

import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from bayesharvest.cohort.structure import Structure
from bayesharvest.maths import (
    Array,
    Value,
    backend,
    exp,
    expit,
    expm1,
    log,
    log1p,
    logit,
    total,
    where,
)

#: Parameters or data, by name.
Values: TypeAlias = Mapping[str, Value]


def escapement_at(abundance: Value, odds: Value) -> Value:
    """The animals that a season leaves, where each has these ``odds`` of being taken."""
    return abundance / (1 + odds)


def earlier_escapement(abundance: Value, survival: Value) -> Value:
    """The animals that must have escaped last season for ``abundance`` to be alive now."""
    return abundance / survival


def one_year_older(survivors: Value, plus_group: bool) -> Value:
    """Next year's animals of every age but the first, from survivors as (..., age, sex)."""
    if not plus_group:
        return survivors[..., :-1, :]
    oldest = survivors[..., -2:-1, :] + survivors[..., -1:, :]
    return backend(survivors).concatenate([survivors[..., :-2, :], oldest], axis=-2)


def growth_rate(abundance: Array, escapement: Array) -> Array:
    """r[t] = ln(N[t] / S[t − 1]) along the last axis, and NaN in the first year."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rates = np.log(abundance[..., 1:] / escapement[..., :-1])
    return np.concatenate([np.full_like(abundance[..., :1], np.nan), rates], axis=-1)


def sex_contrast(sexes: int) -> Array:
    """Half of a difference goes to males and minus half to females."""
    return np.array([0.5, -0.5]) if sexes == 2 else np.zeros(1)


def _per_cell(value: Value) -> Value:
    """A parameter with axes added for (year, age, sex)."""
    return value[..., None, None, None]


def natural_survival(values: Values, ages: Sequence[int], sexes: int) -> Value:
    """Survival from one season's end to the next one's start, broadcastable to a table.

    Estimated differences multiply the hazard −ln p, which keeps p within (0, 1].
    """
    if "survival_male" in values:
        pair = [values["survival_male"], values["survival_female"]]
        survival = backend(*pair).stack(pair, axis=-1)[..., None, None, :]
    else:
        survival = _per_cell(values["mean_survival"])
    column = np.asarray(ages)[:, None]
    for age in ages:
        if f"survival_age_{age}" in values:
            survival = where(column == age, _per_cell(values[f"survival_age_{age}"]), survival)
    effects = []
    if "male_mortality" in values:
        effects.append(_per_cell(log(values["male_mortality"])) * sex_contrast(sexes))
    if "young_mortality" in values:
        effects.append(_per_cell(log(values["young_mortality"])) * (column == ages[0]))
    if "mortality_sd" in values:
        yearly = values["mortality_sd"][..., None] * values["mortality_deviation"]
        effects.append(yearly[..., None, None])
    if not effects:
        return survival
    return exp(log(survival) * exp(sum(effects)))


def by_bag(table: Value, cells: Array | None) -> Value:
    """The sum of each bag, from (..., age, sex). ``cells`` is ``Structure.cells``."""
    if cells is None:
        return table.sum(axis=-2)
    return (table[..., None] * np.eye(cells.max() + 1)[cells]).sum(axis=(-3, -2))


def by_cell(values: Value, cells: Array | None) -> Value:
    """Each bag's value in its own cells, broadcastable to (..., age, sex)."""
    return values[..., None, :] if cells is None else values[..., cells]


def vulnerability(structure: Structure, values: Values, data: Values) -> Value:
    """Each cell's odds of being taken, relative to its bag's adults, broadcastable to a table."""
    odds = np.ones((1, len(structure.ages), 1))
    for name, cells in structure.factors.items():
        factor = _per_cell(values[name])
        if f"{name}_since" in data:
            factor = 1 + (factor - 1) * data[f"{name}_since"][:, None, None]
        odds = odds * where(np.array(cells, dtype=bool), factor, 1.0)
    return odds


def _of_bags(structure: Structure, values: Values, log_odds: Sequence[Value]) -> Value:
    """Each hunt's ``log_odds`` (..., year) as (..., year, bag)."""
    stacked = backend(*log_odds).stack(log_odds, axis=-1)
    if "male_vulnerability" not in values:
        return stacked
    return stacked + log(values["male_vulnerability"])[..., None, None] * sex_contrast(
        structure.sexes
    )


def expected_log_odds(structure: Structure, values: Values, data: Values) -> Value:
    """The logit of the adult harvest rate before each year's own deviation, as (..., year, bag).

    It is Baranov's 1 − exp(−q·effort), shifted by a slow drift, by sex and by any new regulation.
    With ``creep``, q is the catchability of the table's middle year.
    """
    by_hunt = []
    for suffix in structure.hunts:
        typical_hazard = -log1p(-values[f"typical_harvest_rate{suffix}"])
        hazard = typical_hazard[..., None] * data[f"effort{suffix}"]
        if f"creep_years{suffix}" in data:
            hazard = hazard * exp(values["creep"][..., None] * data[f"creep_years{suffix}"])
        waves = values[f"drift_terms{suffix}"] @ data["drift_basis"]
        log_odds = log(expm1(hazard)) + values[f"harvest_drift{suffix}"][..., None] * waves
        for name in structure.parameters:
            if name.startswith(f"harvest_change{suffix}_"):
                log_odds = log_odds + log(values[name])[..., None] * data[f"{name}_since"]
        by_hunt.append(log_odds)
    return _of_bags(structure, values, by_hunt)


def log_stable_ages(survival: Value, log_odds: Value, plus_group: bool) -> Value:
    """The log of animals per recruit at each age but the first, under constant rates."""
    carried = survival * expit(-log_odds)
    library = backend(carried)
    reached = library.cumsum(log(carried[..., :-1, :]), axis=-2)
    if not plus_group:
        return reached
    oldest = reached[..., -1:, :] - log1p(-carried[..., -1:, :])
    return library.concatenate([reached[..., :-1, :], oldest], axis=-2)


def founder_ages(structure: Structure, values: Values, survival: Value, vulnerable: Value) -> Value:
    """``log_stable_ages`` at typical rates: the centre of the prior on the first year."""
    typical = [
        logit(values[f"typical_harvest_rate{suffix}"])[..., None] for suffix in structure.hunts
    ]
    log_odds = by_cell(_of_bags(structure, values, typical), structure.cells) + log(
        vulnerable[..., :1, :, :]
    )
    return log_stable_ages(survival[..., 0, :, :], log_odds[..., 0, :, :], structure.plus_group)


def recorded_share(values: Values, data: Values) -> Value:
    """The table's harvest over the kill, broadcastable to (..., year, bag)."""
    share: Value = 1.0
    if "reporting_logit" in values:
        share = expit(values["reporting_logit"])[..., None]
    elif "reporting" in values:
        share = values["reporting"][..., None, None]
    if "harvest_error" in values:
        sd = data["harvest_error_sd"]
        share = share * exp(sd * values["harvest_error"] - sd**2 / 2)
    if "wounding" in values:
        share = share * (1 - values["wounding"][..., None, None])
    return share


def unwind(
    last_escapement: Value,
    oldest_ratio: Value,
    known_kill: Sequence[Value],
    counted: Value,
    vulnerable: Value,
    survival: Value,
    plus_group: bool,
    real: Value = None,
    cells: Array | None = None,
) -> tuple[Value, Value]:
    """Escapement (year, age, sex) and the adult odds of harvest (year, bag), for one draw.

    ``known_kill`` (year, bag) is the kill in the ``counted`` cells, and is matched exactly.
    ``oldest_ratio`` is the escapement of the last age over that of the age before it, in each
    year but the last. Any positive inputs give a population that could have given the kill.
    ``real`` marks the years that are in the table, if spare ones follow them.
    """
    library = backend(last_escapement, survival)
    escapements, odds = [last_escapement], []
    for year in reversed(range(len(known_kill))):
        exposed = escapements[-1] * (vulnerable[year] if vulnerable.ndim > 2 else vulnerable)
        odds.append(known_kill[year] / by_bag(exposed * counted[year], cells))
        if year == 0:
            break
        older = (escapements[-1] + exposed * by_cell(odds[-1], cells))[1:]
        ratio, survives = oldest_ratio[year - 1], survival[year - 1]
        into_last = survives[-2] + ratio * survives[-1] if plus_group else survives[-2]
        before_last = earlier_escapement(older[-1], into_last)
        younger = earlier_escapement(older[:-1], survives[:-2])
        earlier = library.concatenate([younger, library.stack([before_last, before_last * ratio])])
        if real is not None:
            earlier = where(real[year], earlier, last_escapement)
        escapements.append(earlier)
    return library.stack(escapements[::-1]), library.stack(odds[::-1])


def kill_elasticity(kill: Value, rates: Value, is_open: Value, cells: Array | None) -> Value:
    """How the log of each bag's kill moves with its log odds of harvest, as (..., bag).

    It is the chance that an animal like those killed escapes, and 1 in a closed season.
    """
    closed = 1 - is_open
    return (by_bag(kill * (1 - rates), cells) + closed) / (by_bag(kill, cells) + closed)


def odds_giving(kill: Value, abundance: Value, vulnerable: Value, cells: Array | None) -> Value:
    """The adult odds (..., bag) at which ``abundance`` (..., age, sex) gives this ``kill``.

    The bag's overall log odds are nearly linear in the adults', so Newton's method is quick.
    """
    alive = by_bag(abundance, cells)
    wanted = log_odds = logit((kill / alive).clip(1e-12, 1 - 1e-9))
    for _ in range(5):
        rates = expit(by_cell(log_odds, cells) + log(vulnerable))
        taken, left = (by_bag(abundance * share, cells) for share in (rates, 1 - rates))
        slope = by_bag(abundance * rates * (1 - rates), cells) * (1 / taken + 1 / left)
        log_odds = log_odds + (wanted - log(taken / left)) / slope
    return exp(log_odds)


def share_kill(abundance: Array, rates: Array, kill: Array) -> Array:
    """Share a total ``kill`` among the classes on the last axis, never beyond those present.

    Classes give in proportion to their numbers times their ``rates``. What one cannot give falls
    evenly on the animals that are left.
    """
    tiny = math.ulp(0.0)
    exposed = abundance * rates
    all_exposed = total(exposed)
    wanted = exposed / (all_exposed + tiny)[..., None] * kill[..., None]
    if all_exposed.all() and (wanted <= abundance).all():
        return wanted
    taken = np.minimum(wanted, abundance)
    left = abundance - taken
    owed = np.maximum(kill - total(taken), 0)
    spare = total(left)
    return taken + left * (np.minimum(owed, spare) / (spare + tiny))[..., None]
