"""Import large libraries quickly, and on machines where they could not keep their files."""

import atexit
import gc
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector, which takes a fifth of the time of importing or tracing."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


@cache
def settle_arviz() -> None:
    """Call this before importing ArviZ, or PyMC or nutpie, which import it."""
    _replace_unwritable_folders()
    if version("arviz").startswith("0."):
        _import_old_arviz()


def _replace_unwritable_folders() -> None:
    """Give PyTensor and Numba temporary folders if the home folder is read-only.

    PyTensor would otherwise fail on import, and Numba where it cannot write beside the code either.
    """
    from platformdirs import user_cache_path

    flags = os.environ.get("PYTENSOR_FLAGS", "")
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home raises if there is none)
    configured = "compiledir" in flags or os.access(home / ".pytensorrc", os.R_OK)
    # On Windows PyTensor writes to the local application data, which is also the cache folder.
    usual = user_cache_path() if sys.platform == "win32" else home / ".pytensor"
    if not configured and not _can_write(usual):
        ours = f"base_compiledir='{_temporary_folder() / 'pytensor'}'"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{ours}" if flags else ours
    if not _can_write(user_cache_path("numba")):
        os.environ.setdefault("NUMBA_CACHE_DIR", str(_temporary_folder() / "numba"))


def _import_old_arviz() -> None:
    """Import ArviZ 0.23, which once a day announces its next version and notes the date in a file.

    Writing that file fails in a read-only folder, or when two workers do it at once. So while it
    is imported, ArviZ is given a folder that is this process's alone.
    """
    import platformdirs

    usual = platformdirs.user_cache_dir
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():

        def cache_dir(name: str | None = None, *more: Any, **options: Any) -> str:
            return scratch if name == "arviz" else usual(name, *more, **options)

        warnings.simplefilter("ignore", FutureWarning)
        platformdirs.user_cache_dir = cache_dir  # type: ignore[assignment]
        try:
            import_module("arviz")
        finally:
            platformdirs.user_cache_dir = usual


def _can_write(folder: Path) -> bool:
    """Whether ``folder`` can be written to, or else made."""
    folder = folder.absolute()
    nearest = next((path for path in (folder, *folder.parents) if os.access(path, os.F_OK)), folder)
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


@cache
def _temporary_folder() -> Path:
    """A private folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="bayesharvest-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
