"""Scores compare only on the same observations, on the same scale."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Model
from bayesharvest.messages import Message, warning

if TYPE_CHECKING:
    import xarray as xr


def shared_dimension(fits: Mapping[str, Fit[Model]]) -> str:
    """What every fit is scored by, such as the year."""
    dim, *others = sorted({fit.model.scored_by for fit in fits.values()})
    if others:
        raise InputError(
            f"The fits are of different data: one is by {dim}, another by {others[0]}."
        )
    return dim


def shared_labels(labels: Mapping[str, Sequence[Any]], dim: str) -> tuple[list[Any], list[Message]]:
    """The labels that every fit has observed, and a warning if that leaves some out."""
    first, *others = labels.values()
    shared = [label for label in first if all(label in other for other in others)]
    if len(shared) < 2:
        raise InputError(
            f"The fits are of different data: they share {len(shared)} observed {dim}(s), and a "
            "comparison needs at least 2."
        )
    unshared = {label for observed in labels.values() for label in observed} - set(shared)
    if not unshared:
        return shared, []
    text = (
        f"Only the {len(shared)} {dim}s that every fit has are scored. Left out: "
        f"{listed(sorted(unshared))}."
    )
    return shared, [warning("unshared-observations", text)]


def require_same_data(fits: Mapping[str, Fit[Model]], dim: str, labels: Sequence[Any]) -> None:
    """Refuse fits whose observations differ at these ``labels``."""
    (first, reference), *others = ((name, _seen(fit, dim, labels)) for name, fit in fits.items())
    for name, observations in others:
        cause = _difference(reference, observations)
        if cause:
            raise InputError(
                f"'{first}' and '{name}' are fits of different data, or of one series on "
                f"different scales, so their scores do not compare: {cause}."
            )


def listed(labels: Sequence[Any], most: int = 8) -> str:
    """The first ``most`` labels with commas, and how many more there are."""
    shown = ", ".join(map(str, labels[:most]))
    return shown if len(labels) <= most else f"{shown} and {len(labels) - most} more"


def _seen(fit: Fit[Model], dim: str, labels: Sequence[Any]) -> dict[str, "xr.DataArray"]:
    observations = fit.model.observations()
    if dim in observations.dims:
        observations = observations.reindex({dim: list(labels)})
    return {str(name): data for name, data in observations.items() if data.notnull().any()}


def _difference(one: dict[str, "xr.DataArray"], other: dict[str, "xr.DataArray"]) -> str:
    """The first way in which two sets of observations differ, in words. Empty if they do not."""
    import xarray as xr

    if set(one) != set(other):
        return f"one describes {listed(sorted(one))}, and the other {listed(sorted(other))}"
    for name in one:
        if set(one[name].dims) != set(other[name].dims):
            return f"'{name}' is laid out differently in each"
        left, right = one[name], other[name].transpose(*one[name].dims)
        # A lone series may go by another header in each file, and is still the same data.
        lone = [dim for dim in left.dims if left.sizes[dim] == right.sizes[dim] == 1]
        left, right = xr.align(
            left.squeeze(lone, drop=True), right.squeeze(lone, drop=True), join="outer"
        )
        unequal = ~np.isclose(left, right, rtol=1e-9, atol=0, equal_nan=True)
        if unequal.any():
            at = tuple(np.argwhere(unequal)[0])
            cell = left[at]
            place = "".join(f", {dim} {cell[dim].item()}" for dim in left.dims)
            values = [
                "missing" if np.isnan(v) else f"{v:.10g}" for v in (cell.item(), right[at].item())
            ]
            return f"'{name}'{place} is {values[0]} in one and {values[1]} in the other"
    return ""
