"""Histories from the prior, and new indices."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.surplus._coordinates.bridges import Anchors, Bridges
from bayesharvest.surplus._coordinates.graph import growth_root, with_stated
from bayesharvest.surplus.assumptions import SurplusAssumptions
from bayesharvest.surplus.derived import run_forwards
from bayesharvest.surplus.observation import numbered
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
    if model.catch_sd:
        catch = catch * np.exp(values["catch_sd"][:, None] * values["catch_deviation"])
    if model.covariates and values["effect_per_sd"].ndim == 1:
        fixed = values["effect_per_sd"][:, None] * np.ones(len(model.covariates.columns))
        values = values | {"effect_per_sd": fixed}
    production = model.curves(values)
    origin = spec.data["tied"] * np.log(initial)
    states = {}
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
        path = run_forwards(production, initial, catch / capacity)
        return states | {"log_final_biomass": np.log(capacity * path)[:, -1]}

    sd = values["process_sd"][:, None]
    deviations = sd * rng.standard_normal(catch.shape)
    path = run_forwards(production, initial, catch / capacity, deviations)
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
