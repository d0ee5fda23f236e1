"""Find the main peak of a Lotka–Volterra likelihood, which has many."""

from collections.abc import Callable
from functools import partial

import numpy as np

from bayesharvest.inference.optimise import least_squares
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array

_TRIALS, _KEPT, _ROUNDS = 2000, 24, 12
_FIRST_YEARS = 8


def best_start(
    log_medians: Callable[[dict[str, Array], int], Array], spec: Spec
) -> dict[str, float]:
    """Starting values near the posterior's highest mode.

    ``log_medians(values, years)`` gives ln N as (trial, species, year). A long series has a peak
    for each number of cycles, but its first years have few. So many trials are fitted to those
    years, by least squares with the priors as a penalty, and then to twice as many, and so on.
    """
    observed = np.log([series.values for series in spec.observed.values()])
    priors = {name: prior for name, prior in spec.priors.items() if not name.startswith("sigma")}
    fixed = {name: prior.parameters[0] for name, prior in priors.items() if prior.is_fixed}
    names = [name for name in priors if name not in fixed]
    if not names:
        return {}
    least, low, middle, high, most = np.log(
        [priors[name].quantile([1e-5, 0.16, 0.5, 0.84, 1 - 1e-5]) for name in names]
    ).T

    def residuals(points: Array, years: int) -> Array:
        values = {name: np.exp(points[:, [i]]) for i, name in enumerate(names)}
        values |= {name: np.full((len(points), 1), value) for name, value in fixed.items()}
        with np.errstate(all="ignore"):
            misses = log_medians(values, years) - observed[:, :years]
        misses = np.nan_to_num(misses, nan=50).clip(-50, 50)[:, ~np.isnan(observed[:, :years])]
        # A tenth of the priors' pull is about right for errors of 10%, and harmless for more.
        return np.hstack([misses, 0.1 * (points - middle) / ((high - low) / 2)])

    def loss(points: Array, years: int) -> Array:
        return (residuals(points, years) ** 2).sum(axis=-1)

    rng = np.random.default_rng(0)
    total = observed.shape[1]
    points = np.log([priors[name].draw(rng, _TRIALS) for name in names]).T
    years = min(_FIRST_YEARS, total)
    points = points[np.argsort(loss(points, years))[:_KEPT]]
    # Trials that suit the whole series join at the end, in case its first years mislead.
    fresh = np.log([priors[name].draw(rng, _TRIALS) for name in names]).T
    while years < total:
        points = least_squares(partial(residuals, years=years), points, least, most, _ROUNDS)
        years = min(2 * years, total)
    points = np.vstack([points, fresh[np.argsort(loss(fresh, total))[:_KEPT]]])
    for kept in (4, 1):
        points = least_squares(partial(residuals, years=total), points, least, most, _ROUNDS)
        points = points[np.argsort(loss(points, total))[:kept]]
    start = dict(zip(names, np.exp(points[0]).tolist(), strict=True))
    misses = np.split(residuals(points, total)[0], np.cumsum((~np.isnan(observed)).sum(axis=1)))
    for species, miss in enumerate(misses[:2], start=1):
        start[f"sigma_{species}"] = max(float(np.sqrt(miss @ miss / max(len(miss), 1))), 1e-3)
    return start
