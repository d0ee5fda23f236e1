"""Functions that work on NumPy arrays and PyTensor tensors alike.

An equation written with these serves the point estimator, the PyMC model and the simulator.
"""

from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A number, a NumPy array or a PyTensor tensor.
Value: TypeAlias = Any


def backend(*values: Value) -> Any:
    """``pytensor.tensor`` if any value is a tensor, and ``numpy`` otherwise."""
    if any(type(value).__module__.startswith("pytensor") for value in values):
        return import_module("pytensor.tensor")
    return np


def _special(value: Value) -> Any:
    library = backend(value)
    return import_module("scipy.special") if library is np else library


def exp(x: Value) -> Value:
    return backend(x).exp(x)


def expm1(x: Value) -> Value:
    return backend(x).expm1(x)


def log(x: Value) -> Value:
    return backend(x).log(x)


def log1p(x: Value) -> Value:
    return backend(x).log1p(x)


def sqrt(x: Value) -> Value:
    return backend(x).sqrt(x)


def where(condition: Value, yes: Value, no: Value) -> Value:
    return backend(condition, yes, no).where(condition, yes, no)


def minimum(a: Value, b: Value) -> Value:
    return backend(a, b).minimum(a, b)


def maximum(a: Value, b: Value) -> Value:
    return backend(a, b).maximum(a, b)


def mean(x: Value, axis: int, keepdims: bool = False) -> Value:
    """The mean of what is there. ``x.mean`` would count the spare years of a template."""
    if backend(x) is np:
        return x.mean(axis=axis, keepdims=keepdims)
    return x.sum(axis=axis, keepdims=keepdims) / (x > -np.inf).sum(axis=axis, keepdims=keepdims)


def logit(p: Value) -> Value:
    return log(p) - log1p(-p)


def expit(x: Value) -> Value:
    return _special(x).expit(x)


def softplus(x: Value) -> Value:
    """log(1 + exp(x)), without overflow."""
    library = backend(x)
    return np.logaddexp(0.0, x) if library is np else library.softplus(x)


def gammaln(x: Value) -> Value:
    return _special(x).gammaln(x)


def xlogy(x: Value, y: Value) -> Value:
    """x·log(y), and 0 where x is 0."""
    return x * log(where(x > 0, y, 1.0))
