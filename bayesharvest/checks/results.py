"""The result of checking a fit."""

import textwrap
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from bayesharvest.checks.display import html_result, not_converged, warned
from bayesharvest.checks.same_data import listed
from bayesharvest.checks.sensitivities import Sensitivity
from bayesharvest.errors import require_choice
from bayesharvest.inference import Estimate
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Gravity, Message, has_code, note, warning

if TYPE_CHECKING:
    import pandas as pd

PASSED, FLAGGED, SKIPPED = "passed", "flagged", "skipped"
#: What a flag means: the model is contradicted, the data say little, or the sampler failed.
CONTRADICTED, UNINFORMED, SAMPLER = "contradicted", "uninformed", "sampler"
CHECKS = {
    "convergence": "Convergence",
    "consistency": "Self-consistency",
    "prior_predictive": "Prior predictive check",
    "posterior_predictive": "Posterior predictive check",
    "residual_trend": "Residual trend",
    "runs": "Runs test",
    "productivity": "Recent productivity",
    "prior_influence": "Prior to posterior",
    "power_scaling": "Power-scaling",
    "retrospective": "Retrospective",
    "hindcast": "Hindcast",
}

#: What a flag means, for a summary. The braces take the estimates concerned.
_CONCERNS = {
    "convergence": "the sampler failed",
    "consistency": "the fit contradicts its own model",
    "prior_predictive": "the priors do not expect these data",
    "posterior_predictive": "the model does not reproduce the data",
    "residual_trend": "its errors drift through time",
    "runs": "its errors come in runs",
    "productivity": "the population has lately grown less than the model says",
    "prior_influence": "the data do not settle {}",
    "power_scaling": "other priors would move {}",
    "retrospective": "later data revise its estimates in one direction",
    "hindcast": "its forecasts are poor",
}


@dataclass(frozen=True)
class Finding:
    """What one check found.

    Args:
        check: The check's name, such as ``"runs"``.
        state: ``"passed"``, ``"flagged"`` or ``"skipped"``.
        verdict: The finding in plain words.
        advice: What to try next, when flagged.
        statistics: The figures behind the verdict.
        subject: The headline estimate, for the checks that are made once for each.
        meaning: What a flag would show: that the model is ``"contradicted"``, that it is
            ``"uninformed"`` by the data, or that the ``"sampler"`` failed.
    """

    check: str
    state: str
    verdict: str
    advice: str = ""
    statistics: dict[str, Any] = field(default_factory=dict)
    subject: str = ""
    meaning: str = CONTRADICTED

    @classmethod
    def skipped(cls, check: str, reason: str, subject: str = "") -> "Finding":
        """The finding of a check that was not made.

        Args:
            check: The check's name.
            reason: Why not, with no full stop.
            subject: The headline estimate concerned, if any.
        """
        return cls(check, SKIPPED, f"Not checked: {reason}.", subject=subject)

    @property
    def flagged(self) -> bool:
        return self.state == FLAGGED

    @property
    def title(self) -> str:
        return CHECKS[self.check] + (f" ({self.subject})" if self.subject else "")


@dataclass(frozen=True, eq=False)
class Predicted:
    """One observed series beside what the model expects of it, over ``expected.index``."""

    variable: str
    name: str
    along: str
    observed: Array
    expected: Estimate


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the findings were drawn from, for plots."""

    prior_predictions: list[Predicted] = field(default_factory=list)
    predictions: list[Predicted] = field(default_factory=list)
    #: Normal scores by year, under the name of each series.
    residuals: dict[str, Estimate] = field(default_factory=dict)
    #: Each headline estimate's posterior, in standard deviations of its prior.
    movement: dict[str, Estimate] = field(default_factory=dict)
    trajectory: str = ""
    #: The trajectory by the last year of data, from the whole fit down.
    peels: dict[int, Estimate] = field(default_factory=dict)
    hindcasts: list[Predicted] = field(default_factory=list)
    #: The same as ``peels``, for each measure of status under its label.
    status_peels: dict[str, dict[int, Estimate]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Review:
    """Every check of a fit. Pick one as ``review["runs"]`` or ``review["power_scaling", "K"]``.

    Args:
        model: The model's title.
        findings: What each check found.
        warnings: What to know before using it.
        evidence: The series that the plots of the checks draw.
        sensitivities: The jackknife and the named runs, if they were asked for.
    """

    model: str
    findings: list[Finding]
    warnings: list[Message] = field(default_factory=list)
    evidence: Evidence = field(default_factory=Evidence)
    sensitivities: list[Sensitivity] = field(default_factory=list)

    def __getitem__(self, key: str | tuple[str, str]) -> Finding:
        check, subject = (key, "") if isinstance(key, str) else key
        require_choice("check", check, CHECKS)
        by_subject = {
            finding.subject: finding for finding in self.findings if finding.check == check
        }
        if "" in by_subject:
            return by_subject[""]
        require_choice(f"subject of {check}", subject, by_subject)
        return by_subject[subject]

    @property
    def flagged(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.flagged]

    @property
    def contradicted(self) -> bool:
        """Whether the data speak against the model, as apart from saying little."""
        return any(finding.meaning == CONTRADICTED for finding in self.flagged)

    @property
    def converged(self) -> bool:
        """False if the fit, or a refit that a finding rests on, failed its convergence checks."""
        return not has_code(self.warnings, NOT_CONVERGED.code)

    @property
    def verdict(self) -> Message:
        """How many checks were made, and what those flagged mean, coded by the gravest."""
        made = sum(finding.state != SKIPPED for finding in self.findings)
        if not made:
            return note("no-checks-made", "No check could be made of this fit.")
        against = _concerns([item for item in self.flagged if item.meaning != UNINFORMED])
        weak = _concerns([item for item in self.flagged if item.meaning == UNINFORMED])
        count = "1 check" if made == 1 else f"{made} checks"
        sentences = [f"{count} made, {len(self.flagged) or 'none'} flagged."]
        if self.contradicted:
            sentences.append(f"The model is contradicted: {against}.")
        elif against:
            sentences.append(f"Nothing contradicts the model, but {against}.")
        elif weak:
            sentences.append("Nothing contradicts the model.")
        if weak:
            sentences.append(f"The data say little: {weak}.")
        skipped = len(self.findings) - made
        if skipped:
            sentences.append(f"{skipped} more did not apply or were not asked for.")
        text = " ".join(sentences)
        if not self.converged:
            return not_converged(text)
        if self.contradicted:
            return warning("model-contradicted", text, Gravity.CONTRADICTED)
        if weak:
            return warning("uninformative-data", text, Gravity.IMPRECISE)
        if against:
            return warning("checks-flagged", text)
        return note("checks-passed", text)

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each finding."""
        import pandas as pd

        header, *rows = self._rows()
        return pd.DataFrame(rows, columns=header)

    def to_json(self) -> dict[str, Any]:
        return plain(
            {
                "model": self.model,
                "verdict": self.verdict,
                "contradicted": self.contradicted,
                "sensitivities": [runs.to_json() for runs in self.sensitivities],
                "checks": [asdict(finding) for finding in self.findings],
                "warnings": self.warnings,
                "messages": Graded.of(self.warnings).to_json(),
                "verdict_message": self.verdict.to_json(),
                "converged": self.converged,
            }
        )

    def as_text(self) -> str:
        """The findings, without the warnings."""
        lines = [f"Checks of {self.model}", textwrap.fill(self.verdict, 100)]
        indent = " " * 9
        for finding in self.findings:
            state = finding.state
            if finding.flagged:
                state = "weak" if finding.meaning == UNINFORMED else state.upper()
            line = f"{state:<9}{finding.title}. {finding.verdict}"
            lines.append(textwrap.fill(line, 100, subsequent_indent=indent))
            if finding.advice:
                lines.append(textwrap.indent(textwrap.fill(f"Next: {finding.advice}", 91), indent))
        return "\n".join([*lines, *map(str, self.sensitivities)])

    def _rows(self) -> list[list[str]]:
        rows = ([item.title, item.state, item.verdict, item.advice] for item in self.findings)
        return [["Check", "State", "Verdict", "What to try next"], *rows]

    def __repr__(self) -> str:
        return "\n".join([self.as_text(), *warned(self.warnings)])

    def _repr_html_(self) -> str:
        sentences = [self.verdict, *warned(self.warnings)]
        return html_result(f"Checks of {self.model}", self._rows(), sentences)


def _concerns(flagged: list[Finding]) -> str:
    """What these flags mean, as one clause for each check."""
    clauses = []
    for check, words in _CONCERNS.items():
        subjects = [finding.subject for finding in flagged if finding.check == check]
        if subjects:
            clauses.append(words.format(listed([name.replace("_", " ") for name in subjects])))
    return "; ".join(clauses)
