"""Likelihoods of a sample of animals that is sorted into classes."""

import numpy as np

from bayesharvest.inference.likelihoods import Likelihood
from bayesharvest.maths import Array, Value, gammaln, xlogy


def _log_multinomial_coefficient(y: Value) -> Value:
    return gammaln(y.sum(axis=-1) + 1) - gammaln(y + 1).sum(axis=-1)


def dirichlet_multinomial_density(y: Value, alpha: Value, n: Value, present: Value) -> Value:
    """The log density of the classes that are ``present``, given their sum.

    A missing class holds 0 and drops out.
    """
    size = (alpha * present).sum(axis=-1)
    cells = (gammaln(y + alpha) - gammaln(alpha)).sum(axis=-1)
    return _log_multinomial_coefficient(y) + cells + gammaln(size) - gammaln(size + y.sum(axis=-1))


def multinomial_density(y: Value, p: Value, n: Value) -> Value:
    """The log density of counts ``y`` in classes with probabilities ``p``."""
    return _log_multinomial_coefficient(y) + xlogy(y, p).sum(axis=-1)


def _draw_multinomial(rng: np.random.Generator, p: Array, n: Array) -> Array:
    return rng.multinomial(np.rint(n[..., 0]).astype(np.int64), p / p.sum(axis=-1, keepdims=True))


def draw_dirichlet_multinomial(
    rng: np.random.Generator, alpha: Array, n: Array, present: Array
) -> Array:
    """A sample of ``n`` animals, in the classes that are ``present``."""
    # A gamma variate of small shape underflows, so it is drawn on the log scale.
    logs = np.log(rng.gamma(alpha + 1)) - rng.exponential(size=alpha.shape) / alpha
    logs = np.where(present > 0, logs, -np.inf)
    return _draw_multinomial(rng, np.exp(logs - logs.max(axis=-1, keepdims=True)), n)


DIRICHLET_MULTINOMIAL = Likelihood(
    dirichlet_multinomial_density, draw_dirichlet_multinomial, joint=True
)
MULTINOMIAL = Likelihood(multinomial_density, _draw_multinomial, joint=True)
