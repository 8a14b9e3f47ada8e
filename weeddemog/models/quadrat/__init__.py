"""A one-state life cycle, as a survey of density states sees it."""
