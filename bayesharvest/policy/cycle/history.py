"""What has happened since a plan was made: its quotas, the new data, and any revised past."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesharvest.errors import InputError
from bayesharvest.inference import Model
from bayesharvest.inference.projection.harvesting import RECENT
from bayesharvest.inference.saving.codec import decode
from bayesharvest.maths import Array
from bayesharvest.messages import Gravity, Message, note, stop, warning
from bayesharvest.policy.procedure.basis import TableReading
from bayesharvest.policy.procedure.data import column_of, record_of, values_of
from bayesharvest.policy.procedure.procedure import Procedure, Ruling
from bayesharvest.policy.procedure.reading import Tables
from bayesharvest.policy.procedure.recipes import Recipe
from bayesharvest.policy.procedure.state import ProcedureState
from bayesharvest.policy.rules.effort import RelativeEffort
from bayesharvest.tables import YearTable
from bayesharvest.tables.headings.years import spans
from bayesharvest.tables.seasons import BAGS, PER_EFFORT, YOUNG, with_rows
from bayesharvest.wording import number

#: Quotas by season, and then by class or under ``all``.
Quotas = dict[int, dict[str, float]]

#: A smaller change in a past value is rounding.
_ROUNDING = 0.01
#: A revision leaves the usual past harvest within this factor of what it was, and most years within
#: the second factor of that usual change. Beyond them it is another population's, or another unit
#: of weight, in which the request's thresholds would mean something else.
_RESCALED, _RESHAPED = 1.5, 1.1
#: A limit on effort is a new regulation if it is further than this factor from the effort before.
_NEW_REGULATION = 1.1
_COLUMN_OF_CLASS = {"all": "quota"} | {name: f"quota_{name}" for name in BAGS}


@dataclass(frozen=True, eq=False)
class History:
    """A plan, and the agency's checked tables of a later day."""

    plan: Procedure
    tables: Tables

    @cached_property
    def record(self) -> YearTable:
        """The tables as one row a season, ending with the coming one."""
        return record_of(self.plan.estimator, self.tables)[0]

    @property
    def season(self) -> int:
        """The coming season."""
        return int(self.record.years[-1])

    @property
    def start(self) -> int:
        """The season that the plan was made for."""
        fitted = self.plan.estimator.record
        if fitted is not None:
            return int(fitted.years[-1])
        # The fit had no calendar, so the plan began with the table or after the plans before it.
        return max([int(self.record.years[0]), *(year + 1 for year in self.plan.earlier_quotas)])

    @property
    def seasons(self) -> list[int]:
        """The seasons that have passed under the plan."""
        return list(range(self.start, self.season))

    def value(self, series: str, season: int) -> float:
        """What the tables record, or NaN."""
        if series not in self.record.columns:
            return np.nan
        return float(self.record.at(series, np.array([season]))[0])

    def called(self, series: str) -> str:
        """What a sentence calls a series."""
        if series == "harvest":
            return "the catch" if self.plan.estimator.kind == "catch" else "the harvest"
        if series == YOUNG:
            return "the share of young"
        if series == PER_EFFORT:
            return "catch per effort"
        return f"'{column_of(series)}'"

    # The past, as it was and as it is.

    def _old_and_new(self, series: str) -> tuple[Array, Array, Array]:
        """The years in which both the plan and the tables have a value, and those two values."""
        fitted = self.plan.estimator.record
        if fitted is None or series not in fitted.columns or series not in self.record.columns:
            return np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
        old, new = fitted.columns[series], self.record.at(series, fitted.years)
        shared = np.isfinite(old) & np.isfinite(new)
        return fitted.years[shared], old[shared], new[shared]

    def _ratios(self, series: str) -> Array:
        """Each past value over what it was when the plan was made."""
        _, old, new = self._old_and_new(series)
        positive = (old > 0) & (new > 0)
        return new[positive] / old[positive]

    @cached_property
    def revised(self) -> dict[str, list[int]]:
        """By series, the years whose values are no longer those that the plan was made from."""
        revised = {}
        for series in self.record.columns:
            years, old, new = self._old_and_new(series)
            changed = abs(new - old) > _ROUNDING * abs(old)
            # Catch per effort only follows from the two series that it is made of.
            if changed.any() and series != PER_EFFORT:
                revised[series] = years[changed].tolist()
        return revised

    def require_same_population(self) -> None:
        """Refuse a table whose past harvests are not the plan's, even allowing for a revision."""
        fitted, source = self.plan.estimator.record, self.record.source
        if fitted is None:
            return
        years, old, new = self._old_and_new("harvest")
        if not len(years):
            raise InputError(
                f"{source}: has none of the years that the plan was made from "
                f"({spans(fitted.years[:-1])}). Give the whole table, with the new rows added."
            )
        logs = np.log(self._ratios("harvest"))
        if not len(logs):
            return
        usual = np.median(logs)
        if abs(usual) > np.log(_RESCALED) or np.median(abs(logs - usual)) > np.log(_RESHAPED):
            raise InputError(
                f"{source}: {self.called('harvest')} differs in most years from the one that the "
                f"plan was made from. In {years[-1]} it is {new[-1]:,.10g}, and was "
                f"{old[-1]:,.10g}. That is too much for a revision: is this another unit's table, "
                "or in other units of measure? If it is right, fit it and ask for advice again."
            )

    @cached_property
    def record_of_the_time(self) -> YearTable:
        """The record as the plan read it: its own past, and later values on that past's scale."""
        fitted = self.plan.estimator.record
        if fitted is None:
            return self.record
        later = {}
        for series, values in self.record.columns.items():
            ratios = self._ratios(series)
            can_be_rescaled = len(ratios) > 0 and series not in ("harvest", YOUNG)
            # A series may have been rescaled from some year on, so only its last values tell.
            later[series] = values / np.median(ratios[-RECENT:]) if can_be_rescaled else values
        return with_rows(fitted, self.record.years, later)

    # The quotas.

    @cached_property
    def unchanged_ruling(self) -> Ruling:
        """What the plan would set for the coming season, with no update."""
        estimator = self.plan._on(self.record_of_the_time)
        return self.plan._ruling(ProcedureState(self.plan.rule, estimator))

    @cached_property
    def quotas_set(self) -> Quotas:
        """The quota of every past season that this plan or an earlier one governed."""
        quotas: Quotas = {}
        for season, by_class in self.plan._quotas_set(self.record_of_the_time).items():
            # An update that closes a season leaves no plan, so only the table shows the closure.
            was_closed = self.value("harvest", season) == 0 and not self.value("effort", season) > 0
            quotas[season] = dict.fromkeys(by_class, 0.0) if was_closed else by_class
        return quotas

    @cached_property
    def quotas_in_force(self) -> Quotas:
        """Those that were set, except in the seasons for which the auxiliary table states one."""
        return self.quotas_set | stated_quotas(self.tables.auxiliary)

    def informed(self, model: Model) -> Model:
        """A reconstruction that knows how plans limited the kill. Other models need not."""
        if model.family != "cohort":
            return model
        reconstruction: Any = model
        changes = {*reconstruction.regulation_changes, *self._changes_of_effort()}
        return replace(
            reconstruction,
            auxiliary=with_quotas(reconstruction.auxiliary, self.quotas_set),
            regulation_changes=sorted(changes),
        )

    def _changes_of_effort(self) -> list[int]:
        """The seasons in which plans changed an effort that no table records."""
        rule, basis = self.plan.rule, self.plan.basis
        if not isinstance(rule, RelativeEffort) or "effort" in self.record.columns:
            return []
        seasons: list[int] = []
        for recipe in basis.models.values() if basis else ():
            seasons += saved_field(recipe.rests_on or recipe, "regulation_changes") or ()
        if self.seasons and not 1 / _NEW_REGULATION <= rule.multiple <= _NEW_REGULATION:
            seasons.append(self.start)
        return seasons

    def carried_into(self, plan: Procedure) -> Procedure:
        """The next plan, with all earlier quotas. It expects the tables that the agency keeps."""
        basis = plan.basis
        if basis is not None:
            # The fit's own auxiliary table may hold nothing but the quotas that were supplied.
            basis = replace(basis, auxiliary=TableReading.of(self.tables.auxiliary))
        return replace(plan, earlier_quotas=self.quotas_set, basis=basis)

    # What to say of it.

    @cached_property
    def _ruling_messages(self) -> tuple[list[Message], list[Message]]:
        """The plan's alarms on these tables, and all that it says of them."""
        try:
            ruling = self.plan.ruling(*self.tables)
        except InputError:
            # It sets no quota from a much revised past, or once its monitoring has lapsed.
            return [], record_of(self.plan.estimator, self.tables)[1]
        return ruling.exceptional, list(ruling.warnings)

    @property
    def exceptional(self) -> list[Message]:
        """The exceptional circumstances that the plan declares on these tables."""
        return self._ruling_messages[0]

    def warnings(self) -> list[Message]:
        """What is odd in the new tables, and what the refit took for granted."""
        still_apply = ("slipped-digit", "table-behind", "stale-data", "class-above-quota")
        messages = [said for said in self._ruling_messages[1] if said.code in still_apply]
        # An update is what an alarm asks for, so here it is no reason to stop.
        messages += [
            warning(alarm.code, alarm.text, Gravity.CONTRADICTED) for alarm in self.exceptional
        ]
        if self.revised:
            messages.append(warning("past-revised", self.revision_in_words()))
        messages += self._dropped()
        supplied = self.quotas_set.keys() - stated_quotas(self.tables.auxiliary).keys()
        if supplied and self.plan.estimator.kind == "harvest":
            text = (
                f"The fit was given the quotas that the plans set for {spans(supplied)}. If others "
                "were in force, give them in the auxiliary column quota, or quota_CLASS."
            )
            messages.append(note("quotas-supplied", text))
        return messages

    def revision_in_words(self) -> str:
        """Which past values have changed."""
        parts = []
        for series, years in self.revised.items():
            part = f"{self.called(series)} in {spans(years)}"
            ratios = self._ratios(series)
            ratios = ratios[abs(ratios - 1) > _ROUNDING]
            if len(ratios):
                typically = "typically " if len(ratios) > 1 else ""
                part += f" ({typically}{number(np.median(ratios))} times what it was)"
            parts.append(part)
        return f"Past data were revised, and the refit uses the new values: {'; '.join(parts)}."

    def on_two_scales(self) -> list[Message]:
        """A stop for each series whose last years were rescaled, and its first were not."""
        messages = []
        for series in self.revised.keys() - {"harvest", YOUNG}:
            logs = np.log(self._ratios(series))
            if len(logs) < 2 * RECENT:
                continue
            step = np.median(logs[-RECENT:]) - np.median(logs[:RECENT])
            if abs(step) > np.log(_RESHAPED):
                text = (
                    f"The revision multiplies the last values of {self.called(series)} by "
                    f"{number(np.exp(step))}, relative to its first. The refit reads that as a "
                    "change in the population. If the method changed, put all years on one scale, "
                    "or give them as two series."
                )
                messages.append(stop("revised-in-part", text))
        return sorted(messages)

    def _dropped(self) -> list[Message]:
        """A warning for the past values that the plan had and the tables lack."""
        fitted, parts = self.plan.estimator.record, []
        if fitted is None:
            return []
        for series in [name for name in fitted.columns if name != PER_EFFORT]:
            had = fitted.years[np.isfinite(fitted.columns[series])]
            has = self.record.years[np.isfinite(values_of(self.record, series))]
            lost = np.setdiff1d(had, has)
            if len(lost):
                parts.append(f"{self.called(series)} in {spans(lost)}")
        if not parts:
            return []
        text = f"The refit goes without data that the plan was made from: {'; '.join(parts)}."
        return [warning("past-dropped", text, Gravity.IMPRECISE)]


def stated_quotas(auxiliary: YearTable | None) -> Quotas:
    """The quotas that an auxiliary table gives."""
    quotas: Quotas = {}
    for name, column in _COLUMN_OF_CLASS.items():
        if auxiliary is None or column not in auxiliary.columns:
            continue
        for season, quota in zip(auxiliary.years, auxiliary.columns[column], strict=True):
            if np.isfinite(quota):
                quotas.setdefault(int(season), {})[name] = float(quota)
    return quotas


def total_of(by_class: Mapping[str, float]) -> float:
    """A season's whole quota."""
    return by_class.get("all", sum(by_class.values()))


def with_quotas(auxiliary: YearTable | None, quotas: Quotas) -> YearTable | None:
    """The auxiliary table with these quotas, in the seasons for which it states none."""
    seasons = sorted(quotas.keys() - stated_quotas(auxiliary).keys())
    if not seasons:
        return auxiliary
    classes = dict.fromkeys(name for season in seasons for name in quotas[season])
    rows = {
        _COLUMN_OF_CLASS[name]: np.array([quotas[season].get(name, np.nan) for season in seasons])
        for name in classes
    }
    years = np.array(seasons)
    return with_rows(auxiliary or YearTable(years, {}, source="the plan's quotas"), years, rows)


def saved_field(recipe: Recipe, name: str) -> Any:
    """A field of the model that a recipe describes, or None if it has none of that name."""
    try:
        return decode(json.loads(recipe.saved_model or "")["fields"].get(name))
    except (LookupError, TypeError, ValueError, AttributeError):
        # Building the model says what is wrong with its recipe.
        return None
