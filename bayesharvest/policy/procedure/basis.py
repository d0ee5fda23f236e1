"""What a plan was made from: the request, the models, and how their tables were read."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.policy.procedure.recipes import Recipe
from bayesharvest.tables import Table


@dataclass(frozen=True)
class TableReading:
    """The keywords that a table's reader was given, and the management unit that it holds."""

    options: Mapping[str, Any] = field(default_factory=dict)
    unit: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.options, Mapping) or not isinstance(self.unit, str | None):
            raise InputError("it does not say how its tables were read")

    @classmethod
    def of(cls, table: Table | None) -> "TableReading | None":
        """How a checked table was read, or None if there is no table."""
        return None if table is None else cls(dict(table.reading), table.unit)


@dataclass(frozen=True, kw_only=True)
class Basis:
    """All that is needed to make the same plan again from later data, and to say what changed."""

    #: From ``Request.to_json``.
    request: Mapping[str, Any]
    #: The fits that advice was asked on, by name. Rivals are left out, as advice fits them itself.
    models: Mapping[str, Recipe]
    #: Each model's weight in the advice.
    weights: Mapping[str, float]
    #: By model, its headline estimates and its trajectory, each from ``Estimate.to_json``.
    estimates: Mapping[str, Mapping[str, Any]]
    table: TableReading | None = None
    auxiliary: TableReading | None = None

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Basis":
        """The inverse of ``to_json``."""
        values = dict(saved)
        values["models"] = {name: Recipe.from_json(item) for name, item in saved["models"].items()}
        for name in ("table", "auxiliary"):
            if saved[name] is not None:
                values[name] = TableReading(**saved[name])
        return cls(**values)
