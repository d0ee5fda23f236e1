"""Least squares on log growth, with limits from the profile likelihood."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth import caveats
from bayesharvest.growth.equations import Curve
from bayesharvest.growth.posterior import quantities
from bayesharvest.inference import Estimate, Fit
from bayesharvest.maths import Array
from bayesharvest.regression import Regression, regress

if TYPE_CHECKING:
    from bayesharvest.growth.model import GrowthModel

THETA_RANGE = (0.1, 10.0)
# The Beverton–Holt curve has infinite r at a density of −1.
_STEEPEST_BEVERTON_HOLT = -1 + 1e-6


@dataclass(frozen=True, eq=False)
class Steps:
    """The years whose growth, and all that it depends on, was recorded."""

    years: Array
    log_growth: Array
    #: The escapement that crowds each year.
    escapement: Array
    covariates: Array


def recorded_steps(model: "GrowthModel") -> Steps:
    """Holding a year out drops the step into it alone, so that AICc compares on the same years."""
    series = model.series
    abundance = series.recorded
    if model.observed_name in model.substitutes:
        abundance = model.substitutes[model.observed_name] + (series.harvest - series.offset)
    escapement = np.where(series.harvest_known, abundance - series.harvest, np.nan)
    escapement = np.where(escapement > 0, escapement, np.nan)
    log_growth = np.log(abundance / escapement[series.back(1)])
    crowd = escapement[series.back(1 + series.lag)]
    used = np.isfinite(log_growth + crowd + series.covariates.sum(axis=1))
    used &= series.linked & ~series.unknown_lags & ~np.isin(series.years, model.hidden)
    return Steps(series.years[used], log_growth[used], crowd[used], series.covariates[used])


def least_squares(model: "GrowthModel") -> Fit:
    model.require_survivors()
    series, steps = model.series, recorded_steps(model)
    shape = ["density"] * model.regulated + ["theta"] * (model.form == "theta-ricker")
    needed = len(shape) + len(series.records) + 2
    if len(steps.years) < needed:
        raise InputError(
            f"The point fit of {model.title} needs {needed} steps from one year to the next with "
            f"nothing missing, and {model.table.source} has {len(steps.years)}. The Bayesian "
            "method can use years with gaps."
        )
    x = steps.escapement / series.typical
    what = f"The point fit of {model.title}"
    line = regress(steps.log_growth, *[x] * model.regulated, *steps.covariates.T, what=what)
    best = _best_shape(model, steps, x, line.slope) if model.regulated else np.array([0.0, 1.0])
    regression = _linearised(model.curve, steps, x, best, len(shape))

    effects = slice(1 + len(shape), None)
    values = {"growth": regression.intercept, "density": best[0], "theta": best[1]}
    values |= {"reference": series.typical, "typical": series.typical}
    values["sigma"] = math.sqrt(regression.variance)
    slopes = regression.coefficients[effects]
    found = quantities(model, values | {"effect_per_sd": slopes})
    region = _confidence_region(model, steps, x, best, regression)
    reach = quantities(model, values | region | {"effect_per_sd": slopes}) | {
        "theta": region["theta"]
    }
    estimates = {
        name: Estimate(float(value), reach[name].min(), reach[name].max())
        for name, value in (found | {"theta": best[1]}).items()
        if name not in ("effect", "intercept")
    }
    estimates |= _variance_estimates(regression)
    if series.records:
        lower, upper = (limit[effects] / series.spreads for limit in regression.limits())
        labels = {"covariate": list(series.records)}
        estimates["effect"] = Estimate(found["effect"], lower, upper, labels)
        estimates["intercept"] = Estimate(found["intercept"].item())
    abundance = np.where(np.isin(series.years, model.hidden), np.nan, series.recorded)
    estimates["abundance"] = Estimate(abundance, coords={"year": series.years})

    statistics = {name: getattr(regression, name) for name in ("n", "r2", "f", "p", "aicc")}
    statistics |= {
        "variance": regression.variance,
        "log_likelihood": regression.log_likelihood,
        "years": steps.years,
        "residuals": regression.residuals,
        "parameters": values | {"effect_per_sd": slopes},
    }
    return Fit.from_point(
        model,
        {name: estimates[name] for name in model.reported() if name in estimates},
        statistics=statistics,
        warnings=caveats.of_point(model, estimates, steps.years),
    )


def _left_over(curve: Curve, steps: Steps, x: Array, density: Any, theta: Any) -> tuple[Array, ...]:
    """The best ``growth`` and the residuals, for each density and θ. The rest is linear."""
    design = np.column_stack([np.ones(len(x)), steps.covariates])
    rest = steps.log_growth - curve.response(x, density, theta)
    coefficients = rest @ np.linalg.pinv(design).T
    return coefficients[..., 0], rest - coefficients @ design.T


def _least_density(model: "GrowthModel") -> float:
    return _STEEPEST_BEVERTON_HOLT if model.form == "beverton-holt" else -np.inf


def _best_shape(model: "GrowthModel", steps: Steps, x: Array, slope: float) -> Array:
    """The density and θ of least squares."""
    from scipy import optimize

    def residuals(shape: Array) -> Array:
        return _left_over(model.curve, steps, x, shape[0], shape[1] if len(shape) > 1 else 1.0)[1]

    start, least = max(slope, _least_density(model) + 0.01), _least_density(model)
    starts, bounds = [[start], [0.0]], ([least], [np.inf])
    if model.form == "theta-ricker":
        starts = [[start, theta] for theta in (0.3, 1.0, 4.0)]
        bounds = ([least, THETA_RANGE[0]], [np.inf, THETA_RANGE[1]])
    tolerances = {"xtol": 1e-13, "ftol": 1e-13, "gtol": 1e-13}
    fits = [optimize.least_squares(residuals, s, "3-point", bounds, **tolerances) for s in starts]
    return np.append(min(fits, key=lambda fit: fit.cost).x, 1.0)[:2]


def _linearised(curve: Curve, steps: Steps, x: Array, best: Array, free: int) -> Regression:
    linear = regress(steps.log_growth - curve.response(x, *best), *steps.covariates.T)
    slopes = [
        (curve.response(x, *(best + nudge)) - curve.response(x, *best)) / 1e-7
        for nudge in 1e-7 * np.eye(2)[:free]
    ]
    design = np.column_stack([np.ones(len(x)), *slopes, steps.covariates])
    coefficients = np.insert(linear.coefficients, 1, best[:free])
    return Regression(coefficients, design, steps.log_growth, linear.residuals)


def _confidence_region(
    model: "GrowthModel", steps: Steps, x: Array, best: Array, regression: Regression
) -> dict[str, Any]:
    """Points around the edge of the region whose sum of squares is within t²·s² of the least.

    A quantity's range over them is its profile interval: for a linear one, the usual t interval.
    """
    allowed = regression.sum_of_squares + regression.critical_t() ** 2 * regression.variance
    thetas = np.geomspace(*THETA_RANGE, 41) if model.form == "theta-ricker" else np.array([])
    theta = np.append(thetas, best[1])[:, np.newaxis]
    reach = 20 * max(np.sqrt(allowed / np.var(x) / len(x)), abs(best[0])) if model.regulated else 0
    lower = np.full(theta.shape, max(best[0] - reach, _least_density(model)))
    upper = np.full(theta.shape, best[0] + reach)
    # Zoom in on the densities allowed, with points crowded at the ends where the edge turns.
    along = (1 + np.sin(np.pi / 2 * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 401)))) / 2
    for _ in range(6):
        density = lower + (upper - lower) * along
        growth, residuals = _left_over(
            model.curve, steps, x, density[..., np.newaxis], theta[..., np.newaxis]
        )
        spare = allowed - (residuals**2).sum(axis=-1)
        near = (spare >= 0) | (spare == spare.max(axis=1, keepdims=True))
        near = np.pad(near, ((0, 0), (1, 1)))
        near = near[:, :-2] | near[:, 1:-1] | near[:, 2:]
        lower = np.where(near, density, np.inf).min(axis=1, keepdims=True)
        upper = np.where(near, density, -np.inf).max(axis=1, keepdims=True)

    inside = spare >= min(spare.max(), 0.0)
    design = np.column_stack([np.ones(len(x)), steps.covariates])
    leeway = np.sqrt(np.maximum(spare[inside], 0.0) * np.linalg.inv(design.T @ design)[0, 0])
    return {
        "growth": np.concatenate([growth[inside] - leeway, growth[inside] + leeway]),
        "density": np.tile(density[inside], 2),
        "theta": np.tile(np.broadcast_to(theta, inside.shape)[inside], 2),
    }


def _variance_estimates(regression: Regression) -> dict[str, Estimate]:
    from scipy.special import chdtri

    limits = regression.sum_of_squares / chdtri(regression.degrees_of_freedom, [0.025, 0.975])
    values = np.array([regression.variance, *limits])
    return {"variance": Estimate(*values), "sigma": Estimate(*np.sqrt(values))}
