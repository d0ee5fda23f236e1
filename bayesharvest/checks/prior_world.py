"""Parameters and data drawn together from a model's prior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.checks.draws import flat
from bayesharvest.inference import Model
from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr

_BATCH, _MOST_BATCHES = 2000, 25


@dataclass(frozen=True, eq=False)
class PriorWorld:
    """Possible histories, each with its data, and the share of draws that were ``impossible``."""

    parameters: "xr.Dataset"
    data: "xr.Dataset"
    impossible: float

    @property
    def size(self) -> int:
        return self.parameters.sizes["draw"]


def draw_world(model: Model, count: int, rng: np.random.Generator) -> PriorWorld:
    """``count`` prior draws, or as many as can be found if nearly all are impossible.

    A history is impossible when, say, the stock could not have given the known catch. The
    posterior excludes those too, so drawing again leaves the prior that the fit really used.
    """
    observations = model.observations()
    parameters, data = [], []
    kept = tried = 0
    while kept < count and tried < _MOST_BATCHES * _BATCH:
        first, second = rng.integers(2**31, size=2).tolist()
        with np.errstate(all="ignore"):
            draws = model.prior_draws(_BATCH, first)
            made = model.replicate(draws, second)
        broken = np.zeros(_BATCH, dtype=bool)
        for values in draws.values():
            missing = np.isnan(flat(values))
            # A cell that no draw has, such as growth into the first year, is merely undefined.
            broken |= _in_any_cell(missing & ~missing.all(axis=0))
        for name, real in observations.items():
            broken |= _in_any_cell(~np.isfinite(flat(made[name])) & real.notnull().to_numpy())
        chosen = np.flatnonzero(~broken)
        parameters.append(draws.isel(draw=chosen))
        data.append(made.isel(draw=chosen))
        kept, tried = kept + len(chosen), tried + _BATCH
    return PriorWorld(_joined(parameters, count), _joined(data, count), 1 - kept / tried)


def _joined(batches: list["xr.Dataset"], count: int) -> "xr.Dataset":
    import xarray as xr

    whole = xr.concat(batches, "draw", data_vars="minimal").isel(draw=slice(count))
    return whole.assign_coords(draw=np.arange(whole.sizes["draw"]))


def _in_any_cell(mask: Array) -> Array:
    return np.asarray(mask.reshape(len(mask), -1).any(axis=1))
