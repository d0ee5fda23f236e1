"""The harvest policies of Fryxell et al. (2001), simulated from their published coefficients."""

from typing import Any

import numpy as np

from bayesharvest.growth import ricker_dynamics
from bayesharvest.inference import Dynamics
from bayesharvest.policy import Environment, Outlook, simulate
from bayesharvest.published.figure import PublishedFigure
from bayesharvest.tables import YearTable

SOURCE = "Fryxell et al. 2001"
PREY_MEAN, PREY_VARIANCE = 145.0, 4080.7
_PROPORTIONS, _QUOTAS = "proportion:0:0.6:0.01", "quota:300:380:10"
_CLAIMS = (
    "Proportion with the largest mean yield",
    "Risk of extinction under a proportion below 55%",
    "A quota is riskier than a proportion at the same yield",
)


def marten_dynamics(prey: Any = (PREY_MEAN,), variance: float = 0.011) -> Dynamics:
    """The published prey-dependent Ricker model, with a series of deer mouse catches."""
    return ricker_dynamics(
        0.57,
        -0.0005,
        variance=variance,
        effects={"prey": 0.0016},
        covariates={"prey": prey},
        label="the published marten coefficients",
    )


def rows(covariates: YearTable | None = None) -> list[PublishedFigure]:
    """With prey drawn from its published mean and variance, and replayed if a series is given."""
    drawn = Environment(normal={"prey": (PREY_MEAN, PREY_VARIANCE**0.5)})
    with_drawn_prey = _rows(_outlook(marten_dynamics(), drawn), _CLAIMS)
    names = tuple(f"{claim}, prey replayed" for claim in _CLAIMS)
    if covariates is None:
        note = "give the deer mouse series with --covariates"
        waiting = [
            PublishedFigure(name, SOURCE, row.published, None, "needs input", note)
            for name, row in zip(names, with_drawn_prey, strict=True)
        ]
        return with_drawn_prey + waiting
    column = "deer_mouse" if "deer_mouse" in covariates.columns else next(iter(covariates.columns))
    prey = covariates.at(column, np.arange(covariates.years[0], covariates.years[-1] + 1))
    return with_drawn_prey + _rows(
        _outlook(marten_dynamics(prey), Environment(covariates="replay")), names
    )


def _outlook(dynamics: Dynamics, environment: Environment) -> Outlook:
    policies = [_PROPORTIONS, _QUOTAS]
    return simulate(
        dynamics,
        policies,
        46,
        below=1,
        replicates=1000,
        start="equilibrium",
        environment=environment,
    )


def _rows(outlook: Outlook, names: tuple[str, ...]) -> list[PublishedFigure]:
    yields, risks = outlook.mean_yield, outlook.risk()
    rates = np.array([policy.settings.get("rate", np.nan) for policy in outlook.policies])
    best = int(np.argmax(np.where(np.isnan(rates), -1.0, yields.estimate)))
    worst = int(np.argmax(np.where(rates <= 0.52, risks.upper, -1.0)))
    quotas = [outlook.position(f"quota:{quota}") for quota in (300, 350, 380)]
    # The lightest proportion that yields at least as much as each quota.
    rivals = [int(np.argmax(yields.estimate >= yields[at])) for at in quotas]
    riskier = all(risks[at] > risks[rival] for at, rival in zip(quotas, rivals, strict=True))
    words = risks.text()
    return [
        PublishedFigure.within(names[0], SOURCE, 0.36, rates[best], absolute=0.015),
        PublishedFigure.claim(
            names[1],
            SOURCE,
            "negligible",
            words[worst],
            risks.upper[worst] < 0.01,
            "under 1% up to a proportion of 0.52; extinction is an escapement below 1 in 46 years",
        ),
        PublishedFigure.claim(
            names[2],
            SOURCE,
            "yes",
            ", ".join(f"{outlook.labels[at]} {words[at]}" for at in quotas),
            riskier and bool(np.all(np.diff(risks.estimate[quotas]) > 0)),
            f"proportions with the same yields: {', '.join(words[at] for at in rivals)}",
        ),
    ]
