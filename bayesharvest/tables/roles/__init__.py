"""Decide which column holds what, and ask where that cannot be told."""
