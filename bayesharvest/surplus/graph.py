"""The PyMC graph of the dynamic models."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference.likelihoods import normal_density
from bayesharvest.maths import Value, exp, log, where
from bayesharvest.surplus.bridges import Bridges
from bayesharvest.surplus.equations import Production, index_sd, log_index
from bayesharvest.surplus.shooting import solve_path

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph


def catchability_names(count: int) -> list[str]:
    """Each index has its own units, so each catchability has its own prior."""
    return ["q"] if count == 1 else [f"q_{number + 1}" for number in range(count)]


def dynamic_graph(g: "Graph", curve: str, spacing: int | None, solve_capacity: bool) -> None:
    """``spacing`` is the years between anchors, and None for no process error."""
    production = Production(curve, g.prior("r"), g.prior("shape") if curve == "pella" else None)
    initial = g.prior("initial_depletion")
    catch = g.data("catch")
    if g.has("catch_sd"):
        error = g.prior("catch_sd") * g.standard_normal("catch_deviation", "year")
        catch = g.record("true_catch", catch * exp(error), "year")
    if spacing is None:
        capacity, states = _exact_path(g, production, initial, catch, solve_capacity)
    else:
        capacity = g.prior("K")
        bridges = Bridges(
            g.size("year"), spacing, production, initial, g.prior("process_sd"), catch / capacity
        )
        states = _random_path(g, bridges)
    _observe(g, capacity, g.record("log_depletion", states, "year"))


def _random_path(g: "Graph", bridges: Bridges) -> Value:
    states, jacobian = bridges.states(g.states("latent", "year"))
    left = bridges.production.left(exp(states[:-1]), bridges.catch[:-1])
    medians = log(g.pt.concatenate([bridges.initial[None], left]))
    residuals = g.record("process_residual", (states - medians) / bridges.process_sd, "year")
    density = normal_density(residuals, 0.0, 1.0).sum() - bridges.years * log(bridges.process_sd)
    # Where nothing is left, the log is not a number, and the history is rejected.
    g.density("process", where(density > -np.inf, density + jacobian, -np.inf))
    return states


def _exact_path(
    g: "Graph", production: Production, initial: Value, catch: Value, solve_capacity: bool
) -> tuple[Value, Value]:
    if solve_capacity:
        final = exp(g.states("log_final_biomass"))
        path = solve_path(production, initial, catch, final_biomass=final)
        capacity = g.prior_on("K", path.capacity[0])
        jacobian = log(capacity / path.stretch)
    else:
        capacity, jacobian = g.prior("K"), 0.0
        path = solve_path(production, initial, catch, capacity=capacity)
    g.density("feasible", where(path.exact, jacobian, -np.inf))
    return capacity, where(path.exact, log(path.depletion), np.nan)


def _observe(g: "Graph", capacity: Value, states: Value) -> None:
    count = g.size("series")
    dims = ("series",) if count > 1 else ()
    q = g.pt.stack([g.prior(name) for name in catchability_names(count)])
    if count > 1:
        g.record("q", q, dims)
    power, creep = 1.0, 0.0
    if g.has("hyperstability"):
        power = 1 + g.data("hyperstable") * (g.prior("hyperstability") - 1)
    if g.has("creep"):
        creep = g.data("drifting") * g.prior("creep")
    years_ago = np.arange(g.size("year"))[::-1, np.newaxis].astype(float)
    sd = g.prior("observation_sd", dims)
    g.observe(
        "index",
        mu=log_index(states[:, None], q, capacity, power, creep, years_ago),
        sigma=index_sd(sd, g.data("errors")) if g.has("errors") else sd,
    )
