"""`python -m optuna_robustmo` is the `robustmo` command."""

from .command import main

if __name__ == "__main__":
    main()
