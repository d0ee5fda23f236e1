"""The PyMC model that all the growth curves share."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.growth.equations import CURVES
from bayesharvest.growth.process import expectation, with_curve
from bayesharvest.growth.states import conditional
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.maths import exp, log, sqrt, where

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

#: Unit normal deviations of the values that are imputed, with their dimensions.
IMPUTED = {"covariate_deviation": "covariate_gap", "lag_deviation": "lag_gap"}


def growth_graph(
    g: "Graph", curve: str, lag: int, observed: str, priors: list[str], inputs: list[str]
) -> None:
    data = {name: g.data(name) for name in inputs}
    values = {
        name: g.prior(name, "covariate" if name == "effect_per_sd" else ()) for name in priors
    }
    for (name, dim), needed in zip(IMPUTED.items(), ("gap_year", "lag_spread"), strict=True):
        if needed in data:
            values[name] = g.standard_normal(name, dim)
    values = with_curve(CURVES[curve], values, data["typical"])
    positions = np.arange(g.size("year"))

    state = data["guess"]
    mean, sd = expectation(CURVES[curve], lag, data, values, exp(state), positions)
    if "basis" in data:
        centre, precision = conditional(data, values, log(exp(state) + data["harvest"]) - mean)
        unit = g.states("state_deviation", "state")
        state = state + (centre + unit / sqrt(precision)) @ data["basis"]
        g.density("change_of_basis", -0.5 * (log(precision) + data["padding"] * unit**2))
        mean, sd = expectation(CURVES[curve], lag, data, values, exp(state), positions)
        log_abundance = log(exp(state) + data["harvest"])
        # The process describes log N and the state is log S, and d log N / d log S = S / N.
        process = normal_density(log_abundance, mean, sd) + state - log_abundance
        g.density("process", where(data["latent"] > 0, process, 0.0))
    g.record("log_escapement", state, "year")

    if "carry" in data:
        carried = (data["guess"] - state) @ data["carry"]
        g.observe(observed, mu=state + carried, sigma=sqrt(data["error_variance"]))
    elif "error_variance" in data:
        variance = data["error_variance"] + values.get("observation_sigma", 0.0) ** 2
        g.observe(observed, mu=log_abundance, sigma=sqrt(variance))
    else:
        g.observe(observed, mu=mean, sigma=sd)
