"""How many cores this process may use."""

import os

CORES = "BAYESHARVEST_CORES"


def available_cores() -> int:
    """The setting ``BAYESHARVEST_CORES``, which workers have at 1, or else all that are allowed."""
    limit = os.environ.get(CORES, "")
    if limit.isdecimal():
        return max(int(limit), 1)
    from loky import cpu_count

    return cpu_count()
