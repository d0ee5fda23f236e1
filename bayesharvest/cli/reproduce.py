"""``bayesharvest reproduce``."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bayesharvest.cli.shared import Answer
from bayesharvest.inference.saving.codec import plain
from bayesharvest.messages import Gravity, warning
from bayesharvest.published import reproduce
from bayesharvest.tables import read_covariates


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--covariates", metavar="FILE[:name]", help="the deer mouse series, for the prey rows"
    )


def run(arguments: Namespace) -> Answer:
    rows = reproduce(read_covariates(arguments.covariates) if arguments.covariates else None)
    lines = []
    for row in rows:
        remark = f" ({row.note})" if row.note else ""
        figures = f"published {_shown(row.published)}, computed {_shown(row.computed)}{remark}"
        lines += [f"{row.state:<12}{row.name} [{row.source}]", f"{'':<12}{figures}"]
    states = Counter(row.state for row in rows)
    lines.append(", ".join(f"{count} {state}" for state, count in states.items()))
    failed = [
        warning(
            "published-figure-missed",
            f"'{row.name}' should match, and does not.",
            Gravity.CONTRADICTED,
        )
        for row in rows
        if row.state == "fails"
    ]
    return Answer("\n".join(lines), {"values": [asdict(row) for row in rows]}, failed)


def _shown(value: Any) -> str:
    value = plain(value)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} {_shown(item)}" for key, item in value.items())
    if isinstance(value, list):
        return " / ".join(map(_shown, value))
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return "-" if value is None else str(value)
