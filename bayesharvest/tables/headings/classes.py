"""Ages and sexes as people write them."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayesharvest.tables.cells.limits import MAX_AGE
from bayesharvest.tables.cells.numerals import is_missing
from bayesharvest.tables.headings.names import tier
from bayesharvest.tables.headings.words import RAISED_LETTERS, fold, heading, key, pattern

_SEXES = {
    "male": ("male", "grown_male"),
    "female": ("female", "grown_female"),
    "unsexed": ("unsexed",),
    "both": ("both",),
}
_NAMED = {
    "young": (0, 0),
    "juvenile": (0, 0),
    "yearling": (1, 1),
    "subadult": (1, 1),
    "adult": (None, None),
}
_AGE = r"(\d{1,6})(?:[.,][05]0*)?(?:e\+00)?"
_OLDER = (
    r"\+|\.|p|plus|(?:and|or|&) (?:older|over|up|more|above)|(?:et|ou) (?:plus|\+)|[yo] mas"
    r"|und alter|o[gc]h? [ae]+ldre"
)

_NUMBER_WORDS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_SPELT_AGE = re.compile(rf"\b(?:{'|'.join(_NUMBER_WORDS)})(?= years?\b| yrs?\b)")

_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_ROMAN_AGE = re.compile(rf"(?<=\bage )(?:{'|'.join(_ROMAN)})\b")


class AgeClass(NamedTuple):
    """Ages from ``first`` to ``last``. A plus group has no ``last``; "adult" has neither."""

    first: int | None
    last: int | None


ADULT = AgeClass(None, None)


def age_label(age: AgeClass | str) -> str:
    """A class as people write it, such as ``2``, ``2-4`` or ``5+``."""
    if isinstance(age, str):
        return age
    if age.last is None:
        return "adult" if age.first is None else f"{age.first}+"
    return str(age.first) if age.first == age.last else f"{age.first}-{age.last}"


def too_old(age: AgeClass | str) -> bool:
    """Whether a class goes beyond the limit on ages."""
    return isinstance(age, AgeClass) and max(age.first or 0, age.last or 0) > MAX_AGE


@lru_cache(maxsize=1024)
def parse_sex(cell: str) -> str | None:
    """``male``, ``female``, ``unsexed`` or ``both``, or None for anything else."""
    words = key(cell) or cell
    if is_missing(cell) or re.fullmatch(pattern("unknown"), words):
        return "unsexed"
    if words in ("total", "all", "tous", "m f", "m per f", "mf"):
        return "both"
    return next(
        (sex for sex, kinds in _SEXES.items() if re.fullmatch(pattern(*kinds), words)), None
    )


@lru_cache(maxsize=4096)
def split_sex(header: str) -> tuple[str | None, str]:
    """The sex that a heading such as ``male_age_0`` names, and the rest of the heading."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header).replace("½", ".5")
    text = fold(re.sub(f"[{RAISED_LETTERS}]", "", text)).replace("_", " ")
    for sex, kinds in _SEXES.items():
        if match := re.search(rf"(?<![a-z])\(?({pattern(*kinds)})\)?(?![a-z])", text):
            # A button buck is a male, and a fawn too.
            age = next((kind for kind in _NAMED if heading(match[1]).has(kind)), "")
            rest = f"{text[: match.start()].rstrip('.')} {age} {text[match.end() :]}"
            return sex, " ".join(rest.split()).strip(" .-:,")
    return None, header


@lru_cache(maxsize=4096)
def parse_age(cell: str) -> AgeClass | str | None:
    """An age class, ``"unaged"`` or ``"total"``, or None. An age of 1.5 is the class 1."""
    words = key(cell)
    unaged = rf"(?:age )?(?:{pattern('unknown')}|na)(?: age)?|{pattern('unaged')}"
    if is_missing(cell) or (re.fullmatch(unaged, words) and words != "age i"):
        return "unaged"
    text = re.sub(f"[{RAISED_LETTERS}]", "", cell.replace("½", ".5").replace(" 1/2", ".5"))
    text = fold(text).replace("_", " ").strip("*†‡")
    text = re.sub(r"-(?=years?\b|yrs?\b|olds?\b|group\b|ring)|(?<=\bage)-", " ", text)
    text = _SPELT_AGE.sub(lambda spelt: str(_NUMBER_WORDS.index(spelt[0]) + 1), text)
    text = _ROMAN_AGE.sub(lambda roman: str(_ROMAN.index(roman[0]) + 1), text)
    if re.fullmatch(r"(?:\+|plus) ?(?:gp|grp|group)", text):
        return ADULT
    text = re.sub(r"^(?:age|x)\.|\.(?=plus)", " ", text)
    text = re.sub(
        rf"(?<=\d)(?: ?[^\W\d]+)?(?: olds?)? (?:{_OLDER})$", lambda end: _plus(end[0]), text
    )
    spare = pattern("age", "class", "year", "kill", "species", "number")
    text = re.sub(
        rf"(?<![a-z])(?:{spare}|aged|group|rings?|ringers?|wr|sw|olds?|yo|[axy])(?![a-z])",
        " ",
        text,
    )
    text = " ".join(re.sub(r"[()\[\]]", " ", text).split())
    text = re.sub(r"^\.5", "0.5", text.replace(" .5", ".5"))
    if match := re.fullmatch(
        rf"(\d{{1,4}})(?:[.,]\d+)? ?(\+)? ?{pattern('month')}\.? ?(\+)?", text
    ):
        years = int(match[1]) // 12
        return AgeClass(years, None if match[2] or match[3] else years)
    if match := re.fullmatch(_AGE, text):
        return AgeClass(int(match[1]), int(match[1]))
    if match := re.fullmatch(rf"{_AGE} ?(?:{_OLDER})|(?:>=|≥|ab|from|desde) ?{_AGE}", text):
        return AgeClass(int(match[1] or match[2]), None)
    if match := re.fullmatch(rf"(?:>|over) ?{_AGE}", text):
        return AgeClass(int(match[1]) + 1, None)
    if re.fullmatch(r"(?:<|under) ?1", text):
        return AgeClass(0, 0)
    if match := re.fullmatch(rf"{_AGE}(?: ?[-–—] ?| to | a | ){_AGE}", text):
        return AgeClass(int(match[1]), int(match[2])) if int(match[1]) <= int(match[2]) else None
    for kind, ages in _NAMED.items():
        if named := re.fullmatch(rf"{pattern(kind)}(?: (.*\d.*))?", text):
            return parse_age(named[1]) if named[1] else AgeClass(*ages)
        if re.fullmatch(pattern(kind), words):
            return AgeClass(*ages)
    return "total" if tier("total", cell) is not None else None


def _plus(ending: str) -> str:
    """Write "3 und älter" as "3+", before "alter" is taken out as the word for age."""
    return re.sub(rf" (?:{_OLDER})$", "+", ending)
