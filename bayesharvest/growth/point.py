"""Least squares on log growth, with limits from the profile likelihood."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth import caveats
from bayesharvest.growth.assumptions import GrowthAssumptions
from bayesharvest.growth.derived import quantities
from bayesharvest.inference import Estimate, Fit, optimise
from bayesharvest.inference.curves import Anchored
from bayesharvest.maths import Array
from bayesharvest.regression import Regression, regress

THETA_RANGE = (0.1, 10.0)
# A result this many times its best value has no limit.
_BOUNDLESS = 1e4
Solved = tuple[dict[str, Any], dict[str, Estimate], Regression]


@dataclass(frozen=True, eq=False)
class Steps:
    """The years whose growth, and all that it depends on, was recorded."""

    years: Array
    log_growth: Array
    #: The escapement that crowds each year.
    escapement: Array
    covariates: Array


def recorded_steps(model: GrowthAssumptions) -> Steps:
    """The steps of growth that least squares can use.

    Holding a year out drops only the step into it, so that AICc compares on the same years.
    """
    series = model.series
    abundance = series.recorded
    if model.observed_name in model.substitutes:
        abundance = model.substitutes[model.observed_name] + (series.harvest - series.offset)
    if model.after:
        abundance = np.where(series.imputed, np.nan, abundance)
    escapement = np.where(series.harvest_known, abundance - series.harvest, np.nan)
    escapement = np.where(escapement > 0, escapement, np.nan)
    log_growth = np.log(abundance / escapement[series.back(1)])
    crowd = escapement[series.back(1 + series.lag)]
    used = np.isfinite(log_growth + crowd + series.covariates.sum(axis=1))
    used &= series.linked & ~series.unknown_lags & ~np.isin(series.years, model.hidden)
    return Steps(series.years[used], log_growth[used], crowd[used], series.covariates[used])


def least_squares(model: GrowthAssumptions) -> Fit:
    """The point fit, which takes the counts as exact."""
    model.require_survivors()
    series = model.series
    steps = recorded_steps(model)
    if issubclass(model.curve, Anchored):
        values, estimates, regression = _anchored(model, model.curve, steps)
    else:
        values, estimates, regression = _general(model, steps)
    effects = slice(len(regression.coefficients) - len(series.records), None)
    values["effect_per_sd"] = regression.coefficients[effects]
    values["sigma"] = math.sqrt(regression.variance)
    results = quantities(model, values)
    estimates |= _variance_estimates(regression)
    if series.records:
        lower, upper = (limit[effects] / series.spreads for limit in regression.limits())
        labels = {"covariate": list(series.records)}
        estimates["effect"] = Estimate(results["effect"], lower, upper, labels)
    if "intercept" in results:
        estimates["intercept"] = Estimate(results["intercept"].item())
    abundance = np.where(np.isin(series.years, model.hidden), np.nan, series.recorded)
    estimates["abundance"] = Estimate(abundance, coords={"year": series.years})

    statistics = {name: getattr(regression, name) for name in ("n", "r2", "f", "p", "aicc")}
    statistics |= {
        "variance": regression.variance,
        "log_likelihood": regression.log_likelihood,
        "years": steps.years,
        "residuals": regression.residuals,
        "parameters": values,
    }
    return Fit.from_point(
        model,
        {name: estimates[name] for name in model.reported() if name in estimates},
        statistics=statistics,
        warnings=caveats.of_point(model, estimates, steps.years),
    )


def _require_steps(model: GrowthAssumptions, steps: Steps, parameters: int) -> None:
    needed = parameters + len(model.series.records) + 1
    if len(steps.years) < needed:
        raise InputError(
            f"The point fit of {model.title} needs {needed} steps from one year to the next with "
            f"nothing missing, and {model.table.source} has {len(steps.years)}. The Bayesian "
            "method can use years with gaps."
        )


def _general(model: GrowthAssumptions, steps: Steps) -> Solved:
    """Any curve, by a search over its parameters. The covariates' effects are linear."""
    curve = model.curve
    typical = model.series.typical
    count = len(steps.years)
    priors = {n: p for n, p in model.spec().priors.items() if n in model.curve_priors()}
    spans = {name: optimise.span(prior) for name, prior in priors.items() if not prior.is_fixed}
    if not spans:
        raise InputError("Every parameter is fixed, so there is nothing to estimate.")
    _require_steps(model, steps, len(spans))
    lower, upper, units = np.array(list(spans.values())).T
    to_effects = np.linalg.pinv(steps.covariates).T

    def values_at(points: Array) -> dict[str, Any]:
        values: dict[str, Any] = {
            name: np.full((len(points), 1), p.parameters[0]) for name, p in priors.items()
        }
        natural = np.where(units > 0, points * units, np.exp(points)).T[..., np.newaxis]
        values |= dict(zip(spans, natural, strict=True)) | {"typical": typical}
        return values | curve.resolved(values, None)

    def unexplained(points: Array) -> Array:
        return steps.log_growth - curve.log_growth(steps.escapement, values_at(points))

    def misfit(points: Array) -> Array:
        rest = unexplained(points)
        return (
            count / 2 * np.log(((rest - rest @ to_effects @ steps.covariates.T) ** 2).sum(axis=1))
        )

    def results(points: Array) -> dict[str, Array]:
        values = values_at(points) | {"effect_per_sd": np.zeros(len(model.series.records))}
        reported = quantities(model, values) | {name: values[name] for name in priors}
        return {name: value[:, 0] for name, value in reported.items() if name != "effect"}

    with np.errstate(all="ignore"):
        search = optimise.Search(lambda p: misfit(p)[:, np.newaxis], lower, upper)
        best = search.survey[0][:1]
        rest, slopes = optimise.value_and_slopes(unexplained, best[0])
        effects = rest @ to_effects
        regression = Regression(
            np.append(best, effects),
            np.column_stack([-slopes.T, steps.covariates]),
            steps.log_growth,
            rest - steps.covariates @ effects,
        )
        # The same region as for the other curves: a sum of squares within t²·s² of the least.
        drop = count / 2 * np.log1p(regression.critical_t() ** 2 / regression.degrees_of_freedom)
        at_best = {name: value.item() for name, value in results(best).items()}
        scales = np.array([abs(x) if 0 < abs(x) < np.inf else 1.0 for x in at_best.values()])

        def evaluate(points: Array) -> Array:
            shares = np.column_stack(list(results(points).values())) / scales
            # Like a log when large, but it also takes zero and what is negative.
            bent = np.arcsinh(shares.clip(-_BOUNDLESS, _BOUNDLESS))
            return np.column_stack([misfit(points), bent])

        search = optimise.Search(evaluate, lower, upper, drop, misfit)
        estimates = {}
        for at, (name, value) in enumerate(at_best.items()):
            shares = np.sinh(search.limits(at + 1))
            limits = np.where(abs(shares) > 0.99 * _BOUNDLESS, np.inf * shares, shares * scales[at])
            estimates[name] = Estimate(value, *limits)
    return {name: np.ravel(x)[0] for name, x in values_at(best).items()}, estimates, regression


def _anchored(model: GrowthAssumptions, curve: type[Anchored], steps: Steps) -> Solved:
    """One of our curves. Only density and θ are not linear, so the confidence region is traced."""
    typical = model.series.typical
    # How many of density and θ are estimated.
    free = int(curve.regulated) + int(curve.shaped)
    _require_steps(model, steps, 1 + free)
    x = steps.escapement / typical
    what = f"The point fit of {model.title}"
    density_terms = [x] if curve.regulated else []
    line = regress(steps.log_growth, *density_terms, *steps.covariates.T, what=what)
    best = _best_shape(curve, steps, x, line.slope) if free else np.array([0.0, 1.0])
    regression = _linearised(curve, steps, x, best, free)
    values = {"growth": regression.intercept, "density": best[0], "theta": best[1]}
    values |= {"reference": typical, "typical": typical}
    values["effect_per_sd"] = regression.coefficients[1 + free :]
    thetas = np.geomspace(*THETA_RANGE, 41) if curve.shaped else np.empty(0)
    region = _confidence_region(curve, steps, x, best, regression, thetas)
    if curve.shaped:
        # The region's ends lie within a step of the last θ that was inside it.
        ends = region["theta"].min(), region["theta"].max()
        finer = np.outer(ends, (thetas[1] / thetas[0]) ** np.linspace(-1, 1, 41)).clip(*THETA_RANGE)
        region = _confidence_region(curve, steps, x, best, regression, np.append(thetas, finer))
    in_region = quantities(model, values | region) | {"theta": region["theta"]}
    estimates = {
        name: Estimate(float(value), in_region[name].min(), in_region[name].max())
        for name, value in (quantities(model, values) | {"theta": best[1]}).items()
        if name not in ("effect", "intercept")
    }
    return values, estimates, regression


def _left_over(
    curve: type[Anchored], steps: Steps, x: Array, density: Any, theta: Any
) -> tuple[Array, ...]:
    """The best ``growth`` and the residuals, for each density and θ. The rest is linear."""
    design = np.column_stack([np.ones(len(x)), steps.covariates])
    rest = steps.log_growth - curve.response(x, density, theta)
    coefficients = rest @ np.linalg.pinv(design).T
    return coefficients[..., 0], rest - coefficients @ design.T


def _best_shape(curve: type[Anchored], steps: Steps, x: Array, slope: float) -> Array:
    """The density and θ of least squares."""

    def residuals(shapes: Array) -> Array:
        return _left_over(curve, steps, x, shapes[:, :1], shapes[:, 1:])[1]

    start = max(slope, curve.least_density + 0.01)
    thetas = [0.3, 1.0, 4.0] if curve.shaped else [1.0]
    starts = np.array([[density, theta] for density in (start, 0.0) for theta in thetas])
    least, most = THETA_RANGE if curve.shaped else (1.0, 1.0)
    box = np.array([curve.least_density, least]), np.array([np.inf, most])

    def squares(shapes: Array) -> Array:
        return (residuals(shapes) ** 2).sum(axis=1)

    ends = np.array([optimise.minimise(squares, start, *box) for start in starts])
    # A least sum of squares fixes only half the digits, and these steps give the rest.
    return optimise.least_squares(residuals, ends[[squares(ends).argmin()]], *box, rounds=4)[0]


def _linearised(
    curve: type[Anchored], steps: Steps, x: Array, best: Array, free: int
) -> Regression:
    """The regression on the curve's slopes at the ``best`` density and θ."""
    linear = regress(steps.log_growth - curve.response(x, *best), *steps.covariates.T)
    slopes = [
        (curve.response(x, *(best + nudge)) - curve.response(x, *best)) / 1e-7
        for nudge in 1e-7 * np.eye(2)[:free]
    ]
    design = np.column_stack([np.ones(len(x)), *slopes, steps.covariates])
    coefficients = np.insert(linear.coefficients, 1, best[:free])
    return Regression(coefficients, design, steps.log_growth, linear.residuals)


def _confidence_region(
    curve: type[Anchored],
    steps: Steps,
    x: Array,
    best: Array,
    regression: Regression,
    thetas: Array,
) -> dict[str, Any]:
    """Points around the edge of the region whose sum of squares is within t²·s² of the least.

    A quantity's range over them is its profile interval: for a linear one, the usual t interval.
    """
    allowed = regression.sum_of_squares + regression.critical_t() ** 2 * regression.variance
    theta = np.append(thetas, best[1])[:, np.newaxis]
    reach = 20 * max(np.sqrt(allowed / np.var(x) / len(x)), abs(best[0])) if curve.regulated else 0
    lower = np.full(theta.shape, max(best[0] - reach, curve.least_density))
    upper = np.full(theta.shape, best[0] + reach)
    # Zoom in on the densities allowed, with points crowded at the ends where the edge turns.
    along = (1 + np.sin(np.pi / 2 * np.sin(np.linspace(-np.pi / 2, np.pi / 2, 401)))) / 2
    for _ in range(6):
        density = lower + (upper - lower) * along
        growth, residuals = _left_over(
            curve, steps, x, density[..., np.newaxis], theta[..., np.newaxis]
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
