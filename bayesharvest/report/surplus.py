"""The report's section on a surplus-yield fit."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from bayesharvest.inference import Fit
from bayesharvest.report import surplus_plots as plots
from bayesharvest.report.blocks import Figure, Listing, Section
from bayesharvest.report.style import plot_series
from bayesharvest.surplus import DynamicSurplus, TerritorySurplus, kobe_matrix, percentile_advice
from bayesharvest.surplus.bridging import largest_move
from bayesharvest.surplus.caveats import QUADRANTS
from bayesharvest.surplus.contrast import equilibrium_gap
from bayesharvest.surplus.forecast import ICES_LIMIT, ICES_PERCENTILE, ICES_TRIGGER
from bayesharvest.surplus.summary import line_notes, summary_sentences, territory_table
from bayesharvest.wording import number, probability

if TYPE_CHECKING:
    import pandas as pd

_COURTOIS = (
    "Courtois & Jolicoeur (1993). The use of Schaefer's and Fox's surplus-yield models to "
    "estimate optimal moose harvest and hunting effort. Alces 29:149–162."
)
_MEYER = "Meyer & Millar (1999), for the Bayesian state-space surplus-production model."
_POLACHECK = "Polacheck, Hilborn & Punt (1993), for the observation-error surplus-production model."
_KOBE_II = {
    "b_above_bmsy": "that B is above B_MSY",
    "f_below_fmsy": "that F is below F_MSY",
    "green": "of both",
}
_LINES = (
    "At equilibrium, catch per effort is a − b·effort (Schaefer) or exp(a − b·effort) (Fox). "
    "A territory is overharvested if the mean effort of its last three seasons is above the "
    "optimum while their mean harvest is below MSY."
)


def section(fit: Fit) -> Section:
    """What a fit of this family says, for a manager."""
    sentences = summary_sentences(fit)
    if isinstance(fit.model, TerritorySurplus):
        pooled = (
            "MSY for each unit of area, and the decline in catch per effort, vary lognormally "
            "among regions and among the territories of a region."
        )
        return Section(
            "Sustainable yield by territory",
            answer=sentences,
            figures=[Figure("MSY and recent harvest.", partial(plots.plot_territories, fit))],
            tables=[Listing("Status of each territory", territory_table(fit))],
            methods=[_LINES, pooled] if fit.method == "bayes" else [_LINES],
            references=[_COURTOIS],
        )
    gap = equilibrium_gap(fit)
    caveats = [gap] if gap else []
    if isinstance(fit.model, DynamicSurplus):
        return _dynamic(fit, sentences, caveats)
    return Section(
        fit.model.title,
        answer=sentences,
        caveats=caveats,
        text=line_notes(fit),
        figures=[Figure("Harvest against effort.", partial(plots.plot_yield_curve, fit))],
        methods=[_LINES],
        references=[_COURTOIS],
    )


def forecast_section(
    fit: Fit,
    catches: Sequence[float] | None = None,
    interim: Sequence[float] = (),
    percentile: float = ICES_PERCENTILE,
) -> Section:
    """The Kobe II matrix, and the catch at a percentile, as tables of text."""
    import pandas as pd

    chances = kobe_matrix(fit, catches, interim=interim).drop_duplicates(["catch", "year"])
    after = f", after interim catches of {', '.join(map(number, interim))}" if interim else ""
    tables = []
    for column, words in _KOBE_II.items():
        frame = chances.pivot(index="catch", columns="year", values=column).map(probability)
        frame = frame.rename(columns=str).rename_axis(index="Catch", columns=None).reset_index()
        tables.append(Listing(f"Kobe II matrix: the chance {words}{after}", frame))
    percentiles = sorted({percentile, 50})
    quotas = [percentile_advice(fit, level, interim=interim) for level in percentiles]
    frame = pd.DataFrame({"Percentile": [f"{level:g}" for level in percentiles], "Catch": quotas})
    caption = (
        f"The catch of {chances['year'].min()} at F_MSY, tapered where the median B/B_MSY is under "
        f"{ICES_TRIGGER:g} and none under {ICES_LIMIT:g}{after}"
    )
    return Section("Forecast", tables=[*tables, Listing(caption, frame)])


def bridging_section(table: "pd.DataFrame") -> Section:
    """What ``bridging_table`` gave, as a table of text, and which change matters most."""
    import pandas as pd

    rows = []
    for row in table.itertuples():
        if row.problem:
            rows.append([row.change, row.problem, "", "", ""])
        else:
            status = [number(row.b_over_bmsy, 2), number(row.f_over_fmsy, 2)]
            rows.append([row.change, number(row.msy), *status, probability(row.green)])
    frame = pd.DataFrame(rows, columns=["Change", "MSY", "B/B_MSY", "F/F_MSY", "Chance of green"])
    listing = Listing("Medians after each change, which keeps the changes above it", frame)
    return Section("From JABBA's defaults to ours", answer=[largest_move(table)], tables=[listing])


def _dynamic(fit: Fit, answer: list[str], caveats: Sequence[str]) -> Section:
    import pandas as pd

    model = fit.model
    tables = []
    figures = [
        Figure("Biomass, and what each index says of it.", partial(plots.plot_index_fit, fit)),
        Figure("Kobe plot: the stock's track and its last status.", partial(plots.plot_kobe, fit)),
        Figure(
            "Catches above the curve deplete the stock.", partial(plots.plot_production_curve, fit)
        ),
        Figure("Biomass against that at MSY.", partial(plot_series, fit, "b_over_bmsy")),
        Figure("Harvest rate against that at MSY.", partial(plot_series, fit, "f_over_fmsy")),
    ]
    if fit.method == "bayes" and model.dynamics == "state-space":
        figures.append(Figure("Process error by year.", partial(plots.plot_process_error, fit)))
    if model.table.fleets:
        figures.append(Figure("Harvest rate by fleet.", partial(plots.plot_fleets, fit)))
    if "kobe" in fit.statistics and fit.statistics.get("status_known", True):
        rows = [
            (QUADRANTS[name], probability(share)) for name, share in fit.statistics["kobe"].items()
        ]
        frame = pd.DataFrame(rows, columns=["The stock is", "Probability"])
        tables.append(Listing(f"Status in {fit.statistics['status_year']}", frame))
        if fit.converged and not fit.dynamics().faults:
            tables += forecast_section(fit).tables
    error = "a lognormal process error" if model.dynamics == "state-space" else "no process error"
    if model.autocorrelated:
        error += " that carries part of the year before's"
    method = (
        f"Each year biomass B gains {model.production.formula} and loses the catch, with {error}. "
        "Each index measures biomass with a lognormal error. F is the catch as a share of the "
        "biomass at the start of its year. Reference points are those of the curve without noise."
    )
    if model.preset:
        method += " Defaults are those of JABBA 2.3.5."
    if fit.method == "point":
        method += " The fit is by maximum likelihood, with 95% profile limits."
    return Section(
        model.title,
        answer=answer,
        caveats=caveats,
        figures=figures if "status" in fit.statistics or fit.failed else [],
        tables=tables,
        methods=[method],
        references=[_MEYER if model.dynamics == "state-space" else _POLACHECK],
    )
