"""A fit as one NetCDF file."""

import json
from pathlib import Path
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference.fit import Fit
from bayesharvest.inference.saving.codec import AbsentModel, decode
from bayesharvest.inference.saving.formats import FORMAT_VERSION, WHOLE_POSTERIOR, format_of

# What each part of a fit's record is. A point fit has only the first kind.
_RECORD = {"method": str, "labels": dict, "versions": dict, "statistics": dict, "warnings": list}
_OPTIONAL = {"seed": int | None, "sampling": dict, "priors": dict, "diagnostics": dict}


def load(path: str | Path) -> Fit:
    """Open a fit that ``Fit.save`` wrote.

    Args:
        path: The NetCDF file.

    >>> import bayesharvest as bh
    >>> bh.DynamicSurplus(bh.read_catch(bh.simulate_catch())).fit("point").save("stock.nc")
    >>> bh.load("stock.nc").method
    'point'
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    found = format_of(path)
    if found is None:
        raise InputError(f"{path}: is not a saved bayesharvest fit, or is damaged.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path}: has format {found}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade bayesharvest."
        )
    import xarray as xr

    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            tree = opened.load()
        fit = Fit(decode(json.loads(tree.attrs["model"])), tree)
        _require_whole(fit)
        if isinstance(fit.model, AbsentModel):
            return fit
        if WHOLE_POSTERIOR in tree.attrs:
            from bayesharvest.inference.saving.compact import restored

            tree = restored(fit.model, tree)
        return Fit(fit.model.as_saved(found), tree) if fit.method == "bayes" else fit
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except (OSError, LookupError, AttributeError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged, and cannot be read: {error}") from error


def _require_whole(fit: Fit) -> None:
    """Fail now on what would otherwise fail at its first use."""
    record = json.loads(fit.tree.attrs["record"])
    parts: dict[str, Any] = _RECORD | {
        name: _OPTIONAL[name] for name in _OPTIONAL if name in record
    }
    for name, kind in parts.items():
        if name not in record or not isinstance(record[name], kind):
            raise ValueError(f"its record has lost its {name}")
    texts = [*fit.warnings, *record["labels"].values()]
    if fit.method not in ("point", "bayes") or not all(isinstance(text, str) for text in texts):
        raise ValueError("its record is not one that was saved")
    if fit.method == "bayes" and not (fit.diagnostics and fit.estimates and fit.posterior):
        raise ValueError("it has lost its draws or their diagnostics")
    if "estimates" not in fit.tree:
        raise ValueError("it has lost its estimates")
