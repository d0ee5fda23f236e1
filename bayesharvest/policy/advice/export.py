"""The decision table of a search, as a DataFrame and as JSON values."""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayesharvest.inference.saving.codec import plain
from bayesharvest.policy.advice.result import SearchResult

if TYPE_CHECKING:
    import pandas as pd

_AVERAGES = ("mean", "median")


def decision_table(result: SearchResult) -> "pd.DataFrame":
    """A row for each rule: its best setting, and how that fares past the horizon."""
    import pandas as pd

    rules = pd.DataFrame({"rule": list(result.by_rule)})
    rules["meets_limit"] = [policy is not None for policy in result.by_rule.values()]
    if result.override_mark:
        rules["overridden"] = str(result.override_mark)
    chosen = result.chosen
    if not chosen.policies:
        return rules
    table, risks, later = chosen.table(), result.chosen_risks, result.later_risks
    for average in _AVERAGES:
        columns = [name for name in table if name.startswith(f"{average}_yield")]
        table.loc[chosen.follows_ceiling(average), columns] = np.nan
    table.loc[chosen.follows_ceiling(), "median_yield_upper"] = np.nan
    table = table.assign(
        risk=np.where(risks.bound, np.nan, risks.estimate),
        risk_error=np.where(risks.bound, np.nan, risks.error),
        risk_upper=risks.upper,
        later_yield=result.later_yields,
        extended_years=result.extended.experiment.years,
        extended_risk=np.where(later.bound, np.nan, later.estimate),
        extended_risk_upper=later.upper,
    )
    for name, under_model in result.risk_by_model.items():
        table[f"risk under {name}"] = under_model.estimate
    if chosen.experiment.target:
        table["within_target"] = chosen.within_target.estimate
    return rules.join(table)


def decision_rows(result: SearchResult) -> list[dict[str, Any]]:
    """The results of each chosen policy as JSON values, best first."""
    chosen = result.chosen
    if not chosen.policies:
        return []
    rows = chosen.rows()
    follows_ceiling = {average: chosen.follows_ceiling(average) for average in _AVERAGES}
    for position, row in enumerate(rows):
        if follows_ceiling["mean"][position]:
            row["median_yield"]["upper"] = None
        for average in _AVERAGES:
            if follows_ceiling[average][position]:
                row[f"{average}_yield"] = dict.fromkeys(row[f"{average}_yield"])
        row["risk"] = result.chosen_risks.at(position)
        row["later_yield"] = plain(result.later_yields[position])
        row["extended_risk"] = result.later_risks.at(position)
        row["risk_by_model"] = {
            name: risks.at(position) for name, risks in result.risk_by_model.items()
        }
        if chosen.experiment.target:
            row["within_target"] = chosen.within_target.at(position)
    return rows


def figures_as_json(result: SearchResult) -> dict[str, Any]:
    """The goal, the models, and every policy that was tried."""
    tuning, references, rows = result.tuning, result.reference_set, decision_rows(result)
    tried: dict[str, Any] = {
        "policy": result.outlook.labels,
        "yield": tuning.yields,
        "risk": tuning.risks.estimate,
        "risk_upper": tuning.risks.upper,
    }
    if result.is_withheld:
        tried = {name: [] for name in tried}
    models = {
        name: {
            "held": name in references.binding,
            "ruled_out": name in references.ruled_out,
            "warnings": references.warnings(name),
        }
        for name in references.alone
    }
    # The rules that have a best setting come first, in the order of the rows.
    by_rule = dict.fromkeys(result.by_rule) | dict(zip(result.by_rule, rows, strict=False))
    return result.outlook.design() | {
        "limit": tuning.limit,
        "objective": tuning.objective,
        "sustained": tuning.sustained,
        "keeps_to_record": tuning.is_rate_capped,
        "models": models,
        "best": rows[0] if result.best else None,
        "rules": by_rule,
        "extended_years": result.extended.experiment.years if rows else None,
        "unharvested_risk": result.unharvested_risk.at(0),
        "tried": plain(tried),
    }
