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
from bayesharvest.tables.seasons import BAGS, HERD_COUNTS, HERD_RATIOS, MINIMUM, QUOTAS, RATIO

_RATIOS = {"young": "young_per_female", "males": RATIO}
_SURVIVALS = ("survival", "survival_female", "survival_male")
_SAMPLE = "classified_total"
#: The columns that may have a standard error beside them.
ESTIMATES = (*HERD_RATIOS, *HERD_COUNTS, *_SURVIVALS, *(f"harvest_{bag}" for bag in BAGS))
HERD_COLUMNS = (
    *ESTIMATES,
    MINIMUM,
    "harvest_se",
    *(f"effort_{bag}" for bag in BAGS),
    *QUOTAS,
    *(f"classified_{part}" for part in ("young", "females", "males", "total")),
)
# No herd has this many young or males for each female, and none so few for each hundred.
_PER_ONE_OR_HUNDRED = 5


def herd_columns(sheet: Sheet) -> dict[str, Column]:
    """Claim a herd's columns, by name in any order of words, or as in ``Fawns per 100 does``."""
    claimed = {}
    for name in HERD_COLUMNS:
        stated = sheet.stated(name)
        if stated:
            claimed[name] = stated
    for column in sheet.free():
        role = _role(column.header)
        if role is None:
            continue
        if claimed.setdefault(role, column) is not column:
            raise sheet.rivals(role, [claimed[role], column])
        sheet.take(column, role, stated=True)
    return claimed


def _part(words: str) -> str | None:
    """The class that these words name: "young", "females" or "males"."""
    if parse_age(words) == AgeClass(0, 0):
        return "young"
    return {"male": "males", "female": "females"}.get(parse_sex(words.removeprefix("adult ")) or "")


def _role(header: str) -> str | None:
    """The one of ``HERD_COLUMNS`` that a heading names, if any."""
    words = key(header.replace(":", "/")).split()
    if "per" in words:
        text = " ".join(word for word in words if word not in ("ratio", "100"))
        above, _, below = text.partition(" per ")
        if above and below and _part(below) == "females" and _part(above) in _RATIOS:
            return _RATIOS[_part(above) or ""]
    elif "classified" in words:
        rest = " ".join(word for word in words if word not in ("classified", "number", "n", "no"))
        if rest and _part(rest):
            return f"classified_{_part(rest)}"
        terms = Column(rest, [], []).words
        other_words = set(terms.besides("species", "total", "filler")) - {"animals"}
        return None if other_words else _SAMPLE
    if "per" in words:
        # The order of a ratio's words matters.
        return next((name for name in HERD_RATIOS if name.split("_") == words), None)
    return next((name for name in HERD_COLUMNS if sorted(name.split("_")) == sorted(words)), None)


def herd_values(sheet: Sheet, name: str, column: Column) -> Array:
    """A column's values: a ratio for one female, survival as a share, and others as they are."""
    if name in _SURVIVALS:
        return sheet.shares(column, name)
    if name in HERD_RATIOS and sheet.scale_of(column, name) is None:
        hundred = bool(re.search(r"(?<!\d)100(?!\d)", column.header))
        values = sheet.glance(column)
        positive = values[values > 0]
        if len(positive) and (np.median(positive) > _PER_ONE_OR_HUNDRED) != hundred:
            raise sheet.question(
                column,
                "may be for each female or for each hundred. Say which: "
                f"{pair_hint('scale', column.header, 0.01)} if a hundred, and 1 if one.",
            )
        column.factor = 0.01 if hundred else 1.0
    return sheet.numbers(column)


def with_sample_errors(sheet: Sheet, columns: dict[str, Column], values: dict[str, Array]) -> None:
    """Turn the number of animals classified into the ratios' standard errors."""
    size = values.pop(_SAMPLE, None)
    if size is None:
        return
    header = quote(columns[_SAMPLE].header)
    ratios = [name for name in _RATIOS.values() if name in values]
    wanting = [name for name in ratios if f"{name}_se" not in values]
    if not wanting:
        sheet.note(f"{header} is not used, as no ratio lacks its error.")
        return
    animals_per_female = 1 + sum(np.nan_to_num(values[name]) for name in ratios)
    females = np.where(size > 0, size, np.nan) / animals_per_female
    for name in wanting:
        values[f"{name}_se"] = np.sqrt(values[name] * (1 + values[name]) / females)
    sheet.note(f"The ratios' standard errors are those of a random sample of the size in {header}.")
