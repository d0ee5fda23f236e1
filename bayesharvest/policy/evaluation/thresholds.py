"""The level below which a population counts as having fallen."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_number
from bayesharvest.policy.operating.models import OperatingModel


def read_threshold(below: Any) -> float | str:
    """A population above zero, or a percentage of carrying capacity such as ``"20%"``."""
    if not isinstance(below, str):
        return require_number("below", below, above=0)
    text = below.strip()
    try:
        value = float(text.removesuffix("%"))
    except ValueError:
        raise InputError(
            f"below must be a population, or a share of K such as 20%, not '{text}'."
        ) from None
    if not text.endswith("%"):
        return require_number("below", value, above=0)
    return f"{require_number('below, in percent,', value, above=0, at_most=100):g}%"


def usual_threshold(models: Sequence[OperatingModel]) -> float:
    """A fifth of carrying capacity, or of the present population where there is none."""
    model = max(models, key=lambda model: model.weight)
    typical = np.median(model.present if model.capacity is None else model.capacity)
    return float(f"{0.2 * (typical or model.present.max()):.2g}")
