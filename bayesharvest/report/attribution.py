"""Say each message of several results once, and name the fits that it is about."""

from collections.abc import Iterable, Mapping

from bayesharvest.messages import Message, as_message, said_once

#: The stops of a fit that all results resting on it repeat, in their own words.
INHERITED_STOPS = ("not-converged", "failed-model")


def attributed(of_fits: Mapping[str, Iterable[str]], messages: Iterable[str]) -> list[Message]:
    """The stops of every fit, and then ``messages``, each once.

    ``of_fits`` has each fit's own messages under its name. Where there are several fits, a warning
    or a stop that came from some of them names those, even if a later result passed it on. A note
    is about a table, and names none.
    """
    named = said_once(
        message.about(name) if len(of_fits) > 1 and message.severity != "note" else message
        for name, of_fit in of_fits.items()
        for message in map(as_message, of_fit)
    )
    origins = {identity(message): message for message in named}
    stops = [message for message in named if message.severity == "stop"]
    already_stopped = {message.code for message in stops if message.code in INHERITED_STOPS}
    others = [
        origins.get(identity(message), message)
        for message in map(as_message, messages)
        if message.code not in already_stopped
    ]
    return said_once([*stops, *others])


def identity(message: Message) -> tuple[str, str]:
    """What two messages share if they are the same one, whichever fits they name."""
    return message.code, message.text
