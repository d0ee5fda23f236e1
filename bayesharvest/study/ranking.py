"""One table and one page that rank many units by risk."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from bayesharvest.inference.parallel import Failure
from bayesharvest.messages import Message, stop, warning
from bayesharvest.policy import parse_policies
from bayesharvest.policy.procedure.references import uses_references
from bayesharvest.report.blocks import Brief, Figure, Listing, Section
from bayesharvest.study import stage_messages
from bayesharvest.wording import interval, number, percent

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

#: One unit's line of ``units.csv``, as ``summary.json`` holds it.
UnitSummary = dict[str, Any]

STATUS_OK = "ok"
STATUS_NOT_CONVERGED = "NOT CONVERGED"
STATUS_FAILED_MODEL = "FAILED MODEL"
STATUS_NOT_ASSESSED = "FAILED"
#: The ending of the column that holds each part of an estimate.
LIMIT_SUFFIXES = {"estimate": "", "lower": "_lower", "upper": "_upper"}
#: The probabilities that a fit may give, of which the first ranks it, and what each is of.
_PROBABILITIES = {
    "probability_overfished": "biomass being below its MSY level in the last year",
    "probability_overharvest": "overharvest",
    "probability_of_decline_harvested": "decline under the given harvest",
    "probability_of_decline": "decline without harvest",
}
_MOST_NAMED, _MOST_PLOTTED = 5, 25


def unit_summary(
    unit: str, outcome: Mapping[str, Any] | Failure, rank_by: str, shown: Mapping[str, str]
) -> UnitSummary:
    """A unit's line of the summary, with the estimates that are to be ``shown``."""
    row: UnitSummary = {"rank": None, "unit": unit, "status": _status(outcome), "risk": None}
    if isinstance(outcome, Failure):
        failure = stop("unit-failed", f"It could not be assessed: {outcome.message}")
        return row | {"message": outcome.message, "messages": _about_unit([failure], unit)}
    if rank_by in outcome["policies"]:
        row |= _simulated_risk(outcome["policies"][rank_by])
    else:
        row |= _fitted_risk(outcome["fits"][rank_by])
    for name, estimate in outcome["estimates"].items():
        if name in shown and "coords" not in estimate:
            for key, suffix in LIMIT_SUFFIXES.items():
                row[name + suffix] = estimate[key][-1] if "index" in estimate else estimate[key]
    for name, advice in outcome["advice"].items():
        best = advice["best"]
        why_none = "none meets the limit" if advice["tried"]["policy"] else "withheld"
        row[f"{name}_policy"] = best["policy"] if best else why_none
        row[f"{name}_quota"] = advice["decision"]["quota"]
        row[f"{name}_next_harvest"] = best["next_harvest"]["estimate"] if best else None
        if "changes" in advice:
            row["quota_last_season"] = advice["changes"]["last"]["quota"]
            row["changes"] = " ".join(advice["changes"]["summary"])
    return row | {
        "folder": outcome["folder"],
        "warnings": outcome["warnings"],
        "messages": _about_unit(stage_messages.messages_in(outcome), unit),
    }


def ranked(rows: list[UnitSummary]) -> list[UnitSummary]:
    """Highest risk first, and the sooner fall among equals. Units with no risk come last."""

    def order(row: UnitSummary) -> tuple[Any, ...]:
        years = row.get("persistence") or float("inf")
        not_assessed = row["status"] == STATUS_NOT_ASSESSED
        return not_assessed, "risk_of" not in row, -(row["risk"] or 0), years

    return [
        row | {"rank": place if "risk_of" in row else None}
        for place, row in enumerate(sorted(rows, key=order), 1)
    ]


def summary_frame(rows: list[UnitSummary]) -> "pd.DataFrame":
    """The table of ``units.csv``, whose last column joins all that is said about a unit."""
    import pandas as pd

    words = ("warnings", "message", "messages")
    columns = list(dict.fromkeys(key for row in rows for key in row if key not in words))
    cells = [
        [*map(row.get, columns), row.get("message") or " ".join(row["warnings"])] for row in rows
    ]
    return pd.DataFrame(cells, columns=[*columns, "message"], dtype=object)


def summary_section(rows: list[UnitSummary], labels: Mapping[str, str]) -> Section:
    """The ranking for a manager. ``labels`` names the estimates that stand beside the risk."""
    import pandas as pd

    assessed = [row for row in rows if row["status"] != STATUS_NOT_ASSESSED]
    at_risk = [row for row in rows if row["rank"]]
    answer = [f"{len(assessed)} of {len(rows)} units were assessed."]
    caveats = [
        message
        for row in rows
        for message in stage_messages.messages_in(row)
        if message.severity == "stop"
    ]
    if at_risk:
        worst = ", ".join(f"{_name(row)} ({row['risk_text']})" for row in at_risk[:_MOST_NAMED])
        answer.append(f"The risk of {at_risk[0]['risk_of']} is highest in {worst}.")
    elif assessed:
        text = "The units are not ranked, as the fit gives no risk. Add [policies.NAME]."
        caveats.append(warning("units-not-ranked", text))

    of_some_units = []
    for message, units in _units_by_message(assessed):
        if len(units) == len(assessed):
            caveats.append(message)
        else:
            of_some_units.append((", ".join(units), message))
    if of_some_units:
        text = "Some units have warnings of their own, which the report lists."
        caveats.append(warning("units-have-warnings", text))

    figures = []
    if at_risk:
        plotted = at_risk[:_MOST_PLOTTED]
        caption = f"The {len(plotted)} units at most risk."
        figures.append(Figure(caption, partial(_plot_risks, plotted)))
    changes = [(row["unit"], row["changes"]) for row in rows if "changes" in row]
    if changes:
        answer.insert(1, f"{len(changes)} of them follow on from an earlier plan.")
    return Section(
        "Units by risk",
        answer=answer,
        caveats=caveats,
        figures=figures,
        tables=[
            Listing("What changed, and why.", pd.DataFrame(changes, columns=["Unit", "Changes"])),
            Listing("Warnings.", pd.DataFrame(of_some_units, columns=["Units", "Warning"])),
        ],
        brief=Brief("Every unit", text=answer, table=_table_of_units(rows, labels)),
    )


def _status(outcome: Mapping[str, Any] | Failure) -> str:
    if isinstance(outcome, Failure):
        return STATUS_NOT_ASSESSED
    if any(fit["failed"] for fit in outcome["fits"].values()):
        return STATUS_FAILED_MODEL
    return STATUS_OK if outcome["converged"] else STATUS_NOT_CONVERGED


def _about_unit(messages: list[Message], unit: str) -> dict[str, Any]:
    return stage_messages.as_json(message.about(unit=unit) for message in messages)["messages"]


def _units_by_message(rows: list[UnitSummary]) -> list[tuple[Message, list[str]]]:
    """Each distinct warning and note, with the units that have it."""
    units: dict[tuple[str, Message], list[str]] = {}
    for row in rows:
        for saved in row["messages"]["all"]:
            message = Message.from_json(saved | {"unit": None})
            if message.severity != "stop":
                units.setdefault((message.code, message), []).append(row["unit"])
    return [(message, names) for (_, message), names in units.items()]


def _table_of_units(rows: list[UnitSummary], labels: Mapping[str, str]) -> Listing:
    import pandas as pd

    quota_columns = dict.fromkeys(key for row in rows for key in row if key.endswith("_quota"))
    advised = [key.removesuffix("_quota") for key in quota_columns]
    is_update = any("changes" in row for row in rows)
    lines = []
    for row in rows:
        line = {
            "Rank": str(row["rank"] or "–"),
            "Unit": _name(row),
            "Risk": row.get("risk_text", "–"),
        }
        if is_update:
            last = row.get("quota_last_season")
            line["Last quota"] = "–" if last is None else f"{last:,.10g}"
        for name in advised:
            heading = f"Advised quota ({name})" if len(advised) > 1 else "Advised quota"
            line[heading] = _quota(row, name)
        for name, label in labels.items():
            line[label] = _estimate(row, name)
        lines.append(line)
    caption = "Estimates have 95% intervals. A series shows its last year."
    if advised and any(row["rank"] for row in rows):
        caption = f"The risk is that named above, and not that of the advised quota. {caption}"
    return Listing(caption, pd.DataFrame(lines))


def _simulated_risk(outlook: Mapping[str, Any]) -> UnitSummary:
    first = outlook["policies"][0]
    risk, years = first["risk"], first["persistence"]
    requested = outlook["requested"][0]
    if requested == "quota:last":
        rule = "a quota of each unit's last harvest"
    elif uses_references(requested):
        rule = f"{requested}, with each unit's own figures"
    else:
        rule = parse_policies(requested)[0].called
    return {
        # A risk that was never seen is only bounded.
        "risk": None if risk["bound"] else risk["estimate"],
        "risk_upper": risk["upper"],
        "risk_text": risk["text"],
        "risk_of": f"{outlook['risk_of']} under {rule}",
        "policy": first["policy"],
        "persistence": None if years["bound"] else years["estimate"],
    }


def _fitted_risk(fit: Mapping[str, Any]) -> UnitSummary:
    if fit["statistics"].get("status_known") is False:
        return {}
    for name, event in _PROBABILITIES.items():
        risk = fit["statistics"].get(name)
        if isinstance(risk, float):
            return {"risk": risk, "risk_text": percent(risk), "risk_of": event}
    return {}


def _quota(row: UnitSummary, advice: str) -> str:
    """The advised quota, or why there is none."""
    quota = row.get(f"{advice}_quota")
    if quota is not None:
        return f"{quota:,.10g}"
    if row.get(f"{advice}_next_harvest") is not None:
        return "set by effort"
    return row.get(f"{advice}_policy", "–")


def _name(row: UnitSummary) -> str:
    return row["unit"] if row["status"] == STATUS_OK else f"{row['unit']} [{row['status']}]"


def _estimate(row: UnitSummary, name: str) -> str:
    estimate, lower, upper = (row.get(name + suffix) for suffix in LIMIT_SUFFIXES.values())
    if estimate is None:
        return "–"
    if lower is None:
        return number(estimate)
    return interval(estimate, lower, float("inf") if upper is None else upper)


def _plot_risks(rows: list[UnitSummary], ax: "Axes") -> None:
    from bayesharvest.report.style import BLUE, literal, prepare

    prepare(ax, "Risk (%)", "Unit")
    ax.barh(range(len(rows)), [100 * (row["risk"] or 0) for row in rows], color=BLUE)
    ax.set_yticks(range(len(rows)), [literal(_name(row)[-40:]) for row in rows])
    if len(rows) > 12:
        ax.tick_params(axis="y", labelsize=7)
    ax.set(xlim=(0, 100), ylim=(len(rows) - 0.4, -0.6))
