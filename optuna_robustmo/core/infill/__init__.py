"""Every choice of a model run."""
