"""One table of a study file, which knows its place and checks its keys against a signature."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

from bayesharvest.errors import InputError, suggestion
from bayesharvest.inference import Fit
from bayesharvest.tables import Table

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    list: "a list in square brackets",
    dict: "a table of keys and values",
}
_REQUIRED: Any = inspect.Parameter.empty


class StudyFileError(InputError):
    """A fault in the study file itself, which no unit's data could put right."""


@dataclass(frozen=True)
class Entry:
    """The keys and ``values`` under one ``heading`` of a ``file``."""

    file: str
    heading: str
    values: Mapping[str, Any]

    @property
    def place(self) -> str:
        return f"{self.file}, [{self.heading}]" if self.heading else self.file

    def error(self, cause: str) -> StudyFileError:
        return StudyFileError(f"{self.place}: {cause}")

    @contextmanager
    def blamed(self, kind: type[InputError] = InputError) -> Iterator[None]:
        """Add this place to any input error raised within."""
        try:
            yield
        except StudyFileError:
            raise
        except InputError as error:
            raise kind(f"{self.place}: {error}") from None

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any other key, and suggest the nearest."""
        keys = list(keys)
        for key in self.values:
            if key not in keys:
                raise self.error(f"unknown key '{key}'. {suggestion(key, keys)}")

    def get(self, key: str, annotation: Any, default: Any = _REQUIRED) -> Any:
        """A value of the annotated type. Without a ``default`` the key is required."""
        if key not in self.values:
            if default is _REQUIRED:
                raise self.error(f"the key '{key}' is missing.")
            return default
        value, kinds = self.values[key], _toml_types(annotation)
        if kinds and type(value) not in kinds and not (type(value) is int and float in kinds):
            wanted = " or ".join(_WORDS[kind] for kind in kinds)
            raise self.error(f"{key} must be {wanted}, not {value!r}.")
        return value

    def texts(self, key: str, default: Any = _REQUIRED) -> list[str]:
        """A list of texts, or one text alone."""
        value = self.get(key, list | str, default)
        texts = [value] if isinstance(value, str) else list(value)
        if not all(isinstance(text, str) for text in texts):
            raise self.error(f"every item of {key} must be text in quotes.")
        return texts

    def choose(self, key: str, value: str, known: Iterable[str], what: str) -> None:
        """Refuse a ``value`` of ``key`` that is not ``what`` it has to be."""
        known = list(known)
        if value not in known:
            raise self.error(
                f"{key} names '{value}', which is not {what}. {suggestion(value, known)}"
            )

    def child(self, key: str) -> "Entry":
        """The table under ``key``, which may be absent."""
        heading = f"{self.heading}.{key}" if self.heading else key
        return Entry(self.file, heading, self.get(key, dict, {}))

    def arguments(self, parameters: Mapping[str, inspect.Parameter]) -> dict[str, Any]:
        """The values for these parameters, with each type checked and none required left out."""
        return {
            name: self.get(name, parameter.annotation)
            for name, parameter in parameters.items()
            if name in self.values or parameter.default is _REQUIRED
        }


def parameters_of(
    function: Callable[..., Any], skip: int = 0, without: Iterable[str] = ()
) -> dict[str, inspect.Parameter]:
    """What ``function`` takes after the first ``skip``, with ``**Unpack[...]`` spelt out."""
    parameters = {}
    for parameter in list(inspect.signature(function).parameters.values())[skip:]:
        if parameter.kind is not parameter.VAR_KEYWORD:
            parameters[parameter.name] = parameter
            continue
        for options in get_args(parameter.annotation):
            for name, annotation in options.__annotations__.items():
                parameters[name] = inspect.Parameter(
                    name, parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
    return {name: parameter for name, parameter in parameters.items() if name not in without}


def alternatives(annotation: Any) -> list[Any]:
    """The members of a union without None, each stripped of its subscript."""
    union = get_origin(annotation) in (Union, UnionType)
    members = get_args(annotation) if union else (annotation,)
    return [get_origin(member) or member for member in members if member is not NoneType]


def _toml_types(annotation: Any) -> list[type]:
    """The types of TOML that suit an annotation; none if it is not one that can be judged."""
    kinds: list[type] = []
    for member in alternatives(annotation):
        if member in _WORDS:
            kinds.append(member)
        elif member in (Sequence, Iterable, tuple):
            kinds.append(list)
            if "[str" in str(annotation):
                # One text may stand for a list of one.
                kinds.append(str)
        elif member is Mapping:
            kinds.append(dict)
        elif isinstance(member, type) and issubclass(member, Table | Fit):
            kinds.append(str)
        else:
            return []
    return list(dict.fromkeys(kinds))
