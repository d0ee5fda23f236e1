"""The stages that compare fits and check them."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayesharvest.checks import Review, check, compare
from bayesharvest.errors import require_whole
from bayesharvest.growth import Ricker
from bayesharvest.inference.fit import content_of
from bayesharvest.messages import has_code
from bayesharvest.report.blocks import Section
from bayesharvest.study.entry import Entry, StudyFileError, parameters_of
from bayesharvest.study.stages.fitting import FitStage
from bayesharvest.study.stages.stage import Product, Stage
from bayesharvest.study.work import Work

log = logging.getLogger(__name__)

#: The arguments that the run supplies, and a study's table cannot.
_OF_THE_RUN = ("workers", "scheduler", "seed")
#: The checks that each set of plots is evidence for.
_EVIDENCE = {
    "predictions": ("posterior_predictive",),
    "residuals": ("residual_trend", "runs"),
    "movement": ("prior_influence", "power_scaling"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ComparisonStage(Stage):
    """Rank the fits in ``needs``."""

    group = "comparisons"
    doing = "Comparing"

    def run(self, work: Work) -> Product:
        from bayesharvest.report.checks import comparison_section

        fits = {name: work.fit(name) for name in self.needs}
        comparison = compare(fits, workers=work.workers, scheduler=work.scheduler, **self.options)
        files = self.table_file(comparison.table.reset_index(), comparison.converged)
        titles = {name: fit.model.title for name, fit in fits.items()}
        return Product(comparison.to_json(), files, lambda: comparison_section(comparison, titles))


@dataclass(frozen=True, eq=False, kw_only=True)
class CheckStage(Stage):
    """Test the one fit in ``needs`` as a review panel would."""

    group = "checks"
    doing = "Running"

    def run(self, work: Work) -> Product:
        fit = work.fit(self.needs[0])
        review = check(fit, workers=work.workers, scheduler=work.scheduler, **self.options)
        files = self.table_file(review.table, review.converged)
        return Product(review.to_json(), files, lambda: _short_section(review))


def _short_section(review: Review) -> Section:
    """A review's section, without the plots of those checks that passed with no refit."""
    from bayesharvest.report.checks import review_section

    flagged = {finding.check for finding in review.flagged}
    passed: dict[str, Any] = {
        name: type(getattr(review.evidence, name))()
        for name, checks in _EVIDENCE.items()
        if flagged.isdisjoint(checks)
    }
    return review_section(replace(review, evidence=replace(review.evidence, **passed)))


@dataclass(frozen=True, eq=False, kw_only=True)
class SexBiasStage(Stage):
    """Ask what makes a harvest lean to one sex, for a reconstruction and then a growth fit."""

    group = "questions"
    doing = "Explaining"

    @property
    def outputs(self) -> tuple[str, ...]:
        return (f"{self.name}.nc",)

    def run(self, work: Work) -> Product:
        from bayesharvest.cohort import explain_sex_bias
        from bayesharvest.report.cohort import sex_bias_section

        stock, *growth = map(work.fit, self.needs)
        bias = explain_sex_bias(stock, **self.options)
        section = sex_bias_section(bias, growth[0] if growth else None)
        # The section rests on a further growth fit, whose failure shows only in its caveats.
        converged = bias.converged and not has_code(section.caveats, "not-converged")
        result = bias.to_json() | {
            "converged": converged,
            "diagnostics": bias.fit.diagnostics,
            "warnings": list(section.caveats),
        }
        return Product(result, {self.outputs[0]: content_of(bias.fit)}, lambda: section)


def read_sex_bias(entry: Entry, fits: Mapping[str, FitStage]) -> list[SexBiasStage]:
    entry.allow(("model", "growth"))
    name = entry.get("model", str)
    suited = [
        key for key, stage in fits.items() if stage.ages is not None and len(stage.ages.sexes) == 2
    ]
    entry.choose("model", name, suited, "a reconstruction of both sexes")
    if fits[name].method == "point":
        log.info("The question of the sexes needs a Bayesian reconstruction, and is left out.")
        return []
    needs = [name]
    if "growth" in entry.values:
        needs.append(entry.get("growth", str))
        grown = [
            key
            for key, stage in fits.items()
            if name in stage.needs and type(stage.model) is Ricker
        ]
        entry.choose("growth", needs[1], grown, f"a Ricker model of '{name}'")
    options = {key: value for key, value in fits[name].options.items() if key != "method"}
    return [SexBiasStage(name="sex_bias", place=entry.place, needs=tuple(needs), options=options)]


def read_comparison(name: str, entry: Entry, fits: Mapping[str, FitStage]) -> ComparisonStage:
    options = _options(entry, parameters_of(compare, 1, _OF_THE_RUN))
    names = _models(entry, fits)
    if len(names) < 2:
        raise entry.error("a comparison needs at least two models.")
    first = fits[names[0]]
    for other in (fits[name] for name in names[1:]):
        pair = f"'{first.name}' and '{other.name}'"
        if other.method != first.method:
            raise entry.error(f"{pair} do not compare, because their methods differ.")
        if _observed(other) != _observed(first):
            raise entry.error(f"{pair} do not compare, because they describe different data.")
    if options.get("future") == 1 or (options.get("future") and first.method == "point"):
        raise entry.error("future needs Bayesian fits, and at least 2 years.")
    return ComparisonStage(name=name, place=entry.place, needs=tuple(names), options=options)


def read_checks(entry: Entry, fits: Mapping[str, FitStage], seed: int) -> list[CheckStage]:
    options = _options(entry, parameters_of(check, 1, _OF_THE_RUN)) | {"seed": seed}
    return [
        CheckStage(name=f"{name}.checks", place=entry.place, needs=(name,), options=options)
        for name in (_models(entry, fits) if "models" in entry.values else fits)
    ]


def _options(entry: Entry, parameters: Mapping) -> dict:
    entry.allow(["models", *parameters])
    options = entry.arguments(parameters)
    with entry.blamed(StudyFileError):
        for key, value in options.items():
            if parameters[key].annotation is int:
                require_whole(key, value, at_least=0)
    return options


def _models(entry: Entry, fits: Mapping[str, FitStage]) -> list[str]:
    names = list(dict.fromkeys(entry.texts("models")))
    for name in names:
        entry.choose("models", name, fits, "under [models]")
    return names


def _observed(stage: FitStage) -> tuple[object, ...]:
    """Equal for any two models that could be compared. ``compare`` then looks at the numbers."""
    model = stage.model
    kind_of_table = type(model.tables()[0])
    return kind_of_table, model.trajectory, model.scored_by, stage.takes.get("counts")
