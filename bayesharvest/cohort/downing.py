"""Downing's (1980) reconstruction: the animals that were alive and are harvested in the end."""

import numpy as np

from bayesharvest.cohort.assumptions import Assumptions
from bayesharvest.cohort.derived import summarise
from bayesharvest.cohort.point import age_shares, plus_group_recursion, require_classical
from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate, Fit
from bayesharvest.maths import Array
from bayesharvest.messages import Message, note, warning

#: The last years, over which the two oldest classes give the rate that starts the recursion.
_STARTING_YEARS = 3
_NOT_ESTIMATED = ("survival", "males_per_female", "young_per_female")


def estimate(model: Assumptions) -> Fit:
    """The backward recursion with no natural deaths, over the years whose cohorts are complete."""
    require_classical(model)
    assert model.downing is not None
    harvest = model.aged
    classes = model.downing - harvest.ages[0] + 1
    kill_by_age = age_shares(model, harvest) * harvest.total[:, None]
    kill = np.add.reduceat(kill_by_age, np.arange(classes), axis=1)
    # A younger class has not yet reached the two oldest in the last years.
    complete = len(kill) - (classes - 2)
    next_oldest_taken = kill[-_STARTING_YEARS:, -2].any(axis=0).all()
    if complete < 1 or not (next_oldest_taken and kill[-1, -2:].any(axis=0).all()):
        raise InputError(
            f"{model.harvest.source}: Downing's method needs at least {classes - 1} years, and "
            f"animals of age {model.downing - 1} taken in the last ones. Pool from another age."
        )
    last_year = _last_abundance(kill, model.downing_start)
    abundance = plus_group_recursion(kill, np.ones(kill.shape[1:]), last_year)
    coords = {
        "year": harvest.years[:complete],
        "age": harvest.ages[:classes],
        "sex": list(harvest.sexes),
    }
    series = summarise(abundance[:complete], kill[:complete], np.ones(1))
    estimates = {
        name: Estimate(value, coords={dim: coords[dim] for dim in dims})
        for name, (dims, value) in series.items()
        if name in model.reported() and name not in _NOT_ESTIMATED
    }
    return Fit.from_point(
        model, estimates, statistics={"plus_group": True}, warnings=_caveats(model, complete)
    )


def _last_abundance(kill: Array, start: str) -> Array:
    """Abundance (class, sex) in the last year. Only that of the two oldest classes is used."""
    next_oldest, oldest = kill[-_STARTING_YEARS:, -2:].mean(axis=0)
    # In a steady population, those that enter the two oldest classes replace those that die there.
    mortality = next_oldest / (next_oldest + oldest)
    if start == "last":
        return kill[-1] / mortality
    # The last season's survivors of both classes are next year's oldest class, which is taken to
    # give its mean kill at that mortality. The two classes share them in proportion to their kill.
    survivors = oldest / mortality
    return kill[-1] * (1 + survivors / kill[-1, -2:].sum(axis=0))


def _caveats(model: Assumptions, complete_years: int) -> list[Message]:
    messages = [
        warning(
            "minimum-population",
            "Downing's method counts only animals that hunters take in the end, so it is a "
            "minimum, and its harvest rates are too high. It assumes that the two oldest classes "
            "die alike, and that harvest is a steady share of all deaths. Use it for the trend, "
            "and not to set a quota.",
        )
    ]
    years = model.aged.years
    if complete_years < len(years):
        text = f"It ends in {years[complete_years - 1]}, as later cohorts are incomplete."
        messages.append(note("incomplete-cohorts", text))
    if model.survival or model.auxiliary or model.reporting or model.wounding:
        text = "It makes no use of survival, losses or auxiliary data."
        messages.append(warning("data-unused", text))
    return messages
