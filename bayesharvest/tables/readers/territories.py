"""Catch and effort in many territories."""

from typing import Unpack

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import fill_groups, listing, quote
from bayesharvest.tables.cells.limits import MAX_TERRITORIES, require_within
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.layout.timeline import read_years
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.records import spelt_alike, to_records
from bayesharvest.tables.roles.accounting import account_for_captions, account_for_labels
from bayesharvest.tables.roles.effort import catch_and_effort, read_areas
from bayesharvest.tables.roles.effort_columns import find_effort, require_whole_effort
from bayesharvest.tables.roles.kill import need_kill
from bayesharvest.tables.types import Records


def read_territories(source: Source, **options: Unpack[ReadOptions]) -> Records:
    """Read ``territory[,region],year,catch,effort[,area]``, sorted by territory and year.

    Without a region column, every territory is in the region ``all``.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    sheet = open_sheet(source, options, every_unit=True)
    columns = {name: sheet.need(name) for name in ("territory", "year")}
    require_within(sheet.source, len(columns["territory"].labels), MAX_TERRITORIES, "territories")
    columns["effort"] = find_effort(sheet, yearly=False) or sheet.need("effort", loosely=True)
    columns |= {name: column for name in ("region", "area") if (column := sheet.find(name))}
    columns["catch"] = need_kill(sheet)
    require_whole_effort(sheet, columns["catch"], columns["effort"])
    account_for_labels(sheet)
    account_for_captions(sheet, "catch")
    territory = _labels(sheet, columns["territory"])
    region = (
        _labels(sheet, columns["region"]) if "region" in columns else np.full(len(territory), "all")
    )
    home: dict[str, str] = {}
    for position, (name, place) in enumerate(zip(territory, region, strict=True)):
        if home.setdefault(name, place) != place:
            cause = f"{quote(name)} is also in the region {quote(home[name])}. Give it one region."
            raise sheet.error(columns["region"], position, cause)
    years = read_years(sheet, columns["year"])
    pairs = zip(territory, years, strict=True)
    sheet.require_unique(columns["year"], (f"{year} in {quote(name)}" for name, year in pairs))
    catch, effort = catch_and_effort(sheet, columns["catch"], columns["effort"])

    values = {
        "territory": territory,
        "region": region,
        "year": years,
        "catch": catch,
        "effort": effort,
    }
    if "area" in columns and columns["area"].is_numeric():
        values["area"] = read_areas(sheet, columns["area"], territory)
    rows = np.array(columns["year"].rows)
    if (effort == 0).any():
        sheet.note(f"Rows with no effort, so no catch per effort: {listing(rows[effort == 0])}.")
    rank = {name: n for n, name in enumerate(home)}
    return to_records(
        sheet, columns, values, np.lexsort((years, np.array([rank[name] for name in territory])))
    )


def _labels(sheet: Sheet, column: Column) -> Array:
    """Each row's name, where a name may be printed once for a group of rows."""
    labels = fill_groups(column.cells)
    if "" in labels:
        raise sheet.error(column, labels.index(""), "the name is blank.")
    return spelt_alike(labels)
