"""What a user must know about quotas: those that were given, and those that seem to be missing."""

from collections.abc import Iterator

import numpy as np

from bayesharvest.cohort import kill_patterns
from bayesharvest.cohort.assumptions import Assumptions
from bayesharvest.cohort.specification import effort_of, hunts
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, note, warning
from bayesharvest.wording import number, percent

# A kill this many times its quota suggests that the column limits something else.
_FAR_ABOVE = 1.5
_ARTEFACT = "so the trend in abundance may be an artefact"


def quota_caveats(model: Assumptions) -> list[Message]:
    """The messages of a Bayesian fit."""
    return [*_given_quotas(model), *suspected_quotas(model)]


def _seasons(years: Array) -> str:
    """Years in words, with each run of them as its first and last."""
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return ", ".join(f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs)


def _given_quotas(model: Assumptions) -> Iterator[Message]:
    quotas, years = model._quotas, model.aged.years
    set_kill = quotas.set_kill.any(axis=1)
    if set_kill.any():
        text = (
            f"A quota was filled in {_seasons(years[set_kill])}, so the size of that kill is not "
            "taken as evidence of abundance."
        )
        has_surveys = bool(set(model.spec().observed) - {"ages", "reports"})
        last_season_set = (quotas.set_kill | ~quotas.is_open)[-1].all()
        if last_season_set and not has_surveys:
            text += (
                " Only the ages then show the recent trend, and they show it poorly. Record the "
                "effort that it takes to fill the quota, or add an index or a count."
            )
            yield warning("quota-set-kill", text, Gravity.IMPRECISE)
        else:
            yield note("quota-set-kill", text)
    far_above = (quotas.taken > _FAR_ABOVE).any(axis=1)
    if far_above.any():
        yield warning(
            "quota-exceeded",
            f"The kill was over {_FAR_ABOVE:g} times its quota in {_seasons(years[far_above])}, "
            "and the quota is taken as filled. If it limited only some animals, name its class, "
            "as in quota_female. If it limited nothing, leave it blank.",
        )


def _came_with_quota(taken_before: float, taken: float, factor: float) -> bool:
    """Whether a step in the kill by this factor came as a quota began, or moved with the quota."""
    if np.isnan(taken_before):
        return True
    return bool(abs(np.log(taken / taken_before)) < abs(np.log(factor)) / 2)


def suspected_quotas(model: Assumptions) -> Iterator[Message]:
    """A warning for each hunt whose kill stays level or steps, with nothing given to explain it."""
    years, quotas = model.aged.years, model._quotas
    for index, (suffix, totals) in enumerate(hunts(model).items()):
        bags = [index] if model.separate else slice(None)
        total, effort = totals.sum(axis=1), effort_of(model, suffix)
        kills = np.where((total > 0) & ~quotas.set_kill[:, bags].any(axis=1), total, np.nan)
        taken = np.fmax.reduce(quotas.taken[:, bags], axis=1)
        what = f"The {suffix.removeprefix('_')} kill" if suffix else "The kill"
        remedy = f"give each season's limit in the auxiliary column quota{suffix} (--auxiliary)"

        unexplained = np.isnan(taken) if effort is None else np.isnan(taken) & ~(effort > 0)
        run = kill_patterns.level_run(np.where(unexplained, kills, np.nan))
        if run:
            yield warning(
                "quota-suspected",
                f"{what} stayed at about {number(kills[run].mean())} from {_seasons(years[run])}. "
                f"The fit reads a level kill as a level population, {_ARTEFACT}. If a quota set "
                f"it, {remedy}.",
                Gravity.ASSUMED,
            )
            continue

        per = np.ones(len(years)) if effort is None else np.where(effort > 0, effort, np.nan)
        for season, factor in kill_patterns.steps(kills, per):
            if years[season] in model.regulation_changes:
                continue
            if effort is not None:
                what += " for each unit of effort"
                remedy = "Check that effort is what hunters spent, and not what they were allowed."
            elif np.isnan(taken[season]):
                remedy = f"If a quota set it, {remedy}."
            elif _came_with_quota(taken[season - 1], taken[season], factor):
                remedy = (
                    "It came with a new quota, which was not filled. If that limited permits and "
                    "not kills, give the hunters of each season as the auxiliary column effort."
                )
            else:
                continue
            change = f"fell by {percent(1 - factor)}"
            if factor > 1:
                change = f"rose by {percent(factor - 1)}"
            yield warning(
                "quota-suspected",
                f"{what} {change} in {years[season]}. The fit reads that as a change in the "
                f"population, {_ARTEFACT}. {remedy} If the season or its rules changed, give "
                f"regulation_changes (--regulation-change {years[season]}).",
                Gravity.ASSUMED,
            )
            break
