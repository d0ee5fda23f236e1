"""A stage of a study: what it needs, what it gives, and the key under which it is reused."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bayesharvest.inference import Fit
from bayesharvest.inference.cache import key
from bayesharvest.inference.saving.codec import encode
from bayesharvest.report.blocks import Section
from bayesharvest.study.spreadsheet import as_csv

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Product:
    """What a stage gives: its ``result`` as JSON values, its files, and its part of the report."""

    result: dict[str, Any]
    files: Mapping[str, bytes]
    section: Callable[[], Section] | None = None
    fit: Fit | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage(ABC):
    """One step of a study, checked and ready to run."""

    name: str
    #: Where the study file describes it, for messages.
    place: str
    #: The stages whose results it uses.
    needs: tuple[str, ...] = ()
    #: The keyword arguments of the function that it calls.
    options: Mapping[str, Any] = field(default_factory=dict)

    #: The heading under which the study's JSON holds its result.
    group: ClassVar[str]
    #: What it is doing, in a line of progress.
    doing: ClassVar[str]

    @abstractmethod
    def run(self, work: Any) -> Product:
        """Do the work, with the earlier results that a ``Work`` holds."""

    @property
    def outputs(self) -> tuple[str, ...]:
        """The files that it writes."""
        return (f"{self.name}.csv",)

    def table_file(self, frame: "pd.DataFrame", converged: bool) -> dict[str, bytes]:
        """Its table, with every row saying whether the fits behind it converged."""
        return {f"{self.name}.csv": as_csv(frame.assign(converged=converged))}


def has_report(stages: Sequence[Stage]) -> bool:
    return stages[-1].group == "report"


def keys_of(stages: Sequence[Stage]) -> dict[str, str]:
    """Each stage's key, which changes with its inputs, its needs' keys and the software."""
    keys: dict[str, str] = {}
    for stage in stages:
        inputs = {name: value for name, value in vars(stage).items() if name != "place"}
        # A fit's section is drawn from its file, and any other's as the stage is run.
        inputs["drawn"] = stage.group != "fits" and has_report(stages)
        upstream = [keys[name] for name in stage.needs]
        keys[stage.name] = key(type(stage).__name__, (), _software(), encode(inputs), upstream)
    return keys


@cache
def _software() -> str:
    package = Path(__file__).parents[2]
    return key("study", sorted([*package.rglob("*.py"), *package.glob("report/page.[hcj]*")]))
