"""Functional responses of types I to III, fitted to kills."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesharvest.community.equations import RESPONSE_FORMS, kills_per_predator, predation_risk
from bayesharvest.community.integrate import integrate
from bayesharvest.errors import InputError, require_choice
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.independent import (
    IndependentModel,
    Values,
    declare,
    independent_spec,
)
from bayesharvest.inference.likelihoods import BETA_BINOMIAL, BINOMIAL, LOGNORMAL, NEGATIVE_BINOMIAL
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Value, exp, expm1, log, maximum, minimum
from bayesharvest.messages import Message, warning
from bayesharvest.tables.readers.field_records import KillTable

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph

_LIKELIHOODS = {
    "binomial": BINOMIAL,
    "beta_binomial": BETA_BINOMIAL,
    "negative_binomial": NEGATIVE_BINOMIAL,
    "lognormal": LOGNORMAL,
}
_BEND = 0.9
_DEPLETION_STEPS = 12


def _share_killed(values: Values, form: str, depletion: bool) -> Value:
    """The expected share of the prey offered in a trial that is killed."""

    def risk(prey: Value, values: Values) -> Value:
        per_predator = predation_risk(
            prey, values["attack_rate"], values.get("handling_time"), form
        )
        return per_predator * values["exposure"]

    share = risk(values["prey"], values)
    if depletion:
        start = log(values["prey"]) + 0 * share
        path = integrate(lambda *given: -risk(*given), start, values, 1, _DEPLETION_STEPS)
        share = -expm1(path[1] - start)
    else:
        # No more can be killed than were offered. A smooth bend keeps the gradient alive there.
        beyond = maximum(share - _BEND, 0.0) / (1 - _BEND)
        share = minimum(share, _BEND) + (1 - _BEND) * (1 - exp(-beyond))
    return share * (1 - 1e-12)


def _expectation(
    values: Values, form: str, errors: str, depletion: bool
) -> dict[str, dict[str, Value]]:
    """The parameters of the distribution of kills that ``errors`` names."""
    if errors in ("binomial", "beta_binomial"):
        trial = {"n": values["prey"], "p": _share_killed(values, form, depletion)}
        return {"kills": trial if errors == "binomial" else trial | {"spread": values["spread"]}}
    rate = kills_per_predator(
        values["prey"], values["attack_rate"], values.get("handling_time"), form
    )
    if errors == "lognormal":
        return {"kills": {"mu": log(rate), "sigma": values["sigma"]}}
    # The floor keeps the difference of log gammas accurate near the Poisson limit.
    return {"kills": {"mu": rate * values["exposure"], "alpha": 1 / (values["sigma"] ** 2 + 1e-7)}}


def graph(g: "Graph", **options: Any) -> None:
    declare(g, _expectation, **options)


@dataclass(frozen=True, eq=False)
class FunctionalResponse(IndependentModel):
    """Kills per predator against prey numbers, in a ``form`` of ``kills_per_predator``.

    In trials, the kills among those offered are binomial. In the field, counted kills are negative
    binomial, and kill rates are lognormal about a median.

    Args:
        table: A table from ``read_kills``.
        form: ``"I"``, ``"II"`` or ``"III"``.
        overdispersed: Whether kills in trials are beta-binomial.
        depletion: Whether killed prey are not replaced during a trial (Rogers's equation).
    """

    table: KillTable
    form: str = "II"
    overdispersed: bool = False
    depletion: bool = False

    expectation = staticmethod(_expectation)
    family: ClassVar[str] = "community"
    scored_by: ClassVar[str] = "row"
    shares: ClassVar[tuple[str, ...]] = ("spread",)

    def __post_init__(self) -> None:
        KillTable.require(self.table)
        form = str(self.form).upper()
        object.__setattr__(self, "form", {"1": "I", "2": "II", "3": "III"}.get(form, form))
        require_choice("functional response", self.form, RESPONSE_FORMS)
        if self.depletion and self.table.kind != "trials":
            raise InputError(f"{self.table.source}: depletion needs the number of prey offered.")

    @property
    def title(self) -> str:
        parts = [f"Type {self.form} functional response"]
        if self.overdispersed:
            parts.append("overdispersed")
        if self.depletion:
            parts.append("with depletion")
        return ", ".join(parts)

    @property
    def headlines(self) -> tuple[str, ...]:
        return ("attack_rate",) if self.form == "I" else ("attack_rate", "handling_time")

    @property
    def errors(self) -> str:
        """The distribution of the kills."""
        if self.table.kind == "counts":
            return "negative_binomial"
        if self.table.kind == "rates":
            return "lognormal"
        return "beta_binomial" if self.overdispersed else "binomial"

    def specify(self) -> Spec:
        prey, kills, exposure = (self.table.columns[n] for n in ("prey", "kills", "exposure"))
        encounters = prey ** (2 if self.form == "III" else 1) * exposure
        low = prey <= np.median(prey)
        typical = max(kills[low].sum(), kills[kills > 0].min() / 2) / encounters[low].sum()
        priors = {"attack_rate": Prior.lognormal(float(typical), 1.5)}
        if self.form != "I":
            # 1/h is the most that a predator can kill, so h cannot far exceed 1/(mean kill rate).
            priors["handling_time"] = Prior.half_normal(float(exposure.sum() / kills.sum()))
        if self.errors == "beta_binomial":
            priors["spread"] = Prior("beta", (1.0, 3.0))
        elif self.errors != "binomial":
            priors["sigma"] = Prior.half_normal(0.7)
        return independent_spec(
            graph,
            {"form": self.form, "errors": self.errors, "depletion": self.depletion},
            coords={"row": np.arange(1, len(prey) + 1)},
            priors=priors,
            observed={"kills": Observed(kills, ("row",), _LIKELIHOODS[self.errors])},
            data={"prey": prey, "exposure": exposure},
        )

    def reported(self) -> dict[str, str]:
        return {
            "attack_rate": "Attack rate",
            "handling_time": "Handling time",
            "maximum_kill_rate": "Most kills per predator per unit of time",
            "sigma": "Unexplained variation in kills (CV)",
            "spread": "Unexplained spread in the share killed",
        }

    def derived(self, values: Values) -> dict[str, Value]:
        if self.form == "I":
            return {}
        with np.errstate(divide="ignore"):
            return {"maximum_kill_rate": 1 / values["handling_time"]}

    def caveats(self, fit: Fit) -> list[Message]:
        if self.table.kind != "trials":
            return []
        middle = {name: np.median(x) for name, x in self.parameter_draws(fit).items()}
        share = self.expected(middle)["kills"]["p"]
        prey, kills = self.table.columns["prey"], self.table.columns["kills"]
        squares = (kills - prey * share) ** 2 / (prey * share * (1 - share))
        dispersion = squares.sum() / max(len(prey) - len(middle), 1)
        warnings = []
        if not self.overdispersed and dispersion > 1 + 2 * np.sqrt(2 / len(prey)):
            warnings.append(
                warning(
                    "overdispersed-kills",
                    f"Kills vary {dispersion:.1f} times as much as binomial trials would, so the "
                    "intervals are too narrow. Try another form, or overdispersed=True.",
                )
            )
        if not self.depletion and share.max() > 0.3:
            warnings.append(
                warning(
                    "prey-replacement-assumed",
                    "Killed prey are taken to be replaced. If they were not, the attack rate is "
                    "too low: use depletion=True.",
                )
            )
        return warnings
