"""From draws of the parameters to abundances and reference points."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.growth.assumptions import GrowthAssumptions
from bayesharvest.growth.process import (
    IMPUTED,
    Values,
    expectation,
    process_data,
    run_forward,
    with_curve,
)
from bayesharvest.inference.curves import reference_points, steady_harvest_rate
from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr


def flat(draws: "xr.Dataset", name: str) -> Array:
    """A variable as (draw, entry), with the chains joined."""
    values = draws[name].transpose("chain", "draw", ...).to_numpy()
    return values.reshape(values.shape[0] * values.shape[1], -1)


def shaped(draws: "xr.Dataset", values: Array, dim: str | None = None) -> tuple[Any, Array]:
    """The inverse of ``flat``, as a variable for a dataset."""
    sample = (draws.sizes["chain"], draws.sizes["draw"])
    if dim is None:
        return ("chain", "draw"), values.reshape(sample)
    return ("chain", "draw", dim), values.reshape(*sample, -1)


def parameters(model: GrowthAssumptions, draws: "xr.Dataset") -> dict[str, Any]:
    """The sampled parameters, as the process reads them."""
    names = [
        *model.default_priors(),
        *(name for name in (*IMPUTED, "scale_deviation") if name in draws),
    ]
    values = {name: flat(draws, name) for name in names}
    return with_curve(model.curve, values, process_data(model.series))


def quantities(model: GrowthAssumptions, values: Values) -> dict[str, Array]:
    """What is reported of the growth curve, in the data's own units."""
    curve, series = model.curve, model.series
    typical = values["typical"]
    results = reference_points(curve, values)
    results[model.capacity] = results.pop("K")
    results["harvest_rate_steady"] = steady_harvest_rate(curve.log_growth(typical, values))
    if model.regulated:
        results["density_effect"] = curve.slope(typical, values) / typical
    if series.records:
        results["effect"] = values["effect_per_sd"] / series.spreads
    if series.records and "r" in results:
        results["intercept"] = results["r"] - results["effect"] @ series.centres[:, np.newaxis]
    return results


@np.errstate(all="ignore")
def derived(model: GrowthAssumptions, draws: "xr.Dataset") -> "xr.Dataset":
    """``draws`` with the abundances, the reference points and the process residuals."""
    series = model.series
    values = parameters(model, draws)
    abundance = np.exp(flat(draws, "log_escapement")) + series.harvest
    # Seeded by the draws, so that a forecast repeats with its fit and differs between fits.
    rng = np.random.default_rng(
        np.ascontiguousarray(abundance[-1] * values["sigma"][-1]).view("u8")
    )
    noise = rng.standard_normal(abundance.shape)
    abundance = run_forward(model.curve, series, values, abundance, series.fitted.sum(), noise)
    escapement = np.maximum(abundance - series.harvest, 0.0)
    mean, sd = expected(model, values, escapement)
    residual = np.where(series.linked & series.fitted, (np.log(abundance) - mean) / sd, np.nan)

    variables = {
        name: shaped(draws, value, "covariate" if name == "effect" else None)
        for name, value in (quantities(model, values) | {"variance": values["sigma"] ** 2}).items()
        if name not in model.default_priors()
    }
    variables["abundance"] = shaped(draws, abundance, "year")
    variables["log_escapement"] = shaped(draws, np.log(escapement), "year")
    variables["process_residual"] = shaped(draws, residual, "year")
    if "covariate_deviation" in values:
        which = np.nonzero(series.unknown_covariates)[1]
        imputed = series.centres[which] + series.spreads[which] * values["covariate_deviation"]
        variables["imputed"] = shaped(draws, imputed, "covariate_gap")
    return draws.assign(variables)


def expected(model: GrowthAssumptions, values: Values, escapement: Array) -> tuple[Array, Array]:
    """The mean and SD of each year's log abundance, given the escapements before it."""
    series = model.series
    positions = np.arange(len(series.years))
    return expectation(model.curve, series.lag, process_data(series), values, escapement, positions)
