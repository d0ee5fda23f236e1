"""A fit as one NetCDF file."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesharvest.errors import InputError
from bayesharvest.inference.fit import Fit
from bayesharvest.inference.model import Model
from bayesharvest.inference.saving.codec import AbsentModel, decode
from bayesharvest.inference.saving.formats import (
    FORMAT_VERSION,
    MODEL_FORMAT,
    WHOLE_POSTERIOR,
    format_of,
    open_fit_file,
)
from bayesharvest.inference.saving.upgrading import upgraded_model, upgraded_record

if TYPE_CHECKING:
    import xarray as xr

# What each part of a fit's record is. A point fit has only the first kind.
_RECORD = {"method": str, "labels": dict, "versions": dict, "statistics": dict, "warnings": list}
_OPTIONAL = {"seed": int | None, "sampling": dict, "priors": dict, "diagnostics": dict}


def load(path: str | Path) -> Fit[Model]:
    """Open a fit that ``Fit.save`` wrote. One from an earlier release keeps its defaults.

    Args:
        path: The NetCDF file.

    >>> import bayesharvest as bh
    >>> bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit("point").save("stock.nc")
    >>> bh.load("stock.nc").method
    'point'
    """
    path = Path(path)
    version = format_of(path)
    if version is None:
        raise InputError(f"{path}: is not a saved bayesharvest fit, or is damaged.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade bayesharvest."
        )
    import xarray as xr

    with open_fit_file(path) as handle:
        try:
            with xr.open_datatree(handle, engine="h5netcdf") as opened:
                tree = opened.load()
            return _fit_of(tree, version)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
        except (OSError, LookupError, AttributeError, TypeError, ValueError, RuntimeError) as error:
            raise InputError(f"{path}: is damaged, and cannot be read: {error}") from error


def _fit_of(tree: "xr.DataTree", version: int) -> Fit:
    """The fit that a file of this format holds, brought up to today's format."""
    record = json.loads(tree.attrs["record"])
    _require_parts(record)
    record = upgraded_record(record, version)
    tree.attrs = tree.attrs | {"bayesharvest_format": FORMAT_VERSION, "record": json.dumps(record)}
    model_format = record.get(MODEL_FORMAT, FORMAT_VERSION)
    model = decode(upgraded_model(json.loads(tree.attrs["model"]), model_format))
    fit = Fit(model, tree)
    _require_whole(fit)
    if isinstance(model, AbsentModel):
        return fit
    if model_format < FORMAT_VERSION:
        model = model.as_saved(model_format)
    if WHOLE_POSTERIOR in tree.attrs:
        from bayesharvest.inference.saving.compact import restored

        tree = restored(model, tree)
    return Fit(model, tree)


def _require_parts(record: dict[str, Any]) -> None:
    """Refuse a record that lacks a part, or has one of the wrong kind."""
    parts: dict[str, Any] = _RECORD | {
        name: _OPTIONAL[name] for name in _OPTIONAL if name in record
    }
    for name, kind in parts.items():
        if name not in record or not isinstance(record[name], kind):
            raise ValueError(f"its record has lost its {name}")
    labelled = all(isinstance(label, str) for label in record["labels"].values())
    if record["method"] not in ("point", "bayes") or not labelled:
        raise ValueError("its record is not one that was saved")


def _require_whole(fit: Fit) -> None:
    """Fail now on what would otherwise fail at its first use."""
    if not all(message.severity in ("note", "warning", "stop") for message in fit.warnings):
        raise ValueError("one of its messages has lost its severity")
    if fit.method == "bayes" and not (fit.diagnostics and fit.estimates and fit.posterior):
        raise ValueError("it has lost its draws or their diagnostics")
    if "estimates" not in fit.tree:
        raise ValueError("it has lost its estimates")
