"""Small operations on arrays of draws that several checks share."""

from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr


def flat(draws: "xr.DataArray") -> Array:
    """(chain, draw, ...) as an array with the chains joined."""
    values = draws.transpose("chain", "draw", ...).to_numpy()
    return values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])


def thinned(draws: "xr.Dataset", count: int) -> "xr.Dataset":
    """About ``count`` evenly spaced draws, from all the chains."""
    step = max(draws.sizes["chain"] * draws.sizes["draw"] // count, 1)
    return draws.isel(draw=slice(None, None, step))


def summed(densities: "xr.Dataset") -> Array:
    """The sum of every cell of every variable, in each draw."""
    arrays = map(flat, densities.values())
    return np.sum([values.reshape(len(values), -1).sum(axis=1) for values in arrays], axis=0)


def position(draws: Array, truth: Array, rng: np.random.Generator) -> Array:
    """The truth's rank among (draw, ...) as a share, uniform on (0, 1) if it is one more draw.

    Ties, such as an infinite MSY in both, are broken at random.
    """
    below, tied = (draws < truth).sum(axis=0), (draws == truth).sum(axis=0)
    return rng.uniform(below, below + tied + 1) / (len(draws) + 1)


def normal_scores(values: Array, rng: np.random.Generator, axis: int = 0) -> Array:
    """Ranks along ``axis`` as standard normal quantiles, with ties broken at random."""
    from scipy.special import ndtri

    values = np.moveaxis(values, axis, -1)
    count = values.shape[-1]
    shuffle = rng.permuted(np.broadcast_to(np.arange(count), values.shape), axis=-1)
    order = np.take_along_axis(shuffle, np.take_along_axis(values, shuffle, -1).argsort(), -1)
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, ndtri((np.arange(count) + 0.5) / count), -1)
    return np.moveaxis(scores, -1, axis)
