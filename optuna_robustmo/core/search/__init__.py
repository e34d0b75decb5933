"""The search for the best designs on the surrogate."""
