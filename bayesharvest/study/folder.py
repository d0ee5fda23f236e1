"""A study's output folder, in which only what we wrote is ever replaced or removed."""

import errno
import glob
import hashlib
import json
import logging
import os
import uuid
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath

from bayesharvest.errors import InputError
from bayesharvest.files import require_writable, write_atomically
from bayesharvest.messages import Message, warning

log = logging.getLogger(__name__)

#: The hidden folder that holds the manifest and what each stage needs in order to be reused.
PRIVATE = ".bayesharvest"
#: How systems refuse to touch a file that another program has open.
_IN_USE = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)
_CLOSE_IT = "If it is open in another program, such as Excel, close it."


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Folder:
    """Files by their relative names, with a manifest of the digests of all that we wrote.

    A digest joins the manifest before its file is moved into place, so after a kill at any moment
    the file is known as ours, whether it is the earlier version or the later.

    A result whose place is taken during a run, as by a table that is open in Excel, waits in the
    hidden folder. The run goes on and ends with an error, and the next one puts it in place.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self._manifest = root / PRIVATE / "manifest.jsonl"
        #: The digests of every version of a file that we may have left.
        self._written: dict[str, set[str]] = {}
        #: Those of the files that stay when this run ends.
        self._kept: dict[str, set[str]] = {}
        #: Why each waiting result could not be put in place.
        self._obstacles: dict[str, str] = {}
        self._warnings: list[Message] = []
        try:
            lines = self._manifest.read_bytes().splitlines() if self._manifest.is_file() else []
        except OSError as error:
            raise InputError(f"{self._manifest}: cannot be read: {error.strerror}.") from None
        for line in lines:
            # A kill may have cut a line short, and then its file was never written.
            with suppress(ValueError, TypeError):
                name, file_digest = json.loads(line)
                if self._is_inside(name):
                    self._written.setdefault(name, set()).add(file_digest)

    @classmethod
    @contextmanager
    def claimed(cls, root: Path, names: Iterable[str]) -> Iterator["Folder"]:
        """The folder, for this run alone, once it is certain that ``names`` are free for it."""
        names = list(names)
        if root.exists() and not root.is_dir():
            raise InputError(f"{root}: is a file. A study is written to a folder.")
        lock_path = root / PRIVATE / "lock"
        require_writable(lock_path)
        if not lock_path.parent.exists():
            # Refuse before leaving any trace in a folder that is someone else's.
            cls(root)._require_free(names)
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(lock_path, root) as is_locked:
            folder = cls(root)
            if not is_locked:
                text = (
                    f"{root} could not be locked, as on some network drives. Run only one study "
                    "at a time in it."
                )
                folder._warnings.append(warning("folder-not-locked", text))
            folder._require_free(names)
            yield folder
            folder._require_all_in_place()

    def holds(self, digests: Mapping[str, str]) -> bool:
        """Whether each named file is there with that digest, or waits to be. If so they stay."""
        waiting = {}
        for name, wanted in digests.items():
            if self._has(name, wanted):
                continue
            if not self._has(_waiting_name(wanted), wanted):
                return False
            waiting[name] = (self.root / _waiting_name(wanted)).read_bytes()
        self._kept |= {name: {wanted} for name, wanted in digests.items()}
        if waiting:
            self.write(waiting)
            self._require_all_in_place()
        return True

    def read(self, name: str) -> bytes | None:
        """A file's content, if it is as we wrote it."""
        try:
            content = (self.root / name).read_bytes()
        except OSError:
            return None
        if digest(content) not in self._written.get(name, ()):
            return None
        self._kept[name] = {digest(content)}
        return content

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write each file atomically, in the order given."""
        obstacles = {name: self._obstacle(name) for name in files}
        free = {name: digest(content) for name, content in files.items() if not obstacles[name]}
        for name in free:
            if name.endswith(".nc") and self._is_altered(name):
                self._set_aside(name)
        self._add_to_manifest(free)
        for name, content in files.items():
            obstacle = obstacles[name] or self._put(name, content)
            if obstacle is None:
                self._kept[name] = {free[name]}
            elif _is_private(name):
                raise InputError(obstacle)
            else:
                self.write({_waiting_name(digest(content)): content})
                self._kept[name] = self._written.get(name, set())
                self._obstacles[name] = obstacle

    def tidy(self) -> list[Message]:
        """Remove our files that this run neither wrote nor kept. Returns the folder's warnings."""
        for name, digests in self._written.items():
            path = self.root / name
            for scratch in path.parent.glob(f".{glob.escape(path.name[:100])}.????????.part"):
                with suppress(OSError):
                    scratch.unlink()
            if name in self._kept or not path.is_file():
                continue
            left_behind = self._remove(name)
            if left_behind is not None:
                self._warnings.append(left_behind)
                self._kept[name] = digests
        write_atomically(self._manifest, _manifest_lines(self._kept))
        return self._warnings

    def _add_to_manifest(self, digests: Mapping[str, str]) -> None:
        lines = _manifest_lines({name: [file_digest] for name, file_digest in digests.items()})
        try:
            with self._manifest.open("ab") as manifest:
                manifest.write(b"\n" + lines)
                manifest.flush()
                os.fsync(manifest.fileno())
        except OSError as error:
            raise InputError(f"{self._manifest}: cannot be written: {error.strerror}.") from error
        for name, file_digest in digests.items():
            self._written.setdefault(name, set()).add(file_digest)

    def _put(self, name: str, content: bytes) -> str | None:
        """Write one file. If an earlier version is in use, leave that and say so."""
        path = self.root / name
        if self._has(name, digest(content)):
            return None
        try:
            write_atomically(path, content)
        except InputError as error:
            cause = error.__context__
            if not (isinstance(cause, OSError) and cause.errno in _IN_USE and path.is_file()):
                raise
            return (
                f"{path}: cannot be replaced ({cause.strerror}), so it still holds an earlier "
                f"run's results. {_CLOSE_IT}"
            )
        return None

    def _remove(self, name: str) -> Message | None:
        """Remove a file that the study no longer gives, or say why it is still there."""
        path = self.root / name
        try:
            if not _is_private(name) and self._is_altered(name):
                text = f"{path} is from an earlier run. It was edited, so it is kept."
                return warning("edited-file-kept", text)
            path.unlink()
        except OSError as error:
            text = (
                f"{path} is from an earlier run, and could not be removed ({error.strerror}). "
                f"{_CLOSE_IT} The next run then tries again."
            )
            return warning("old-file-not-removed", text)
        if not _is_private(name):
            log.info("Removed %s, which this study no longer gives.", path)
        with suppress(OSError):
            for parent in PurePosixPath(name).parents[:-1]:
                (self.root / parent).rmdir()
        return None

    def _require_free(self, names: Iterable[str]) -> None:
        for name in names:
            require_writable(self.root / name)
            obstacle = self._obstacle(name)
            if obstacle is not None:
                raise InputError(obstacle)

    def _require_all_in_place(self) -> None:
        if not self._obstacles:
            return
        first, *others = self._obstacles
        sentences = [self._obstacles[first]]
        if others:
            sentences.append(f"These could not be replaced either: {', '.join(others)}.")
        sentences.append("Then run the study again. Its new results are kept, and will be reused.")
        raise InputError(" ".join(sentences))

    def _obstacle(self, name: str) -> str | None:
        """Why what is there under this name must not be replaced, if anything is."""
        path = self.root / name
        try:
            if _is_private(name) or not self._is_altered(name):
                return None
        except OSError as error:
            return f"{path}: cannot be read ({error.strerror}). {_CLOSE_IT}"
        if name not in self._written:
            cause = "exists and was not written by a study"
        elif name.endswith(".nc"):
            return None  # It is set aside when the new fit is written.
        else:
            cause = "has been changed since it was written"
        return f"{path}: {cause}, so it is left alone. Move it, or choose another folder."

    def _set_aside(self, name: str) -> None:
        """A fit that has changed is most likely damaged, but may be the user's own work."""
        path = self.root / name
        spares = (path.with_name(f"{path.name}.changed-{number}") for number in count(1))
        spare = next(spare for spare in spares if not spare.exists())
        try:
            path.rename(spare)
        except OSError as error:
            raise InputError(
                f"{path}: has changed, and cannot be set aside ({error.strerror}). {_CLOSE_IT}"
            ) from None
        log.warning("%s was damaged or changed. It is rebuilt, and kept as %s.", path, spare.name)

    def _is_altered(self, name: str) -> bool:
        """Whether something is there that we did not put there. Raises if it cannot be read."""
        path = self.root / name
        if not os.path.lexists(path):
            return False
        if path.is_symlink() or name not in self._written:
            return True
        return _digest_of(path) not in {*self._written[name], digest(b"")}

    def _has(self, name: str, wanted: str) -> bool:
        try:
            return _digest_of(self.root / name) == wanted
        except OSError:
            return False

    def _is_inside(self, name: str) -> bool:
        return self.root.resolve() in (self.root / name).resolve().parents


@contextmanager
def _locked(path: Path, root: Path) -> Iterator[bool]:
    """Hold the lock at ``path``. Yields False on a drive that has no locks."""
    from filelock import FileLock, Timeout

    lock = FileLock(path, timeout=0)
    try:
        if _has_locks(path.parent):
            lock.acquire()
    except Timeout:
        raise InputError(f"{root}: another study is being written there now.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    try:
        yield lock.is_locked
    finally:
        lock.release()


def _has_locks(folder: Path) -> bool:
    """Whether a new file, which nobody else can hold, can be locked in ``folder``.

    Where it cannot, filelock raises, times out, or warns that it uses a marker file instead. A
    marker would outlast a killed run, and keep the next one out.
    """
    from filelock import FileLock

    trial = folder / f"lock-{uuid.uuid4().hex}"
    try:
        with warnings.catch_warnings(record=True) as fallbacks:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            with FileLock(trial, timeout=0):
                return not fallbacks
    except (OSError, NotImplementedError):
        return False
    finally:
        with suppress(OSError):
            trial.unlink()


def _is_private(name: str) -> bool:
    return PRIVATE in PurePosixPath(name).parts


def _waiting_name(file_digest: str) -> str:
    return f"{PRIVATE}/waiting/{file_digest}"


def _digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _manifest_lines(digests: Mapping[str, Collection[str]]) -> bytes:
    entries = ([name, one] for name, versions in digests.items() for one in sorted(versions))
    return "".join(json.dumps(entry) + "\n" for entry in entries).encode()
