"""The result of comparing fits."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bayesharvest.checks.display import html_result, text_table, warned
from bayesharvest.inference.fit import NOT_CONVERGED
from bayesharvest.inference.saving.codec import plain
from bayesharvest.maths import Array
from bayesharvest.messages import Graded, Message, has_code

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = {"loo": "PSIS-LOO", "future": "leave-future-out validation", "aicc": "AICc"}
_COLUMNS = {
    "elpd_future": ("Forecast", ".1f"),
    "elpd_loo": ("LOO", ".1f"),
    "elpd_waic": ("WAIC", ".1f"),
    "aicc": ("AICc", ".1f"),
    "difference": ("Behind", ".1f"),
    "difference_se": ("SE", ".1f"),
    "weight": ("Weight", ".2f"),
    "max_pareto_k": ("Largest k", ".2f"),
    "refits": ("Refits", "d"),
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits of the same data, ranked. ``compare`` makes one.

    Scores named ``elpd`` are sums of log predictive densities, so higher is better. ``difference``
    is how far a fit is behind the best.

    Args:
        criterion: ``"loo"``, ``"future"`` or ``"aicc"``.
        models: Each fit's figures, best first.
        verdict: The result in plain words.
        decisive: Whether the best fit is clearly ahead of every other.
        scored_by: The dimension that is left out, such as ``"year"``.
        labels: The labels along it that were scored.
        pointwise: Each fit's terms of the ranking score, at those labels.
        scoring: What each fit's score holds out, and what still leaks.
        warnings: What to know before using it.
        ruled_out: The fits that are clearly behind the best. A weight of 0 does not show that.
    """

    criterion: str
    models: dict[str, dict[str, Any]]
    verdict: str
    decisive: bool
    scored_by: str
    labels: list[Any]
    pointwise: dict[str, Array] = field(default_factory=dict)
    scoring: dict[str, str] = field(default_factory=dict)
    warnings: list[Message] = field(default_factory=list)
    ruled_out: list[str] = field(default_factory=list)

    @property
    def best(self) -> str:
        return next(iter(self.models))

    @property
    def weights(self) -> dict[str, float]:
        """Stacking weights, or Akaike weights for point fits. They sum to 1."""
        return {name: figures["weight"] for name, figures in self.models.items()}

    @property
    def converged(self) -> bool:
        """False if a fit, or a refit that a score rests on, failed its convergence checks."""
        return not has_code(self.warnings, NOT_CONVERGED.code)

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each fit, indexed by its name, best first."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.models, orient="index").rename_axis("model")

    @property
    def heading(self) -> str:
        better = "lower" if self.criterion == "aicc" else "higher"
        return (
            f"Models compared by {_CRITERIA[self.criterion]} on {len(self.labels)} "
            f"{self.scored_by}s ({better} is better)"
        )

    def rows(self) -> list[list[str]]:
        """The main columns of ``table`` as text, under a header row."""
        keys = [key for key in _COLUMNS if key in self.models[self.best]]
        rows = [["Model", *(_COLUMNS[key][0] for key in keys)]]
        for name, figures in self.models.items():
            cells = (
                "-" if math.isnan(figures[k]) else format(figures[k], _COLUMNS[k][1]) for k in keys
            )
            rows.append([name, *cells])
        return rows

    def held_out(self) -> list[str]:
        """What the scores hold out, said once for the fits that share it."""
        texts = list(dict.fromkeys(self.scoring.values()))
        if len(texts) == 1:
            return texts
        lines = []
        for text in texts:
            names = [f"'{name}'" for name, scoring in self.scoring.items() if scoring == text]
            lines.append(f"{', '.join(names)}: {text}")
        return lines

    def to_json(self) -> dict[str, Any]:
        names = ["criterion", "best", "decisive", "verdict", "weights", "scored_by", "labels"]
        names += ["pointwise", "scoring", "warnings", "converged", "ruled_out"]
        models = [{"name": name, **figures} for name, figures in self.models.items()]
        result = {"models": models} | {name: getattr(self, name) for name in names}
        return plain(result | {"messages": Graded.of(self.warnings).to_json()})

    def as_text(self) -> str:
        """The table and the verdict, without the warnings."""
        lines = [self.heading, text_table(self.rows()), self.verdict, *self.held_out()]
        if not self.converged:
            lines.insert(0, NOT_CONVERGED)
        return "\n".join(lines)

    def __repr__(self) -> str:
        return "\n".join([self.as_text(), *warned(self.warnings)])

    def _repr_html_(self) -> str:
        sentences = [self.verdict, *self.held_out(), *warned(self.warnings)]
        return html_result(self.heading, self.rows(), sentences)
