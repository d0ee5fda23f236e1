"""Leave out of a saved fit the draws that its other draws fix, and put them back on loading.

Each way, the arrays that are worked out again are checked against the ones at hand.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from bayesharvest.errors import InputError
from bayesharvest.inference.predictive import rebuilt
from bayesharvest.inference.saving.formats import WHOLE_POSTERIOR


def compacted(model: Any, tree: xr.DataTree) -> xr.DataTree:
    """``tree`` without the model's ``redundant`` arrays, if they can be worked out again."""
    posterior = tree["posterior"].to_dataset()
    spare = [name for name in model.redundant if name in posterior]
    if not spare or not _agree(posterior, rebuilt(model, posterior), spare):
        return tree
    tree = tree.copy()
    tree["posterior"] = xr.DataTree(posterior.drop_vars(spare))
    tree.attrs = tree.attrs | {WHOLE_POSTERIOR: json.dumps(list(posterior))}
    return tree


def restored(model: Any, tree: xr.DataTree) -> xr.DataTree:
    """The inverse of ``compacted``."""
    kept, names = tree["posterior"].to_dataset(), json.loads(tree.attrs[WHOLE_POSTERIOR])
    whole = rebuilt(model, kept)
    if not _agree(kept, whole, [model.trajectory], 1e-6):
        raise InputError("its draws no longer give the abundance that was saved with them.")
    tree = tree.copy()
    arrays = {name: kept[name] if name in kept else whole[name] for name in names}
    tree["posterior"] = xr.DataTree(xr.Dataset(arrays))
    tree.attrs = {name: value for name, value in tree.attrs.items() if name != WHOLE_POSTERIOR}
    return tree


def _agree(one: xr.Dataset, other: xr.Dataset, names: list[str], within: float = 1e-10) -> bool:
    return all(
        name in other
        and one[name].shape == other[name].shape
        and (
            np.array_equal(one[name], other[name], equal_nan=True)
            or np.allclose(one[name], other[name], within, within, equal_nan=True)
        )
        for name in names
    )
