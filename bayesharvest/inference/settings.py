"""How long and how carefully the sampler runs."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from bayesharvest.errors import require_choice, require_number, require_whole


@dataclass(frozen=True)
class Sampling:
    """Settings of the No-U-Turn sampler. ``draws`` and ``tune`` are for each chain.

    ``low_rank`` adapts to posterior correlations. With ``retry``, a fit that fails its
    convergence checks is run once more with ``safer()`` settings. ``cores`` never changes the
    draws; left out, it is chosen from the cost of a gradient.
    """

    draws: int = 1000
    tune: int = 600
    chains: int = 4
    target_accept: float = 0.85
    low_rank: bool = True
    retry: bool = True
    cores: int | None = None

    def __post_init__(self) -> None:
        require_whole("draws", self.draws, at_least=10, at_most=1_000_000)
        require_whole("tune", self.tune, at_least=20, at_most=1_000_000)
        require_whole("chains", self.chains, at_least=2, at_most=64)
        require_number("target_accept", self.target_accept, above=0, below=1)
        if self.cores is not None:
            require_whole("cores", self.cores, at_least=1)

    def updated(self, changes: Mapping[str, Any]) -> "Sampling":
        for name in changes:
            require_choice("sampler setting", name, [item.name for item in fields(self)])
        return replace(self, **changes)

    def safer(self) -> "Sampling":
        """Smaller steps, and twice the tuning and draws."""
        accept = max(0.98, (1 + self.target_accept) / 2)
        return replace(
            self, draws=2 * self.draws, tune=2 * self.tune, target_accept=accept, retry=False
        )
