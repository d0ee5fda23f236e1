"""Find what an earlier run left in a folder, and gather the results that are there."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesharvest.study import stage_messages
from bayesharvest.study.folder import Folder
from bayesharvest.study.stages.stage import Stage, keys_of
from bayesharvest.study.work import Work, record_name

_GROUPS = ("fits", "comparisons", "checks", "policies", "advice", "questions")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
#: How each diagnostic of several fits is joined into the worst.
_WORST: dict[str, Callable[[Any], Any]] = {
    "divergences": sum,
    "max_rhat": max,
    "min_ess": min,
    "min_tail_ess": min,
    "at_max_tree_depth": sum,
}


def unit_folder(unit: str | None) -> str:
    """Where a unit's files go: under its name if that is safe on every system."""
    if unit is None:
        return ""
    safe = "_".join(re.findall(r"[A-Za-z0-9][\w-]*", unit, re.ASCII))[:40]
    if safe != unit or _DEVICE.fullmatch(safe):
        safe += "+" + hashlib.sha256(unit.encode()).hexdigest()[:8]
    return f"units/{safe}/"


@dataclass(frozen=True, eq=False)
class UnitFiles:
    """The ``stages`` of one unit, and their files under ``prefix`` in a ``folder``.

    A stage's key changes with the software, so the results of another release are never read.
    """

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

    def write(self, files: Mapping[str, bytes]) -> None:
        self.folder.write({self.prefix + name: content for name, content in files.items()})

    def results(self, headline: Sequence[str]) -> dict[str, Any]:
        """Every stage's result, under the headline estimates and the worst diagnostics."""
        results = {stage.name: self._record(stage)["result"] for stage in self.stages}
        by_group: dict[str, Any] = {
            group: {s.name: results[s.name] for s in self.stages if s.group == group}
            for group in _GROUPS
        }
        estimates: dict[str, Any] = {}
        sources: dict[str, str] = {}
        for name in headline:
            if name in by_group["fits"]:
                for key, estimate in results[name]["estimates"].items():
                    estimates.setdefault(key, estimate)
                    sources.setdefault(key, name)
        report = results.get("report", {})
        return {
            "answer": report.get("answer", []),
            "verdict": report.get("verdict", []),
            "estimates": estimates,
            "estimated_by": sources,
            **stage_messages.as_json(stage_messages.unit_messages(self.stages, results, headline)),
            **worst_diagnostics(list(results.values())),
            "converged": all(result.get("converged", True) for result in results.values()),
            **by_group,
        }

    def _record(self, stage: Stage) -> dict[str, Any]:
        return json.loads(self.folder.read(self.prefix + record_name(stage.name)) or "{}")

    def _is_done(self, stage: Stage) -> bool:
        record = self._record(stage)
        if record.get("key") != self.keys[stage.name]:
            return False
        digests = {self.prefix + name: digest for name, digest in record["files"].items()}
        return self.folder.holds(digests)


def worst_diagnostics(results: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """``diagnostics`` over all the results that have them. A figure that one lacks is null."""
    sampled = [result["diagnostics"] for result in results if "diagnostics" in result]
    if not sampled:
        return {}
    worst = {}
    for name, join in _WORST.items():
        values = [diagnostics.get(name) for diagnostics in sampled]
        worst[name] = None if None in values else join(values)
    return {"diagnostics": worst}
