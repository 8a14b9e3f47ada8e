"""Hierarchical ordered-logit models of surveys."""
