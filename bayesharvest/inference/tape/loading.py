"""Load the kernel from the cache folder, or compile it."""

import platform
from functools import cache
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bayesharvest.inference import cache as disk


@cache
def kernel() -> Any:
    """The ``kernel`` module, compiled.

    Numba trusts its cache files, and a damaged one can crash it. So it is given a private copy,
    taken from an entry whose checksums have been verified.
    """
    from numba import config

    source = Path(__file__).with_name("kernel.py")
    sources = [source, source.with_name("gamma.py"), source.with_name("operations.py")]
    key = disk.key("kernel", sources, str(source), source.stat().st_mtime, platform.node())
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, content in (disk.read(key) or {}).items():
            path = folder.joinpath(*Path(name).parts[-2:])
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)
        usual, config.CACHE_DIR = config.CACHE_DIR, scratch
        try:
            module = import_module("bayesharvest.inference.tape.kernel")
        finally:
            config.CACHE_DIR = usual
        if module.gradient.stats.cache_misses:
            files = folder.glob("*/*")
            disk.write(key, {p.relative_to(folder).as_posix(): p.read_bytes() for p in files})
    return module
