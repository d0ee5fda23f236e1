"""The layout of a plan, which is a management procedure saved as one JSON file.

Format 1 holds its warnings as plain text. Format 2 adds ``messages``, which are the same warnings
with their codes and severities, and all that a plan needs to watch its assumptions and be updated:
``term``, ``threshold``, ``seal``, ``earlier_quotas``, ``basis`` and ``forecast``. ``in_words``, and
in format 2 ``warnings``, are there for people.
"""

import hashlib
import json
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.files import require_writable
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.inference.saving.codec import plain
from bayesharvest.policy.procedure.estimator import Estimator, IndexCalibration, SexComposition
from bayesharvest.policy.rules.base import Policy
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import KINDS

FORMAT = 2
KEY = "bayesharvest_plan"
# The keys in the file of those fields of ``Estimator`` that are saved under another name.
_SAVED_AS = {"calibrations": "scales", "composition": "makeup"}
# The keys of the estimator that a plan's seal covers. Saved seals depend on this list.
_SEALED = (
    *("scales", "makeup", "memory", "most", "start", "start_weight"),
    *("first_year", "in_hand", "last_quota"),
)


def require_replaceable(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier plan."""
    require_writable(path)
    if path.exists() and path.stat().st_size and KEY not in document_of(path):
        raise InputError(f"{path}: exists and is not a saved plan, so it is left alone.")


def document_of(path: Path) -> dict[str, Any]:
    """The JSON object in a file, or an empty one if it holds anything else."""
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def estimator_to_json(estimator: Estimator) -> dict[str, Any]:
    """An estimator as a plan holds it."""
    values = {item.name: getattr(estimator, item.name) for item in fields(estimator)}
    values["calibrations"] = [asdict(calibration) for calibration in estimator.calibrations]
    if estimator.composition is not None:
        values["composition"] = asdict(estimator.composition)
    if estimator.record is not None:
        values["record"] = {"years": estimator.record.years, "columns": estimator.record.columns}
    return {_SAVED_AS.get(name, name): value for name, value in values.items()}


def fingerprint(rule: Policy, estimator: Estimator) -> str:
    """A short text that changes with anything that changes the quota for given data."""
    saved = estimator_to_json(replace(estimator, record=None))
    text = json.dumps(plain([rule.label, *(saved[key] for key in _SEALED)]))
    # Another program may write 1.0 as 1, or put the keys in another order.
    canonical = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()[:16]


def estimator_from_json(saved: dict[str, Any]) -> Estimator:
    """The inverse of ``estimator_to_json``, with every number checked."""
    values = dict(saved)
    calibrations = values.pop(_SAVED_AS["calibrations"])
    composition = values.pop(_SAVED_AS["composition"], None)
    for name in ("most", "start", "start_weight"):
        require_number(name, values[name], at_least=0)
    if values["last_quota"] is not None:
        require_number("last_quota", values["last_quota"], at_least=0)
    require_number("memory", values["memory"], at_least=0, below=1)
    require_whole("first_year", values["first_year"], at_least=-10_000)
    require_choice("kind of table", values["kind"], KINDS.values())
    for name in values["reading"]:
        require_choice("reading option", name, ("aged_fraction", "remainder"))
    if values["record"] is not None:
        values["record"] = _record(values["record"])
    return Estimator(
        calibrations=[_calibration(calibration) for calibration in calibrations],
        composition=_composition(composition) if composition else None,
        **values,
    )


def _calibration(saved: dict[str, Any]) -> IndexCalibration:
    calibration = IndexCalibration(**saved)
    for name in ("factor", "exponent", "weight", "every"):
        require_number(name, getattr(calibration, name), above=0)
    require_number("creep", calibration.creep)
    return calibration


def _composition(saved: dict[str, Any]) -> SexComposition:
    ratio = _calibration(saved["ratio"]) if saved["ratio"] else None
    composition = SexComposition(saved["present"], saved["taken"], ratio)
    for split in SPLITS:
        require_number("the share of males", composition.present[split], at_least=0, below=1)
        require_number("the share of males", composition.taken[split], at_least=0, at_most=1)
    return composition


def _record(saved: dict[str, Any]) -> YearTable:
    years = np.array(saved["years"], dtype=int)
    columns = {
        name: np.array(values, dtype=float).reshape(len(years))
        for name, values in saved["columns"].items()
    }
    return YearTable(years, columns)
