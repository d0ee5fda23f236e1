"""From a study file to checked stages, for one population or for each of many units."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bayesharvest.errors import InputError
from bayesharvest.inference.parallel import Failure
from bayesharvest.messages import Message, warning
from bayesharvest.study.data import DataSource
from bayesharvest.study.document import entries, locate, open_document, with_covariates
from bayesharvest.study.entry import Entry, StudyFileError
from bayesharvest.study.stages import checking, deciding, fitting
from bayesharvest.study.stages.reporting import ReportStage
from bayesharvest.study.stages.stage import Stage
from bayesharvest.tables import Table
from bayesharvest.tables.layout.pipeline import parsing_once

#: Each unit's stages, or why it cannot run. One population is the unit None.
StagesByUnit = Mapping[str | None, list[Stage] | Failure]


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A study file whose tables, models, priors and policies have all been checked.

    Args:
        name: The file's name without its ending.
        title: The report's heading.
        notes: Lines that stand under it.
        plans: The stages of each unit, or why it cannot run. Those of a study of one population
            are under ``None``. These are not the saved plans that advice gives.
        headline: The stages that give the answer.
        rank_by: The stage whose risk ranks the units.
    """

    name: str
    title: str
    notes: tuple[str, ...]
    plans: StagesByUnit
    headline: tuple[str, ...]
    rank_by: str

    @property
    def _runnable(self) -> dict[str | None, list[Stage]]:
        return {unit: stages for unit, stages in self.plans.items() if isinstance(stages, list)}

    @property
    def _refused(self) -> dict[str | None, Failure]:
        return {unit: why for unit, why in self.plans.items() if isinstance(why, Failure)}

    @property
    def stages(self) -> list[Stage]:
        """The stages of the first unit that can run."""
        return next(iter(self._runnable.values()))

    @property
    def units(self) -> list[str]:
        """The management units, or none for a study of one population."""
        return [unit for unit in self.plans if unit is not None]

    @property
    def failures(self) -> dict[str | None, str]:
        """Each unit whose own data cannot be used, with the reason."""
        return {unit: failure.message for unit, failure in self._refused.items()}

    def __repr__(self) -> str:
        return describe_study(self, len(self.units))


def describe_study(study: Study, units: int) -> str:
    """One line with the study's title, its stages and the number of its ``units``."""
    line = f"{study.title}: {', '.join(stage.name for stage in study.stages)}"
    return f"{line} in each of {units:,} units" if units else line


def unit_warnings(study: Study) -> list[Message]:
    """A warning for each unit that cannot run."""
    return [
        warning("unit-cannot-run", f"It cannot run: {why}").about(unit=unit)
        for unit, why in study.failures.items()
    ]


def read_study(
    study: str | Path,
    *,
    covariates: str | Path | None = None,
    seed: int | None = None,
    method: str | None = None,
    **sampling: int,
) -> Study:
    """Read and check a study file, or the bundled study of that name. Nothing is fitted.

    Args:
        study: A study file, or the name of a bundled one.
        covariates: ``"FILE"`` or ``"FILE:name,name"``, which adds a model that uses them.
        seed: Replaces the file's top-level seed.
        method: Replaces its top-level method, ``"bayes"`` or ``"point"``.
        **sampling: Replace its top-level sampler settings, such as ``draws``.

    >>> read_study("marten").title
    'Martens in the Bracebridge District, Ontario'
    """
    path = locate(study)
    top = open_document(path)
    if covariates is not None:
        top = with_covariates(top, covariates)
    given = {
        "seed": seed,
        "method": method,
        "sampling": {**top.child("sampling").values, **sampling},
    }
    replaced = {key: value for key, value in given.items() if value is not None}
    top = Entry(top.file, "", {**top.values, **replaced})
    # A misspelt model is refused before any table is read.
    for entry in entries(top, "models").values():
        fitting.model_class(entry)
    sources = {
        name: DataSource.parse(entry, path.parent) for name, entry in entries(top, "data").items()
    }
    title = top.get("title", str, path.stem)
    with parsing_once():
        by_unit = _stages_by_unit(top, title, sources)
    first_stages = next(stages for stages in by_unit.values() if isinstance(stages, list))
    choices = [*entries(top, "policies"), *entries(top, "models")]
    rank_by = top.child("units").get("rank_by", str, next(iter(choices), ""))
    if None not in by_unit:
        top.child("units").choose("rank_by", rank_by, choices, "under [policies] or [models]")
    notes = tuple(top.texts("notes", ()))
    return Study(path.stem, title, notes, by_unit, _headline(top, first_stages), rank_by)


def unit_seed(seed: int, unit: str | None) -> int:
    """A seed from the unit's name, so that adding or reordering units changes no other's draws."""
    if unit is None:
        return seed
    return int.from_bytes(hashlib.sha256(f"{seed}:{unit}".encode()).digest()[:4]) // 2


def _stages_by_unit(top: Entry, title: str, sources: Mapping[str, DataSource]) -> StagesByUnit:
    units_by_table = {name: source.units() for name, source in sources.items()}
    divided = [name for name, units in units_by_table.items() if units]
    units, settings = _fitted_units(top, units_by_table), top.child("units")
    settings.allow(("rank_by", "reports"))
    if len(units) < 2 and "units" not in top.values:
        chosen = dict.fromkeys(divided, units[0]) if units else {}
        tables = {name: source.read(chosen.get(name)) for name, source in sources.items()}
        stages = _stages(top, tables, None)
        return {None: [*stages, _report_stage(top, title, stages)]}
    if not units:
        raise settings.error(
            'no model\'s data has a unit column. Name it with columns = { unit = "HEADING" }.'
        )
    reported = _reported_units(settings, units)
    shared = {name: source.read() for name, source in sources.items() if name not in divided}
    by_unit: dict[str | None, list[Stage] | Failure] = {}
    for unit in units:
        try:
            tables = {name: shared.get(name) or sources[name].read(unit) for name in sources}
            stages = _stages(top, tables, unit)
            report = _report_stage(top, f"{title}: {unit}", stages)
            by_unit[unit] = [*stages, report] if unit in reported else stages
        except StudyFileError:
            raise
        except InputError as error:
            by_unit[unit] = Failure.of(error)
    failures = [why.message for why in by_unit.values() if isinstance(why, Failure)]
    if len(failures) == len(units):
        same = len(set(failures)) == 1
        raise InputError(failures[0] if same else f"No unit can be assessed. {failures[0]}")
    return by_unit


def _fitted_units(top: Entry, units_by_table: Mapping[str, list[str]]) -> list[str]:
    """The units of the tables that models are fitted to, each as it is first spelt."""
    fitted = {entry.get("data", str) for entry in entries(top, "models").values()}
    spellings: dict[str, str] = {}
    for name, units in units_by_table.items():
        if name in fitted:
            for unit in units:
                spellings.setdefault(unit.casefold(), unit)
    return list(spellings.values())


def _reported_units(settings: Entry, units: list[str]) -> list[str]:
    """The units that get a full report."""
    reports = settings.get("reports", bool | list, False)
    if isinstance(reports, bool):
        return units if reports else []
    reported = settings.texts("reports")
    for unit in reported:
        settings.choose("reports", unit, units, "a unit")
    return reported


def _stages(top: Entry, tables: Mapping[str, Table], unit: str | None) -> list[Stage]:
    """One unit's stages in the order that they run, without the report."""

    def seed_of(entry: Entry) -> int:
        return unit_seed(fitting.read_seed(entry, fitting.read_seed(top, 1)), unit)

    sampling = fitting.read_sampling(top.child("sampling"))
    fits: dict[str, fitting.FitStage] = {}
    for name, entry in entries(top, "models").items():
        options = {
            "method": fitting.read_method(entry, fitting.read_method(top, "bayes")),
            "seed": seed_of(entry),
            **sampling,
            **fitting.read_sampling(entry.child("sampling")),
        }
        fits[name] = fitting.read_fit(name, entry, tables, fits, options)
    stages: dict[str, Stage] = dict(fits)
    for name, entry in entries(top, "comparisons").items():
        stages[name] = checking.read_comparison(name, entry, fits)
    coefficients = {
        name: deciding.read_coefficients(entry, tables)
        for name, entry in entries(top, "coefficients").items()
    }
    for heading, kind in (("policies", deciding.Simulating), ("advice", deciding.Advising)):
        for name, entry in entries(top, heading).items():
            stages[name] = deciding.read_deciding(
                kind, name, entry, stages, coefficients, seed_of(entry)
            )
    further: list[Stage] = []
    if "sex_bias" in top.values:
        further += checking.read_sex_bias(top.child("sex_bias"), fits)
    if "checks" in top.values:
        further += checking.read_checks(top.child("checks"), fits, seed_of(top))
    if not (stages or further):
        raise top.error("has nothing to run. Add a [policies.NAME] table for its coefficients.")
    # The first advice in the headline opens the report.
    for name in _headline(top, [*stages.values(), *further]):
        stage = stages.get(name)
        if isinstance(stage, deciding.Advising):
            stages[name] = replace(stage, leads=True)
            break
    return [*stages.values(), *further]


def _headline(top: Entry, stages: list[Stage]) -> tuple[str, ...]:
    """The stages named so, or else all but the checks and each comparison's later models."""
    comparisons = [stage for stage in stages if stage.group == "comparisons"]
    later = {name for comparison in comparisons for name in comparison.needs[1:]}
    parts = [stage.name for stage in stages if stage.group not in ("checks", "report")]
    headline = top.texts("headline", [name for name in parts if name not in later])
    # A point fit leaves out the question of the sexes, which the headline may still name.
    optional = ["sex_bias"] if "sex_bias" in top.values else []
    for name in headline:
        top.choose("headline", name, [*parts, *optional], "a part of this study")
    return tuple(name for name in dict.fromkeys(headline) if name in parts)


def _report_stage(top: Entry, title: str, stages: list[Stage]) -> ReportStage:
    return ReportStage(
        name="report",
        place=top.place,
        needs=tuple(stage.name for stage in stages),
        title=title,
        notes=tuple(top.texts("notes", ())),
        headline=_headline(top, stages),
    )
