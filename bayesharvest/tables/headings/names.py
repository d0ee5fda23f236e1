"""The roles that a column can have, and the words that its heading may hold in each."""

import re
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from bayesharvest.tables.headings.words import heading, key

HARMLESS = ("filler", "species", "mark")
_AMOUNT = ("total", "number", "multiplier", "estimate")
_MASS = ("kilograms", "weight")
PARTS = ("part", "sexes", "classes", "in_year")


class Role(NamedTuple):
    """``tiers`` are the kinds of word that name a role: a later one is tried only where the
    earlier find nothing. ``beside`` may stand with them. The words of ``qualifiers`` are
    understood by whichever reader takes the role. A role with neither is a mere label.
    """

    tiers: tuple[str, ...]
    beside: tuple[str, ...] = ()
    qualifiers: tuple[str, ...] = ()


_KILL = Role(("kill", "total"), (*_AMOUNT, *_MASS, "registered", "hunting"), PARTS)
_SHARE = ("percent", "estimate", "total", "natural")
ROLES = {
    "year": Role(("year", "season", "date"), ("hunting",)),
    "unit": Role(("unit", "zone"), ("number", "hunting")),
    "sex": Role(("sex",)),
    "age": Role(("age", "class"), ("per_year", "estimate", "method", "kill")),
    "count": Role(("kill number tally value", "total"), _AMOUNT, ("sexes", "unknown")),
    "total": Role(("total registered kill",), (*_AMOUNT, "tally", "hunting"), ("sexes",)),
    "catch": _KILL,
    "harvest": _KILL,
    "effort": Role(("effort", "hunters"), (*_AMOUNT, "effort_unit", "hunters", "hunting"), PARTS),
    "index": Role(("index",), (*_AMOUNT, *_MASS, "ratio", "effort_unit", "hunters", "effort")),
    "abundance": Role(
        ("abundance", "number estimate"),
        (*_AMOUNT, *_MASS, "method", "survey", "biomass"),
        ("timing", "months", "sexes", "classes"),
    ),
    "area": Role(("area surface",), ("square_kilometres", "total", "multiplier")),
    "territory": Role(("territory", "unit zone site"), ("number", "hunting")),
    "region": Role(("region", "district")),
    "fecundity": Role(("fecundity",), ("daughters", "estimate")),
    **{name: Role((name,), _SHARE) for name in ("survival", "mortality", "pregnancy")},
    **{name: Role((name,), _SHARE) for name in ("harvest_rate", "survivorship")},
    **{name: Role((name,), ("number",)) for name in ("survived", "offered", "killed")},
    **{name: Role((name,), ("estimate",)) for name in ("litter_size", "lambda")},
    **{name: Role((name,)) for name in ("stage", "patch", "present", "variable", "taxon")},
    "fleet": Role(("fleet",)),
    **{name: Role((name,)) for name in ("capacity", "density")},
    **{name: Role((name,), ("multiplier",)) for name in ("value",)},
    **{
        name: Role((name,), ("number",))
        for name in ("collared_hunted", "collared_died_naturally", "collared_survived")
    },
}
_ALWAYS_CHANGES = (
    "log",
    "unclear",
    "ratio",
    "percent",
    "uncertainty",
    "plan",
    "projection",
    "money",
)
_CHANGES_A_KILL = (
    *_ALWAYS_CHANGES,
    "statistic",
    "loss",
    "released",
    "measurement",
    "index",
    "rate",
)
#: The kinds of word that show a column to be something other than the plain amount of its role.
_CHANGES = {
    **dict.fromkeys(("catch", "harvest", "count", "total"), _CHANGES_A_KILL),
    "effort": ("log", "ratio", "percent", "uncertainty", "projection", "money", "statistic"),
    "abundance": (*_ALWAYS_CHANGES, "index", "kill", "rate", "measurement", "square_kilometres"),
}
_CATCH_PER_EFFORT = {"cpue", "lpue", "pue", "npue", "wpue", "bpue", "hpue", "cpe", "catch rate"}
_LABELS = ("year", "unit", "territory", "region")
_SUM = re.compile(r"(?:sub|sous)totals?|all years|annual|year|whole year|(?:.* )?totals?(?: .*)?")


@lru_cache(maxsize=4096)
def tier(name: str, header: str) -> int | None:
    """How surely ``header`` means ``name``, by its words outside brackets. 0 is surest."""
    if key(name) in (key(header), key(header.split("(")[0])):
        return 0
    role, words = ROLES.get(name, Role(())), heading(header)
    # "Age 1" and "2 years" are classes.
    harmless = HARMLESS[:2] if name in ("year", "age") else HARMLESS
    for rank, kinds in enumerate(map(str.split, role.tiers)):
        named = any(term.kinds.intersection(kinds) and not term.bracketed for term in words.terms)
        if named and not words.besides(*kinds, *role.beside, *harmless, bracketed=False):
            return rank
    return None


def mentions(name: str, header: str) -> bool:
    """Whether a heading such as ``Bull harvest`` may be ``name``, whatever else it says."""
    role, words = ROLES[name], heading(header)
    of_other_roles = words.words(
        "aside", "uncertainty", "amount", "hunters", "rate", "time", "label"
    )
    if set(unread(name, header)) & set(of_other_roles):
        return False
    return words.has(*role.tiers[0].split())


def unread(name: str, header: str) -> list[str]:
    """The words of a heading that have no meaning in this role."""
    role, words = ROLES.get(name), heading(header)
    if name == "index":  # whose unit does not matter
        return words.words("log")
    if role is None or name in _LABELS or not role.beside:
        return []
    understood = [kind for kinds in role.tiers for kind in kinds.split()]
    left = words.besides(*understood, *role.beside, *role.qualifiers, *HARMLESS)
    return [word for word in left if word not in key(name).split()]


def changing(name: str, header: str) -> list[str]:
    """The words of a heading that may change what its numbers mean in this role.

    For an amount, those are the words known to do so. Any unread word may change a rate or an age.
    """
    left = unread(name, header)
    if name not in _CHANGES or not left:
        return left
    words = heading(header)
    suspects = set(words.words(*_CHANGES[name]))
    if name != "effort":
        # "(100 kg)" is a multiplier, and the digits of "Unit 23" are none.
        suspects |= {word for word in words.words("digits") if re.fullmatch("10+", word)}
    for term, following in pairwise(words.terms):
        # A multiplier before a strange word may be part of a name.
        if "multiplier" in term.kinds and not term.bracketed and not following.kinds:
            suspects.add(following.text)
    return [word for word in left if word in suspects]


def strange_unit(header: str) -> str | None:
    """An unknown word alone in brackets, where a unit, a multiplier or a timing would stand."""
    for bracketed in re.findall(r"[(\[]([^\W\d_]{2,})\.?[)\]]", header):
        if bracketed.islower() and heading(bracketed).unknown():
            return bracketed
    return None


def is_index(header: str) -> bool:
    """Whether a heading says that it is an index of abundance, and not one of effort or weather."""
    words = heading(header)
    if words.has("se", "cv", "variance", "interval", "margin", "money", "plan", "projection"):
        return False
    if words.has("square_kilometres") and not words.has("survey", "index"):
        return False
    if _is_rate(header) or set(words.words("index")) & _CATCH_PER_EFFORT:
        return not (words.has("square_kilometres") and words.has("kill"))
    if words.has("weather", "measurement", "percent", "date", "kill"):
        return False
    if words.has("index"):
        return not words.has("effort", "rate")
    if words.has("effort", "sampling", "hunters", "time"):
        return False
    return words.has("survey")


def _is_rate(header: str) -> bool:
    """Whether a heading is like ``Kill per 100 days``, ``Survey (kg/tow)`` or ``Seen per hour``."""
    above, *below = re.split(
        r" (?:per|par|por|pro|pr) (?!year|yr|season|an\b)", key(header), maxsplit=1
    )
    if not below or below[0].isdecimal():
        return False
    amount, effort = heading(above), heading(below[0])
    # "h" and "m" are units here, and no sexes.
    of_a_class = any(len(word) > 1 for word in effort.words("sexes", "classes"))
    if amount.has("hunters", "effort", "weather", "measurement") or of_a_class:
        return False
    if amount.has("index", "survey"):
        return True
    if amount.has("kill") and not effort.has("kill", "abundance"):
        return True
    if not (amount.has("kilograms", "number", "seen", "species", "groups") or amount.unknown()):
        return False
    if effort.has("effort", "effort_unit", "hunters", "sampling"):
        return True
    # "Drums per circuit" is a rate of some effort, but "Phosphorus (µg/l)" is none.
    all_unknown = bool(effort.unknown()) and effort.besides("digits") == effort.unknown()
    return all_unknown and "/" not in header


def owner_words(header: str) -> list[str]:
    """What is left of a heading without its words for errors, limits and units."""
    spare: tuple[str, ...] = (
        "uncertainty",
        "filler",
        "multiplier",
        "kilograms",
        "total",
        "percent",
    )
    words = heading(header)
    if words.has("lower", "upper", "interval", "margin"):
        spare += ("digits",)
    kept = (t for t in words.terms if not t.bracketed and t.text not in ("limit", "limite", "log"))
    return [
        term.text
        for term in kept
        if not term.kinds.intersection(spare) or ("digits" in term.kinds and "digits" not in spare)
    ]


def is_remark(header: str) -> bool:
    """Whether a column holds remarks or labels, even where they are numbers."""
    return key(header) in ("id", "tag") or _only(header, "remark")


@lru_cache(maxsize=4096)
def is_sum(label: str) -> bool:
    """Whether a row's label says that it adds other rows up."""
    said = set(heading(label).words("total")) - {"all", "combined", "overall"}
    return bool(said or _SUM.fullmatch(key(label))) or _only(label, "total")


def is_summary(label: str) -> bool:
    """Whether a row's label says that it is a total, a mean, a change or a limit."""
    words = heading(label)
    if words.has("statistic", "log", "percent", "uncertainty") or is_limit(label):
        return True
    return is_sum(label) or key(label) in ("range", "trend")


def is_limit(label: str) -> bool:
    """Whether a row's label says that it is a limit or a forecast, such as "TAC", and no more."""
    words, limits = heading(label), ("plan", "projection")
    spare = ("filler", "total", "kill", "abundance", "kilograms", "digits", "hunting")
    return words.has(*limits) and not words.besides(*limits, *spare)


@lru_cache(maxsize=4096)
def is_bare_summary(label: str) -> bool:
    """Whether a label is just "Total" or "Mean", and so cannot be the name of anything else."""
    bare = _only(label, "total") and key(label) not in ("all", "combined", "overall", "all ages")
    return bare or key(label) in ("subtotal", "mean", "average", "moyenne")


def _only(text: str, kind: str) -> bool:
    """Whether every word of ``text`` is of this kind."""
    words = heading(text)
    return words.has(kind) and not words.besides(kind)
