"""Ages and sexes as people write them."""

import re
from functools import lru_cache
from typing import NamedTuple

from bayesharvest.tables.names import fold, key, tier
from bayesharvest.tables.numerals import is_missing

_UNKNOWN = r"u|unk|unkn|unknown|undetermined|unclassified|i|ind|inconnue?s?|indeterminee?s?"
_SEXES = {
    "male": r"m|males?|bulls?|bucks?|boars?|stags?|rams?|toms?|♂",
    "female": r"f|females?|femelles?|cows?|does?|sows?|hinds?|ewes?|hens?|♀",
    "unsexed": r"unsexed|unknown sex|sex unknown|sexe inconnu|non sexes?",
    "both": r"both(?: sexes)?|combined|pooled|les deux",
}
_UNAGED = re.compile(
    rf"(?:age )?(?:{_UNKNOWN}|na)(?: age)?|unaged|un aged|not aged|no age|non ages?|sans age"
)
_NAMED = {
    r"young(?: of (?:the )?year)?|yoy|juv|juveniles?|calf|calves|fawns?|kits?|cubs?|pups?|lambs?"
    r"|jeunes?|veaux?|faons?": (0, 0),
    r"yearlings?|yrlg|sub ?adulte?s?|daguets?": (1, 1),
    r"adulte?s?|ad": (None, None),
}
_AGE_WORDS = re.compile(
    r"(?<![a-z])(?:ages?|aged|class|classe|group|years?|yrs?|ans?|old|olds|yo|harvest|[axyn])(?![a-z])"
)
_AGE = r"(\d{1,6})(?:[.,][05]0*)?(?:e\+00)?"
_OLDER = r"\+|\.|p|plus|(?:and|or|&) (?:older|over|up|more|above)|(?:et|ou) (?:plus|\+)"


class AgeClass(NamedTuple):
    """Ages from ``first`` to ``last``. A plus group has no ``last``; "adult" has neither."""

    first: int | None
    last: int | None


@lru_cache(maxsize=1024)
def parse_sex(cell: str) -> str | None:
    """``male``, ``female``, ``unsexed`` or ``both``, or None for anything else."""
    words = key(cell) or cell
    if is_missing(cell) or re.fullmatch(_UNKNOWN, words):
        return "unsexed"
    if words in ("total", "all", "tous", "m f", "m per f", "mf"):
        return "both"
    return next((sex for sex, pattern in _SEXES.items() if re.fullmatch(pattern, words)), None)


def split_sex(header: str) -> tuple[str | None, str]:
    """The sex that a heading such as ``male_age_0`` names, and the rest of the heading."""
    text = fold(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", header)).replace("_", " ")
    for sex, pattern in _SEXES.items():
        if found := re.search(rf"(?<![a-z])\(?(?:{pattern})\)?(?![a-z])", text):
            return sex, f"{text[: found.start()].rstrip('.')} {text[found.end() :]}".strip(" .-:,")
    return None, header


@lru_cache(maxsize=1024)
def parse_age(cell: str) -> AgeClass | str | None:
    """An age class, ``"unaged"`` or ``"total"``, or None. An age of 1.5 is the class 1."""
    words = key(cell)
    if is_missing(cell) or _UNAGED.fullmatch(words):
        return "unaged"
    text = fold(cell.replace("½", ".5")).replace("_", " ")
    text = re.sub(r"^(?:age|x)\.|\.(?=plus)", " ", text)
    text = " ".join(re.sub(r"[()\[\]]", " ", _AGE_WORDS.sub(" ", text)).split())
    text = re.sub(r"^\.5", "0.5", text.replace(" .5", ".5"))
    if found := re.fullmatch(_AGE, text):
        return AgeClass(int(found[1]), int(found[1]))
    if found := re.fullmatch(rf"{_AGE} ?(?:{_OLDER})|(?:>=|≥) ?{_AGE}", text):
        return AgeClass(int(found[1] or found[2]), None)
    if found := re.fullmatch(rf"(?:>|over) ?{_AGE}", text):
        return AgeClass(int(found[1]) + 1, None)
    if re.fullmatch(r"(?:<|under) ?1", text):
        return AgeClass(0, 0)
    if found := re.fullmatch(rf"{_AGE}(?: ?[-–—] ?| to | a | ){_AGE}", text):
        return AgeClass(int(found[1]), int(found[2])) if int(found[1]) <= int(found[2]) else None
    for pattern, ages in _NAMED.items():
        if named := re.fullmatch(rf"(?:{pattern})(?: (.*\d.*))?", text):
            return parse_age(named[1]) if named[1] else AgeClass(*ages)
        if re.fullmatch(pattern, words):
            return AgeClass(*ages)
    return "total" if tier("total", cell) is not None else None
