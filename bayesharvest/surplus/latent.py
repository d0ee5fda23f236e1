"""The latent biomass of a dynamic model: where chains start, prior draws, and scoring."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference import Prior
from bayesharvest.maths import Array
from bayesharvest.surplus import priors, stock
from bayesharvest.surplus.bridges import Bridges
from bayesharvest.surplus.graph import catchability_names
from bayesharvest.surplus.smoother import held_out_density

if TYPE_CHECKING:
    import xarray as xr

    from bayesharvest.surplus.model import DynamicSurplus


def spacing(model: "DynamicSurplus") -> int | None:
    """The years between anchors, or None without process error."""
    if model.dynamics == "observation":
        return None
    return int(os.environ.get("SP", 4))


def starting_values(model: "DynamicSurplus", capacity: Prior) -> dict[str, Any]:
    """A large stock, which can surely give its catches."""
    lower, upper = capacity.support
    large = min(max(2 * priors.typical_capacity(model.table.catch), 1.1 * lower), 0.95 * upper)
    start: dict[str, Any] = {"K": large, "log_final_biomass": np.log(large / 4)}
    names = catchability_names(len(model.series.names))
    start |= dict(
        zip(names, np.nanmedian(model.series.values, axis=0) / (0.7 * large), strict=True)
    )
    # Zero is a depletion of 1 at an anchor, and no deviation between anchors.
    return start


def draw_states(
    model: "DynamicSurplus", values: dict[str, Array], rng: np.random.Generator
) -> dict[str, Array]:
    """Exact prior draws. Those in which the stock could not have given its catches are NaN."""
    production = stock.production_of(model.curve, values)
    initial, capacity = values["initial_depletion"][:, None], values["K"][:, None]
    catch = model.table.catch / capacity
    if model.catch_sd:
        catch = catch * np.exp(values["catch_sd"][:, None] * values["catch_deviation"])
    years_apart = spacing(model)
    with np.errstate(invalid="ignore"):
        if years_apart is None:
            path = stock.run_forwards(production, initial, catch)
            return {"log_final_biomass": np.log(capacity * path)[:, -1]}
        sd = values["process_sd"][:, None]
        path = stock.run_forwards(production, initial, catch, sd * rng.standard_normal(catch.shape))
        bridges = Bridges(catch.shape[1], years_apart, production, initial, sd, catch)
        return {"latent": bridges.latent(np.log(path[:, :-1]))}


def pointwise(model: "DynamicSurplus", draws: "xr.Dataset") -> "xr.DataArray":
    """Each year's log density given a draw's parameters and the other years that were seen."""
    import xarray as xr

    from bayesharvest.inference.predictive import SAMPLE, evaluate

    def joined(array: xr.DataArray) -> Array:
        values = array.transpose(*SAMPLE, ...).to_numpy()
        return values.reshape(-1, *values.shape[2:])

    spec = model.spec()
    values = {str(name): joined(array) for name, array in draws.items() if "draw" in array.dims}
    expected = evaluate(spec, draws)
    logs = np.log(spec.observed["index"].values)
    seen = ~np.isnan(logs).all(axis=1)

    production = stock.production_of(model.curve, values)
    depletion = np.exp(values["log_depletion"])
    catch = values.get("true_catch", model.table.catch) / values["K"][:, None]
    slopes = production.slope(depletion) * depletion / production.left(depletion, catch)
    density = held_out_density(
        logs - joined(expected["index:mu"]),
        joined(expected["index:sigma"]),
        model.index_terms(values)[0][:, None, :],
        np.roll(slopes, 1, axis=1),
        values["process_residual"] * values["process_sd"][:, None],
        values["process_sd"],
    )
    # The Jacobian makes this the density of the index itself, as in every other model.
    density = (density - np.nansum(logs, axis=1))[:, seen]
    coords = {dim: draws[dim].to_numpy() for dim in SAMPLE} | {"year": model.table.years[seen]}
    shape = [len(labels) for labels in coords.values()]
    return xr.DataArray(density.reshape(shape), coords, name="log_density")
