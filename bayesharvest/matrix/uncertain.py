"""A rate for each class, where each may be exact, published with an error, or counted."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Prior
from bayesharvest.maths import Array, Value

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

#: For each class, the name of the parameter that is its rate, or None where it is exact.
Cells = Sequence[str | None]


def published_prior(mean: float, error: float, *, share: bool) -> Prior:
    """The beta or gamma distribution with this mean and standard deviation."""
    if share:
        return Prior.beta(mean, error)
    return Prior.gamma((mean / error) ** 2, mean / error**2)


def declare_rate(g: "Graph", name: str, cells: Cells, dim: str) -> Value:
    """The rate of every class. Its exact values come from the data of the same name."""
    parameters = {cell: g.prior(cell) for cell in dict.fromkeys(cells) if cell}
    exact = g.data(name)
    values = [parameters[cell] if cell else exact[i] for i, cell in enumerate(cells)]
    return g.record(name, g.pt.stack(values), dim)


def with_fixed(values: Array, cells: Cells, priors: Mapping[str, Prior]) -> Array:
    """``values``, but for those that the user's priors fix."""
    fixed = {name: prior.parameters[0] for name, prior in priors.items() if prior.is_fixed}
    return np.array([fixed.get(cell or "", x) for cell, x in zip(cells, values, strict=True)])
