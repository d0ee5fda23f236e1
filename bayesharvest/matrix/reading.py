"""Choose the model that suits a file."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference import Model
from bayesharvest.matrix.model import MatrixModel
from bayesharvest.matrix.mortality import HarvestMortality
from bayesharvest.matrix.patches import PatchModel
from bayesharvest.matrix.vital_rates import VitalRates
from bayesharvest.tables import read_matrix
from bayesharvest.tables.layout.sources import Source
from bayesharvest.tables.readers.vital_rates import (
    read_patches,
    read_survival,
    read_vital_rates,
    table_kind,
)

_KINDS: dict[str, tuple[Any, Any]] = {
    "a projection matrix": (read_matrix, MatrixModel),
    "vital rates": (read_vital_rates, VitalRates),
    "patches": (read_patches, PatchModel),
    "survival against harvest": (read_survival, HarvestMortality),
}


def read_structured(source: Source, reading: Any, options: Mapping[str, Any]) -> Model:
    """The model of whichever table ``source`` holds, refusing options that it has no use for."""
    kind = table_kind(source, **reading)
    read, model = _KINDS[kind]
    table, given = read(source, **reading), dict(options)
    if model is HarvestMortality and "mortality" in given:
        given["form"] = given.pop("mortality")
    unused = sorted(given.keys() - {item.name for item in fields(model)})
    if unused:
        raise InputError(f"{table.source}: holds {kind}, to which {unused[0]} does not apply.")
    return model(table, **given)
