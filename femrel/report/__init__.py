"""Plots, tables, HTML and VTU."""
