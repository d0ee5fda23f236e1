"""Messages that the first two releases saved as plain text. Only loaders of their files use it."""

from bayesharvest.messages import Gravity, Message
from bayesharvest.old_phrases import old_grade


def from_old_wording(text: str) -> Message:
    """A message that an earlier release saved as plain text, graded by that release's words."""
    code, severity, gravity = old_grade(text)
    return Message(code, severity, text, Gravity[gravity])
