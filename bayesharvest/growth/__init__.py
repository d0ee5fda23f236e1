"""Population growth from counts or from a reconstruction."""

from bayesharvest.growth.calculations import (
    birth_pulse,
    exponential_growth,
    geometric_growth,
    growth_between,
    growth_rates,
    lagged_behaviour,
    lagged_growth,
    logistic_growth,
    logistic_harvest_rate,
    logistic_line,
    logistic_msy,
    next_abundance,
    peak_yield,
)
from bayesharvest.growth.curves import (
    GROWTH_MODELS,
    BevertonHolt,
    Exponential,
    Gompertz,
    LaggedRicker,
    Logistic,
    Ricker,
    ThetaRicker,
)
from bayesharvest.growth.custom import growth_model
from bayesharvest.growth.dynamics import next_count, ricker_dynamics
from bayesharvest.growth.extinction import (
    birth_death,
    diffusion_risk,
    extinction_risk,
    noisy_growth,
    stochastic_log_growth,
)
from bayesharvest.growth.stock import ReconstructedStock

__all__ = [
    "GROWTH_MODELS",
    "BevertonHolt",
    "Exponential",
    "Gompertz",
    "LaggedRicker",
    "Logistic",
    "ReconstructedStock",
    "Ricker",
    "ThetaRicker",
    "birth_death",
    "birth_pulse",
    "diffusion_risk",
    "exponential_growth",
    "extinction_risk",
    "geometric_growth",
    "growth_between",
    "growth_model",
    "growth_rates",
    "lagged_behaviour",
    "lagged_growth",
    "logistic_growth",
    "logistic_harvest_rate",
    "logistic_line",
    "logistic_msy",
    "next_abundance",
    "next_count",
    "noisy_growth",
    "peak_yield",
    "ricker_dynamics",
    "stochastic_log_growth",
]
