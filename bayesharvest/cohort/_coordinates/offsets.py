"""The coordinates that the sampler moves in, chosen to straighten the posterior's ridges.

Survival is barely informed, yet given survival the data fix much else. Each such quantity is
sampled as its offset from the value that the others imply. An offset is a shear, with a Jacobian
of 1, and the graph adds that of each change of scale, so none of this changes the model.
"""

from collections.abc import Sequence

from bayesharvest.cohort.equations import Values, natural_survival
from bayesharvest.cohort.quotas import free_seasons
from bayesharvest.cohort.structure import Structure
from bayesharvest.maths import Value, exp, expit, expm1, log, logit, maximum, mean, softplus, sqrt

#: Means of yearly values, which are sampled as offsets from those values' own mean.
RATE = "typical_harvest_rate"
SHARES = (RATE, "male_share")
ANCHORED = (*SHARES, "typical_recruitment", "male_vulnerability")
#: Sampled in units of ``mortality_scale``.
SCALED = "male_mortality"
#: Sampled in standard errors from the value that the index and the abundances imply.
INDEXED = "index_scale"

# How gently the implied harvest hazard bends away from zero as natural deaths take up all deaths.
_BEND = 0.08


def escapement_anchor(survival: Value, data: Values) -> Value:
    """The log of escapement per animal killed, (..., 1, sex), that the ages' decline implies."""
    return -log(expm1(_hazards(survival, data)[1]))


def mortality_scale(values: Values, ages: Sequence[int], data: Values) -> Value:
    """How far the sexes' mortality can differ: less, as natural deaths crowd out the harvest."""
    alike = {name: value for name, value in values.items() if name != SCALED}
    natural, harvest = _hazards(natural_survival(alike, ages, 2), data)
    return 1 / sqrt(1 + 4 * ((natural / harvest) ** 2).mean(axis=(-2, -1)))


def index_anchor(log_abundance: Value, index_sd: Value, data: Values) -> tuple[Value, Value]:
    """The weighted mean of log(index ÷ abundance) over the years, and its standard error."""
    weights = data["index_known"] / (index_sd[..., None] ** 2 + data["index_variance"])
    total = weights.sum(axis=-1)
    return (weights * (data["log_index"] - log_abundance)).sum(axis=-1) / total, 1 / sqrt(total)


def _hazards(survival: Value, data: Values) -> tuple[Value, Value]:
    """The adults' natural hazard, and what is left of their total for the harvest."""
    natural = -mean(log(survival[..., -1:, :]), axis=-3)
    remaining = data["total_mortality"] - natural
    return natural, (remaining + sqrt(remaining**2 + 4 * _BEND**2)) / 2


def anchors(structure: Structure, log_odds: Value, log_recruits: Value, data: Values) -> Values:
    """The mean that each parameter describes, from (..., year, bag or sex), as a log or logit."""
    free = free_seasons(data)
    odds = (log_odds * free).sum(axis=-2) / maximum(free.sum(axis=0), 1)
    recruits = mean(log_recruits, axis=-2)
    means = {
        f"{RATE}{suffix}": odds[..., bags].mean(axis=-1) for suffix, bags in structure.hunts.items()
    }
    means |= {
        "male_vulnerability": odds[..., 0] - odds[..., -1],
        "typical_recruitment": recruits.mean(axis=-1),
        "male_share": recruits[..., 0] - recruits[..., -1],
    }
    return {name: means[name] for name in structure.anchored if name in means}


def unbounded(name: str, value: Value) -> Value:
    """A share on the logit scale, or any other parameter on the log scale."""
    return logit(value) if name.startswith(SHARES) else log(value)


def bounded(name: str, position: Value) -> tuple[Value, Value]:
    """The inverse of ``unbounded``, and the log of its derivative."""
    if name.startswith(SHARES):
        return expit(position), -softplus(position) - softplus(-position)
    return exp(position), position
