"""Compiled models on disk. Any trouble with an entry is a miss, so it never changes an answer.

An entry is a zip file, whose checksums reveal damage. It is written atomically and named by a
hash of all that it depends on, so processes share the folder without locks. Its date is that of
its last use, and the longest unused go when the folder is full.
"""

import hashlib
import json
import logging
import os
import sys
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from bayesharvest import __version__
from bayesharvest.files import replacing

_SUFFIX = ".compiled"
MOST_BYTES = 250_000_000


@cache
def library_versions() -> dict[str, str]:
    names = ("pymc", "pytensor", "nutpie", "numba", "numpy", "scipy", "xarray")
    return {"bayesharvest": __version__} | {name: version(name) for name in names}


def cache_folder() -> Path:
    """``BAYESHARVEST_CACHE`` if it is set, and otherwise the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("BAYESHARVEST_CACHE") or user_cache_path("bayesharvest"))


def cache_entries() -> dict[Path, int]:
    """Each compiled model on disk, with its size in bytes."""
    try:
        paths = sorted(cache_folder().glob(f"*{_SUFFIX}"))
    except OSError:
        return {}
    entries = {}
    for path in paths:
        with suppress(OSError):
            entries[path] = path.stat().st_size
    return entries


def clear_cache() -> int:
    """Remove the compiled models, and nothing else in the folder. Returns how many went."""
    removed = 0
    for path in cache_entries():
        with suppress(OSError):
            path.unlink()
            removed += 1
    return removed


def key(kind: str, sources: Iterable[Path], *details: Any) -> str:
    """A name that changes with the source files, the details or any library's version."""
    described = [details, library_versions(), sys.version_info[:2]]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for source in sources:
        digest.update(_source_digest(source))
    return f"{kind}-{digest.hexdigest()[:32]}"


@cache
def _source_digest(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


def read(name: str) -> dict[str, bytes] | None:
    """The files of an entry, or None if it is absent, damaged or not the one asked for."""
    path = cache_folder() / f"{name}{_SUFFIX}"
    try:
        with zipfile.ZipFile(path) as archive:
            files = {item: archive.read(item) for item in archive.namelist()}
    except Exception:  # Damage surfaces as many kinds of error, and all mean the same.
        return None
    with suppress(OSError):
        os.utime(path)
    return files if files.pop("contents", None) == _contents(name, files) else None


def write(name: str, files: Mapping[str, bytes]) -> None:
    """Store an entry if the folder allows it."""
    try:
        with (
            replacing(cache_folder() / f"{name}{_SUFFIX}") as scratch,
            zipfile.ZipFile(scratch, "w") as archive,
        ):
            for item, content in {**files, "contents": _contents(name, files)}.items():
                archive.writestr(item, content)
    except OSError as error:
        _say_unwritable(cache_folder(), error.strerror)
    _evict()


@cache
def _say_unwritable(folder: Path, cause: str | None) -> None:
    """Cached, so that a process says it once."""
    logging.getLogger(__name__).info(
        "%s cannot be written (%s), so every run compiles its models again. Set "
        "BAYESHARVEST_CACHE to a folder that can be.",
        folder,
        cause,
    )


def _evict() -> None:
    """Keep the most recently used entries that fit in ``MOST_BYTES``."""
    entries = []
    for path, size in cache_entries().items():
        with suppress(OSError):
            entries.append((path.stat().st_mtime_ns, size, path))
    total = 0
    for _, size, path in sorted(entries, reverse=True):
        total += size
        if total > MOST_BYTES:
            with suppress(OSError):
                path.unlink()


def _contents(name: str, files: Mapping[str, bytes]) -> bytes:
    return json.dumps([name, *files]).encode()
