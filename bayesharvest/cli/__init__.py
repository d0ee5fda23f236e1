"""Thin commands over the public API."""

from bayesharvest.cli.program import main

__all__ = ["main"]
