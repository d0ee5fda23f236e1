"""A study that follows on from an earlier run of it, whose plans were in force since."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.inference.parallel import Failure
from bayesharvest.policy import load_plan
from bayesharvest.policy.cycle.history import History
from bayesharvest.policy.procedure.recipes import tables_of
from bayesharvest.study.definition import Study
from bayesharvest.study.reuse import unit_folder
from bayesharvest.study.stages.deciding import Advising
from bayesharvest.study.stages.fitting import FitStage
from bayesharvest.study.stages.stage import Stage
from bayesharvest.study.stages.updating import Updating, kept_plan_file
from bayesharvest.tables import Table, YearTable


def following(study: Study, earlier: Path) -> Study:
    """The same study, in which each unit's fits and advice know its plan in the folder."""
    if not earlier.is_dir():
        raise InputError(f"{earlier}: no such folder. Give the one that the last run wrote.")
    if not _advising(study.stages):
        raise InputError(f"{study.name} gives no advice from a fit, so it has no plan to update.")
    in_force = {
        unit: _plan_in_force(stages, earlier / unit_folder(unit))
        for unit, stages in study._runnable.items()
    }
    if not any(in_force.values()):
        raise InputError(
            f"{earlier}: holds no plan of this study's advice. Give the folder that the last run "
            "wrote, or leave the update out to assess afresh."
        )
    by_unit: dict[str | None, list[Stage] | Failure] = dict(study.plans)
    for unit, stages in study._runnable.items():
        try:
            by_unit[unit] = _following(stages, in_force[unit])
        except InputError as error:
            if unit is None:
                raise
            by_unit[unit] = Failure.of(error)
    updated = replace(study, plans=by_unit)
    if not updated._runnable:
        raise InputError(f"No unit can be updated. {next(iter(updated.failures.values()))}")
    return updated


def _advising(stages: list[Stage]) -> list[Advising]:
    """The advice that rests on fits. That which opens the report comes first."""
    advising = [stage for stage in stages if isinstance(stage, Advising) and stage.models]
    return sorted(advising, key=lambda stage: not stage.leads)


def _plan_in_force(stages: list[Stage], folder: Path) -> tuple[Advising, Path] | None:
    """An agency can follow only one plan, which is taken to be that of the first advice."""
    for stage in _advising(stages):
        for name in (stage.plan_file, kept_plan_file(stage)):
            if (folder / name).is_file():
                return stage, folder / name
    return None


def _following(stages: list[Stage], in_force: tuple[Advising, Path] | None) -> list[Stage]:
    """One unit's stages, with the plan's quotas in its reconstructions and its later plans."""
    by_name = {stage.name: stage for stage in stages}
    if in_force is None:
        first = _advising(stages)[0]
        return list((by_name | {first.name: Updating(**vars(first), history=None)}).values())
    followed, path = in_force
    plan, (table, auxiliary) = load_plan(path), _tables_behind(followed, by_name)
    history = History(plan, plan._read(table, auxiliary))
    history.require_same_population()
    for stage in stages:
        if isinstance(stage, FitStage) and stage.ages is table:
            by_name[stage.name] = replace(stage, model=history.informed(stage.model))
    for stage in _advising(stages):
        by_name[stage.name] = Updating(**vars(stage), history=history, explains=stage is followed)
    return list(by_name.values())


def _tables_behind(advising: Advising, by_name: dict[str, Any]) -> tuple[Table, YearTable | None]:
    """The tables of the advice's first model, or of the reconstruction that it rests on."""
    source = by_name[advising.models[0]]
    if "counts" in source.takes:
        source = by_name[source.takes["counts"]]
    table, auxiliary = tables_of(source.model)
    if table is None:
        raise InputError(
            f"{advising.place}: {source.model.title} is not fitted to a yearly table, so the study "
            "has nothing to update it from. Give its plan and your counts to bayesharvest update."
        )
    return table, auxiliary
