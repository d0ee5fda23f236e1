"""A fitted model without its yearly tables: all that is needed to fit it to later ones."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Model
from bayesharvest.inference.saving.codec import AbsentModel, decode, encode, plain
from bayesharvest.tables import Table, YearTable

#: The field in which each family's model holds its main table.
_TABLE_FIELDS = {"cohort": "harvest", "growth": "counts", "surplus": "table"}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How one fit was made. It names a class and holds plain values, and never code."""

    title: str
    #: The model as a saved fit holds it, less its main and auxiliary tables. It is JSON text,
    #: because a prior's limits may be infinite.
    saved_model: str | None = None
    #: The model's field for the main table. None if it has no yearly table, as a matrix has none.
    table_field: str | None = None
    method: str = "bayes"
    seed: int | None = None
    sampling: Mapping[str, Any] = field(default_factory=dict)
    #: The reconstruction that a growth model was fitted to.
    rests_on: "Recipe | None" = None
    #: Why it cannot be fitted again, if it cannot.
    obstacle: str | None = None

    @classmethod
    def of(cls, fit: Fit) -> "Recipe":
        """The recipe of a fit."""
        return cls._of(
            model=fit.model,
            method=fit.method,
            seed=fit.seed,
            sampling=fit.sampling,
            extended=fit.extended,
        )

    @classmethod
    def _of(
        cls,
        *,
        model: Model,
        method: str,
        seed: int | None,
        sampling: Mapping[str, Any],
        extended: bool,
    ) -> "Recipe":
        title = model.title
        if extended:
            return cls(title=title, obstacle="its PyMC model was added to in code")
        table_field, rests_on = _table_field(model), None
        table = getattr(model, table_field) if table_field else None
        if _is_reconstruction(table):
            reconstruction = _reconstruction_behind(table)
            if reconstruction is None:
                obstacle = "its fit does not say how its reconstruction was made"
                return cls(title=title, obstacle=obstacle)
            rests_on = cls._of(**reconstruction)
        saved = encode(model)
        for name in (table_field, "auxiliary", "substitutes"):
            saved["fields"].pop(name, None)
        return cls(
            title=title,
            saved_model=json.dumps(saved, separators=(",", ":")),
            table_field=table_field,
            method=method,
            seed=seed,
            sampling=dict(sampling),
            rests_on=rests_on,
            obstacle=rests_on.obstacle if rests_on else None,
        )

    def model(
        self, table: Table | Fit | None, auxiliary: YearTable | None, **changes: Any
    ) -> Model:
        """The same model of other tables, with ``changes`` to any of its fields.

        One that ``rests_on`` a reconstruction takes that reconstruction's new fit as its ``table``.
        """
        if self.obstacle or self.saved_model is None:
            raise InputError(
                f"{self.title} cannot be fitted again from the plan, because {self.obstacle}. "
                "Fit it yourself, and ask for advice again."
            )
        if isinstance(table, Fit):
            from bayesharvest.growth.stock import ReconstructedStock

            table = ReconstructedStock.from_fit(table)
        if self.table_field:
            changes[self.table_field] = table
        if self.table_field == _TABLE_FIELDS["cohort"]:
            changes["auxiliary"] = auxiliary
        try:
            saved = json.loads(self.saved_model)
            saved["fields"] |= {name: encode(value) for name, value in changes.items()}
            model = decode(saved)
        except InputError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"The plan's account of {self.title} is damaged: {error}") from error
        if isinstance(model, AbsentModel):
            raise InputError(model.missing)
        if not isinstance(model, Model):
            raise InputError(f"The plan's account of {self.title} is damaged: it is no model.")
        return model

    def fit(self, model: Model, sampling: Mapping[str, Any] | None = None) -> Fit:
        """Fit ``model`` by the same method. ``sampling`` has any options of ``fit`` to change."""
        options: dict[str, Any] = {"method": self.method, **self.sampling}
        if self.seed is not None:
            options["seed"] = self.seed
        # A fit that was run again with safer settings records them with no further retry.
        options.pop("retry", None)
        return model.fit(**{**options, **(sampling or {})})

    def to_json(self) -> dict[str, Any]:
        return plain(asdict(self))

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Recipe":
        """The inverse of ``to_json``."""
        values = dict(saved)
        if values["rests_on"] is not None:
            values["rests_on"] = cls.from_json(values["rests_on"])
        return cls(**values)


def tables_of(model: Model) -> tuple[Table | None, YearTable | None]:
    """The main and auxiliary tables that a model, or the reconstruction behind it, was given."""
    table_field = _table_field(model)
    table = getattr(model, table_field) if table_field else None
    if _is_reconstruction(table):
        reconstruction = _reconstruction_behind(table)
        return tables_of(reconstruction["model"]) if reconstruction else (None, None)
    return table, getattr(model, "auxiliary", None)


def _table_field(model: Model) -> str | None:
    name = _TABLE_FIELDS.get(getattr(model, "family", ""))
    return name if name in {item.name for item in fields(model)} else None


def _is_reconstruction(table: Table | None) -> bool:
    return hasattr(table, "origin")


def _reconstruction_behind(table: Any) -> Mapping[str, Any] | None:
    """The model and the settings of the fit behind a reconstructed stock, if it has them."""
    return (table.origin or {}).get("fitted")
