"""Fitting a hidden seed bank to the histories of quadrats."""
