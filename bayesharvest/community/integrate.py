"""One fixed-step integrator for NumPy and PyTensor."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from bayesharvest.maths import Value, backend, exp
from bayesharvest.matrix.likelihood import Values


def integrate(
    growth: Callable[[Value, Values], Value], start: Value, values: Values, periods: int, steps: int
) -> Value:
    """Solve d(ln N)/dt = ``growth(N, values)`` from ln N = ``start``, by classical Runge–Kutta.

    The result is ln N at times 0, 1, …, ``periods`` along a new first axis, with ``steps`` steps
    in each period. Working on the log keeps every abundance positive.
    """
    dt = 1 / steps

    def advance(x: Value, values: Values) -> Value:
        k1 = growth(exp(x), values)
        k2 = growth(exp(x + dt / 2 * k1), values)
        k3 = growth(exp(x + dt / 2 * k2), values)
        k4 = growth(exp(x + dt * k3), values)
        return x + dt / 6 * (k1 + 2 * (k2 + k3) + k4)

    library = backend(start)
    if library is np:
        path = [start]
        for _ in range(periods * steps):
            path.append(advance(path[-1], values))
        return np.stack(path[::steps])
    # A scan must be handed its parameters, or it takes the priors behind them inside the loop.
    later = import_module("pytensor").scan(
        lambda x, *inner: advance(x, dict(zip(values, inner, strict=True))),
        outputs_info=start,
        non_sequences=list(values.values()),
        n_steps=periods * steps,
        return_updates=False,
    )
    return library.concatenate([start[np.newaxis], later[steps - 1 :: steps]])
