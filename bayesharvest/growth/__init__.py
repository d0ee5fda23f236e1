"""Population growth from counts or from a reconstruction."""

from bayesharvest.growth.projection import ricker_dynamics

__all__ = ["ricker_dynamics"]
