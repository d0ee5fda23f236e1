"""How indices measure a stock: index = q·K·P^power·exp(−creep·years ago)·exp(error).

A power below 1 is hyperstability. With creep, q is the catchability of the last year. The error
is normal, and its variance is an estimated one added to any that the table states. An index that
is taken within the year sees the stock that share of the way to what the year leaves of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from bayesharvest.maths import Value, log, sqrt, where


@dataclass(frozen=True, eq=False)
class Observation:
    """Terms that broadcast against (..., year, series).

    ``level`` is the log index of an unharvested stock, and ``sd`` that of the log error.
    """

    level: Value
    power: Value
    sd: Value

    @classmethod
    def of(
        cls, level: Value, values: Mapping[str, Value], data: Mapping[str, Value]
    ) -> "Observation":
        """From log(q·K), and whichever parameters and data the model has."""
        power = 1.0
        sd = values["observation_sd"]
        if "hyperstability" in values:
            power = 1 + data["hyperstable"] * (values["hyperstability"] - 1)
        if "creep" in values:
            level = level - values["creep"] * data["drifting"] * data["years_ago"]
        if "errors" in data:
            sd = sqrt(sd**2 + data["errors"] ** 2)
        return cls(level, power, sd)

    def timed(self, change: Value, data: Mapping[str, Value]) -> "Observation":
        """With any ``timing`` of the indices, where a year multiplies the stock by ``change``."""
        if "timing" not in data:
            return self
        seen = 1 + data["timing"] * (change[..., None] - 1)
        return replace(self, level=self.level + self.power * log(seen))

    def within(self, covered: Value) -> "Observation":
        """The same in the years that an index covers. Outside them the terms are constants."""
        return Observation(
            where(covered, self.level, 0.0),
            where(covered, self.power, 0.0),
            where(covered, self.sd, 1.0),
        )

    def log_index(self, log_depletion: Value) -> Value:
        """The log of each index's median."""
        return self.level + self.power * log_depletion[..., None]

    def evidence(self, logs: Value, seen: Value) -> tuple[Value, Value]:
        """The log depletion that each year's log indices point to, and its precision."""
        weights = seen * (self.power / self.sd**2)
        precision = (weights * self.power).sum(axis=-1)
        return (weights * (logs - self.level)).sum(axis=-1) / (precision + 1e-12), precision


def numbered(name: str, count: int) -> list[str]:
    """A parameter's name for each of ``count`` indices: ``q`` for one, or ``q_1``, ``q_2``…"""
    return [name] if count == 1 else [f"{name}_{number + 1}" for number in range(count)]
