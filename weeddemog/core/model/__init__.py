"""The interface between families and tools, and what it works out for any step."""
