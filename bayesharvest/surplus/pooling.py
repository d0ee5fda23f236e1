"""The hierarchy that ties territories together.

Log MSY for each unit of area, and the log decline in catch per effort, are each a common centre
plus a normal effect of the region plus a normal effect of the territory. The regions' effects are
integrated out, which leaves the sampler no funnel and costs one pass over the territories.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Prior
from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array, Value, backend, exp, log, log1p
from bayesharvest.surplus.equations import line_cpue, line_from_decline, line_optimum

if TYPE_CHECKING:
    from bayesharvest.inference.generative import Generative
    from bayesharvest.inference.graph import Graph

_POOLED = ("msy", "decline")


def default_priors(typical_harvest: float) -> dict[str, Prior]:
    """The priors of the hierarchy, scaled by a typical harvest for each unit of area."""
    priors = {
        "typical_msy": Prior.lognormal(typical_harvest, 1.0),
        "typical_decline": Prior.lognormal(1.0, 1.0),
        "observation_sd": Prior.lognormal(0.2, 0.7),
        "noise_territory_sd": Prior.half_normal(0.4),
    }
    for name in _POOLED:
        priors[f"{name}_region_sd"] = Prior.lognormal(0.3, 0.7)
        priors[f"{name}_territory_sd"] = Prior.lognormal(0.4, 0.5)
    return priors


def nested_density(deviations: Value, regions: Array, between: Value, within: Value) -> Value:
    """The log density of normal deviations that share a normal effect within each region."""
    sizes = np.bincount(regions)
    running = backend(deviations).cumsum(deviations[np.argsort(regions)])[np.cumsum(sizes) - 1]
    sums = running - backend(running).concatenate([0 * running[:1], running[:-1]])
    ratio = (between / within) ** 2
    shared = ratio * (sums / within) ** 2 / (1 + sizes * ratio) - log1p(sizes * ratio)
    return normal_density(deviations, 0.0, within).sum() + shared.sum() / 2


def pooled_graph(g: "Graph", curve: str, owners: list[int], regions: list[int]) -> None:
    """The model in the sampler's coordinates.

    ``owners`` gives each season's territory, and ``regions`` each territory's region.
    """
    # The data fix mean catch per effort best. Log MSY is its log plus a term in the decline
    # alone, so the change of variables has a Jacobian of 1.
    level = g.states("log_mean_cpue", "territory")
    decline = g.states("log_decline", "territory")
    a, b = line_from_decline(
        curve, exp(level), exp(decline), g.data("mean_effort"), g.data("most_effort")
    )
    a, b = g.record("a", a, "territory"), g.record("b", b, "territory")
    effort, msy = line_optimum(curve, a, b)
    g.record("effort_msy", effort, "territory")
    g.record("msy", msy, "territory")
    for name, values in zip(_POOLED, (log(msy / g.data("area")), decline), strict=True):
        spreads = g.prior(f"{name}_region_sd"), g.prior(f"{name}_territory_sd")
        deviations = values - log(g.prior(f"typical_{name}"))
        g.density(f"{name}_pooling", nested_density(deviations, np.array(regions), *spreads))
    _observe(g, curve, owners, a, b)


def generate(g: "Generative", curve: str, owners: list[int], regions: list[int]) -> None:
    """The same model forwards, from each territory's MSY and decline."""
    import pymc as pm

    logs = {}
    same_region = np.equal.outer(regions, regions)
    for name in _POOLED:
        between = g.prior(f"{name}_region_sd")
        within = g.prior(f"{name}_territory_sd")
        covariance = between**2 * same_region + within**2 * np.eye(len(regions))
        centre = log(g.prior(f"typical_{name}")) * np.ones(len(regions))
        logs[name] = pm.MvNormal(f"log_{name}", centre, covariance, dims="territory")
    msy = g.record("msy", exp(logs["msy"]) * g.data("area"), "territory")
    decline = exp(logs["decline"])
    efforts = (g.data("mean_effort"), g.data("most_effort"))
    a, b = line_from_decline(curve, _level(curve, msy, decline, g.spec.data), decline, *efforts)
    a, b = g.record("a", a, "territory"), g.record("b", b, "territory")
    g.record("effort_msy", line_optimum(curve, a, b)[0], "territory")
    _observe(g, curve, owners, a, b)


def _level(curve: str, msy: Value, decline: Value, data: Mapping[str, Value]) -> Value:
    """The mean catch per effort of the line with this MSY and decline."""
    efforts = data["mean_effort"], data["most_effort"]
    return msy / line_optimum(curve, *line_from_decline(curve, 1.0, decline, *efforts))[1]


def _observe(g: "Graph", curve: str, owners: list[int], a: Value, b: Value) -> None:
    """The likelihood of catch per effort. The size of its error varies among territories."""
    noise = g.prior("noise_territory_sd") * g.standard_normal("noise_deviation", "territory")
    at = np.array(owners)
    g.observe(
        "cpue",
        mu=log(line_cpue(curve, a[at], b[at], g.data("effort"))),
        sigma=g.record("sigma", g.prior("observation_sd") * exp(noise), "territory")[at],
    )


def draw_states(spec: Spec, values: dict[str, Array], rng: np.random.Generator) -> dict[str, Array]:
    """Exact prior draws of each territory's curve."""
    regions = np.array(spec.options["regions"])
    curve = spec.options["curve"]
    drawn = {}
    for name in _POOLED:
        typical = values[f"typical_{name}"][:, np.newaxis]
        region_effects = rng.standard_normal((len(typical), regions.max() + 1))[:, regions]
        territory_effects = rng.standard_normal(region_effects.shape)
        drawn[name] = typical * np.exp(
            values[f"{name}_region_sd"][:, np.newaxis] * region_effects
            + values[f"{name}_territory_sd"][:, np.newaxis] * territory_effects
        )
    level = _level(curve, drawn["msy"] * spec.data["area"], drawn["decline"], spec.data)
    return {"log_mean_cpue": np.log(level), "log_decline": np.log(drawn["decline"])}
