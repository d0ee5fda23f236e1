"""The growth models, one for each form of density dependence."""

from dataclasses import dataclass, fields, replace
from typing import Self

from bayesharvest.errors import InputError, require_whole
from bayesharvest.growth.calculations import oscillation_limits
from bayesharvest.growth.model import GrowthModel
from bayesharvest.inference import Model, Prior
from bayesharvest.inference import curves as equations

_SHARED_PRIORS = ("sigma", "observation_sigma", "effect_per_sd")


@dataclass(frozen=True, eq=False)
class Exponential(GrowthModel):
    """N[t] = S·exp(r): geometric growth at λ = exp(r), with no density dependence and no MSY."""

    form = "exponential"
    name = "Density-independent"
    formula = "S·exp(r)"
    curve = equations.ExponentialCurve
    has_intercept = True

    def curve_priors(self) -> dict[str, Prior]:
        return {"r": Prior.normal(0, 1)}

    def reported(self) -> dict[str, str]:
        shared = super().reported()
        for name in ("escapement_msy", "harvest_rate_steady", "density_effect"):
            del shared[name]
        leading = {
            "r": "Mean log growth r",
            "harvest_rate_msy": "Harvest rate that holds the population steady",
            "lambda": "Growth multiplier λ in a median year",
            "variance": "Variance of log growth",
        }
        # The first mention of a name sets its place, and the last sets its label.
        return leading | shared | leading

    @property
    def headlines(self) -> tuple[str, ...]:
        return ("r", "sigma")


@dataclass(frozen=True, eq=False)
class Regulated(GrowthModel):
    """A curve in which growth may depend on density."""

    def rivals(self, method: str) -> list[Model]:
        """The same data without density dependence.

        A short series suggests density dependence that is not there. So do errors in the counts,
        which a Bayesian rival therefore estimates.
        """
        shared = {item.name: getattr(self, item.name) for item in fields(GrowthModel)}
        shared["priors"] = {k: prior for k, prior in self.priors.items() if k in _SHARED_PRIORS}
        if self.exact and self.observation_error is None and not hasattr(self.table, "origin"):
            shared["observation_error"] = True if method == "bayes" else None
        return [Exponential(**shared)]

    def as_saved(self, version: int) -> Self:
        """Format 1 had wider default priors on ``density``."""
        model = super().as_saved(version)
        if version > 1 or "density" in self.priors or "density" not in self.default_priors():
            return model
        bounded = self.default_priors()["density"].support == (-1, 1)
        wide = Prior.uniform(-1, 1) if bounded else Prior.normal(0, 1)
        return replace(model, priors={**self.priors, "density": wide})


@dataclass(frozen=True, eq=False)
class Ricker(Regulated):
    """N[t] = S·exp(r·(1 − S/K)), which is S·exp(a1 + a2·S).

    With covariates, a1 is reported as ``intercept``, a2 as ``density_effect`` and their
    coefficients as ``effect`` (Fryxell et al. 2001). r and K hold at the covariates' means.

    >>> import bayesharvest as bh
    >>> simulated = bh.simulate_population(years=30)
    >>> stock = bh.CohortModel(simulated.harvest, survival=0.87).fit("point")
    >>> "msy" in bh.Ricker(stock, covariates=simulated.prey).fit("point")
    True
    """

    form, name, formula = "ricker", "Ricker", "S·exp(r·(1 − S/K))"
    curve = equations.RickerCurve
    has_intercept = True

    @property
    def cycles_above(self) -> float:
        return oscillation_limits(self.series.lag)[1]


@dataclass(frozen=True, eq=False)
class Logistic(Regulated):
    """N[t] = S + r·S·(1 − S/K): per-capita growth falls in a line, and MSY is r·K/4."""

    form, name, formula = "logistic", "Logistic", "(S + r·S·(1 − S/K))"
    curve = equations.LogisticCurve


@dataclass(frozen=True, eq=False)
class BevertonHolt(Regulated):
    """N[t] = λ·S / (1 + (λ − 1)·S/K), with λ = exp(r). It never overcompensates."""

    form = "beverton-holt"
    name = "Beverton–Holt"
    curve = equations.BevertonHoltCurve
    formula = "S·exp(r) / (1 + (exp(r) − 1)·S/K)"

    def __post_init__(self) -> None:
        super().__post_init__()
        prior = self.spec().priors.get("density")
        if prior and (prior.support[0] < -1 or prior == Prior.fixed(-1)):
            raise InputError(
                f"In the Beverton–Holt model density must be above -1, but its prior ({prior}) "
                "allows otherwise. Use a bell or uniform prior, or give priors for r and K."
            )

    def curve_priors(self) -> dict[str, Prior]:
        priors = super().curve_priors()
        return priors | {"density": Prior.bell(-1, 1)} if "density" in priors else priors


@dataclass(frozen=True, eq=False)
class ThetaRicker(Regulated):
    """N[t] = S·exp(r·(1 − (S/K)^θ)).

    Counts show the slope of growth where the population has been, and rarely its curvature θ, so
    r, which extends the curve to zero, follows the prior on θ. The fit says by how much.
    """

    form = "theta-ricker"
    name = "Theta-Ricker"
    formula = "S·exp(r·(1 − (S/K)^θ))"
    curve = equations.ThetaRickerCurve
    has_intercept = True

    def curve_priors(self) -> dict[str, Prior]:
        return super().curve_priors() | {"theta": Prior.between(0.25, 4.0)}

    def reported(self) -> dict[str, str]:
        return super().reported() | {"theta": "Shape of density dependence θ"}


@dataclass(frozen=True, eq=False)
class Gompertz(Regulated):
    """N[t] = S·exp(r·ln(K/S)). Growth has no limit as S falls, so r is the rate of return to K."""

    form, name, formula = "gompertz", "Gompertz", "S·exp(r·ln(K/S))"
    curve = equations.GompertzCurve
    r_label = "Rate of return to K, r"
    peakless = (
        "the Gompertz curve may give ever more recruits from fewer parents, or growth may not "
        "slow with density. "
    )


@dataclass(frozen=True, eq=False)
class LaggedRicker(Regulated):
    """N[t] = S[t−1]·exp(r·(1 − S[t−1−lag]/K)). Escapements before the first year are imputed.

    Args:
        lag: The years by which density's effect is delayed, 1 or more.
    """

    lag: int = 1

    form = "ricker"
    name = "Lagged Ricker"
    formula = "S·exp(r·(1 − S[t−1−lag]/K))"
    curve = equations.RickerCurve
    has_intercept = True

    @property
    def cycles_above(self) -> float:
        return oscillation_limits(self.series.lag)[1]

    def __post_init__(self) -> None:
        require_whole("The lag", self.lag, at_least=1, at_most=100)
        super().__post_init__()
        if len(self.series.years) < self.lag + 4:
            raise InputError(
                f"A lag of {self.lag} needs at least {self.lag + 4} years, and "
                f"{self.table.source} has {len(self.series.years)}."
            )


#: The growth models by the names that the command line and study files use.
GROWTH_MODELS: dict[str, type[GrowthModel]] = {
    "ricker": Ricker,
    "exponential": Exponential,
    "geometric": Exponential,
    "density-independent": Exponential,
    "logistic": Logistic,
    "beverton-holt": BevertonHolt,
    "theta-ricker": ThetaRicker,
    "gompertz": Gompertz,
    "lagged-ricker": LaggedRicker,
}
