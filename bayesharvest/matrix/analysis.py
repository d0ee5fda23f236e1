"""Eigen-analysis of projection matrices, for one matrix or for many draws at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.matrix.equations import post_breeding_matrix
from bayesharvest.matrix.structure import block_growth, leading
from bayesharvest.tables import MatrixTable


@dataclass(frozen=True, eq=False)
class MatrixAnalysis:
    """The long-run behaviour of N' = A·N. What has no single value is NaN.

    Args:
        growth_rate: λ, the largest real eigenvalue.
        stable_structure: The right eigenvector w, summing to 1.
        reproductive_value: The left eigenvector v, relative to the first stage (or the largest, if
            that has none).
        sensitivity: ∂λ/∂A[i,j] = v[i]·w[j] / (v·w).
        elasticity: A[i,j]/λ times the sensitivity. The entries sum to 1.
    """

    growth_rate: Array
    stable_structure: Array
    reproductive_value: Array
    sensitivity: Array
    elasticity: Array


def checked_matrix(matrix: MatrixTable | ArrayLike, what: str = "A projection matrix") -> Array:
    """The values of a square matrix, or of a stack of them, with no negative or missing entry."""
    try:
        values = np.asarray(matrix.values if isinstance(matrix, MatrixTable) else matrix, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a square table of numbers.") from None
    if values.ndim < 2 or values.shape[-1] != values.shape[-2] or not values.size:
        raise InputError(f"{what} must be square, not of shape {values.shape}.")
    if not (np.isfinite(values) & (values >= 0)).all():
        raise InputError(f"{what} cannot have a negative or missing entry.")
    return values


def matrix_growth_rate(matrix: MatrixTable | ArrayLike) -> Array:
    """λ, the dominant eigenvalue.

    >>> round(float(matrix_growth_rate([[0, 2], [0.5, 0]])), 6)
    1.0
    """
    return block_growth(checked_matrix(matrix))[1].max(axis=-1)


def dominant_vector(matrices: Array) -> Array:
    """The right eigenvector of λ, summing to 1."""
    values, vectors = np.linalg.eig(matrices)
    # A periodic matrix has other eigenvalues as large as λ, but none with as large a real part.
    first = values.real.argmax(axis=-1)[..., np.newaxis, np.newaxis]
    vector = np.abs(np.take_along_axis(vectors, first, axis=-1)[..., 0])
    vector = np.where(vector > 1e-14, vector, 0.0)
    return vector / vector.sum(axis=-1, keepdims=True)


def analyse_matrix(matrix: MatrixTable | ArrayLike) -> MatrixAnalysis:
    """λ, the stable structure, reproductive values, sensitivities and elasticities.

    Args:
        matrix: A table from ``read_matrix``, or a square array whose columns lead to its rows.

    >>> analyse_matrix([[1.0, 1.5], [0.5, 0.75]]).stable_structure.round(3).tolist()
    [0.667, 0.333]
    """
    values = checked_matrix(matrix)
    roots = block_growth(values)[1]
    growth = roots.max(axis=-1)
    single = ((leading(roots).sum(axis=-1) == 1) & (growth > 0))[..., np.newaxis]
    right = np.where(single, dominant_vector(values), np.nan)
    left = np.where(single, dominant_vector(values.swapaxes(-1, -2)), np.nan)
    left = left / np.where(left[..., :1] > 0, left[..., :1], left.max(axis=-1, keepdims=True))
    overlap = (left * right).sum(axis=-1)[..., np.newaxis, np.newaxis]
    sensitivity = left[..., :, np.newaxis] * right[..., np.newaxis, :] / overlap
    elasticity = sensitivity * values / growth[..., np.newaxis, np.newaxis]
    return MatrixAnalysis(growth, right, left, sensitivity, elasticity)


def net_reproductive_rate(matrix: MatrixTable | ArrayLike, births: ArrayLike) -> Array:
    """R0, a female's daughters in her lifetime: the dominant eigenvalue of F·(I − U)⁻¹.

    U is the matrix less its births. R0 is NaN where some animals never die.

    Args:
        matrix: A table from ``read_matrix``, or a square array whose columns lead to its rows.
        births: The part F of the matrix that is reproduction.
    """
    values = checked_matrix(matrix)
    newborn = checked_matrix(births, "The matrix of births")
    living = checked_matrix(values - newborn, "The matrix less its births")
    mortal = matrix_growth_rate(living) < 1 - 1e-12
    lifetime = np.linalg.inv(np.eye(values.shape[-1]) - living * mortal[..., None, None])
    return np.where(mortal, np.linalg.eigvals(newborn @ lifetime).real.max(axis=-1), np.nan)[()]


def generation_time(matrix: MatrixTable | ArrayLike, births: ArrayLike) -> Array:
    """T = ln R0 / ln λ, the years that the population takes to grow by R0.

    At λ = 1 it is the limit, the inverse of the summed elasticities of ``births``. It is NaN
    where λ is set by stages that do not breed.

    Args:
        matrix: A table from ``read_matrix``, or a square array whose columns lead to its rows.
        births: The part F of the matrix that is reproduction.
    """
    return generation(analyse_matrix(matrix), net_reproductive_rate(matrix, births), births)


def generation(analysis: MatrixAnalysis, lifetime_daughters: Array, births: ArrayLike) -> Array:
    """``generation_time``, from an analysis and an R0 that are already computed."""
    growth = analysis.growth_rate
    with np.errstate(divide="ignore", invalid="ignore"):
        turnover = (analysis.sensitivity * births).sum(axis=(-1, -2)) / growth
        years = np.log(lifetime_daughters) / np.log(growth)
        years = np.where(np.abs(growth - 1) < 1e-7, 1 / turnover, years)
    return np.where(turnover > 0, years, np.nan)[()]


def vital_rate_sensitivities(
    survival: ArrayLike, fecundity: ArrayLike, advance: ArrayLike | None = None
) -> tuple[Array, Array]:
    """∂λ/∂S and ∂λ/∂m for each class, by the chain rule through the matrix.

    They are the same for either census. Multiply ∂λ/∂m by m/rate for the sensitivity to the
    pregnancy rate or litter size, and any sensitivity by rate/λ for the elasticity.

    Args:
        survival: Each class's yearly survival S, young first.
        fecundity: Each class's daughters for each female, m.
        advance: The share of each class's survivors that moves on, by default all.
    """
    surviving = np.asarray(survival, dtype=float)
    entries = analyse_matrix(post_breeding_matrix(surviving, fecundity, advance)).sensitivity
    per_survivor = post_breeding_matrix(np.ones_like(surviving), fecundity, advance)
    living = post_breeding_matrix(surviving, np.zeros_like(surviving), advance)
    return (entries * per_survivor).sum(axis=-2), (entries[..., :1, :] * living).sum(axis=-1)
