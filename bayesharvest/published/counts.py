"""Clark & Powell's figures on growth rates, demographic noise and logistic harvest."""

from bayesharvest.growth import (
    birth_death,
    growth_between,
    growth_rates,
    logistic_line,
    logistic_msy,
    peak_yield,
)
from bayesharvest.published.figure import PublishedFigure

_SOURCE = "Clark & Powell 2023"


def rows() -> list[PublishedFigure]:
    """Each worked example. A figure matches if it rounds to the one printed."""
    wolves = growth_between(15, 261, 6)
    muskrat = growth_rates(multiplier=2.86)
    harvest = logistic_msy(1.05, 2500)
    figures = [
        ("Wolves, 15 to 261 in 6 years: λ", 1.61, wolves["lambda"], 2),
        ("Wolves, 15 to 261 in 6 years: r", 0.476, wolves["r"], 3),
        ("Red fox, λ 1.08: r", 0.077, growth_rates(multiplier=1.08)["r"], 3),
        ("Muskrat, λ 2.86: r", 1.051, muskrat["r"], 3),
        ("Muskrat, λ 2.86: R", 1.86, muskrat["R"], 2),
        ("Sea otter carrying capacity", 600, logistic_line([100, 600], [0.2, 0])["K"], 0),
        ("Muskrat harvest rate at MSY", 0.53, harvest["harvest_rate"], 2),
        ("Muskrat MSY", 656, harvest["msy"], 0),
    ]
    results = [
        # The hair beyond half a digit lets 0.525 round up in binary arithmetic too.
        PublishedFigure.within(
            name, _SOURCE, printed, value, absolute=0.5 * 10**-digits * (1 + 1e-9)
        )
        for name, printed, value, digits in figures
    ]
    fast, slow = (birth_death(100, *rates, 10)["variance"] for rates in ((1.45, 1.4), (0.55, 0.5)))
    name = "Variance with births and deaths of 1.45 and 1.40, over that with 0.55 and 0.50"
    results.append(
        PublishedFigure.claim(name, _SOURCE, "more than 2.5", fast / slow, fast / slow > 2.5)
    )

    for theta, printed in ((0.3, 218), (1.7, 317)):
        results.append(
            _differs(
                f"Population of peak yield, K 500, r 0.25, θ {theta}",
                printed,
                logistic_msy(0.25, 500, theta)["abundance"],
                peak_yield("theta-ricker", 0.25, 500, theta)["escapement_msy"],
            )
        )
    yields = (logistic_msy(1.05, 2500, 0.3), peak_yield("theta-ricker", 1.05, 2500, 0.3))
    return [*results, _differs("Muskrat MSY at θ 0.3", 1750, yields[0]["msy"], yields[1]["msy"])]


def _differs(name: str, printed: float, continuous: float, yearly: float) -> PublishedFigure:
    agrees = min(abs(continuous - printed), abs(yearly - printed)) <= 0.5
    note = f"in continuous time; the yearly theta-Ricker equation gives {yearly:.1f}"
    return PublishedFigure(
        name, _SOURCE, printed, continuous, "match" if agrees else "differs", note
    )
