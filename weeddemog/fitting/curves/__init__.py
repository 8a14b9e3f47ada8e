"""Curves fitted to density experiments by least squares."""
