"""The growth model in plain PyMC."""

import numpy as np
import pytensor.tensor as pt

from bayesharvest.growth.assumptions import GrowthAssumptions
from bayesharvest.growth.derived import quantities
from bayesharvest.growth.process import (
    IMPUTED,
    count_parameters,
    expectation,
    process_data,
    with_curve,
)
from bayesharvest.inference.generative import Generative
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.maths import Array, Value, backend, exp, log


def generate(g: Generative, model: GrowthAssumptions) -> None:
    """Each year grows from what the recorded harvest left. An exact count is its year's state."""
    curve, series, latent = model.curve, model.series, model.latent
    data, years = process_data(series), np.arange(len(series.years))

    # Priors.
    drawn = {n: g.prior(n, "covariate" if n == "effect_per_sd" else ()) for n in g.spec.priors}
    drawn |= {n: g.standard_normal(n, dim) for n, dim in IMPUTED.items() if dim in g.spec.coords}
    if model.correlated:
        drawn["scale_deviation"] = g.standard_normal("scale_deviation")
    values = with_curve(curve, drawn, data)

    # The process.
    counted = np.log(np.exp(series.guess) + series.harvest)
    # Where each year's value lies among the counts followed by the latent states.
    order = np.where(latent, len(years) + latent.cumsum() - 1, years)

    def yearly(states: Value, *given: Value) -> tuple[Value, Value, Value]:
        escapement = exp(backend(states).concatenate([counted, states])[order]) - series.harvest
        values = with_curve(curve, dict(zip(drawn, given, strict=True)), data)
        return *expectation(curve, series.lag, data, values, escapement, years), escapement

    def step(states: Value, *given: Value) -> tuple[Value, Value, Value]:
        mean, sd, escapement = yearly(states, *given)
        return mean[years[latent]], sd[years[latent]], escapement[years[series.fitted]]

    states = pt.zeros(0)
    if latent.any():
        dim = "year" if latent.all() else g.dim("latent_year", series.years[latent])
        start = np.log(np.exp(counted) + 2 * series.harvest)[latent]
        states = g.process("log_abundance", step, list(drawn.values()), start, dim)
    mean, sd, escapement = yearly(states, *drawn.values())
    abundance = escapement + series.harvest
    if series.fitted.all():
        g.record("abundance", abundance, "year")

    # Observations.
    if model.correlated:
        _reconstructed(g, model, log(pt.maximum(escapement, 0.0)) - values["correction"])
    elif model.exact:
        g.observe("abundance", mu=pt.where(pt.isnan(mean), -np.inf, mean), sigma=sd)
    else:
        variance = np.diag(series.covariance) + drawn.get("observation_sigma", 0.0) ** 2
        present = pt.maximum(escapement + series.offset, 1e-100)
        g.observe("abundance", **count_parameters(present, variance, drawn, series.sampled))

    # MSY and the like.
    for name, value in quantities(model, values).items():
        if name not in drawn:
            if name == "effect":
                g.record(name, value, "covariate")
            else:
                g.record(name, value.flatten()[0])


def _reconstructed(g: Generative, model: GrowthAssumptions, log_median: Value) -> None:
    """A reconstruction's escapements, whose log errors are jointly normal."""
    seen, observed = model.series.seen, model.series.observed
    root = np.linalg.cholesky(model.series.covariance[np.ix_(seen, seen)])

    def density(y: Value, mu: Value) -> Value:
        units = (log(y) - mu) @ np.linalg.inv(root).T
        return (normal_density(units, 0.0, 1.0) - log(y) - np.log(np.diag(root))).sum()

    def draw(rng: np.random.Generator, mu: Array) -> Array:
        return np.exp(mu + root @ rng.standard_normal(len(root)))

    dim = "year" if seen.all() else g.dim(*g.spec.cells("escapement", seen))
    parameters = {"mu": log_median[seen.nonzero()]}
    g.custom("estimate", density, draw, parameters, observed[seen], (dim,), seen=True)
