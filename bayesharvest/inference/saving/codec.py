"""Models and tables as JSON, so that a saved fit holds its data without pickle."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np

import bayesharvest
from bayesharvest.errors import InputError
from bayesharvest.inference.registry import HOW_TO_DEFINE, MODELS, is_ours
from bayesharvest.messages import Message, warning
from bayesharvest.tables import Table


@dataclass(frozen=True, eq=False)
class AbsentModel:
    """Stands in a saved fit for a user's model that is not defined here, so its estimates open."""

    title: str
    missing: Message
    given: list[Any]

    def tables(self) -> list[Table]:
        return [value for value in self.given if isinstance(value, Table)]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError(self.missing.text)


def plain(value: Any) -> Any:
    """``value`` as strict JSON: lists for arrays, and null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def encode(value: Any) -> Any:
    """``value`` in a form that ``decode`` restores exactly."""
    if isinstance(value, Message):
        return {"message": value.to_json()}
    if is_dataclass(value) and not isinstance(value, type):
        saved = {
            item.name: encode(getattr(value, item.name)) for item in fields(value) if item.init
        }
        return {"class": type(value).__name__, "fields": saved} | _origin(value)
    if isinstance(value, np.ndarray):
        kind = "str" if value.dtype.kind in "UOT" else value.dtype.name
        return {"array": value.ravel().tolist(), "dtype": kind, "shape": value.shape}
    if isinstance(value, Mapping):
        return {"mapping": [[encode(key), encode(item)] for key, item in value.items()]}
    if isinstance(value, tuple | range):
        return {"tuple": [encode(item) for item in value]}
    if isinstance(value, list):
        return [encode(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | int | float):
        return value
    raise TypeError(f"A {type(value).__name__} cannot be saved with a fit.")


def decode(value: Any) -> Any:
    """The inverse of ``encode``. It builds only our dataclasses, and models already defined."""
    if isinstance(value, list):
        return [decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "message" in value:
        return Message.from_json(value["message"])
    if "array" in value:
        return np.array(value["array"], dtype=value["dtype"]).reshape(value["shape"])
    if "mapping" in value:
        return {decode(key): decode(item) for key, item in value["mapping"]}
    if "tuple" in value:
        return tuple(decode(value["tuple"]))
    if "own" in value:
        return _users_model(value)
    kind = getattr(bayesharvest, value["class"], None)
    if not (isinstance(kind, type) and is_dataclass(kind)):
        raise InputError(f"The fit uses '{value['class']}', which this release does not have.")
    return kind(**{name: decode(item) for name, item in value["fields"].items()})


def _origin(value: Any) -> dict[str, Any]:
    """What tells a user's class from ours of the same name, and from its own later edits."""
    if is_ours(type(value)) or type(value) not in MODELS:
        return {}
    origin = {"title": value.title, "family": getattr(value, "family", None)}
    equation = value.equation
    if equation:
        origin |= {"priors": equation.priors, "probe": equation.probe(equation.priors)}
    return {"own": encode(origin)}


def _users_model(saved: dict[str, Any]) -> Any:
    """The user's model that was saved, or an ``AbsentModel`` if its code is not defined here."""
    name, origin = saved["class"], decode(saved["own"])
    given = {key: decode(item) for key, item in saved["fields"].items()}
    kinds = [kind for kind in reversed(MODELS) if kind.__name__ == name and not is_ours(kind)]
    for kind in kinds:
        equation = kind.equation
        same_family = getattr(kind, "family", None) == origin["family"]
        if not same_family or bool(equation) != ("probe" in origin):
            continue
        if not equation:
            return kind(**given)
        if equation.gives(origin["probe"], origin["priors"]):
            edited = {
                parameter: prior
                for parameter, prior in origin["priors"].items()
                if prior != equation.priors[parameter]
            }
            return kind(**given | {"priors": edited | given["priors"]})
    state = "has been changed since" if kinds else "is not defined here"
    missing = warning(
        "model-absent",
        f"This fit was made with your own '{name}', which {state}. Its estimates can be read, but "
        f"anything more needs the code that was fitted. {HOW_TO_DEFINE}",
    )
    return AbsentModel(origin["title"], missing, list(given.values()))
