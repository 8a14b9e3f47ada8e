"""How far a fit can be trusted: predictive checks, scores and held-out fields."""
