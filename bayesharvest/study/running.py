"""Run a study into a folder."""

import json
import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bayesharvest.errors import InputError, require_whole
from bayesharvest.inference.parallel import Failure, run_tasks
from bayesharvest.progress import progress
from bayesharvest.study import ranking, stage_messages
from bayesharvest.study.assessment import Assessment
from bayesharvest.study.definition import Study, read_study
from bayesharvest.study.folder import Folder
from bayesharvest.study.reuse import UnitFiles, unit_folder, worst_diagnostics
from bayesharvest.study.spreadsheet import as_csv
from bayesharvest.study.stages.fitting import FitStage
from bayesharvest.study.stages.reporting import REPORT
from bayesharvest.study.updating import following
from bayesharvest.study.work import Work

log = logging.getLogger(__name__)

SUMMARY, RANKING = "summary.json", "units.csv"
# The most bytes of saved fits that wait in memory to be sent to workers.
_BATCH = 300_000_000


def assess(
    study: Study | str | Path,
    out: str | Path | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    update: str | Path | None = None,
) -> Assessment:
    """Run a study, and write its fits, tables and report to the folder ``out``.

    A stage is reused if the folder holds it, made from the same inputs.

    Args:
        study: A study file, the name of a bundled one, or what ``read_study`` returns.
        out: The folder, by default ``NAME-results``.
        workers: How many local processes share the units and refits.
        scheduler: The address of a Dask scheduler, whose workers then do the work.
        update: The folder of an earlier run, whose plans have been followed since. Each unit's
            fits are then given its quotas, and its advice says what has changed.

    >>> import bayesharvest as bh
    >>> path = bh.draft_study(bh.bundled("data", "simulated_catch.csv"), "fishery.toml")
    >>> bh.assess(bh.read_study(path, method="point"), out="fishery").report.name
    'report.html'
    """
    if workers is not None:
        require_whole("workers", workers, at_least=1)
    study = study if isinstance(study, Study) else read_study(study)
    root = Path(f"{study.name}-results" if out is None else out)
    if update is not None:
        if root.resolve() == Path(update).resolve():
            raise InputError(
                f"{root}: holds the plans that are being updated, which are the record of what was "
                "set. Write the new results to another folder, with out= (--out)."
            )
        study = following(study, Path(update))
    names = [SUMMARY, RANKING, REPORT] if study.units else [SUMMARY]
    for unit, stages in study._runnable.items():
        names += [unit_folder(unit) + name for stage in stages for name in stage.outputs]
    with Folder.claimed(root, names) as folder:
        log.info("Writing %s to %s", study.title, root)
        by_unit = {
            unit: UnitFiles(folder, unit_folder(unit), stages)
            for unit, stages in study._runnable.items()
        }
        if study.units:
            results = _run_units(study, folder, by_unit, workers, scheduler)
        else:
            population = by_unit[None]
            for files in population.work(workers, scheduler).run():
                population.write(files)
            results = population.results(study.headline)
        models = [stage.name for stage in study.stages if stage.group == "fits"]
        results = {"title": study.title, "notes": list(study.notes), "models": models, **results}
        folder.write({SUMMARY: json.dumps(results, allow_nan=False).encode()})
        results |= stage_messages.as_json([*stage_messages.messages_in(results), *folder.tidy()])
    reused = [
        name if unit is None else f"{unit}/{name}"
        for unit, unit_files in by_unit.items()
        for name in unit_files.reused
    ]
    return Assessment(root, results, reused)


def _run_units(
    study: Study,
    folder: Folder,
    by_unit: Mapping[str | None, UnitFiles],
    workers: int | None,
    scheduler: str | None,
) -> dict[str, Any]:
    failures = study._refused
    for unit, message in study.failures.items():
        log.info("Unit %s failed: %s", unit, message)
    left = {unit: unit_files for unit, unit_files in by_unit.items() if not unit_files.is_complete}
    log.info("%d units to run, %d reused", len(left), len(by_unit) - len(left))
    with progress("Units", len(left)) as shown:
        for done, (unit, outcome) in enumerate(_outcomes(left, workers, scheduler), 1):
            files, failure = ([], outcome) if isinstance(outcome, Failure) else outcome
            for stage_files in files:
                left[unit].write(stage_files)
            if failure:
                failures[unit] = failure
            state = f"failed: {failure.message}" if failure else "done"
            shown.reach(done, f"[{done}/{len(left)}] Unit {unit} {state}")
    outcomes = {
        unit: failures.get(unit)
        or by_unit[unit].results(study.headline) | {"folder": unit_folder(unit)}
        for unit in study.units
    }
    return _summarise(study, folder, outcomes)


def _outcomes(
    by_unit: Mapping[str | None, UnitFiles], workers: int | None, scheduler: str | None
) -> Iterator[tuple[str | None, Any]]:
    for batch in _batches(by_unit):
        units = list(batch)
        for position, outcome in run_tasks(_run_unit, batch.values(), workers, scheduler):
            yield units[position], outcome


def _batches(by_unit: Mapping[str | None, UnitFiles]) -> Iterator[dict[str | None, Work]]:
    """The units' work, in lots that are small enough to hold in memory."""
    batch: dict[str | None, Work] = {}
    size = 0
    for unit, unit_files in by_unit.items():
        batch[unit] = unit_files.work(workers=1)
        size += sum(map(len, batch[unit].kept.values()))
        if size > _BATCH:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch


def _run_unit(work: Work) -> tuple[list[dict[str, bytes]], Failure | None]:
    """The files of each stage that finished, and what stopped the rest."""
    files = []
    try:
        for stage_files in work.run():
            files.append(stage_files)
    except Exception as error:
        return files, Failure.of(error)
    return files, None


def _summarise(
    study: Study, folder: Folder, outcomes: Mapping[str, dict[str, Any] | Failure]
) -> dict[str, Any]:
    """Write the ranking and its page, and return the results of the whole study."""
    from bayesharvest.report.page import render

    fits = {stage.name: stage.model for stage in study.stages if isinstance(stage, FitStage)}
    shown: dict[str, str] = {}
    for model in (fits[name] for name in study.headline if name in fits):
        labels = model.reported()
        for name in model.headlines:
            if name in labels:
                shown.setdefault(name, labels[name])
    rows = ranking.ranked(
        [
            ranking.unit_summary(unit, outcome, study.rank_by, shown)
            for unit, outcome in outcomes.items()
        ]
    )
    section = ranking.summary_section(rows, shown)
    page = render({}, title=study.title, sections=[section], notes=study.notes)
    folder.write({RANKING: as_csv(ranking.summary_frame(rows)), REPORT: page.encode()})
    assessed = {unit: outcome for unit, outcome in outcomes.items() if isinstance(outcome, dict)}
    estimates = {
        name: {
            key: [row.get(name + suffix) for row in rows]
            for key, suffix in ranking.LIMIT_SUFFIXES.items()
        }
        | {"index": [row["unit"] for row in rows]}
        for name in shown
    }
    return {
        "answer": list(section.answer),
        "estimates": estimates,
        **stage_messages.as_json(section.caveats),
        **worst_diagnostics(list(assessed.values())),
        "converged": all(outcome["converged"] for outcome in assessed.values()),
        "units": rows,
    }
