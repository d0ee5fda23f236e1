"""Histories from the prior, and new indices."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Prior
from bayesharvest.maths import Array
from bayesharvest.surplus._coordinates.bridges import Anchors, Bridges
from bayesharvest.surplus._coordinates.graph import growth_root, with_stated
from bayesharvest.surplus.assumptions import SurplusAssumptions
from bayesharvest.surplus.derived import run_forwards
from bayesharvest.surplus.equations import new_share
from bayesharvest.surplus.observation import numbered
from bayesharvest.surplus.priors import soft_bounds
from bayesharvest.surplus.scoring import arrays

if TYPE_CHECKING:
    import xarray as xr

_SAMPLE = ("chain", "draw")


def draw_states(
    model: SurplusAssumptions, values: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """Exact prior draws. Those in which the stock could not have given its catches are NaN."""
    spec, index_count = model.spec(), len(model.series.names)
    initial = values["initial_depletion"][:, None]
    capacity = values["K"][:, None]
    catch = np.broadcast_to(model.catch, (len(capacity), len(model.catch)))
    if model._catch_error:
        catch = catch * np.exp(values["catch_sd"][:, None] * values["catch_deviation"])
    if model.covariates and values["effect_per_sd"].ndim == 1:
        fixed = values["effect_per_sd"][:, None] * np.ones(len(model.covariates.columns))
        values = values | {"effect_per_sd": fixed}
    production = model.curves(values)
    origin = spec.data["tied"] * np.log(initial)
    states = _bounded_errors(model, values, rng)
    values = values | states
    if index_count:
        for name in ("q", "observation_sd"):
            if name not in values:
                by_index = [values[parameter] for parameter in numbered(name, index_count)]
                values = values | {name: np.column_stack(by_index)}
        states["log_index_at_capacity"] = (
            np.log(values["q"].reshape(-1, index_count) * capacity) + origin
        )
    if "r" in spec.options["solved"]:
        states["growth_root"] = growth_root(values["r"])
    if model.dynamics == "observation":
        path = _within_bounds(model, run_forwards(production, initial, catch / capacity), rng)
        return states | {"log_final_biomass": np.log(capacity * path)[:, -1]}

    sd = values["process_sd"][:, None]
    deviations = sd * rng.standard_normal(catch.shape)
    if model.autocorrelated:
        autocorrelation = values["process_autocorrelation"]
        share = new_share(autocorrelation)
        for year in range(1, deviations.shape[1]):
            carried = autocorrelation * deviations[:, year - 1]
            deviations[:, year] = carried + share * deviations[:, year]
        sd = sd * share[:, None]
    path = run_forwards(production, initial, catch / capacity, deviations)
    path = _within_bounds(model, path, rng)
    evidence = 0 * catch, 0 * catch
    if index_count:
        evidence = model.observation(values).evidence(
            spec.data["log_index"], spec.data["index_known"]
        )
    anchors = Anchors.over(catch.shape[1], spec.options["spacing"])
    evidence = with_stated(*evidence, spec.data)
    bridges = Bridges(anchors, production, initial, sd, catch, *evidence, origin)
    with np.errstate(invalid="ignore"):
        states["latent"] = bridges.latent(np.log(path[:, :-1]), capacity)
    if "K" in spec.options["solved"]:
        line = bridges.line(states["latent"])
        centre, spread = bridges.balanced_capacity(line, spec.data["log_capacity"])
        states["capacity_deviation"] = ((np.log(capacity) - centre) / spread)[:, 0]
    return states


def _bounded_errors(
    model: SurplusAssumptions, values: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """New draws of each SD that has soft bounds. A vague prior's own nearly all lie beyond them."""
    names = {"process_sd": ["process_sd"], "observation_sd": model._error_names}
    priors = model.spec().priors
    return {
        name: _draw_bounded(priors[name], bounds, values[name].shape, rng)
        for kind, bounds in model._bounds.items()
        for name in names.get(kind, ())
    }


def _draw_bounded(
    prior: Prior, bounds: tuple[float, float], shape: tuple[int, ...], rng: np.random.Generator
) -> Array:
    """Draws from the prior times the penalty of its bounds, on a fine grid of the log."""
    logs = np.linspace(np.log(1e-5), np.log(10 * bounds[1]), 20_000)
    log_mass = prior.log_density(np.exp(logs)) + logs + soft_bounds(logs, bounds)
    mass = np.exp(log_mass - log_mass.max())
    return np.exp(rng.choice(logs, shape, p=mass / mass.sum()))


def _within_bounds(model: SurplusAssumptions, path: Array, rng: np.random.Generator) -> Array:
    """``path``, with NaN for the histories that any soft bounds on depletion reject."""
    if "depletion" not in model._bounds:
        return path
    penalty = soft_bounds(np.log(path[:, :-1]), model._bounds["depletion"]).sum(axis=1)
    kept = rng.uniform(size=len(path)) < np.exp(penalty)
    return np.where(kept[:, None], path, np.nan)


def replicate(
    model: SurplusAssumptions, draws: "xr.Dataset", rng: np.random.Generator
) -> "xr.Dataset":
    """New observations for each draw, in every year."""
    import xarray as xr

    spec = model.specify()
    replicates = {}
    for name, (logs, sd, _) in model.expected(arrays(draws)).items():
        coords = {dim: draws[dim].to_numpy() for dim in _SAMPLE}
        coords |= {dim: np.array(spec.coords[dim]) for dim in spec.observed[name].dims}
        replicates[name] = xr.DataArray(np.exp(logs + sd * rng.standard_normal(logs.shape)), coords)
    return xr.Dataset(replicates)
