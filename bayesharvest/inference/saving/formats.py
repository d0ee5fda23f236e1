"""The format version of saved fits."""

from pathlib import Path

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.files import require_writable

FORMAT_VERSION = 2
#: The attribute that lists every variable of a posterior from which some were left out.
WHOLE_POSTERIOR = "whole_posterior"


def require_replaceable(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier fit."""
    require_writable(path)
    if path.exists() and path.stat().st_size and format_of(path) is None:
        raise InputError(f"{path}: exists and is not a saved fit, so it is left alone.")


def format_of(path: Path) -> int | None:
    import h5py

    try:
        with h5py.File(path, "r") as file:
            return int(np.ravel(file.attrs["bayesharvest_format"])[0])
    except (OSError, KeyError, ValueError, RuntimeError):
        return None
