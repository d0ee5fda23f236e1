"""Fixed escapement and the value of forecasting, from Haydon & Fryxell (2004)."""

from dataclasses import replace

import numpy as np

from bayesharvest.policy import GrowthForecast, escapement_moments, value_of_forecast
from bayesharvest.published.figure import PublishedFigure
from bayesharvest.published.policies import PREY_MEAN, marten_dynamics
from bayesharvest.wording import number

SOURCE = "Haydon & Fryxell 2004"
_DENSITY_ONLY, _WITH_PREY, _TOTAL = 0.0229, 0.0122, 0.025


def marten_forecast(total_variance: float) -> GrowthForecast:
    """The published marten model at mean prey, with all of its variance unexplained."""
    steady = GrowthForecast.from_fit(marten_dynamics([PREY_MEAN, PREY_MEAN]))
    return replace(steady, error_variance=total_variance)


def rows() -> list[PublishedFigure]:
    return [*_delta_method(), *_perfect_forecast(), _persistence(), *_figure_6a()]


def _delta_method() -> list[PublishedFigure]:
    blind = marten_forecast(_DENSITY_ONLY)
    before, after = (escapement_moments(m, 500) for m in (blind, blind.leaving(_WITH_PREY)))
    theta, mean = before["theta"].item(), before["mean_yield"].item()
    gain = after["mean_yield"].item() - mean
    return [
        PublishedFigure.within("θ at an escapement of 500", SOURCE, -573, theta, absolute=1),
        PublishedFigure.within("Mean yield at an escapement of 500", SOURCE, 365, mean, absolute=1),
        PublishedFigure.within(
            "Gain in yield from forecasting with prey", SOURCE, 6, gain, absolute=0.5
        ),
    ]


def _perfect_forecast() -> list[PublishedFigure]:
    value = value_of_forecast(marten_forecast(_TOTAL), [200, 400, 1400])
    _, low, high = value.gain(relative=True).estimate
    (low_blind, low_perfect), _, (high_blind, high_perfect) = value.estimate("yield_cv").estimate
    name = "Share of yield gained by a perfect forecast, at an escapement of"
    return [
        PublishedFigure.within(f"{name} 400", SOURCE, 0.02, low, absolute=0.01),
        PublishedFigure.within(f"{name} 1,400", SOURCE, 0.40, high, absolute=0.04),
        PublishedFigure.claim(
            "Harvest CV is larger near carrying capacity",
            SOURCE,
            "yes",
            f"{low_perfect:.2f} at 200, {high_perfect:.2f} at 1,400",
            high_perfect > low_perfect,
            "with a perfect forecast",
        ),
        PublishedFigure.claim(
            "A better forecast lowers harvest CV at a low escapement, and raises it at a high one",
            SOURCE,
            "yes",
            f"{low_blind:.2f} to {low_perfect:.2f} at 200, "
            f"{high_blind:.2f} to {high_perfect:.2f} at 1,400",
            low_perfect < low_blind and high_perfect > high_blind,
        ),
    ]


def _persistence() -> PublishedFigure:
    value = value_of_forecast(marten_forecast(_TOTAL), 200, [0.01, 0.0175, _TOTAL], years=4 * 10**6)
    simulated, normal = (
        value.estimate("persistence", approximate=approximate).estimate[0, ::-1]
        for approximate in (False, True)
    )
    return PublishedFigure.claim(
        "Persistence falls steeply with unexplained variance, and the normal approximation "
        "overstates it",
        SOURCE,
        "yes",
        f"{' / '.join(number(years, 2) for years in simulated)} years",
        bool(np.all(simulated[:-1] > 2 * simulated[1:]) and np.all(normal > simulated)),
        "at an escapement of 200 and variances 0.01 / 0.0175 / 0.025; the approximation gives "
        + " / ".join(number(years, 2) for years in normal),
    )


def _figure_6a() -> list[PublishedFigure]:
    value = value_of_forecast(
        marten_forecast(_DENSITY_ONLY), 200, [_DENSITY_ONLY, _WITH_PREY], negative_harvests=True
    )
    simulated = {name: values[0, :, 0] for name, values in value.simulated.items()}
    figures = (("without prey", 115.5, 0.032), ("with prey", 94.9, 0.009))
    mean = simulated["mean_yield"][0]
    results = [
        PublishedFigure.within("Fig. 6A read as harvest: mean", SOURCE, 208, mean, relative=0.02)
    ]
    for at, (model, sd, chance) in enumerate(figures):
        name = f"Fig. 6A read as harvest, {model}"
        results += [
            PublishedFigure.within(
                f"{name}: SD", SOURCE, sd, simulated["yield_sd"][at], relative=0.02
            ),
            PublishedFigure.within(
                f"{name}: P(< 1)", SOURCE, chance, simulated["closed_years"][at], absolute=0.002
            ),
        ]
    sds, risks = simulated["population_sd"], simulated["extinction_rate"]
    shown = [
        f"{risk:.1g}" if risk else f"under {1 / value.longest_persistence:.1g}" for risk in risks
    ]
    as_labelled = PublishedFigure(
        "Fig. 6A as labelled, the population: SD; P(extinct), without / with prey",
        SOURCE,
        "115.5 / 94.9; 0.032 / < 0.009",
        f"{sds[0]:.1f} / {sds[1]:.1f}; {shown[0]} / {shown[1]}",
        "match" if np.allclose(sds, [sd for _, sd, _ in figures], rtol=0.02) else "differs",
        "the figure's numbers are those of the harvest, so its 3.2% is a year with no surplus",
    )
    return [*results, as_labelled]
