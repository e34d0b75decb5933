"""Accuracy, honesty and speed, measured against truths that share no code with the optimiser."""
