"""One number for next season, and what other numbers would bring."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bayesharvest.messages import as_message
from bayesharvest.policy.display import Page
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.constant import Quota
from bayesharvest.policy.rules.effort import Effort, RelativeEffort
from bayesharvest.wording import interval, probability

_MULTIPLES = (0.0, 0.5, 0.75, 1.25, 1.5, 2.0)


@dataclass(frozen=True, kw_only=True)
class Decision:
    """What to set for ``season``: a ``quota``, or under effort control an ``effort``.

    Both are None if the advice is ``withheld``.

    Args:
        season: The first season with no harvest yet.
        quota: The harvest to allow, in animals retrieved and reported, or the catch's own units.
        by_class: The quota of each class, where it is set by class.
        tags: The tags that take those quotas at the stated success rate: by class, or under "all".
        effort: The effort to allow, under effort control.
        relative: Whether ``effort`` is a multiple of recent effort, and not in the table's units.
        risk: The largest risk under any binding model.
        procedure: What to do in later seasons, in words.
        withheld: Why there is no advice, and what to do. Its ``code`` tells the cause.
        overridden: Why it would have been withheld, if that was overridden.
    """

    season: int
    quota: float | None = None
    by_class: dict[str, float] | None = None
    tags: dict[str, int] | None = None
    effort: float | None = None
    relative: bool = False
    risk: float | None = None
    procedure: str | None = None
    withheld: str | None = None
    overridden: str | None = None

    def to_json(self) -> dict[str, Any]:
        code = as_message(self.withheld).code if self.withheld else None
        return asdict(self) | {"withheld_code": code}

    def __str__(self) -> str:
        if self.withheld:
            return f"no advice is given for {self.season}"
        if self.effort is not None:
            unit = " times that of the last three seasons" if self.relative else ""
            return f"the effort for {self.season} is {self.effort:,.10g}{unit}"
        words = f"the quota for {self.season} is {self.quota:,.10g}"
        if self.by_class:
            words += f" ({' and '.join(amounts_by_class(self.by_class))})"
        if self.tags:
            words += f", which takes {' and '.join(amounts_by_class(self.tags))} tags"
        return words


def amounts_by_class(amounts: Mapping[str, float]) -> list[str]:
    """Each amount with the name of its class. One for ``"all"`` needs no name."""
    return [
        f"{amount:,.10g}" if name == "all" else f"{amount:,.10g} {name}"
        for name, amount in amounts.items()
    ]


def other_choices(
    experiment: Experiment, decision: Decision, below: float | str
) -> list[dict[str, Any]]:
    """Where the population would stand before the season after, under other quotas or efforts.

    The objective is the target range, or without one anything above the threshold.
    """
    model = experiment.models[0]
    if decision.effort is None:
        control, advised, last = "quota", decision.quota or 0.0, model.dynamics.last_harvest or 0.0
    else:
        control, advised, last = "effort", decision.effort, 0.0
    usual = advised or last or 0.1 * float(np.median(model.present))
    sizes = sorted({float(f"{usual * multiple:.2g}") for multiple in _MULTIPLES} | {advised, last})
    policies = [_constant_policy(size, decision) for size in sizes]
    populations = replace(experiment, years=2, counted="before").run(policies, below).final
    low, high = experiment.target or (experiment.levels(below), np.inf)
    rows = []
    for size, population in zip(sizes, populations, strict=True):
        median, lower, upper = np.quantile(population, [0.5, 0.025, 0.975]).tolist()
        rows.append(
            {
                control: float(size),
                "advised": size == advised,
                "below": float((population < low).mean()),
                "within": float(((low <= population) & (population <= high)).mean()),
                "above": float((population > high).mean()),
                "median": median,
                "lower": lower,
                "upper": upper,
            }
        )
    return rows


def _constant_policy(size: float, decision: Decision) -> Policy:
    """A quota or effort of this ``size``, divided between the classes as the advised one is."""
    if decision.effort is not None:
        return RelativeEffort(size) if decision.relative else Effort(size)
    if not (decision.by_class and decision.quota):
        return Quota(size)
    _, male_class = decision.by_class
    males = size * decision.by_class[male_class] / decision.quota
    return Quota(max(size - males, 0), **{male_class: males})


def choices_page(rows: list[dict[str, Any]], season: int, goal: str, has_target: bool) -> Page:
    """The table of ``other_choices``. ``goal`` is the target or the threshold in words."""
    control = "effort" if "effort" in rows[0] else "quota"
    sizes = []
    for row in rows:
        size = f"{row[control]:,.10g}"
        sizes.append(f"{size} (advised)" if row["advised"] else size)
    columns = {
        control.capitalize(): sizes,
        "Population (95%)": [interval(row["median"], row["lower"], row["upper"]) for row in rows],
    }
    if has_target:
        relation = "below, within or above"
        headings = {"below": "Below", "within": "Within", "above": "Above"}
    else:
        relation = "below"
        headings = {"below": "Below", "within": "Not below"}
    for key, heading in headings.items():
        columns[heading] = [probability(row[key]) for row in rows]
    lead = (
        f"Other choices for {season} alone, and the chance that the population before the "
        f"{season + 1} season is {relation} {goal}."
    )
    return Page([lead], columns)
