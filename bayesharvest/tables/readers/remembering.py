"""Lets a checked table say how it was read, so that next year's file is read the same way."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np

from bayesharvest.tables.cells.grid import to_cell
from bayesharvest.tables.layout.pipeline import list_units, parsing_once
from bayesharvest.tables.types import Table

#: The arguments of a reader that are further tables. A table records only that they were given.
FURTHER_TABLES = ("index", "errors")

Arguments = ParamSpec("Arguments")
Checked = TypeVar("Checked", bound=Table)


def remembering(reader: Callable[Arguments, Checked]) -> Callable[Arguments, Checked]:
    """The same reader, whose tables carry their ``reading`` and their ``unit``."""
    signature = inspect.signature(reader)

    @wraps(reader)
    def read(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Checked:
        with parsing_once():
            table = reader(*arguments, **keywords)
            given = signature.bind(*arguments, **keywords).arguments
            source, options = given.pop("source"), given.pop("options", {})
            unit = unit_in(source, options)
        reading = {}
        for name, value in (given | options).items():
            if value is None or name == "unit":
                continue
            reading[name] = True if name in FURTHER_TABLES else _as_json(value)
        return replace(table, reading=reading, unit=unit)

    return read


def units_in(source: Any, options: Mapping[str, Any]) -> list[str]:
    """The management units of a file that is read with these options."""
    layout = {name: options.get(name) for name in ("sheet", "encoding", "ignore")}
    columns = options.get("columns") or {}
    layout["columns"] = {role: columns[role] for role in ("year", "unit") if role in columns}
    return list_units(source, **layout)  # type: ignore[arg-type]


def unit_in(source: Any, options: Mapping[str, Any]) -> str | None:
    """The unit that was chosen, or else the only one in the file."""
    if options.get("unit") is not None:
        return to_cell(options["unit"])
    units = units_in(source, options)
    return units[0] if len(units) == 1 else None


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set):
        items = sorted(value, key=str) if isinstance(value, set) else value
        return [_as_json(item) for item in items]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else str(value)
