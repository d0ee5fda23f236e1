"""Harvest by year, age and sex."""

from collections import Counter
from itertools import pairwise
from typing import Unpack

import numpy as np

from bayesharvest.errors import Choice, InputError, require_choice, require_number
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import listing
from bayesharvest.tables.headings.classes import ADULT, AgeClass, age_label
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.arithmetic import slips
from bayesharvest.tables.layout.pipeline import open_sheet
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.options import ReadOptions, question
from bayesharvest.tables.readers.remembering import remembering
from bayesharvest.tables.roles.forecasts import leave_out_forecasts
from bayesharvest.tables.roles.herds import as_recorded
from bayesharvest.tables.roles.sexes import sort_sexes, unsexed_harvest
from bayesharvest.tables.roles.tallies import Tabulation, read_tallies
from bayesharvest.tables.types import HarvestTable

_ENOUGH_TO_SEE_A_SLIP = 10


@remembering
def read_harvest(
    source: Source,
    aged_fraction: float | None = None,
    remainder: str | None = None,
    **options: Unpack[ReadOptions],
) -> HarvestTable:
    """Read ``year[,sex],age_0,…[,total]``, ``year[,sex],age,harvest``, or a row for each animal.

    Args:
        source: A text file, a workbook or a DataFrame.
        aged_fraction: The share that was aged, if the counts were raised to the total from a
            sample. Left out, they are animals actually aged.
        remainder: Where a total exceeds its row's sum, whether the rest are ``"older"`` than the
            last class or ``"unaged"``.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.

    >>> import bayesharvest as bh
    >>> path = bh.bundled("data", "marten_harvest.csv")
    >>> bh.read_harvest(path, aged_fraction=0.53, remainder="older").counts.shape
    (20, 8, 2)
    """
    if aged_fraction is not None:
        aged_fraction = require_number("The aged fraction", aged_fraction, above=0, at_most=1)
    if remainder is not None:
        require_choice("remainder", remainder, ("older", "unaged"))
    sheet = open_sheet(source, options)
    leave_out_forecasts(sheet)
    tallies, animals = read_tallies(sheet)
    tallies, layout = as_recorded(sheet, tallies, remainder)
    sexes, kept, unsexed = sort_sexes(sheet, tallies)
    years = _years(sheet, tallies, kept, () if animals else sexes)
    ages, plus_group, slots = _age_classes(sheet, kept, animals)
    # The last two slots on the age axis hold the unaged and the total.
    slots |= {"unaged": len(ages), "total": len(ages) + 1}
    cube = np.full((len(years), len(ages) + 2, len(sexes)), 0.0 if animals else np.nan)
    cube[:, -1] = np.nan
    cells = {}
    for tally in kept:
        at = (tally.year - int(years[0]), slots[tally.age], sexes.index(tally.sex))
        cube[at] = tally.animals + (cube[at] if animals else 0)
        cells[at] = tally
    counts, unaged, stated = cube[:, :-2], cube[:, -2], cube[:, -1]
    # An unaged cell that is blank is unknown, but a table need not have such cells at all.
    absent = np.ones(unaged.shape, dtype=bool)
    for year, slot, sex in cells:
        absent[year, sex] &= slot != slots["unaged"]
    unaged[absent] = 0
    _fill_zeros(sheet, years, counts, unaged, stated)
    unaged = np.where(np.isnan(unaged), np.maximum(stated - counts.sum(axis=1), 0), unaged)
    none_aged = (np.nansum(counts, axis=1) == 0) & ((unaged > 0) | (stated > 0))
    if remainder != "older":
        counts[np.broadcast_to(none_aged[:, None], counts.shape)] = np.nan
    known = np.nansum(counts, axis=1) + np.nan_to_num(unaged)
    _refuse_shortfall(sheet, cells, known, stated, len(ages), aged_fraction is not None)
    # Where a count is blank, it may hold all that the total has to spare.
    excess = stated - counts.sum(axis=1) - unaged
    excess[np.abs(excess) < 1e-6] = 0
    remainder = _remainder(sheet, cells, excess, len(ages), plus_group, remainder)
    total = _totals(sheet, years, counts, unaged, stated, excess)
    _note_gaps(sheet, years, ages, sexes, counts, total)
    _note_slips(sheet, years, ages, sexes, counts, stated)
    if (unaged > 0).any():
        if remainder == "older" and (excess > 0).any():
            counts = np.concatenate([counts, np.maximum(excess, 0)[:, None]], axis=1)
            ages, plus_group = np.append(ages, ages[-1] + 1), True
            sheet.note(f"Animals beyond both the aged and the unaged form the class {ages[-1]}+.")
        remainder = "unaged"
    # Young that were not sexed have been halved, and shares have been multiplied out.
    as_typed = counts[:, 1:] if "young_sexed" in layout else counts
    if aged_fraction is None and np.any(np.nan_to_num(as_typed) % 1) and not sheet.having("aged"):
        sheet.note(
            "Some counts are not whole numbers. If they were raised from a sample, give its share "
            "with --aged-fraction (aged_fraction= in Python)."
        )
    if not np.nansum(counts):
        raise InputError(f"{sheet.source}: holds no aged animals.")
    return HarvestTable(
        years,
        ages,
        sexes,
        counts.copy(),
        total,
        plus_group,
        aged_fraction,
        remainder,
        unsexed_harvest(sheet, unsexed, years),
        **layout,
        source=sheet.source,
        notes=sheet.finish(),
    )


Cells = dict[tuple[int, int, int], Tabulation]


def _fill_zeros(sheet: Sheet, years: Array, counts: Array, unaged: Array, stated: Array) -> None:
    """Where a row's figures already come to its total, its blanks can only be zeros."""
    aged = np.nansum(counts, axis=1)
    proved = np.isclose(aged + np.nan_to_num(unaged), stated) & ((aged > 0) | (stated == 0))
    blank = np.isnan(counts) & proved[:, None]
    if blank.any():
        when = spans(years[blank.any(axis=(1, 2))])
        sheet.note(f"Blank counts in {when} are zeros, as the others come to the total.")
    counts[blank] = 0


def _years(
    sheet: Sheet, tallies: list[Tabulation], kept: list[Tabulation], sexes: tuple[str, ...]
) -> Array:
    first, last = min(t.year for t in tallies), max(t.year for t in tallies)
    for sex in sexes or (None,):
        present = {t.year for t in (kept if sex else tallies) if sex in (None, t.sex)}
        if absent := set(range(first, last + 1)) - present:
            who = f" for {sex}s" if sex in ("male", "female") else ""
            raise InputError(
                f"{sheet.source}: there is no row{who} in {spans(absent)}, between {first} and "
                f"{last}. Cohorts need every year: give zeros for a closed season, or the total "
                "with blank ages for a year with no ageing."
            )
    return np.arange(first, last + 1)


def _age_classes(
    sheet: Sheet, tallies: list[Tabulation], animals: bool
) -> tuple[Array, bool, dict[AgeClass | str, int]]:
    """The first age of each class, whether the last is open, and where each label belongs."""
    seen = {t.age: t for t in reversed(tallies) if isinstance(t.age, AgeClass)}
    if not seen:
        raise InputError(f"{sheet.source}: holds no aged animals.")
    meant = {age: age for age in seen}
    numbered = [age for age in seen if age.first is not None]
    if len(numbered) > 2 and all(age.last is None for age in numbered):
        sheet.note("Every age ends in +, so each was read as one year class, the last one too.")
        meant |= {age: AgeClass(age.first, age.first) for age in numbered}
    if (adult := ADULT) in seen:
        start = 1 + max((meant[age].last or meant[age].first or 0 for age in numbered), default=0)
        if animals and start > 2:
            cause = "'adult' overlaps the ages given as numbers. Give its age, or leave it blank."
            raise sheet.error(seen[adult].column, seen[adult].position, cause)
        meant[adult] = AgeClass(start, None)
        sheet.note(f"Adults were read as the class {start}+.")
    ordered = sorted(seen, key=lambda age: (meant[age].first, meant[age].last is None))
    ages = [meant[ordered[0]].first or 0]
    for before, age in pairwise(ordered):
        end, start = meant[before].last, meant[age].first or 0
        tally = seen[age]
        if end is None or start <= end:
            cause = f"the ages {age_label(before)} and {age_label(age)} overlap."
            raise sheet.error(tally.column, tally.position, cause)
        if start > end + 1 and not animals:
            raise sheet.error(
                tally.column,
                tally.position,
                f"there is no age {end + 1} before {age_label(age)}. Add it, with zeros if none "
                f"were taken, or write a class such as {ages[-1]}-{start - 1}.",
            )
        if start > end + 20:
            cause = (
                f"the age {start} is far above the next oldest, {end}. Leave an unknown age blank."
            )
            raise sheet.error(tally.column, tally.position, cause)
        ages += range(end + 1, start + 1)
    if len(ages) == 1:
        raise InputError(
            f"{sheet.source}: has only the age {age_label(ordered[0])}. A harvest table needs two "
            "age classes or more, such as young and adult, for each sex or for both together."
        )
    oldest = meant[ordered[-1]]
    if oldest.last not in (None, oldest.first):
        sheet.note(f"The last class, {age_label(oldest)}, was read as {oldest.first}+.")
    slots: dict[AgeClass | str, int] = {age: ages.index(meant[age].first or 0) for age in seen}
    return np.array(ages), oldest.last != oldest.first, slots


def _refuse_shortfall(
    sheet: Sheet, cells: Cells, known: Array, stated: Array, classes: int, raised: bool
) -> None:
    """Raised counts are each rounded by up to a half, so their sum may pass the total a little."""
    slack = np.minimum(classes / 2, np.inf if raised else 0.02 * known) + 1e-6
    if len(impossible := np.argwhere(known - stated > slack)):
        year, sex = impossible[0]
        tally = cells[year, classes + 1, sex]
        cause = (
            f"the total of {tally.animals:g} is less than the {known[year, sex]:g} counted by age."
        )
        raise sheet.error(tally.column, tally.position, cause)
    if (short := known - stated > 1e-6).any():
        sheet.note(
            f"In {short.sum()} of the rows the total is up to {(known - stated)[short].max():.3g} "
            "below the sum of the ages, which was taken as rounding."
        )


def _remainder(
    sheet: Sheet, cells: Cells, excess: Array, classes: int, plus_group: bool, remainder: str | None
) -> str | None:
    """What the animals are by which totals exceed their ages. It asks if that is left open."""
    if (excess > 0).any():
        year, sex = np.argwhere(excess > 0)[0]
        tally = cells[year, classes + 1, sex]
        gap = (
            f"the total of {tally.animals:g} is {excess[year, sex]:g} more than the sum of the ages"
        )
        if plus_group and remainder == "older":
            cause = f"{gap}, but none can be older than a plus group. Leave the remainder unstated."
            raise sheet.error(tally.column, tally.position, cause)
        if not plus_group and remainder is None:
            raise question(
                f"{sheet.source}, {tally.column.place(tally.position)}",
                f"{gap}. Are the rest older than the last class, or unaged? The two give different "
                "abundances.",
                [
                    Choice("they were not aged", {"remainder": "unaged"}),
                    Choice("they are older", {"remainder": "older"}),
                ],
            )
        remainder = remainder or "unaged"
        meaning = "unaged" if remainder == "unaged" else "older than the last class"
        sheet.note(
            f"{excess[excess > 0].sum():,.10g} animals in the totals are taken as {meaning}."
        )
        return remainder
    return None if plus_group and remainder == "older" else remainder


def _totals(
    sheet: Sheet, years: Array, counts: Array, unaged: Array, stated: Array, excess: Array
) -> Array:
    """The stated totals, or else the sums, where a sum can be trusted to be the whole harvest."""
    none_aged = np.isnan(counts).all(axis=1) & (unaged > 0)
    summed = np.where(none_aged, 0, counts.sum(axis=1)) + unaged
    if (excess > 0).any():
        return stated.copy()
    filled = np.isnan(stated) & ~np.isnan(summed)
    if filled.any() and not np.isnan(stated).all():
        sheet.note(
            f"The total is blank in {spans(years[filled.any(axis=1)])}, so the sum was used."
        )
    return np.where(filled, summed, stated)


def _note_slips(
    sheet: Sheet, years: Array, ages: Array, sexes: tuple[str, ...], counts: Array, stated: Array
) -> None:
    """A slip is in one cell. Where several leap in the same year, it was an unusual season."""
    series = {}
    for n, sex in enumerate(sexes):
        who = "" if sex == "both" else f"{sex} "
        series[f"{who}total"] = stated[:, n]
        for age, values in zip(ages, counts[:, :, n].T, strict=True):
            if np.median(np.nan_to_num(values)) >= _ENOUGH_TO_SEE_A_SLIP:
                series[f"{who}age {age}"] = values
    slipped = {name: slips(values) for name, values in series.items()}
    leaps = Counter(position for positions in slipped.values() for position in positions)
    for name, positions in slipped.items():
        if positions and all(leaps[position] == 1 for position in positions):
            sheet.note_slips(name, years, series[name])


def _note_gaps(
    sheet: Sheet, years: Array, ages: Array, sexes: tuple[str, ...], counts: Array, total: Array
) -> None:
    blank = np.isnan(counts)
    for position, sex in enumerate(sexes):
        who = "" if sex == "both" else f" for {sex}s"
        whole: Array = np.all(blank[:, :, position], axis=1)
        if whole.any():
            sheet.note(f"There are no ages{who} in {spans(years[whole])}.")
        if (some := np.argwhere(blank[:, :, position] & ~whole[:, None])).size:
            places = listing(f"{years[year]} at age {ages[age]}" for year, age in some)
            sheet.note(
                f"Counts{who} are missing, not zero, in {places}. Write 0 if none were taken."
            )
        if (unknown := np.isnan(total[:, position])).any():
            sheet.note(f"The total harvest{who} is not known in {spans(years[unknown])}.")
