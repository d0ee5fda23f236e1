"""Opens a plan of any format as a management procedure."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from bayesharvest.errors import InputError, require_choice, require_number, require_whole
from bayesharvest.messages import Gravity, Message, Severity, warning
from bayesharvest.old_wording import from_old_wording
from bayesharvest.policy.procedure.basis import Basis
from bayesharvest.policy.procedure.forecast import Forecast
from bayesharvest.policy.procedure.parsing import parse_policies
from bayesharvest.policy.procedure.plan_format import FORMAT, KEY, document_of, estimator_from_json
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.rules.base import Policy
from bayesharvest.policy.rules.classes import read_success

_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?"
# The warnings of simulation and advice, which only plans hold, by a phrase of their old wording.
_FORMAT_1_WARNINGS = {
    "These risks rest on one fixed set of parameters": ("fixed-parameters", Gravity.ASSUMED),
    "has no density dependence: left alone": ("no-density-dependence", Gravity.MINOR),
    "grew far past any known population": ("yield-follows-ceiling", Gravity.MINOR),
    "No count or index goes on, so": ("no-monitoring", Gravity.IMPRECISE),
    "Trapping success says nothing": ("success-uninformative", Gravity.ASSUMED),
    "has the Bracebridge coefficients": ("marten-coefficients", Gravity.ASSUMED),
    "is the true model, the advice's risk of": ("limit-broken-by-model", Gravity.CONTRADICTED),
    "so the advice stays within the harvest rate": ("capped-at-record", Gravity.IMPRECISE),
    "Policies are ranked by median yield": ("ranked-by-median", Gravity.MINOR),
    "The catchability that was given is taken": ("catchability-taken-as-exact", Gravity.ASSUMED),
    "is at the edge of the settings": ("edge-of-grid", Gravity.MINOR),
    "rewards drawing the stock down": ("horizon-too-short", Gravity.MINOR),
}


def load_plan(path: str | Path) -> Procedure:
    """Open a plan that ``Procedure.save`` or ``advise --out`` wrote.

    Args:
        path: The JSON file.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    document = document_of(path)
    version = document.pop(KEY, None)
    if type(version) is not int:
        raise InputError(f"{path}: is not a saved plan, or is damaged. advise --out writes one.")
    if version > FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this release reads up to {FORMAT}. "
            "Upgrade bayesharvest."
        )
    try:
        return _procedure(document, version)
    except KeyError as error:
        raise InputError(f"{path}: is damaged: it lacks {error}.") from error
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: is damaged: {str(error).rstrip('.')}.") from error


def _procedure(document: dict[str, Any], version: int) -> Procedure:
    in_words = document.pop("in_words")
    (document["rule"],) = parse_policies(str(document["rule"]))
    document["estimator"] = estimator_from_json(document["estimator"])
    if version < 2:
        texts = document.get("warnings", [])
        document["warnings"] = [_from_format_1(_text("warnings", text)) for text in texts]
    else:
        document["warnings"] = [_message(saved) for saved in document.pop("messages")]
        document |= _added_in_format_2(document)
    procedure = Procedure(**document)
    read_success(procedure.success, procedure.rule.split)
    if procedure.rule.split and procedure.estimator.composition is None:
        raise InputError("its rule goes by class, and it lacks the herd's composition")
    require_whole("years", procedure.years, at_least=1)
    _text("tested", procedure.tested)
    if procedure.overridden is not None:
        _text("overridden", procedure.overridden)
    return _with_format_1_checks(procedure, str(in_words)) if version < 2 else procedure


def _with_format_1_checks(procedure: Procedure, in_words: str) -> Procedure:
    """Format 1 has its threshold only in a sentence, and no seal but the rule in words."""
    threshold = re.search(rf"falling below ({_NUMBER}) (?:after|before)", procedure.tested)
    if threshold:
        procedure = replace(procedure, threshold=float(threshold[1].replace(",", "")))
    if _words_give_settings(in_words, procedure.rule):
        return procedure._sealed()
    return replace(procedure, seal="broken")


def _words_give_settings(in_words: str, rule: Policy) -> bool:
    """Whether each setting that the rule's text gives is in the words, perhaps as a percentage."""
    stated = [float(text.replace(",", "")) for text in re.findall(_NUMBER, in_words)]
    # The words never gave a catchability, which changes no effort that a plan sets.
    parts = [part for part in rule.label.split(",") if not part.startswith("catchability")]
    settings = [float(text) for text in re.findall(_NUMBER, " ".join(parts))]
    return all(
        any(
            math.isclose(number, setting * multiple, rel_tol=1e-5)
            for number in stated
            for multiple in (1, 100)
        )
        for setting in settings
    )


def _added_in_format_2(document: dict[str, Any]) -> dict[str, Any]:
    """The fields that format 1 lacks, checked."""
    require_whole("term", document["term"], at_least=1)
    if document["threshold"] is not None:
        require_number("threshold", document["threshold"], at_least=0)
    if document["seal"] is not None:
        _text("seal", document["seal"])
    earlier_quotas = {
        int(season): {
            name: require_number("an earlier quota", quota, at_least=0)
            for name, quota in by_class.items()
        }
        for season, by_class in document["earlier_quotas"].items()
    }
    basis, forecast = document["basis"], document["forecast"]
    return {
        "earlier_quotas": earlier_quotas,
        "basis": None if basis is None else Basis.from_json(basis),
        "forecast": None if forecast is None else Forecast.from_json(forecast),
    }


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"'{key}' holds {value!r}, which is not text")
    return value


def _message(saved: dict[str, Any]) -> Message:
    # A message of an unknown severity would never be shown.
    require_choice("severity", saved["severity"], get_args(Severity))
    _text("code", saved["code"])
    _text("text", saved["text"])
    return Message.from_json(saved)


def _from_format_1(text: str) -> Message:
    """A warning that was saved as plain text, with the code that it would have today."""
    for phrase, (code, gravity) in _FORMAT_1_WARNINGS.items():
        if phrase in text:
            return warning(code, text, gravity)
    return from_old_wording(text)
