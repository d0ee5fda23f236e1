"""One number for next season, and what other numbers would bring."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bayesharvest.policy.display import Page
from bayesharvest.policy.evaluation.experiment import Experiment
from bayesharvest.policy.rules.standard import Effort, Policy, Quota, RelativeEffort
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
        risk: The largest risk under any model that the limit was held under.
        procedure: What to do in later seasons, in words.
        withheld: Why there is no advice, and what to do.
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
        return asdict(self)

    def __str__(self) -> str:
        if self.withheld:
            return f"no advice is given for {self.season}"
        if self.effort is None:
            words = f"the quota for {self.season} is {self.quota:,.10g}"
            if self.by_class:
                words += f" ({_by_class(self.by_class)})"
            return f"{words}, which takes {_by_class(self.tags)} tags" if self.tags else words
        unit = " times that of the last three seasons" * self.relative
        return f"the effort for {self.season} is {self.effort:,.10g}{unit}"


def _by_class(numbers: Mapping[str, float]) -> str:
    return " and ".join(f"{n:,.10g} {name}".removesuffix(" all") for name, n in numbers.items())


def other_choices(
    experiment: Experiment, decision: Decision, below: float | str
) -> list[dict[str, Any]]:
    """Where the population would stand before the season after, under other quotas or efforts.

    The objective is the target range, or without one anything above the threshold.
    """
    control = "quota" if decision.effort is None else "effort"
    advised = getattr(decision, control) or 0.0
    last = experiment.models[0].dynamics.last_harvest if control == "quota" else None
    usual = advised or last or 0.1 * float(np.median(experiment.models[0].present))
    values = {float(f"{usual * multiple:.2g}") for multiple in _MULTIPLES} | {advised, last or 0.0}
    kind = Quota if control == "quota" else RelativeEffort if decision.relative else Effort
    policies: list[Policy] = [kind(value) for value in sorted(values)]
    sizes = sorted(values)
    if decision.by_class and advised:
        # Every choice is divided between the classes as the advised one is.
        _, (split, males) = decision.by_class.items()
        parts: list[Any] = [{split: size * males / advised} for size in sizes]
        policies = [
            Quota(max(size - own[split], 0), **own) for size, own in zip(sizes, parts, strict=True)
        ]
    final = replace(experiment, years=2, counted="before").run(policies, below).final
    low, high = experiment.target or (experiment.levels(below), np.inf)
    return [
        {
            control: float(size),
            "advised": size == advised,
            "below": float((after < low).mean()),
            "within": float(((low <= after) & (after <= high)).mean()),
            "above": float((after > high).mean()),
        }
        | dict(
            zip(
                ("median", "lower", "upper"),
                np.quantile(after, [0.5, 0.025, 0.975]).tolist(),
                strict=True,
            )
        )
        for size, after in zip(sizes, final, strict=True)
    ]


def choices_page(rows: list[dict[str, Any]], season: int, objective: str, ranged: bool) -> Page:
    control = next(iter(rows[0]))
    columns = {
        control.capitalize(): [
            f"{row[control]:,.10g}{' (advised)' * row['advised']}" for row in rows
        ],
        "Population (95%)": [interval(row["median"], row["lower"], row["upper"]) for row in rows],
    }
    headings = {"below": "Below", "within": "Within", "above": "Above"}
    if not ranged:
        headings = {"below": "Below", "within": "Not below"}
    columns |= {text: [probability(row[key]) for row in rows] for key, text in headings.items()}
    lead = (
        f"Other choices for {season} alone, and the chance that the population before the "
        f"{season + 1} season is {'below, within or above' if ranged else 'below'} {objective}:"
    )
    return Page([lead], columns)
