"""Assembles the advised plan: its procedure, what it was made from, and what it will watch."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesharvest.inference import Fit
from bayesharvest.inference.saving.codec import encode, plain
from bayesharvest.messages import Message
from bayesharvest.policy.advice.futures import forecast_of, futures_of
from bayesharvest.policy.advice.result import SearchResult
from bayesharvest.policy.evaluation.managers import reads_data
from bayesharvest.policy.operating.models import OperatingModel
from bayesharvest.policy.procedure.basis import Basis, TableReading
from bayesharvest.policy.procedure.procedure import Procedure, SavedProcedureRule
from bayesharvest.policy.procedure.recipes import Recipe, tables_of
from bayesharvest.policy.rules.base import RULES
from bayesharvest.tables import Table


def plan_for(result: SearchResult, warnings: Sequence[Message]) -> Procedure | None:
    """The plan of the best policy. None if there is none, or it needs more than the table."""
    best, outlook = result.best, result.outlook
    experiment = outlook.experiment
    if best is None:
        return None
    needs_monitoring = best.control == "quota" and (best.reads_estimate or best.needs)
    if needs_monitoring and not reads_data(best, experiment.manager):
        return None
    rule, estimator, season = best, experiment.estimator, int(outlook.years[0])
    if isinstance(best, SavedProcedureRule):
        estimator = replace(best.procedure.estimator, record=estimator.record)
        rule = best.procedure.rule

    term, forecast = result.request.term, None
    # A user's own rule may be too slow to run again, and its plan cannot be saved.
    if type(rule) in RULES.values():
        forecast = forecast_of(futures_of(experiment, best, estimator, outlook.below), term)
    plan = Procedure(
        rule=rule,
        estimator=estimator,
        years=experiment.years + season - estimator.first_year,
        tested=f"Followed from {season}, its risk of {outlook.event()} was found to be "
        f"{result.chosen_risks.text()[0]}.",
        warnings=warnings,
        overridden=result.override_mark,
        success=result.request.success,
        term=term,
        threshold=float(f"{np.median(experiment.levels(outlook.below)):.6g}"),
        forecast=forecast,
        basis=_basis(result),
    )
    return plan._sealed()


def _basis(result: SearchResult) -> Basis:
    models = result.outlook.experiment.models
    fits = {model.name: model.fit for model in models if model.fit is not None}
    # The procedure reads the tables of the model with most weight.
    lead = max(models, key=lambda model: model.weight)
    table, auxiliary = tables_of(lead.fit.model) if lead.fit else (None, None)
    recipes = {model.name: _recipe(model, table, auxiliary) for model in models}
    return Basis(
        request=result.request.to_json(),
        models=recipes,
        weights={model.name: model.weight for model in models},
        estimates={name: _main_estimates(fit) for name, fit in fits.items()},
        table=TableReading.of(table),
        auxiliary=TableReading.of(auxiliary),
    )


def _recipe(model: OperatingModel, table: Table | None, auxiliary: Table | None) -> Recipe:
    """How to fit a model again to later rows of these tables, or why that cannot be done."""
    if model.fit is None:
        return Recipe(title=model.name, obstacle="it is a set of coefficients, and no fit")
    recipe, fitted_to = Recipe.of(model.fit), tables_of(model.fit.model)
    if fitted_to[0] is not None and _values(*fitted_to) != _values(table, auxiliary):
        return replace(recipe, obstacle="it was fitted to other tables than the plan reads")
    return recipe


def _values(*tables: Table | None) -> str:
    """What tables hold, whatever files they came from, in a form that can be compared."""
    return json.dumps([table and encode(replace(table, source="", notes=())) for table in tables])


def _main_estimates(fit: Fit) -> dict[str, Any]:
    names = dict.fromkeys([*fit.model.headlines, fit.model.trajectory])
    return {name: plain(fit[name].to_json()) for name in names if name and name in fit}
