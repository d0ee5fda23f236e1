"""A procedure as one JSON file."""

from pathlib import Path
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.inference.projection.harvesting import SPLITS
from bayesharvest.policy.procedure.estimator import Estimator, IndexCalibration, SexComposition
from bayesharvest.policy.procedure.parsing import parse_policies
from bayesharvest.policy.procedure.plan_format import FORMAT, KEY, document_of
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.rules.classes import read_success
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import KINDS


def load_plan(path: str | Path) -> Procedure:
    """Open a plan that ``Procedure.save`` or ``advise --out`` wrote.

    Args:
        path: The JSON file.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    document = document_of(path)
    version = document.pop(KEY, None)
    if type(version) is not int:
        raise InputError(f"{path}: is not a saved plan, or is damaged. advise --out writes one.")
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this release reads up to {FORMAT}. "
            "Upgrade bayesharvest."
        )
    try:
        del document["in_words"]
        (document["rule"],) = parse_policies(str(document["rule"]))
        document["estimator"] = _estimator(document["estimator"])
        procedure = Procedure(**document)
        read_success(procedure.success, procedure.rule.split)
        if procedure.rule.split and procedure.estimator.makeup is None:
            raise InputError("its rule goes by class, and it lacks the herd's makeup")
        require_whole("years", procedure.years, at_least=1)
        if not all(isinstance(text, str) for text in (procedure.tested, *procedure.warnings)):
            raise InputError("its warnings are not text")
    except KeyError as error:
        raise InputError(f"{path}: is damaged: it lacks {error}.") from error
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is damaged: {str(error).rstrip('.')}.") from error
    return procedure


def _estimator(saved: dict[str, Any]) -> Estimator:
    scales, record = [IndexCalibration(**scale) for scale in saved["scales"]], saved["record"]
    if makeup := saved.get("makeup"):
        makeup = saved["makeup"] = SexComposition(
            **makeup | {"ratio": makeup["ratio"] and IndexCalibration(**makeup["ratio"])}
        )
        for split in SPLITS:
            require_number("the share of males", makeup.present[split], at_least=0, below=1)
            require_number("the share of males", makeup.taken[split], at_least=0, at_most=1)
    for scale in [*scales, *([makeup.ratio] if makeup and makeup.ratio else [])]:
        for name in ("factor", "exponent", "weight", "every"):
            require_number(name, getattr(scale, name), above=0)
        require_number("creep", scale.creep)
    for name in ("most", "start", "start_weight"):
        require_number(name, saved[name], at_least=0)
    if saved["last_quota"] is not None:
        require_number("last_quota", saved["last_quota"], at_least=0)
    require_number("memory", saved["memory"], at_least=0, below=1)
    require_whole("first_year", saved["first_year"], at_least=-10_000)
    require_choice("kind of table", saved["kind"], KINDS.values())
    for name in saved["reading"]:
        require_choice("reading option", name, ("aged_fraction", "remainder"))
    if record is not None:
        years = np.array(record["years"], dtype=int)
        columns = {
            k: np.array(v, dtype=float).reshape(len(years)) for k, v in record["columns"].items()
        }
        record = YearTable(years, columns)
    saved |= {"scales": scales, "record": record}
    return Estimator(**saved)
