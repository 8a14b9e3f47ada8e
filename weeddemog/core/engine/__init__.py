"""A model laid over a rotation, as a batch of runs."""
