"""The dynamic model in the sampler's coordinates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.maths import Value, exp, log, softplus, where
from bayesharvest.surplus._coordinates.bridges import Anchors, Bridges
from bayesharvest.surplus._coordinates.shooting import solve_path
from bayesharvest.surplus.derived import quantities, stated_logs
from bayesharvest.surplus.equations import GONE, Production, carried_over, new_share, yearly_pace
from bayesharvest.surplus.observation import Observation, numbered
from bayesharvest.surplus.priors import soft_bounds

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

GROWTH_UNIT = 0.01
STATES = (
    "growth_root",
    "log_index_at_capacity",
    "latent",
    "capacity_deviation",
    "log_final_biomass",
)


def dynamic_graph(
    g: "Graph", curve: type[Production], spacing: int | None, solved: list[str], stated: list[str]
) -> None:
    """Declare the priors, the path of biomass and the likelihood on ``g``.

    ``spacing`` is the years between anchors, and None for no process error.

    ``solved`` names those of r, K and q that are computed from better coordinates. ``stated``
    names the measures of status that have a prior in some year.
    """
    data = {name: g.data(name) for name in g.spec.data}
    values = {"r": _growth_rate(g)} if "r" in solved else {}
    values |= {name: g.prior(name) for name in curve.parameters if name not in ("K", *values)}
    production = curve(dict(values))
    initial = g.prior("initial_depletion")
    catch = data["catch"]
    if g.has("catch_sd"):
        error = g.prior("catch_sd") * g.standard_normal("catch_deviation", "year")
        catch = g.record("true_catch", catch * exp(error), "year")
    capacity = None if "K" in solved else g.prior("K")
    if g.has("productivity_after"):
        values["productivity_after"] = g.prior("productivity_after")
    if g.has("effect_per_sd"):
        values["effect_per_sd"] = g.prior("effect_per_sd", ("covariate",))
    production = replace(production, pace=yearly_pace(values, data))

    origin = data["tied"] * log(initial)
    target = 0 * catch
    precision = 0 * catch
    indexed = g.has("index")
    if indexed:
        names = numbered("q", g.size("series"))
        if "q" in solved:
            level = g.states("log_index_at_capacity", "series") - origin
        else:
            q = g.pt.stack([g.prior(name) for name in names])
            level = log(q * capacity)
        values |= {name: g.prior(name) for name in ("hyperstability", "creep") if g.has(name)}
        values["observation_sd"] = index_errors(g)
        observation = Observation.of(level, values, data).within(g.layout("covered"))

    if spacing is None:
        capacity, states = _exact_path(g, production, initial, catch, capacity)
    else:
        if indexed:
            target, precision = observation.evidence(data["log_index"], data["index_known"])
        values["process_sd"] = sd = g.prior("process_sd")
        autocorrelation = None
        if g.has("process_autocorrelation"):
            autocorrelation = g.prior("process_autocorrelation")
            # The bridges take the errors as independent, with the SD of what is new in each.
            sd = sd * new_share(autocorrelation)
        evidence = with_stated(target, precision, data)
        anchors = Anchors(spacing, g.last, **{name: g.layout(name) for name in Anchors.AXES})
        bridges = Bridges(anchors, production, initial, sd, catch, *evidence, origin)
        capacity, states = _random_path(g, bridges, capacity, autocorrelation)
    g.record("log_depletion", states, "year")
    hold_within_bounds(g, values, states)
    production = production.sized(capacity)

    if indexed:
        if "q" in solved:
            q = exp(level) / capacity
            g.density("catchability_jacobian", level - log(capacity))
            for at, name in enumerate(names):
                g.prior_on(name, q[at])
        if len(names) > 1:
            g.record("q", q, "series")
        change = production.left(exp(states), catch / capacity) / exp(states)
        logs = observation.timed(change, data).log_index(states)
        g.observe("index", mu=where(g.layout("covered"), logs, np.nan), sigma=observation.sd)
    if stated:
        status = quantities(curve, values | {"K": capacity, "log_depletion": states}, catch, data)
        g.observe("stated", mu=stated_logs(status, stated), sigma=data["stated_sd"])


def index_errors(g: "Graph") -> Value:
    """The error of each index beyond any stated, from one prior for all or from one each."""
    count = g.size("series")
    if g.has("observation_sd"):
        return g.prior("observation_sd", ("series",) if count > 1 else ())
    by_index = [g.prior(name) for name in numbered("observation_sd", count)]
    return g.record("observation_sd", g.pt.stack(by_index), "series")


def hold_within_bounds(g: "Graph", values: Mapping[str, Value], log_depletion: Value) -> None:
    """Add the penalties of any soft bounds on depletion and on the SDs of the errors."""
    if g.has("depletion_bounds"):
        g.density("depletion_penalty", soft_bounds(log_depletion, g.data("depletion_bounds")))
    for name in ("process_sd", "observation_sd"):
        if g.has(f"{name}_bounds"):
            g.density(f"{name}_penalty", soft_bounds(log(values[name]), g.data(f"{name}_bounds")))


def with_stated(target: Value, precision: Value, data: Mapping[str, Value]) -> tuple[Value, Value]:
    """What the indices say of each year's log depletion, with what the priors on status say."""
    if "stated_pull" not in data:
        return target, precision
    both = precision + data["stated_precision"]
    return (target * precision + data["stated_pull"]) / (both + 1e-12), both


def _growth_rate(g: "Graph") -> Value:
    """r from its coordinate, with its prior and Jacobian. See ``growth_root``."""
    root = g.states("growth_root")
    g.density("growth_jacobian", log(softplus(root)) - softplus(-root) + np.log(2 * GROWTH_UNIT))
    return g.prior_on("r", GROWTH_UNIT * softplus(root) ** 2)


def growth_root(r: Value) -> Value:
    """The coordinate of r. The likelihood is too sharp in log r where r is large, and in r itself
    where it is small, so the sampler moves on about its square root.
    """
    root = np.sqrt(r / GROWTH_UNIT)
    return root + np.log(-np.expm1(-root))


def _random_path(
    g: "Graph", bridges: Bridges, capacity: Value, autocorrelation: Value
) -> tuple[Value, Value]:
    """K and each year's log depletion with process error. A ``capacity`` of None is solved for.

    ``process_residual`` is what is new in each year's error, in SDs, so it is independent whether
    or not there is an ``autocorrelation``.
    """
    latent = g.states("latent", "year")
    line = bridges.line(latent)
    if capacity is None:
        centre, spread = bridges.balanced_capacity(line, g.data("log_capacity"))
        capacity = g.prior_on("K", exp(centre + spread * g.states("capacity_deviation"))[0])
        g.density("capacity_jacobian", log(capacity * spread))
    bridges = replace(bridges, production=bridges.production.sized(capacity))
    states, jacobian = bridges.states(latent, line, capacity)
    left = bridges.production.during(slice(-1)).left(
        exp(states[:-1]), bridges.catch[:-1] / capacity
    )
    medians = log(g.pt.concatenate([bridges.initial[None], left]))
    innovations = states - medians
    if autocorrelation is not None:
        deviations = g.record("process_deviation", innovations, "year")
        # The first error is all new, so its SD is larger than the bridges' own.
        share = new_share(autocorrelation)
        later = deviations - carried_over(deviations, autocorrelation)
        innovations = g.pt.concatenate([share * deviations[:1], later[1:]])
        g.density("first_year_spread", log(share))
    residuals = g.record("process_residual", innovations / bridges.process_sd, "year")
    density = normal_density(residuals, 0.0, 1.0).sum() - (g.last + 1) * log(bridges.process_sd)
    # Where nothing is left, the log is not a number, and the history is rejected.
    g.density("process", where(density > -np.inf, density + jacobian, -np.inf))
    return capacity, states


def _exact_path(
    g: "Graph", production: Production, initial: Value, catch: Value, capacity: Value
) -> tuple[Value, Value]:
    """As ``_random_path``, without process error."""
    if not production.scale_free:
        after = production.sized(capacity).forwards(initial, catch / capacity)
        g.density("feasible", where(after[g.last] > GONE, 0.0, -np.inf))
        before = g.pt.concatenate([initial[None], after[:-1]])
        return capacity, where(after[g.last] > GONE, log(before), np.nan)
    if capacity is None:
        final = exp(g.states("log_final_biomass"))
        path = solve_path(production, initial, catch, final_biomass=final, last=g.last)
        capacity = g.prior_on("K", path.capacity[0])
        jacobian = log(capacity / path.stretch)
    else:
        path = solve_path(production, initial, catch, capacity=capacity, last=g.last)
        jacobian = 0.0
    g.density("feasible", where(path.exact, jacobian, -np.inf))
    return capacity, where(path.exact, log(path.depletion), np.nan)
