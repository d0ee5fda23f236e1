"""The one path without process error that ends at a given biomass.

Run forwards from r and K, a stock has a hard edge beyond which it cannot give its catches, and
good fits lie on a ridge so near that edge that samplers diverge and optimisers stall. So K is
solved from the biomass left after the last catch. Every positive final biomass is feasible,
and the ridge is as wide as that biomass is uncertain.

Newton's method solves all years at once. Production is concave, so it converges from any start.
Arrays have years along their last axis, and parameters broadcast against that.
"""

from dataclasses import dataclass

import numpy as np

from bayesharvest.maths import Array, Value, backend, maximum, minimum, where
from bayesharvest.surplus.equations import GONE, Production

_STEPS = 9
_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Path:
    """Depletion before each year's catch, and K.

    ``stretch`` is d log(final biomass) / d log K. Where ``exact`` is false, no path was found.
    """

    depletion: Value
    capacity: Value
    stretch: Value
    exact: Value


def solve_path(
    production: Production,
    initial: Value,
    catch: Value,
    *,
    final_biomass: Value = None,
    capacity: Value = None,
    steps: int = _STEPS,
    last: Value = slice(-1, None),
) -> Path:
    """The path from depletion ``initial``, given either its final biomass or its K.

    ``last`` picks out the last year.
    """
    xp = backend(*production.values.values(), catch)
    blank = xp.zeros_like(
        catch + production.msy + initial + (capacity if final_biomass is None else final_biomass)
    )
    first = initial + blank[..., :1]
    # Each year's depletion after its catch, and c = 1/K.
    after = production.depletion_msy + blank
    c = 0.0 if capacity is None else 1 / capacity
    ceiling = maximum(first, 1 + maximum(production.values["r"] - 1, 0) / 3)
    for step in range(steps):
        before = xp.concatenate([first, after[..., :-1]], axis=-1)
        slope = production.slope(before)
        # The recurrence x[t] = slope[t]·x[t−1] + y[t] is solved by dividing by these products.
        carried = xp.cumprod(where(abs(slope) < 0.01, 0.01, slope), axis=-1)
        miss = production.left(before, c * catch) - after
        solved = after + carried * xp.cumsum(miss / carried, axis=-1)
        cost = carried * xp.cumsum(catch / carried, axis=-1)
        if capacity is None:
            change = (solved[..., last] - c * final_biomass) / (cost[..., last] + final_biomass)
            c, solved = c + change, solved - change * cost
        if step == steps - 1 or (xp is np and not (abs(solved - after) > 1e-8 * after).any()):
            break
        # These bounds only guide the search. The last step is free, and is then verified.
        after = minimum(maximum(solved, after / 4), ceiling)
    after = solved
    before = xp.concatenate([first, after[..., :-1]], axis=-1)
    miss = abs(production.left(before, c * catch) - after)
    holds = (miss < _TOLERANCE * before) & (after > 0) & (c > 0)
    stretch = 1 + c * cost[..., last] / after[..., last]
    return Path(before, 1 / c, stretch, xp.all(holds, axis=-1, keepdims=True))


def search_path(
    production: Production,
    initial: Array,
    catch: Array,
    unit: float,
    *,
    final_biomass: Value = None,
    capacity: Value = None,
) -> Path:
    """As ``solve_path`` for any curve, by running many stocks forwards. NumPy only.

    ``unit`` is what the catches and K were divided by.
    """

    def run(sizes: Array) -> Array:
        start = initial + 0 * sizes
        taken = catch.reshape(-1, *[1] * sizes.ndim) / sizes
        return np.concatenate([[start], production.sized(unit * sizes).forwards(start, taken)])

    if capacity is None:
        lower = np.log(final_biomass / 10)
        width = 25.0
        shares = np.linspace(0, 1, 9 if len(initial) > 100 else 65)[:, np.newaxis, np.newaxis]
        while width > 1e-10:
            sizes = np.exp(lower + width * shares[1:])
            width *= shares[1].item()
            lower = lower + width * (run(sizes)[-1] * sizes < final_biomass).sum(axis=0)
        capacity = np.exp(lower + width)
    path = run(capacity)[..., 0].T
    return Path(path[:, :-1], capacity, np.nan, path[:, -1:] > GONE)
