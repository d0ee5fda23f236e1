"""The advised rule at milder and harder settings, for a reader who wants to try them."""

from dataclasses import dataclass, replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.policy.advice.grids import has_numeric_setting, line_of
from bayesharvest.policy.advice.reference_set import as_table, from_table
from bayesharvest.policy.advice.refinement import practical
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.advice.tuning import KnownRisks
from bayesharvest.policy.evaluation.outcomes import Outcome
from bayesharvest.policy.evaluation.outlook import Outlook
from bayesharvest.policy.rules.base import Policy, main_setting
from bayesharvest.policy.rules.search_space import rounded

_MULTIPLES = (0.0, 0.5, 0.75, 0.9, 1.1, 1.25, 1.5, 2.0, 3.0)
_LIMITS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5)


@dataclass(frozen=True)
class SliderSettings:
    """Settings from the mildest to the hardest, each with its largest risk under any model."""

    outlook: Outlook
    risks: Outcome
    #: Which of them go beyond the harvest rate on record, where that is a cap.
    beyond_record: Array
    advised: int
    #: For each limit on risk, the setting that the same goal would choose, if any is safe.
    by_limit: dict[float, int | None]


def slider_settings(result: SearchResult) -> SliderSettings:
    """Simulate settings around the advised one, and choose among them at several limits."""
    best, tuning = result.chosen.policies[0], result.tuning
    nearby = _nearby(best, result)
    untried = [policy for policy in nearby if policy.label not in tuning.outlook.labels]
    if untried:
        tuning = tuning.adding(untried)
    rows = _mildest_first(tuning.outlook, nearby)
    outlook = tuning.outlook.select(rows)
    risks = result.reference_set.worst_risk(outlook)

    # Only these settings are chosen among, and their risks are now known at any limit.
    table = as_table(tuning.risks)
    table[:, rows] = as_table(risks)
    tuning = replace(tuning, known_risks=KnownRisks(from_table(table, tuning.risks), limit=1.0))
    by_limit: dict[float, int | None] = {}
    for limit in _LIMITS:
        row = replace(tuning, limit=limit, raised_limit=None).best_of(rows)
        by_limit[limit] = None if row is None else rows.index(row)
    advised = outlook.position(best)
    by_limit[tuning.limit] = advised
    beyond_record = tuning.relative_harvest_rate[rows] > 1
    return SliderSettings(outlook, risks, beyond_record, advised, dict(sorted(by_limit.items())))


def _nearby(best: Policy, result: SearchResult) -> list[Policy]:
    """The advised policy and multiples of its main setting, in order. A user's rule has none."""
    if not has_numeric_setting(best):
        return [best]
    name, value = main_setting(best)
    if value == 0:
        line = [policy for policy in result.outlook.policies if line_of(policy) == line_of(best)]
        value = np.median([main_setting(policy)[1] for policy in line])
    nearby = []
    for setting in rounded(np.array(_MULTIPLES) * value):
        try:
            nearby.append(replace(best, **{name: setting}))
        except InputError:
            # The setting is out of the rule's range, as a rate above 1 is.
            continue
    nearby = practical(nearby, result.reference_set, result.request)
    distinct = {policy.label: policy for policy in [*nearby, best]}
    return sorted(distinct.values(), key=lambda policy: main_setting(policy)[1])


def _mildest_first(outlook: Outlook, policies: list[Policy]) -> list[int]:
    """The rows of ``policies``, reversed for a rule that takes less as its setting rises."""
    rows = [outlook.position(policy) for policy in policies]

    def harvests(row: int) -> tuple[float, float]:
        return outlook.next_harvest.estimate[row], outlook.mean_yield.estimate[row]

    if harvests(rows[0]) > harvests(rows[-1]):
        rows.reverse()
    return rows
