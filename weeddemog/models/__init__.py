"""The model families, one to a module."""
