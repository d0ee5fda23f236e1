"""Give a fit of an older format the meaning that it had when it was saved."""

from typing import Any

from bayesharvest.inference.display import NOT_CONVERGED
from bayesharvest.inference.saving.formats import MODEL_FORMAT
from bayesharvest.messages import Message, note
from bayesharvest.old_wording import from_old_wording

#: Fields that a class gained after format 1, where today's default is not what format 1 did.
_FORMAT_1_FIELDS = {"CohortModel": {"parents": "all", "harvest_by": "sex"}}
_LAST_WITH_PLAIN_TEXT = 2


def upgraded_record(record: dict[str, Any], version: int) -> dict[str, Any]:
    """A fit's record in today's format. It notes the format in which the model was saved."""
    if version > _LAST_WITH_PLAIN_TEXT:
        return record
    messages = [_typed(saved) for saved in record["warnings"]]
    marked = any(message.code == NOT_CONVERGED.code for message in messages)
    if record["method"] == "bayes" and not marked and _failed_checks(record["diagnostics"]):
        messages.insert(0, NOT_CONVERGED)
    return record | {"warnings": [message.to_json() for message in messages], MODEL_FORMAT: version}


def upgraded_model(saved: Any, version: int) -> Any:
    """An encoded model, with typed messages and the old value of each field that it lacks.

    A default that depends on the data is restored afterwards, by ``Model.as_saved``.
    """
    if version > _LAST_WITH_PLAIN_TEXT or not (isinstance(saved, dict) and "class" in saved):
        return saved
    fields = {name: upgraded_model(value, version) for name, value in saved["fields"].items()}
    if version == 1:
        fields = _FORMAT_1_FIELDS.get(saved["class"], {}) | fields
    if "own" in saved:
        return saved | {"fields": fields}
    if "notes" in fields:
        fields["notes"] = {"tuple": [_table_note(text) for text in _items(fields["notes"])]}
    if saved["class"] == "ReconstructedStock" and fields.get("origin"):
        fields["origin"] = _with_typed_warnings(fields["origin"])
    return saved | {"fields": fields}


def _typed(saved: str | dict[str, Any]) -> Message:
    return from_old_wording(saved) if isinstance(saved, str) else Message.from_json(saved)


def _failed_checks(diagnostics: dict[str, Any]) -> bool:
    from bayesharvest.inference.convergence import faults

    # A diagnostic that could not be computed was saved as null.
    return None in diagnostics.values() or bool(faults(diagnostics))


def _items(sequence: Any) -> list[Any]:
    """The items of an encoded list or tuple."""
    return sequence if isinstance(sequence, list) else sequence["tuple"]


def _table_note(saved: Any) -> Any:
    """A note says how its table was read, unless it marks a stock whose reconstruction failed."""
    if not isinstance(saved, str):
        return saved
    message = from_old_wording(saved)
    if message.code != NOT_CONVERGED.code:
        message = note("table-read", saved)
    return {"message": message.to_json()}


def _with_typed_warnings(origin: dict[str, Any]) -> dict[str, Any]:
    """A reconstructed stock's ``origin``, which holds the warnings of its reconstruction."""
    entries = dict(origin["mapping"])
    entries["warnings"] = [
        {"message": from_old_wording(saved).to_json()} if isinstance(saved, str) else saved
        for saved in _items(entries.get("warnings", []))
    ]
    return {"mapping": list(entries.items())}
