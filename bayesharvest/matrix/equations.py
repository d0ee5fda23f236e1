"""Life tables, projection matrices, harvest mortality and patches (Clark & Powell 2023).

Classes lie along the last axis, and any axes before it hold draws. Class 0 is the young of the
year. ``survival[x]`` runs from one birth pulse to the next, and ``fecundity[x]`` is the daughters
born to a female of class x at the pulse.
"""

import numpy as np
from numpy.typing import ArrayLike

from bayesharvest.errors import InputError, require_choice, require_number
from bayesharvest.maths import Array, Value, maximum, minimum

MORTALITY_FORMS = ("additive", "compensatory", "threshold")
#: The share of females at birth, where none is given.
FEMALE_SHARE = 0.5


def daughters_per_female(
    pregnancy: Value, litter_size: Value, female_share: Value = FEMALE_SHARE
) -> Value:
    """Fecundity m = pregnancy rate × litter size × share of females at birth.

    Args:
        pregnancy: The share of females that breed.
        litter_size: The young in a litter.
        female_share: The share of those that are female.
    """
    return pregnancy * litter_size * female_share


def survival_matrix(survival: Value, advance: Array) -> Value:
    """Where survivors go: a share ``advance`` moves on a class, and the last class stays."""
    size = len(advance)
    moving = np.append(advance[:-1], 0.0)
    return (np.diag(1 - moving) + np.eye(size, k=-1) * moving) * survival[..., np.newaxis, :]


def birth_matrix(fecundity: Value, size: int) -> Value:
    """The birth pulse: every animal stays, and adds its daughters to class 0."""
    identity = np.eye(size)
    return identity + identity[:, :1] * fecundity[..., np.newaxis, :]


def _life_cycle(
    survival: ArrayLike, fecundity: ArrayLike, advance: ArrayLike | None
) -> tuple[Array, Array]:
    """The matrices of survival and of births, from checked rates."""
    surviving = np.asarray(survival, dtype=float)
    breeding = np.asarray(fecundity, dtype=float)
    size = surviving.shape[-1] if surviving.ndim else 0
    moving = np.ones(size) if advance is None else np.asarray(advance, dtype=float)
    if size < 2 or breeding.shape[-1:] != (size,) or moving.shape != (size,):
        raise InputError(
            "Give one survival and one fecundity for each of at least two classes, "
            "starting with the young of the year."
        )
    for name, share in (("Survival", surviving), ("The share that advances", moving)):
        if not ((share >= 0) & (share <= 1)).all():
            raise InputError(f"{name} must be between 0 and 1.")
    if not (breeding >= 0).all():
        raise InputError("Fecundity cannot be missing or negative.")
    if breeding[..., 0].any() or moving[0] != 1:
        raise InputError(
            "The first class is the young of the year: its fecundity is 0 and all its survivors "
            "advance. Animals that breed on their first birthday do so in the second class."
        )
    return survival_matrix(surviving, moving), birth_matrix(breeding, size)


def post_breeding_matrix(
    survival: ArrayLike, fecundity: ArrayLike, advance: ArrayLike | None = None
) -> Array:
    """The matrix for a census just after births (equation 13): survive, then breed.

    The top row is S0·m1, S1·m2, …, the subdiagonal is S0, S1, …, and the last class stays with
    its own survival: give 0 for an age table that nobody outlives. For stages longer than a year,
    ``advance`` is the share of each class's survivors that moves on.

    Args:
        survival: Each class's yearly survival S, young first.
        fecundity: Each class's daughters for each female, m.
        advance: The share of each class's survivors that moves on, by default all.

    >>> post_breeding_matrix([0.5, 0.75], [0, 2]).tolist()
    [[1.0, 1.5], [0.5, 0.75]]
    """
    living, births = _life_cycle(survival, fecundity, advance)
    return births @ living


def pre_breeding_matrix(
    survival: ArrayLike, fecundity: ArrayLike, advance: ArrayLike | None = None
) -> Array:
    """The matrix for a census just before births (equation 12): breed, then survive.

    The top row is S0·m1, S0·m2, … and the subdiagonal is S1, S2, …. It takes the same rates as
    ``post_breeding_matrix`` and has the same λ, but one class fewer, as no young are counted.

    Args:
        survival: Each class's yearly survival S, young first.
        fecundity: Each class's daughters for each female, m.
        advance: The share of each class's survivors that moves on, by default all.
    """
    living, births = _life_cycle(survival, fecundity, advance)
    return (living @ births)[..., 1:, 1:]


def harvested_matrix(matrix: ArrayLike, harvest_rate: ArrayLike) -> Array:
    """The matrix after an additive harvest straight after the census (equation 17).

    Column j is multiplied by 1 − h[j]. One rate for all classes scales λ by 1 − h.

    Args:
        matrix: The unharvested matrix.
        harvest_rate: One rate h, or one for each class.
    """
    values = np.asarray(matrix, dtype=float)
    rate = np.atleast_1d(harvest_rate)
    if rate.shape[-1] not in (1, values.shape[-1]) or not ((rate >= 0) & (rate <= 1)).all():
        raise InputError("Give one harvest rate between 0 and 1, or one for each class.")
    return values * (1 - rate[..., np.newaxis, :])


def threshold_survival(natural: Value, harvest_rate: Value, threshold: Value) -> Value:
    """S = S0·min(1, (1 − h)/(1 − h_c)): S0 up to the threshold h_c, and additive above it."""
    return natural * (1 - maximum(harvest_rate, threshold)) / maximum(1 - threshold, 1e-300)


def harvest_threshold(form: str, natural: Value, threshold: Value = None) -> Value:
    """The harvest rate up to which fewer natural deaths make up for the kill: at most 1 − S0."""
    require_choice("form of harvest mortality", form, MORTALITY_FORMS)
    if (form == "threshold") != (threshold is not None):
        raise InputError("Give a threshold with threshold mortality, and with no other form.")
    if form == "threshold":
        return minimum(threshold, 1 - natural)
    return 1 - natural if form == "compensatory" else 0 * natural


def survival_under_harvest(
    natural: Value, harvest_rate: Value, form: str = "additive", threshold: Value = None
) -> Value:
    """Annual survival S, from survival without harvest S0 and the harvest rate h (equation 16).

    ``additive`` is S0·(1 − h). ``compensatory`` is S0, until h passes 1 − S0 and only 1 − h are
    left alive. ``threshold`` is S0 up to h_c, and S0·(1 − h)/(1 − h_c) above it.

    Args:
        natural: Survival without harvest, S0.
        harvest_rate: The share h that is taken.
        form: ``"additive"``, ``"compensatory"`` or ``"threshold"``.
        threshold: The rate h_c, for the last of those.

    >>> [round(float(survival_under_harvest(0.6, 0.3, f)), 2) for f in ("additive", "compensatory")]
    [0.42, 0.6]
    """
    return threshold_survival(natural, harvest_rate, harvest_threshold(form, natural, threshold))


def sustainable_rate(growth_rate: Value) -> Value:
    """h* = 1 − 1/λ, the additive harvest of all classes that leaves λ = 1. It is 0 if λ ≤ 1.

    Args:
        growth_rate: The yearly multiplier λ without harvest.

    >>> round(float(sustainable_rate(1.25)), 3)
    0.2
    """
    return 1 - 1 / maximum(growth_rate, 1.0)


def resilience_class(rate: float) -> str:
    """``low`` for a sustainable rate under 10%, ``intermediate`` up to 50%, and ``high`` above.

    Args:
        rate: The sustainable harvest rate, between 0 and 1.
    """
    require_number("A sustainable harvest rate", rate, at_least=0, at_most=1)
    if rate < 0.1:
        return "low"
    if rate <= 0.5:
        return "intermediate"
    return "high"


def source_sink_equilibrium(
    source_growth: Value, capacity: Value, sink_growth: Value, sink_harvest: Value = 0.0
) -> Value:
    """The sink's size before the season, when a source at its K sends it all of its surplus.

    N = K·(λ_source − 1) / (1 − λ_sink·(1 − h)). It is infinite if the "sink" can grow alone.

    Args:
        source_growth: The source's yearly multiplier λ.
        capacity: The source's K.
        sink_growth: The sink's yearly multiplier λ.
        sink_harvest: The harvest rate h in the sink.
    """
    loss = np.asarray(1 - sink_growth * (1 - sink_harvest), dtype=float)
    surplus = capacity * np.maximum(source_growth - 1, 0.0)
    return np.where(loss > 0, surplus / np.where(loss > 0, loss, 1.0), np.inf)[()]


def spill_over(abundance: Array, capacity: Array) -> Array:
    """Send each patch's animals beyond its capacity to the patches with room.

    They settle in proportion to that room, or equally among patches with no limit. Those that
    find no room are lost.
    """
    settled = np.minimum(abundance, capacity)
    surplus = (abundance - settled).sum(axis=-1, keepdims=True)
    unlimited = np.isinf(capacity)
    if unlimited.any():
        return settled + surplus * unlimited / unlimited.sum()
    room = capacity - settled
    all_room = room.sum(axis=-1, keepdims=True)
    return settled + room * np.minimum(surplus, all_room) / np.where(all_room > 0, all_room, 1.0)
