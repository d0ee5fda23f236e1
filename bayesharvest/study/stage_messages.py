"""Carry messages in a result's JSON, with their codes, and gather those of a unit's stages."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayesharvest.inference.display import NOT_CONVERGED
from bayesharvest.messages import Graded, Message, said_once
from bayesharvest.report.attribution import attributed
from bayesharvest.study.stages.stage import Stage


def as_json(messages: Iterable[str]) -> dict[str, Any]:
    """The ``warnings`` and ``messages`` of a result, the gravest first."""
    graded = Graded.of(messages)
    warnings = [*graded.blocks_use, *graded.bear_in_mind, *graded.read]
    return {"warnings": warnings, "messages": graded.to_json()}


def messages_in(result: Mapping[str, Any]) -> list[Message]:
    """The messages of a result that has been through JSON."""
    return [Message.from_json(saved) for saved in result["messages"]["all"]]


def unit_messages(
    stages: Sequence[Stage], results: Mapping[str, Mapping[str, Any]], headline: Sequence[str]
) -> list[Message]:
    """What opens a unit's report, or else what its headline stages say, after every fit's stops."""
    leading = ["report"] if "report" in results else headline
    said = [message for name in leading for message in messages_in(results[name])]
    of_fits = {s.name: messages_in(results[s.name]) for s in stages if s.group == "fits"}
    failed_refits = [stage for stage in stages if _failed_by_itself(stage, results)]
    if not failed_refits:
        return attributed(of_fits, said)
    # These are named here, and whatever rests on them need not repeat it.
    stops = [
        stop.about(stage.name)
        for stage in failed_refits
        for stop in _convergence_stops(results[stage.name])
    ]
    others = [message for message in said if message.code != NOT_CONVERGED.code]
    return said_once([*stops, *attributed(of_fits, others)])


def _failed_by_itself(stage: Stage, results: Mapping[str, Mapping[str, Any]]) -> bool:
    """Whether a stage that was given sound fits made refits that did not converge."""
    if stage.group == "fits" or results[stage.name].get("converged", True):
        return False
    return all(results[name].get("converged", True) for name in stage.needs)


def _convergence_stops(result: Mapping[str, Any]) -> list[Message]:
    stops = [message for message in messages_in(result) if message.code == NOT_CONVERGED.code]
    return stops or [NOT_CONVERGED]
