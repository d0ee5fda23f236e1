"""Fits a plan's models to later tables, and repeats its request."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.growth import ReconstructedStock
from bayesharvest.inference import Fit, Model
from bayesharvest.messages import Gravity, Message, warning
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.request import Request
from bayesharvest.policy.advice.search import advice_for
from bayesharvest.policy.cycle.history import History, saved_field, total_of
from bayesharvest.policy.operating.conditions import Manager
from bayesharvest.policy.operating.models import Models
from bayesharvest.policy.operating.population import scaled
from bayesharvest.policy.procedure.basis import Basis
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.procedure.recipes import Recipe
from bayesharvest.tables import YearTable
from bayesharvest.tables.seasons import with_rows


def basis_of(plan: Procedure) -> Basis:
    """What a plan was made from. One whose models cannot all be fitted again is refused."""
    if plan.basis is None:
        raise InputError(
            "This plan is of format 1, and holds no model to fit again. Fit the longer table with "
            "surplus, growth or reconstruct and --out FIT.nc, and then run: bayesharvest advise "
            "FIT.nc --below N --out PLAN.json. That plan can be updated. Give a reconstruction "
            "the quotas that were in force, in the auxiliary column quota."
        )
    for recipe in plan.basis.models.values():
        if recipe.obstacle:
            raise InputError(
                f"{recipe.title} cannot be fitted again from the plan, because {recipe.obstacle}. "
                "Fit it yourself, and ask for advice again."
            )
    return plan.basis


def advice_after(history: History, fits: Models, request: Request) -> Advice:
    """The advice of the new fits. It is withheld if they take a change of scale for a real one."""
    advice, faults = advice_for(fits, _repeated(request, history)), history.on_two_scales()
    if not faults:
        return advice
    result = advice._result
    references = replace(result.reference_set, faults=[*result.reference_set.faults, *faults])
    return Advice._of(replace(result, tuning=replace(result.tuning, reference_set=references)))


def _repeated(request: Request, history: History) -> Request:
    """The same request a few seasons on, which starts from the last quota that was in force."""
    if not history.seasons:
        return request
    by_class = history.quotas_in_force.get(history.season - 1)
    manager = request.manager or Manager(sees="data")
    last_quota = None if by_class is None else total_of(by_class)
    return replace(request, manager=replace(manager, last_quota=last_quota), start=Request.start)


@dataclass(eq=False)
class Refit:
    """One round of the cycle. ``update`` runs it once, and ``reassess`` in every future."""

    history: History
    request: Request
    #: Options of ``Model.fit``, in place of those that the plan holds.
    sampling: Mapping[str, Any]
    #: Later years of any covariates.
    covariates: YearTable | None = None
    #: What had to be assumed. It is complete once ``advice`` has run.
    warnings: list[Message] = field(default_factory=list)
    _done: list[tuple[Recipe, Fit]] = field(default_factory=list)

    def advice(self) -> Advice:
        """Fit every model, and ask again."""
        recipes = basis_of(self.history.plan).models
        self._check_further_tables([*recipes.values()])
        fits = {name: self._fit(recipe) for name, recipe in recipes.items()}
        return advice_after(self.history, fits, self.request)

    def _check_further_tables(self, recipes: list[Recipe]) -> None:
        """Neither an auxiliary table nor covariates may be passed over in silence."""
        recipes = recipes + [recipe.rests_on for recipe in recipes if recipe.rests_on]
        auxiliary = self.history.tables.auxiliary
        if auxiliary is not None and self.history.plan.estimator.kind != "harvest":
            text = (
                f"The refit did not use {auxiliary.source}, as only a reconstruction is fitted to "
                "an auxiliary table. To use a survey, put it in the main table."
            )
            self.warnings.append(warning("auxiliary-not-fitted", text, Gravity.IMPRECISE))
        if self.covariates is not None:
            tables = [saved_field(recipe, "covariates") for recipe in recipes]
            used = {name for table in tables if table for name in table.columns}
            if used.isdisjoint(self.covariates.columns):
                known = f"They use {', '.join(sorted(used))}." if used else "They use none."
                raise InputError(
                    f"{self.covariates.source}: has no covariate of the plan's models. {known}"
                )

    def _fit(self, recipe: Recipe) -> Fit:
        """A reconstruction that several growth models rest on is fitted once."""
        for earlier, fit in self._done:
            if earlier == recipe:
                return fit
        fit = recipe.fit(self._model(recipe), self.sampling)
        self._done.append((recipe, fit))
        return fit

    def _model(self, recipe: Recipe) -> Model:
        table, auxiliary = self.history.tables
        if recipe.rests_on:
            table = ReconstructedStock.from_fit(self._fit(recipe.rests_on))
        changes = self._longer_covariates(recipe) | self._higher_ceiling(recipe, table)
        model: Any = recipe.model(table, auxiliary, **changes)
        if model.family == "matrix":
            return self._from_present_population(model)
        if model.family == "cohort" and self.request.survey and "abundance" in model.timings:
            # A planned survey comes before the season, whenever the older ones are made.
            model = replace(model, survey_timing=model.timings | {"abundance": "before"})
        return self.history.informed(model)

    def _longer_covariates(self, recipe: Recipe) -> dict[str, Any]:
        """The model's own covariates, with the values that are now given in place of older ones."""
        covariates, given = saved_field(recipe, "covariates"), self.covariates
        if not covariates:
            return {}
        last_season = np.array([self.history.season - 1])
        if given is not None:
            columns = {
                name: given.columns.get(name, np.full(len(given.years), np.nan))
                for name in covariates.columns
            }
            given = replace(given, columns=columns)
            covariates = with_rows(given, covariates.years, covariates.columns)
        lacking = [
            name for name in covariates.columns if np.isnan(covariates.at(name, last_season))
        ]
        if lacking and self.history.seasons:
            text = (
                f"The covariates have no {' or '.join(lacking)} for {last_season[0]}. Give the "
                "new years with covariates= (--covariates FILE)."
            )
            if self.history.plan.estimator.kind == "catch":
                raise InputError(text)
            self.warnings.append(warning("covariates-behind", text, Gravity.IMPRECISE))
        return {"covariates": covariates}

    def _higher_ceiling(self, recipe: Recipe, table: Any) -> dict[str, Any]:
        """A growth model's ceiling, raised if the population has been seen above it."""
        ceiling = saved_field(recipe, "ceiling")
        if not ceiling or not isinstance(table, YearTable):
            return {}
        largest = float(np.nanmax(table.columns["abundance"]))
        if largest <= ceiling:
            return {}
        text = (
            f"The population has passed the model's ceiling of {ceiling:,.10g}, so that was raised "
            f"to {largest:,.0f}."
        )
        self.warnings.append(warning("ceiling-raised", text, Gravity.ASSUMED))
        return {"ceiling": largest}

    def _from_present_population(self, model: Any) -> Model:
        """A matrix learns no rate from counts, but it starts from the newest, stepped to today."""
        history, dynamics = self.history, model.fit("point").dynamics()
        no_noise, no_covariates = np.zeros((1, dynamics.noises)), np.zeros((1, 0))
        state = dynamics.start
        for season in [*history.seasons, history.season]:
            count = history.value("abundance", season)
            if np.isfinite(count):
                state = scaled(dynamics, state, count / dynamics.abundance(state))
            if season < history.season:
                harvest = np.nan_to_num(history.value("harvest", season))
                kill = np.minimum(harvest, dynamics.abundance(state))
                state = dynamics.step(dynamics.parameters, state, kill, no_noise, no_covariates)
        total = float(dynamics.abundance(state)[0])
        text = (
            f"{model.title} keeps its rates, and starts from {total:,.0f} animals: the newest "
            f"count, stepped through the harvests since. Its season 1 is {history.season}, so "
            "give the new plan's quota command the rows from that year on."
        )
        self.warnings.append(warning("matrix-keeps-its-rates", text, Gravity.ASSUMED))
        is_one_total = isinstance(model.abundance, int | float)
        return replace(model, abundance=total if is_one_total else state[0].tolist())
