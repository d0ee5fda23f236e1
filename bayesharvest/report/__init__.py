"""Plots, tables and the HTML report."""

from bayesharvest.report.page import write_report
from bayesharvest.report.style import plot_posterior, plot_series

__all__ = ["plot_posterior", "plot_series", "write_report"]
