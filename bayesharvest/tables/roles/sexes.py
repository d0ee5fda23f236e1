"""Sort a harvest's counts into those by sex, of unknown sex, and of both together."""

from collections import Counter

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.headings.classes import AgeClass
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.roles.tallies import Tabulation


def sort_sexes(
    sheet: Sheet, tallies: list[Tabulation]
) -> tuple[tuple[str, ...], list[Tabulation], list[Tabulation]]:
    """The sexes that have ages, their counts, and the counts of unknown sex."""
    aged = {tally.sex for tally in tallies if isinstance(tally.age, AgeClass)}
    sexes = tuple(sex for sex in ("male", "female") if sex in aged)
    if not sexes:
        sex = "both" if "both" in aged else "unsexed"
        others = [tally for tally in tallies if tally.sex != sex]
        if others:
            sheet.note("The ages are not given by sex, so the sexes were put together.")
        by_age = [tally._replace(sex="both") for tally in tallies if tally.sex == sex]
        return ("both",), by_age + _totals_of_sexes(by_age, others), []
    if pooled_tallies := _pooled(sheet, tallies):
        return ("both",), pooled_tallies, []
    tallies = _with_zeros(sheet, tallies)
    by_sex = Counter((tally.year, tally.age) for tally in tallies if tally.sex != "both")
    for tally in tallies:
        unaged_sex = tally.sex in ("male", "female") and tally.sex not in sexes
        pooled = tally.sex == "both" and tally.age != "total" and tally.animals > 0
        if unaged_sex or (pooled and by_sex[tally.year, tally.age] < len(sexes)):
            cause = "every age must be given for each sex, or all of them for both together."
            raise sheet.error(tally.column, tally.position, cause)
    kept = [tally for tally in tallies if tally.sex in sexes]
    unsexed = [tally for tally in tallies if tally.sex == "unsexed"]
    if pooled_counts := [tally for tally in tallies if tally.sex == "both"]:
        _check_pooled(sheet, pooled_counts, kept + unsexed)
    return sexes, kept, unsexed


def _added(tallies: list[Tabulation]) -> list[Tabulation]:
    sums: dict[tuple[int, AgeClass | str], Tabulation] = {}
    for tally in tallies:
        first = sums.get((tally.year, tally.age), tally._replace(sex="both", animals=0))
        sums[tally.year, tally.age] = first._replace(animals=first.animals + tally.animals)
    return list(sums.values())


def _pooled(sheet: Sheet, tallies: list[Tabulation]) -> list[Tabulation]:
    """Both sexes together, if the young are not sexed. Otherwise nothing."""
    sexed = [tally for tally in tallies if tally.sex in ("male", "female")]
    classes = {tally.age for tally in sexed}
    unsexed = {
        t.age for t in tallies if t.sex in ("both", "unsexed") and isinstance(t.age, AgeClass)
    }
    both = {tally.age for tally in tallies if tally.sex == "both"}
    young = [age.first for age in unsexed - classes if age.first is not None]
    older = [a.first for a in classes if isinstance(a, AgeClass) and a.first is not None]
    if not young or min(young) > min(older, default=np.inf) or "total" in classes or both & classes:
        return []
    by_sex = {frozenset(t.age for t in sexed if t.sex == sex) for sex in {t.sex for t in sexed}}
    if both and len(by_sex) > 1:
        return []
    sheet.note("The young are not sexed, so the sexes of the older animals were put together too.")
    # The total of animals of unknown sex is a count of unaged ones, where it is their only count.
    return _added(
        [t for t in tallies if (t.sex, t.age) != ("unsexed", "total")]
        + [t._replace(age="unaged") for t in tallies if (t.sex, t.age) == ("unsexed", "total")]
    )


def _totals_of_sexes(by_age: list[Tabulation], others: list[Tabulation]) -> list[Tabulation]:
    """Where males and females come to more than were aged, they are the whole harvest."""
    if any(t.age == "total" for t in by_age) or not {"male", "female"} <= {t.sex for t in others}:
        return []
    aged, totals = _by_year(by_age), _added([tally for tally in others if tally.age == "total"])
    return totals if all(not t.animals < aged.get(t.year, 0) for t in totals) else []


def _with_zeros(sheet: Sheet, tallies: list[Tabulation]) -> list[Tabulation]:
    """Where the counts by sex already come to the total of both, their blanks are zeros."""
    parts = _by_year([tally for tally in tallies if tally.sex != "both"])
    proved = {
        t.year
        for t in tallies
        if (t.sex, t.age) == ("both", "total") and t.animals == parts.get(t.year)
    }
    proved -= {t.year for t in tallies if t.sex != "both" and t.age == "total"}
    blank = [np.isnan(tally.animals) and tally.year in proved for tally in tallies]
    if any(blank):
        when = spans(tally.year for tally, zero in zip(tallies, blank, strict=True) if zero)
        sheet.note(f"Blank counts in {when} are zeros, as the others come to the total.")
    return [t._replace(animals=0.0) if zero else t for t, zero in zip(tallies, blank, strict=True)]


def unsexed_harvest(sheet: Sheet, tallies: list[Tabulation], years: Array) -> Array | None:
    """Harvest of unknown sex by year: none where there is no such row, NaN where it is blank."""
    harvest = {tally.year: np.nan for tally in tallies} | _by_year(tallies)
    if not any(count > 0 for count in harvest.values()):
        return None
    unsexed = np.array([harvest.get(year, 0.0) for year in years.tolist()])
    sheet.note(f"{np.nansum(unsexed):,.10g} animals of unknown sex count as harvest, without ages.")
    return unsexed


def _by_year(tallies: list[Tabulation]) -> dict[int, float]:
    """Each year's harvest: for each sex its total if given, or else the sum of its counts."""
    sums: dict[tuple[int, str], float] = {}
    for tally in tallies:
        if tally.age != "total" and not np.isnan(tally.animals):
            sums[tally.year, tally.sex] = sums.get((tally.year, tally.sex), 0) + tally.animals
    sums |= {
        (t.year, t.sex): t.animals for t in tallies if t.age == "total" and not np.isnan(t.animals)
    }
    harvest: dict[int, float] = {}
    for (year, _), count in sums.items():
        harvest[year] = harvest.get(year, 0) + count
    return harvest


def _check_pooled(sheet: Sheet, pooled: list[Tabulation], by_sex: list[Tabulation]) -> None:
    """Figures for both sexes together are not needed, but must not hide animals."""
    parts, whole = _by_year(by_sex), _by_year(pooled)
    for tally in pooled:
        given, added = whole.get(tally.year, 0), parts.get(tally.year, 0)
        if given > added + 0.5:
            raise sheet.error(
                tally.column,
                tally.position,
                f"both sexes together come to {given:g} in {tally.year}, but the counts by sex to "
                f"{added:g}. Give a total for each sex, and the rest under the sex 'unknown'. "
                "If those by sex are only a sample of the total, say --remainder unaged.",
            )
    short = [year for year in whole if whole[year] < parts.get(year, 0) - 0.5]
    if short:
        sheet.note(
            "Figures for both sexes together were not used, and are below the sum of the sexes in "
            f"{spans(short)}."
        )
    else:
        sheet.note("Figures for both sexes together were not used.")
