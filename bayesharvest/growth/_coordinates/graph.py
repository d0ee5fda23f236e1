"""The growth model in the sampler's coordinates."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.growth._coordinates.basis import along_basis
from bayesharvest.growth._coordinates.smoother import likely_states, smoothed
from bayesharvest.growth.process import IMPUTED, count_parameters, expectation, with_curve
from bayesharvest.inference.curves import Curve
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.inference.spec import Lengths
from bayesharvest.maths import Value, exp, log, sqrt, where

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

_YEARLY = (
    *("harvest", "linked", "fresh_start", "scaling", "bias", "guess", "latent"),
    *("lag_unknown", "lag_centre", "error_variance", "counted", "log_count", "crowded"),
    *("imputation_variance", "chance", "uncounted", "diagonal", "coupling"),
)
LENGTHS = Lengths(
    {
        **dict.fromkeys(_YEARLY, ("year",)),
        **dict.fromkeys(("covariates", "gap_year", "lag_spread"), ("", "year")),
        **dict.fromkeys(("pull", "pull_tilt"), ("year", "state")),
        **dict.fromkeys(("padding",), ("state",)),
        "from_process": ("", "state"),
        "basis": ("state", "year"),
        **dict.fromkeys(("carry", "banded"), ("year", "year")),
        "span": ("span",),
    },
    {"year": 0, "state": 0, "span": 2},
)


def growth_graph(
    g: "Graph",
    curve: type[Curve],
    lag: int,
    observed: str,
    priors: list[str],
    inputs: list[str],
    solved: str | None,
) -> None:
    """Declare the priors, the yearly states and the likelihood on ``g``.

    ``solved`` names the level of growth, if it is computed from a better coordinate.
    """
    data = {name: g.data(name) for name in inputs}
    values = {
        name: g.prior(name, "covariate" if name == "effect_per_sd" else ())
        for name in priors
        if name != solved
    }
    for (name, dim), needed in zip(IMPUTED.items(), ("gap_year", "lag_spread"), strict=True):
        if needed in data:
            values[name] = g.standard_normal(name, dim)
    if "scaling" in data:
        values["scale_deviation"] = g.standard_normal("scale_deviation")
    variance = data.get("error_variance", 0.0) + values.get("observation_sigma", 0.0) ** 2
    if "crowded" in data:
        unit = g.states("growth_deviation") if solved else None
        plain = {solved: g.pt.zeros(())} if solved else {}
        if "theta" in values and "K" not in values:
            # From noisy counts, Newton's steps on a steep curve jump about. The line with the same
            # mean and spread of growth finds nearly the same states, and finds them smoothly.
            plain["theta"] = g.pt.ones(())
        level = with_curve(curve, values | plain, data)
        likely, growth, spread = likely_states(g, curve, lag, data, level, variance, unit)
    if solved:
        values[solved] = g.prior_on(solved, growth)
        g.density("growth_jacobian", log(spread))
    values = with_curve(curve, values, data)
    state = scaled = data["guess"] + values["correction"]

    def process(state: Value) -> tuple[Value, Value, Value]:
        escapement, positions = exp(state), np.arange(g.size("year"))
        mean, sd = expectation(curve, lag, data, values, escapement, positions)
        return log(escapement + data["harvest"]), mean, sd

    log_abundance, mean, sd = process(state)
    if "latent" in data:
        unit = g.states("state_deviation", "state")
        if "basis" in data:
            shift, jacobian = along_basis(curve, data, values, log_abundance - mean, unit)
            state = scaled + shift
        else:
            state, jacobian = smoothed(g, curve, lag, data, values, variance, likely, unit)
        g.density("change_of_variables", jacobian - 0.5 * data["padding"] * unit**2)
        log_abundance, mean, sd = process(state)
        # The process describes log N and the state is log S, and d log N / d log S = S / N.
        density = normal_density(log_abundance, mean, sd) + state - log_abundance
        g.density("process", where(data["latent"] > 0, density, 0.0))
    g.record("log_escapement", state, "year")

    if "carry" in data:
        error = scaled - state
        g.observe(observed, mu=data["guess"] - error + error @ data["carry"], sigma=sqrt(variance))
    elif "error_variance" in data:
        present = exp(state) + data["harvest"] - data.get("uncounted", 0.0)
        g.observe(observed, **count_parameters(present, variance, values, "chance" in data))
    else:
        g.observe(observed, mu=mean, sigma=sd)
