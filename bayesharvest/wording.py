"""Numbers in words, with no more digits than they deserve."""

import math
from collections import Counter
from collections.abc import Mapping


def number(value: float, digits: int = 3) -> str:
    """``value`` to ``digits`` significant figures, with thousands separators."""
    if math.isnan(value):
        return "not available"
    if math.isinf(value):
        return "unbounded"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits}g}")
    power = math.floor(math.log10(abs(rounded)))
    if not -6 <= power < 15:
        return f"{value:.{digits - 1}e}"
    return f"{rounded:,.{max(digits - 1 - power, 0)}f}"


def percent(share: float) -> str:
    """A share as a percentage that never rounds to a false 0% or 100%."""
    if not math.isfinite(share):
        return number(share)
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    if 0 < share < 0.095 or 0.99 < share < 1:
        return f"{share:.1%}"
    return f"{share:.0%}"


def probability(share: float) -> str:
    """A share of a posterior's draws. Draws cannot show certainty, so the ends are bounds."""
    if share < 0.005:
        return "under 0.5%"
    return "over 99.5%" if share > 0.995 else percent(share)


def interval(estimate: float, lower: float, upper: float, *, share: bool = False) -> str:
    """An estimate with its limits in brackets."""
    middle, limits = estimate_and_limits(estimate, lower, upper, share=share)
    return f"{middle} ({limits})" if limits else middle


def estimate_and_limits(
    estimate: float, lower: float, upper: float, *, share: bool = False
) -> tuple[str, str | None]:
    """An estimate, and its limits if it has any, to the second digit of the interval's width."""
    estimate, lower, upper = float(estimate), float(lower), float(upper)
    width = upper - lower

    def show(value: float) -> str:
        if share:
            return percent(value)
        if not (math.isfinite(value) and math.isfinite(width) and width > 0 and value != 0):
            return number(value)
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(width)) + 2
        return number(value, min(max(digits, 2), 5))

    if estimate == math.inf:
        return "no finite value", f"at least {show(lower)}" if math.isfinite(lower) else None
    if width == 0 or (math.isnan(lower) and math.isnan(upper)):
        return percent(estimate) if share else number(estimate, 4), None
    return show(estimate), f"{show(lower)} to {show(upper)}"


def unambiguous(titles: Mapping[str, str]) -> dict[str, str]:
    """What a sentence calls each name: its title, unless another has the same."""
    uses = Counter(titles.values())
    return {name: title if uses[title] == 1 else name for name, title in titles.items()}
