"""Two interacting species through time, with a harvest of each."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.community.equations import competition_growth, predation_growth
from bayesharvest.community.integrate import integrate
from bayesharvest.errors import InputError, require_number, require_whole
from bayesharvest.inference.independent import Values
from bayesharvest.maths import Array, Value, backend, log

if TYPE_CHECKING:
    import pandas as pd

PREDATION = ("prey_growth", "attack_rate", "predator_mortality", "predator_gain")
_MOST_STEPS = 400_000


def _predation(values: Values, first: Value, second: Value) -> tuple[Value, Value]:
    return predation_growth(first, second, *(values[name] for name in PREDATION))


def _competition(values: Values, first: Value, second: Value) -> tuple[Value, Value]:
    return (
        competition_growth(first, second, values["r_1"], values["K_1"], values["competition_1"]),
        competition_growth(second, first, values["r_2"], values["K_2"], values["competition_2"]),
    )


SYSTEMS: dict[str, Callable[[Values, Value, Value], tuple[Value, Value]]] = {
    "predation": _predation,
    "competition": _competition,
}


def log_path(system: str, values: Values, years: int, steps: int) -> Value:
    """ln N by year and species, followed by any axes that the values have."""
    library = backend(values["start_1"])

    def growth(animals: Value, values: Values) -> Value:
        first, second = SYSTEMS[system](values, animals[0], animals[1])
        return library.stack([first - values["harvest_1"], second - values["harvest_2"]])

    return integrate(
        growth, log(library.stack([values["start_1"], values["start_2"]])), values, years, steps
    )


def accurate_log_path(system: str, values: Values, years: int) -> Array:
    """``log_path`` with the steps doubled until it no longer changes."""
    require_whole("years", years, at_least=1, at_most=2000)
    steps = 8
    with np.errstate(all="ignore"):
        path = log_path(system, values, years, steps // 2)
        while steps * years <= _MOST_STEPS:
            coarse = path
            path = log_path(system, values, years, steps)
            if np.abs(path - coarse).max() < 1e-3:
                return path
            steps *= 2
    raise InputError("The populations change too fast to follow. Use a shorter unit of time.")


def pair(name: str, given: Any, **bounds: float) -> dict[str, float]:
    """A value for each species, as ``NAME_1`` and ``NAME_2``."""
    if np.shape(given) != (2,):
        raise InputError(f"Give {name} as two numbers, one for each species.")
    return {f"{name}_{i + 1}": require_number(name, x, **bounds) for i, x in enumerate(given)}


def _simulate(
    system: str, values: Values, start: Any, harvest: Any, years: int, names: tuple[str, str]
) -> "pd.DataFrame":
    import pandas as pd

    given = {**values, **pair("start", start, above=0), **pair("harvest", harvest, at_least=0)}
    animals = np.exp(accurate_log_path(system, given, years))
    return pd.DataFrame(animals, pd.RangeIndex(years + 1, name="year"), list(names))


def simulate_predation(
    start: Sequence[float],
    *,
    prey_growth: float,
    attack_rate: float,
    predator_mortality: float,
    predator_gain: float,
    harvest: Sequence[float] = (0.0, 0.0),
    years: int = 50,
) -> "pd.DataFrame":
    """Prey N and predators P by year: dN/dt = (α − βP − h₁)·N and dP/dt = (δN − γ − h₂)·P.

    Over a cycle, N averages (γ + h₂)/δ and P averages (α − h₁)/β.

    Args:
        start: The first (N, P).
        prey_growth: α, the prey's growth without predators.
        attack_rate: β, the prey's mortality for each predator.
        predator_mortality: γ, the predators' mortality without prey.
        predator_gain: δ, the predators' growth for each prey.
        harvest: The instantaneous rates (h₁, h₂). Taking a share u a year is −ln(1 − u).
        years: How many years to run.
    """
    rates = (prey_growth, attack_rate, predator_mortality, predator_gain)
    values = {n: require_number(n, x, above=0) for n, x in zip(PREDATION, rates, strict=True)}
    return _simulate("predation", values, start, harvest, years, ("prey", "predator"))


def simulate_competition(
    start: Sequence[float],
    *,
    r: Sequence[float],
    K: Sequence[float],
    competition: Sequence[float],
    harvest: Sequence[float] = (0.0, 0.0),
    years: int = 50,
) -> "pd.DataFrame":
    """Two competitors by year: dN₁/dt = r₁·N₁·(1 − (N₁ + α₁₂·N₂)/K₁) − h₁·N₁, and the reverse.

    Args:
        start: The first (N₁, N₂).
        r: The intrinsic growth rates (r₁, r₂).
        K: The carrying capacities (K₁, K₂).
        competition: (α₁₂, α₂₁).
        harvest: The instantaneous rates (h₁, h₂).
        years: How many years to run.
    """
    values = pair("r", r, above=0) | pair("K", K, above=0)
    values |= pair("competition", competition, at_least=0)
    return _simulate("competition", values, start, harvest, years, ("first", "second"))
