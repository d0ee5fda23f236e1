"""Write results so that a kill or a full disk never damages an earlier one."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesharvest.errors import InputError

# What some network drives answer when they are asked to flush a file.
_CANNOT_FLUSH = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP)
# What Windows, or a drive that it shares, answers for a file that is in use.
_IN_USE = (errno.EACCES, errno.EBUSY, errno.ETXTBSY)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside ``path``, and move it there only once it is whole."""
    scratch = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield scratch
        _flush(scratch)
        _move(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as handle:
        try:
            os.fsync(handle.fileno())
        except OSError as error:
            if error.errno not in _CANNOT_FLUSH:
                raise


def _move(scratch: Path, path: Path) -> None:
    try:
        scratch.replace(path)
    except OSError as error:
        if error.errno not in _IN_USE:
            raise
        cause = (
            "it is open in another program, such as Excel, or is read-only. Close it and try again"
        )
        raise PermissionError(error.errno, cause, str(path)) from error


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Put ``content`` at ``path``, or leave what was there and say why not."""
    try:
        with replacing(path) as scratch:
            scratch.write_bytes(content)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error


def require_writable(path: Path) -> None:
    """Refuse, before any work is done, a file that could not be created."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: is a folder. Give a file name.")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}.") from error
    if not folder.is_dir():
        raise InputError(f"{path}: cannot be written, because {folder} is a file.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written: no permission in {folder}.")
