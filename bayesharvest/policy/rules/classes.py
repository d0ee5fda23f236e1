"""Quotas by sex or by bag, and the tags that they take."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.inference.projection.harvesting import SPLITS

Success: TypeAlias = float | Mapping[str, float] | None
#: The least ratio of males to females, unless another is asked for. Any simulation warns below it.
FEWEST_MALES = 0.1
#: The share of seasons that may have fewer males than the least ratio.
LAPSES = 0.1


def read_success(success: Any, split: str | None = None) -> Success:
    """The share of tags that is filled: one number, or one for each class of the ``split``."""
    what = "The success rate, a share such as 0.4,"
    if success is None:
        return None
    if not isinstance(success, Mapping):
        return require_number(what, success, above=0, at_most=1)
    for name in success:
        require_choice("class in success", name, [*SPLITS.values(), *SPLITS])
    if split and set(success) != {split, SPLITS[split]}:
        raise InputError(
            f"The quotas are for {SPLITS[split]} and {split} animals, so success needs a rate for "
            "just those two."
        )
    return {name: require_number(what, rate, above=0, at_most=1) for name, rate in success.items()}


def tags_for(quotas: Mapping[str, float], success: Success) -> dict[str, int] | None:
    """The most tags whose expected harvest is within each quota.

    >>> tags_for({"female": 310, "male": 900}, {"female": 0.4, "male": 0.6})
    {'female': 775, 'male': 1500}
    """
    if success is None:
        return None
    rates = success if isinstance(success, Mapping) else dict.fromkeys(quotas, success)
    if set(rates) != set(quotas):
        return None
    return {name: math.floor(quota / rates[name] + 1e-9) for name, quota in quotas.items()}
