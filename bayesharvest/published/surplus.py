"""Courtois & Jolicoeur's (1993) moose territories. Their yearly series were never printed."""

import csv

from bayesharvest.bundled import bundled
from bayesharvest.published.figure import PublishedFigure
from bayesharvest.surplus import harvest_status
from bayesharvest.surplus.equations import line_cpue

SOURCE = "Courtois & Jolicoeur 1993"
_NAMED = {
    "overharvested": ["La Vérendrye", "Rouge-Matawin", "Saint-Maurice"],
    "room for more": ["Chic-Chocs", "Jeannotte", "Kiskissink", "Ménokéosawin"],
}
_OPTIMUM = ("observed_effort", "observed_harvest", "optimal_effort", "optimal_harvest")


def p_value(r2: float, seasons: int) -> float:
    """The P-value of a line through this many seasons."""
    from scipy.special import fdtrc

    return float(fdtrc(1, seasons - 2, r2 / (1 - r2) * (seasons - 2)))


def _name(row: dict[str, str]) -> str:
    return f"all {row['kind']}s" if row["territory"] == "combined" else row["territory"]


def _p_value_row(row: dict[str, str]) -> PublishedFigure:
    r2 = float(row["r2"])
    seasons = int(row["seasons"])
    printed = float(row["p_value"])
    least, middle, most = (max(p_value(r2 + step, seasons), 1e-4) for step in (0.005, 0, -0.005))
    holds = least - 5e-5 <= printed <= most + 5e-5
    note = "given the rounding of r², and a floor of 0.0001"
    return PublishedFigure.claim(f"P-value, {_name(row)}", SOURCE, printed, middle, holds, note)


def rows() -> list[PublishedFigure]:
    """The P-values, the status of each territory, and the figures that cannot be recomputed."""
    with bundled("data", "moose_territories.csv").open(encoding="utf-8") as file:
        table = list(csv.DictReader(file))
    results = [_p_value_row(row) for row in table]
    statuses = [harvest_status(*(float(row[name]) for name in _OPTIMUM)) for row in table]
    for status, named in _NAMED.items():
        computed = [
            _name(row)
            for row, computed_status in zip(table, statuses, strict=True)
            if computed_status == status
        ]
        note = f"the paper names {len(named)} of the {len(computed)} rows that meet its test"
        holds = set(named) <= set(computed)
        results.append(
            PublishedFigure.claim(
                f"Moose territories: {status}", SOURCE, named, computed, holds, note
            )
        )

    per_area = "all reserves: 667 moose at 10,667 days on 23,971 km²"
    # On Schaefer's curve with a = 2 and b = 1, the optimal effort is 1.
    at_optimum = line_cpue("schaefer", 2.0, 1.0, 1.0)
    return [
        *results,
        PublishedFigure(
            "Optimal harvest per 10 km²", SOURCE, 0.25, 667 / 2397.1, "differs", per_area
        ),
        PublishedFigure(
            "Optimal effort per 10 km²", SOURCE, 4, 10_667 / 2397.1, "differs", per_area
        ),
        PublishedFigure(
            "Schaefer's yield at a = 2, b = 1, effort 1",
            SOURCE,
            3.0,
            at_optimum,
            "differs",
            "the summary table prints a·f + b·f², and the line gives a·f − b·f²",
        ),
        *(
            PublishedFigure(
                name, SOURCE, published, None, "no data", "the yearly series were never printed"
            )
            for name, published in (
                ("The fitted lines of each territory", None),
                ("Correlations among effort indicators, and trends", None),
                ("Ashuapmushuan's r² after smoothing (0.22 before)", 0.59),
            )
        ),
    ]
