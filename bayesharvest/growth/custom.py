"""A growth model from a user's own function."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from bayesharvest.growth.curves import Regulated
from bayesharvest.inference import Prior
from bayesharvest.inference.curves import Curve
from bayesharvest.inference.equation import Equation

# The model uses these names itself, so a user's parameter may not.
_RESERVED_NAMES = (
    *("sigma", "observation_sigma", "variance", "effect", "effect_per_sd", "intercept", "msy"),
    *("escapement_msy", "harvest_rate_msy", "harvest_rate_steady", "density_effect", "equilibrium"),
    *("abundance", "log_abundance", "escapement", "log_escapement", "count", "estimate", "imputed"),
    *("typical", "reference", "correction", "process", "state", "covariate", "detection"),
)


@dataclass(frozen=True, eq=False)
class OwnGrowth(Regulated):
    """The parameters are the function's own, with the priors that it was given."""

    @property
    def capacity(self) -> str:
        # A parameter named K need not be where growth stops, as in a curve with an Allee effect.
        return "equilibrium" if "K" in self.curve_priors() else "K"

    def curve_priors(self) -> dict[str, Prior]:
        assert self.equation
        return dict(self.equation.priors)

    def reported(self) -> dict[str, str]:
        shared = super().reported()
        first = {name: shared.pop(name) for name in ("msy", "harvest_rate_msy")}
        first[self.capacity] = "Equilibrium without harvest"
        del shared["K"], shared["r"]
        return first | {name: f"Parameter {name}" for name in self.curve_priors()} | shared


def growth_model(*, priors: Mapping[str, Any]) -> Callable[[Callable[..., Any]], type[OwnGrowth]]:
    """Make a growth model, used like ``Ricker``, from a function for next season's abundance.

    The function takes the escapement, and then any parameters by name. Write it with arithmetic and
    ``bayesharvest.maths``.

    Args:
        priors: For each parameter, a ``Prior``, a 95% interval as a pair, or a fixed number.

    >>> import bayesharvest as bh
    >>> @bh.growth_model(priors={"r": (0.1, 1), "K": (500, 5000), "A": (5, 200)})
    ... def allee(escapement, r, K, A):
    ...     mated = escapement / (escapement + A)
    ...     return escapement * mated * bh.maths.exp(r * (1 - escapement / K))
    >>> allee.formula
    'allee(escapement, r, K, A)'
    """

    def define(function: Callable[..., Any]) -> type[OwnGrowth]:
        equation = Equation.checked(function, priors, _RESERVED_NAMES)
        curve = type(
            "OwnCurve", (Curve,), {"equation": equation, "__module__": function.__module__}
        )
        names = {"form": equation.name, "name": f"'{equation.name}'", "formula": equation.formula}
        return equation.subclass(OwnGrowth, curve=curve, **names)

    return define
