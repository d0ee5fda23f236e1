"""What a ``Fit`` asks of its model.

``Model`` makes fits, so it imports ``Fit``. This protocol lets ``Fit`` name its model's type
without importing ``Model`` in return.
"""

from typing import Any, Protocol

from bayesharvest.inference.projection.dynamics import Dynamics
from bayesharvest.tables import Table


class FittedModel(Protocol):
    """The members of ``Model`` that a ``Fit`` uses. They are described there."""

    @property
    def title(self) -> str: ...

    @property
    def redundant(self) -> tuple[str, ...]: ...

    def reported(self) -> dict[str, str]: ...

    def tables(self) -> list[Table]: ...

    def projection(self, fit: Any) -> Dynamics: ...
