"""Every model that is defined in this process, for saved fits, study files and commands.

A model enters when its class is made, as by an import or on arrival in a worker process. No file
that we open ever names code to import.
"""

import runpy
from collections.abc import Iterable, Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from bayesharvest.errors import InputError, suggestion

ENTRY_POINTS = "bayesharvest.curves"
HOW_TO_DEFINE = (
    "In Python, import or run the code that defines it first. On the command line, give that "
    "file with --curves FILE.py."
)
MODELS: list[Any] = []


def is_ours(code: Any) -> bool:
    """Whether this package defines a class or function. A name proves nothing."""
    return (code.__module__ or "").startswith("bayesharvest.")


def own_models(base: type) -> dict[str, Any]:
    """The newest of users' subclasses of ``base`` under each name."""
    return {k.__name__: k for k in MODELS if issubclass(k, base) and not is_ours(k)}


def named(name: str, ours: Mapping[str, Any], base: type) -> Any:
    """One of ``ours``, or of users' subclasses of ``base``, whatever its case and punctuation."""
    models = [*ours.items(), *own_models(base).items()]

    def squeezed(text: str) -> str:
        return "".join(filter(str.isalnum, text)).lower()

    matches = [model for key, model in models if squeezed(key) == squeezed(name)]
    if len(matches) > 1:
        raise InputError(f"More than one model is named '{name}'. Give your own another name.")
    if not matches:
        hint = suggestion(name, (key for key, _ in models))
        raise InputError(f"There is no model '{name}'. {hint} A curve of your own needs --curves.")
    return matches[0]


def run_curve_files(paths: Iterable[Path]) -> None:
    """Run the installed entry points, and the files that the user has named on the command line."""
    sources: list[tuple[str, Any]] = [
        (f"The installed curve '{point.value}'", point.load)
        for point in entry_points(group=ENTRY_POINTS)
    ]
    # A file that is run is no module, so its code reaches other processes whole.
    sources += [(str(path), lambda path=path: runpy.run_path(str(path))) for path in paths]
    for source, run in sources:
        try:
            run()
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(f"{source}: {cause}") from error
