"""How long and how carefully the sampler runs."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from bayesharvest.errors import InputError, require_choice, require_number, require_whole

# Over all chains, for the draws and for the steps of tuning. No default comes near the second.
_MOST_DRAWS, _FEW_DRAWS = 1_000_000, 20_000
# A number takes 8 bytes, and is held twice while a fit is assembled and saved.
_BYTES_EACH = 16
_CAREFUL = 0.98


@dataclass(frozen=True)
class Sampling:
    """Settings of the No-U-Turn sampler. A model may have defaults of its own, in ``sampling``.

    Args:
        draws: The draws kept from each chain.
        tune: The steps of each chain's warm-up, which are not kept.
        chains: How many chains to run, 2 or more.
        target_accept: The acceptance rate to aim for. A higher one takes smaller steps.
        low_rank: Whether to adapt to posterior correlations.
        retry: Whether a fit that fails its convergence checks is run again with ``safer()``
            settings, and a third time if it then only just fails.
        cores: How many to use, by default all. It never changes the draws.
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
        for name in ("draws", "tune"):
            if getattr(self, name) * self.chains > _MOST_DRAWS:
                raise InputError(
                    f"{name} × chains may be {_MOST_DRAWS:,} at most. With {self.chains} chains, "
                    f"give {name} of {_MOST_DRAWS // self.chains:,} or fewer."
                )
        require_number("target_accept", self.target_accept, above=0, below=1)
        if self.cores is not None:
            require_whole("cores", self.cores, at_least=1)

    def updated(self, changes: Mapping[str, Any]) -> "Sampling":
        """These settings with some changed. An unknown name is refused.

        Args:
            changes: New values, by field.
        """
        for name in changes:
            require_choice("sampler setting", name, [item.name for item in fields(self)])
        return replace(self, **changes)

    def require_room(self, numbers: int) -> None:
        """Refuse more draws, of so many ``numbers`` each, than memory can hold.

        Args:
            numbers: How many numbers one draw holds.
        """
        if self.draws * self.chains <= _FEW_DRAWS:
            return
        room = _memory()
        most = max(room // (_BYTES_EACH * numbers), _FEW_DRAWS) // self.chains
        if self.draws > most:
            raise InputError(
                f"A draw of this model holds {numbers:,} numbers, and there is {room / 1e9:.1f} GB "
                f"of memory for them. With {self.chains} chains, give draws of {most:,} or fewer."
            )

    def safer(self) -> "Sampling":
        """Smaller steps, and twice the tuning and draws, within their limit."""
        accept = _CAREFUL if self.target_accept < _CAREFUL else 1 - (1 - self.target_accept) / 10
        draws, tune = (min(2 * n, _MOST_DRAWS // self.chains) for n in (self.draws, self.tune))
        return replace(self, draws=draws, tune=tune, target_accept=accept, retry=False)


def _memory() -> int:
    """The bytes that this process could still take: the machine's, or less under a cap."""
    import psutil

    room, process = psutil.virtual_memory().total, psutil.Process()
    cap = process.rlimit(psutil.RLIMIT_AS)[0] if hasattr(process, "rlimit") else 0
    if cap > 0:
        # The sampler and its threads have yet to take their share.
        room = min(room, (cap - process.memory_info().vms) // 2)
    return max(room, 0)
