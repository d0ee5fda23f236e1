"""Run a model forwards: from priors to parameters, and from parameters to observations."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayesharvest.inference._engine.compiling import program_for
from bayesharvest.inference._engine.program import Program
from bayesharvest.inference.spec import Spec
from bayesharvest.maths import Array

SAMPLE = ("chain", "draw")


def labelled(
    values: Mapping[str, Array], dims: Mapping[str, list[str]], spec: Spec, chains: int
) -> xr.Dataset:
    """Arrays of (draw, ...) as a dataset of (chain, draw, ...) with the spec's coordinates."""
    variables = {}
    for name, array in values.items():
        array_dims = dims.get(name) or [f"{name}_dim_{axis}" for axis in range(array.ndim - 1)]
        shape = (chains, len(array) // chains, *array.shape[1:])
        variables[name] = ((*SAMPLE, *array_dims), array.reshape(shape))
    dataset = _with_coords(xr.Dataset(variables), spec)
    return dataset.assign_coords({dim: np.arange(dataset.sizes.get(dim, 0)) for dim in SAMPLE})


def _with_coords(dataset: xr.Dataset, spec: Spec) -> xr.Dataset:
    used = {dim: np.asarray(labels) for dim, labels in spec.coords.items() if dim in dataset.dims}
    return dataset.assign_coords(used)


def completed(program: Program, spec: Spec, free: dict[str, Array], chains: int) -> xr.Dataset:
    """The free variables with everything that the graph records."""
    count = len(next(iter(free.values())))
    recorded = program.record.run(spec.inputs(), free, count)
    return labelled(free | recorded, program.dims, spec, chains)


def derived(model: Any, draws: xr.Dataset) -> xr.Dataset:
    """Completed draws with all that the model works out from them."""
    draws = model.derive(draws)
    # PyMC would draw a variable that the posterior lacks from its prior, and say nothing.
    return draws.assign(model.without_coordinates(draws))


def rebuilt(model: Any, draws: xr.Dataset) -> xr.Dataset:
    """A whole posterior again, from the free variables among ``draws``."""
    spec = model.spec()
    program = program_for(spec)
    whole = completed(program, spec, _free(program, draws), draws.sizes["chain"])
    return derived(model, whole).assign_coords({dim: draws[dim] for dim in SAMPLE})


def _free(program: Program, draws: xr.Dataset) -> dict[str, Array]:
    count = draws.sizes["chain"] * draws.sizes["draw"]
    return {
        name: draws[name].transpose(*SAMPLE, ...).to_numpy().reshape(count, *shape)
        for name, shape in program.free.items()
    }


def observations(spec: Spec) -> xr.Dataset:
    variables = {name: (data.dims, data.values) for name, data in spec.observed.items()}
    return _with_coords(xr.Dataset(variables), spec)


def prior_draws(
    spec: Spec,
    draw_states: Callable[[dict[str, Array], np.random.Generator], dict[str, Array]],
    count: int,
    rng: np.random.Generator,
) -> xr.Dataset:
    program = program_for(spec)
    values = {
        name: p.draw(rng, count) for name, p in spec.priors.items() if name not in program.free
    }
    for name, shape in program.free.items():
        if name in spec.priors:
            values[name] = spec.priors[name].draw(rng, (count, *shape))
        elif name not in program.states:
            values[name] = rng.standard_normal((count, *shape))
    values |= draw_states(values, rng)
    return completed(program, spec, {name: values[name] for name in program.free}, chains=1)


def evaluate(spec: Spec, draws: xr.Dataset) -> xr.Dataset:
    """Each observation's parameters and log density, as ``NAME:mu`` and ``NAME:log_density``."""
    program = program_for(spec)
    chains, count = draws.sizes["chain"], draws.sizes["chain"] * draws.sizes["draw"]
    free = _free(program, draws)
    values = labelled(program.observe.run(spec.inputs(), free, count), program.dims, spec, chains)
    return values.assign_coords({dim: draws[dim] for dim in SAMPLE})


def log_likelihood(spec: Spec, draws: xr.Dataset) -> xr.Dataset:
    """The log density of each observation given all the free variables, and 0 where missing."""
    values = evaluate(spec, draws)
    return xr.Dataset({name: values[f"{name}:log_density"] for name in spec.observed})


def replicate(spec: Spec, draws: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """New observations. A draw with an impossible history gives NaN."""
    values = evaluate(spec, draws)
    result = {}
    for name, observed in spec.observed.items():
        keys = [str(key) for key in values.data_vars if str(key).startswith(f"{name}:")]
        parameters = {key.split(":")[-1]: values[key].to_numpy() for key in keys}
        del parameters["log_density"]
        usable = np.all([np.isfinite(array) for array in parameters.values()], axis=0)
        if observed.likelihood.joint:
            usable = usable.all(axis=-1)
        new = np.full((*values[keys[0]].shape[:2], *observed.values.shape), np.nan)
        new[usable] = observed.likelihood.draw(rng, **{k: v[usable] for k, v in parameters.items()})
        result[name] = ((*SAMPLE, *observed.dims), new)
    return _with_coords(xr.Dataset(result, {dim: draws[dim] for dim in SAMPLE}), spec)


def pointwise(spec: Spec, draws: xr.Dataset, dim: str) -> xr.DataArray:
    densities = log_likelihood(spec, draws)
    totals, seen = [], []
    for name, observed in spec.observed.items():
        if dim in observed.density_dims:
            others = [other for other in observed.density_dims if other != dim]
            totals.append(densities[name].sum(others, skipna=False))
            seen.append(xr.DataArray(observed.seen, dims=observed.density_dims).any(others))
    total = sum(totals[1:], totals[0])
    return total.isel({dim: np.any(seen, axis=0)}).rename("log_density")
