"""What changed between one plan and the next, and why: in figures, tables and plain lines."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

import numpy as np

from bayesharvest.inference import Estimate, Fit
from bayesharvest.inference.saving.codec import plain
from bayesharvest.policy.advice.advice import Advice
from bayesharvest.policy.advice.decision import amounts_by_class
from bayesharvest.policy.cycle.history import History, total_of
from bayesharvest.policy.display import Page
from bayesharvest.policy.procedure.forecast import Range
from bayesharvest.policy.procedure.procedure import Ruling
from bayesharvest.policy.rules.effort import RelativeEffort
from bayesharvest.tables.headings.years import spans
from bayesharvest.wording import number

#: A smaller change is called none.
_NEGLIGIBLE = 0.02


@dataclass(frozen=True)
class Observation:
    """One value of the new data, beside the median and the 95% range of the plan's futures."""

    series: str
    season: int
    expected: Estimate
    observed: float

    @property
    def place(self) -> str:
        """Where it lies, as a word that goes before "the range"."""
        lower, upper = self.expected.lower, self.expected.upper
        if lower == upper:
            # The forecast of a quota that is known already allows for rounding.
            lower, upper = (1 - _NEGLIGIBLE) * lower, (1 + _NEGLIGIBLE) * upper
        if self.observed < lower:
            return "below"
        if self.observed > upper:
            return "above"
        return "within"


@dataclass(frozen=True)
class Reestimate:
    """One quantity in the old fit and in the new. For a series it is that of one ``year``."""

    model: str
    name: str
    label: str
    year: int | None
    old: Estimate
    new: Estimate

    @property
    def called(self) -> str:
        return self.label if self.year is None else f"{self.label}, {self.year}"


@dataclass(frozen=True, eq=False, repr=False)
class Changes:
    """The ``history`` of the last plan, beside the ``advice`` that follows it."""

    history: History
    advice: Advice

    # The figures.

    @cached_property
    def observations(self) -> list[Observation]:
        """The harvest and each series that was forecast, in every season since the plan."""
        history, forecast = self.history, self.history.plan.forecast
        if forecast is None:
            return []
        # A forecast is on the scale that a series had then.
        record = history.record_of_the_time
        observations = []
        for series, expected in {"harvest": forecast.harvest, **forecast.data}.items():
            if series not in record.columns:
                continue
            seasons = np.arange(history.start, history.season + 1)
            for season, observed in zip(seasons.tolist(), record.at(series, seasons), strict=True):
                predicted = self._in_season(expected, season)
                if predicted and np.isfinite(observed) and not self._was_fitted(series, season):
                    observations.append(Observation(series, season, predicted, float(observed)))
        return observations

    def _was_fitted(self, series: str, season: int) -> bool:
        fitted = self.history.plan.estimator.record
        if fitted is None or series not in fitted.columns:
            return False
        return bool(np.isfinite(fitted.at(series, np.array([season]))[0]))

    def _in_season(self, expected: Range, season: int) -> Estimate | None:
        at = season - self.history.start
        if at >= len(expected.median) or np.isnan(expected.median[at]):
            return None
        return Estimate(expected.median[at], expected.lower[at], expected.upper[at])

    @property
    def expected_population(self) -> Estimate | None:
        """What the last plan forecast for the start of the coming season."""
        forecast = self.history.plan.forecast
        return self._in_season(forecast.abundance, self.history.season) if forecast else None

    @cached_property
    def population(self) -> Estimate | None:
        """The same by the new fits, unless they cannot be used."""
        if self.advice.is_withheld:
            return None
        experiment = self.advice.outlook.experiment
        return Estimate.from_draws(
            experiment.by_replicate([model.present for model in experiment.models])
        )

    @cached_property
    def fits(self) -> dict[str, Fit]:
        """The new fits by name, the one with most weight first."""
        models = sorted(self.advice.outlook.experiment.models, key=lambda model: -model.weight)
        return {model.name: model.fit for model in models if model.fit is not None}

    @cached_property
    def estimates(self) -> list[Reestimate]:
        """Each model's main estimates. A series is compared in the last year of both fits."""
        basis, estimates = self.history.plan.basis, []
        if basis is None or self.advice.is_withheld:
            return []
        for model, fit in self.fits.items():
            for name, saved in basis.estimates.get(model, {}).items():
                if name in fit and "coords" not in saved:
                    estimates += _reestimated(model, fit, name, saved)
        return estimates

    @property
    def last_quota(self) -> Mapping[str, float] | None:
        """By class, the quota of last season, or the one to replace if no season has passed."""
        if self.history.seasons:
            return self.history.quotas_in_force.get(self.history.season - 1)
        return _by_class(self.history.unchanged_ruling)

    def to_json(self) -> dict[str, Any]:
        history, decision = self.history, self.advice.decision
        unchanged, last = history.unchanged_ruling, self.last_quota
        past = [
            {
                "season": season,
                "quota": total_of(by_class),
                "by_class": _classes_alone(by_class),
                "harvest": history.value("harvest", season),
            }
            for season, by_class in sorted(history.quotas_in_force.items())
            if season < history.season
        ]
        saved = {
            "summary": self.summary(),
            "since": history.start,
            "season": history.season,
            "forecast": [_as_json(item) | {"place": item.place} for item in self.observations],
            "population": {
                "forecast": self.expected_population and self.expected_population.to_json(),
                "new": self.population and self.population.to_json(),
            },
            "estimates": [_as_json(item) for item in self.estimates],
            "past_quotas": past,
            "last": {
                "quota": total_of(last) if last else None,
                "by_class": _classes_alone(last),
                "effort": unchanged.effort,
            },
            "by_old_plan": _setting(unchanged) | {"rule": history.plan.rule.label},
            "new": _setting(decision) | {"rule": self.advice.best and self.advice.best.label},
            "revised": history.revised,
            "exceptional": [alarm.to_json() for alarm in history.exceptional],
        }
        return plain(saved)

    # The words.

    def summary(self) -> list[str]:
        """What happened, what was learned, and what that does to the quota."""
        lines = [*self._what_was_taken(), *self._what_was_seen()]
        lines += [alarm.text for alarm in self.history.exceptional]
        if self.history.revised:
            lines.append(self.history.revision_in_words())
        return [*lines, *self._what_was_learned(), *self._what_to_set()]

    def _what_was_taken(self) -> list[str]:
        history, seasons = self.history, self.history.seasons
        if not seasons:
            return [f"No season has ended since the last plan, which was for {history.start} too."]
        harvests = [history.value("harvest", season) for season in seasons]
        recorded = [harvest for harvest in harvests if np.isfinite(harvest)]
        if not recorded:
            return []
        verb = "was" if len(seasons) == 1 else "averaged"
        taken = f"{history.called('harvest')} {verb} {_amount(fmean(recorded))}"
        in_force = history.quotas_in_force
        if all(season in in_force for season in seasons):
            quota = fmean(total_of(in_force[season]) for season in seasons)
            return [f"In {spans(seasons)} the quota {verb} {_amount(quota)}, and {taken}."]
        expected = [
            item.expected.estimate for item in self.observations if item.series == "harvest"
        ]
        if not expected:
            return [f"In {spans(seasons)} {taken}."]
        forecast = number(fmean(expected))
        return [f"In {spans(seasons)} {taken}, where the last plan expected {forecast}."]

    def _what_was_seen(self) -> list[str]:
        """Each series' newest value beside its forecast."""
        by_series: dict[str, list[Observation]] = {}
        for observation in self.observations:
            if observation.series != "harvest":
                by_series.setdefault(observation.series, []).append(observation)
        lines = []
        for series, (*earlier, newest) in by_series.items():
            line = (
                f"The last plan expected {self.history.called(series)} to be {newest.expected} in "
                f"{newest.season}. It was {number(newest.observed)}"
            )
            if series in self.history.revised:
                line += " on the scale of that time"
            line += f", {newest.place} that range."
            outside = [item.season for item in earlier if item.place != "within"]
            if outside:
                line += f" It was outside its range in {spans(outside)}."
            lines.append(line)
        return lines

    def _what_was_learned(self) -> list[str]:
        lines, expected, population = [], self.expected_population, self.population
        if population is not None:
            line = f"The population before the {self.history.season} season is now put at "
            line += str(population)
            if expected is not None:
                line += (
                    f", {_compared(population.estimate, expected.estimate)} the "
                    f"{number(expected.estimate)} that the last plan expected"
                )
            lines.append(f"{line}.")
        clauses = []
        for item in self.estimates:
            lead_model, fit = next(iter(self.fits.items()))
            if item.model != lead_model or not np.isfinite(item.old.estimate + item.new.estimate):
                continue
            if item.name == fit.model.trajectory:
                clauses.append(f"the population of {item.year} {_move(item)}")
            elif item.name == "msy":
                clauses.append(f"the maximum sustainable yield {_move(item)}")
        if clauses:
            lines.append(f"With the refit, the estimate of {', and that of '.join(clauses)}.")
        return lines

    def _what_to_set(self) -> list[str]:
        """The last setting and the new one, with what the old rule alone would have done."""
        history, best = self.history, self.advice.best
        if best is None:
            return []
        last, new = self.last_quota, _by_class(self.advice.decision)
        if last and new and not history.seasons:
            return [f"The quota for {history.season} was {_quota(last)}, and is now {_quota(new)}."]
        old_rule = history.plan.rule
        if last and new and old_rule.control == "quota":
            return [
                f"The quota goes from {_quota(last)} in {history.season - 1} to {_quota(new)} in "
                f"{history.season}.",
                _cause(total_of(last), history.unchanged_ruling, total_of(new)),
            ]
        if isinstance(old_rule, RelativeEffort) and isinstance(best, RelativeEffort):
            return [
                f"The last plan allowed {old_rule.multiple:.10g} times the effort of the three "
                f"seasons before {history.start}. This one allows {best.multiple:.10g} times that "
                f"of the three before {history.season}."
            ]
        if best.describe() == old_rule.describe():
            return [f"The rule is still to {best.describe()}."]
        return [f"The rule was to {old_rule.describe()}. It is now to {best.describe()}."]

    # The tables.

    def pages(self) -> list[Page]:
        """The forecast beside what happened, the old and new estimates, and the quotas."""
        pages = [self._forecast_page(), self._estimates_page(), self._quotas_page()]
        return [page for page in pages if any(page.columns.values())]

    def _forecast_page(self) -> Page:
        items = sorted(self.observations, key=lambda item: item.season)
        columns = {
            "Season": [str(item.season) for item in items],
            "Series": [self.history.called(item.series) for item in items],
            "Forecast (95%)": [_range(item.expected) for item in items],
            "Recorded": [_amount(item.observed) for item in items],
            "Against the range": [item.place for item in items],
        }
        return Page(["The last plan's forecast, and what happened."], columns)

    def _estimates_page(self) -> Page:
        items = self.estimates
        columns = {
            "Model": [item.model for item in items],
            "Quantity": [item.called for item in items],
            "Then (95%)": [str(item.old) for item in items],
            "Now (95%)": [str(item.new) for item in items],
        }
        if len(self.fits) == 1:
            del columns["Model"]
        return Page(["The old and new estimates."], columns)

    def _quotas_page(self) -> Page:
        history, rows = self.history, []
        for season, by_class in sorted(history.quotas_in_force.items()):
            # Those of a user's own column may go back for decades before any plan.
            if season in history.quotas_set:
                harvest = _amount(history.value("harvest", season))
                rows.append((str(season), _quota(by_class), harvest))
        settings = {"by the last plan": history.unchanged_ruling, "new": self.advice.decision}
        for source, setting in settings.items():
            quota = _by_class(setting)
            if quota:
                rows.append((f"{history.season}, {source}", _quota(quota), ""))
        headings = ("Season", "Quota", "Harvest")
        columns = {heading: [row[at] for row in rows] for at, heading in enumerate(headings)}
        rule = f"The last plan's rule was to {history.plan.rule.describe()}."
        return Page([f"The old and new quotas. {rule}"], columns)

    def __repr__(self) -> str:
        return "\n".join([*(page.text() for page in self.pages()), *self.summary()])


def _reestimated(model: str, fit: Fit, name: str, saved: Mapping[str, Any]) -> list[Reestimate]:
    """A saved estimate beside the new fit's, or nothing if they have no year in common."""
    old = np.array([saved[part] for part in ("estimate", "lower", "upper")], dtype=float)
    new, year = fit[name].stacked(), None
    if "index" in saved:
        if list(fit[name].coords) != ["year"]:
            return []
        years = fit[name].index.tolist()
        shared = [year for year in saved["index"] if year in years]
        if not shared:
            return []
        year = shared[-1]
        old, new = old[:, saved["index"].index(year)], new[:, years.index(year)]
    # A plan saves an unbounded value as null.
    if np.isfinite(old[1]):
        old = np.where(np.isnan(old), np.inf, old)
    return [Reestimate(model, name, fit.label(name), year, Estimate(*old), Estimate(*new))]


def _cause(last: float, ruling: Ruling, new: float) -> str:
    """Divide a change of quota between following the old rule and fitting again."""
    unchanged = ruling.quota or 0.0
    by_old_plan = f"The last plan would have set {_amount(unchanged)}"
    if ruling.estimate is not None:
        by_old_plan += f", from its own estimate of {number(ruling.estimate)}"
    by_following, by_refitting = abs(unchanged - last), abs(new - unchanged)
    negligible = _NEGLIGIBLE * max(last, new)
    if by_refitting <= negligible:
        return f"{by_old_plan}, so the refit makes little difference."
    if by_following <= negligible:
        return f"{by_old_plan}, so the change comes from the refit."
    way = "raises" if new > unchanged else "lowers"
    return f"{by_old_plan}, and the refit {way} that by {_amount(by_refitting)}."


def _move(item: Reestimate) -> str:
    old, new = number(item.old.estimate), number(item.new.estimate)
    if old == new:
        return f"stays at {new}"
    return f"{'rises' if item.new.estimate > item.old.estimate else 'falls'} from {old} to {new}"


def _compared(new: float, old: float) -> str:
    """Words that go before the old value."""
    if abs(new - old) <= _NEGLIGIBLE * old:
        return "close to"
    way = "above" if new > old else "below"
    return f"{abs(new / old - 1):.0%} {way}" if old > 0 else way


def _by_class(setting: Any) -> Mapping[str, float] | None:
    """The quotas of a ruling or a decision, or None if it sets none."""
    if setting.quota is None:
        return None
    return setting.by_class or {"all": setting.quota}


def _classes_alone(by_class: Mapping[str, float] | None) -> dict[str, float] | None:
    return {name: quota for name, quota in (by_class or {}).items() if name != "all"} or None


def _setting(setting: Any) -> dict[str, Any]:
    return {name: getattr(setting, name) for name in ("quota", "by_class", "effort")}


def _quota(by_class: Mapping[str, float]) -> str:
    total, classes = f"{total_of(by_class):,.10g}", _classes_alone(by_class)
    return f"{total} ({' and '.join(amounts_by_class(classes))})" if classes else total


def _amount(value: float) -> str:
    """A harvest or a quota, to the animal if it is large."""
    if np.isnan(value):
        return "not recorded"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _range(expected: Estimate) -> str:
    return _amount(expected.estimate) if expected.lower == expected.upper else str(expected)


def _as_json(item: Observation | Reestimate) -> dict[str, Any]:
    return {
        name: value.to_json() if isinstance(value, Estimate) else value
        for name, value in vars(item).items()
    }
