"""The figures of the source papers, recomputed through the public API."""

from bayesharvest.published.reproduction import reproduce

__all__ = ["reproduce"]
