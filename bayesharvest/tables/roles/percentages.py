"""Ages given as percentages, which say nothing of how many animals were aged."""

from collections.abc import Iterable

import numpy as np

from bayesharvest.errors import Choice, InputError
from bayesharvest.maths import Array
from bayesharvest.tables.cells.grid import quote
from bayesharvest.tables.headings.words import heading
from bayesharvest.tables.layout.columns import Column
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.options import naming, question, scales, scaling

# Rows of real counts may come to 100 by chance, but not this many of them.
_ENOUGH_ROWS = 3


def whole_of(sheet: Sheet, sums: Array, classes: int, columns: Iterable[Column]) -> float | None:
    """100 or 1, if the ``sums`` over the age classes show them to be percentages or shares."""
    if scales(sheet.options):
        return None
    sums = sums[sums > 0]
    texts = [*sheet.captions, *(column.header for column in columns)]
    said = any(heading(text).has("percent") for text in texts)
    if len(sums) < (1 if said else _ENOUGH_ROWS):
        return None
    for whole in (100.0, 1.0):
        # Each class may have been rounded by half a percent.
        near = np.abs(sums / whole - 1) <= 0.005 * classes + 1e-9
        if near.mean() >= 0.9:
            return whole
    return None


def number_aged(sheet: Sheet) -> Column | None:
    """Claim the column that gives the size of each row's aged sample, if there is one."""
    if stated := sheet.stated("aged"):
        return stated
    samples = [column for column in sheet.free() if _is_sample_size(column)]
    if len(samples) > 1:
        raise sheet.rivals("aged", samples)
    return sheet.claim(samples[0], "aged") if samples else None


def _is_sample_size(column: Column) -> bool:
    words = column.words
    if not column.is_numeric() or words.has("percent", "ratio", "unaged", "sexes", "classes"):
        return False
    spoken = set(words.words("tally", "sampling"))
    if spoken & {"aged", "sample", "sampled", "sample size", "examined", "echantillon", "muestra"}:
        return True
    return column.header.strip("()").lower() == "n"


def about_percentages(sheet: Sheet, whole: float, *, convertible: bool) -> InputError:
    """Ask for the number aged. Only a table with a row for each sample is ``convertible``."""
    choices: list[Choice] = []
    advice = "Multiply each row's shares by its number aged, and give those counts."
    if convertible:
        numeric = [c for c in sheet.free() if c.is_numeric() and sheet.is_whole(c)]
        choices = [
            naming(f"{quote(column.header)} is the number aged", "aged", column.header)
            for column in numeric[:3]
            if not column.words.has("kill", "hunters", "effort", "plan")
        ]
        advice = "Add a column headed 'Number aged'."
    if whole == 100:
        choices.append(scaling("they really are counts of animals", "harvest", 1))
    doubt = (
        f"the ages add up to {whole:g} in every year, so they look like shares. The fit needs to "
        f"know how many animals were aged. {advice}"
    )
    return question(sheet.source, doubt, choices)
