"""The report's sections on comparing models and on checking a fit."""

from collections.abc import Mapping, Sequence
from functools import partial

from bayesharvest.checks import Comparison, Review
from bayesharvest.checks.ranking import titled_verdict
from bayesharvest.checks.results import Predicted
from bayesharvest.messages import Message, as_message
from bayesharvest.report import checks_plots as plots
from bayesharvest.report.blocks import Figure, Listing, Section

_MOST_SERIES = 3
_SCORES = (
    "Models are compared on the observations that they share, by the log predictive density of "
    "data left out: Pareto-smoothed importance sampling leave-one-out (PSIS-LOO), with exact "
    "refits where Pareto k is too large, and the widely applicable information criterion (WAIC). "
    "The weights are stacking weights: the mixture that would have predicted best."
)
_METHODS = {
    "loo": _SCORES,
    "future": f"{_SCORES} The ranking and weights come from refits that forecast one year ahead.",
    "aicc": "Models are compared by AICc on the same years, with Akaike weights.",
}
_CHECKING = (
    "Residuals are taken from single posterior draws, and tested against data simulated from "
    "those draws, with the worst series judged against the worst simulated one. The priors' "
    "influence is measured by the share of their variance that remains, and by power-scaling. "
    "Peels refit the model without its last years, for Mohn's rho and for the mean absolute "
    "scaled error (MASE) of forecasts one year ahead."
)


def comparison_section(comparison: Comparison, titles: Mapping[str, str] | None = None) -> Section:
    """The ranking, its verdict, and what the scores hold out. Prose uses any distinct titles."""
    import pandas as pd

    verdict, messages = comparison.verdict, [as_message(text) for text in comparison.warnings]
    if titles and len(set(titles.values())) == len(titles):
        verdict = titled_verdict(comparison, titles)
        messages = [
            message.about(*(titles.get(name, name) for name in message.fits))
            for message in messages
        ]
    header, *rows = comparison.rows()
    return Section(
        "Which model predicts best?",
        answer=[verdict],
        caveats=_stops(messages),
        text=[*comparison.held_out(), *_other_than_stops(messages)],
        figures=[
            Figure(
                "How far each model is behind the best.",
                partial(plots.plot_comparison, comparison),
            )
        ],
        tables=[Listing(f"{comparison.heading}.", pd.DataFrame(rows, columns=header))],
        methods=[_METHODS[comparison.criterion]],
    )


def review_section(review: Review) -> Section:
    """Every finding with its plots. One line on those flagged opens the report."""
    messages = [as_message(text) for text in review.warnings]
    summary = [review.verdict.about(review.model)] if review.flagged else []
    return Section(
        f"Checks of {review.model}",
        caveats=_stops(messages) or summary,
        text=[review.verdict, *_other_than_stops(messages)],
        figures=_figures(review),
        tables=[
            Listing("What each check found.", review.table),
            *(Listing(f"{runs.title}.", runs.table) for runs in review.sensitivities),
        ],
        methods=[_CHECKING],
    )


def _stops(messages: Sequence[Message]) -> list[Message]:
    return [message for message in messages if message.severity == "stop"]


def _other_than_stops(messages: Sequence[Message]) -> list[Message]:
    return [message for message in messages if message.severity != "stop"]


def _one_of_each(predicted: Sequence[Predicted]) -> list[str]:
    """The name of the first series of each variable."""
    first = {item.variable: item.name for item in reversed(predicted)}
    return list(reversed(first.values()))[:_MOST_SERIES]


def _figures(review: Review) -> list[Figure]:
    evidence = review.evidence
    figures = [
        Figure(
            f"The observed {name}, and data simulated from the fit.",
            partial(plots.plot_predictive, review, name),
        )
        for name in _one_of_each(evidence.predictions)
    ]
    optional = (
        (
            evidence.residuals,
            "Residuals by year. They should scatter about zero, with no drift or long runs.",
            plots.plot_check_residuals,
        ),
        (
            evidence.movement,
            "How far the data moved each estimate. A bar as wide as the band is all prior.",
            plots.plot_prior_influence,
        ),
        (
            evidence.peels,
            "The fit as it would have been in earlier years. The dots should lie near the line.",
            plots.plot_retrospective,
        ),
    )
    figures += [Figure(text, partial(plot, review)) for drawn, text, plot in optional if drawn]
    figures += [
        Figure(
            f"{label} as it would have been found.",
            partial(plots.plot_retrospective, review, status=label),
        )
        for label in evidence.status_peels
    ]
    figures += [
        Figure(f"{runs.title}.", partial(plots.plot_sensitivity, runs))
        for runs in review.sensitivities
        if runs.shown
    ]
    return figures + [
        Figure(f"Forecasts of {name}, one year ahead.", partial(plots.plot_hindcast, review, name))
        for name in _one_of_each(evidence.hindcasts)
    ]
