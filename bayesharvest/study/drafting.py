"""Write a first study file for a table."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from bayesharvest.cohort import CohortModel
from bayesharvest.errors import InputError
from bayesharvest.files import require_writable, write_atomically
from bayesharvest.growth import Ricker
from bayesharvest.inference import Prior
from bayesharvest.study.data import reader
from bayesharvest.study.entry import parameters_of
from bayesharvest.tables import guess_kind, list_units
from bayesharvest.tables.inspection import latest, readings, stated_columns, watching
from bayesharvest.tables.layout.pipeline import parsing_once
from bayesharvest.tables.options import ReadOptions

# With fewer years than this, a reconstruction says too little about growth to start with it.
_YEARS_FOR_GROWTH = 15
# A projection needs five years in which the young follow a known escapement.
_YEARS_OF_YOUNG = 5
#: A table may hold thousands of units, and a draft looks at no more than these.
UNITS_TRIED = 100
_STRUCTURED = {
    "MatrixModel": "matrix",
    "VitalRates": "vital_rates",
    "PatchModel": "patches",
    "HarvestMortality": "survival",
}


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
        **options: Keywords of ``ReadOptions``, such as ``columns``, ``where`` or ``sheet``.
    """
    from jinja2 import Environment, PackageLoader

    table = Path(table)
    path = Path(f"{table.stem}.toml" if path is None else path)
    if os.path.lexists(path):
        raise InputError(f"{path}: exists, so it is left alone. Name another file with --out.")
    require_writable(path)
    files = {key: Path(file) for key, file in (("index", index), ("errors", errors)) if file}
    given = {"aged_fraction": aged_fraction, "remainder": remainder, **files, **options}
    given = {key: value for key, value in given.items() if value is not None}
    units = [] if "unit" in given else list_units(table, **options)
    refusals = []
    for unit in units[:UNITS_TRIED] or [""]:
        try:
            with watching() as sheets:
                found = _survey(table, given | ({"unit": unit} if unit else {}), survival)
            break
        except InputError as error:
            refusals.append(error)
    else:
        raise refusals[0]
    if len(units) > 1 and found["kind"] != "territories":
        found |= {"units": len(units), "below": "20%"}
    sheets = latest(sheets)
    # Where the series are rows, each unit may have its own.
    if found["kind"] != "matrix" and not (units[1:] and sheets[0].columns[-1].under):
        given["columns"] = stated_columns(sheets[0]) | dict(options.get("columns") or {})
    environment = Environment(
        loader=PackageLoader("bayesharvest.study", "."),
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(toml=_toml, line=_line)
    text = environment.get_template("draft.toml.jinja").render(
        name=path.name,
        title=table.stem,
        file=_seen_from(table, path.parent),
        options=given | {key: _seen_from(file, path.parent) for key, file in files.items()},
        survival=survival,
        readings=[line for sheet in sheets for line in readings(sheet)][:60],
        **found,
    )
    write_atomically(path, text.encode(errors="replace"))
    return path


def _survey(file: Path, options: Mapping[str, Any], survival: Any) -> dict[str, Any]:
    """What the template needs, from a model that is built here to show that the table suits it."""
    from bayesharvest.matrix.reading import read_structured
    from bayesharvest.surplus import DynamicSurplus, EquilibriumSurplus, TerritorySurplus

    common: Any = {
        key: value for key, value in options.items() if key in ReadOptions.__annotations__
    }
    kind = guess_kind(file, **common)
    usable = {*parameters_of(reader(kind)), *(["survival"] if kind == "harvest" else [])}
    for key, value in {**options, "survival": survival}.items():
        if value is not None and key not in usable:
            raise InputError(f"{file}: is read as {kind}, to which {key} does not apply.")
    if kind in ("matrix", "vital_rates"):
        model = read_structured(file, common, {})
        name = type(model).__name__
        return {"kind": _STRUCTURED[name], "model": name, "read": model.tables()[0].describe()}
    table: Any = reader(kind)(file, **options)
    found = {"kind": kind, "read": table.describe()}
    if kind == "territories":
        return found | {"model": type(TerritorySurplus(table)).__name__}
    if kind == "harvest":
        stock = CohortModel(table, survival=survival)
        yearly, herd = stock.aged.total.sum(axis=1), stock.scheme != "sex" and not table.ages[0]
        growth = len(table.years) >= _YEARS_FOR_GROWTH and not herd
        young = (table.counts[1:, 0].sum(axis=-1) > 0).sum()
        source = "ricker" if growth else "reconstruction" if young >= _YEARS_OF_YOUNG else None
        found |= {"growth": growth, "source": "reconstruction" if herd else source, "herd": herd}
        return found | {"harvested": True, "below": _rounded(np.nanmean(yearly))}
    if kind == "counts":
        series = Ricker(table).series
        found |= {"growth": True, "source": "ricker", "harvested": series.harvest[-1] > 0}
        return found | {"below": _rounded(np.nanmin(series.recorded) / 2)}
    try:
        DynamicSurplus(table)
    except InputError:
        # An equilibrium curve can do without the years that a dynamic model lacks.
        if table.effort is None:
            raise
        return found | {"model": type(EquilibriumSurplus(table)).__name__}
    return found | {
        "model": "DynamicSurplus",
        "source": "surplus",
        "harvested": True,
        "below": "20%",
    }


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
        keys = (key if key.isascii() and key.isidentifier() else _toml(key) for key in value)
        pairs = (f"{key} = {_toml(item)}" for key, item in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _as_beta(prior: Prior) -> dict[str, Any]:
    if prior.family != "beta":
        raise InputError("Give survival as a number, an interval or a beta prior.")
    size = sum(prior.parameters)
    mean = prior.parameters[0] / size
    sd = (mean * (1 - mean) / (size + 1)) ** 0.5
    return {"family": "beta", "mean": float(f"{mean:.8g}"), "sd": float(f"{sd:.8g}")}


def _line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
