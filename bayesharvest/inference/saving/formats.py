"""The format version of saved fits, and how a file is opened to read it."""

from pathlib import Path
from typing import BinaryIO

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.files import require_writable

#: Format 3 gave messages their codes. Format 2 changed some defaults, and left out spare draws.
FORMAT_VERSION = 3
#: The attribute that lists every variable of a posterior from which some were left out.
WHOLE_POSTERIOR = "whole_posterior"
#: The key in the record of an older fit that names the format whose defaults its model has.
MODEL_FORMAT = "model_format"


def require_replaceable(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier fit."""
    require_writable(path)
    if path.exists() and path.stat().st_size and format_of(path) is None:
        raise InputError(f"{path}: exists and is not a saved fit, so it is left alone.")


def open_fit_file(path: Path) -> BinaryIO:
    """The file, for HDF5 to read.

    Given a name, HDF5 would lock the file. That fails if another program holds the lock, and on
    some network drives. No lock is needed, as a fit is replaced whole and never edited in place.
    """
    try:
        return path.open("rb")
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path}: no such file.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, and not a saved fit.") from None
    except OSError as error:
        raise InputError(
            f"{path}: cannot be opened: {error.strerror or error}. If another program has it open, "
            "close it there. Otherwise check that you may read it."
        ) from error


def format_of(path: Path) -> int | None:
    """The format of a saved fit, or None if the file is something else."""
    import h5py

    with open_fit_file(path) as handle:
        try:
            with h5py.File(handle, "r") as file:
                return int(np.ravel(file.attrs["bayesharvest_format"])[0])
        except (OSError, KeyError, ValueError, RuntimeError, OverflowError) as error:
            # HDF5 marks a file of its newer layout while some program is writing to it.
            if "already open for write" in str(error):
                raise InputError(
                    f"{path}: is open for writing in another program. Close it there."
                ) from None
            return None
