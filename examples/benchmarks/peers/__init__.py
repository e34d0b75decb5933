"""Other tools, on the same cases and with the same number of model runs."""
