"""Put the rows of a table of vital rates in the order in which an animal lives them."""

from dataclasses import replace

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.tables.cells.grid import listing, quote
from bayesharvest.tables.headings.classes import AgeClass, age_label, parse_age
from bayesharvest.tables.headings.names import HARMLESS
from bayesharvest.tables.headings.words import Heading, heading
from bayesharvest.tables.readers.checked_records import column, taken
from bayesharvest.tables.readers.records import require
from bayesharvest.tables.types import Records

_RANKS = {"young": 0, "yearling": 1, "subadult": 1, "adult": 2, "old": 3}
_COUNTED = {"marked": "survival", "examined": "pregnancy", "litters": "litter size"}


def in_order(records: Records, label: str, most: int) -> Records:
    """The rows from young to old, with a row for each year of a class such as ``2-9``."""
    labels = records.columns[label].tolist()
    ages = [age if isinstance(age := parse_age(text), AgeClass) else None for text in labels]
    known = [age for age in ages if age is not None]
    pairs = zip(ages, labels, strict=True)
    numbered = [age is not None and any(map(str.isdigit, text)) for age, text in pairs]
    spanning = any(age.last not in (None, age.first) for age in known)
    # Stages 1, 2 and 3 are a list, and no ages.
    if spanning or (label == "age" and any(numbered) and known == ages):
        cause = "is not an age, as others are. Write it as 3, 2-9 or 10+"
        require(records, label, np.array([age is not None for age in ages]), cause)
        return _by_age(records, label, known, most)
    if all(numbered):
        return taken(records, np.argsort([age.first or 0 for age in known], kind="stable"))
    return _by_name(records, label)


def _by_age(records: Records, label: str, ages: list[AgeClass], most: int) -> Records:
    order = sorted(range(len(ages)), key=lambda n: (ages[n].first is None, ages[n].first or 0))
    records, ages = taken(records, np.array(order)), [ages[n] for n in order]
    if all(age.last is None and age.first is not None for age in ages):
        ages = [AgeClass(age.first, age.first) for age in ages[:-1]] + ages[-1:]
    ends = [-1] + [np.nan if age.last is None else age.last for age in ages[:-1]]
    follows = [
        age.first in (None, end + 1) and end == end for age, end in zip(ages, ends, strict=True)
    ]
    cause = "ages must run 0, 1, 2, … with no gaps, as the young of the year are needed too"
    require(records, label, np.array(follows), cause)
    years = np.array([1 if age.last is None else age.last + 1 - (age.first or 0) for age in ages])
    # A class with a chance of moving on already lasts as long as that makes it.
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
    long = listing(map(quote, records.columns[label][years > 1]))
    notes = [f"Each year of {long} is a class of its own, with the same yearly rates."]
    spread.columns[label] = np.array(names)
    if years[-1] > 1:
        notes.append(f"The last class is read as {names[-1]}+: those that survive it stay in it.")
    return replace(spread, notes=(*records.notes, *notes))


def _rank(words: Heading) -> int | None:
    """Where a class comes in life. "Two-year-old" and "young adult" are left undecided."""
    ranks = {rank for kind, rank in _RANKS.items() if words.has(kind)}
    if not ranks and words.has("grown_female", "grown_male") and not words.has("juvenile"):
        ranks = {_RANKS["adult"]}
    certain = not words.besides("classes", "sexes", *HARMLESS) or ranks == {_RANKS["adult"]}
    return ranks.pop() if len(ranks) == 1 and certain else None


def _by_name(records: Records, label: str) -> Records:
    labels = records.columns[label].tolist()
    words = [heading(text) for text in labels]
    ranks = [_rank(own) for own in words]
    known = [rank for rank in ranks if rank is not None]
    juvenile = [n for n, own in enumerate(words) if own.has("juvenile") and ranks[n] is None]
    adults = [n for n, rank in enumerate(ranks) if (rank or 0) >= _RANKS["adult"]]
    # Only juveniles can come between the young of the year and the yearlings.
    yearling = next((n for n, own in enumerate(words) if own.has("yearling")), 0)
    late = any(
        ranks[n] is None and not words[n].has("juvenile", "young") for n in range(1, yearling)
    )
    grown_early = max(juvenile, default=-1) > min(adults, default=len(ranks))
    if known == sorted(known) and not (late or grown_early):
        return records
    for n in juvenile if 0 not in known else ():
        ranks[n] = 0
    if None in ranks or len(set(ranks)) < len(ranks):
        raise InputError(
            f"{records.source}: the classes {listing(map(quote, labels))} are not in order of age. "
            "Put the rows in that order, from the young of the year, or name them by age."
        )
    records = taken(records, np.argsort(np.array(ranks)))
    note = f"The classes were put in order of age: {listing(records.columns[label])}."
    return replace(records, notes=(*records.notes, note))
