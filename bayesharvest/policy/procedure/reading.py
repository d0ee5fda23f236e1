"""Reads an agency's later tables in the way that a plan's own were read."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from bayesharvest.errors import InputError
from bayesharvest.policy.procedure.basis import Basis, TableReading
from bayesharvest.policy.procedure.estimator import Estimator
from bayesharvest.tables import (
    Table,
    YearTable,
    read_auxiliary,
    read_catch,
    read_counts,
    read_harvest,
)
from bayesharvest.tables.cells.grid import to_cell
from bayesharvest.tables.layout.pipeline import parsing_once
from bayesharvest.tables.options import ignored
from bayesharvest.tables.readers.remembering import FURTHER_TABLES, units_in
from bayesharvest.tables.readers.yearly import with_auxiliary
from bayesharvest.tables.seasons import kind_of

_READERS: dict[str, Any] = {"catch": read_catch, "counts": read_counts, "harvest": read_harvest}


class Tables(NamedTuple):
    """An agency's checked tables."""

    table: Table
    auxiliary: YearTable | None


@parsing_once()
def read_tables(
    estimator: Estimator, basis: Basis | None, table: Any, auxiliary: Any, given: Any
) -> Tables:
    """Both tables, checked. The options that are ``given`` add to those that are remembered."""
    main = (basis and basis.table) or TableReading()
    beside = (basis and basis.auxiliary) or TableReading(unit=main.unit)
    given_beside = given
    if not (isinstance(table, Table) or isinstance(auxiliary, Table)):
        given, given_beside = with_auxiliary(given, table, auxiliary)
    if not isinstance(table, Table):
        table = _read(_READERS[estimator.kind], table, main, {**estimator.reading, **given})
    if not isinstance(auxiliary, Table | None):
        auxiliary = _read(read_auxiliary, auxiliary, beside, given_beside)
    if kind_of(table) != estimator.kind or not isinstance(auxiliary, YearTable | None):
        raise InputError(
            f"{table.source}: this procedure needs a table from read_{estimator.kind}, and "
            "any auxiliary data from read_auxiliary."
        )
    _require_unit(table, main.unit)
    if auxiliary is not None:
        _require_unit(auxiliary, beside.unit or main.unit)
    return Tables(table, auxiliary)


def _read(
    reader: Callable[..., Table], source: Any, reading: TableReading, given: Mapping[str, Any]
) -> Table:
    """Read with the remembered options, or without them if the file is now laid out otherwise."""
    remembered = {
        name: value for name, value in reading.options.items() if name not in FURTHER_TABLES
    }
    try:
        return _read_unit(reader, source, reading.unit, _merged(remembered, given))
    except InputError as error:
        hint = _how_it_was_read(reading, given)
        if not hint:
            raise
        try:
            # A wrong reading cannot pass, because the past is compared with the plan's.
            return _read_unit(reader, source, reading.unit, given)
        except InputError:
            raise InputError(f"{error} {hint}") from error


def _how_it_was_read(reading: TableReading, given: Mapping[str, Any]) -> str:
    """What the plan's table was read with and this one was not given, or nothing."""
    if reading.options.get("index") and given.get("index") is None:
        return "The plan's indices were in a file of their own: give it with --index."
    options = [
        f"{name}={value!r}"
        for name, value in reading.options.items()
        if name not in FURTHER_TABLES and value and value != given.get(name)
    ]
    return f"The plan's table was read with {', '.join(options)}." if options else ""


def _read_unit(
    reader: Callable[..., Table], source: Any, unit: str | None, options: Mapping[str, Any]
) -> Table:
    """Read the rows of the plan's unit, where the file has several and none was chosen."""
    if unit is not None and options.get("unit") is None and len(units_in(source, options)) > 1:
        options = {**options, "unit": unit}
    return reader(source, **options)


def _merged(remembered: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    options = dict(remembered)
    for name, value in given.items():
        earlier = options.get(name)
        if value is None:
            continue
        if isinstance(earlier, Mapping) and isinstance(value, Mapping):
            options[name] = {**earlier, **value}
        elif name == "ignore":
            headings = [*ignored({"ignore": earlier}), *ignored({"ignore": value})]
            options[name] = list(dict.fromkeys(headings))
        else:
            options[name] = value
    return options


def _require_unit(table: Table, unit: str | None) -> None:
    if unit is None or table.unit is None:
        return
    if to_cell(table.unit).casefold() != to_cell(unit).casefold():
        raise InputError(
            f"{table.source}: holds the unit '{table.unit}', and the plan is for '{unit}'. Give "
            f"that unit's table, or make a plan for '{table.unit}'."
        )
