"""Additive, compensatory and threshold mortality, fitted to survival and harvest rates."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from bayesharvest.errors import require_choice
from bayesharvest.inference import Fit, Prior
from bayesharvest.inference.independent import (
    IndependentModel,
    Values,
    declare,
    independent_spec,
)
from bayesharvest.inference.likelihoods import BETA_BINOMIAL, NORMAL
from bayesharvest.inference.settings import Sampling
from bayesharvest.inference.spec import Observed, Spec
from bayesharvest.maths import Value, maximum, sqrt
from bayesharvest.matrix.equations import MORTALITY_FORMS, harvest_threshold, threshold_survival
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.tables.readers.vital_rates import SurvivalTable
from bayesharvest.wording import percent

if TYPE_CHECKING:
    from bayesharvest.inference.graph import Graph


def _threshold(values: Values, form: str) -> Value:
    natural = values["natural_survival"]
    given = values["compensation"] * (1 - natural) if form == "threshold" else None
    return harvest_threshold(form, natural, given)


def expected_survival(values: Values, harvest_rate: Value, form: str) -> Value:
    return threshold_survival(values["natural_survival"], harvest_rate, _threshold(values, form))


def _expectation(values: Values, form: str) -> dict[str, dict[str, Value]]:
    """The likelihood's parameters, for counts of marked animals or for published rates."""
    survival = expected_survival(values, values["harvest_rate"], form)
    if "marked" in values:
        return {"survived": {"n": values["marked"], "p": survival, "spread": values["spread"]}}
    # The floor keeps the gradient finite where a rate has no error of its own.
    variance = maximum(values["sigma"] ** 2 + values["survival_se"] ** 2, 1e-12)
    return {"survival": {"mu": survival, "sigma": sqrt(variance)}}


def graph(g: "Graph", **options: Any) -> None:
    declare(g, _expectation, **options)


@dataclass(frozen=True, eq=False)
class HarvestMortality(IndependentModel):
    """Annual survival against the harvest rate, in one of the forms of ``survival_under_harvest``.

    Survival varies between rows beyond its sampling error. The threshold is
    ``compensation``·(1 − S0), so it runs from additive (0) to fully compensatory (1). Fit each
    ``form`` and ``compare`` them, then hand a fit to ``VitalRates(mortality=...)``.

    Args:
        table: A table from ``read_survival``.
        form: ``"additive"``, ``"compensatory"`` or ``"threshold"``.
    """

    table: SurvivalTable
    form: str = "threshold"

    expectation = staticmethod(_expectation)
    family: ClassVar[str] = "matrix"
    # A spread or threshold near its limit mixes slowly: 1,000 draws leave R-hat close to 1.01.
    sampling: ClassVar[Sampling] = Sampling(draws=2500)
    scored_by: ClassVar[str] = "row"
    shares: ClassVar[tuple[str, ...]] = ("natural_survival", "compensation", "spread")

    def __post_init__(self) -> None:
        SurvivalTable.require(self.table)
        require_choice("form of harvest mortality", self.form, MORTALITY_FORMS)

    @property
    def title(self) -> str:
        return f"{self.form.capitalize()} harvest mortality"

    @property
    def headlines(self) -> tuple[str, ...]:
        if self.form == "additive":
            return ("natural_survival",)
        return ("natural_survival", "threshold")

    def specify(self) -> Spec:
        columns = self.table.columns
        priors = {"natural_survival": Prior("beta", (1.0, 1.0))}
        if self.form == "threshold":
            priors["compensation"] = Prior("beta", (1.0, 1.0))
        if "marked" in columns:
            priors["spread"] = Prior("beta", (1.0, 6.0))
            observed = {"survived": Observed(columns["survived"], ("row",), BETA_BINOMIAL)}
        else:
            priors["sigma"] = Prior.half_normal(0.1)
            observed = {"survival": Observed(columns["survival"], ("row",), NORMAL)}
        names = ("harvest_rate", "marked" if "marked" in columns else "survival_se")
        return independent_spec(
            graph,
            {"form": self.form},
            coords={"row": np.arange(1, len(columns["harvest_rate"]) + 1)},
            priors=priors,
            observed=observed,
            data={name: columns[name] for name in names},
        )

    def reported(self) -> dict[str, str]:
        return {
            "natural_survival": "Survival without harvest",
            "threshold": "Harvest rate up to which survival does not fall",
            "compensation": "Threshold as a share of natural mortality",
            "sigma": "Unexplained SD of survival",
            "spread": "Unexplained spread of survival",
        }

    def derived(self, values: Values) -> dict[str, Value]:
        return {"threshold": _threshold(values, self.form)}

    def caveats(self, fit: Fit) -> list[Message]:
        rates = self.table.columns["harvest_rate"]
        warnings = [
            warning(
                "harvest-rates-taken-as-exact",
                "Harvest rates are taken as exact. Errors in them, or harvests that follow good "
                "years, look like compensation; rates from the same marked animals look additive.",
            )
        ]
        if np.ptp(rates) < 0.1:
            warnings.append(
                warning(
                    "narrow-harvest-rates",
                    f"Harvest rates run only from {percent(rates.min())} to "
                    f"{percent(rates.max())}, which says little about the form of harvest "
                    "mortality.",
                    Gravity.IMPRECISE,
                )
            )
        threshold = fit.draws("threshold")
        if self.form != "additive" and (threshold > rates.max()).mean() > 0.1:
            warnings.append(
                warning(
                    "threshold-above-data",
                    f"The threshold may lie above the highest harvest rate seen "
                    f"({percent(rates.max())}). The data do not show that more can be compensated.",
                )
            )
        if self.form == "threshold" and (threshold < rates.min()).mean() > 0.1:
            warnings.append(
                warning(
                    "threshold-below-data",
                    "The threshold may lie below the lowest harvest rate seen "
                    f"({percent(rates.min())}), where it cannot be told from higher natural "
                    "survival.",
                )
            )
        return warnings
