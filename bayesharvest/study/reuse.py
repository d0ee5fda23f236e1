"""Find what an earlier run left in a folder, and gather the results that are there."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesharvest.inference.display import FAILED
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.messages import as_table_note
from bayesharvest.study.folder import Folder
from bayesharvest.study.stages.stage import Stage, keys_of
from bayesharvest.study.work import Work, record_name

_GROUPS = ("fits", "comparisons", "checks", "policies", "advice", "questions")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def unit_folder(unit: str | None) -> str:
    """Where a unit's files go: under its name if that is safe on every system."""
    if unit is None:
        return ""
    safe = "_".join(re.findall(r"[A-Za-z0-9][\w-]*", unit, re.ASCII))[:40]
    if safe != unit or _DEVICE.fullmatch(safe):
        safe += "+" + hashlib.sha256(unit.encode()).hexdigest()[:8]
    return f"units/{safe}/"


@dataclass(frozen=True, eq=False)
class Shelf:
    """The ``stages`` of one unit, and their files under ``prefix`` in a ``folder``."""

    folder: Folder
    prefix: str
    stages: Sequence[Stage]

    @cached_property
    def keys(self) -> dict[str, str]:
        return keys_of(self.stages)

    @cached_property
    def reused(self) -> list[str]:
        """The stages whose files were whole, and made from the same inputs, before this run."""
        return [stage.name for stage in self.stages if self._is_done(stage)]

    @property
    def is_complete(self) -> bool:
        return len(self.reused) == len(self.stages)

    def work(self, workers: int | None = None, scheduler: str | None = None) -> Work:
        """What is left to do, with the files that it needs."""
        left = [stage for stage in self.stages if stage.name not in self.reused]
        needs = {name for stage in left for name in stage.needs}
        names = [
            f"{stage.name}.nc" if stage.group == "fits" else record_name(stage.name)
            for stage in self.stages
            if stage.name in needs and stage.name in self.reused
        ]
        kept = {name: (self.folder.root / self.prefix / name).read_bytes() for name in names}
        return Work(self.stages, self.keys, self.reused, kept, workers, scheduler)

    def put(self, files: Mapping[str, bytes]) -> None:
        self.folder.write({self.prefix + name: content for name, content in files.items()})

    def results(self, headline: Sequence[str]) -> dict[str, Any]:
        """Every stage's result, under the headline estimates and the worst diagnostics."""
        results = {stage.name: self._record(stage)["result"] for stage in self.stages}
        found: dict[str, Any] = {
            group: {s.name: results[s.name] for s in self.stages if s.group == group}
            for group in _GROUPS
        }
        estimates: dict[str, Any] = {}
        sources: dict[str, str] = {}
        for name in (name for name in headline if name in found["fits"]):
            for key, estimate in results[name]["estimates"].items():
                estimates.setdefault(key, estimate)
                sources.setdefault(key, name)
        failed = [name for name, result in results.items() if not result.get("converged", True)]
        warnings = [text for name in headline for text in results[name].get("warnings", ())]
        warnings = results.get("report", {}).get("caveats", warnings)
        if failed:
            marks = [text for name in failed for text in results[name].get("warnings", ())]
            marks = [text for text in marks if text.startswith(f"{NOT_CONVERGED} ")]
            warnings = [f"{NOT_CONVERGED} This applies to: {', '.join(failed)}.", *marks, *warnings]
        if wrong := [name for name, result in found["fits"].items() if result.get("failed")]:
            warnings = [f"{FAILED} This applies to: {', '.join(wrong)}.", *warnings]
        read = {text for fit in found["fits"].values() for text in fit["messages"]["read"]}
        warnings = [
            as_table_note(text) if text in read else text for text in dict.fromkeys(warnings)
        ]
        return {
            "answer": results.get("report", {}).get("answer", []),
            "verdict": results.get("report", {}).get("verdict", []),
            "estimates": estimates,
            "estimated_by": sources,
            "warnings": [text for text in warnings if text != NOT_CONVERGED],
            **worst_diagnostics(list(results.values())),
            "converged": not failed,
            **found,
        }

    def _record(self, stage: Stage) -> dict[str, Any]:
        return json.loads(self.folder.read(self.prefix + record_name(stage.name)) or "{}")

    def _is_done(self, stage: Stage) -> bool:
        record = self._record(stage)
        if record.get("key") != self.keys[stage.name]:
            return False
        return self.folder.holds({self.prefix + name: d for name, d in record["files"].items()})


def worst_diagnostics(results: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """``diagnostics`` over all the results that have them. A figure that one lacks is null."""
    found = [result["diagnostics"] for result in results if "diagnostics" in result]
    if not found:
        return {}
    worst: dict[str, Any] = {"divergences": sum, "max_rhat": max, "min_ess": min}
    worst |= {"min_tail_ess": min, "at_max_tree_depth": sum}
    values = {name: [own.get(name) for own in found] for name in worst}
    return {"diagnostics": {k: None if None in v else worst[k](v) for k, v in values.items()}}
