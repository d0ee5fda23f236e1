"""Surplus yield: MSY and stock status from catch with effort or an abundance index."""

from bayesharvest.surplus.bridging import bridging_table
from bayesharvest.surplus.contrast import explain_msy_gap
from bayesharvest.surplus.custom import production_model
from bayesharvest.surplus.equilibrium import EquilibriumSurplus
from bayesharvest.surplus.forecast import kobe_matrix, percentile_advice
from bayesharvest.surplus.lines import harvest_status
from bayesharvest.surplus.model import DynamicSurplus
from bayesharvest.surplus.screening import Screening, screen_indicators
from bayesharvest.surplus.synthetic import simulate_catch, simulate_territories
from bayesharvest.surplus.territories import TerritorySurplus

__all__ = [
    "DynamicSurplus",
    "EquilibriumSurplus",
    "Screening",
    "TerritorySurplus",
    "bridging_table",
    "explain_msy_gap",
    "harvest_status",
    "kobe_matrix",
    "percentile_advice",
    "production_model",
    "screen_indicators",
    "simulate_catch",
    "simulate_territories",
]
