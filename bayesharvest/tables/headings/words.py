"""Split a heading into the words of ``vocabulary.toml``, and those that it lacks."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from itertools import pairwise
from typing import NamedTuple

_LETTERS = str.maketrans({"ø": "o", "æ": "ae", "–": "-"})
_SIGNS = {"%": "percent", "/": "per", "±": "plusminus", "$": "usd", "€": "eur", "°": "degree"}
# x1000, 1,000s, '000, 10^3 and their like. A bare 10 or 100 is more often something else.
_POWER = re.compile(
    r"(?<![\w.,/])(?<!per )(?<!/ )(?:[x×*] ?)?(?:10(?:\^|\*\*)(?P<power>\d)|1e\+?0?(?P<e>\d)"
    r"|(?P<zeros>1?(?:[ ,.'’]?000)+|(?<=[x×*])10+|(?<=[x×*] )10+|100(?='?s)))"
    r"(?:['’]?s)?(?![\d.,]?\d)"
)
# German and Scandinavian join these into one word, as in "Gesamtstrecke" and "elgbestand".
_JOINED = {"amount", "hunters", "species", "timing", "sexes", "classes", "filler"}

#: The raised letters that mark footnotes.
RAISED_LETTERS = "\u02b0-\u02b8\u02e1-\u02e3\u1d43-\u1d5b\u1d9c-\u1dbb\u2071\u207fª"
_FOOTNOTE_MARK = re.compile(rf"[{RAISED_LETTERS}]+|(?<=[ )])[a-z1-9]/$|[(\[][a-e][)\]]$")
# "Catch (incl. discards)" is a catch, and no column of discards.
_INCLUDING = re.compile(r"(?i)(?<=[ (\[])(?:in|ex)[ck]l(?:\b|ud|usi)[^()\[\]]*")


class Term(NamedTuple):
    """A word or phrase, with the lists and sections of the vocabulary that hold it."""

    text: str
    kinds: frozenset[str]
    bracketed: bool = False


class Heading(NamedTuple):
    """A heading's terms, the ``factor`` that its multipliers come to, and all their ``kinds``."""

    terms: tuple[Term, ...]
    factor: float
    kinds: frozenset[str]

    def has(self, *kinds: str) -> bool:
        """Whether any term is of any of these kinds."""
        return not self.kinds.isdisjoint(kinds)

    def words(self, *kinds: str) -> list[str]:
        """The terms of any of these kinds."""
        return [term.text for term in self.terms if term.kinds.intersection(kinds)]

    def besides(self, *kinds: str, bracketed: bool = True) -> list[str]:
        """The terms of none of these kinds."""
        terms = (term for term in self.terms if bracketed or not term.bracketed)
        return [term.text for term in terms if not term.kinds.intersection(kinds)]

    def unknown(self) -> list[str]:
        """The words that the vocabulary lacks."""
        return [term.text for term in self.terms if not term.kinds]

    def ends_in(self, *kinds: str) -> bool:
        """Whether the last word that matters is of these kinds, as in "Herd harvest (t)"."""
        minor = {"filler", "mark", "kilograms", "multiplier", "total", "estimate"} - set(kinds)
        main = [term for term in self.terms if not (term.bracketed or term.kinds & minor)]
        return bool(main) and not main[-1].kinds.isdisjoint(kinds)

    def amount(self, section: str) -> float | None:
        """What the first unit from a section of amounts is worth."""
        return next((_amounts()[section, word] for word in self.words(section)), None)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    spread = unicodedata.normalize("NFKD", text)
    bare = "".join(letter for letter in spread if not unicodedata.combining(letter))
    return bare.casefold().translate(_LETTERS)


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A heading as bare words, so that ``Hunter-days`` and ``HunterDays`` agree."""
    if not header.isascii():
        header = re.sub(f"[{RAISED_LETTERS}]", "", header)
    spaced = fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)).replace("+/-", "±")
    return " ".join(_SIGNS.get(word, word) for word in re.findall(r"[^\W_]+|[%/±$€°♂♀]", spaced))


def _listed_key(phrase: str) -> str:
    """The ``key`` of a phrase of the vocabulary. Most are in that form already."""
    words = phrase.split()
    if phrase.isascii() and phrase.islower() and all(map(str.isalpha, words)):
        return " ".join(words)
    return key(phrase)


@cache
def _entries() -> list[tuple[str, str, str]]:
    text = files(__package__).joinpath("vocabulary.toml").read_text(encoding="utf-8")
    return [
        (section, name, _listed_key(phrase))
        for section, lists in tomllib.loads(text).items()
        for name, phrases in lists.items()
        for phrase in phrases.split(",")
    ]


@cache
def _kinds() -> dict[str, frozenset[str]]:
    kinds: dict[str, frozenset[str]] = {}
    for section, name, phrase in _entries():
        kinds[phrase] = kinds.get(phrase, frozenset()) | {section, name}
    return kinds


@cache
def _amounts() -> dict[tuple[str, str], float]:
    return {(part, phrase): float(name) for part, name, phrase in _entries() if name[0].isdigit()}


@cache
def pattern(*kinds: str) -> str:
    """A regular expression for any phrase of these kinds in folded text, the longest first."""
    phrases = [phrase for phrase, its_kinds in _kinds().items() if its_kinds.intersection(kinds)]
    phrases.sort(key=len, reverse=True)
    forms = (f"{phrase}s?" if len(phrase) > 1 else phrase for phrase in phrases)
    return f"(?:{'|'.join(forms).replace(' ', '[ .-]')})"


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    """Every word of ``text``, each with what the vocabulary knows of it."""
    factor, terms = 1.0, []
    text = re.sub("10[³⁶]", lambda power: f"10^{fold(power[0][2])}", text[:300].replace("_", " "))
    text = _INCLUDING.sub(_unless_alive, _FOOTNOTE_MARK.sub("", text))
    # "Calf:Cow" is a ratio, and "# shot" a number.
    text = re.sub(r"(?<=[^\W\d]):(?=[^\W\d])|(?<=[^\W\d]) ?: ?(?=100\b)", "/", text).replace(
        "#", " no "
    )
    for position, piece in enumerate(re.split(r"[(\[](.*?)[)\]]", text)):
        piece = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", piece).lower()
        for power in _POWER.finditer(piece):
            factor *= 10 ** int(power["power"] or power["e"] or power["zeros"].count("0"))
        terms += _terms(key(_POWER.sub(" ", piece)).split(), bracketed=position % 2 == 1)
    terms = _with_place_names(terms)
    for before, term in zip([None, *terms], terms, strict=False):
        if "multiplier" in term.kinds and not (before and "ratio" in before.kinds):
            factor *= _amounts()["multiplier", term.text]
    return Heading(tuple(terms), factor, frozenset().union(*(term.kinds for term in terms)))


def _unless_alive(clause: re.Match[str]) -> str:
    """Keep "incl. released", as a catch that holds live animals is no kill."""
    includes_released = re.match(r"(?i)in.*\b(?:releas|alive)", clause[0])
    return "released" if includes_released else ""


def _with_place_names(terms: list[Term]) -> list[Term]:
    """In "Upper Peninsula" and "Thousand Islands", the first word is no limit or multiplier."""
    renamed = list(terms)
    for position, (term, following) in enumerate(pairwise(terms)):
        if "place" in following.kinds and term.kinds & {"lower", "upper", "multiplier"}:
            renamed[position] = Term(term.text, frozenset(), term.bracketed)
    return renamed


def _listed(phrase: str) -> str | None:
    forms = (phrase, phrase.removesuffix("s")) if len(phrase) > 2 else (phrase,)
    return next((form for form in forms if form in _kinds()), None)


def _terms(words: list[str], bracketed: bool) -> list[Term]:
    terms = []
    while words:
        for size in range(min(len(words), 4), 0, -1):
            if phrase := _listed(" ".join(words[:size])):
                terms.append(Term(phrase, _kinds()[phrase], bracketed))
                break
        else:
            terms += _unlisted(words[0], bracketed)
        words = words[size:]
    return terms


def _unlisted(word: str, bracketed: bool) -> list[Term]:
    if len(pieces := re.findall(r"\d+|\D+", word)) > 1:
        return _terms(pieces, bracketed)
    if word.isdecimal():
        # A lone digit marks a footnote or one of a series, and a year says when.
        plain = len(word) == 1 or re.fullmatch(r"(19|20)\d\d", word)
        return [Term(word, frozenset({"digits", "mark"} if plain else {"digits"}), bracketed)]
    for cut in range(3, min(len(word) - 2, 30)):
        first, second = _listed(word[:cut]), _listed(word[cut:])
        if first and second and _kinds()[first] & _JOINED and _kinds()[second] & _JOINED:
            return [Term(part, _kinds()[part], bracketed) for part in (first, second)]
    for cut in range(3, len(word) - 3):
        if "ending" in _kinds().get(word[cut:], ()):
            return [
                Term(part, _kinds().get(part, frozenset()), bracketed)
                for part in (word[:cut], word[cut:])
            ]
    return [Term(word, frozenset(), bracketed)]
