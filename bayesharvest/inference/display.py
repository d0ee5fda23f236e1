"""A fit as a person reads it, in a terminal or in Jupyter."""

from html import escape
from typing import Any

import numpy as np

from bayesharvest.messages import Graded, stop
from bayesharvest.wording import interval, number

NOT_CONVERGED = stop("not-converged", "NOT CONVERGED: do not use these numbers for advice.")
FAILED = stop("failed-model", "FAILED MODEL: do not use these numbers for advice.")
_LONGEST_SERIES = 25


def estimate_rows(fit: Any) -> list[tuple[str, str]]:
    """Each single estimate, each labelled series in full, and the last year of a yearly one."""
    rows = []
    for name, estimate in fit.estimates.items():
        if not estimate.coords:
            rows.append((fit.label(name), str(estimate)))
        elif len(estimate.coords) == 1:
            series = list(zip(estimate.index, estimate.stacked().T, strict=True))
            yearly = "year" in next(iter(estimate.coords))
            defined = [item for item in series if not np.isnan(item[1][0])] or series
            shown = defined[-1:] if yearly else series[:_LONGEST_SERIES]
            for at, values in shown:
                rows.append((f"{fit.label(name)}, {at}", interval(*values)))
    return rows


def heading(fit: Any) -> str:
    kind = "median and 95% interval" if fit.method == "bayes" else "point estimate"
    return f"{fit.model.title} ({kind})"


def convergence_sentence(fit: Any) -> str:
    """The sampler's diagnostics in words. A point fit has none."""
    diagnostics = fit.diagnostics
    if not diagnostics:
        return ""
    rhat = "not available" if diagnostics["max_rhat"] is None else f"{diagnostics['max_rhat']:.3f}"
    # Fits of format 1 have neither a tail ESS nor a count of deep trees.
    tail = depth = ""
    if "min_tail_ess" in diagnostics:
        tail = f" ({number(diagnostics['min_tail_ess'] or 0)} in the tails)"
    deep_draws = diagnostics.get("at_max_tree_depth")
    if deep_draws:
        depth = f" {deep_draws} of the draws hit the largest tree depth, which slows mixing."
    return (
        f"{diagnostics['divergences']} divergences, largest R-hat {rhat}, "
        f"least effective sample size {number(diagnostics['min_ess'] or 0)}{tail}.{depth}"
    )


def as_text(fit: Any, *, warnings: bool = True) -> str:
    rows = estimate_rows(fit)
    width = max((len(label) for label, _ in rows), default=0)
    lines: list[str] = []
    if not fit.converged:
        lines.append(NOT_CONVERGED)
    if fit.failed:
        lines.append(FAILED)
    lines.append(heading(fit))
    lines += [f"  {label:<{width}}  {value}" for label, value in rows]
    if fit.diagnostics:
        lines.append(f"Sampler: {convergence_sentence(fit)}")
    if warnings:
        lines += Graded.of(fit.warnings).lines()
    return "\n".join(lines)


def as_html(fit: Any) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left">{escape(label)}</th><td>{escape(value)}</td></tr>'
        for label, value in estimate_rows(fit)
    )
    return (
        f"<div><strong>{escape(heading(fit))}</strong><table>{rows}</table>"
        f"<p>{convergence_sentence(fit)}</p>{Graded.of(fit.warnings).html()}</div>"
    )
