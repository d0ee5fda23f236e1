"""Tables of vital rates, of survival against harvest, and of patches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Unpack

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.maths import Array
from bayesharvest.messages import note
from bayesharvest.tables.cells.grid import listing
from bayesharvest.tables.headings.words import heading, key
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions
from bayesharvest.tables.readers.checked_records import (
    CheckedRecords,
    column,
    complete_rows,
    completed,
    need,
    read_named,
    require_size,
    with_notes,
)
from bayesharvest.tables.readers.records import require
from bayesharvest.tables.readers.stages import in_order
from bayesharvest.tables.types import Records

#: For each rate that can be counted, the columns of its sample and of its outcome.
COUNTS = {
    "survival": ("marked", "survived"),
    "pregnancy": ("examined", "pregnant"),
    "litter_size": ("litters", "young"),
}
SHARES = ("survival", "pregnancy")
_MOST_CLASSES = 100


@dataclass(frozen=True, eq=False)
class VitalRateTable(CheckedRecords):
    """Each class's rates, young first. ``NAME_se`` is 0 where a rate is exact or counted."""

    reader: ClassVar[str] = "read_vital_rates"

    def describe(self) -> str:
        young, *older = self.columns["stage"].tolist()
        fate = "stay in" if self.columns["survival"][-1] > 0 else "do not outlive"
        return (
            f"{self.source}: vital rates of {young} (the young of the year), {listing(older)}; "
            f"animals {fate} the last class"
        )


@dataclass(frozen=True, eq=False)
class SurvivalTable(CheckedRecords):
    """Harvest rates with annual survival, from counts or as estimates."""

    reader: ClassVar[str] = "read_survival"


@dataclass(frozen=True, eq=False)
class PatchTable(CheckedRecords):
    """Each patch's growth rate. ``capacity`` is NaN where there is no limit."""

    reader: ClassVar[str] = "read_patches"


def _labels(records: Records, name: str) -> Array:
    """A column of names, which must all be given and differ."""
    labels = records.columns[name]
    require(records, name, labels != "", "every row needs a name")
    first = np.isin(np.arange(len(labels)), np.unique(labels, return_index=True)[1])
    require(records, name, first, "is repeated")
    return labels


def _counted(records: Records, name: str) -> Array:
    """The rate that the counts give, and NaN where there are none."""
    sample_name, outcome_name = COUNTS[name]
    sample, outcome = column(records, sample_name), column(records, outcome_name)
    has_sample = ~np.isnan(sample) | np.isnan(outcome)
    require(records, sample_name, has_sample, f"is needed with {outcome_name}")
    has_outcome = ~np.isnan(outcome) | ~(sample > 0)
    require(records, outcome_name, has_outcome, f"is needed with {sample_name}")
    for header, counts in ((sample_name, sample), (outcome_name, outcome)):
        require(records, header, ~(counts % 1 > 0), "must be a whole number of animals")
    if name in SHARES:
        require(records, outcome_name, ~(outcome > sample), f"cannot be more than {sample_name}")
    else:
        cause = "must be all the young, at least 1 a litter"
        require(records, outcome_name, ~(outcome < sample), cause)
    return outcome / np.where(sample > 0, sample, np.nan)


def _rate(records: Records, name: str, needed: Array | bool = True) -> dict[str, Array]:
    """A rate with its error and counts. It is 0 where it is blank and not ``needed``."""
    rate = column(records, name)
    error = np.nan_to_num(column(records, f"{name}_se"))
    counts = {}
    if name in SHARES:
        require(records, name, ~(rate > 1), "must be between 0 and 1. Write 45% as 0.45 or 45%")
    if name in COUNTS:
        counted = _counted(records, name)
        # A share may have been rounded to two decimals, and a litter size to one.
        rounding = 0.0051 if name in SHARES else 0.051
        agree = ~(np.abs(rate - counted) > rounding)
        require(records, name, agree, "does not agree with the counts. Give one or the other")
        known = ~np.isnan(counted)
        if known.any():
            counts = {
                header: np.where(known, records.columns[header], np.nan) for header in COUNTS[name]
            }
        rate, error = np.where(known, counted, rate), np.where(known, 0.0, error)
    blank = "is missing. Give the rate or its counts, and write 0 where it is 0"
    require(records, name, ~(np.isnan(rate) & (needed | (error > 0))), blank)
    rate = np.nan_to_num(rate)
    widest = np.sqrt(rate * (1 - rate)) if name in SHARES else 3 * rate
    require(records, f"{name}_se", (error == 0) | (error < widest), f"is too large for its {name}")
    return {name: rate, f"{name}_se": error, **counts}


def life_table_survival(survivorship: Sequence[float] | Array) -> Array:
    """S[x] = l[x+1] / l[x]. Nobody outlives the last age.

    Args:
        survivorship: The number or share alive at each age, l[x].

    >>> life_table_survival([1000, 400, 300]).tolist()
    [0.4, 0.75, 0.0]
    """
    alive = np.asarray(survivorship, dtype=float)
    later = np.append(alive[1:], 0.0)
    if not (later <= alive).all():
        raise InputError("Survivorship cannot be missing or negative, or rise with age.")
    return np.divide(later, alive, out=np.zeros_like(alive), where=alive > 0)


def _survival(records: Records, labels: Array) -> dict[str, Array]:
    """Each class's survival, as given or counted, or else from survivorship."""
    given = need(records, ["survival"], COUNTS["survival"], ["survivorship"])
    if "survivorship" not in given:
        return _rate(records, "survival")
    alive = records.columns["survivorship"]
    falling = alive <= np.append(np.inf, alive[:-1])
    require(records, "survivorship", falling, "cannot be missing, or rise with age")
    if labels[-1].endswith("+"):
        raise InputError(
            f"{records.source}: survivorship does not show survival within the last class, "
            f"'{labels[-1]}'. Give a survival column."
        )
    return {"survival": life_table_survival(alive), "survival_se": np.zeros(len(alive))}


def _breeding(records: Records, older: Array) -> dict[str, Array]:
    """Fecundity, or pregnancy with litter size. ``older`` marks the classes that need them."""
    parts = [
        (*pregnancy, *litter)
        for pregnancy in (["pregnancy"], COUNTS["pregnancy"])
        for litter in (["litter_size"], COUNTS["litter_size"])
    ]
    if not any(set(names) <= set(records.columns) for names in parts):
        need(records, ["fecundity"], parts[0], parts[-1])
        return _rate(records, "fecundity", older)
    if "fecundity" in records.columns:
        raise InputError(
            f"{records.source}: has fecundity, and also pregnancy and litter size. Keep one."
        )
    pregnancy = _rate(records, "pregnancy", older)
    return pregnancy | _rate(records, "litter_size", pregnancy["pregnancy"] > 0)


def read_vital_rates(source: Source, **options: Unpack[ReadOptions]) -> VitalRateTable:
    """Read one row for each ``stage`` or ``age``, starting with the young of the year.

    Survival over the year that starts in a class is ``survival``, or ``survived`` of ``marked``,
    or follows from ``mortality`` or ``survivorship``. Breeding at the start of that year is
    ``fecundity`` (daughters), or ``pregnancy`` (or ``pregnant`` of ``examined``) with
    ``litter_size`` (or ``young`` in ``litters``). A rate may have a standard error, as in
    ``survival_se``. ``advance`` is the share of survivors that moves on a stage, by default all.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    rates = [f"{name}{error}" for name in (*COUNTS, "fecundity") for error in ("", "_se")]
    counts = [header for pair in COUNTS.values() for header in pair]
    records = read_named(
        source, [*rates, *counts, "survivorship", "advance"], ("stage", "age"), options
    )
    (label,) = need(records, ["stage"], ["age"])
    require_size(records, 2, _MOST_CLASSES)
    _labels(records, label)
    records = in_order(records, label, _MOST_CLASSES)
    labels = records.columns[label]
    older = np.arange(len(labels)) > 0
    columns = {"stage": labels} | _survival(records, labels) | _breeding(records, older)
    breeds = "fecundity" if "fecundity" in columns else "pregnancy"
    require(
        records,
        breeds if breeds in records.columns else "pregnant",
        older | (columns[breeds] == 0),
        "the first row is the young of the year, which do not breed at birth. Put those that "
        "breed on their first birthday in the second row",
    )
    for name in ("pregnancy", "litter_size"):
        # Whatever was examined, the young cannot be given a chance of breeding at birth.
        for header in set(COUNTS[name]) & set(columns):
            columns[header][0] = np.nan
    advance = np.nan_to_num(column(records, "advance"), nan=1.0)
    require(records, "advance", advance <= 1, "must be between 0 and 1")
    require(records, "advance", older | (advance == 1), "must be 1 for the young of the year")
    records = _noting_no_litters(records, columns)
    return VitalRateTable(**completed(records, columns | {"advance": advance}))


def _noting_no_litters(records: Records, columns: dict[str, Array]) -> Records:
    """Add a note of the classes that were examined for pregnancy but have no litter size."""
    if "examined" not in columns:
        return records
    barren = (columns["examined"] > 0) & (columns["litter_size"] == 0)
    if not barren.any():
        return records
    text = f"No litter size is given for {listing(columns['stage'][barren])}, so they never breed."
    return with_notes(records, note("no-litter-size", text))


def read_survival(source: Source, **options: Unpack[ReadOptions]) -> SurvivalTable:
    """Read ``harvest_rate`` with ``survival[,survival_se]`` or ``marked,survived``.

    A row is a year or a study. Survival is annual, and counts deaths of every cause.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    names = ("harvest_rate", "survival", "survival_se", *COUNTS["survival"])
    records = read_named(source, names, (), options)
    need(records, ["harvest_rate"])
    given = need(records, COUNTS["survival"], ["survival"])
    records = complete_rows(records, ["harvest_rate", *given])
    require_size(records, 4)
    rates = records.columns["harvest_rate"]
    require(records, "harvest_rate", rates < 1, "must be below 1. Write 45% as 0.45 or 45%")
    if "marked" in given:
        require(records, "marked", records.columns["marked"] > 0, "must be above 0")
    elif "survival_se" in records.columns:
        known = ~np.isnan(records.columns["survival_se"])
        require(records, "survival_se", known, "is needed in every row, or in none")
    return SurvivalTable(**completed(records, {"harvest_rate": rates} | _rate(records, "survival")))


def read_patches(source: Source, **options: Unpack[ReadOptions]) -> PatchTable:
    """Read ``patch,lambda[,lambda_se][,capacity][,abundance]``.

    ``lambda`` is the patch's yearly growth with no harvest, no dispersal and room to grow.

    Args:
        source: A text file, a workbook or a DataFrame.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    names = ("lambda", "lambda_se", "capacity", "abundance")
    records = read_named(source, names, ("patch",), options)
    need(records, ["patch", "lambda"])
    require_size(records, 2, _MOST_CLASSES)
    capacity = column(records, "capacity")
    require(records, "capacity", capacity != 0, "must be above 0, or blank for no limit")
    columns = {"patch": _labels(records, "patch"), **_rate(records, "lambda"), "capacity": capacity}
    if "abundance" in records.columns:
        columns["abundance"] = records.columns["abundance"]
        require(records, "abundance", ~np.isnan(columns["abundance"]), "is needed for every patch")
    return PatchTable(**completed(records, columns))


def table_kind(source: Source, **options: Unpack[ReadOptions]) -> str:
    """Which of this module's tables ``source`` holds, or else that it is a projection matrix."""
    sheet = open_sheet(source, options)
    headers = {key(text) for text in (*sheet.mapping, *(c.header for c in sheet.columns))}
    has_classes = bool(headers & {"stage", "age", "age class"})
    if not has_classes and any(heading(header).has("harvest_rate") for header in headers):
        return "survival against harvest"
    if headers & {"lambda", "λ"}:
        return "patches"
    rates = ("survi", "fecundity", "pregnan", "litter", "marked", "lx", "mx")
    # A matrix repeats its stages along the top, whatever they are called.
    if headers & {key(cell) for cell in sheet.columns[0].cells}:
        return "a projection matrix"
    if any(header.startswith(rates) or heading(header).has("rate") for header in headers):
        return "vital rates"
    return "a projection matrix"
