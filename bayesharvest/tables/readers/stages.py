"""Put the rows of a table of vital rates in the order in which an animal lives them."""

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.messages import note
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings.classes import AgeClass, age_label, parse_age
from bayesharvest.tables.headings.names import HARMLESS
from bayesharvest.tables.headings.words import Heading, heading
from bayesharvest.tables.readers.checked_records import column, taken, with_notes
from bayesharvest.tables.readers.records import require
from bayesharvest.tables.types import Records

_RANKS = {"young": 0, "yearling": 1, "subadult": 1, "adult": 2, "old": 3}
_COUNTED = {"marked": "survival", "examined": "pregnancy", "litters": "litter size"}


def in_order(records: Records, label: str, most: int) -> Records:
    """The rows from young to old, with a row for each year of a class such as ``2-9``."""
    labels = records.columns[label].tolist()
    ages = [_age_class(text) for text in labels]
    known = [age for age in ages if age is not None]
    pairs = zip(ages, labels, strict=True)
    numbered = [age is not None and any(map(str.isdigit, text)) for age, text in pairs]
    spanning = any(age.last not in (None, age.first) for age in known)
    # Under the heading "stage", 1, 2 and 3 only give an order, so they need not start at 0.
    if spanning or (label == "age" and any(numbered) and known == ages):
        cause = "is not an age, as others are. Write it as 3, 2-9 or 10+"
        require(records, label, np.array([age is not None for age in ages]), cause)
        return _by_age(records, label, known, most)
    if all(numbered):
        return taken(records, np.argsort([age.first or 0 for age in known], kind="stable"))
    return _by_name(records, label)


def _age_class(text: str) -> AgeClass | None:
    age = parse_age(text)
    return age if isinstance(age, AgeClass) else None


def _by_age(records: Records, label: str, ages: list[AgeClass], most: int) -> Records:
    """Sort classes that are named by age, and give each year of a longer class its own row."""
    order = sorted(range(len(ages)), key=lambda n: (ages[n].first is None, ages[n].first or 0))
    records, ages = taken(records, np.array(order)), [ages[n] for n in order]
    # 0+, 1+ and 2+ are year classes, and only the last is a plus group.
    if all(age.last is None and age.first is not None for age in ages):
        ages = [AgeClass(age.first, age.first) for age in ages[:-1]] + ages[-1:]
    previous_ends = [-1, *(age.last for age in ages[:-1])]
    follows = [
        end is not None and age.first in (None, end + 1)
        for age, end in zip(ages, previous_ends, strict=True)
    ]
    cause = "ages must run 0, 1, 2, … with no gaps, as the young of the year are needed too"
    require(records, label, np.array(follows), cause)
    years = np.array([1 if age.last is None else age.last + 1 - (age.first or 0) for age in ages])
    # A class with an ``advance`` below 1 stays one row, since that sets how long it lasts.
    years[np.nan_to_num(column(records, "advance"), nan=1.0) < 1] = 1
    if (years == 1).all():
        return records
    require(records, label, np.cumsum(years) <= most, f"goes beyond the limit of {most} classes")
    if "survivorship" in records.columns:
        require(records, label, years == 1, "spans several years, so give its yearly survival")
    for header, rate in _COUNTED.items():
        cause = f"spans several years, so give its {rate} and standard error instead of counts"
        require(records, label, (years == 1) | ~(column(records, header) > 0), cause)
    spread = taken(records, np.repeat(np.arange(len(ages)), years))
    names = [
        text if count == 1 else age_label(AgeClass(n, n))
        for text, age, count in zip(records.columns[label], ages, years, strict=True)
        for n in range(age.first or 0, (age.first or 0) + count)
    ]
    spread.columns[label] = np.array(names)
    longer = listing(map(quote, records.columns[label][years > 1]))
    text = f"Each year of {longer} is a class of its own, with the same yearly rates."
    notes = [note("classes-spread", text)]
    if years[-1] > 1:
        text = f"The last class is read as {names[-1]}+: those that survive it stay in it."
        notes.append(note("plus-group-assumed", text))
    return with_notes(spread, *notes)


def _rank(words: Heading) -> int | None:
    """Where a class comes in life. "Two-year-old" and "young adult" are left undecided."""
    ranks = {rank for kind, rank in _RANKS.items() if words.has(kind)}
    if not ranks and words.has("grown_female", "grown_male") and not words.has("juvenile"):
        ranks = {_RANKS["adult"]}
    certain = not words.besides("classes", "sexes", *HARMLESS) or ranks == {_RANKS["adult"]}
    return ranks.pop() if len(ranks) == 1 and certain else None


def _by_name(records: Records, label: str) -> Records:
    """Sort classes such as calf, yearling and adult, unless they may be in order already."""
    labels = records.columns[label].tolist()
    classes = [heading(text) for text in labels]
    ranks = [_rank(words) for words in classes]
    known = [rank for rank in ranks if rank is not None]
    juveniles = [n for n, words in enumerate(classes) if words.has("juvenile") and ranks[n] is None]
    adults = [n for n, rank in enumerate(ranks) if (rank or 0) >= _RANKS["adult"]]
    # Only juveniles can come between the young of the year and the yearlings.
    yearling = next((n for n, words in enumerate(classes) if words.has("yearling")), 0)
    unknown_before_yearlings = any(
        ranks[n] is None and not classes[n].has("juvenile", "young") for n in range(1, yearling)
    )
    adults_before_juveniles = max(juveniles, default=-1) > min(adults, default=len(ranks))
    if known == sorted(known) and not (unknown_before_yearlings or adults_before_juveniles):
        return records
    # Juveniles are the young of the year, where no other class is.
    if _RANKS["young"] not in known:
        for n in juveniles:
            ranks[n] = _RANKS["young"]
    if None in ranks or len(set(ranks)) < len(ranks):
        raise InputError(
            f"{records.source}: the classes {listing(map(quote, labels))} are not in order of age. "
            "Put the rows in that order, from the young of the year, or name them by age."
        )
    records = taken(records, np.argsort(np.array(ranks)))
    text = f"The classes were put in order of age: {listing(records.columns[label])}."
    return with_notes(records, note("rows-reordered", text))
