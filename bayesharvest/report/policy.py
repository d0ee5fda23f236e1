"""The report's sections on harvest policies."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.policy import Advice, Outlook
from bayesharvest.policy.advice.grids import lines
from bayesharvest.policy.advice.stress import stresses
from bayesharvest.policy.display import Page
from bayesharvest.policy.evaluation.outlook import SET_BY_CEILING
from bayesharvest.policy.operating.models import called
from bayesharvest.report.blocks import Figure, Listing, Section
from bayesharvest.report.brief import brief_of
from bayesharvest.report.policy_plots import (
    plot_projection,
    plot_risk_by_year,
    plot_rule_yield,
    plot_yield_risk,
)
from bayesharvest.wording import number

if TYPE_CHECKING:
    import pandas as pd

_METHODS = (
    "Policies were compared by management strategy evaluation. Each replicate has its own "
    "parameter draw, and all policies share the same draws and random numbers. A figure after ± is "
    "a Monte Carlo standard error, and a risk that was never seen is given as the upper end of its "
    "95% Clopper–Pearson interval.",
)
_YIELD_AND_RISK = "Yield against risk. Risks too rare to measure are drawn at the edge of the grey."


def outlook_section(outlook: Outlook, title: str = "Harvest policies") -> Section:
    """Yield, risk and trajectories of each simulated policy, at the outlook's own threshold."""
    risks, yields = outlook.risk().text(), outlook.mean_yield.estimate
    best = int(np.argmax(yields))
    _, lower, upper = outlook.yield_range.stacked()[:, best]
    among = f"Of {len(yields)} policies, the largest mean yield" if len(yields) > 1 else "The yield"
    size = f"{number(yields[best])} a year (95% of futures: {number(lower)} to {number(upper)})"
    if outlook.follows_ceiling()[best]:
        size = SET_BY_CEILING
    models = [called(name, outlook.experiment.models) for name in outlook.weights]
    answer = (
        f"{title}, under {' and '.join(models)}. {among} is {size}, by "
        f"{outlook.policies[best].called}. Its risk of {outlook.event()} is {risks[best]}."
    )
    if outlook.policies[best].reads_estimate and not outlook.experiment.manager.reads_data:
        answer += " That needs a count of the population for every season."
    gridded = [outlook.policies[line[0]].rule for line in lines(outlook.policies) if len(line) > 2]
    figures = [Figure(_YIELD_AND_RISK, partial(plot_yield_risk, outlook, None))]
    figures += [
        Figure(
            f"Mean yield of the {rule.replace('-', ' ')} rule, shaded over 95% of futures.",
            partial(plot_rule_yield, outlook, rule),
        )
        for rule in dict.fromkeys(gridded)
    ]
    return Section(
        title,
        answer=[_marked(answer, outlook.converged)],
        caveats=outlook.warnings,
        text=outlook.assumptions(),
        figures=[*figures, *_over_time(outlook, best)],
        tables=[Listing(_caption("Each policy", outlook), _frame(outlook.page(), outlook))],
        methods=_METHODS,
    )


def advice_section(advice: Advice, title: str = "Advice", *, brief: bool = True) -> Section:
    """The decision, and the best setting of each rule. A ``brief`` takes further simulations."""
    import pandas as pd

    page, figures, tables = advice.page(), [], []
    if not advice.is_withheld:
        figures.append(Figure(_YIELD_AND_RISK, partial(plot_yield_risk, advice, None)))
    if page.columns:
        figures += _over_time(advice.chosen, 0)
        frame = _frame(page, advice.chosen)
        tables.append(Listing(_caption("The best setting of each rule", advice.chosen), frame))
    tables += [Listing(more.lead[0], pd.DataFrame(more.columns)) for more in page.more]
    method = (
        "Each rule was searched on a grid, refined around its best setting. A policy meets the "
        "limit only if the upper end of its risk's 95% Monte Carlo interval does, under every "
        "model that the data cannot rule out."
    )
    stressed = stresses(advice._result) if brief and advice.best else []
    rows = [
        (stress.condition, stress.risk.text()[0], stress.outlook.yield_text(advice.objective)[0])
        for stress in stressed
    ]
    frame = pd.DataFrame(rows, columns=["If", "Risk", f"{advice.objective.capitalize()} yield"])
    tables.append(Listing("The same procedure, where the fit is wrong and nobody knows.", frame))
    answer = _marked(" ".join(advice.answer()), advice.converged)
    return Section(
        title,
        brief=brief_of(advice, stressed) if brief else None,
        answer=[answer if title == "Advice" else f"{title}. {answer}"],
        caveats=advice.warnings,
        text=page.notes,
        figures=figures,
        tables=tables,
        methods=[*_METHODS, method],
    )


def _over_time(outlook: Outlook, position: int) -> list[Figure]:
    return [
        Figure(
            f"The risk of having fallen below {outlook.place()}, shaded by Monte Carlo error.",
            partial(plot_risk_by_year, outlook, None),
        ),
        Figure(
            f"The median and 95% range of futures under {outlook.policies[position].called}.",
            partial(plot_projection, outlook, position),
        ),
    ]


def _caption(what: str, outlook: Outlook) -> str:
    return f"{what}. Risk is of {outlook.event()}, and ± is Monte Carlo error."


def _frame(page: Page, outlook: Outlook) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(outlook.explained(page).columns)


def _marked(answer: str, converged: bool) -> str:
    return answer if converged else f"{NOT_CONVERGED} {answer}"
