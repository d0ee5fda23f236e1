"""The phrases by which the first two releases told how grave a message was.

They describe files that already exist, so they must not follow a later rewording.
"""

from typing import Literal

_OLD_STOPS = {
    "NOT CONVERGED": "not-converged",
    "FAILED MODEL": "failed-model",
    "NOT FIT FOR ADVICE": "unfit-for-advice",
    "Do not use this fit for advice": "unfit-for-advice",
    "' failed: ": "unit-failed",
}
_OLD_NOTES = {"so it was repeated with smaller steps": "sampling-repeated"}
_OLD_WARNINGS = {
    "has grown less than its curve says": ("low-recent-growth", "CONTRADICTED"),
    "The model is contradicted": ("model-contradicted", "CONTRADICTED"),
    # From the second release on, this is a failed model.
    "only with a long run of lucky years": ("model-contradicted", "CONTRADICTED"),
    "CATCH ONLY": ("catch-only", "ASSUMED"),
    "NO SURVIVAL WAS GIVEN": ("no-survival-given", "ASSUMED"),
    "The data cannot tell MSY": ("msy-undetermined", "ASSUMED"),
    "The data cannot tell whether the stock": ("status-undetermined", "ASSUMED"),
    "conflicts with its prior": ("prior-conflict", "CONTRADICTED"),
    "Too few males: ": ("too-few-males", "CONTRADICTED"),
    " is driven by its prior": ("prior-driven", "ASSUMED"),
    "is known only to within a factor": ("scale-imprecise", "IMPRECISE"),
    "rest on the prior for detection": ("detection-assumed", "ASSUMED"),
    "is judged as if the population were": ("perfect-information", "ASSUMED"),
    "That uses most of the limit": ("risk-without-harvest", "IMPRECISE"),
    "has no process error": ("no-process-error", "ASSUMED"),
    "is assumed to be unharvested": ("unharvested-start", "ASSUMED"),
    "which is too few to rely on": ("too-few-data", "IMPRECISE"),
    "which is implausible for": ("implausible-rate", "CONTRADICTED"),
    "There is no finite MSY": ("no-finite-msy", "IMPRECISE"),
    "the data put no upper limit": ("no-upper-limit", "IMPRECISE"),
    "The counts are taken as exact": ("counts-taken-as-exact", "ASSUMED"),
    "The index only ever declined": ("one-way-trip", "IMPRECISE"),
    "The data say little: ": ("uninformative-data", "IMPRECISE"),
}


def old_grade(text: str) -> tuple[str, Literal["note", "warning", "stop"], str]:
    """The code, the severity and the name of the gravity that ``text`` had."""
    for phrase, code in _OLD_STOPS.items():
        if phrase in text:
            return code, "stop", "MINOR"
    for phrase, code in _OLD_NOTES.items():
        if phrase in text:
            return code, "note", "MINOR"
    for phrase, (code, gravity) in _OLD_WARNINGS.items():
        if phrase in text:
            return code, "warning", gravity
    return "uncoded", "warning", "MINOR"
