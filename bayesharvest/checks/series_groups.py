"""Observations of any shape, laid out as series that run along one dimension."""

import itertools
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.checks.results import Predicted
from bayesharvest.inference import Estimate, Model
from bayesharvest.maths import Array

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class SeriesGroup:
    """The series of one variable, such as each age of the aged sample, as (step, series).

    The steps lie along ``dims[0]``, and are years where the variable has them.
    """

    variable: str
    dims: tuple[str, ...]
    steps: Array
    names: list[str]
    values: Array
    #: For counts that divide up one sample, such as ages, the size of each cell's sample.
    sizes: Array | None = None

    @classmethod
    def of(cls, data: "xr.DataArray") -> "SeriesGroup":
        dims = sorted(map(str, data.dims), key=lambda dim: dim != "year")
        places = ([_named(dim, label) for label in data[dim].to_numpy()] for dim in dims[1:])
        variable = str(data.name)
        names = [", ".join([variable.replace("_", " "), *at]) for at in itertools.product(*places)]
        steps = data[dims[0]].to_numpy() if dims else np.zeros(1)
        values = data.transpose(*dims).to_numpy().reshape(len(steps), len(names))
        return cls(variable, tuple(dims), steps, names, values)

    @property
    def label(self) -> str:
        return self.variable.replace("_", " ")

    @property
    def yearly(self) -> bool:
        return "year" in self.dims

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    def arrange(self, draws: "xr.Dataset") -> Array:
        """This variable's draws as (draw, step, series)."""
        values = draws[self.variable].transpose("chain", "draw", *self.dims).to_numpy()
        return values.reshape(-1, *self.values.shape)

    def place(self, step: int, column: int) -> str:
        """A cell in words."""
        if not self.dims:
            return self.names[column]
        where = "in" if self.yearly else f"at {self.dims[0]}"
        return f"{self.names[column]} {where} {self.steps[step]}"

    def beside(self, limits: Array) -> list[Predicted]:
        """Each observed series with its ``limits``: (estimate lower upper, step, series)."""
        along = self.dims[0] if self.dims else "observation"
        return [
            Predicted(
                self.variable,
                name,
                along,
                self.values[:, at],
                series(limits[..., at], along, self.steps),
            )
            for at, name in enumerate(self.names)
            if self.seen[:, at].any()
        ]


def series(limits: Array, along: str, steps: Array) -> Estimate:
    """The inverse of ``Estimate.stacked``, for one dimension."""
    middle, lower, upper = limits
    return Estimate(middle, lower, upper, {along: steps})


def observed_groups(model: Model) -> list[SeriesGroup]:
    """Every variable of the model that has an observation."""
    stated, groups = model.spec().observed, []
    for name, data in model.observations().items():
        group = SeriesGroup.of(data)
        if stated[str(name)].likelihood.joint and data.dims[-1] != "year":
            sizes = 0 * data + data.sum(data.dims[-1:])
            group = replace(group, sizes=SeriesGroup.of(sizes.where(sizes > 0)).values)
        present = group.seen if group.sizes is None else np.isfinite(group.sizes)
        if present.any():
            groups.append(group)
    return groups


def _named(dim: str, label: object) -> str:
    """A label in words: "male" as it is, and 2 as "age 2"."""
    return f"{dim.replace('_', ' ')} {label}" if str(label)[:1].isdigit() else str(label)
