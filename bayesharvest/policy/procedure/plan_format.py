"""The format version of saved plans."""

import json
from pathlib import Path
from typing import Any

from bayesharvest.errors import InputError
from bayesharvest.files import require_writable

FORMAT = 1
KEY = "bayesharvest_plan"


def require_replaceable(path: Path) -> None:
    """Refuse a path that cannot be written, or that holds anything but an earlier plan."""
    require_writable(path)
    if path.exists() and path.stat().st_size and KEY not in document_of(path):
        raise InputError(f"{path}: exists and is not a saved plan, so it is left alone.")


def document_of(path: Path) -> dict[str, Any]:
    try:
        document = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}
