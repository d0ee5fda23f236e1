"""Choose the columns that are indices of abundance, and those that hold their errors."""

import re
from typing import NamedTuple

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings import names
from bayesharvest.tables.layout.columns import Column, headers
from bayesharvest.tables.layout.sheet import ASIDE, Sheet
from bayesharvest.tables.options import ignoring, naming
from bayesharvest.tables.roles.accounting import harmless
from bayesharvest.tables.roles.uncertainty import (
    error_kind,
    find_errors,
    owner,
    refuse_unnamed_limits,
    series_before,
)

_MOST_COMPARED = 30


class Index(NamedTuple):
    """The column of an index, and those of its error by their kind."""

    column: Column
    errors: dict[str, Column]


def index_columns(sheet: Sheet, *, every: bool = False) -> dict[str, Index]:
    """Claim the indices: those named by the user, by their heading, or by having an error.

    In a file of indices, ``every`` column is one unless something speaks against it.
    """
    named = _named(sheet)
    # To name a column that plainly is an index can only be to choose it from among the others.
    choosing = every or all(names.is_index(column.header) for column in named)
    columns = named if named and choosing else [*_by_heading(sheet, every, named), *named]
    if not (named and choosing):
        columns.sort(key=lambda column: sheet.columns.index((column.parts or [column])[0]))
    return with_errors(sheet, columns)


def with_errors(sheet: Sheet, columns: list[Column]) -> dict[str, Index]:
    """The indices by name, each with the columns of its error."""
    indices = {}
    for column in columns:
        column.factor = sheet.scale_of(column, "index") or 1.0
        plain = column.header.lower()
        name = plain if plain in ("cpue", "index") else column.header
        if name in indices:
            raise InputError(f"{sheet.source}: two columns are headed {quote(name)}.")
        errors = find_errors(sheet, "index", column, alone=True) if len(columns) == 1 else {}
        indices[name] = Index(column, errors or find_errors(sheet, name, column, alone=False))
    for column in sheet.free() if columns else ():
        before = series_before(sheet, column)
        of_the_kill = (
            before is not None and before not in columns and sheet.columns[-1] is not column
        )
        if error_kind(column) and not owner(column) and column.is_numeric() and not of_the_kill:
            choices = [
                naming(f"it is that of {quote(name)}", f"{name}_se", column.header)
                for name in reversed(indices)
            ]
            choices.append(ignoring("it is not to be used", column.header))
            raise sheet.ask(column, f"could be the error of any of {headers(columns)}.", choices)
    return indices


def last_resort_index(sheet: Sheet) -> dict[str, Index]:
    """In a table with no effort and no index, the one column that follows abundance, if any."""
    measures = []
    for column in sheet.free():
        words = column.words
        if (
            column.is_numeric()
            and words.unknown()
            and not (harmless(column) or words.has("kill", "method"))
        ):
            return {}
        if not column.is_numeric() or error_kind(column) or _is_of_young(column):
            continue
        alive = words.has("biomass", "abundance", "seen") or words.has("method", "survey")
        alive |= (
            words.has("estimate", "number")
            and words.has("ratio")
            and not words.has("sexes", "classes")
        )
        success = bool(
            {"success", "succes", "density", "densite", "densidad"} & set(words.words("ratio"))
        )
        if (alive or success) and not words.has("kill", "plan", "projection", "log", "weather"):
            measures.append(column)
    if len(measures) != 1:
        return {}
    sheet.note(f"Read the column {quote(measures[0].header)} as an index of abundance.")
    return with_errors(sheet, [sheet.claim(measures[0], "index", "the only column that could be")])


def _named(sheet: Sheet) -> list[Column]:
    sheet.asked |= {"index", "cpue"}
    given = sheet.mapping.get("index") or sheet.mapping.get("cpue")
    if not given:
        return []
    columns = sheet.listed(given, ",") or [sheet.headed(part.strip()) for part in given.split(",")]
    return [sheet.claim(column, "index", "as you said") for column in columns]


def _by_heading(sheet: Sheet, every: bool, given: list[Column]) -> list[Column]:
    numeric = [column for column in sheet.free() if column.is_numeric()]
    owners = [owner(column) for column in numeric if error_kind(column)]
    series = [[], *map(_series_words, (*numeric, *given))]
    free = [
        column
        for column in numeric
        if not _is_error(column, series, every)
        and not column.header.startswith("unnamed ")
        and all(names.tier(name, column.header) != 0 for name in ("catch", "effort"))
    ]
    with_an_error = [
        column
        for column in free
        if _series_words(column)
        and _series_words(column) in owners
        and not column.words.has("kill", "effort", "hunters")
    ]
    named = [c for c in free if names.is_index(c.header) or c in with_an_error or _is_survey(c)]
    others = [column for column in free if every and column not in named and _could_be(column)]
    indices = [column for column in free if column in named or column in others]
    if every and not indices and len(free) == 1 and not free[0].words.has("hunters", "weather"):
        indices = others = free
    indices = _without_young(sheet, indices, every)
    for column in indices[:_MOST_COMPARED]:
        refuse_unnamed_limits(sheet, "index", column, free[:_MOST_COMPARED])
    for column in indices:
        sure = column in with_an_error and not column.words.has("log")
        if not sure and (cause := _doubt(sheet, column, named, others)):
            every_index = ",".join(other.header for other in (*given, *indices))
            choices = [ignoring("it is not an index of abundance", column.header)]
            if not column.words.has("log"):
                choices.append(naming("it is one", "index", every_index))
            raise sheet.ask(column, f"{cause}.", choices)
    return [
        sheet.claim(c, "index", "by its heading" if c in named else "by its file") for c in indices
    ]


def _is_survey(column: Column) -> bool:
    """Whether a heading such as "IBTS Q1" or "Spotlight count" names a survey in other words."""
    words = column.words
    if words.has("kill", "effort", "hunters", "sampling", "weather", "percent", "plan"):
        return False
    counted = words.has("method") and words.has("number", "biomass", "seen")
    # The abundance from a survey is an index, and that from an assessment is not.
    initials = any(word.upper() in column.header for word in words.unknown())
    surveyed = words.has("method") or (initials and not column.header.isupper())
    measured = surveyed and words.has("abundance", "biomass")
    modelled = {"model", "modelled", "modeled"} & set(words.words("method"))
    return words.has("survey_name") or ((counted or measured) and not modelled)


def _is_of_young(column: Column) -> bool:
    words = column.words
    if words.has("adult", "total") or "+" in column.header:
        return False
    first_ages = re.search(r"(?i)\bage[ _-]?[01]\b", column.header)
    return words.has("young", "juvenile", "yearling", "recruits") or bool(first_ages)


def _without_young(sheet: Sheet, indices: list[Column], every: bool) -> list[Column]:
    """Set aside the indices of young animals, which do not follow the whole stock."""
    young = [column for column in indices if _is_of_young(column)]
    if young == indices and young and (every or not sheet.having("effort")):
        header = young[0].header
        raise sheet.ask(
            young[0],
            "is an index of young animals, which need not follow the whole stock.",
            [
                ignoring("it is to be left out", header),
                naming("it does follow it", "index", header),
            ],
        )
    for column in young:
        sheet.claim(column, ASIDE, "an index of the young")
        sheet.note(
            f"{quote(column.header)} is not used, as an index of young animals need not follow "
            "the whole stock."
        )
    return [column for column in indices if column not in young]


def _is_error(column: Column, series: list[list[str]], every: bool) -> bool:
    """Whether a column is an error or a limit. "Upper Sill" is a place, if no index is "Sill"."""
    kind = error_kind(column)
    place = every or (kind in ("lower", "upper") and bool(column.words.unknown()))
    return bool(kind) and (owner(column) in series or not place)


def _series_words(column: Column) -> list[str]:
    """The words by which the heading of an error would name this column."""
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
    if column in named and (vague := _vague_words(sheet, column, named, strange)):
        return f"{quote(vague[0])} leaves it open what was surveyed or counted"
    series = set(_series_words(column))
    shorter = [c for c in named if c is not column and set(_series_words(c)) < series]
    says_more = words.has("number", "statistic", "percent") and not words.has("ratio")
    if shorter and (
        says_more or words.ends_in("in_year") or (strange and not _ends_as_index(column))
    ):
        return f"may say something about {quote(shorter[0].header)}, and be no index of its own"
    if column not in others or not strange:
        return None
    plain = named + [c for c in others if c.words.has("amount") and not c.words.unknown()]
    if plain:
        return f"stands beside {headers(plain)}, and its heading does not say what it is"
    rivals = [other for other in others if other is not column]
    if sheet.is_whole(column) and not all(map(sheet.is_whole, rivals)):
        return "has whole numbers, unlike the other indices, and may count samples"
    return None


def _ends_as_index(column: Column) -> bool:
    return column.words.ends_in("index", "survey") or column.words.has("ratio", "kilograms")


def _vague_words(
    sheet: Sheet, column: Column, named: list[Column], strange: list[str]
) -> list[str]:
    """The words of "Mail survey" or "Huckleberry index" that leave its meaning open."""
    words = column.words
    sure = ("ratio", "biomass", "abundance", "method", "gear", "kilograms", "species", "seen")
    if words.has(*sure, "survey_name") or set(words.words("index")) - {"index", "indice"}:
        return []
    if words.has("index"):
        says_what = words.has("survey") or "index" in words.terms[0].kinds
        has_another = bool(sheet.having("effort")) or len(named) > 1
        return strange if has_another and not says_what else []
    # A survey may be one of hunters, and would then displace their catch per effort.
    if not sheet.having("effort") and words.ends_in("survey"):
        strange = []
    return strange + [word for word in words.words("number", "sector") if word != "count"]
