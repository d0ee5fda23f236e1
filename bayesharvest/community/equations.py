"""Patch occupancy, functional responses, predation and competition, in their standard forms."""

from collections.abc import Sequence

import numpy as np

from bayesharvest.errors import require_choice, require_number
from bayesharvest.maths import Value, exp, expm1, where

RESPONSE_FORMS = ("I", "II", "III")


def occupancy_change(occupancy: Value, colonisation: Value, extinction: Value) -> Value:
    """Levins's dp/dt = c·p·(1 − p) − e·p, for the share p of patches that are occupied.

    Args:
        occupancy: The share p.
        colonisation: The yearly rate c.
        extinction: The yearly rate e.
    """
    return colonisation * occupancy * (1 - occupancy) - extinction * occupancy


def _accumulated(rate: Value, time: Value) -> Value:
    """(1 − exp(−rate·time)) / rate, which is ``time`` at a rate of 0."""
    return where(rate != 0, -expm1(-rate * time) / where(rate != 0, rate, 1.0), time)


def occupancy_after(start: Value, colonisation: Value, extinction: Value, years: Value) -> Value:
    """The solution of ``occupancy_change``. It tends to 1 − e/c, or to 0 if e ≥ c.

    Args:
        start: The share of patches occupied at first.
        colonisation: The yearly rate c.
        extinction: The yearly rate e.
        years: The time since then.

    >>> round(float(occupancy_after(0.1, 0.4, 0.1, 100)), 4)
    0.75
    """
    net = colonisation - extinction
    return start / (exp(-net * years) + start * colonisation * _accumulated(net, years))


def turnover(arrival: Value, extinction: Value, years: Value) -> tuple[Value, Value]:
    """The chances that an empty patch is found occupied, and an occupied one empty, later on.

    A patch may change several times in between, so these are not simply rate × time.
    """
    exposure = -expm1(-(arrival + extinction) * years) / (arrival + extinction)
    return arrival * exposure, extinction * exposure


def predation_risk(prey: Value, attack_rate: Value, handling_time: Value, form: str) -> Value:
    """The rate at which one predator kills each prey animal: ``kills_per_predator`` / N."""
    require_choice("functional response", form, RESPONSE_FORMS)
    if form == "I":
        return attack_rate + 0 * prey
    encounters = attack_rate * prey if form == "III" else attack_rate
    return encounters / (1 + encounters * handling_time * prey)


def kills_per_predator(
    prey: Value, attack_rate: Value, handling_time: Value = 0.0, form: str = "II"
) -> Value:
    """a·N (type I), a·N/(1 + a·h·N) (type II) or a·N²/(1 + a·h·N²) (type III).

    Args:
        prey: The number or density N.
        attack_rate: The rate a.
        handling_time: The time h that each kill takes.
        form: ``"I"``, ``"II"`` or ``"III"``.

    >>> kills_per_predator(100, 0.5, 0.02)
    25.0
    """
    return prey * predation_risk(prey, attack_rate, handling_time, form)


def predation_growth(
    prey: Value,
    predators: Value,
    prey_growth: Value,
    attack_rate: Value,
    predator_mortality: Value,
    predator_gain: Value,
) -> tuple[Value, Value]:
    """Lotka–Volterra growth for each animal: α − β·P for the prey, and δ·N − γ for predators."""
    return prey_growth - attack_rate * predators, predator_gain * prey - predator_mortality


def competition_growth(
    abundance: Value, rival: Value, growth: Value, capacity: Value, competition: Value
) -> Value:
    """Lotka–Volterra growth for each animal of one competitor: r·(1 − (N + α·N_rival)/K)."""
    return growth * (1 - (abundance + competition * rival) / capacity)


OUTCOMES = ("either wins", "first wins", "second wins", "coexistence", "neither persists")


def outcome_index(capacity: Sequence[Value], competition: Sequence[Value]) -> Value:
    """The place in ``OUTCOMES``, from whether each species can grow when rare."""
    first = np.maximum(capacity[0], 0)
    second = np.maximum(capacity[1], 0)
    first_invades = first > competition[0] * second
    second_invades = second > competition[1] * first
    cases = {
        "neither persists": ~(first + second > 0),
        "coexistence": first_invades & second_invades,
        "first wins": first_invades,
        "second wins": second_invades,
    }
    places = [OUTCOMES.index(outcome) for outcome in cases]
    return np.select(list(cases.values()), places, OUTCOMES.index("either wins"))


def competition_outcome(capacity: Sequence[float], competition: Sequence[float]) -> str:
    """``coexistence``, ``first wins``, ``second wins``, or ``either wins`` by a head start.

    The first can invade if K1 > α12·K2, and the second if K2 > α21·K1.

    Args:
        capacity: (K1, K2). Under a harvest h, give K·(1 − h/r) for K.
        competition: (α12, α21): the effect of the second species on the first, and the reverse.

    >>> competition_outcome([100, 100], [0.5, 1.5])
    'first wins'
    """
    for size, effect in zip(capacity, competition, strict=True):
        require_number("A carrying capacity", size)
        require_number("A competition coefficient", effect, at_least=0)
    return OUTCOMES[int(outcome_index(capacity, competition))]
