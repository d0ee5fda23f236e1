"""The latent biomass of a dynamic model: its coordinates, prior draws, and scoring.

The sampler's coordinates depend on which observations a model has. Scoring and replication
therefore work from the biomass itself, and accept draws from a fit that held years out.
"""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference.spec import Lengths, Spec
from bayesharvest.maths import Array
from bayesharvest.surplus import priors, stock
from bayesharvest.surplus.bridges import Anchors, Bridges
from bayesharvest.surplus.graph import catchability_names, growth_root
from bayesharvest.surplus.smoother import held_out_density

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.surplus.model import DynamicSurplus

_SAMPLE = ("chain", "draw")
_YEARS_BETWEEN_ANCHORS = 12
_YEARLY = ("catch", "errors", "years_ago", "log_index", "index_known", "covered")
_LENGTHS = Lengths(dict.fromkeys(_YEARLY, ("year",)) | Anchors.AXES, {"year": 0, "bridge": 0})


def with_coordinates(model: "DynamicSurplus", spec: Spec) -> Spec:
    """``spec`` with the coordinates and the start that suit its priors and observations."""
    names, logs = catchability_names(len(model.series.names)), np.log(spec.observed["index"].values)
    known, data = ~np.isnan(logs), dict(spec.data)
    # A prior with limits of its own would be a hard edge for a parameter that is solved.
    solved = {name for name, prior in spec.priors.items() if prior.support == (0, math.inf)}
    solved = (solved | {"q"}) & {"r", "K", "q"} if solved >= set(names) else solved & {"r"}
    # Nothing is computed before an index's first year or after its last. A lone index covers all.
    seen = known | ~np.isnan(model.series.values) | (len(names) == 1)
    layout = {"covered": (seen.cumsum(axis=0) > 0) & (seen[::-1].cumsum(axis=0)[::-1] > 0)}
    options: dict[str, Any] = {
        "curve": model.curve,
        "spacing": _YEARS_BETWEEN_ANCHORS if model.dynamics == "state-space" else None,
        "solved": sorted(solved),
    }
    if options["spacing"]:
        data |= {"log_index": np.nan_to_num(logs), "index_known": known}
        anchors = Anchors.over(len(logs), options["spacing"])
        layout |= {name: getattr(anchors, name) for name in Anchors.AXES}
    if options["spacing"] and "K" in solved:
        lower, upper = np.log(spec.priors["K"].quantile([0.16, 0.84]))
        data["log_capacity"] = np.array([upper + lower, upper - lower]) / 2

    # Chains start from a large stock, which can surely give its catches.
    least, most = spec.priors["K"].support
    large = min(max(2 * priors.typical_capacity(model.table.catch), 1.1 * least), 0.95 * most)
    level = np.where(known.any(axis=0), np.where(known, logs, -np.inf).max(axis=0), 0.0)
    start = {"K": large, "log_final_biomass": np.log(large / 4), "log_index_at_capacity": level}
    start["growth_root"] = growth_root(min(spec.priors["r"].quantile(0.5), 0.8))
    start |= dict(zip(names, np.exp(level) / large, strict=True))
    return replace(spec, options=options, data=data, start=start, lengths=_LENGTHS, layout=layout)


def draw_states(
    model: "DynamicSurplus", values: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """Exact prior draws. Those in which the stock could not have given its catches are NaN."""
    spec, production = model.spec(), stock.production_of(model.curve, values)
    initial, capacity = values["initial_depletion"][:, None], values["K"][:, None]
    catch = np.broadcast_to(model.table.catch, (len(capacity), len(model.table.catch)))
    if model.catch_sd:
        catch = catch * np.exp(values["catch_sd"][:, None] * values["catch_deviation"])
    q = np.column_stack([values[name] for name in catchability_names(len(model.series.names))])
    states = {
        "log_index_at_capacity": np.log(q * capacity),
        "growth_root": growth_root(values["r"]),
    }
    if model.dynamics == "observation":
        path = stock.run_forwards(production, initial, catch / capacity)
        return states | {"log_final_biomass": np.log(capacity * path)[:, -1]}

    sd = values["process_sd"][:, None]
    deviations = sd * rng.standard_normal(catch.shape)
    path = stock.run_forwards(production, initial, catch / capacity, deviations)
    observation = model.observation(values | {"q": q})
    evidence = observation.evidence(spec.data["log_index"], spec.data["index_known"])
    anchors = Anchors.over(catch.shape[1], spec.options["spacing"])
    bridges = Bridges(anchors, production, initial, sd, catch, *evidence)
    with np.errstate(invalid="ignore"):
        states["latent"] = bridges.latent(np.log(path[:, :-1]), capacity)
    if "K" in spec.options["solved"]:
        line = bridges.line(states["latent"])
        centre, spread = bridges.balanced_capacity(line, spec.data["log_capacity"])
        states["capacity_deviation"] = ((np.log(capacity) - centre) / spread)[:, 0]
    return states


def _arrays(draws: "xr.Dataset") -> dict[str, Array]:
    return {str(name): array.to_numpy() for name, array in draws.transpose(*_SAMPLE, ...).items()}


def replicate(
    model: "DynamicSurplus", draws: "xr.Dataset", rng: np.random.Generator
) -> "xr.Dataset":
    """New indices for each draw, in every year."""
    import xarray as xr

    values = _arrays(draws)
    observation = model.observation(values)
    logs = observation.log_index(values["log_depletion"])
    indices = np.exp(logs + observation.sd * rng.standard_normal(logs.shape))
    coords = {dim: draws[dim].to_numpy() for dim in _SAMPLE}
    coords |= {"year": model.table.years, "series": np.array(model.series.names)}
    return xr.Dataset({"index": (tuple(coords), indices)}, coords)


def pointwise(model: "DynamicSurplus", draws: "xr.Dataset") -> "xr.DataArray":
    """Each year's log density given a draw's parameters and the other years that were seen."""
    import xarray as xr

    values = {name: array.reshape(-1, *array.shape[2:]) for name, array in _arrays(draws).items()}
    logs = np.log(model.spec().observed["index"].values)
    seen = ~np.isnan(logs).all(axis=1)
    observation, production = model.observation(values), stock.production_of(model.curve, values)
    depletion = np.exp(values["log_depletion"])
    catch = values.get("true_catch", model.table.catch) / values["K"][:, None]
    slopes = production.slope(depletion) * depletion / production.left(depletion, catch)
    density = held_out_density(
        logs - observation.log_index(values["log_depletion"]),
        observation.sd,
        observation.power,
        np.roll(slopes, 1, axis=1),
        values["process_residual"] * values["process_sd"][:, None],
        values["process_sd"],
    )
    # The Jacobian makes this the density of the index itself, as in every other model.
    density = (density - np.nansum(logs, axis=1))[:, seen]
    coords = {dim: draws[dim].to_numpy() for dim in _SAMPLE} | {"year": model.table.years[seen]}
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(density.reshape(shape), coords, name="log_density")
