"""Surplus yield: MSY and stock status from catch with effort or an abundance index."""

from bayesharvest.surplus.model import DynamicSurplus

__all__ = ["DynamicSurplus"]
