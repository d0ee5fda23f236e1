"""Stochastic and bootstrap projection of a structured population."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.inference import Estimate, Fit
from bayesharvest.inference.projection.dynamics import Parameters
from bayesharvest.maths import Array
from bayesharvest.matrix.analysis import checked_matrix
from bayesharvest.matrix.harvest import renew
from bayesharvest.matrix.model import MatrixModel
from bayesharvest.matrix.structured import ByClass, StructuredModel
from bayesharvest.tables import MatrixTable

_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False, repr=False)
class MatrixProjection:
    """Animals just before each season, by replicate, year and class. Year 0 is the start.

    Args:
        classes: The names of the classes.
        states: The animals, as (replicate, year, class).
        converged: False if a fit that this rests on failed its convergence checks.
    """

    classes: tuple[str, ...]
    states: Array
    converged: bool = True

    @property
    def abundance(self) -> Estimate:
        """The median total by year, with the range that holds 95% of replicates."""
        return Estimate.from_draws(self.states.sum(-1), {"year": np.arange(self.states.shape[1])})

    @property
    def growth_rate(self) -> Estimate:
        """The geometric mean growth of each replicate, (N[T]/N[0])^(1/T)."""
        totals = self.states.sum(axis=-1)
        return Estimate.from_draws((totals[:, -1] / totals[:, 0]) ** (1 / (totals.shape[1] - 1)))

    def risk(self, below: float) -> float:
        """The share of replicates whose total falls under ``below`` in some later year.

        Args:
            below: The threshold population.
        """
        require_number("below", below, above=0)
        return float((self.states[:, 1:].sum(axis=-1) < below).any(axis=1).mean())

    def __repr__(self) -> str:
        replicates = self.states.shape[0]
        years = self.states.shape[1] - 1
        last = Estimate(*self.abundance.stacked()[:, -1])
        mark = "" if self.converged else "NOT CONVERGED. "
        return (
            f"{mark}After {years} years, in {replicates:,} replicates: {last} animals, "
            f"with yearly growth {self.growth_rate}."
        )


def project_rates(
    fit: Fit,
    abundance: ByClass | None = None,
    *,
    harvest: ByClass | None = None,
    years: int = 15,
    replicates: int = 1000,
    yearly: bool = False,
    seed: int = 1,
) -> MatrixProjection:
    """Project a matrix, vital-rate or patch fit, with its rates drawn from their errors.

    Args:
        fit: A fit of ``MatrixModel``, ``VitalRates`` or ``PatchModel``.
        abundance: The first population, in place of the model's own.
        harvest: Harvest rates, in place of the model's own.
        years: How many years to project.
        replicates: How many futures to draw.
        yearly: Whether to draw the rates afresh each year, which treats their errors as good and
            bad years and gives a much narrower range. Otherwise each replicate keeps one draw, as
            suits uncertainty about rates that do not change.
        seed: The seed of the random numbers.
    """
    if not isinstance(fit.model, StructuredModel):
        raise InputError(f"{fit.model.title} has no projection matrix.")
    given: dict[str, Any] = {"abundance": abundance, "harvest": harvest}
    model = replace(fit.model, **{name: x for name, x in given.items() if x is not None})
    if fit.method == "point" and model.is_uncertain:
        raise InputError("A point fit has no draws of the rates. Project the Bayesian fit.")
    year = model.year(model.rate_draws(fit))
    start = model.starting_state(year)
    states = _run(model, year, start, years, replicates, yearly, seed)
    return MatrixProjection(model.classes, states, fit.converged)


def project_matrices(
    matrices: Sequence[MatrixTable | ArrayLike],
    abundance: ByClass,
    *,
    harvest: ByClass | None = None,
    years: int = 15,
    replicates: int = 1000,
    seed: int = 1,
) -> MatrixProjection:
    """Project with each year's matrix drawn at random from the observed ones (the bootstrap).

    Args:
        matrices: The observed matrices, with the same stages in the same order.
        abundance: The first population by class, or a total, which starts at the stable structure
            of their mean.
        harvest: One harvest rate, or one for each class.
        years: How many years to project.
        replicates: How many futures to draw.
        seed: The seed of the random numbers.

    >>> project_matrices([[[1.1]], [[1.1]]], 100, years=2).abundance.estimate.round().tolist()
    [100.0, 110.0, 121.0]
    """
    values = [checked_matrix(matrix) for matrix in matrices]
    names = {matrix.stages for matrix in matrices if isinstance(matrix, MatrixTable)}
    if len(names) > 1 or len({x.shape for x in values}) != 1 or values[0].ndim != 2:
        raise InputError("Give a list of matrices with the same stages in the same order.")
    stages = names.pop() if names else tuple(str(i) for i in range(len(values[0])))
    mean = np.mean(values, axis=0)
    model = MatrixModel(MatrixTable(stages, mean), abundance=abundance, harvest=harvest)
    start = model.starting_state(model.year({"matrix": mean[np.newaxis]}))
    year = model.year({"matrix": np.array(values)})
    states = _run(model, year, start.repeat(len(values), axis=0), years, replicates, True, seed)
    return MatrixProjection(stages, states)


def _run(
    model: StructuredModel,
    year: Parameters,
    start: Array,
    years: int,
    replicates: int,
    yearly: bool,
    seed: int,
) -> Array:
    """Animals as (replicate, year, class). Each replicate draws its rates once, or ``yearly``."""
    require_whole("years", years, at_least=1, at_most=1000)
    most = _MOST_VALUES // (len(model.classes) * max(years + 1, len(model.classes)))
    require_whole("replicates", replicates, at_least=1, at_most=most)
    rng = np.random.default_rng(require_whole("seed", seed, at_least=0))
    chosen = rng.integers(len(start), size=replicates)
    rates = model.harvest_rates()
    states = [start[chosen]]
    for _ in range(years):
        following = renew({name: x[chosen] for name, x in year.items()}, states[-1], rates)
        states.append(model.weather(following, rng.standard_normal((replicates, 1))))
        if yearly:
            chosen = rng.integers(len(start), size=replicates)
    return np.stack(states, axis=1)
