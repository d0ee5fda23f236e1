"""Models and tables as JSON, so that a saved fit holds its data without pickle."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

import bayesharvest
from bayesharvest.errors import InputError


def plain(value: Any) -> Any:
    """``value`` as strict JSON: lists for arrays, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def encode(value: Any) -> Any:
    """``value`` in a form that ``decode`` restores exactly."""
    if is_dataclass(value) and not isinstance(value, type):
        saved = {
            item.name: encode(getattr(value, item.name)) for item in fields(value) if item.init
        }
        return {"class": type(value).__name__, "fields": saved}
    if isinstance(value, np.ndarray):
        kind = "str" if value.dtype.kind in "UOT" else value.dtype.name
        return {"array": value.ravel().tolist(), "dtype": kind, "shape": value.shape}
    if isinstance(value, Mapping):
        return {"mapping": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple | range):
        return {"tuple": [encode(item) for item in value]}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"A {type(value).__name__} cannot be saved with a fit.")


def decode(value: Any) -> Any:
    """The inverse of ``encode``. It builds only this package's public dataclasses."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return np.array(value["array"], dtype=value["dtype"]).reshape(value["shape"])
    if "mapping" in value:
        return {decode(key): decode(item) for key, item in value["mapping"]}
    if "tuple" in value:
        return tuple(decode(value["tuple"]))
    kind = getattr(bayesharvest, value["class"], None)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise InputError(f"The fit uses '{value['class']}', which this release does not have.")
    return kind(**{name: decode(item) for name, item in value["fields"].items()})
