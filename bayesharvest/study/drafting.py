"""Write a first study file for a table.

The draft leaves every option of a model at the model's default, so it fits what the plain command
fits. Options that a user may want stand in it as comments.
"""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesharvest.cohort import CohortModel
from bayesharvest.errors import Choice, InputError, QuestionError
from bayesharvest.files import require_writable, write_atomically
from bayesharvest.growth import Ricker
from bayesharvest.growth.caveats import require_possible_harvests
from bayesharvest.inference import Prior
from bayesharvest.inference.saving.codec import encode, plain
from bayesharvest.messages import as_table_note
from bayesharvest.study.data import common_options, reader
from bayesharvest.study.entry import parameters_of
from bayesharvest.tables import Table, guess_kind, list_units
from bayesharvest.tables.inspection import latest, readings, stated_columns, watching
from bayesharvest.tables.layout.pipeline import parsing_once
from bayesharvest.tables.layout.sheet import Sheet
from bayesharvest.tables.options import ReadOptions

# With fewer years than this, a reconstruction says too little about growth to start with it.
_YEARS_FOR_GROWTH = 15
# A projection needs five years in which the young follow a known escapement.
_YEARS_OF_YOUNG = 5
#: A table may hold thousands of units, and a draft looks at no more than these.
UNITS_TRIED = 100
_COLUMNS_LISTED = 60
_RELATIVE_LIMIT = "20%"
#: The kind of table that each model of a table without years reads.
_KIND_OF_MODEL = {
    "MatrixModel": "matrix",
    "VitalRates": "vital_rates",
    "PatchModel": "patches",
    "HarvestMortality": "survival",
}
#: The fields of its model that a draft can be given, for each kind of table.
_SETTINGS = {"harvest": ("survival",), "counts": ("survey_timing", "detection")}


@dataclass(frozen=True)
class _Draft:
    """What a table suits, for the template."""

    kind: str
    table: Table
    #: The name of the class of the first model.
    model: str
    #: Whether growth curves are fitted and compared.
    growth: bool = False
    #: Whether the sexes are hunted under separate rules.
    herd: bool = False
    #: The name of the model that policies are simulated from, if any can be.
    projected: str | None = None
    #: Whether there is a last harvest to try as a quota.
    harvested: bool = True
    #: A first guess at the level to stay above.
    below: float | str = _RELATIVE_LIMIT
    #: Why a table of catches gets no dynamic model.
    not_dynamic: str | None = None


@parsing_once()
def draft_study(
    table: str | Path,
    path: str | Path | None = None,
    *,
    survival: Any = None,
    aged_fraction: float | None = None,
    remainder: str | None = None,
    index: str | Path | None = None,
    errors: str | Path | None = None,
    survey_timing: str | None = None,
    detection: Any = None,
    **options: Unpack[ReadOptions],
) -> Path:
    """Look at ``table``, and write a commented study file that runs. Returns its path.

    Args:
        table: The file to look at.
        path: The file to write, by default the table's name with ``.toml``. An existing file is
            never replaced.
        survival: For harvest by age, natural survival: a number, an interval or a beta prior.
        aged_fraction: For harvest by age, as in ``read_harvest``.
        remainder: For harvest by age, as in ``read_harvest``.
        index: For catches, a file of indices.
        errors: For catches, a file of those indices' errors.
        survey_timing: For counts, whether they come ``"before"`` or ``"after"`` the harvest.
        detection: For counts, the share of the animals that is counted, given as ``survival`` is.
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``, and
            any others that the table's reader takes.
    """
    table = Path(table)
    path = Path(f"{table.stem}.toml" if path is None else path)
    if os.path.lexists(path):
        raise InputError(f"{path}: exists, so it is left alone. Name another file with --out.")
    require_writable(path)
    files = {key: Path(file) for key, file in (("index", index), ("errors", errors)) if file}
    given = {"aged_fraction": aged_fraction, "remainder": remainder, **files, **options}
    given = {key: value for key, value in given.items() if value is not None}
    settings = {"survival": survival, "survey_timing": survey_timing, "detection": detection}
    settings = {key: value for key, value in settings.items() if value is not None}
    units = [] if "unit" in given else list_units(table, **common_options(given))
    draft, sheets = _draft_of_first_readable(table, given, units, settings)
    many_units = len(units) > 1 and draft.kind != "territories"
    if many_units:
        # The columns are not named, as a unit may have series that the first one lacks.
        draft = replace(draft, below=_RELATIVE_LIMIT)
    elif draft.kind != "matrix":
        given = _with_columns_named(table, given, draft, sheets[0])
    text = _render(
        draft=draft,
        name=path.name,
        title=table.stem,
        file=_seen_from(table, path.parent),
        options=given | {key: _seen_from(file, path.parent) for key, file in files.items()},
        settings=settings,
        units=len(units) if many_units else 0,
        readings=[line for sheet in sheets for line in readings(sheet)][:_COLUMNS_LISTED],
    )
    write_atomically(path, text.encode(errors="replace"))
    return path


def _render(**values: Any) -> str:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("bayesharvest.study", "."),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(toml=_toml, line=one_line)
    return environment.get_template("draft.toml.jinja").render(**values)


def _draft_of_first_readable(
    file: Path, options: Mapping[str, Any], units: list[str], settings: Mapping[str, Any]
) -> tuple[_Draft, list[Sheet]]:
    """The draft for the table, or for its first unit that can be used, and the sheets read."""
    selections = [{"unit": unit} for unit in units[:UNITS_TRIED]] or [{}]
    refusals = []
    for selection in selections:
        try:
            with watching() as sheets:
                draft = _draft(file, {**options, **selection}, settings)
        except InputError as error:
            refusals.append(error)
        else:
            return draft, latest(sheets)
    raise refusals[0]


def _draft(file: Path, options: Mapping[str, Any], settings: Mapping[str, Any]) -> _Draft:
    """Read the table and build its model, which shows that the two suit each other."""
    from bayesharvest.surplus import TerritorySurplus

    kind = _kind(file, options)
    usable = {*parameters_of(reader(kind)), *_SETTINGS.get(kind, ())}
    for key in (*options, *settings):
        if key not in usable:
            raise InputError(f"{file}: is read as {kind}, to which {key} does not apply.")
    if kind in _KIND_OF_MODEL.values():
        return _draft_without_years(file, options)
    table = reader(kind)(file, **options)
    if kind == "territories":
        return _Draft(kind, table, type(TerritorySurplus(table)).__name__)
    if kind == "harvest":
        return _draft_of_ages(table, settings)
    if kind == "counts":
        return _draft_of_counts(table, settings)
    return _draft_of_catches(table)


def _kind(file: Path, options: Mapping[str, Any]) -> str:
    if "index" in options:
        return "catch"
    try:
        return guess_kind(file, **common_options(options))
    except QuestionError:
        raise
    except InputError as refusal:
        # Patches are not among the kinds that are guessed.
        try:
            return _draft_without_years(file, common_options(options)).kind
        except InputError:
            raise refusal from None


def _draft_without_years(file: Path, options: Mapping[str, Any]) -> _Draft:
    from bayesharvest.matrix.reading import read_structured

    model = read_structured(file, options, {})
    name = type(model).__name__
    return _Draft(_KIND_OF_MODEL[name], model.tables()[0], name)


def _draft_of_ages(table: Any, settings: Mapping[str, Any]) -> _Draft:
    model = CohortModel(table, **settings)
    herd = model.scheme != "sex" and table.ages[0] == 0
    growth = len(table.years) >= _YEARS_FOR_GROWTH and not herd
    years_with_young = (table.counts[1:, 0].sum(axis=-1) > 0).sum()
    projected = None
    if growth:
        projected = "ricker"
    elif years_with_young >= _YEARS_OF_YOUNG:
        projected = "reconstruction"
    mean_harvest = np.nanmean(model.aged.total.sum(axis=1))
    return _Draft(
        "harvest", table, "CohortModel", growth, herd, projected, below=_rounded(mean_harvest)
    )


def _draft_of_counts(table: Any, settings: Mapping[str, Any]) -> _Draft:
    try:
        series = _growth_model(table, settings).series
    except InputError as refusal:
        if "survey_timing" in settings or not _suits_counts_after_harvest(table, settings):
            raise
        question = f"{table.source}: the harvests are too large for the counts. Why?"
        choice = Choice("the animals were counted after the season", {"survey_timing": "after"})
        raise QuestionError(str(refusal), question, [choice]) from None
    return _Draft(
        "counts",
        table,
        "Ricker",
        growth=True,
        projected="ricker",
        harvested=series.harvest[-1] > 0,
        below=_rounded(np.nanmin(series.recorded) / 2),
    )


def _growth_model(table: Any, settings: Mapping[str, Any]) -> Ricker:
    model = Ricker(table, **settings)
    require_possible_harvests(model)
    return model


def _suits_counts_after_harvest(table: Any, settings: Mapping[str, Any]) -> bool:
    try:
        _growth_model(table, {**settings, "survey_timing": "after"})
    except InputError:
        return False
    return True


def _draft_of_catches(table: Any) -> _Draft:
    from bayesharvest.surplus import DynamicSurplus, EquilibriumSurplus

    try:
        DynamicSurplus(table)
    except InputError as refusal:
        # An equilibrium curve can do without the years that a dynamic model lacks.
        if table.effort is None or isinstance(refusal, QuestionError):
            raise
        EquilibriumSurplus(table)
        return _Draft("catch", table, "EquilibriumSurplus", not_dynamic=str(refusal))
    return _Draft("catch", table, "DynamicSurplus", projected="surplus")


def _with_columns_named(
    file: Path, options: dict[str, Any], draft: _Draft, sheet: Sheet
) -> dict[str, Any]:
    """The options with each column's role stated, if the table then reads just as it did.

    Stated roles keep the study's meaning when a column is later added to the file.
    """
    named = options | {"columns": stated_columns(sheet) | dict(options.get("columns") or {})}
    try:
        reread = reader(draft.kind)(file, **named)
    except InputError:
        return options
    return named if _contents(reread) == _contents(draft.table) else options


def _contents(table: Table) -> str:
    """A table's values and the codes of its warnings, in a form that can be compared."""
    messages = map(as_table_note, table.notes)
    codes = sorted({message.code for message in messages if message.severity != "note"})
    return json.dumps([encode(replace(table, source="", notes=())), codes])


def _rounded(value: float) -> float:
    rounded = float(f"{value:.1g}")
    return int(rounded) if rounded >= 1 else rounded


def _seen_from(file: Path, folder: Path) -> str:
    """A relative path where the two lie together, so that they can be moved together."""
    file, folder = file.resolve(), folder.resolve()
    if file.is_relative_to(folder.parent) and folder.parent != Path(folder.anchor):
        return Path(os.path.relpath(file, folder)).as_posix()
    return file.as_posix()


def _toml(value: Any) -> str:
    if isinstance(value, Prior):
        return _toml(value.parameters[0] if value.is_fixed else _as_beta(value))
    if isinstance(value, Mapping):
        pairs = (f"{_toml_key(str(key))} = {_toml(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, set):
        value = sorted(value)
    # A fraction, as a scale may be, is written as text such as "1/12".
    return json.dumps(plain(value), ensure_ascii=False, default=str).replace("\x7f", "\\u007f")


def _toml_key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _as_beta(prior: Prior) -> dict[str, Any]:
    if prior.family != "beta":
        raise InputError("Give survival or detection as a number, an interval or a beta prior.")
    size = sum(prior.parameters)
    mean = prior.parameters[0] / size
    sd = (mean * (1 - mean) / (size + 1)) ** 0.5
    return {"family": "beta", "mean": float(f"{mean:.8g}"), "sd": float(f"{sd:.8g}")}


def one_line(text: str) -> str:
    """``text`` with a space for each line break or control character."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
