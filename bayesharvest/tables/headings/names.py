"""The roles that a column can have, and the words that its heading may hold in each."""

import re
from functools import lru_cache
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
    foreign = set(unread(name, header)) & set(
        words.words("aside", "uncertainty", "amount", "rate", "time", "label")
    )
    return words.has(*role.tiers[0].split()) and not foreign


def unread(name: str, header: str) -> list[str]:
    """The words of a heading that mean nothing in this role, and so might mean anything."""
    role, words = ROLES.get(name), heading(header)
    if name == "index":  # whose unit does not matter
        return words.words("log")
    if role is None or name in _LABELS or not role.beside:
        return []
    understood = [kind for kinds in role.tiers for kind in kinds.split()]
    left = words.besides(*understood, *role.beside, *role.qualifiers, *HARMLESS)
    return [word for word in left if word not in key(name).split()]


def is_index(header: str) -> bool:
    """Whether a heading names an index of abundance, and not one of effort or of weather."""
    words = heading(header)
    errors = ("se", "cv", "variance", "interval", "margin")
    if words.has(*errors, "weather", "money", "time") and not _is_rate(header):
        return False
    if _is_rate(header) or {"cpue", "lpue", "pue"} & set(words.words("index")):
        return not words.has(*errors, "square_kilometres", "money")
    if words.has("effort", "sampling", "plan", "kill"):
        return False
    if words.has("index"):
        return words.terms[0].text in words.words("index") or not words.unknown()
    return words.has("survey")


def _is_rate(header: str) -> bool:
    """Whether a heading is like ``Kill per 100 days``."""
    above, *below = re.split(
        r" (?:per|par|por|pro|pr) (?!year|yr|season|an\b)", key(header), maxsplit=1
    )
    return bool(below) and heading(above).has("kill", "index") and not below[0].isdecimal()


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
    """Whether a row's label says that it is a total, a mean or the like."""
    return is_sum(label) or heading(label).has("statistic") or key(label) == "sd"


@lru_cache(maxsize=4096)
def is_bare_summary(label: str) -> bool:
    """Whether a label is just "Total" or "Mean", and so cannot be the name of anything else."""
    bare = _only(label, "total") and key(label) not in ("all", "combined", "overall", "all ages")
    return bare or key(label) in ("subtotal", "mean", "average", "moyenne")


def _only(text: str, kind: str) -> bool:
    words = heading(text)
    return words.has(kind) and not words.besides(kind)
