"""Abundance indices and their errors, beside the catch or in files of their own."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.columns import Column, headers
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.layout.timeline import read_timeline
from bayesharvest.tables.options import ignore_hint, mapping_hint
from bayesharvest.tables.readers.yearly import numeric_columns
from bayesharvest.tables.roles.accounting import account_for_labels, harmless
from bayesharvest.tables.roles.effort import without_closures
from bayesharvest.tables.roles.periods import Periods, read_periods
from bayesharvest.tables.roles.uncertainty import (
    error_kind,
    find_errors,
    of_logs,
    owner,
    refuse_unnamed_limits,
)
from bayesharvest.tables.types import YearTable

_MOST_COMPARED = 30
_SAME_SEASON = 0.3


class Index(NamedTuple):
    column: Column
    errors: dict[str, Column]


def index_columns(sheet: Sheet, *, every: bool = False) -> dict[str, Index]:
    """Claim the indices: those named by the user, by their heading, or by having an error.

    In a file of indices, ``every`` column is one unless something speaks against it.
    """
    sheet.asked |= {"index", "cpue"}
    if given := sheet.mapping.get("index") or sheet.mapping.get("cpue"):
        parts = [given] if sheet.matching(given) else given.split(",")
        found = [sheet.claim(sheet.headed(part.strip()), "index", "as you said") for part in parts]
    else:
        found = _by_heading(sheet, every)
    indices = {}
    for column in found:
        column.factor = sheet.scale_of(column, "index") or 1.0
        plain = column.header.lower()
        name = plain if plain in ("cpue", "index") else column.header
        if name in indices:
            raise InputError(f"{sheet.source}: two columns are headed {quote(name)}.")
        alone = len(found) == 1
        errors = find_errors(sheet, "index", column, alone=True) if alone else {}
        indices[name] = Index(column, errors or find_errors(sheet, name, column, alone=False))
    for column in sheet.free():
        if found and error_kind(column) and not owner(column) and column.is_numeric():
            raise sheet.question(
                column,
                f"could be the error of any of {headers(found)}. Name its index, as in "
                f"{mapping_hint(f'{next(iter(indices))}_se', column.header)}, or say "
                f"{ignore_hint(column.header)}.",
            )
    return indices


def _by_heading(sheet: Sheet, every: bool) -> list[Column]:
    free = [column for column in sheet.free() if column.is_numeric()]
    owners = [owner(column) for column in free if error_kind(column)]
    free = [
        column
        for column in free
        if not _is_error(column, [[], *map(_own, free)], every)
        and not column.header.startswith("unnamed ")
        and all(names.tier(name, column.header) != 0 for name in ("catch", "effort"))
    ]
    measured = [
        c for c in free if _own(c) and _own(c) in owners and not c.words.has("kill", "effort")
    ]
    named = [column for column in free if names.is_index(column.header) or column in measured]
    others = [column for column in free if every and column not in named and _could_be(column)]
    found = [column for column in free if column in named or column in others]
    if every and not found and len(free) == 1 and not free[0].words.has("hunters", "weather"):
        found = others = free
    for column in found[:_MOST_COMPARED]:
        refuse_unnamed_limits(sheet, "index", column, free[:_MOST_COMPARED])
    for column in found:
        sure = column in measured and not column.words.has("log")
        if not sure and (cause := _doubt(sheet, column, named, others)):
            remedy = mapping_hint("index", ",".join(other.header for other in found))
            raise sheet.question(
                column,
                f"{cause}. If it is not an index of abundance, say {ignore_hint(column.header)}. "
                f"If it is, name them all: {remedy}.",
            )
    return [
        sheet.claim(c, "index", "by its heading" if c in named else "by its file") for c in found
    ]


def _is_error(column: Column, series: list[list[str]], every: bool) -> bool:
    """Whether a column is an error or a limit. "Upper Bay" is a place, if no index is "Bay"."""
    kind = error_kind(column)
    place = every or (kind in ("lower", "upper") and bool(column.words.unknown()))
    return bool(kind) and (owner(column) in series or not place)


def _own(column: Column) -> list[str]:
    return [] if error_kind(column) else names.owner_words(column.header)


def _could_be(column: Column) -> bool:
    """Whether a column in a file of indices may be one. "Hauls" and "N" are not."""
    words = column.words
    if words.has("sampling", "effort", "hunters", "weather", "remark", "money", "plan"):
        return False
    if not words.besides("number", "filler"):
        return not {"n", "no"} & set(words.words("number"))
    return (
        bool(words.unknown())
        or words.has("amount", "ratio", "statistic", "weight")
        or not harmless(column)
    )


def _doubt(sheet: Sheet, column: Column, named: list[Column], others: list[Column]) -> str | None:
    """Why a column that passes for an index may be something else."""
    words = column.words
    if words.has("log"):
        return f"{quote(words.words('log')[0])} says that it is not proportional to abundance"
    # Short words and capitals are the names of fleets and surveys.
    strange = [w for w in words.unknown() if len(w) > 2 and w.upper() not in column.header]
    last = [term for term in words.terms if not term.bracketed and "digits" not in term.kinds][-1:]
    if column in named and not words.has(
        "index", "ratio", "biomass", "abundance", "method", "gear"
    ):
        # A survey may be one of hunters, and would then displace their catch per effort.
        vague = strange if sheet.having("effort") else [t.text for t in last if t.text in strange]
        vague = vague + [word for word in words.words("number", "sector") if word != "count"]
        if vague:
            return f"{quote(vague[0])} leaves it open what was surveyed or counted"
    longer = [c for c in named if c is not column and set(_own(c)) < set(_own(column))]
    if longer and (strange or words.has("number", "statistic", "percent", "in_year")):
        return f"may say something about {quote(longer[0].header)}, and be no index of its own"
    values = sheet.glance(column)
    rivals = [sheet.glance(other) for other in (*named, *others) if other is not column]
    plain = named + [c for c in others if c.words.has("amount") and not c.words.unknown()]
    if column in others and strange and plain:
        return f"stands beside {headers(plain)}, and its heading does not say what it is"
    counted = len(rivals) and not np.nansum(values % 1) and any(np.nansum(r % 1) for r in rivals)
    if column in others and counted and strange:
        return "has whole numbers, unlike the other indices, and may count samples"
    return None


def read_indices(
    periods: Periods, found: dict[str, Index], *, spare: bool = False
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The values of the indices by year, and the errors that stand beside them.

    If they are ``spare``, one that is given for each month or trip gives way to effort.
    """
    sheet, indices, errors = periods.sheet, {}, {}
    for name, (column, beside) in found.items():
        # A totals row holds the overall catch per effort, which is no sum.
        values = sheet.numbers(replace(without_closures(sheet, column, ""), totals=()))
        if spare and not periods.is_yearly(values):
            sheet.claim(column, ASIDE, "it differs within a year, and effort gives its like")
            continue
        indices[name] = periods.once(column, values)
        if beside:
            errors[name] = periods.once(column, of_logs(sheet, beside, column, values))
    return indices, errors


def join_indices(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
) -> dict[str, float]:
    """Add the indices of another table, by year. Gives the timing of those taken within it."""
    shares = _take_fractions(year := other.need("year"))
    periods = read_periods(other, year)
    own_years, columns = periods.years, index_columns(other, every=True)
    if not columns:
        raise InputError(
            f"{other.source}: has no index among {other.headings()}. "
            f"Say which it is with {mapping_hint('index')}."
        )
    account_for_labels(other)
    found, found_errors = read_indices(periods, columns)
    for name, values in found.items():
        if name in indices:
            raise InputError(f"{other.source}: the index {quote(name)} is in {sheet.source} too.")
        observed = set(own_years[~np.isnan(values)].tolist())
        if not observed & set(years.tolist()):
            raise InputError(
                f"{other.source}, column {quote(name)}: has no value in the years of the catch, "
                f"{spans(years)}."
            )
        if outside := observed - set(years.tolist()):
            other.note(f"{quote(name)} is not used in {spans(outside)}, which have no catch.")
    indices |= _aligned(own_years, found, years)
    log_errors |= _aligned(own_years, found_errors, years)
    timing = {}
    for name, values in found.items() if shares.any() else ():
        own = shares[np.isfinite(values)[periods.group]]
        if np.ptp(own) > _SAME_SEASON:
            raise InputError(
                f"{other.source}: {quote(name)} is taken from {own.min():g} to {own.max():g} of "
                "the way through its years. Give each season's values a column of their own."
            )
        timing[name] = round(float(own.mean()), 3)
        other.note(f"Years are decimal: {quote(name)} is taken at {timing[name]:g} of the year.")
    sheet.notes += [f"{other.source}: {note}" for note in other.finish()]
    return timing


def _take_fractions(column: Column) -> Array:
    """Make decimal years such as 2000.8 whole, and give what was taken off each."""
    parts = [re.fullmatch(r"(\d{4})(?:[.,](\d{1,6}))?", cell) for cell in column.cells]
    dated = [match for match in parts if match]
    # Several values in a year are months, as in 2000.10 and 2000.11.
    if len({match[1] for match in dated}) < len(parts) or not any(match[2] for match in dated):
        return np.zeros(0)
    column.cells = [match[1] for match in dated]
    vars(column).pop("labels", None)
    return np.array([float(f"0.{match[2] or 0}") for match in dated])


def join_errors(
    sheet: Sheet,
    other: Sheet,
    years: Array,
    indices: dict[str, Array],
    log_errors: dict[str, Array],
    *,
    picked: bool,
) -> None:
    """Add the errors of another table, by year and by the name or else the place of their index.

    Where the user has ``picked`` among the indices, the errors of the others are passed over.
    """
    _take_fractions(year := other.need("year"))
    own_years, order = read_timeline(other, year)
    known = {tuple(names.owner_words(name)): name for name in indices}
    known |= {(key(name),): name for name in indices}
    columns = list(numeric_columns(other, "error").values())
    owners = [known.get((key(c.header),)) or known.get(tuple(owner(c))) for c in columns]
    if not any(owners) and len(columns) == len(indices) and (len(columns) == 1 or not picked):
        owners = list(indices)
        pairs = (
            f"{quote(c.header)} to {quote(name)}" for c, name in zip(columns, indices, strict=True)
        )
        other.note(
            f"No heading names an index, so errors were matched by position: {listing(pairs)}."
        )
    found = {}
    for column, name in zip(columns, owners, strict=True):
        kind = error_kind(column) or "se"
        if name is None and picked and any(owners):
            other.claim(column, ASIDE, "its index is not used")
        elif name is None or name in found or name in log_errors or kind not in ("se", "cv"):
            raise other.question(
                column,
                "must be the one standard error or CV of an index, under its name. The indices "
                f"are: {listing(map(quote, indices)) or 'none'}. Rename it, or say "
                f"{ignore_hint(column.header)}.",
            )
        else:
            other.claim(column, f"{name}_{kind}")
            found[name] = of_logs(other, {kind: column}, column, np.empty(0))[order]
    log_errors |= _aligned(own_years, found, years)
    for name, values in indices.items():
        lacking = ~np.isnan(values) & np.isnan(log_errors.get(name, np.nan))
        if lacking.any():
            other.note(f"{quote(name)} has no standard error in {spans(years[lacking])}.")
    sheet.notes += [f"{other.source}: {note}" for note in other.finish()]


def _aligned(own_years: Array, series: dict[str, Array], years: Array) -> dict[str, Array]:
    table = YearTable(own_years, series)
    return {name: table.at(name, years) for name in series}
