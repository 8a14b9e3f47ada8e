"""Yearly counts in plots, fitted by any family."""
