"""A curve that a user wrote as one function, and how to recognise it when a fit is loaded."""

import hashlib
import inspect
import uuid
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference.priors import Prior
from bayesharvest.maths import Array, Value

# Populations a tenth apart, over all the sizes that a table could hold.
_SIZES = np.geomspace(1e-2, 1e9, 256)


@dataclass(frozen=True, eq=False)
class Equation:
    """``function(size, **parameters)``, with a default prior for each parameter."""

    function: Callable[..., Value]
    priors: Mapping[str, Prior]
    #: Tells this definition from any other, in every process that it is sent to.
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def checked(
        cls, function: Callable[..., Value], priors: Mapping[str, Any], taken: Collection[str]
    ) -> "Equation":
        """``taken`` holds the names that the family uses for something else."""
        if not inspect.isfunction(function) or not isinstance(priors, Mapping):
            raise InputError("A curve is a function, and its priors map each parameter to one.")
        what, given = f"curve '{function.__name__}'", inspect.signature(function).parameters
        names = list(given)[1:]
        if not names or any(p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) for p in given.values()):
            raise InputError(f"The {what} must take the population, then each parameter by name.")
        for name in priors:
            require_choice(f"parameter of the {what}", name, names)
        parsed = {}
        for name in names:
            if name in (*taken, "year", "chain", "draw", "limit"):
                raise InputError(f"In the {what}, rename '{name}': the model uses that name.")
            if name not in priors:
                raise InputError(f"The {what} needs a prior, or a fixed number, for '{name}'.")
            try:
                parsed[name] = Prior.parse(priors[name])
            except InputError as error:
                raise InputError(f"In the {what}, the prior of '{name}': {error}") from None
        equation = cls(function, parsed)
        if not np.isfinite(equation.probe(parsed)).any():
            raise InputError(f"The {what} gives no finite number within its priors.")
        return equation

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def formula(self) -> str:
        return f"{self.name}({', '.join(inspect.signature(self.function).parameters)})"

    def __call__(self, size: Value, parameters: Mapping[str, Value]) -> Value:
        try:
            with np.errstate(all="ignore"):
                return self.function(size, **parameters) + 0 * size
        except Exception as error:
            raise InputError(
                f"The curve '{self.name}' failed with {type(error).__name__}: {error}. It is given "
                "whole arrays, so write it with arithmetic and the functions of "
                "bayesharvest.maths, with maths.where in place of 'if'."
            ) from error

    def probe(self, priors: Mapping[str, Prior]) -> Array:
        """Its values at fixed points within ``priors``.

        These change with a helper or a constant that it reads, as a hash of its text would not,
        and stay the same when it is only moved or reworded.
        """
        turns = np.arange(1, len(_SIZES) + 1)
        parameters = {
            name: priors[name].quantile(0.01 + 0.98 * (turns * np.log(2.1 + at) % 1))
            for at, name in enumerate(sorted(priors))
        }
        return np.asarray(self(_SIZES, parameters), dtype=float)

    @property
    def key(self) -> str:
        """A name for what it computes now."""
        return self.token + hashlib.sha256(self.probe(self.priors).tobytes()).hexdigest()

    def gives(self, probe: Array, priors: Mapping[str, Prior]) -> bool:
        """Whether this is the equation that gave a saved ``probe``, perhaps on another machine."""
        return set(priors) == set(self.priors) and np.allclose(
            self.probe(priors), probe, rtol=1e-7, atol=1e-200, equal_nan=True
        )

    def subclass(self, base: type, **attributes: Any) -> Any:
        """A class of this equation, at the function's own place in the user's code."""
        copied = ("__module__", "__qualname__", "__doc__")
        place = {name: getattr(self.function, name) for name in copied}
        return type(self.name, (base,), {**place, "equation": self, **attributes})
