"""Maximum likelihood for a few scalar parameters, with limits from the curvature."""

from collections.abc import Callable, Collection

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Estimate
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value, expit, logit

Z95 = 1.959964
_STARTS = 6
# How far the search may go from a prior's median, in logs or logits.
_REACH = 14.0


def maximise(
    log_likelihood: Callable[[dict[str, Array]], Array], spec: Spec, shares: Collection[str]
) -> tuple[dict[str, Estimate], float]:
    """The estimates and the log likelihood there.

    ``log_likelihood`` takes many trial values at once, each parameter as a column. The search
    and the Wald limits are on the logit scale for ``shares``, and the log scale otherwise.
    """
    from scipy.optimize import minimize

    fixed = {name: prior.parameters[0] for name, prior in spec.priors.items() if prior.is_fixed}
    names = [name for name in spec.priors if name not in fixed]
    if not names:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")

    def natural(name: str, z: Array) -> Array:
        return expit(z) if name in shares else np.exp(z)

    def unbounded(values: dict[str, Value]) -> Array:
        return np.array([(logit if n in shares else np.log)(values[n]) for n in names]).T

    def loss(points: Array) -> Array:
        values = {name: natural(name, points[:, [i]]) for i, name in enumerate(names)}
        values |= {name: np.full((len(points), 1), value) for name, value in fixed.items()}
        with np.errstate(all="ignore"):
            return np.nan_to_num(-log_likelihood(values), nan=1e12, posinf=1e12)

    def with_slope(point: Array) -> tuple[float, Array]:
        steps = 1e-4 * np.eye(len(point))
        losses = loss(np.vstack([point, point + steps, point - steps]))
        above, below = losses[1:].reshape(2, -1)
        return losses[0], (above - below) / 2e-4

    medians = {name: spec.priors[name].quantile(0.5) for name in names}
    if spec.start:
        starts = unbounded(medians | dict(spec.start))[np.newaxis]
    else:
        # A kink, as at a threshold, can give several peaks, so climb from the best of many.
        rng = np.random.default_rng(0)
        trials = unbounded({name: spec.priors[name].draw(rng, 500) for name in names})
        starts = trials[np.argsort(loss(trials))[:_STARTS]]
    bounds = [(z - _REACH, z + _REACH) for z in unbounded(medians)]
    options = {"ftol": 1e-13, "gtol": 1e-6, "maxiter": 300}
    runs = (minimize(with_slope, z, jac=True, bounds=bounds, options=options) for z in starts)
    best = min(runs, key=lambda run: run.fun)
    errors = _standard_errors(loss, best.x)
    estimates = {
        name: Estimate(*natural(name, z + Z95 * error * np.array([0, -1, 1])))
        if np.isfinite(error)
        else Estimate(natural(name, z))
        for name, z, error in zip(names, best.x, errors, strict=True)
    }
    return estimates | {name: Estimate(value) for name, value in fixed.items()}, -float(best.fun)


def _standard_errors(loss: Callable[[Array], Array], point: Array, step: float = 2e-3) -> Array:
    """From the inverse Hessian, and NaN along any direction that the data leave flat."""
    size, steps = len(point), step * np.eye(len(point))

    def corner(one: int, other: int) -> Array:
        points = point + one * steps[:, np.newaxis] + other * steps
        return loss(points.reshape(-1, size)).reshape(size, size)

    hessian = (corner(1, 1) - corner(1, -1) - corner(-1, 1) + corner(-1, -1)) / (2 * step) ** 2
    errors = np.full(size, np.nan)
    curved = np.diag(hessian) > 0.1
    inner = hessian[np.ix_(curved, curved)]
    if curved.any() and np.linalg.eigvalsh(inner).min() > 0:
        errors[curved] = np.sqrt(np.diag(np.linalg.inv(inner)))
    return np.where(errors < 4, errors, np.nan)
