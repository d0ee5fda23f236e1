"""A Bayesian fit in the form that ArviZ and PyMC read."""

from typing import Any

import numpy as np
import xarray as xr

from bayesharvest.inference._engine.importing import settle_arviz
from bayesharvest.inference.predictive import SAMPLE, log_likelihood, observations
from bayesharvest.inference.spec import Spec

_PRIOR_DRAWS = 1000


def for_arviz(
    model: Any, posterior: xr.Dataset, tree: xr.DataTree, seed: int, *, by_cell: bool
) -> Any:
    """An ``InferenceData`` for ArviZ 0.23, and a ``DataTree`` for later versions."""
    spec = model.spec()
    with np.errstate(all="ignore"):
        prior = model.prior_draws(_PRIOR_DRAWS, seed)
        # A prior draw in which the population could not have given its harvests has no history.
        prior = prior.isel(draw=_possible(model.replicate(prior, seed), spec))
    groups = {
        "posterior": _defined(model.without_coordinates(posterior), spec),
        "sample_stats": tree["sample_stats"].to_dataset(),
        "prior": _defined(model.without_coordinates(prior), spec),
        "constant_data": _constants(spec),
    }
    if spec.observed:
        data = {
            "observed_data": observations(spec),
            "posterior_predictive": model.replicate(posterior, seed),
            "prior_predictive": model.replicate(prior, seed),
        }
        if by_cell:
            data["log_likelihood"] = _cell_densities(posterior, spec)
            groups |= {group: _seen(values, spec) for group, values in data.items()}
        else:
            groups |= _with_scores(data, model.pointwise(posterior), spec)
    settle_arviz()
    import arviz

    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _with_scores(
    data: dict[str, xr.Dataset], scores: xr.DataArray, spec: Spec
) -> dict[str, xr.Dataset]:
    """The groups of ``data``, and ``scores`` as the log likelihood.

    ``loo_pit`` pairs observations, replicates and scores cell by cell. So where the data are one
    series, all three cover the scored years alone, in one shape.
    """
    groups = {group: _seen(values, spec) for group, values in data.items()}
    names = [name for name, observed in spec.observed.items() if observed.seen.any()]
    if len(names) != 1:
        return groups | {"log_likelihood": scores.to_dataset(name="observations")}
    name, dim = names[0], scores.dims[-1]
    observed = spec.observed[name]
    called, series = observed.called or name, data["observed_data"][name]
    if dim in series.dims and series.size == series.sizes[dim]:
        others = [other for other in series.dims if other != dim]
        if scores.sizes[dim] == series.size:
            scores = scores.expand_dims({other: series[other].to_numpy() for other in others})
            scores = scores.transpose(*SAMPLE, *series.dims)
        else:
            for group, values in data.items():
                scored = values[name].squeeze(others, drop=True).sel({dim: scores[dim]})
                groups[group] = scored.to_dataset(name=called)
    return groups | {"log_likelihood": scores.to_dataset(name=called)}


def _cell_densities(posterior: xr.Dataset, spec: Spec) -> xr.Dataset:
    """Each observation's log density given the states. The cells of a sample share one."""
    densities, values = log_likelihood(spec, posterior), observations(spec)
    return xr.Dataset({name: densities[name].broadcast_like(values[name]) for name in values})


def _possible(made: xr.Dataset, spec: Spec) -> Any:
    """Which draws give a finite replicate of every observation."""
    finite = [np.isfinite(v.to_numpy()[0]) for v in _seen(made, spec).values()]
    if not finite:
        return slice(None)
    return np.all([cells.reshape(len(cells), -1).all(axis=1) for cells in finite], axis=0)


def _defined(draws: xr.Dataset, spec: Spec) -> xr.Dataset:
    """Without variables that have a cell that no draw defines, as growth into the first year."""
    return draws[[name for name, v in draws.items() if not v.isnull().all(SAMPLE).any()]]


def _seen(values: xr.Dataset, spec: Spec) -> xr.Dataset:
    """Each observation over its cells that are not missing."""
    kept = {}
    for name, observed in spec.observed.items():
        array, present = values[name].transpose(..., *observed.dims), ~np.isnan(observed.values)
        if present.all():
            kept[observed.called or name] = array
        elif present.any():
            dim, labels = spec.cells(name, present)
            coords = {d: array[d] for d in SAMPLE if d in array.dims} | {dim: labels}
            cells = array.to_numpy()[..., present]
            kept[observed.called or name] = xr.DataArray(cells, coords, list(coords))
    return xr.Dataset(kept)


def _constants(spec: Spec) -> xr.Dataset:
    """The data without a likelihood."""
    known, variables = spec.lengths.axes if spec.lengths else {}, {}
    for name, value in spec.data.items():
        array, yearly = np.asarray(value, dtype=float), known.get(name, ())[:1] == ("year",)
        dims = [f"{name}_dim_{axis}" for axis in range(array.ndim)]
        coords = {"year": np.asarray(spec.coords["year"])} if yearly else {}
        variables[name] = xr.DataArray(array, coords, [*coords, *dims[len(coords) :]])
    return xr.Dataset(variables)
