"""A year of a structured population, from one season to the next, and the harvest it can bear.

A year is described by three arrays, each with draws along its first axis. Animals of a class
live through the season and after with ``survival``, less a harvest beyond ``threshold``. The
``renewal`` matrix turns those survivors into the next season's animals.
"""

import numpy as np

from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.maths import Array
from bayesharvest.matrix.analysis import dominant_vector, matrix_growth_rate
from bayesharvest.matrix.equations import sustainable_rate, threshold_survival

_HALVINGS = 36


def additive_year(matrices: Array) -> dict[str, Array]:
    """The year of matrices whose census is just before an additive harvest."""
    shape = matrices.shape[:-1]
    return {"survival": np.ones(shape), "threshold": np.zeros(shape), "renewal": matrices}


def season_matrix(year: Parameters, rates: Array | float) -> Array:
    """The matrix from just before one season to just before the next, at these harvest rates."""
    living = threshold_survival(year["survival"], rates, year["threshold"])
    return year["renewal"] * living[..., np.newaxis, :]


def renew(year: Parameters, state: Array, rates: Array) -> Array:
    """Next season's animals, without forming a matrix for each policy."""
    living = state * threshold_survival(year["survival"], rates, year["threshold"])
    return (year["renewal"] @ living[..., np.newaxis])[..., 0]


def class_rates(state: Array, harvest: Array, vulnerability: Array) -> Array:
    """The harvest rate of each class, when a kill is shared out by vulnerability."""
    exposed = state @ vulnerability
    pressure = np.minimum(harvest, exposed) / np.where(exposed > 0, exposed, 1.0)
    return pressure[..., np.newaxis] * vulnerability


def _declines(matrices: Array) -> Array:
    """Whether λ < 1, which is when (I − A)·x = 1 has a positive solution.

    This is far cheaper than eigenvalues. The margin lets a stage that never dies be solved.
    """
    gap = (1 + 1e-11) * np.eye(matrices.shape[-1]) - matrices
    return np.linalg.solve(gap, np.ones((*gap.shape[:-1], 1))).min(axis=(-1, -2)) > 0


def sustainable_harvest(year: Parameters, vulnerability: Array) -> tuple[Array, Array]:
    """The largest harvest that leaves λ ≥ 1: as a share of all animals, and of each class.

    Class rates keep the proportions of ``vulnerability``, whose largest entry is 1. The share
    of all animals is at the stable structure of the harvested population.
    """
    if (vulnerability == 1).all() and not year["threshold"].any():
        rate = sustainable_rate(matrix_growth_rate(season_matrix(year, 0.0)))
        return rate, rate[:, np.newaxis] * vulnerability
    # λ never rises with the harvest, so halving is safe.
    low = np.zeros((len(year["survival"]), 1))
    for halving in range(1, _HALVINGS + 1):
        trial = low + 0.5**halving
        declines = _declines(season_matrix(year, trial * vulnerability))
        low = np.where(declines[:, np.newaxis], low, trial)
    rates = np.where(low > 1 - 0.5 ** (_HALVINGS - 1), 1.0, low) * vulnerability
    return (rates * dominant_vector(season_matrix(year, rates))).sum(axis=-1), rates
