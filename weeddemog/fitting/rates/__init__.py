"""Rates that are one count over another: measured in plots, or in a census of marked plants."""
