"""Many settings of one rule as one policy, so that they are simulated in one array operation."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np

from bayesharvest.policy.rules.base import Policy


def stacking_key(policy: Policy) -> tuple[Any, ...]:
    """A key that is equal for policies that differ only in their numbers."""
    kinds = (float if isinstance(value, float) else id(value) for value in policy.settings.values())
    return (type(policy), *kinds)


def stack(policies: Sequence[Policy]) -> Policy:
    """One policy whose settings are columns, with a row for each of ``policies``."""
    stacked = copy(policies[0])
    for name, value in stacked.settings.items():
        if isinstance(value, float):
            column = np.array([[getattr(policy, name)] for policy in policies])
            object.__setattr__(stacked, name, column)
    return stacked
