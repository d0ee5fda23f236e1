"""Opens a plan of any format as a management procedure."""

from pathlib import Path
from typing import Any, get_args

from bayesharvest.errors import InputError, require_choice, require_whole
from bayesharvest.messages import Gravity, Message, Severity, warning
from bayesharvest.old_wording import from_old_wording
from bayesharvest.policy.procedure.parsing import parse_policies
from bayesharvest.policy.procedure.plan_format import FORMAT, KEY, document_of, estimator_from_json
from bayesharvest.policy.procedure.procedure import Procedure
from bayesharvest.policy.rules.classes import read_success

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
    del document["in_words"]
    (document["rule"],) = parse_policies(str(document["rule"]))
    document["estimator"] = estimator_from_json(document["estimator"])
    if version < 2:
        texts = document.get("warnings", [])
        document["warnings"] = [_from_format_1(_text("warnings", text)) for text in texts]
    else:
        document["warnings"] = [_message(saved) for saved in document.pop("messages")]
    procedure = Procedure(**document)
    read_success(procedure.success, procedure.rule.split)
    if procedure.rule.split and procedure.estimator.composition is None:
        raise InputError("its rule goes by class, and it lacks the herd's composition")
    require_whole("years", procedure.years, at_least=1)
    _text("tested", procedure.tested)
    if procedure.overridden is not None:
        _text("overridden", procedure.overridden)
    return procedure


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
