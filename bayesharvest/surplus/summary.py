"""A surplus fit's results in plain words, for the command line and the report alike."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference import Fit
from bayesharvest.surplus.caveats import QUADRANTS
from bayesharvest.surplus.equations import CURVES
from bayesharvest.surplus.equilibrium import NO_MSY, EquilibriumSurplus
from bayesharvest.surplus.lines import STATUSES
from bayesharvest.surplus.territories import TerritorySurplus
from bayesharvest.wording import interval, number, probability

if TYPE_CHECKING:
    import pandas as pd


def summary_sentences(fit: Fit) -> list[str]:
    """A few sentences: the yield that can be sustained, and how the harvest stands against it."""
    if isinstance(fit.model, TerritorySurplus):
        return _territories(fit)
    if isinstance(fit.model, EquilibriumSurplus):
        return _equilibrium(fit)
    return _dynamic(fit)


def _dynamic(fit: Fit) -> list[str]:
    statistics, at = fit.statistics, fit.model._last_season
    if fit.failed:
        return ["The model has failed, so there is no MSY or status to rely on."]
    if "status" not in statistics:
        return ["The data cannot tell the stock's size, so there is no MSY or status."]
    year, quadrant = statistics["status_year"], statistics["status"]
    if statistics.get("status_known") is False:
        status = f"The data cannot tell the stock's status in {year}"
    elif fit.method == "bayes":
        chance = probability(statistics["kobe"][quadrant])
        status = f"In {year} the stock was most likely ({chance}) {QUADRANTS[quadrant]}"
    else:
        status = f"In {year} the stock was {QUADRANTS[quadrant]}"
    biomass = interval(*fit["b_over_bmsy"].stacked()[:, at])
    harvest_rate = interval(*fit["f_over_fmsy"].stacked()[:, at])
    return [
        f"The maximum sustainable yield is {fit['msy']} a year, and the last catch was "
        f"{number(fit.model.catch[at])}.",
        f"{status}: B/B_MSY {biomass}, F/F_MSY {harvest_rate}.",
    ]


def _equilibrium(fit: Fit) -> list[str]:
    statistics = fit.statistics
    sentences = [NO_MSY]
    if statistics["status"] != "no MSY":
        sentences = [
            f"At equilibrium the maximum sustainable yield is {fit['msy']} a year, at an effort "
            f"of {fit['effort_msy']}.",
            f"The last three seasons took {number(statistics['recent_harvest'])} at an effort of "
            f"{number(statistics['recent_effort'])}. Status: {statistics['status']} "
            f"({STATUSES[statistics['status']]}).",
        ]
        if fit.method == "bayes":
            chance = probability(statistics["probability_overharvest"])
            sentences.append(f"The probability of overharvest is {chance}.")
    return sentences


def line_notes(fit: Fit) -> list[str]:
    """Each least-squares line of an equilibrium fit, and how its curve was chosen."""
    statistics = fit.statistics
    sentences = []
    for curve, line in statistics.get("lines", {}).items():
        fitted = "catch per effort never varies"
        if line["r2"] is not None:
            fitted = f"r² {line['r2']:.2f}, P {line['p_value']:.2g}"
        optimum = "no MSY"
        if line["msy"] is not None:
            optimum = f"MSY {number(line['msy'], 4)} at effort {number(line['effort_msy'], 4)}"
        sentences.append(f"{CURVES[curve].name}'s line: {fitted}, {optimum}.")
    if fit.model.curve == "best":
        sentences.append(f"{CURVES[statistics['curve']].name}'s curve was chosen by its r².")
    return sentences


def _territories(fit: Fit) -> list[str]:
    rows = fit.statistics["territories"]
    counts = Counter(row["status"] for row in rows).most_common()
    how = "Each has its own least-squares line."
    if fit.method == "bayes":
        how = f"They are pooled by region on {CURVES[fit.statistics['curve']].name}'s curve."
    listed = ", ".join(f"{count} {status}" for status, count in counts)
    sentences = [f"Of {len(rows)} territories: {listed}. {how}"]
    over = [row["territory"] for row in rows if row["status"] == "overharvested"]
    if over:
        sentences.append(f"Effort is above the optimum and harvest below MSY in {', '.join(over)}.")
    return sentences


def territory_table(fit: Fit) -> "pd.DataFrame":
    """A row for each territory, with its optimum, its recent seasons and its status."""
    import pandas as pd

    frame = pd.DataFrame(fit.statistics["territories"]).drop(
        columns=["a", "b", "n"], errors="ignore"
    )
    for name, estimate in fit.estimates.items():
        values = estimate.stacked().T
        frame[name] = [interval(*row) if np.isfinite(row[0]) else "" for row in values]
    first = ["territory", "region", "seasons", "status", "msy", "effort_msy"]
    return frame[[*first, *(name for name in frame if name not in first)]]
