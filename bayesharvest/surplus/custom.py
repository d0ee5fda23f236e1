"""A surplus-production model from a user's own function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Prior
from bayesharvest.inference.equation import Equation
from bayesharvest.surplus._coordinates.graph import STATES
from bayesharvest.surplus.derived import YEARLY
from bayesharvest.surplus.equations import Production
from bayesharvest.surplus.model import DynamicSurplus

# The model uses these names itself, so a user's parameter may not.
_RESERVED_NAMES = (
    *("msy", "harvest_rate_msy", "effort_msy", "biomass_msy", "initial_depletion", "log_depletion"),
    *("q", "creep", "hyperstability", "observation_sd", "process_sd", "catch_sd", "index"),
    *("series", "ceiling", "process", "feasible", "misfit", "productivity_after", "effect"),
    *("effect_per_sd", "centre", "stated"),
    *("process_autocorrelation", "process_deviation"),
    *STATES,
    *YEARLY,
)


@dataclass(frozen=True, eq=False)
class OwnSurplus(DynamicSurplus):
    """The curve's parameters are the function's own, with the priors that it was given."""

    curve: str = ""
    production: ClassVar[type[Production]]

    def __post_init__(self) -> None:
        assert self.equation
        object.__setattr__(self, "curve", self.curve or self.equation.name)
        super().__post_init__()

    def _curve_priors(self) -> dict[str, Prior]:
        assert self.equation
        return dict(self.equation.priors)

    def reported(self) -> dict[str, str]:
        labels = {name: label for name, label in super().reported().items() if name != "r"}
        parameters = {
            name: f"Parameter {name}" for name in self.production.parameters if name != "K"
        }
        # The first mention of a name sets its place, and the last sets its label.
        return {"msy": labels["msy"], "K": labels["K"]} | parameters | labels | parameters


def production_model(
    *, priors: Mapping[str, Any]
) -> Callable[[Callable[..., Any]], type[OwnSurplus]]:
    """Make a model, used like ``DynamicSurplus``, from a function that gives a year's surplus.

    The function takes the biomass, and then any parameters by name. One is ``K``, the biomass at
    which the surplus is zero.

    Args:
        priors: For each parameter, a ``Prior``, a 95% interval as a pair, or a fixed number.

    >>> @production_model(priors={"r": (0.1, 1), "K": (500, 5000), "A": (5, 200)})
    ... def depensation(biomass, r, K, A):
    ...     return r * biomass * (1 - biomass / K) * biomass / (biomass + A)
    >>> depensation.production.parameters
    ('r', 'K', 'A')
    """

    def define(function: Callable[..., Any]) -> type[OwnSurplus]:
        equation = Equation.checked(function, priors, _RESERVED_NAMES)
        drawn = {n: p.quantile(np.array([0.3, 0.5, 0.7])) for n, p in equation.priors.items()}
        if "K" not in drawn or not (abs(equation(drawn["K"], drawn)) < 1e-9 * drawn["K"]).all():
            raise InputError(
                f"The curve '{equation.name}' needs a parameter K, the unharvested biomass, and "
                "must be zero there. It gives the year's surplus, not next year's biomass."
            )
        equation.priors["K"].require_within("K", 0)
        attributes = {
            "name": f"'{equation.name}'",
            "formula": equation.formula,
            "equation": equation,
        }
        attributes |= {"parameters": tuple(equation.priors), "__module__": function.__module__}
        return equation.subclass(
            OwnSurplus, production=type("OwnProduction", (Production,), attributes)
        )

    return define
