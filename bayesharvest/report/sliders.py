"""The advised rule at milder and harder settings, for a reader who wants to try them."""

from contextlib import suppress
from dataclasses import dataclass, fields, replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.policy.advice.findings import Findings
from bayesharvest.policy.advice.grids import line_of, rounded
from bayesharvest.policy.advice.reference_set import as_table, from_table
from bayesharvest.policy.advice.tuning import Tuning, joined, practical
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.rules.standard import Policy, main_setting

_MULTIPLES = (0.0, 0.5, 0.75, 0.9, 1.1, 1.25, 1.5, 2.0, 3.0)
_LIMITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5)


@dataclass(frozen=True)
class Dial:
    """Settings from the mildest to the hardest, each with its largest risk under any model."""

    outlook: Outlook
    risks: Outcome
    #: Which of them go beyond the harvest rate on record, where that is a bound.
    beyond: Array
    advised: int
    #: For each limit on risk, the setting that the same goal would choose, if any is safe.
    by_limit: dict[float, int | None]


def dial(found: Findings) -> Dial:
    best = found.chosen.policies[0]
    near = _near(best, found)
    tuning = Tuning(**{item.name: getattr(found, item.name) for item in fields(Tuning)})
    if new := [policy for policy in near if policy.label not in found.outlook.labels]:
        tuning = joined(tuning, new)
    first, later = tuning.outlook.next_harvest.estimate, tuning.outlook.mean_yield.estimate
    # A rule with a target takes less as its setting rises.
    rows = [tuning.outlook.position(policy) for policy in near]
    falls = (first[rows[0]], later[rows[0]]) > (first[rows[-1]], later[rows[-1]])
    rows = rows[::-1] if falls else rows
    outlook = tuning.outlook.select(rows)
    risks, table = found.panel.worst(outlook), as_table(tuning.risks)
    table[:, rows] = as_table(risks)
    # Only these settings are chosen among, and their risks are now known at any limit.
    tuning = replace(tuning, known=(from_table(table, tuning.risks), 1.0))
    advised = outlook.position(best)
    picks = {limit: replace(tuning, limit=limit).best_of(rows) for limit in _LIMITS}
    by_limit = {limit: None if at is None else rows.index(at) for limit, at in picks.items()}
    by_limit = dict(sorted((by_limit | {found.limit: advised}).items()))
    return Dial(outlook, risks, tuning.pressures[rows] > 1, advised, by_limit)


def _near(best: Policy, found: Findings) -> list[Policy]:
    """In the order of their main setting. A user's own rule has no other."""
    if line_of(best) == (best.label,):
        return [best]
    name, value = main_setting(best)
    tried = [main_setting(p)[1] for p in found.outlook.policies if line_of(p) == line_of(best)]
    near = []
    for setting in rounded(np.array(_MULTIPLES) * (value or np.median(tried))):
        # A rate cannot pass 1.
        with suppress(InputError):
            near.append(replace(best, **{name: setting}))
    distinct = {policy.label: policy for policy in [*practical(near, found.panel), best]}
    return sorted(distinct.values(), key=lambda policy: main_setting(policy)[1])
