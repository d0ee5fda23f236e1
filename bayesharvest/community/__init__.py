"""Patch occupancy, functional responses, predation and competition."""

from bayesharvest.community.competition import Competition
from bayesharvest.community.equations import (
    competition_outcome,
    kills_per_predator,
    occupancy_after,
    occupancy_change,
)
from bayesharvest.community.lotka_volterra import simulate_competition, simulate_predation
from bayesharvest.community.model import PredatorPrey
from bayesharvest.community.occupancy import Occupancy
from bayesharvest.community.response import FunctionalResponse
from bayesharvest.tables.readers.field_records import (
    KillTable,
    PresenceTable,
    read_kills,
    read_presence,
)

__all__ = [
    "Competition",
    "FunctionalResponse",
    "KillTable",
    "Occupancy",
    "PredatorPrey",
    "PresenceTable",
    "competition_outcome",
    "kills_per_predator",
    "occupancy_after",
    "occupancy_change",
    "read_kills",
    "read_presence",
    "simulate_competition",
    "simulate_predation",
]
