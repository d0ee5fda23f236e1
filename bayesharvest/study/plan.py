"""From a study file to checked stages, for one population or for each of many units."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from bayesharvest.errors import InputError
from bayesharvest.inference.parallel import Failure
from bayesharvest.study.data import DataSource
from bayesharvest.study.document import entries, locate, open_document, with_covariates
from bayesharvest.study.entry import Entry, StudyFileError
from bayesharvest.study.stages import checking as reviewing
from bayesharvest.study.stages import deciding, fitting
from bayesharvest.study.stages.reporting import Reporting
from bayesharvest.study.stages.stage import Stage
from bayesharvest.tables import Table
from bayesharvest.tables.layout.pipeline import parsing_once


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A study file whose tables, models, priors and policies have all been checked.

    Args:
        name: The file's name without its ending.
        title: The report's heading.
        notes: Lines that stand under it.
        plans: The stages of each unit, or why it cannot run. A study of one population has one
            plan, under ``None``.
        headline: The stages that give the answer.
        rank_by: The stage whose risk ranks the units.
    """

    name: str
    title: str
    notes: tuple[str, ...]
    plans: Mapping[str | None, list[Stage] | Failure]
    headline: tuple[str, ...]
    rank_by: str

    @property
    def stages(self) -> list[Stage]:
        """The stages of the first unit that can run."""
        return next(plan for plan in self.plans.values() if isinstance(plan, list))

    @property
    def units(self) -> list[str]:
        """The management units, or none for a study of one population."""
        return [unit for unit in self.plans if unit is not None]

    @property
    def failures(self) -> dict[str | None, str]:
        """Each unit whose own data cannot be used, with the reason."""
        return {unit: p.message for unit, p in self.plans.items() if isinstance(p, Failure)}

    def __repr__(self) -> str:
        units = f" in each of {len(self.units)} units" if self.units else ""
        return f"{self.title}: {', '.join(stage.name for stage in self.stages)}{units}"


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
    top = Entry(top.file, "", {**top.values, **{k: v for k, v in given.items() if v is not None}})
    for entry in entries(top, "models").values():
        fitting.model_class(entry)
    sources = {
        name: DataSource.parse(entry, path.parent) for name, entry in entries(top, "data").items()
    }
    title = top.get("title", str, path.stem)
    with parsing_once():
        plans = _plans(top, title, sources)
    stages = next(plan for plan in plans.values() if isinstance(plan, list))
    choices = [*entries(top, "policies"), *entries(top, "models")]
    rank_by = top.child("units").get("rank_by", str, next(iter(choices), ""))
    if None not in plans:
        top.child("units").choose("rank_by", rank_by, choices, "under [policies] or [models]")
    notes = tuple(top.texts("notes", ()))
    return Study(path.stem, title, notes, plans, _headline(top, stages), rank_by)


def unit_seed(seed: int, unit: str | None) -> int:
    """A seed from the unit's name, so that adding or reordering units changes no other's draws."""
    if unit is None:
        return seed
    return int.from_bytes(hashlib.sha256(f"{seed}:{unit}".encode()).digest()[:4]) // 2


def _plans(
    top: Entry, title: str, sources: Mapping[str, DataSource]
) -> dict[str | None, list[Stage] | Failure]:
    divided = {name: found for name, source in sources.items() if (found := source.units())}
    fitted = {entry.get("data", str) for entry in entries(top, "models").values()}
    spellings: dict[str, str] = {}
    for unit in (unit for name, found in divided.items() if name in fitted for unit in found):
        spellings.setdefault(unit.casefold(), unit)
    units, settings = list(spellings.values()), top.child("units")
    settings.allow(("rank_by", "reports"))
    if len(units) < 2 and "units" not in top.values:
        chosen = dict.fromkeys(divided, units[0]) if units else {}
        tables = {name: source.read(chosen.get(name)) for name, source in sources.items()}
        stages = _stages(top, tables, None)
        return {None: [*stages, _reporting(top, title, stages)]}
    if not units:
        raise settings.error(
            'no model\'s data has a unit column. Name it with columns = { unit = "HEADING" }.'
        )
    reports = settings.get("reports", bool | list, False)
    reported = settings.texts("reports") if isinstance(reports, list) else units * reports
    for unit in reported:
        settings.choose("reports", unit, units, "a unit")
    shared = {name: source.read() for name, source in sources.items() if name not in divided}
    plans: dict[str | None, list[Stage] | Failure] = {}
    for unit in units:
        try:
            tables = {name: shared.get(name) or sources[name].read(unit) for name in sources}
            stages = _stages(top, tables, unit)
            reporting = _reporting(top, f"{title}: {unit}", stages)
            plans[unit] = [*stages, reporting] if unit in reported else stages
        except StudyFileError:
            raise
        except InputError as error:
            plans[unit] = Failure.of(error)
    failures = [plan.message for plan in plans.values() if isinstance(plan, Failure)]
    if len(failures) == len(units):
        same = len(set(failures)) == 1
        raise InputError(failures[0] if same else f"No unit can be assessed. {failures[0]}")
    return plans


def _stages(top: Entry, tables: Mapping[str, Table], unit: str | None) -> list[Stage]:
    def seed_of(entry: Entry) -> int:
        return unit_seed(fitting.read_seed(entry, fitting.read_seed(top, 1)), unit)

    sampling = fitting.read_sampling(top.child("sampling"))
    fits: dict[str, fitting.Fitting] = {}
    for name, entry in entries(top, "models").items():
        options = {
            "method": fitting.read_method(entry, fitting.read_method(top, "bayes")),
            "seed": seed_of(entry),
            **sampling,
            **fitting.read_sampling(entry.child("sampling")),
        }
        fits[name] = fitting.read_fitting(name, entry, tables, fits, options)
    stages: dict[str, Stage] = dict(fits)
    for name, entry in entries(top, "comparisons").items():
        stages[name] = reviewing.read_comparing(name, entry, fits)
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
        further += reviewing.read_sex_bias(top.child("sex_bias"), fits)
    if "checks" in top.values:
        further += reviewing.read_checking(top.child("checks"), fits, seed_of(top))
    if not (stages or further):
        raise top.error("has nothing to run. Add a [policies.NAME] table for its coefficients.")
    ordered = [*stages.values(), *further]
    for name in _headline(top, ordered):
        if isinstance(stage := stages.get(name), deciding.Advising):
            return [replace(stage, leads=True) if own is stage else own for own in ordered]
    return ordered


def _headline(top: Entry, stages: list[Stage]) -> tuple[str, ...]:
    """The stages named so, or else all but the checks and each comparison's later models."""
    later = {name for s in stages if s.group == "comparisons" for name in s.needs[1:]}
    parts = [stage.name for stage in stages if stage.group not in ("checks", "report")]
    headline = top.texts("headline", [name for name in parts if name not in later])
    optional = {"sex_bias"} & top.values.keys()
    for name in headline:
        top.choose("headline", name, [*parts, *optional], "a part of this study")
    return tuple(name for name in dict.fromkeys(headline) if name in parts)


def _reporting(top: Entry, title: str, stages: list[Stage]) -> Reporting:
    return Reporting(
        name="report",
        place=top.place,
        needs=tuple(stage.name for stage in stages),
        title=title,
        notes=tuple(top.texts("notes", ())),
        headline=_headline(top, stages),
    )
