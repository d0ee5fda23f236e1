"""Harvests that are not recorded alike for both sexes, put into counts by sex and age."""

from collections import Counter
from typing import Any

import numpy as np

from bayesharvest.tables.headings.classes import ADULT, AgeClass, age_label
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.roles.tallies import Tabulation

_SEXES = ("male", "female")
_YOUNG = AgeClass(0, 0)


def as_recorded(
    sheet: Sheet, tallies: list[Tabulation], remainder: str | None
) -> tuple[list[Tabulation], dict[str, Any]]:
    """The counts, and the fields of ``HarvestTable`` that say what they really tell."""
    layout: dict[str, Any] = {}
    if not all(_classes(tallies, sex) for sex in _SEXES):
        return tallies, layout
    if halved := _halved_young(tallies):
        sheet.note("The young are not sexed, so only their number for both sexes is used.")
        tallies, layout["young_sexed"] = halved, False
    if padded := _padded(sheet, tallies):
        tallies, layout["oldest"] = padded
    unaged = remainder == "unaged" or any(age.last is None for age in _classes(tallies, *_SEXES))
    if unaged and (divided := _divided_total(tallies)):
        sheet.note("There is one total for both sexes, so the aged animals are one sample of it.")
        tallies, layout["shared_total"] = divided, True
    return tallies, layout


def _classes(tallies: list[Tabulation], *sexes: str) -> set[AgeClass]:
    return {t.age for t in tallies if t.sex in sexes and isinstance(t.age, AgeClass)}


def _halved_young(tallies: list[Tabulation]) -> list[Tabulation]:
    """Give each sex half of the young, where they and no others are without a sex."""
    kinds = {tally.sex for tally in tallies if tally.age == _YOUNG}
    totals = any(tally.sex != "both" and tally.age == "total" for tally in tallies)
    if kinds not in ({"both"}, {"unsexed"}) or totals or _classes(tallies, "both") - {_YOUNG}:
        return []
    young = [tally for tally in tallies if tally.age == _YOUNG]
    halves = [t._replace(sex=sex, animals=t.animals / 2) for t in young for sex in _SEXES]
    return [tally for tally in tallies if tally.age != _YOUNG] + halves


def _padded(
    sheet: Sheet, tallies: list[Tabulation]
) -> tuple[list[Tabulation], tuple[int, ...]] | None:
    """Where one sex's plus group starts younger, it takes the other's classes, with zeros."""
    classes = {sex: _classes(tallies, sex) for sex in _SEXES}
    ends = {
        sex: max((age.last or 0 for age in classes[sex] - {ADULT}), default=0) for sex in _SEXES
    }
    last = {
        sex: max(classes[sex], key=lambda age: np.inf if age[0] is None else age[0])
        for sex in _SEXES
    }
    starts = {sex: ends[sex] + 1 if age.first is None else age.first for sex, age in last.items()}
    coarse, fine = sorted(_SEXES, key=starts.__getitem__)
    further = sorted(age for age in classes[fine] - {last[fine]} if (age[0] or 0) >= starts[coarse])
    # Two classes of "adult" start together, even if one sex happens to lack the age before.
    alike = last[coarse] == last[fine] or last[coarse].last is not None
    if alike or not further or further[0].first != starts[coarse]:
        return None
    oldest = AgeClass(starts[fine], None)
    sheet.note(
        f"The {coarse}s end in the class {starts[coarse]}+, and the {fine}s in {age_label(oldest)}."
    )
    padded = []
    for tally in tallies:
        if (tally.sex, tally.age) == (coarse, last[coarse]):
            padded.append(tally._replace(age=further[0]))
            padded += [
                tally._replace(age=age, animals=0 * tally.animals) for age in (*further[1:], oldest)
            ]
        else:
            padded.append(
                tally._replace(age=oldest)
                if (tally.sex, tally.age) == (fine, last[fine])
                else tally
            )
    return padded, tuple(starts.values())


def _divided_total(tallies: list[Tabulation]) -> list[Tabulation]:
    """Where the only total is of both sexes and exceeds their counts, each gets its share."""
    totals = [tally for tally in tallies if (tally.sex, tally.age) == ("both", "total")]
    counts = [t for t in tallies if t.sex in _SEXES and isinstance(t.age, AgeClass)]
    aged: Any = Counter()
    for tally in counts:
        aged.update(
            dict.fromkeys(
                [(tally.year, tally.sex), tally.year, tally.sex], np.nan_to_num(tally.animals)
            )
        )
    beyond = any(total.animals > aged[total.year] + 0.5 for total in totals)
    if len(totals) + len(counts) < len(tallies) or not beyond or not aged["male"] + aged["female"]:
        return []

    def share(year: int, sex: str) -> float:
        return (
            aged[year, sex] / aged[year]
            if aged[year]
            else aged[sex] / (aged["male"] + aged["female"])
        )

    return counts + [
        t._replace(sex=s, animals=t.animals * share(t.year, s)) for t in totals for s in _SEXES
    ]
