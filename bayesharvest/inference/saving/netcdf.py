"""A tree of arrays as the bytes of a NetCDF-4 file, with a checksum on each array of floats.

xarray's writer takes a third as long as sampling a small model, mostly on bookkeeping. So the
plain arrays of a fit are written directly, in the same layout. Anything more goes through xarray.
Files are built in memory, because HDF5 does not survive a full disk cleanly.
"""

import io
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from itertools import count

import h5py
import numpy as np
import xarray as xr


def as_netcdf(tree: xr.DataTree) -> bytes:
    if not _is_plain(tree):
        return through_xarray(tree)
    buffer, numbers = io.BytesIO(), count()
    # NetCDF needs the order of creation to be kept.
    with h5py.File(buffer, "w", track_order=True) as file:
        for name, value in tree.attrs.items():
            file.attrs[name] = value if isinstance(value, str) else [value]
        for name, node in tree.children.items():
            _write(file.create_group(name, track_order=True), node.to_dataset(), numbers)
    return buffer.getvalue()


def through_xarray(tree: xr.DataTree) -> bytes:
    checksums = {
        group.path: {
            name: {"fletcher32": True}
            for name, values in group.data_vars.items()
            if _is_checksummed(values.variable)
        }
        for group in tree.children.values()
    }
    # Under a Dask client xarray asks the cluster for a lock, which fails for a file in memory.
    dask = sys.modules.get("dask")
    with dask.config.set(scheduler="synchronous") if dask else nullcontext():
        return bytes(tree.to_netcdf(engine="h5netcdf", encoding=checksums))


def _is_plain(tree: xr.DataTree) -> bool:
    """Whether it has one level of groups, with labelled axes, and only numbers and text."""
    if tree.variables or not all(isinstance(value, str | int) for value in tree.attrs.values()):
        return False
    return all(
        not (group.children or group.attrs)
        and set(group.coords) == set(group.dims)
        and all(
            isinstance(name, str)
            and name.isidentifier()
            and values.size
            and values.dtype.kind in "fiubU"
            and not values.attrs
            for name, values in group.variables.items()
        )
        for group in tree.children.values()
    )


def _is_checksummed(values: xr.Variable) -> bool:
    return bool(values.dtype.kind == "f" and values.ndim and values.size)


def _write(group: h5py.Group, dataset: xr.Dataset, numbers: Iterator[int]) -> None:
    """``numbers`` gives each dimension of the file its own."""
    scales = {}
    for dim in dataset.dims:
        scales[dim] = _array(group, str(dim), dataset.variables[dim])
        scales[dim].make_scale(str(dim))
        scales[dim].attrs["_Netcdf4Dimid"] = np.int32(next(numbers))
    for name in dataset.data_vars:
        array = _array(group, str(name), dataset.variables[name])
        for axis, dim in zip(array.dims, dataset.variables[name].dims, strict=True):
            axis.attach_scale(scales[dim])


def _array(group: h5py.Group, name: str, variable: xr.Variable) -> h5py.Dataset:
    values, kind = variable.to_numpy(), variable.dtype.kind
    stored = {"U": h5py.string_dtype(), "b": np.int8}.get(kind, values.dtype)
    # One chunk for each chain is quick, and keeps a chunk under HDF5's limit of 4 GB.
    chunks = (1, *values.shape[1:]) if variable.dims[:1] == ("chain",) else values.shape
    checksum = {"fletcher32": True, "chunks": chunks} if _is_checksummed(variable) else {}
    array = group.create_dataset(
        name, data=values.astype(stored, copy=False), track_order=True, **checksum
    )
    if kind == "b":
        array.attrs["dtype"] = "bool"
    return array
