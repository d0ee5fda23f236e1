"""Messages that the first two releases saved as plain text. Only loaders of their files use this.

The phrases describe files that already exist, so they must not follow a later rewording.
"""

from bayesharvest.messages import Gravity, Message, note, stop, warning

_OLD_STOPS = {
    "NOT CONVERGED": "not-converged",
    "FAILED MODEL": "failed-model",
    "NOT FIT FOR ADVICE": "unfit-for-advice",
    "Do not use this fit for advice": "unfit-for-advice",
    "' failed: ": "unit-failed",
}
_OLD_NOTES = {"so it was repeated with smaller steps": "sampling-repeated"}
_OLD_WARNINGS = {
    "has grown less than its curve says": ("low-recent-growth", Gravity.CONTRADICTED),
    "The model is contradicted": ("model-contradicted", Gravity.CONTRADICTED),
    # From the second release on, this is a failed model.
    "only with a long run of lucky years": ("model-contradicted", Gravity.CONTRADICTED),
    "CATCH ONLY": ("catch-only", Gravity.ASSUMED),
    "NO SURVIVAL WAS GIVEN": ("no-survival-given", Gravity.ASSUMED),
    "The data cannot tell MSY": ("msy-undetermined", Gravity.ASSUMED),
    "The data cannot tell whether the stock": ("status-undetermined", Gravity.ASSUMED),
    "conflicts with its prior": ("prior-conflict", Gravity.CONTRADICTED),
    "Too few males: ": ("too-few-males", Gravity.CONTRADICTED),
    " is driven by its prior": ("prior-driven", Gravity.ASSUMED),
    "is known only to within a factor": ("scale-imprecise", Gravity.IMPRECISE),
    "rest on the prior for detection": ("detection-assumed", Gravity.ASSUMED),
    "is judged as if the population were": ("perfect-information", Gravity.ASSUMED),
    "That uses most of the limit": ("risk-without-harvest", Gravity.IMPRECISE),
    "has no process error": ("no-process-error", Gravity.ASSUMED),
    "is assumed to be unharvested": ("unharvested-start", Gravity.ASSUMED),
    "which is too few to rely on": ("too-few-data", Gravity.IMPRECISE),
    "which is implausible for": ("implausible-rate", Gravity.CONTRADICTED),
    "There is no finite MSY": ("no-finite-msy", Gravity.IMPRECISE),
    "the data put no upper limit": ("no-upper-limit", Gravity.IMPRECISE),
    "The counts are taken as exact": ("counts-taken-as-exact", Gravity.ASSUMED),
    "The index only ever declined": ("one-way-trip", Gravity.IMPRECISE),
    "The data say little: ": ("uninformative-data", Gravity.IMPRECISE),
}


def from_old_wording(text: str) -> Message:
    """A message that an earlier release saved as plain text, graded by that release's words."""
    for phrase, code in _OLD_STOPS.items():
        if phrase in text:
            return stop(code, text)
    for phrase, code in _OLD_NOTES.items():
        if phrase in text:
            return note(code, text)
    for phrase, (code, gravity) in _OLD_WARNINGS.items():
        if phrase in text:
            return warning(code, text, gravity)
    return warning("uncoded", text)
