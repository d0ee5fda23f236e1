"""Why an equilibrium MSY can lie far above a dynamic one."""

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Fit, Model
from bayesharvest.messages import Message, warning
from bayesharvest.surplus.equilibrium import EquilibriumSurplus
from bayesharvest.surplus.model import DynamicSurplus
from bayesharvest.wording import number, percent

_FAR_ABOVE = 1.2


def explain_msy_gap(first: Fit, second: Fit) -> Message | None:
    """Why an equilibrium MSY is over a fifth above a dynamic MSY of the same catches.

    The fits may come in either order. The result is None if there is no such gap, or if they
    are not one equilibrium and one dynamic fit of the same catches.

    Args:
        first: A fit of ``EquilibriumSurplus`` or of ``DynamicSurplus``.
        second: A fit of the other.
    """
    if isinstance(second.model, DynamicSurplus):
        equilibrium, dynamic = first, second
    else:
        equilibrium, dynamic = second, first
    if not (
        isinstance(equilibrium.model, EquilibriumSurplus)
        and isinstance(dynamic.model, DynamicSurplus)
    ):
        return None
    catch, years = dynamic.model.catch, dynamic.model.table.years
    equilibrium_msy = equilibrium["msy"].estimate
    dynamic_msy = dynamic["msy"].estimate
    if not (
        np.array_equal(np.nan_to_num(equilibrium.model.table.catch), catch)
        and np.inf > equilibrium_msy > _FAR_ABOVE * dynamic_msy
    ):
        return None
    text = (
        f"The equilibrium MSY, {number(equilibrium_msy)}, is "
        f"{number(equilibrium_msy / dynamic_msy, 2)} times that of the {dynamic.model.title}, "
        f"{number(dynamic_msy)}."
    )
    biomass = dynamic["biomass"].estimate
    lost = biomass[0] - biomass[-1]
    if lost > 0.1 * biomass[0]:
        text += (
            f" The stock fell by {percent(lost / biomass[0])} from {years[0]} to {years[-1]}, so "
            f"about {percent(min(lost / catch[:-1].sum(), 1))} of the catch came out of the stock "
            "itself and not from its growth. An equilibrium curve counts all of it as sustainable."
        )
    else:
        text += (
            " The stock ended near or above where it began, so a lasting decline is not the "
            "cause. An equilibrium curve also misleads when the stock lags behind changes in "
            "effort, or when its optimum lies beyond the efforts seen."
        )
    if equilibrium_msy <= dynamic["msy"].upper:
        text += " The dynamic fit is uncertain enough that it does not rule the higher figure out."
    if not dynamic.converged:
        text += " The dynamic fit did not converge."
    if dynamic.method == "point" and dynamic["msy"].lower == 0:
        text += " That dynamic MSY is itself poorly known: its lower limit is zero."
    return warning("equilibrium-msy-too-high", text)


def equilibrium_gap(fit: Fit) -> Message | None:
    """``explain_msy_gap`` between a fit and a point fit of the other kind, if there is one."""
    table = fit.model.table
    other: Model
    try:
        if isinstance(fit.model, DynamicSurplus):
            other = EquilibriumSurplus(table)
        else:
            other = DynamicSurplus(table, fit.model.chosen)
        return explain_msy_gap(fit, other.point())
    except InputError:
        return None
