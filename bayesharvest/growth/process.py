"""The yearly process over a whole series, for the PyMC graph and for arrays of draws alike.

``data`` is the result of ``process_data``. ``values`` holds the parameters: tensors, or arrays
whose first axis is the draw and whose last axis has length 1 for a single number.
"""

import numpy as np

from bayesharvest.growth.data import Series
from bayesharvest.inference.curves import Curve, Values
from bayesharvest.maths import Array, Value, exp, log, mean, sqrt, where

#: The prior SD of log abundance in a year that does not grow from the one before.
FRESH_START_SD = 1.0
#: Unit normal deviations of the values that are imputed, with their dimensions.
IMPUTED = {"covariate_deviation": "covariate_gap", "lag_deviation": "lag_gap"}


def process_data(series: Series) -> dict[str, Array]:
    """The numbers that the process reads. Unknown values are placed by one-hot matrices."""
    identity = np.eye(len(series.years))
    years, covariates = np.nonzero(series.unknown_covariates)
    escapement = series.recorded_escapement
    data = {
        "typical": np.array(series.typical),
        # The two added points keep a spread when every count is the same.
        "span": np.append(escapement / series.typical, [0.99, 1.01]),
        "harvest": series.harvest,
        "linked": series.linked,
        "fresh_start": np.log(escapement + series.harvest),
    }
    if series.scaling.any():
        data |= {"scaling": series.scaling, "bias": series.bias}
    if series.imputed.any():
        data["imputation_variance"] = series.imputation_variance
    if series.records:
        data["covariates"] = np.nan_to_num(series.covariates).T
    if years.size:
        data["gap_year"] = identity[years]
        data["gap_covariate"] = np.eye(len(series.records))[:, covariates]
    if series.lag:
        data["lag_unknown"] = series.unknown_lags
        data["lag_centre"] = escapement[series.back(1 + series.lag)]
        data["lag_spread"] = escapement.std() * identity[series.unknown_lags]
    return data


def with_curve(curve: type[Curve], values: Values, data: Values) -> dict[str, Value]:
    """``values`` with what the curve reads.

    It also gains the ``correction`` to a reconstruction's logs, and the ``typical`` escapement.
    """
    typical = data["typical"]
    correction = 0.0
    if "scaling" in data:
        correction = data["scaling"] * values["scale_deviation"] - data["bias"]
        typical = typical * exp(mean(correction, axis=-1, keepdims=True))
    values = {**values, "typical": typical, "correction": correction}
    return values | curve.resolved(values, data["span"])


def covariate_push(data: Values, values: Values) -> Value:
    """What the covariates, known and imputed, add to each year's log growth."""
    if "covariates" not in data:
        return 0 * data["harvest"]
    effect = values["effect_per_sd"]
    push = effect @ data["covariates"]
    if "gap_year" not in data:
        return push
    imputed = values["covariate_deviation"] * (effect @ data["gap_covariate"])
    return push + imputed @ data["gap_year"]


def crowding(data: Values, values: Values, lagged: Value) -> Value:
    """The escapement that slows each year's growth, imputed where a lag reaches an unknown one."""
    if "lag_unknown" not in data:
        return lagged
    imputed = (
        data["lag_centre"] * values["typical"] / data["typical"]
        + values["lag_deviation"] @ data["lag_spread"]
    )
    return where(data["lag_unknown"] > 0, imputed, lagged)


def expectation(
    curve: type[Curve], lag: int, data: Values, values: Values, escapement: Value, positions: Array
) -> tuple[Value, Value]:
    """The mean and SD of each year's log abundance, given the escapements before it."""
    lagged = escapement[..., np.maximum(positions - 1 - lag, 0)]
    grown = (
        log(escapement[..., np.maximum(positions - 1, 0)])
        + curve.log_growth(crowding(data, values, lagged), values)
        + covariate_push(data, values)
    )
    linked = data["linked"] > 0
    sd = values["sigma"]
    if "imputation_variance" in data:
        sd = sqrt(sd**2 + data["imputation_variance"])
    return where(linked, grown, data["fresh_start"]), where(linked, sd, FRESH_START_SD)


def count_parameters(
    seen: Value, variance: Value, values: Values, sampled: bool
) -> dict[str, Value]:
    """The likelihood's parameters for a count of ``seen`` animals, with this log ``variance``."""
    expected = seen * values.get("detection", 1.0)
    if sampled:
        # The floor keeps the difference of log gammas accurate at the Poisson limit.
        return {"mu": expected, "alpha": 1 / (variance + 1e-6)}
    return {"mu": log(expected), "sigma": sqrt(variance)}


def transitions(series: Series, escapement: Array, slope: Array | float) -> Array:
    """The derivative of each year's process deviation by each log escapement: (..., year, year).

    ``slope`` is that of each year's log growth against the log escapement that crowds it.
    """
    rows = np.arange(len(series.years))
    matrix = np.zeros((*escapement.shape, len(rows)))
    matrix[..., rows, rows] = escapement / (escapement + series.harvest)
    matrix[..., rows, series.back(1)] -= series.linked
    matrix[..., rows, series.back(1 + series.lag)] -= slope * (series.linked & ~series.unknown_lags)
    return matrix


@np.errstate(all="ignore")
def run_forward(
    curve: type[Curve], series: Series, values: Values, abundance: Array, first: int, noise: Array
) -> Array:
    """``abundance`` (draw, year), with the years from position ``first`` on simulated."""
    data, abundance = process_data(series), abundance.copy()
    for year in range(first, len(series.years)):
        now = {name: _one_year(name, value, year) for name, value in data.items()}
        escapement = np.maximum(abundance - series.harvest, 0.0)
        centre, sd = expectation(curve, series.lag, now, values, escapement, np.array([year]))
        abundance[:, year] = np.exp(np.minimum(centre + sd * noise[:, [year]], 200.0))[:, 0]
    return abundance


def _one_year(name: str, value: Array, year: int) -> Array:
    """An entry of ``process_data``, cut to one year if it runs over the years."""
    if name in ("span", "gap_covariate") or not value.ndim:
        return value
    return value[..., [year]]
