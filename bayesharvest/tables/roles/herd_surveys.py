"""The auxiliary columns of a herd: its composition, counts of one sex, survival, and each bag."""

import re

import numpy as np

from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings.classes import AgeClass, parse_age, parse_sex
from bayesharvest.tables.headings.words import key
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.options import pair_hint
from bayesharvest.tables.seasons import ANTLERS, RATIO

_BAGS = ("male", "female", *ANTLERS)
_RATIOS = {"young": "young_per_female", "males": RATIO}
_SURVIVALS = ("survival", "survival_female", "survival_male")
_SAMPLE = "classified_total"
#: Those that may have an error beside them, and then all.
ESTIMATES = (
    *(*_RATIOS.values(), "abundance_female", "abundance_male", *_SURVIVALS),
    *(f"harvest_{bag}" for bag in _BAGS),
)
HERD_COLUMNS = (
    *(*ESTIMATES, "minimum_count", "harvest_se", *(f"effort_{bag}" for bag in _BAGS)),
    *(f"classified_{part}" for part in ("young", "females", "males", "total")),
)
# No herd has this many young or males for each female, and none so few for each hundred.
_PER_ONE_OR_HUNDRED = 5


def herd_columns(sheet: Sheet) -> dict[str, Column]:
    """Claim them, by their names in any order of words, or as in ``Fawns per 100 does``."""
    found = {name: column for name in HERD_COLUMNS if (column := sheet.stated(name))}
    for column in sheet.free():
        if name := _role(column.header):
            if found.setdefault(name, column) is not column:
                raise sheet.rivals(name, [found[name], column])
            sheet.take(column, name, stated=True)
    return found


def _part(words: str) -> str | None:
    if parse_age(words) == AgeClass(0, 0):
        return "young"
    return {"male": "males", "female": "females"}.get(parse_sex(words.removeprefix("adult ")) or "")


def _role(header: str) -> str | None:
    words = key(header.replace(":", "/")).split()
    if "per" in words:
        text = " ".join(word for word in words if word not in ("ratio", "100"))
        above, _, below = text.partition(" per ")
        return (
            _RATIOS.get(_part(above) or "")
            if above and below and _part(below) == "females"
            else None
        )
    if "classified" in words:
        rest = " ".join(word for word in words if word not in ("classified", "number", "n", "no"))
        if rest and (part := _part(rest)):
            return f"classified_{part}"
        terms = Column(rest, [], []).words
        return None if set(terms.besides("species", "total", "filler")) - {"animals"} else _SAMPLE
    return next((name for name in HERD_COLUMNS if sorted(name.split("_")) == sorted(words)), None)


def herd_values(sheet: Sheet, name: str, column: Column) -> Array:
    """A ratio is for one female, and survival is a share."""
    if name in _SURVIVALS:
        return sheet.shares(column, name)
    if name in _RATIOS.values() and sheet.scale_of(column, name) is None:
        hundred, usual = bool(re.search(r"(?<!\d)100(?!\d)", column.header)), sheet.glance(column)
        if (usual > 0).any() and (np.median(usual[usual > 0]) > _PER_ONE_OR_HUNDRED) != hundred:
            raise sheet.question(
                column,
                "may be for each female or for each hundred. Say which: "
                f"{pair_hint('scale', column.header, 0.01)} if a hundred, and 1 if one.",
            )
        column.factor = 0.01 if hundred else 1.0
    return sheet.numbers(column)


def with_sample_errors(sheet: Sheet, columns: dict[str, Column], values: dict[str, Array]) -> None:
    """Turn the number of animals classified into the ratios' standard errors."""
    if (size := values.pop(_SAMPLE, None)) is None:
        return
    header, ratios = quote(columns[_SAMPLE].header), [n for n in _RATIOS.values() if n in values]
    if not (wanting := [name for name in ratios if f"{name}_se" not in values]):
        sheet.note(f"{header} is not used, as no ratio lacks its error.")
        return
    females = np.where(size > 0, size, np.nan) / (1 + sum(np.nan_to_num(values[n]) for n in ratios))
    for name in wanting:
        values[f"{name}_se"] = np.sqrt(values[name] * (1 + values[name]) / females)
    sheet.note(f"The ratios' standard errors are those of a random sample of the size in {header}.")
