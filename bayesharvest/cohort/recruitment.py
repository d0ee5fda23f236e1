"""Recruits from the animals that last season left, for NumPy arrays and PyTensor tensors alike.

    females   R[t + 1] = Σ fecundity[a]·p·S[t, a, female]·exp(density·(S[t]/S[0] − 1) + ε)
    density   N[t + 1] = S[t]·exp(curve(S[t]) + ε), and R is what the survivors lack of it

Any covariates' effects add to ε.
Arrays end in (age, sex), and the parameters broadcast against the axes before those.
"""

from collections.abc import Sequence

import numpy as np

from bayesharvest.cohort.equations import Values
from bayesharvest.cohort.structure import Structure, mask
from bayesharvest.inference.curves import CURVES
from bayesharvest.maths import Value, exp, expit, log, maximum, minimum, total, where

KINDS = ("free", "density", "females")
#: How the names of the parameters that these equations read begin.
PARAMETER_PREFIXES = ("fecundity", "growth", "density", "theta", "sigma")
# A year so poor that the survivors alone exceed the curve has next to no recruits.
_FEWEST_RECRUITS = 1e-9
# Growth that quickens with density would otherwise overflow.
_LOG_MOST_RECRUITS = 70.0


def breeding(values: Values, ages: Sequence[int], sexes: int) -> Value:
    """What a survivor of each (age, sex) bears, relative to a female in her prime."""
    share, mothers = mask("female", len(ages), sexes), np.asarray(ages)[:, None] + 1
    for age in mothers[:, 0]:
        name = f"fecundity_age_{age}"
        if name in values:
            share = share * where(mothers == age, values[name][..., None, None], 1.0)
    return share


def log_young_per_parent(values: Values, escapement: Value) -> Value:
    """Log fecundity in the prime, after the effect of density at this total ``escapement``."""
    crowding = 0
    if "density" in values:
        crowding = values["density"] * (escapement / values["reference"] - 1)
    return log(values["fecundity"]) + crowding


def curve_values(values: Values) -> dict[str, Value]:
    """What a growth curve reads. It is anchored at the first year's escapement."""
    return {
        "reference": values["reference"],
        "growth": values["growth"],
        "density": values.get("density", 0 * values["growth"]),
        "theta": values.get("theta", 1.0),
    }


def covariate_effect(structure: Structure, values: Values, data: Values) -> Value:
    """Each year's sum of effects, (..., year). A missing value is a unit normal."""
    effect = 0 * data["year_variance" + next(iter(structure.hunts))]
    for name in structure.covariates:
        scores = data[f"covariate_{name}"]
        imputed = values.get(f"covariate_deviation_{name}")
        if imputed is not None:
            scores = scores + data[f"covariate_missing_{name}"] * imputed
        effect = effect + values[f"effect_per_sd_{name}"][..., None] * scores
    return effect


def _expected(
    structure: Structure, values: Values, escaped: Value, survival: Value
) -> tuple[Value, Value]:
    """The log of the process's median, and how many of that median are not recruits.

    A growth curve gives next year's whole population, which includes the survivors.
    """
    escapement, survivors = total(escaped, 2), escaped * survival
    if structure.recruitment == "females":
        parents = total(survivors * breeding(values, structure.ages, structure.sexes), 2)
        return log(parents) + log_young_per_parent(values, escapement), 0.0
    grown = log(escapement) + CURVES[structure.curve].log_growth(escapement, curve_values(values))
    return grown, total(survivors if structure.plus_group else survivors[..., :-1, :], 2)


def recruits(
    structure: Structure,
    values: Values,
    escaped: Value,
    survival: Value,
    effect: Value,
    deviation: Value,
) -> Value:
    """Next year's recruits of both sexes, in a year with this standard normal ``deviation``."""
    median, carried_over = _expected(structure, values, escaped, survival)
    logs = minimum(median + effect + values["sigma"] * deviation, _LOG_MOST_RECRUITS)
    return maximum(exp(logs) - carried_over, _FEWEST_RECRUITS)


def deviations(
    structure: Structure,
    values: Values,
    escaped: Value,
    survival: Value,
    effect: Value,
    born: Value,
) -> tuple[Value, Value]:
    """The inverse of ``recruits``, and the log of its derivative by the log of those ``born``."""
    median, carried_over = _expected(structure, values, escaped, survival)
    logs = log(born + carried_over)
    return (logs - median - effect) / values["sigma"], log(born) - logs - log(values["sigma"])


def by_sex(born: Value, log_sex_ratio: Value, sexes: int) -> Value:
    """Recruits as (..., sex), given the log of males over females."""
    if sexes == 1:
        return born[..., None]
    return born[..., None] * expit(log_sex_ratio[..., None] * np.array([1.0, -1.0]))


def first_size(values: Values, deviation: Value) -> Value:
    """The first year's recruits, whose parents are unknown, as the mean of the sexes' logs."""
    return log(values["typical_recruitment"]) + values["recruitment_sd"] * deviation
