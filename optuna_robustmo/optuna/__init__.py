"""The Optuna adapter: translation between a study and the core."""
