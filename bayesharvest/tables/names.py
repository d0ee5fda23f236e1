"""What columns are called, in English and French."""

import re
import unicodedata
from functools import lru_cache


def _words(text: str) -> frozenset[str]:
    return frozenset(word.replace("_", " ") for word in text.split())


_KILL = (
    "catch catches harvest harvests harvested kill kills killed landings yield take bag removals "
    "pelts offtake recolte recoltes capture captures prise prises debarquements abattus "
    "prelevement prelevements"
)
_NUMBER = "n count counts number numbers no nombre nb effectif effectifs"
_UNIT = "unit management_unit wmu gmu dmu ugaf unite unite_de_gestion"

# For each name, tiers of headings. A later tier is tried only where the earlier ones find nothing.
SYNONYMS: dict[str, tuple[frozenset[str], ...]] = {
    name: tuple(map(_words, tiers))
    for name, tiers in {
        "year": (
            "year years yr yrs annee annees an yy yyyy harvest_year hunt_year hunting_year "
            "fishing_year licence_year license_year calendar_year survey_year",
            "season saison hunting_season trapping_season saison_de_chasse",
            "date kill_date harvest_date date_killed date_de_recolte time",
        ),
        "unit": (_UNIT, "zone stock"),
        "sex": ("sex sexe gender",),
        "age": ("age ages age_class ageclass age_group classe_d_age groupe_d_age", "class classe"),
        "count": (f"{_KILL} {_NUMBER} freq frequency animals aged value valeur", "total"),
        "total": (f"total totals totaux sum somme all all_ages grand_total registered {_KILL}",),
        "catch": (_KILL, "total"),
        "harvest": (_KILL,),
        "effort": (
            "effort efforts hunter_days hunterdays hunting_days days_hunted trap_nights trapnights "
            "trap_days boat_days fishing_days days_fished angler_hours hours_fished "
            "jours_chasseurs jours_chasseur jours_de_chasse jours_de_peche nuits_pieges",
            "hunters trappers days hours trips hooks boats vessels licences licenses permits "
            "chasseurs piegeurs trappeurs jours permis",
        ),
        "index": ("index indice cpue lpue cpue_index abundance_index indice_d_abondance pue",),
        "abundance": (
            "abundance population population_size pop abondance population_estimate",
            f"{_NUMBER} estimate estimation census",
        ),
        "area": ("area superficie surface",),
        "territory": ("territory territoire", f"{_UNIT} zone stock reserve zec site name nom"),
        "region": ("region", "district group groupe"),
        "collared_hunted": ("collared_hunted collared_harvested colliers_recoltes",),
        "collared_died_naturally": ("collared_died_naturally colliers_morts_naturellement",),
        "collared_survived": ("collared_survived colliers_survivants",),
        "variable": ("variable series serie measure quantity indicator name",),
        "value": ("value valeur",),
    }.items()
}
# Words that state a unit of measure, or add nothing to a heading.
_FILLER = _words(
    "t mt kg lb lbs tonnes tons km2 km ha in en of de total totale annual annuelle number no nb "
    "nombre reported"
)
# Words that make a heading mean something other than the quantity that it mentions.
_QUALIFIERS = _words(
    "per par rate taux ratio se sd cv error lower upper percent pct log ln mean moyenne index "
    "indice cpue quota limit target success succes date year id type unit units "
    "zone county method month location"
)
_ERRORS = _words("se sd stderr std_error standard_error erreur_type cv")
_NOT_UNITS = _ERRORS | _words("percent m f male males female females femelles")
_REMARKS = _words(
    "note notes comment comments remark remarks remarque remarques commentaire commentaires "
    "source sources id tag"
)
_INDEX = re.compile(
    r"(?<![a-z])(?:cpue|lpue|pue|catch rate|survey|(?:abundance|biomass|population) index)(?![a-z])"
    r"|^(?:index|indice)(?![a-z])"
)
_SUM = re.compile(r"(?:.* )?(?:(?:sub|sous )?total[se]?|totaux|sum|somme)(?: .*)?|all(?: years)?")
_STATISTIC = re.compile(
    r"(?:.* )?(?:mean|average|avg|moyenne|median|mediane|min|max|minimum|maximum|sd)(?: .*)?"
)


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Text in lower case, without accents."""
    spread = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in spread if not unicodedata.combining(letter)).casefold()


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A heading as bare words, so that ``Hunter-days`` and ``HunterDays`` agree."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header)
    return " ".join(
        re.findall(r"[^\W_]+", fold(spaced).replace("%", " percent ").replace("/", " per "))
    )


def stem(header: str) -> str:
    """A heading's words without its unit: ``Total catch (t)`` gives ``catch``."""
    bracketed = re.sub(
        r"[(\[](.*?)[)\]]",
        lambda inner: inner[0] if key(inner[1]) in _NOT_UNITS else " ",
        header,
    )
    words = key(bracketed).split()
    return " ".join([word for word in words if word not in _FILLER] or words)


def tier(name: str, header: str) -> int | None:
    """How surely ``header`` means ``name``: 0 is surest, and None is not at all."""
    tiers = SYNONYMS.get(name, (frozenset({key(name)}),))
    forms = (
        {key(header), stem(header)}
        if name in SYNONYMS
        else {key(header), key(header.split("(")[0])}
    )
    return next((rank for rank, headings in enumerate(tiers) if forms & headings), None)


def mentions(name: str, header: str) -> bool:
    """Whether a heading such as ``Moose harvest`` holds a word for ``name``, unqualified."""
    words = stem(header)
    if _QUALIFIERS & set(words.split()) - {name}:
        return False
    return any(f" {heading} " in f" {words} " for heading in SYNONYMS[name][0])


def is_index(header: str) -> bool:
    """Whether a heading names an index of abundance, and not one of effort or of weather."""
    words = key(header)
    if "cpue" not in words and (rate := re.search(r"(\w+) (?:per|par) ", stem(header))):
        return rate[1] in _words(_KILL) and "km" not in words
    return bool(_INDEX.search(words)) and not {"effort", "year", "date"} & set(stem(header).split())


def error_of(header: str) -> tuple[str, str] | None:
    """For a heading such as ``cpue_se``, the series' name and the kind of error."""
    words = key(header).removesuffix(" percent")
    for kind in sorted(_ERRORS, key=len, reverse=True):
        if found := re.fullmatch(rf"(?:(.*) )?{kind}|{kind} (.*)", words):
            return found[1] or found[2] or "", "cv" if kind == "cv" else "se"
    return None


def is_remark(header: str) -> bool:
    """Whether a column holds remarks or labels, even where they are numbers."""
    return key(header) in _REMARKS


def is_sum(label: str) -> bool:
    """Whether a row's label says that it adds other rows up."""
    return bool(_SUM.fullmatch(key(label)))


def is_summary(label: str) -> bool:
    """Whether a row's label says that it is a total, a mean or the like."""
    return is_sum(label) or bool(_STATISTIC.fullmatch(key(label)))


def is_bare_summary(label: str) -> bool:
    """Whether a label is just "Total" or "Mean", and so cannot be the name of anything else."""
    return key(label) in _words("total totals totaux grand_total subtotal sum mean average moyenne")
