"""Harvest control rules. Each owns its parameters, its search grid and its wording."""
