"""A study's output folder, in which only what we wrote is ever replaced or removed."""

import glob
import hashlib
import json
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path, PurePosixPath

from bayesharvest.errors import InputError
from bayesharvest.files import require_writable, write_atomically

log = logging.getLogger(__name__)

#: The hidden folder that holds the manifest and what each stage needs in order to be reused.
PRIVATE = ".bayesharvest"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Folder:
    """Files by their relative names, with a manifest of the digests of all that we wrote.

    A digest joins the manifest before its file is moved into place, so after a kill at any moment
    the file is known as ours, whether it is the earlier version or the later.
    """

    def __init__(self, root: Path) -> None:
        self.root = root
        self._manifest = root / PRIVATE / "manifest.jsonl"
        self._digests: dict[str, set[str]] = {}
        self._current: dict[str, str] = {}
        lines = self._manifest.read_bytes().splitlines() if self._manifest.is_file() else []
        for line in lines:
            # A kill may have cut a line short, and then its file was never written.
            with suppress(ValueError, TypeError):
                name, found = json.loads(line)
                if self._is_inside(name):
                    self._digests.setdefault(name, set()).add(found)

    @classmethod
    @contextmanager
    def claimed(cls, root: Path, names: Iterable[str]) -> Iterator["Folder"]:
        """The folder, for this run alone, once it is certain that ``names`` can be written."""
        from filelock import FileLock, Timeout

        names = list(names)
        if root.exists() and not root.is_dir():
            raise InputError(f"{root}: is a file. A study is written to a folder.")
        lock_path = root / PRIVATE / "lock"
        require_writable(lock_path)
        if not lock_path.parent.exists():
            # Refuse before leaving any trace in a folder that is someone else's.
            cls(root)._require_free(names)
        lock_path.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(lock_path, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{root}: another study is being written there now.") from None
        try:
            folder = cls(root)
            folder._require_free(names)
            yield folder
        finally:
            lock.release()

    def holds(self, digests: Mapping[str, str]) -> bool:
        """Whether each named file is there with that digest. If so they are kept."""
        if any(self._digest_of(name) != wanted for name, wanted in digests.items()):
            return False
        self._current.update(digests)
        return True

    def read(self, name: str) -> bytes | None:
        """A file's content, if it is as we wrote it."""
        try:
            content = (self.root / name).read_bytes()
        except OSError:
            return None
        if digest(content) not in self._digests.get(name, ()):
            return None
        self._current[name] = digest(content)
        return content

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write each file atomically, in the order given."""
        self._require_free(files)
        for name in files:
            if name.endswith(".nc") and self._is_altered(name):
                self._set_aside(name)
        digests = {name: digest(content) for name, content in files.items()}
        try:
            with self._manifest.open("ab") as manifest:
                manifest.write(b"\n" + _lines(digests))
                manifest.flush()
                os.fsync(manifest.fileno())
        except OSError as error:
            raise InputError(f"{self._manifest}: cannot be written: {error.strerror}.") from error
        for name, content in files.items():
            self._digests.setdefault(name, set()).add(digests[name])
            write_atomically(self.root / name, content)
            self._current[name] = digests[name]

    def tidy(self) -> list[str]:
        """Remove our files that this run neither wrote nor kept. Returns warnings."""
        warnings = []
        for name in self._digests:
            path = self.root / name
            for scratch in path.parent.glob(f".{glob.escape(path.name[:100])}.????????.part"):
                scratch.unlink()
            if name in self._current or not path.is_file():
                continue
            private = PRIVATE in PurePosixPath(name).parts
            if self._is_altered(name) and not private:
                warnings.append(f"{path} is from an earlier run. It was edited, so it is kept.")
                self._current[name] = min(self._digests[name])
                continue
            path.unlink()
            if not private:
                log.info("Removed %s, which this study no longer gives.", path)
            with suppress(OSError):
                for parent in PurePosixPath(name).parents[:-1]:
                    (self.root / parent).rmdir()
        write_atomically(self._manifest, _lines(self._current))
        return warnings

    def _require_free(self, names: Iterable[str]) -> None:
        for name in names:
            path = self.root / name
            require_writable(path)
            if PRIVATE in PurePosixPath(name).parts or not self._is_altered(name):
                continue
            if name not in self._digests:
                cause = "exists and was not written by a study"
            elif not name.endswith(".nc"):
                cause = "has been changed since it was written"
            else:
                continue
            raise InputError(
                f"{path}: {cause}, so it is left alone. Move it, or choose another folder."
            )

    def _set_aside(self, name: str) -> None:
        """A fit that has changed is most likely damaged, but may be the user's own work."""
        path = self.root / name
        spares = (path.with_name(f"{path.name}.changed-{number}") for number in count(1))
        spare = next(spare for spare in spares if not spare.exists())
        path.rename(spare)
        log.warning("%s was damaged or changed. It is rebuilt, and kept as %s.", path, spare.name)

    def _is_altered(self, name: str) -> bool:
        """Whether something is there that we did not put there."""
        path = self.root / name
        if not os.path.lexists(path):
            return False
        known = self._digests.get(name)
        return path.is_symlink() or not known or self._digest_of(name) not in {*known, digest(b"")}

    def _digest_of(self, name: str) -> str | None:
        try:
            with (self.root / name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return None

    def _is_inside(self, name: str) -> bool:
        return self.root.resolve() in (self.root / name).resolve().parents


def _lines(digests: Mapping[str, str]) -> bytes:
    return "".join(json.dumps(entry) + "\n" for entry in digests.items()).encode()
