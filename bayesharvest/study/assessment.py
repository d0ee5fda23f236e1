"""What a study found."""

import textwrap
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesharvest.errors import require_choice
from bayesharvest.inference import Fit, load
from bayesharvest.inference.display import NOT_CONVERGED
from bayesharvest.messages import Graded, Message
from bayesharvest.old_wording import from_old_wording
from bayesharvest.study.ranking import STATUS_NOT_ASSESSED, summary_frame
from bayesharvest.study.stage_messages import messages_in
from bayesharvest.study.stages.reporting import REPORT

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """The results of a study. ``assess`` makes one.

    Args:
        folder: Where they were written.
        results: What ``summary.json`` holds.
        reused: The stages that an earlier run had already done, as ``"UNIT/STAGE"`` where there are
            many units.
    """

    folder: Path
    results: dict[str, Any]
    reused: list[str]

    @property
    def answer(self) -> list[str]:
        """The headline results in plain sentences."""
        return self.results["answer"]

    @property
    def warnings(self) -> list[Message]:
        """What to know before using the results, the gravest first."""
        if "messages" in self.results:
            return messages_in(self.results)
        # The summary of an earlier release has only the sentences.
        return [from_old_wording(text) for text in self.results["warnings"]]

    @property
    def converged(self) -> bool:
        """False if any fit failed its convergence checks."""
        return self.results["converged"]

    @property
    def failures(self) -> dict[str, str]:
        """Each unit that could not be assessed, with the reason."""
        rows = self.results.get("units", ())
        return {row["unit"]: row["message"] for row in rows if row["status"] == STATUS_NOT_ASSESSED}

    @property
    def report(self) -> Path:
        return self.folder / REPORT

    @cached_property
    def units(self) -> "pd.DataFrame":
        """One row for each unit, highest risk first. Empty for a study of one population."""
        return summary_frame(self.results.get("units", [])).infer_objects()

    def fit(self, name: str, unit: str | None = None) -> Fit:
        """Open the fit of a model, for one ``unit`` if there are many.

        Args:
            name: The model's name in the study file.
            unit: The management unit.
        """
        folder = self.folder
        if unit is not None or "units" in self.results:
            rows = self.results.get("units", ())
            folders = {row["unit"]: row["folder"] for row in rows if "folder" in row}
            require_choice("assessed unit", unit, folders)
            folder /= folders[unit]
        require_choice("model", name, self.results["models"])
        return load(folder / f"{name}.nc")

    def to_json(self) -> dict[str, Any]:
        return self.results | {"folder": str(self.folder), "reused": self.reused}

    def as_text(self) -> str:
        """The title, the findings, where the rest is, and last any decision."""
        return "\n\n".join(filter(None, findings_and_decision(self)))

    def __repr__(self) -> str:
        findings, decision = findings_and_decision(self)
        return "\n".join([findings, *Graded.of(self.warnings).lines(), decision]).rstrip()

    def _repr_html_(self) -> str:
        paragraphs = "".join(f"<p>{escape(text)}</p>" for text in _findings(self))
        decision = "".join(f"<p><b>{escape(t)}</b></p>" for t in self.results.get("verdict", ()))
        title, messages = escape(self.results["title"]), Graded.of(self.warnings).html()
        return f"<div><strong>{title}</strong>{decision}{paragraphs}{messages}</div>"


def findings_and_decision(assessment: Assessment) -> tuple[str, str]:
    """The findings with where the rest is, and the decision if there is one, for a terminal."""

    def filled(texts: list[str]) -> list[str]:
        return [textwrap.fill(text, 100, break_on_hyphens=False) for text in texts]

    where = f"The report is {assessment.report}. The fits and tables are in {assessment.folder}."
    findings = [assessment.results["title"], *filled(_findings(assessment)), where]
    return "\n\n".join(findings), "\n".join(filled(assessment.results.get("verdict", [])))


def _findings(assessment: Assessment) -> list[str]:
    findings = [*assessment.results["notes"], *assessment.answer]
    return findings if assessment.converged else [NOT_CONVERGED, *findings]
