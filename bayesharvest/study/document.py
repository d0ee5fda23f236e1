"""Open a study file, and add to it the model that extra covariates ask for."""

import re
import tomllib
from copy import deepcopy
from pathlib import Path
from typing import Any

from bayesharvest.bundled import bundled
from bayesharvest.errors import InputError, suggestion
from bayesharvest.study.entry import Entry, parameters_of
from bayesharvest.study.stages.fitting import model_class

FORMAT = 1
#: The headings whose tables have names. All share one set of names, which also name files.
NAMED = ("data", "models", "comparisons", "coefficients", "policies", "advice")
KEYS = (
    "format", "title", "notes", "seed", "method", "headline", "covariate_model",
    "sampling", "checks", "sex_bias", "units", *NAMED,
)  # fmt: skip
_NAME = re.compile(r"[^\W_][\w-]{0,59}")
_RESERVED = re.compile(r"report|summary|units|sex_bias|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_LARGEST = 1_000_000


def bundled_studies() -> list[str]:
    """The names of the studies that come with the package."""
    return sorted(path.stem for path in bundled("models").glob("*.toml"))


def locate(study: str | Path) -> Path:
    """The file at ``study``, or else the bundled study of that name."""
    try:
        if Path(study).is_file():
            return Path(study)
    except OSError as error:
        raise InputError(f"{study}: cannot be read: {error.strerror}.") from None
    if str(study) in bundled_studies():
        return bundled("models", f"{study}.toml")
    hint = suggestion(Path(study).stem, bundled_studies())
    raise InputError(f"{study}: is neither a study file nor a bundled study. {hint}")


def open_document(path: Path) -> Entry:
    """The file's top level, with its format, keys and names checked."""
    top = Entry(str(path), "", _parse(path))
    stated = top.values.get("format", FORMAT)
    if type(stated) is int and stated > FORMAT:
        raise top.error(f"has format {stated}, and this release reads up to {FORMAT}. Upgrade it.")
    top.allow(KEYS)
    if "format" not in top.values or top.get("format", int) != FORMAT:
        raise top.error(f"a study file starts with the line: format = {FORMAT}")
    _require_names(top)
    if not (top.child("models").values or top.child("coefficients").values):
        raise top.error("has nothing to run. Add a [models.NAME] table.")
    return top


def entries(top: Entry, heading: str) -> dict[str, Entry]:
    """Each ``[heading.NAME]`` table, by its name."""
    parent = top.child(heading)
    return {name: parent.child(name) for name in parent.values}


def with_covariates(top: Entry, file: str | Path) -> Entry:
    """The study with a copy of its first plain growth model that uses these covariates.

    The copy is compared, checked, simulated and reported wherever the original is.
    """
    plain = [
        name for name, entry in entries(top, "models").items() if _could_take_covariates(entry)
    ]
    if not plain:
        raise top.error("has no growth model without covariates to add these to.")
    base, values = plain[0], deepcopy(dict(top.values))
    name = top.get("covariate_model", str, f"{base}_covariates")
    table = f"{name}_data"

    def add(heading: str, key: str, table: dict[str, Any]) -> None:
        if key in values.setdefault(heading, {}):
            raise top.error(f"the covariates need the name '{key}', which [{heading}] has taken.")
        values[heading][key] = table

    add("data", table, {"kind": "covariates", "file": str(Path(file).absolute())})
    add("models", name, values["models"][base] | {"data": top.values["models"][base].get("data")})
    values["models"][name]["covariates"] = table
    compared = False
    for key, entry in entries(top, "comparisons").items():
        if base in entry.texts("models", ()):
            values["comparisons"][key]["models"] = [*entry.texts("models"), name]
            compared = True
    if not compared:
        add("comparisons", f"{name}_comparison", {"models": [base, name]})
    checked = top.child("checks").texts("models", ())
    if base in checked:
        values["checks"]["models"] = [*checked, name]
    for key, entry in entries(top, "policies").items():
        if entry.texts("from", ()) == [base]:
            add("policies", f"{key}_{name}", {**entry.values, "from": name})
    if "headline" in values:
        headline = top.texts("headline")
        after = headline.index(base) + 1 if base in headline else len(headline)
        values["headline"] = [*headline[:after], name, *headline[after:]]
    extended = Entry(top.file, "", values)
    _require_names(extended)
    return extended


def _could_take_covariates(entry: Entry) -> bool:
    """Whether a model follows a number of animals with a growth that no covariate acts on yet."""
    model = model_class(entry)
    parameters = parameters_of(model)
    if model.trajectory != "abundance" or "covariates" not in parameters:
        return False
    if "recruitment" in parameters:
        recruitment = entry.values.get("recruitment", parameters["recruitment"].default)
        if recruitment == "free":
            return False
    return "covariates" not in entry.values


def _parse(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".xls"):
        raise InputError(f"{path}: is a table. To make a study of it: bayesharvest init {path}")
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST + 1)
        if len(content) > _LARGEST:
            raise InputError(f"{path}: is over {_LARGEST:,} bytes, too large for a study file.")
        is_utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return tomllib.loads(content.decode("utf-16" if is_utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: is not UTF-8 text. Save the study file as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        escaped = "\\" in str(error) or "hex" in str(error)
        hint = " Write a Windows path with / or in 'single quotes'." if escaped else ""
        raise InputError(f"{path}: is not valid TOML: {error}.{hint}") from None


def _require_names(top: Entry) -> None:
    taken: dict[str, str] = {}
    for heading in NAMED:
        parent = top.child(heading)
        for name, value in parent.values.items():
            if not isinstance(value, dict):
                raise parent.error(f"'{name}' must stand in a named table: [{heading}.NAME].")
            if not _NAME.fullmatch(name):
                raise parent.error(f"the name '{name}' must be up to 60 letters, digits, - or _.")
            if heading != "data" and _RESERVED.fullmatch(name):
                raise parent.error(f"the name '{name}' is reserved. Choose another.")
            other = taken.get(name.casefold())
            if other is not None:
                raise parent.error(f"the name '{name}' is already taken by [{other}].")
            taken[name.casefold()] = f"{heading}.{name}"
