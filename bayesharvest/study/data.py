"""The ``[data.NAME]`` tables of a study file: which reader, which file, and which units."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from bayesharvest import _FAMILIES
from bayesharvest.bundled import bundled
from bayesharvest.messages import Message, as_table_note
from bayesharvest.study.entry import Entry, parameters_of
from bayesharvest.tables import Table, list_units
from bayesharvest.tables.options import ReadOptions

_BUNDLED = "bundled:"
# Their rows from many places make one table, so a unit column does not divide them.
_POOLED = ("territories",)
_most_units: ContextVar[int | None] = ContextVar("most_units", default=None)


@contextmanager
def first_units_only(count: int) -> Iterator[None]:
    """Within this, a study is read for no more than its first ``count`` units."""
    token = _most_units.set(count)
    try:
        yield
    finally:
        _most_units.reset(token)


def exported() -> Iterator[tuple[str, Any]]:
    """The public names of the tables and the families, importing no more than is asked for."""
    for subpackage in ("tables", *_FAMILIES):
        module = import_module(f"bayesharvest.{subpackage}")
        yield from ((name, getattr(module, name)) for name in module.__all__)


def readers() -> dict[str, Callable[..., Table]]:
    """Every public ``read_KIND``, by its kind."""
    return {
        name.removeprefix("read_"): value for name, value in exported() if name.startswith("read_")
    }


def reader(kind: str) -> Any:
    """The public ``read_KIND``, or None."""
    return next((value for name, value in exported() if name == f"read_{kind}"), None)


def common_options(options: Mapping[str, Any]) -> Any:
    """Those of ``options`` that every reader takes."""
    return {key: value for key, value in options.items() if key in ReadOptions.__annotations__}


@dataclass(frozen=True)
class DataSource:
    """One table of a study, not yet read."""

    entry: Entry
    kind: str
    file: str
    options: Mapping[str, Any]
    #: Every file that is read, by the path that opens it, with the name that results show.
    shown: Mapping[str, str]

    @classmethod
    def parse(cls, entry: Entry, folder: Path) -> "DataSource":
        """Check the keys of ``entry``. Its paths start from ``folder``."""
        if "kind" not in entry.values:
            keys = (key for read in readers().values() for key in parameters_of(read))
            entry.allow(["kind", "file", *keys])
        kind = entry.get("kind", str)
        if reader(kind) is None:
            entry.choose("kind", kind, readers(), "a kind of table")
        parameters = parameters_of(reader(kind), skip=1)
        entry.allow(["kind", "file", *parameters])
        options = entry.arguments(parameters)
        other_files = [name for name in options if "PathLike" in str(parameters[name].annotation)]
        paths = {key: _locate(entry.get(key, str), folder) for key in ("file", *other_files)}
        file = str(paths["file"])
        options |= {key: str(paths[key]) for key in other_files}
        return cls(entry, kind, file, options, {str(path): path.name for path in paths.values()})

    def units(self) -> list[str]:
        """The units that divide this table. There are none if it is shared, or one is chosen."""
        if self.kind in _POOLED or "unit" in self.options:
            return []
        with self.entry.blamed():
            return list_units(self._path(), **common_options(self.options))[: _most_units.get()]

    def read(self, unit: str | None = None) -> Table:
        """The table, named without its folder so that results are the same wherever it lies."""
        options = self.options if unit is None else {**self.options, "unit": unit}
        with self.entry.blamed():
            table = reader(self.kind)(self.file, **options)
        notes = tuple(self._note_without_folders(as_table_note(note)) for note in table.notes)
        return replace(table, source=self._without_folders(table.source), notes=notes)

    def _path(self) -> str:
        """The file without the ``:name,name`` that picks covariates."""
        path = self.file.rpartition(":")[0]
        picks = self.kind == "covariates" and len(path) > 1 and not Path(self.file).exists()
        return path if picks else self.file

    def _note_without_folders(self, note: Message) -> Message:
        return Message.from_json(note.to_json() | {"text": self._without_folders(note.text)})

    def _without_folders(self, text: str) -> str:
        for path, name in {**self.shown, self._path(): Path(self._path()).name}.items():
            text = text.replace(path, name)
        return text


def _locate(text: str, folder: Path) -> Path:
    if text.startswith(_BUNDLED):
        return bundled("data", text.removeprefix(_BUNDLED))
    if text.startswith("~/"):
        return Path.home() / text.removeprefix("~/")
    return folder / text
